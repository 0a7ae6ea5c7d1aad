"""One reader for every kind of histogram: in files, in a DataFrame, or as an object."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multiref.arrays import Bools
from multiref.errors import InputError
from multiref.io.histogram import Histogram
from multiref.io.histograms.bins import (
    Bins,
    added,
    common_axis,
    edges_around,
    in_order,
    remark_on_missing,
)
from multiref.io.histograms.counts import counts_of
from multiref.io.histograms.objects import is_histogram_object, object_bins
from multiref.io.histograms.uncertainties import Errors
from multiref.io.reading.formats import HEPDATA, YODA, OpenFile, open_file
from multiref.io.reading.loaded import name_of
from multiref.io.reading.reader import files_of, list_columns, read_all
from multiref.io.reading.sources import File
from multiref.io.reading.table import listed
from multiref.io.reading.text_options import UNSTATED, TextOptions

COLUMNS_HINT = (
    "`histogram: {count: ..., low: ..., high: ...}` or `histogram: {count: ..., centre: ...}`"
)


@dataclass(frozen=True)
class LoadedHistogram:
    histogram: Histogram
    # Which of its bins only fill the gap between two that were given.
    is_gap: Bools
    # What messages call it.
    source: str
    # Empty for what was in memory.
    files: tuple[File, ...]
    # The events below and above its range, which were left out.
    flow: float
    # For each file with rounded counts, the step that is largest beside √count, and that count.
    roundings: Sequence[tuple[float, float]]
    # Sentences on what was not taken as it stands.
    remarks: Sequence[str] = ()

    def describe(self) -> str:
        edges, counts = self.histogram.edges, self.histogram.counts
        flow = f" The {self.flow:,.0f} in its underflow and overflow were left out."
        held = f"{counts.sum():,.0f} events"
        if self.histogram.variances is not None:
            held = f"weights that add up to {counts.sum():,.6g}"
        summary = (
            f"Read {np.count_nonzero(~self.is_gap):,} bins between {edges[0]:g} and {edges[-1]:g} "
            f"from {self.source}, which hold {held}.{flow if self.flow else ''}"
        )
        return " ".join([summary, *self.remarks])


def is_histogram(source: Any, key: str | None = None) -> bool:
    """Whether the source is one by its own account, which a table of bins is not."""
    if is_histogram_object(source):
        return True
    return any(_holds_histogram(file, key) for file in files_of(source)[:1])


def read_histogram(
    source: Any,
    columns: Mapping[str, str] | None = None,
    *,
    key: str | None = None,
    names: Sequence[str] | None = None,
    text: TextOptions = UNSTATED,
) -> LoadedHistogram:
    """The sum of the source's histograms.

    `columns` name a table's `count`, its `low` and `high` or its `centre`, and any `error`.
    """
    parts, files, place = read_bins(source, columns, key, names, text)
    counted = [counts_of(part) for part in parts]
    edges, is_gap = common_axis(parts)
    total = Histogram(edges, added([each.counts for each in counted], is_gap))
    if not total.counts.any():
        raise InputError(f"Every bin of {place} is empty. Check its range and how it was filled.")
    roundings = [each.rounding for each in counted if each.rounding]
    flow = sum(part.flow for part in parts)
    remarks = dict.fromkeys([*(each.remark for each in counted), remark_on_missing(parts)])
    return LoadedHistogram(total, is_gap, place, files, flow, roundings, [*filter(None, remarks)])


def read_bins(
    source: Any,
    columns: Mapping[str, str] | None,
    key: str | None,
    names: Sequence[str] | None,
    text: TextOptions,
) -> tuple[list[Bins], tuple[File, ...], str]:
    """Return the ordered bins of each histogram of the source, its files, and its name."""
    if is_histogram_object(source):
        files: tuple[File, ...] = ()
        parts = [object_bins(source)]
    else:
        files = files_of(source)
        parts = [_bins(origin, columns or {}, key, names, text) for origin in files or [source]]
    place = name_of(files) if len(files) > 1 else parts[0].place
    return [in_order(part) for part in parts], files, place


def _holds_histogram(file: File, key: str | None) -> bool:
    with open_file(file) as opened:
        if opened.kind != "ROOT":
            return opened.kind in (HEPDATA, YODA)
        # Imported on demand, as the library of each format is.
        from multiref.io.histograms.root_histograms import names_a_histogram

        with opened.reading() as path:
            return names_a_histogram(path, key)


def _bins(
    origin: File | pd.DataFrame,
    columns: Mapping[str, str],
    key: str | None,
    names: Sequence[str] | None,
    text: TextOptions,
) -> Bins:
    if isinstance(origin, pd.DataFrame):
        return _table_bins(origin, columns, key, names, text)
    with open_file(origin) as opened:
        if opened.kind == "ROOT":
            from multiref.io.histograms.root_histograms import names_a_histogram, root_bins

            with opened.reading() as path:
                if not columns or names_a_histogram(path, key):
                    return root_bins(path, key, str(origin))
        if opened.kind == HEPDATA:
            from multiref.io.histograms.hepdata_tables import hepdata_bins

            with opened.reading() as path:
                return hepdata_bins(path, key or columns.get("count"), str(origin))
        if opened.kind == YODA:
            from multiref.io.histograms.yoda_histograms import yoda_bins

            with opened.reading() as path:
                return yoda_bins(path, key, str(origin))
        return _table_bins(opened, columns, key, names, text)


def _table_bins(
    origin: OpenFile | pd.DataFrame,
    columns: Mapping[str, str],
    key: str | None,
    names: Sequence[str] | None,
    text: TextOptions,
) -> Bins:
    place = name_of([origin])
    if not columns:
        stored = listed(list_columns(origin, key=key, names=names))
        raise InputError(
            f"The columns of {place} are {stored}. Say which of them hold the bins, with "
            f"{COLUMNS_HINT}."
        )
    table, _ = read_all([origin], list(columns.values()), key, names, text)
    values = {part: table[name].to_numpy(dtype=np.float64) for part, name in columns.items()}
    errors = (Errors.published("stat", values["error"][None]),) if "error" in values else ()
    if "centre" in values:
        return Bins(place, *edges_around(place, values["centre"]), values["count"], errors)
    return Bins(place, values["low"], values["high"], values["count"], errors)
