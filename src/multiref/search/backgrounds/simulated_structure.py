"""Check whether the simulations have an excess too, if it was found against a smooth background.

If they do, it is likely a known structure, such as a peak or a threshold, and no signal.
"""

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

# The name of the check, and the advice that it ends with.
_SHOWN = "simulated_structure"
_CURE = "Set `background: simulations` to look for a signal on top of it."


class Excess(Protocol):
    """The trial that has found an excess."""

    @property
    def pair(self) -> Pair:
        """The weighting and the background that it tested."""

    @property
    def background(self) -> RegionBackground:
        """Its background, in the region around its window."""

    @property
    def selection(self) -> Selection:
        """The events that it selects."""

    def scores_of(self, *tables: Floats) -> list[Floats]:
        """Return its scores for each table of events, which has all the search's columns."""


def shown_by_simulations(excesses: Sequence[Excess], inputs: Inputs) -> list[Check]:
    """Check whether the simulations have each excess too, unless they were its background.

    There are no checks without simulations, and a check whose fit fails is left out.
    """
    excesses = [excess for excess in excesses if not excess.background.extra_events]
    if not (excesses and inputs.simulations):
        return []
    pooled = PooledEvents.of(inputs.simulations, excesses[0].background.region.settings)
    checks: list[Check] = []
    for excess in excesses:
        with suppress(FitError):
            checks.extend(_checks_of(excess, pooled))
    return checks


def _checks_of(excess: Excess, pooled: PooledEvents) -> Iterator[Check]:
    """Yield the check of one excess, in the spectrum or the share in which it was found.

    If the simulations do not have it in a share, but have a structure in the uncut spectrum there,
    a warning follows.
    """
    region = Region(excess.background.region.sample, excess.background.region.window)
    smooth = BetweenSidebands(region)
    simulated = ExtraEvents.in_region(pooled, region)
    passing, alike = _selected_alike(excess, region, simulated)
    totals = region.totals
    if excess.pair.rests_on_the_spectrum:
        yield _shown(smooth, smooth.spectrum(passing), simulated.mixed_spectrum(passing, alike))
        return
    share = smooth_share(passing, totals, region.polynomials, tuning.GENTLE_BENDS)
    selected = _shown(smooth, share, simulated.mixed_share(passing, totals, alike))
    yield selected
    uncut = _shown(smooth, smooth.spectrum(totals), simulated.mixed_spectrum(totals))
    if selected.grade == "ok" and uncut.grade != "ok":
        finding = (
            f"The simulations have a structure in the uncut spectrum at {region.window}. "
            "It does not explain the significance, but may be in the fitted signal."
        )
        yield replace(uncut, grade="warn", finding=finding, advice=_CURE)


def _shown(background: RegionBackground, smooth: Channel, mixture: Mixture) -> Check:
    """Grade the share of the data's excess over a smooth channel that the mixture has too.

    Each excess is the amount of signal that a fit would give, to first order. The data's is taken
    to be at least one standard deviation.
    """
    peak = smooth.in_last_category(background.relative_peak)
    model = Model.of(smooth.with_signal(Signal.fixed(peak, "log")))
    influence = model.influences[0] * smooth.used
    without_signal = model.null.at.only.expected
    in_data = ((smooth.observed - without_signal) * influence).sum()
    in_mixture = ((mixture.expected - without_signal) * influence).sum()
    noise = np.sqrt((mixture.blend.variance_of_mean(mixture.noise) * influence**2).sum())
    scale = max(in_data, float(model.error))
    share, error = in_mixture / scale, noise / scale
    # Beyond one of the two limits the check warns, and beyond both it fails.
    limits = zip(tuning.SHOWN_SHARES, tuning.SHOWN_SIGNIFICANCES, strict=True)
    n_exceeded = sum(share > max(least, sigmas * error) for least, sigmas in limits)
    window = background.region.window
    return graded(
        _SHOWN,
        n_exceeded,
        (0, 1),
        f"The simulations have {share:z.0%} ± {error:.0%} of the excess at {window}.",
        f"It looks like a known structure, which the sidebands cannot predict. {_CURE}",
    )


def _selected_alike(excess: Excess, region: Region, simulated: ExtraEvents) -> tuple[Floats, Bools]:
    """Apply the cut on the scores that is most like the trial's selection.

    Return the data's events that pass it in each bin of `region`, and which simulated events do.
    """
    tested = excess.background.region
    members = excess.selection.members
    kept = len(members) / len(tested.members)
    if kept == 1:
        return region.totals, np.ones(len(simulated.bins), dtype=bool)
    data_table = region.sample.table(region.members)
    data_scores, simulated_scores = excess.scores_of(data_table, simulated.events.table)
    if excess.pair.fits_whole_spectrum:
        # A loose cut keeps another share of the whole spectrum than of these bins.
        least = data_scores.max()
        passing = region.histogram(data_scores >= least)
    else:
        least = np.quantile(data_scores, 1 - kept, method="higher")
        passing = tested.histogram(members)
    return passing.astype(np.float64), simulated_scores >= least
