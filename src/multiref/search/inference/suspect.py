"""The weights that are to be cross-examined, described alike for a discovery and for a limit.

`cross_examination.py` tests a `Suspect`, and so need not know which of the two it came from.
"""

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
    """Weights at one position of the first window, which may have carved a peak there."""

    # The search, with the excess and all peaks that are beyond doubt left out.
    search: Search
    window: Window
    # The pair that is repeated in the neighbouring windows, and the columns that it reads.
    pair: Pair
    columns: Sequence[str]
    # What the tests of the yield, the leftovers and the edges need. Cuts have none, and nor have
    # weights whose background comes from simulations.
    fit: DecorrelatedFit | None

    @classmethod
    def of(
        cls,
        search: Search,
        trial: Trial,
        filled: Sequence[Window] = (),
        others: Sequence[Window] = (),
    ) -> Self:
        """Return the suspect for one of a search's trials.

        Its window is left out with a margin. So are the ranges that its excess has `filled`, and
        those of any `others` that are beyond doubt.
        """
        region = trial.region
        background = trial.background
        fit = None
        if trial.is_graded and background.assumes_smooth_shares:
            fit = DecorrelatedFit(
                region=region,
                columns=[search.settings.columns[1:].index(name) for name in trial.columns],
                weights=trial.weights.values,
                peak=background.relative_peak,
                clear_bins=_clear_of(others, region),
                model=background.trial_model(trial.weights),
            )
        masked = search.without([with_margin(region.window), *filled, *others])
        pair = _templates_like(trial.pair) if trial.pair.weighting.needs_signals else trial.pair
        return cls(masked, region.window, pair, trial.columns, fit)

    @classmethod
    def of_a_limit(cls, search: Search, test: "LimitTest") -> Self:
        """Return the suspect for the test that a limit has chosen, which must have weights.

        They are taken to read all columns. They were made for one signal, so the templates stand in
        for them in the neighbouring windows.
        """
        settings = search.settings
        kept_out = test.target.backgrounds.kept_out
        region = test.region
        columns = settings.columns[1:]
        model, _ = test.fitted
        fit = None
        assert test.weights.weigh is not None
        if test.background.assumes_smooth_shares:
            is_measured = not settings.blind and abs(model.significance()) >= tuning.SIGNIFICANT
            fit = DecorrelatedFit(
                region=region,
                columns=list(range(len(columns))),
                # A classifier gives minus infinity to the events outside the other windows.
                weights=np.nan_to_num(test.weights.weigh(region.decorrelated.scores), neginf=-1e30),
                peak=model.signals[0].nominal.sum(axis=0) / (region.totals + 1),
                clear_bins=_clear_of(kept_out.peaks, region),
                model=model if is_measured else None,
            )
        templates = settings.changed(method=TEMPLATES, cuts=None, aim_at=None, fit_range=None)
        left_out = [with_margin(region.window), *kept_out.shoulders, *kept_out.peaks]
        # One fold keeps the file's order, so that hidden events cannot change the outcome.
        masked = Search(templates.in_one_fold(), search.inputs).without(left_out)
        return cls(masked, region.window, _templates_like(test.pair), columns, fit)


def _templates_like(pair: Pair) -> Pair:
    """Return the templates, on the background that this pair has."""
    return replace(PAIRS[TEMPLATES], background=pair.background)


def _clear_of(peaks: Sequence[Window], region: Region) -> Bools:
    """Return the window's bins and those outside these peaks, or all if too few are outside."""
    return region.signal_bins | ~region.window_and(peaks)
