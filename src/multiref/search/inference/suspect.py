"""What cross-examination is told of the weights of a discovery, or of a limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.methods import PAIRS, TEMPLATES, Pair
from multiref.search.data.region import Region, with_margin
from multiref.search.inference.search import Search
from multiref.search.inference.trial import Trial
from multiref.search.stats.model import Model

if TYPE_CHECKING:
    from multiref.search.inference.limit_choice import LimitTest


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
    model: Model | None


@dataclass(frozen=True)
class Suspect:
    """Weights at one position of the first window."""

    # The search, with the excess and all peaks that are beyond doubt left out.
    search: Search
    window: Window
    # The pair that is repeated in the neighbouring windows, and the columns that it reads.
    pair: Pair
    columns: Sequence[str]
    # Cuts have none, and nor have weights whose background comes from simulations.
    fit: DecorrelatedFit | None

    @classmethod
    def of(
        cls, search: Search, trial: Trial, own: Sequence[Window] = (), others: Sequence[Window] = ()
    ) -> Self:
        """Describe a trial, given the ranges that its `own` excess and any `others` fill."""
        region, background, fit = trial.region, trial.background, None
        if trial.is_graded and background.assumes_smooth_shares:
            columns = [search.settings.columns[1:].index(each) for each in trial.columns]
            shapes = trial.weights.values, background.relative_peak, _clear_of(others, region)
            fit = DecorrelatedFit(region, columns, *shapes, background.trial_model(trial.weights))
        masked = search.without([with_margin(region.window), *own, *others])
        pair = _templates_like(trial.pair) if trial.pair.weighting.needs_signals else trial.pair
        return cls(masked, region.window, pair, trial.columns, fit)

    @classmethod
    def of_a_limit(cls, search: Search, test: "LimitTest") -> Self:
        """Describe the test that a limit has chosen, which is taken to read all columns."""
        settings, kept_out, region = search.settings, test.target.backgrounds.kept_out, test.region
        columns, (model, _), fit = settings.columns[1:], test.fitted, None
        assert test.weights.weigh is not None
        if test.background.assumes_smooth_shares:
            is_measured = not settings.blind and abs(model.significance()) >= tuning.SIGNIFICANT
            fit = DecorrelatedFit(
                region,
                list(range(len(columns))),
                # A classifier gives minus infinity to the events outside the other windows.
                np.nan_to_num(test.weights.weigh(region.decorrelated.scores), neginf=-1e30),
                model.signals[0].nominal.sum(axis=0) / (region.totals + 1),
                _clear_of(kept_out.peaks, region),
                model if is_measured else None,
            )
        unused = dict.fromkeys(["cuts", "aim_at", "fit_range"])
        # One fold keeps the file's order, so that hidden events cannot change the outcome.
        templates = settings.changed(method=TEMPLATES, **unused).in_one_fold()
        left_out = [with_margin(region.window), *kept_out.shoulders, *kept_out.peaks]
        masked = Search(templates, search.inputs).without(left_out)
        return cls(masked, region.window, _templates_like(test.pair), columns, fit)


def _templates_like(pair: Pair) -> Pair:
    """Return the templates, on the background that this pair has."""
    return replace(PAIRS[TEMPLATES], background=pair.background)


def _clear_of(peaks: Sequence[Window], region: Region) -> Bools:
    return region.signal_bins | ~region.window_and(peaks)
