"""Which variable of a HEPData table holds the counts, and its bins."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from multiref.errors import InputError
from multiref.io.histograms.bins import Bins, edges_around, require_one_axis
from multiref.io.histograms.digits import are_whole
from multiref.io.histograms.hepdata_cells import edges_of, errors_of, numbers
from multiref.io.histograms.hepdata_layouts import Variable, read_variables
from multiref.io.histograms.units import plain, with_unit
from multiref.io.reading.names import fold
from multiref.io.reading.text_cells import is_gap


def hepdata_bins(path: Path, key: str | None, source: str) -> Bins:
    """`source` names the file, of which `path` may be a copy."""
    variables = read_variables(path)
    if not any(each.entries for each in variables):
        raise InputError(f"{path} is a HEPData table without values. Download it again.")
    number = _only_counts(path, variables) if key is None else _named(path, variables, key)
    variable = variables[number]
    place = f"variable {_describe(variables, number)} of {source}"
    return with_unit(_bins(variable, place), variable.label, variable.axes[0].label)


def _bins(variable: Variable, place: str) -> Bins:
    require_one_axis(place, len(variable.axes))
    entries = variable.axes[0].entries
    if len(entries) != len(variable.values):
        raise InputError(
            f"There are {len(entries)} bins but {len(variable.values)} values in {place}. "
            "Download the table again."
        )
    _require_numbers(variable, place)
    low, high = edges_of(entries)
    is_closed = ~(np.isinf(low) | np.isinf(high))
    if not (low < high)[is_closed].any():
        centres = numbers([entry.get("value") for entry in entries])[is_closed]
        if np.isnan(centres).all():
            raise InputError(
                f"The rows of {place} are categories, and have no edges. Give a table whose bins "
                "are ranges of the mass."
            )
        low[is_closed], high[is_closed] = edges_around(place, centres)
    return Bins(place, low, high, variable.values, errors_of(variable.entries, variable.values))


def _require_numbers(variable: Variable, place: str) -> None:
    """Refuse a value that is neither a number nor marked as missing, such as "< 3"."""
    for row in np.flatnonzero(np.isnan(variable.values)).tolist():
        cell = str(variable.entries[row]["value"])
        if not is_gap(plain(cell).strip("-–—")):
            raise InputError(
                f"In {place}, bin {row + 1} holds {cell!r}, which is not a number. Correct it, or "
                "write - if the bin was not measured."
            )


def _only_counts(path: Path, variables: Sequence[Variable]) -> int:
    if len(variables) == 1:
        return 0
    given = [each.values[np.isfinite(each.values)] for each in variables]
    whole = [at for at, values in enumerate(given) if values.any() and are_whole(values).all()]
    if len(whole) != 1:
        raise InputError(
            f"Of the variables of {path}, {len(whole) or 'none'} hold whole numbers of events. "
            f"Choose the observed counts with `key`: {_listing(variables)}."
        )
    return whole[0]


def _named(path: Path, variables: Sequence[Variable], key: str) -> int:
    if key.isdecimal() and 1 <= int(key) <= len(variables):
        return int(key) - 1
    found = [at for at, each in enumerate(variables) if fold(key) in map(fold, _spellings(each))]
    if len(found) != 1:
        raise InputError(
            f"{path} has {len(found) or 'no'} variables called {key!r}. As `key`, give the number, "
            f"name or qualifier of one of these: {_listing(variables)}."
        )
    return found[0]


def _spellings(variable: Variable) -> list[str]:
    def without_unit(name: str) -> str:
        return re.sub(r" \[[^\[]*\]$", "", name)

    spellings = [variable.label, without_unit(variable.label)]
    for name, value in variable.qualifiers:
        spellings += [value, f"{name}={value}", f"{without_unit(name)}={value}"]
    return spellings


def _describe(variables: Sequence[Variable], number: int) -> str:
    """With the qualifiers that tell it from the others."""
    own = variables[number]
    telling = [q[1] for q in own.qualifiers if any(q not in each.qualifiers for each in variables)]
    return f"{number + 1} ({', '.join([own.label, *telling])})"


def _listing(variables: Sequence[Variable]) -> str:
    return "; ".join(_describe(variables, number) for number in range(len(variables)))
