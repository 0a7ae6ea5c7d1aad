"""The histograms of a ROOT file."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from multiref.arrays import Floats
from multiref.io.histograms.bins import Bins
from multiref.io.histograms.objects import uhi_bins
from multiref.io.histograms.uncertainties import Errors
from multiref.io.histograms.units import with_unit
from multiref.io.reading.root import choose_object, is_tree, root_directory
from multiref.io.reading.sources import File
from multiref.io.reading.table import choose_key

# HEPData's download has a histogram for each variable, and others beside it for its errors.
_HEPDATA_VALUES = re.compile(r"(.*/)?Hist1D_y\d+")
_HEPDATA_ERRORS = re.compile(r"(?P<values>(.*/)?Hist1D_y\d+)_e\d+(?P<side>plus|minus)?")


def _is_histogram(kind: str) -> bool:
    """Also those that cannot be searched, so that they are refused with the reason."""
    return bool(re.fullmatch(r"TH[123][CSILFD]|TProfile(2D|3D)?", kind))


def names_a_histogram(path: File, key: str | None) -> bool:
    """Without a key, a tree comes first: ntuples often hold a histogram of their cut flow."""
    with root_directory(path) as directory:
        kinds = directory.classnames(cycle=False)
    histograms = [name for name, kind in kinds.items() if _is_histogram(kind)]
    trees = [name for name, kind in kinds.items() if is_tree(kind)]
    if key is None or not (histograms and trees):
        return bool(histograms) and not trees
    name = choose_key(path, key.partition(";")[0], [*trees, *histograms], "tree or histogram")
    return name in histograms


def root_bins(path: File, key: str | None, source: str) -> Bins:
    """`source` names the file, of which `path` may be a copy."""
    with root_directory(path) as directory:
        name = choose_object(
            path, directory, key or _only_variable(directory), _is_histogram, "histogram"
        )
        bins = uhi_bins(directory[name], f"{name!r} of {source}")
        stem = name.partition(";")[0]
        if bins.errors or not _HEPDATA_VALUES.fullmatch(stem):
            return bins
        contents = _as_published(directory[name])
        bins = replace(bins, counts=contents, errors=_hepdata_errors(directory, stem))
        return with_unit(bins, _title(directory[name], "Y"), _title(directory[name], "X"))


def _only_variable(directory: Any) -> str | None:
    """Return the name of the histogram, if all others only hold its errors."""
    kinds = directory.classnames(cycle=False)
    names = [name for name, kind in kinds.items() if _is_histogram(kind)]
    names = [name for name in names if not _HEPDATA_ERRORS.fullmatch(name)]
    return names[0] if len(names) == 1 else None


def _hepdata_errors(directory: Any, values: str) -> tuple[Errors, ...]:
    errors = []
    for name in directory.keys(cycle=False):
        found = _HEPDATA_ERRORS.fullmatch(name)
        if found and found["values"] == values and found["side"] != "minus":
            sides = [directory[name], directory[re.sub("plus$", "minus", name)]]
            sizes = np.array([_as_published(side) for side in sides])
            errors.append(Errors.published(_title(sides[0], "Y").replace("_", " "), sizes))
    return tuple(errors)


def _as_published(histogram: Any) -> Floats:
    """Return the contents with their published digits, which text restores to 32-bit floats."""
    return np.array(histogram.values().astype(str), dtype=np.float64)


def _title(histogram: Any, axis: str) -> str:
    return str(histogram.member(f"f{axis}axis").member("fTitle"))
