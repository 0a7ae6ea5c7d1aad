"""Lines of text as cells, and cells as numbers, the way people and spreadsheets write them."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

# As a delimiter, this stands for any run of spaces and tabs.
SPACES = " "
COMMENT_STARTS = ("#", "//", "%", "```")

_MISSING = frozenset(
    ("", "na", "n/a", "<na>", "null", "none", "missing", "-", "--", "?", "\\n")
) | frozenset(("#n/a", "#nv", "#div/0!", "#num!", "#value!"))
_WORDS = dict.fromkeys(_MISSING, math.nan) | {"true": 1.0, "false": 0.0, "-nan(ind)": math.nan}
_WORDS |= {
    sign + word: float(sign + word)
    for sign in ("", "+", "-")
    for word in ("nan", "inf", "infinity")
}

_LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '", "\u200b\ufeff")
_LOOKALIKES |= {full_width: full_width - 0xFEE0 for full_width in range(0xFF01, 0xFF5F)}
_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?=[.,]?[0-9])"
    r"(?P<whole>[0-9]*|[1-9][0-9]{0,2}(?P<group>[., '])[0-9]{3}(?:(?P=group)[0-9]{3})*)"
    r"(?:(?!(?P=group))(?P<mark>\.|,(?=[0-9]))(?P<fraction>[0-9]*))?"
    r"(?:[eEdD](?P<exponent>[+-]?[0-9]+))?"
)
# 1,234 is a little over one in Germany and over a thousand in Britain.
_TWO_READINGS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class CellError(ValueError):
    """The message continues a sentence about the cell or the line."""


@dataclass(frozen=True, slots=True)
class Record:
    """One row of the file, and the number of the line it starts on."""

    line: int
    cells: list[str]
    is_comment: bool


def split_records(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[Record]:
    """The rows that are not blank. A comment is split too, as it may be the header."""
    numbered = enumerate(lines, first_line)
    for number, line in numbered:
        start = line.lstrip(" ")
        is_comment = start.startswith(COMMENT_STARTS) and not _starts_with_error_value(start)
        if is_comment:
            line = start.lstrip("#/% ")
        if '"' not in line:
            cells = line.split() if delimiter == SPACES else line.rstrip("\n").split(delimiter)
        else:
            following = () if is_comment else (text for _, text in numbered)
            cells = _split_quoted(line, following, delimiter, number)
        # pandas writes NaN in a table of one column as two quotes.
        if "".join(cells).strip() or (len(cells) == 1 and start.startswith('""')):
            yield Record(number, cells, is_comment)


def _starts_with_error_value(line: str) -> bool:
    return re.split(r"[\s,;|]", line, maxsplit=1)[0].casefold() in _MISSING


def _split_quoted(line: str, following: Iterable[str], delimiter: str, number: int) -> list[str]:
    if delimiter == SPACES:
        line = line.replace("\t", " ").strip()
    taken: list[str] = []

    def take() -> Iterator[str]:
        for text in chain([line], following):
            taken.append(text)
            yield text

    try:
        cells = next(csv.reader(take(), delimiter=delimiter, skipinitialspace=True))
        if len(taken) > 1:
            # A stray quote would otherwise swallow the events after it.
            list(csv.reader(taken, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        raise CellError(f"line {number} opens a quotation mark that is not closed") from None
    return cells


def tidy(cell: str, *, keep_primes: bool = False) -> str:
    """A cell without padding, invisible characters and what spreadsheets add to mark text."""
    text = cell if cell.isascii() else cell.translate(_LOOKALIKES)
    text = text.rstrip("\0").strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text if keep_primes and not text.startswith("'") else text.strip("'")


def parse_word(cell: str) -> str | None:
    """A cell in a column of text, where Z' is not Z and only an empty cell is missing."""
    return tidy(cell, keep_primes=True) or None


def is_gap(cell: str) -> bool:
    return math.isnan(_WORDS.get(tidy(cell).casefold(), 0.0))


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(tidy(cell)) is not None


def is_value(cell: str) -> bool:
    """Whether a column of numbers may hold this cell: a number, a truth value or a gap."""
    return is_number(cell) or tidy(cell).casefold() in _WORDS


def decimal_mark(cell: str) -> str | None:
    """The decimal mark that this cell proves, if it proves one."""
    number = _NUMBER.fullmatch(text := tidy(cell))
    if number is None or _TWO_READINGS.fullmatch(text):
        return None
    return number["mark"] or {".": ",", ",": "."}.get(number["group"])


def parse_number(cell: str, mark: str | None, *, is_stated: bool = False) -> float:
    """The cell's value. `mark` is its column's decimal mark, or None if that is in doubt.

    Only if the user has stated that mark is the other one taken to separate thousands in 1,234.
    """
    if mark == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    text = tidy(cell)
    if (word := _WORDS.get(text.casefold())) is not None:
        return word
    number = _NUMBER.fullmatch(text)
    if number is None:
        raise CellError("which is not a number. Correct it, or leave the cell empty")
    if _TWO_READINGS.fullmatch(text) and text[-4] != mark:
        if is_stated:
            return float(text[:-4] + text[-3:])
        raise CellError(
            f"which could be {text.replace(',', '.')} or {text[:-4]}{text[-3:]}. "
            "Save the file with decimal points and without thousands separators, or name its "
            "decimal mark in `decimal`"
        )
    whole = number["whole"].replace(number["group"] or " ", "")
    return float(f"{number['sign']}{whole}.{number['fraction'] or 0}e{number['exponent'] or 0}")


def parse_integer(cell: str) -> int:
    """The value of a cell that spells out every digit of a whole number."""
    number = _NUMBER.fullmatch(tidy(cell))
    if number is None or number["exponent"] or (number["fraction"] or "").strip("0"):
        raise CellError("which is not a whole number")
    return int(number["sign"] + number["whole"].replace(number["group"] or " ", ""))
