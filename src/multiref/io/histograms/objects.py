"""Histograms as Python objects: NumPy's pair, and those that follow scikit-hep's UHI protocol."""

from typing import Any

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.io.histogram import Histogram
from multiref.io.histograms.bins import IN_MEMORY, RAW_COUNTS, Bins, require_one_axis

# ROOT stops counting in a bin once its type can hold no more.
_FULL_BINS = {"TH1C": 2**7 - 1, "TH1S": 2**15 - 1, "TH1I": 2**31 - 1, "TH1F": 2**24}


def is_histogram_object(value: Any) -> bool:
    return isinstance(value, Bins | Histogram) or _follows_uhi(value) or _is_arrays(value)


def object_bins(value: Any) -> Bins:
    if isinstance(value, Bins):
        return value
    if isinstance(value, Histogram):
        return _pair_bins(value.counts, value.edges)
    return uhi_bins(value, IN_MEMORY) if _follows_uhi(value) else _pair_bins(*value)


def _follows_uhi(value: Any) -> bool:
    # A DataFrame has `axes` and `values` too, and a column of it may have any name.
    names = "axes", "values", "variances", "kind"
    return not isinstance(value, pd.DataFrame) and all(hasattr(value, name) for name in names)


def _is_arrays(value: Any) -> bool:
    arrays = np.ndarray, pd.Series, pd.Index, list, tuple, range
    return isinstance(value, tuple | list) and len(value) > 1 and isinstance(value[0], arrays)


def _pair_bins(*arrays: Any) -> Bins:
    cure = "Give (counts, edges), as np.histogram returns them."
    try:
        require_one_axis(IN_MEMORY, np.ndim(arrays[0]))
        counts, edges = map(_floats, arrays)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"The data are not two arrays of numbers. {cure}") from None
    if edges.shape != (len(counts) + 1,):
        is_swapped = edges.shape == (len(counts) - 1,)
        cause = "they seem to be swapped" if is_swapped else "edges are one more than counts"
        raise InputError(
            f"There are {len(counts):,} counts and {edges.size:,} edges in {IN_MEMORY}, but "
            f"{cause}. {cure}"
        )
    return Bins(IN_MEMORY, edges[:-1], edges[1:], counts)


def _floats(values: Any) -> Floats:
    return np.ma.filled(np.ma.array(values, dtype=np.float64, copy=True), np.nan)


def uhi_bins(histogram: Any, place: str) -> Bins:
    if histogram.kind != "COUNT":
        raise InputError(f"The bins of {place} hold means, as a profile's do. {RAW_COUNTS}")
    require_one_axis(place, len(histogram.axes))
    (axis,) = histogram.axes
    if axis.traits.discrete:
        raise InputError(
            f"The axis of {place} has categories or labels, and no edges. Give a histogram "
            "whose bins are ranges of the mass."
        )
    low, high = _floats([axis[at] for at in range(len(axis))]).reshape(-1, 2).T
    counts, variances = _floats(histogram.values()), histogram.variances()
    try:
        flow = float(np.nansum(histogram.values(flow=True)) - np.nansum(counts))
    except TypeError:
        # The protocol does not ask for flow bins.
        flow = 0.0
    bins = Bins(place, low, high, counts, None if variances is None else _floats(variances), flow)
    kind = getattr(histogram, "classname", "")
    if kind in _FULL_BINS and (full := counts == _FULL_BINS[kind]).any():
        bins.refuse(full, f"at which a {kind} stops counting", "Fill a TH1D instead.")
    return bins
