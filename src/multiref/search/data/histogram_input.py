"""Reading data that are a histogram as the inputs of a search, and checking its bins."""

import logging

import numpy as np
import pandas as pd

from multiref.errors import InputError
from multiref.events.windows import Window
from multiref.io.histograms.bins import FEWEST_BINS
from multiref.io.histograms.reader import LoadedHistogram
from multiref.io.histograms.weighted import read_data_histogram
from multiref.search.config.requests import HistogramRequest, require_no_events
from multiref.search.config.settings import IN_A_CHANNEL, Settings
from multiref.search.data import weight_checks
from multiref.search.data.cleaning import find_empty_stretches
from multiref.search.data.ends import overflowing_bins
from multiref.search.data.grading import Check, graded
from multiref.search.data.inputs import Account, Inputs, fingerprint
from multiref.search.data.recorded_masses import with_holes, without_overflow
from multiref.search.data.sample import Sample
from multiref.search.data.whole_spectrum import Spectrum

logger = logging.getLogger(__name__)

# Where a count's rounding step warns and fails, in √count. These add 2% and 12% to its variance.
_COUNT_ROUNDING_LIMITS = (0.5, 1.2)
# Where a bin's width warns, in widths of the window. A wider bin costs sensitivity but raises no
# false alarm, so this never fails.
_BIN_WIDTH_LIMITS = (1.1, np.inf)


def histogram_inputs(settings: Settings) -> Inputs:
    """Read the data as a histogram, and return inputs that hold it and no events.

    Keys that need single events are refused, and so is a histogram in which no window can be
    tested or too few bins are left to fit.
    """
    require_no_events(settings.entry, IN_A_CHANNEL in settings.entry)
    source = settings.sources.data
    request = HistogramRequest.of(settings.entry.get("histogram") or {})
    # A control has its own key, but shares `histogram` with the data.
    key = source.key or request.key
    loaded = read_data_histogram(
        source.files, request.columns, key=key, names=source.names, text=source.text
    )
    logger.info("%s", loaded.describe())
    histogram = loaded.histogram
    checks = [*_bin_width_checks(loaded, settings), *_rounding_checks(loaded)]
    if histogram.variances is not None:
        checks.append(_taken_as_weighted(loaded))
    no_events = pd.DataFrame({settings.columns[0]: np.zeros(0)})
    inputs = Inputs(no_events, accounts=[_account_of(loaded)], checks=checks, histogram=histogram)
    inputs = with_holes(inputs, _holes_in(loaded), settings)
    inputs = without_overflow(inputs, overflowing_bins(histogram), settings)
    sample = Sample(no_events, settings, inputs.holes, histogram)
    sample.require_testable(loaded.source)
    n_bins = np.count_nonzero(Spectrum(sample).used)
    if n_bins < FEWEST_BINS:
        raise InputError(
            f"Only {n_bins} bins of {loaded.source} are left to fit, and a curve with a peak takes "
            f"{FEWEST_BINS}. Give finer bins, widen `fit_range`, or shorten a `veto`."
        )
    return inputs


def _account_of(loaded: LoadedHistogram) -> Account:
    """Return the record of what was read, in which each event counts as a row."""
    histogram = loaded.histogram
    return Account(
        role="data",
        files=list(map(str, loaded.files)),
        rows=round(histogram.n_events.sum()),
        rows_not_finite=0,
        summary=loaded.describe(),
        fingerprint=fingerprint(each for each in vars(histogram).values() if each is not None),
    )


def _taken_as_weighted(loaded: LoadedHistogram) -> Check:
    """Warn that a histogram's errors are not those of counts, and so decide how it scatters."""
    finding = f"The errors of {loaded.source} are not Poisson's, so it is taken to be weighted."
    advice = (
        "That is right if each error is the root of its bin's sum of squared weights. Yields and "
        "limits are then in the unit of its contents. If it holds counts, delete the errors."
    )
    return Check(weight_checks.NAME, "warn", finding, advice)


def _holes_in(loaded: LoadedHistogram) -> list[tuple[float, float]]:
    """Return the sorted ranges that have no bin, or whose bins cannot be empty by chance."""
    edges = loaded.histogram.edges
    gaps = [(float(edges[at]), float(edges[at + 1])) for at in np.flatnonzero(loaded.is_gap)]
    empty = find_empty_stretches(edges, loaded.histogram.n_events)
    other_gaps = [gap for gap in gaps if not any(low <= gap[0] < high for low, high in empty)]
    return sorted([*other_gaps, *empty])


def _windows_inside(loaded: LoadedHistogram, settings: Settings) -> list[Window]:
    """Return the first window's positions that lie inside the histogram, or refuse if none does."""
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
    """Grade the bin that is widest beside the window whose centre it holds. Gaps do not count."""
    windows = _windows_inside(loaded, settings)
    edges = loaded.histogram.edges
    central_bins = edges.searchsorted([window.centre for window in windows]) - 1
    bin_widths = np.where(loaded.is_gap, 0, np.diff(edges))[central_bins]
    relative = bin_widths / [window.width for window in windows]
    worst = relative.argmax()
    width, window = bin_widths[worst], windows[worst]
    if not width:
        return []
    finding = (
        f"The bin at {window.feature} = {window.centre:.4g} is {width:.3g} wide, beside a window "
        f"that is {window.width:.3g} wide."
    )
    cure = (
        "The bins cannot show so narrow a peak, nor measure its width. Give finer bins, or widen "
        f"the window there to at least {width:.3g}."
    )
    return [graded("bin_width", relative.max(), _BIN_WIDTH_LIMITS, finding, cure)]


def _rounding_checks(loaded: LoadedHistogram) -> list[Check]:
    """Grade the rounding step that is largest beside √count, if any counts are rounded."""
    if not loaded.roundings:
        return []
    step, count = max(loaded.roundings, key=lambda rounding: rounding[0] ** 2 / rounding[1])
    finding = (
        f"The counts are rounded: {count:,.0f} is given in steps of {step:,.0f}, beside a "
        f"statistical error of {count**0.5:,.0f}."
    )
    cure = (
        "That adds noise which the test takes for structure. Give the exact, unscaled counts, or "
        "leave the fullest bins out with `fit_range`."
    )
    return [graded("count_rounding", step / count**0.5, _COUNT_ROUNDING_LIMITS, finding, cure)]
