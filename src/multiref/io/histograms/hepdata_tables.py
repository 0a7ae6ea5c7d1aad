"""Which variable of a HEPData table holds the counts, and its bins."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from multiref.errors import InputError
from multiref.io.histograms.bins import Bins, are_whole, require_one_axis
from multiref.io.histograms.hepdata_layouts import Variable, numbers, read_variables
from multiref.io.reading.names import fold

_IN_EV = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_TEX = re.compile(r"\\(mathrm|text|rm|[,;! ])|[${}~]")
# An inverse barn is a luminosity, which a label may well mention.
_CROSS_SECTION = re.compile(r"[\[(][^\[(]*(?<![a-z])(mu|[afpnμm])b\b(?![\^*( ]*-1)")
_PER_ENERGY = re.compile(
    r"(?:/|\bper\b)[ (]*(?P<width>\d*\.?\d+)? *[\[(]?(?P<prefix>[kmgt]?)ev\b"
    r"|\b(?P<inverse>[kmgt]?)ev[\^*( ]*-1"
)


def hepdata_bins(path: Path, key: str | None, source: str) -> Bins:
    """`source` names the file, of which `path` may be a copy."""
    variables = read_variables(path)
    if not variables:
        raise InputError(f"{path} is a HEPData table without values. Download it again.")
    number = _only_counts(path, variables) if key is None else _named(path, variables, key)
    variable = variables[number]
    place = f"variable {_describe(variables, number)} of {source}"
    bins = _bins(variable, place)
    is_cross_section = bool(_CROSS_SECTION.search(_plain(variable.label)))
    return replace(bins, per_width=_per_width(variable), is_cross_section=is_cross_section)


def _bins(variable: Variable, place: str) -> Bins:
    require_one_axis(place, len(variable.axes))
    entries = variable.axes[0].entries
    if len(entries) != len(variable.values):
        raise InputError(
            f"There are {len(entries)} bins but {len(variable.values)} values in {place}. "
            "Download the table again."
        )
    low, high, centres = (
        numbers([entry.get(part) for entry in entries]) for part in ("low", "high", "value")
    )
    if (low < high).any():
        return Bins(place, low, high, variable.values)
    if np.isnan(centres).all():
        raise InputError(
            f"The rows of {place} are categories, and have no edges. Give a table whose bins "
            "are ranges of the mass."
        )
    return Bins.around(place, centres, variable.values)


def _plain(label: str) -> str:
    return fold(_TEX.sub("", label)).replace("−", "-")


def _per_width(variable: Variable) -> float | None:
    """Return the width in a unit such as "Events / 40 GeV", in the unit of the axis."""
    if not (per := _PER_ENERGY.search(_plain(variable.label))):
        return None
    prefix = per["prefix"] or per["inverse"] or ""
    of_axis = re.search(r"\b([kmgt]?)ev\b", _plain(variable.axes[0].label))
    return float(per["width"] or 1) * _IN_EV[prefix] / _IN_EV[of_axis[1] if of_axis else prefix]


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
    qualifiers = [text for q in variable.qualifiers for text in (q[1], f"{q[0]}={q[1]}")]
    return [variable.label, re.sub(r" \[[^\[]*\]$", "", variable.label), *qualifiers]


def _describe(variables: Sequence[Variable], number: int) -> str:
    """With the qualifiers that tell it from the others."""
    own = variables[number]
    telling = [q[1] for q in own.qualifiers if any(q not in each.qualifiers for each in variables)]
    return f"{number + 1} ({', '.join([own.label, *telling])})"


def _listing(variables: Sequence[Variable]) -> str:
    return "; ".join(_describe(variables, number) for number in range(len(variables)))
