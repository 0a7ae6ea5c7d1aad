"""A histogram as the inputs of a search."""

import logging

import numpy as np
import pandas as pd

from multiref.errors import InputError
from multiref.events.windows import Window
from multiref.io.histograms.bins import FEWEST_BINS
from multiref.io.histograms.reader import LoadedHistogram, read_histogram
from multiref.search.config.requests import HistogramRequest, require_no_events
from multiref.search.config.settings import Settings
from multiref.search.data.cleaning import find_empty_stretches
from multiref.search.data.grading import Check, graded
from multiref.search.data.inputs import Account, Inputs, fingerprint
from multiref.search.data.recorded_masses import with_holes
from multiref.search.data.sample import Sample
from multiref.search.data.whole_spectrum import Spectrum

logger = logging.getLogger(__name__)

# A count's rounding step in √count. These add 2% and 12% to its variance.
_COUNT_ROUNDING_LIMITS = (0.5, 1.2)
# A bin in widths of the window. A wider one costs sensitivity but raises no false alarm, so this
# never fails.
_BIN_WIDTH_LIMITS = (1.1, np.inf)


def histogram_inputs(settings: Settings) -> Inputs:
    require_no_events(settings.entry)
    source, request = (
        settings.sources.data,
        HistogramRequest.of(settings.entry.get("histogram") or {}),
    )
    # A control has its own key, but shares `histogram` with the data.
    key = source.key or request.key
    loaded = read_histogram(source.files, request.columns, key=key, names=source.names)
    logger.info("%s", loaded.describe())
    histogram, name = loaded.histogram, settings.columns[0]
    edges, counts = histogram.edges, histogram.counts
    checks = [*_bin_width_checks(loaded, settings), *_rounding_checks(loaded)]
    files, digest = list(map(str, loaded.files)), fingerprint([edges, counts])
    account = Account("data", files, int(counts.sum()), 0, loaded.describe(), (), digest)
    events = pd.DataFrame({name: np.zeros(0)})
    inputs = Inputs(events, accounts=[account], checks=checks, histogram=histogram)
    gaps = [(float(edges[at]), float(edges[at + 1])) for at in np.flatnonzero(loaded.is_gap)]
    empty = find_empty_stretches(edges, counts)
    gaps = [gap for gap in gaps if not any(low <= gap[0] < high for low, high in empty)]
    inputs = with_holes(inputs, sorted([*gaps, *empty]), settings)
    sample = Sample(events, settings, inputs.holes, histogram)
    sample.require_testable(loaded.source)
    if (n_bins := np.count_nonzero(Spectrum(sample).used)) < FEWEST_BINS:
        raise InputError(
            f"Only {n_bins} bins of {loaded.source} are left to fit, and a curve with a peak takes "
            f"{FEWEST_BINS}. Give finer bins, widen `fit_range`, or shorten a `veto`."
        )
    return inputs


def _windows_inside(loaded: LoadedHistogram, settings: Settings) -> list[Window]:
    low, high = loaded.histogram.edges[[0, -1]]
    inside = [
        window for window in settings.scan.positions[0] if low < window.low < window.high < high
    ]
    if not inside:
        raise InputError(
            f"No window in {settings.scan.ranges[0]} lies inside {loaded.source}, whose bins run "
            f"from {low:g} to {high:g}. Check the unit (GeV against TeV), and give edges that "
            "leave bins on both sides."
        )
    return inside


def _bin_width_checks(loaded: LoadedHistogram, settings: Settings) -> list[Check]:
    windows, edges = _windows_inside(loaded, settings), loaded.histogram.edges
    at = edges.searchsorted([window.centre for window in windows]) - 1
    bins = np.where(loaded.is_gap, 0, np.diff(edges))[at]
    relative = bins / [window.width for window in windows]
    width, window = bins[relative.argmax()], windows[relative.argmax()]
    finding = (
        f"The bin at {window.feature} = {window.centre:.4g} is {width:.3g} wide, beside a window "
        f"that is {window.width:.3g} wide."
    )
    cure = (
        "The bins cannot show so narrow a peak, nor measure its width. Give finer bins, or widen "
        f"the window there to at least {width:.3g}."
    )
    return [graded("bin_width", relative.max(), _BIN_WIDTH_LIMITS, finding, cure)] if width else []


def _rounding_checks(loaded: LoadedHistogram) -> list[Check]:
    if not loaded.roundings:
        return []
    step, count = max(loaded.roundings, key=lambda each: each[0] ** 2 / each[1])
    finding = (
        f"The counts are rounded: {count:,.0f} is given in steps of {step:,.0f}, beside a "
        f"statistical error of {count**0.5:,.0f}."
    )
    cure = (
        "That adds noise which the test takes for structure. Give the exact, unscaled counts, or "
        "leave the fullest bins out with `fit_range`."
    )
    return [graded("count_rounding", step / count**0.5, _COUNT_ROUNDING_LIMITS, finding, cure)]
