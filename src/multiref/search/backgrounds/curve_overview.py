"""The whole uncut spectrum with the curves that describe it, for a figure. No test reads this."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.whole_spectrum import Spectrum
from multiref.search.stats.curves import peaks_in
from multiref.search.stats.fitter import FitError
from multiref.search.stats.model import without_signal
from multiref.search.stats.ranges import Ranges

# The spectrum is divided into so many stretches, each of which takes the widest curve that fits.
_STRETCHES = 24
# Neighbouring bins are joined until they are about this many.
_MOST_BINS = 150


def whole_spectrum_table(spectrum: Spectrum, peaks: Sequence[Window]) -> pd.DataFrame:
    """Return the events and the background in each bin, as fitted without these `peaks`.

    A blind search's whole scan is left out, both of the fit and of the table.
    """
    sample, edges = spectrum.sample, spectrum.edges
    is_blind = sample.settings.blind
    known = spectrum.used & spectrum.clear_of(
        sample.settings.scan.ranges[:1] if is_blind else peaks
    )
    shown = known if is_blind else spectrum.used
    ranges = spectrum.ranges
    if (known != spectrum.used).any():
        ranges = replace(ranges, counts=spectrum.counts * known, used=known)
    sums = {"observed": spectrum.counts, "background": _background(ranges, shown)}
    if sample.event_weights:
        sums["variance"] = sample.variances(edges)
        sums["assumed"] = ranges.noise.variance(sums["background"])
    group = np.arange(len(shown)) // math.ceil(len(shown) / _MOST_BINS)
    starts = np.flatnonzero(np.append(True, (np.diff(group) > 0) | np.diff(shown)))
    ends = {"low": edges[starts], "high": np.append(edges[starts[1:]], edges[-1])}
    table = pd.DataFrame(ends | {name: np.add.reduceat(x, starts) for name, x in sums.items()})
    table = table[shown[starts]].reset_index(drop=True)
    if not sample.event_weights:
        return table
    errors, scatter = np.sqrt(table.pop("variance")), np.sqrt(table.pop("assumed"))
    return table.assign(observed_error=errors, scatter=scatter)


def _background(ranges: Ranges, wanted: Bools) -> Floats:
    """Return the background in the wanted bins, with NaN where no smooth curve describes them."""
    background, bins = np.full(len(wanted), np.nan), np.flatnonzero(wanted)
    if not ranges.counts.any():
        return background
    stretches = np.array_split(bins, min(_STRETCHES, len(bins)))
    middles = np.array([stretch[len(stretch) // 2] for stretch in stretches])
    reach = tuning.FINE_BINS_PER_WIDTH // 2
    windows = ranges.edges[np.clip(middles[:, None] + [-reach, reach], 0, len(wanted))]
    spans = ranges.choose(windows)
    for span in dict.fromkeys(span for span in spans if span.is_smooth):
        own = [at for at, other in enumerate(spans) if other == span]
        curve = ranges.curve(span)
        assert curve is not None
        stiffness = curve.judge(peaks_in(curve.edges, windows[own])).stiffness.min(axis=0)
        with suppress(FitError):
            fitted = np.full(len(wanted), np.nan)
            fitted[span.bins] = without_signal(curve.channel(stiffness)).expected[0]
            served = np.concatenate([stretches[at] for at in own])
            background[served] = fitted[served]
    return background
