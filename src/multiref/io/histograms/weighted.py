"""The histogram of data whose events may be weighted, as its errors then show."""

from collections.abc import Mapping, Sequence
from typing import Any

from multiref.errors import InputError
from multiref.io.histogram import Histogram
from multiref.io.histograms.counts import WeightedError
from multiref.io.histograms.reader import LoadedHistogram, read_bins, read_histogram
from multiref.io.histograms.templates import read_template
from multiref.io.reading.text_options import UNSTATED, TextOptions


def read_data_histogram(
    source: Any,
    columns: Mapping[str, str] | None = None,
    *,
    key: str | None = None,
    names: Sequence[str] | None = None,
    text: TextOptions = UNSTATED,
) -> LoadedHistogram:
    """Read a histogram as `read_histogram` does, or else as sums of weights with their errors."""
    try:
        return read_histogram(source, columns, key=key, names=names, text=text)
    except WeightedError:
        _require_known_unit(source, columns, key, names, text)
    template = read_template(source, columns, key=key, names=names, text=text)
    if template.squares is None or ((template.squares == 0) & (template.sums != 0)).any():
        raise InputError(
            f"By its errors, {template.source} is weighted, but some of its bins have no error. "
            "Give each the root of its sum of squared weights."
        )
    histogram = Histogram(template.edges, template.sums, template.squares)
    remarks = [
        template.remark,
        "It was a density, and was turned into sums." * template.was_density,
    ]
    return LoadedHistogram(
        histogram,
        template.is_gap,
        template.source,
        template.files,
        template.flow,
        [],
        [*filter(None, remarks)],
    )


def _require_known_unit(
    source: Any,
    columns: Mapping[str, str] | None,
    key: str | None,
    names: Sequence[str] | None,
    text: TextOptions,
) -> None:
    """Refuse a published table of which neither unit nor errors can say whether it is a density."""
    for bins in read_bins(source, columns, key, names, text)[0]:
        is_published = any(each.steps is not None for each in bins.statistical_errors)
        if is_published and not (columns or bins.per_width or bins.are_equally_wide):
            raise InputError(
                f"By its errors, {bins.place} is weighted. Its bins differ in width, and nothing "
                "says whether they hold sums or a density. Give the sums as a plain table of "
                "bins, with `histogram` and its `error`."
            )
