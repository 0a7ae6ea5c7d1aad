"""The histograms of a ROOT file."""

import re

from multiref.io.histograms.bins import Bins
from multiref.io.histograms.objects import uhi_bins
from multiref.io.reading.root import choose_object, is_tree, root_directory
from multiref.io.reading.sources import File
from multiref.io.reading.table import choose_key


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
        name = choose_object(path, directory, key, _is_histogram, "histogram")
        return uhi_bins(directory[name], f"{name!r} of {source}")
