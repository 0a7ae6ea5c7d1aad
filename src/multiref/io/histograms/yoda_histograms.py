"""The histograms of a YODA file, as Rivet and HEPData write them in YODA 1 and 2."""

import json
import re
from pathlib import Path

import numpy as np

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.io.histograms.bins import Bins, edges_around
from multiref.io.histograms.hepdata_cells import numbers
from multiref.io.histograms.uncertainties import Errors
from multiref.io.reading.decoding import decoded
from multiref.io.reading.table import choose_key
from multiref.io.reading.text_cells import is_value

_OBJECT = re.compile(
    r"^[# ]*BEGIN YODA_(?P<kind>HISTO1D|ESTIMATE1D|SCATTER2D)(_V\d+)? +/?(?P<name>.*?)\s*$"
    r"(?P<body>[\s\S]*?)(?:(?P<end>^[# ]*END YODA_)|\Z)",
    re.MULTILINE,
)


def yoda_bins(path: Path, key: str | None, source: str) -> Bins:
    """Read the object that `key` names. `source` names the file, of which `path` may be a copy."""
    with decoded(path) as stream:
        objects = {found["name"]: found for found in _OBJECT.finditer(stream.read())}
    if not objects:
        raise InputError(
            f"{source} is a YODA file without a Histo1D, an Estimate1D or a Scatter2D. Give a "
            "histogram with one axis. If the file is from HEPData, download the YAML instead."
        )
    found = objects[choose_key(path, key, list(objects), "histogram")]
    place = f"'/{found['name']}' of the YODA file {source}"
    if not found["end"]:
        raise InputError(f"There is no END to {place}, so it is cut off. Copy the file again.")
    # Annotations stand above three dashes, and may hold anything.
    body = re.split(r"(?m)^\s*---\s*$", found["body"])[-1]
    if found["kind"] == "SCATTER2D":
        return _scatter_bins(place, _rows(body))
    if found["kind"] == "ESTIMATE1D":
        return _estimate_bins(place, body)
    return _histogram_bins(place, body)


def _rows(body: str) -> Floats:
    """Return the lines of numbers. Three dashes stand for a missing error, and become NaN."""
    lines = [line.split() for line in body.splitlines()]
    return np.array([numbers(cells) for cells in lines if cells and is_value(cells[0])])


def _listed(body: str, name: str) -> str | None:
    found = re.search(rf"(?m)^\s*{re.escape(name)}: *(\[.*\])", body)
    return found[1] if found else None


def _axis(place: str, body: str, contents: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the edges of YODA 2's rows, which include both flows, and their unmasked contents."""
    edges = numbers((_listed(body, "Edges(A1)") or "").strip("[]").split(","))
    if np.isnan(edges).any() or len(contents) != len(edges) + 1:
        raise InputError(
            f"The rows of {place} do not match its edges, as when they are categories. Give a "
            "histogram whose bins are ranges of the mass, or HEPData's YAML."
        )
    is_masked = np.isin(np.arange(len(contents)), json.loads(_listed(body, "MaskedBins") or "[]"))
    return (
        np.append(-np.inf, edges),
        np.append(edges, np.inf),
        np.where(is_masked, np.nan, contents),
    )


def _histogram_bins(place: str, body: str) -> Bins:
    rows = _rows(body)
    if _listed(body, "Edges(A1)"):
        return Bins(place, *_axis(place, body, rows[:, 0]), (Errors.of_variances(rows[:, 1]),))
    low, high, sums, squares = rows.T[:4]
    flows = re.findall(r"(?m)^\s*(?:Underflow|Overflow)\s+\S+\s+(\S+)", body)
    return Bins(place, low, high, sums, (Errors.of_variances(squares),), sum(map(float, flows)))


def _estimate_bins(place: str, body: str) -> Bins:
    rows = _rows(body)
    labels = json.loads(_listed(body, "ErrorLabels") or "[]")
    # The total has an empty label.
    errors = tuple(
        Errors.published(label or "total", rows.T[2 * at + 1 : 2 * at + 3])
        for at, label in enumerate(labels)
    )
    return Bins(place, *_axis(place, body, rows[:, 0]), errors, has_lost_unit=True)


def _scatter_bins(place: str, rows: Floats) -> Bins:
    centres, left, right, contents = rows.T[:4]
    has_widths = (left + right).any()
    low, high = (centres - left, centres + right) if has_widths else edges_around(place, centres)
    errors = (Errors.published("total", rows.T[4:6]),)
    return Bins(place, low, high, contents, errors, has_lost_unit=True)
