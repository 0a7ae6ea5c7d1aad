"""How a text file is laid out, judged from its first lines: delimiter, header, decimal marks."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from multiref.errors import InputError
from multiref.io.reading.names import fold
from multiref.io.reading.table import given_names
from multiref.io.reading.text_cells import (
    SPACES,
    CellError,
    Record,
    decimal_mark,
    is_gap,
    is_number,
    is_value,
    split_records,
    tidy,
)

_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_UNIT = re.compile(r"\[.*\]|\(.*\)|[kmgt]?ev(/c\^?[2²]?)?|rad|deg|[cm]m|ns|[pf]b|a\.u\.|[-–1]?")
_INDEX_NAME = re.compile(r"(Unnamed: \d+(\.\d+)?)?")


@dataclass(frozen=True)
class Layout:
    """`names` has an entry for each column, which is empty for an index."""

    delimiter: str
    names: list[str]
    header: list[str]
    first_line: int
    rows: list[Record]
    # Rows may end in empty cells beyond the named columns.
    cells_a_row: int
    numeric: list[int]
    # Every row of the sample that has a value, even if it has more words than values.
    sample: list[Record]
    # The decimal mark that the user has named, if any.
    stated_mark: str | None = None

    def holds_text(self, at: int) -> bool:
        """A column that mostly says "none" counts as numeric, but may have only words besides."""
        if at not in self.numeric:
            return any(not is_value(row.cells[at]) for row in self.rows)
        cells = (row.cells[at] for row in self.sample if not is_gap(row.cells[at]))
        return not is_value(next(cells, "")) and not any(map(is_value, cells))

    def witness(self) -> int:
        """A column of numbers, if possible one in which a repeated header has a word."""
        named = {at for at, name in enumerate(self.header) if not is_value(name)}
        ranked = sorted(self.numeric, key=lambda at: at not in named)
        return next((at for at in ranked if not self.holds_text(at)), ranked[0])

    @cached_property
    def _proven_marks(self) -> dict[int, set[str | None]]:
        """The decimal marks that the sample proves for each column of numbers."""
        return {
            at: {decimal_mark(row.cells[at]) for row in self.rows} - {None} for at in self.numeric
        }

    @property
    def assumes_the_point(self) -> bool:
        """Whether nothing but habit speaks for decimal points. Commas between cells do."""
        return not (self.stated_mark or self.delimiter == "," or any(self._proven_marks.values()))

    def decimal_marks(self, columns: Sequence[int]) -> dict[int, str | None]:
        """Each column's mark by its own evidence, else by the file's; None where that conflicts."""
        if self.stated_mark:
            return dict.fromkeys(columns, self.stated_mark)
        proven = self._proven_marks
        in_file = set().union(*proven.values()) or {"."}
        marks = {at: proven.get(at) or in_file for at in columns}
        return {at: next(iter(found)) if len(found) == 1 else None for at, found in marks.items()}


@dataclass(frozen=True)
class _Reading:
    """The sample as one delimiter splits it."""

    delimiter: str
    above: list[Record]
    rows: list[Record]
    with_values: list[Record]
    numeric: list[int]
    header: Record | None
    merit: tuple[float, ...]

    @property
    def filled_width(self) -> int:
        return max(len(without_padding(row.cells)) for row in self.rows)


def without_padding(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def find_layout(path: Path, lines: list[str], names: Sequence[str] | None) -> Layout:
    """The layout under which the sample is most like a table of numbers."""
    readings = [
        reading
        for delimiter in _DELIMITERS
        if (reading := _read_with(delimiter, lines, names)) is not None
    ]
    if not readings:
        return _layout_without_rows(path, lines)
    best = max(readings, key=lambda reading: reading.merit)
    header = [tidy(cell) for cell in without_padding(best.header.cells)] if best.header else []
    width, cells_a_row = best.filled_width, len(best.rows[0].cells)
    if best.header and not _replaces(names, header, width):
        stored = ["" if _INDEX_NAME.fullmatch(name) else name for name in header]
        stored += [""] * (width - len(stored))
    else:
        if names is None:
            _refuse_misfit_header(path, best)
        elif width <= len(names) <= cells_a_row:
            width = len(names)
        stored = list(given_names(path, names, width))
    first_line = _first_event_line(best)
    sample = [
        row
        for row in best.with_values
        if row.line >= first_line and len(row.cells) == cells_a_row
        if list(map(tidy, without_padding(row.cells))) != header
    ]
    return Layout(
        best.delimiter, stored, header, first_line, best.rows, cells_a_row, best.numeric, sample
    )


def _read_with(delimiter: str, lines: list[str], names: Sequence[str] | None) -> _Reading | None:
    records: list[Record] = []
    # The sample may end inside a quoted cell; a real fault is reported when the rows are read.
    with suppress(CellError):
        records.extend(split_records(lines, delimiter))
    counts = {r.line: sum(map(_is_filled_value, r.cells)) for r in records if not r.is_comment}
    with_values = [record for record in records if counts.get(record.line)]
    if not with_values:
        return None
    votes: Counter[int] = Counter()
    for record in with_values:
        votes[len(record.cells)] += counts[record.line]
    width = votes.most_common(1)[0][0]
    rows = [record for record in with_values if len(record.cells) == width]
    is_text = [[not is_value(cell) for cell in row.cells] for row in rows]
    numeric = [
        at
        for at, column in enumerate(zip(*is_text, strict=True))
        if 2 * sum(column) <= len(rows) and any(_is_filled_value(row.cells[at]) for row in rows)
    ]
    rows = [
        row
        for row, text in zip(rows, is_text, strict=True)
        if sum(text[at] for at in numeric) < counts[row.line]
    ]
    if len(rows) > 1 and _numbers_the_columns(rows[0], rows[1]):
        records.remove(rows.pop(0))
    if not rows or not numeric:
        return None
    above = [record for record in records if record.line < rows[0].line]
    header = _find_header(above, rows, numeric, delimiter, lines)
    is_named = header is not None or (names is not None and len(names) == width)
    merit = (is_named, sum(counts[row.line] for row in rows), -sum(map(sum, is_text)))
    return _Reading(delimiter, above, rows, with_values, numeric, header, merit)


def _is_filled_value(cell: str) -> bool:
    return is_value(cell) and bool(cell.strip(" -?"))


def _numbers_the_columns(first: Record, second: Record) -> bool:
    """pandas heads columns without names 0, 1, 2, ..., which is not an event."""
    cells = [cell.strip() for cell in first.cells]
    labels = cells if cells[0] else cells[1:]
    n_fractions = sum(is_number(cell) and not cell.strip().isdigit() for cell in second.cells)
    return n_fractions >= 2 and labels == [str(at) for at in range(len(labels))]


def _find_header(
    above: list[Record], rows: list[Record], numeric: list[int], delimiter: str, lines: list[str]
) -> Record | None:
    """The last line above the events that has a name for their columns."""
    width = len(rows[0].cells)
    filled_width = max(len(without_padding(row.cells)) for row in rows)
    # R quotes its row names, and pandas indents the header; neither names that column.
    starts = [lines[row.line - 1][0] for row in rows]
    candidates = []
    for record in above:
        cells = record.cells
        if record.is_comment and len(cells) == 1 < width:
            # np.savetxt writes the header as given, whatever the delimiter.
            cells = re.split(r"[\s,;]+", cells[0].strip())
        elif not record.is_comment and len(cells) == width - 1:
            is_indented = delimiter == SPACES and lines[record.line - 1][0].isspace()
            quoted_first = set(starts) == {'"'} and lines[rows[0].line - 1].rstrip()[-1] != '"'
            if (is_indented and all(map(str.isdigit, starts)) and _counts_rows(rows)) or (
                quoted_first and all(row.cells[0].isdigit() for row in rows)
            ):
                cells = ["", *cells]
        named = without_padding(cells)
        if not (filled_width <= len(named) <= width or len(cells) == width):
            continue
        # Otherwise "a,b,c" above "1,2" would pass for one column with a decimal comma.
        if width == 1 and "," in cells[0]:
            continue
        n_names = sum(at < len(named) and not is_value(named[at]) for at in numeric)
        if 2 * n_names >= len(numeric):
            rank = (not _holds_units(record), not any(map(is_number, cells)), not record.is_comment)
            candidates.append((*rank, record.line, Record(record.line, cells, record.is_comment)))
    if not candidates:
        return None
    header = max(candidates)[-1]
    # A number among the names is a year or a run; a fraction means that this is a faulty event.
    return None if any(map(decimal_mark, header.cells)) else header


def _counts_rows(rows: list[Record]) -> bool:
    return [row.cells[0] for row in rows] == [str(at) for at in range(len(rows))]


def _holds_units(record: Record) -> bool:
    return all(_UNIT.fullmatch(fold(cell)) for cell in record.cells)


def _first_event_line(reading: _Reading) -> int:
    """A faulty row above the first good one belongs to the events, so that it is reported."""
    width = len(reading.rows[0].cells)
    for record in reading.above:
        if record.is_comment and not (reading.header and any(map(is_number, record.cells))):
            continue
        if reading.header:
            is_event = record.line > reading.header.line and not _holds_units(record)
        else:
            is_event = any(map(is_number, record.cells)) and (
                len(record.cells) == width or all(map(is_value, record.cells))
            )
        if is_event:
            return record.line
    return reading.rows[0].line


def _replaces(names: Sequence[str] | None, header: list[str], width: int) -> bool:
    """Whether the user's names stand in for a header: not if they would move one of its names."""
    if names is None or len(names) != max(width, len(header)):
        return False
    places = {fold(name): at for at, name in enumerate(header)}
    return all(places.get(fold(name), at) == at for at, name in enumerate(names))


def _refuse_misfit_header(path: Path, reading: _Reading) -> None:
    for record in reversed(reading.above):
        if not any(map(is_number, record.cells)):
            raise InputError(
                f"In {path}, line {record.line} has {len(without_padding(record.cells))} names but "
                f"line {reading.rows[0].line} has {reading.filled_width} cells. Give the header "
                "one name for each column, or list the names in `names`. If numbers have decimal "
                "commas, separate the columns with semicolons."
            )


def _layout_without_rows(path: Path, lines: list[str]) -> Layout:
    filled = [record for record in split_records(lines, ",") if not record.is_comment]
    if len(filled) != 1:
        raise InputError(
            f"{path} holds no rows of numbers. Check that it is the right file: text needs "
            "commas, semicolons, tabs, bars or spaces between its columns."
        )
    line = lines[filled[0].line - 1]
    delimiter = next((delimiter for delimiter in _DELIMITERS if delimiter in line), ",")
    header = [tidy(cell) for cell in next(split_records([line], delimiter)).cells]
    return Layout(delimiter, header, header, len(lines) + 1, [], len(header), [], [])
