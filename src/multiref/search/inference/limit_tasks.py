"""What one signal of `limits` asks for: its limits, or in a forecast those that are foretold."""

from collections.abc import Sequence

from multiref.search.config.requests import GaussianPeaks, SignalSample
from multiref.search.config.settings import Settings
from multiref.search.inference.combined_limits import LimitChannel, combined_limits_on
from multiref.search.inference.forecast import combined_forecast_on, forecast_on
from multiref.search.inference.limit_row import Limit
from multiref.search.inference.limits import limits_on
from multiref.search.inference.search import Search


def on_search(
    search: Search, task: SignalSample | GaussianPeaks, control: Search | None
) -> list[Limit]:
    """Return the rows of one task, in a search without channels."""
    if search.settings.is_a_forecast:
        return forecast_on(search, task)
    return limits_on(search, task, control)


def on_channels(
    settings: Settings, channels: Sequence[LimitChannel], task: SignalSample | GaussianPeaks
) -> list[Limit]:
    """Return the rows of one task, in a search with these settings and channels."""
    work = combined_forecast_on if settings.is_a_forecast else combined_limits_on
    return work(settings, channels, task)
