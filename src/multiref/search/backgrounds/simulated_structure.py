"""Whether the simulations have an excess too, in a search against its sidebands."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.search.backgrounds.background import RegionBackground
from multiref.search.backgrounds.sidebands import BetweenSidebands
from multiref.search.backgrounds.simulated_events import ExtraEvents, PooledEvents
from multiref.search.backgrounds.trial_weights import Selection
from multiref.search.config import tuning
from multiref.search.config.methods import Pair
from multiref.search.data.grading import Check, graded
from multiref.search.data.inputs import Inputs
from multiref.search.data.region import Region
from multiref.search.stats.channel import Channel
from multiref.search.stats.fitter import FitError
from multiref.search.stats.mixture import Mixture
from multiref.search.stats.model import Model
from multiref.search.stats.polynomials import smooth_share
from multiref.search.stats.signal import Signal

_SHOWN = "simulated_structure"
_CURE = "Set `background: simulations` to look for a signal on top of it."


class Excess(Protocol):
    """The trial that has found an excess."""

    @property
    def pair(self) -> Pair: ...

    @property
    def background(self) -> RegionBackground: ...

    @property
    def selection(self) -> Selection: ...

    def scores_of(self, *tables: Floats) -> list[Floats]:
        """Return its scores for each table of events, which has all the search's columns."""


def shown_by_simulations(excesses: Sequence[Excess], inputs: Inputs) -> list[Check]:
    """Check whether the simulations have each excess too, unless they were its background."""
    excesses = [each for each in excesses if not each.background.extra_events]
    if not (excesses and inputs.simulations):
        return []
    pooled = PooledEvents.of(inputs.simulations, excesses[0].background.region.settings)
    checks: list[Check] = []
    for excess in excesses:
        with suppress(FitError):
            checks.extend(_checks_of(excess, pooled))
    return checks


def _checks_of(excess: Excess, pooled: PooledEvents) -> Iterator[Check]:
    region = Region(excess.background.region.sample, excess.background.region.window)
    smooth, simulated = BetweenSidebands(region), ExtraEvents.in_region(pooled, region)
    (passing, alike), totals = _selected_alike(excess, region, simulated), region.totals
    if excess.pair.rests_on_the_spectrum:
        yield _shown(smooth, smooth.spectrum(passing), simulated.mixed_spectrum(passing, alike))
        return
    share = smooth_share(passing, totals, region.polynomials, tuning.GENTLE_BENDS)
    selected = _shown(smooth, share, simulated.mixed_share(passing, totals, alike))
    yield selected
    uncut = _shown(smooth, smooth.spectrum(totals), simulated.mixed_spectrum(totals))
    if selected.grade == "ok" != uncut.grade:
        finding = (
            f"The simulations have a structure in the uncut spectrum at {region.window}. "
            "It does not explain the significance, but may be in the fitted signal."
        )
        yield replace(uncut, grade="warn", finding=finding, advice=_CURE)


def _shown(background: RegionBackground, smooth: Channel, mixture: Mixture) -> Check:
    """Grade the share of the data's excess over a smooth channel that the mixture has too."""
    region, peak = background.region, smooth.in_last_category(background.relative_peak)
    model = Model.of(smooth.with_signal(Signal.fixed(peak, "log")))
    influence, without = model.influences[0] * smooth.used, model.null.at.only.expected
    ours, theirs = (((x - without) * influence).sum() for x in (smooth.observed, mixture.expected))
    noise = np.sqrt((mixture.blend.variance_of_mean(mixture.noise) * influence**2).sum())
    scale = max(ours, float(model.error))
    share, error = theirs / scale, noise / scale
    limits = zip(tuning.SHOWN_SHARES, tuning.SHOWN_SIGNIFICANCES, strict=True)
    return graded(
        _SHOWN,
        sum(share > max(least, sigmas * error) for least, sigmas in limits),
        (0, 1),
        f"The simulations have {share:z.0%} ± {error:.0%} of the excess at {region.window}.",
        f"It looks like a known structure, which the sidebands cannot predict. {_CURE}",
    )


def _selected_alike(excess: Excess, region: Region, simulated: ExtraEvents) -> tuple[Floats, Bools]:
    """Return the data's counts, and the simulated events, past the cut most like the trial."""
    tested, members = excess.background.region, excess.selection.members
    kept = len(members) / len(tested.members)
    if kept == 1:
        return region.totals, np.ones(len(simulated.bins), dtype=bool)
    ours, theirs = excess.scores_of(region.sample.table(region.members), simulated.events.table)
    if excess.pair.fits_whole_spectrum:
        # A loose cut keeps another share of the whole spectrum than of these bins.
        least = ours.max()
        passing = region.histogram(ours >= least)
    else:
        least, passing = np.quantile(ours, 1 - kept, method="higher"), tested.histogram(members)
    return passing.astype(np.float64), theirs >= least
