"""CSV, TSV and other delimited text, plain or compressed.

Arrow parses each block of lines that is plainly a table. Any other block is parsed cell by cell,
which accepts more spellings and can name the line of a fault.
"""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from multiref.errors import InputError, MultirefWarning
from multiref.io.reading.decoding import decoded
from multiref.io.reading.table import (
    Ask,
    Column,
    Table,
    Text,
    Unusable,
    Values,
    damaged,
    masked,
    require_row_limit,
)
from multiref.io.reading.text_cells import (
    COMMENT_STARTS,
    SPACES,
    CellError,
    Record,
    is_value,
    parse_integer,
    parse_number,
    parse_word,
    split_records,
    tidy,
)
from multiref.io.reading.text_layout import Layout, find_layout, without_padding
from multiref.io.reading.text_options import TextOptions
from multiref.io.reading.words import arrow_codes, coded_text, text_of

MAX_LINE_CHARACTERS = 10_000_000

_BLOCK_CHARACTERS = 1 << 21
_SAMPLE_ROWS = 100
_SAMPLE_CHARACTERS = 1 << 18
_MOST_LINES_IN_A_CELL = 1000
_COMMENT = re.compile(rf"(?m)^[ \t]*({'|'.join(COMMENT_STARTS)})")
_SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|mean|average)\W*")


@contextmanager
def open_text(path: Path, names: Sequence[str] | None, text: TextOptions) -> Iterator[Table]:
    with decoded(path, text.encoding) as stream:
        sample = _sample(path, stream)
        try:
            layout = replace(find_layout(path, sample, names), stated_mark=text.decimal)
            named = [at for at, name in enumerate(layout.names) if name]

            def read(asks: Sequence[Ask], piece_rows: int | None) -> Iterator[list[Column]]:
                blocks = _blocks(path, "".join(sample[layout.first_line - 1 :]), stream)
                wanted = [Ask(named[at], as_list) for at, as_list in asks]
                return _read_columns(path, layout, blocks, wanted, in_pieces=bool(piece_rows))

            n_rows = None if layout.rows else 0
            yield Table([layout.names[at] for at in named], n_rows, read, is_text=True)
        except CellError as error:
            raise InputError(f"In {path}, {error}. Close it or remove it.") from None


def _next_line(path: Path, stream: IO[str]) -> str:
    line = stream.readline(MAX_LINE_CHARACTERS + 1)
    if len(line) > MAX_LINE_CHARACTERS:
        raise InputError(
            f"{path} has a line of more than {MAX_LINE_CHARACTERS:,} characters, which is the "
            "limit. Save one event a line."
        )
    # Old Windows programs end a file with Ctrl-Z.
    return line.rstrip("\x1a")


def _sample(path: Path, stream: IO[str]) -> list[str]:
    """The first lines, however many comments and blank lines are among them."""
    lines: list[str] = []
    n_rows = n_characters = 0
    while n_rows < (_SAMPLE_ROWS if n_characters < _SAMPLE_CHARACTERS else 3):
        if not (line := _next_line(path, stream)):
            break
        lines.append(line)
        if line.strip() and not line.startswith("#"):
            n_rows += 1
            n_characters += len(line)
    return lines


def _blocks(path: Path, start: str, stream: IO[str]) -> Iterator[str]:
    """`start` and the rest of the stream, in pieces that end where a row does."""
    while block := start + stream.read(_BLOCK_CHARACTERS):
        start = ""
        if "\0" * 512 in block:
            raise damaged(path, "text", "a stretch of it is zero bytes")
        lines = [block.rstrip("\x1a"), _next_line(path, stream)]
        n_quotes = block.count('"') + lines[-1].count('"')
        while n_quotes % 2 and lines[-1] and len(lines) < _MOST_LINES_IN_A_CELL:
            lines.append(_next_line(path, stream))
            n_quotes += lines[-1].count('"')
        yield "".join(lines)


def _read_columns(
    path: Path, layout: Layout, blocks: Iterator[str], asks: list[Ask], *, in_pieces: bool
) -> Iterator[list[Column]]:
    as_text = {ask for ask in asks if ask.as_list and layout.holds_text(ask.position)}
    texts = sorted(at for at, _ in as_text)
    as_numbers = {at for at, _ in set(asks) - as_text}
    columns: dict[int, Column] = {}
    for at in as_numbers - set(layout.numeric):
        if row := next((row for row in layout.rows if not is_value(row.cells[at])), None):
            columns[at] = Unusable(
                f"holds text, not numbers: line {row.line} has {row.cells[at][:40]!r}. "
                "Save it as plain numbers"
            )
    marks = layout.decimal_marks(sorted(as_numbers - set(columns)))
    # Arrow gives up on a line that is no event only if it must find a number there.
    checked = marks or (layout.decimal_marks([layout.witness()]) if texts else {})

    def piece(words: Iterable[Values]) -> list[Column]:
        text = dict(zip(texts, map(Text, words), strict=True))
        return [(text if ask in as_text else columns)[ask.position] for ask in asks]

    parts: list[list[Values]] = [[] for _ in (*marks, *texts)]
    line, n_rows = layout.first_line, 0
    is_in_doubt = layout.assumes_the_point
    for block in blocks if parts else ():
        values = _parse_plain(block, layout, checked, texts) or _parse_cells(
            path, block, line, layout, marks, texts
        )
        values = values[-len(parts) :]
        if is_in_doubt and (
            doubt := _two_readings(layout, block, dict(zip(marks, values, strict=False)))
        ):
            warnings.warn(f"In {path}, {doubt}", MultirefWarning, stacklevel=1)
            is_in_doubt = False
        n_rows += len(values[0])
        require_row_limit(path, n_rows)
        if in_pieces:
            for at, column in zip(marks, values, strict=False):
                columns[at] = _exact(path, block, line, layout, at, column)
            yield piece(values[len(marks) :])
        else:
            for part, column in zip(parts, values, strict=True):
                part.append(column)
        line += block.count("\n")
    if not (in_pieces and parts):
        columns |= {at: _integers_if_whole(np.concatenate(parts.pop(0))) for at in marks}
        yield piece(map(np.concatenate, parts))


def _two_readings(layout: Layout, block: str, columns: dict[int, Values]) -> str | None:
    """Return a warning if the points in one of a block's columns may separate thousands.

    That is suspected between semicolons, which go with decimal commas, or beside whole hundreds.
    """
    for at, values in columns.items():
        sizes = np.abs(values[np.isfinite(values)])
        is_whole = sizes == np.round(sizes)
        fractions = sizes[~is_whole]
        could_be_thousands = (
            (fractions > 1) & (fractions < 1000) & (fractions == fractions.round(3))
        )
        is_suspect = layout.delimiter == ";" or (sizes[is_whole] >= 100).any()
        if len(fractions) and could_be_thousands.all() and is_suspect:
            written = f"{fractions[0]:.3f}"
            if written in block:
                return (
                    f"column {layout.names[at]!r} has {written}, which could be "
                    f"{fractions[0]:g} or {written.replace('.', '')}. It was read as the first. "
                    "To settle it, name the file's decimal mark: give `decimal` as '.' or ','."
                )
    return None


def _exact(path: Path, block: str, line: int, layout: Layout, at: int, values: Values) -> Values:
    """A block's column, parsed again as integers if it has some that floats have rounded."""
    missing = np.isnan(values)
    is_large = np.abs(values) >= 2**53
    if not is_large.any() or not np.array_equal(values, np.round(values), equal_nan=True):
        return _integers_if_whole(values)
    if np.nanmin(values) < -(2**63) or np.nanmax(values) > 2**64:
        return values
    records = split_records(io.StringIO(block), layout.delimiter, line)
    cells = [record.cells[at] for record in records if _is_event(path, record, layout)]
    kind = np.int64 if np.nanmin(values) < 0 or np.nanmax(values) < 2**63 else np.uint64
    integers = np.where(missing | is_large, 0, values).astype(kind)
    try:
        integers[is_large] = [parse_integer(cell) for cell in compress(cells, is_large)]
    except (ValueError, OverflowError):
        return values
    return masked(integers, missing)


def _parse_plain(
    block: str, layout: Layout, marks: dict[int, str | None], texts: list[int]
) -> list[Values] | None:
    """The block's numbers and then its words, or None if anything needs a closer look."""
    mark, *other_marks = set(marks.values())
    last_line = block[-1000:].rstrip().rpartition("\n")[2]
    if mark is None or other_marks or _SUMMARY.search(last_line):
        return None
    if any(start[0] in block for start in COMMENT_STARTS) and _COMMENT.search(block):
        return None
    # The spaces inside a quoted word must stay, and no column can be parsed in two ways.
    if (texts and layout.delimiter == SPACES and '"' in block) or marks.keys() & texts:
        return None
    if layout.delimiter == SPACES or "\n\n" in block or block.startswith("\n"):
        lines = [line for line in block.split("\n") if line.strip()]
        if layout.delimiter == SPACES:
            lines = [" ".join(line.split()) for line in lines]
        block = "\n".join(lines)
    padding = range(len(layout.names), layout.cells_a_row)
    types = {str(at): pa.float64() for at in marks} | {str(at): pa.string() for at in texts}
    types |= {str(at): pa.null() for at in padding}
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(block.encode()),
            arrow_csv.ReadOptions(
                column_names=[str(at) for at in range(layout.cells_a_row)], use_threads=False
            ),
            arrow_csv.ParseOptions(delimiter=layout.delimiter, newlines_in_values=True),
            arrow_csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=[""],
                decimal_point=mark,
            ),
        )
    except pa.ArrowInvalid:
        return None
    wanted = table.columns[: len(marks)]
    values = [np.array(column) for column in wanted]
    spans_lines = len(table) != block.count("\n") + (not block.endswith("\n"))
    may_be_blank = all(column.null_count for column in wanted) and np.isnan(values).all(0).any()
    if spans_lines or may_be_blank:
        return None
    for at in texts:
        codes, cells = arrow_codes(table[str(at)])
        # Arrow does not take a quotation mark after a space for one.
        if any('"' in cell for cell in cells):
            return None
        values.append(coded_text(codes, text_of(list(map(parse_word, cells)))).words)
    return values


def _parse_cells(
    path: Path,
    block: str,
    first_line: int,
    layout: Layout,
    marks: dict[int, str | None],
    texts: list[int],
) -> list[Values]:
    values: dict[int, list[float]] = {at: [] for at in marks}
    words: dict[int, list[str | None]] = {at: [] for at in texts}
    for record in split_records(io.StringIO(block), layout.delimiter, first_line):
        if not _is_event(path, record, layout):
            continue
        for at in texts:
            words[at].append(parse_word(record.cells[at]))
        for at, mark in marks.items():
            try:
                values[at].append(
                    parse_number(record.cells[at], mark, is_stated=bool(layout.stated_mark))
                )
            except CellError as error:
                raise InputError(
                    f"Line {record.line} of {path} has {record.cells[at][:40]!r} in column "
                    f"{layout.names[at]!r}, {error}."
                ) from None
    numbers = [np.array(column, dtype=np.float64) for column in values.values()]
    return numbers + [text_of(column).words for column in words.values()]


def _is_event(path: Path, record: Record, layout: Layout) -> bool:
    """False for a comment, a note or a repeated header; a row that does not fit is refused."""
    cells, width = without_padding(record.cells), len(layout.names)
    starts_with_text = 0 not in layout.numeric
    if record.is_comment:
        # In a first column of text, "#12" may well be an event's name.
        could_be_named = starts_with_text and len(record.cells) == layout.cells_a_row
        return could_be_named and all(is_value(record.cells[at]) for at in layout.numeric)
    first = tidy(record.cells[0])
    if not first[:1].isdigit():
        if cells and list(map(tidy, cells)) in (layout.header, layout.header[1:] or None):
            return False
        if _SUMMARY.fullmatch(first):
            raise InputError(
                f"Line {record.line} of {path} starts with {first!r}, so it looks like a summary "
                "and not an event. Delete that line."
            )
        is_prose = re.search(r"[^\W\d]{3}", first) and not any(map(is_value, cells))
        if is_prose and len(cells) < width and not starts_with_text:
            return False
    if len(cells) > width or len(record.cells) < width:
        cause = "truncated" if len(record.cells) < width else "damaged"
        raise InputError(
            f"Line {record.line} of {path} does not have the table's {width} cells but "
            f"{len(record.cells)}. Mend that line or, if the file is {cause}, write it again."
        )
    return True


def _integers_if_whole(values: Values) -> Values:
    """Labels and counts come back as the integers that other formats give."""
    is_whole = np.array_equal(values, np.round(values)) and (np.abs(values) < 2**53).all()
    return values.astype(np.int64) if is_whole else values
