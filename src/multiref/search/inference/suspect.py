"""What cross-examination is told of the weights of a discovery, or of a limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.methods import TEMPLATES, WEIGHTINGS
from multiref.search.data.region import Region
from multiref.search.inference.scan import Search
from multiref.search.inference.trial import Trial
from multiref.search.stats.model import BinnedModel

if TYPE_CHECKING:
    from multiref.search.inference.limit_analysis import Analysis


@dataclass(frozen=True)
class DecorrelatedFit:
    """A test whose background rests on decorrelation having removed the dependence on the mass."""

    region: Region
    # The rows of the region's normal scores that the weights read, and each member's weight.
    columns: list[int]
    weights: Floats
    # For each bin: the signal divided by the spectrum, and whether no other peak reaches into it.
    peak: Floats
    clear_bins: Bools
    # The model with the signal, if that signal is large enough for its yield to be tested.
    model: BinnedModel | None


@dataclass(frozen=True)
class Suspect:
    """Weights at one position of the first window."""

    # The search, with the excess and all peaks that are beyond doubt left out.
    search: Search
    window: Window
    # The weighting that is repeated in the neighbouring windows, and the columns that it reads.
    weighting: str
    columns: Sequence[str]
    # Cuts have none, and nor have weights whose background comes from simulations.
    fit: DecorrelatedFit | None

    @classmethod
    def of(
        cls, search: Search, trial: Trial, own: Sequence[Window] = (), others: Sequence[Window] = ()
    ) -> Self:
        """Describe a trial, given the ranges that its `own` excess and any `others` fill."""
        region, name, fit = trial.region, trial.weighting.name, None
        if not (trial.is_count or region.simulated):
            columns = [search.settings.columns[1:].index(each) for each in trial.columns]
            shapes = trial.weights.values, region.relative_peak, _clear_of(others, region)
            fit = DecorrelatedFit(region, columns, *shapes, trial.weighting.model(trial.weights))
        masked = search.without([with_margin(region.window), *own, *others])
        weighting = TEMPLATES if WEIGHTINGS[name].needs_signals else name
        return cls(masked, region.window, weighting, trial.columns, fit)

    @classmethod
    def of_a_limit(cls, search: Search, analysis: "Analysis") -> Self:
        """Describe the analysis that a limit has chosen, which is taken to read all columns."""
        settings, regions, region = search.settings, analysis.target.data, analysis.data
        columns, (model, _), fit = settings.columns[1:], analysis.fitted, None
        assert analysis.aimed.weigh is not None
        assert model.signal is not None
        if not region.simulated:
            is_measured = not settings.blind and abs(model.significance()) >= tuning.SIGNIFICANT
            fit = DecorrelatedFit(
                region,
                list(range(len(columns))),
                # A classifier gives minus infinity to the events outside the other windows.
                np.nan_to_num(analysis.aimed.weigh(region.normal_scores), neginf=-1e30),
                model.signal.nominal.sum(axis=0) / (region.totals + 1),
                _clear_of(regions.aside, region),
                model if is_measured else None,
            )
        unused = dict.fromkeys(["cuts", "aim_at", "fit_range"])
        # One fold keeps the file's order, so that hidden events cannot change the outcome.
        templates = replace(settings.changed(method=TEMPLATES, **unused), folds=1)
        left_out = [with_margin(region.window), *regions.shoulders, *regions.aside]
        masked = Search(templates, search.inputs).without(left_out)
        return cls(masked, region.window, TEMPLATES, columns, fit)


def with_margin(window: Window) -> Window:
    """Return a window with one more bin on each side, into which a true signal spills."""
    return window.widened(1 / tuning.BINS_PER_WIDTH)


def _clear_of(peaks: Sequence[Window], region: Region) -> Bools:
    return region.signal_bins | ~region.window_and(peaks)
