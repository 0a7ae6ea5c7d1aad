"""Histograms as Python objects: NumPy's pair, and those that follow scikit-hep's UHI protocol."""

from typing import Any

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.io.histogram import Histogram
from multiref.io.histograms.bins import IN_MEMORY, RAW_COUNTS, Bins, require_one_axis
from multiref.io.histograms.digits import are_whole
from multiref.io.histograms.uncertainties import Errors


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
    return Bins(
        place,
        low,
        high,
        counts,
        errors=() if variances is None else _errors(counts, _floats(variances)),
        flow=flow,
        has_lost_weights=variances is None,
        root_class=getattr(histogram, "classname", ""),
    )


def _errors(contents: Floats, variances: Floats) -> tuple[Errors, ...]:
    """Return the errors, unless the variances only reflect how finished contents were put in."""
    # Without sums of squared weights, the libraries repeat the contents.
    are_repeated = np.array_equal(variances, contents) and not are_whole(contents).all()
    # HEPData, among others, fills each bin once, with its content as the weight.
    were_filled_once = np.allclose(variances, contents**2, rtol=1e-5, atol=0)
    return () if are_repeated or were_filled_once else (Errors.of_variances(variances),)
