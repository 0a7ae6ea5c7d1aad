"""Turn numbers and users' text into the variables, tables and attachments of hepdata-lib.

A *variable* is one column of a table. An independent one is an axis, such as the bins of a mass,
and a dependent one holds the values along it.
"""

import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from multiref.search.output.labels import Labels, split_unit
from multiref.search.output.style import is_a_formula

with warnings.catch_warnings():
    # Its validator uses an old interface of jsonschema, which no user can do anything about.
    warnings.simplefilter("ignore", DeprecationWarning)
    from hepdata_lib import Submission, Uncertainty
    from hepdata_lib import Table as Table
    from hepdata_lib import Variable as Variable

# HEPData's sign for a missing value.
MISSING = "-"
# The significant digits that are kept of a bin's edge or of a position.
_DIGITS_OF_EDGES = 10


class Attachment(NamedTuple):
    """A file of the submission that is no table."""

    # The file's name in the submission, and what HEPData shows beside it.
    name: str
    description: str
    content: bytes
    # Whether it is a likelihood for pyhf.
    is_workspace: bool

    @property
    def entry(self) -> dict[str, str]:
        """Its item under `additional_resources`. HEPData recognises a likelihood by the type."""
        entry = {"location": self.name, "description": as_text(self.description)}
        return entry | ({"type": "HistFactory"} if self.is_workspace else {})


def default_licence() -> dict[str, str]:
    """Return the licence that hepdata-lib gives a submission, as the value of `data_license`."""
    return dict(Submission.get_license())


def new_table(name: str, source: str, description: str, variables: Sequence[Variable]) -> Table:
    """Return a table of these variables. `source` names the result's file that they come from."""
    table = Table(name)
    table.description = as_text(description)
    table.location = f"From {source}"
    for variable in variables:
        table.add_variable(variable)
    return table


def labelled(variable: Variable, label: str, given: Labels) -> Variable:
    """Return a variable under a label that may be made of the `given` ones.

    Its unit is stated apart. HEPData draws formulae too, so only a bad one is escaped.
    """
    name, unit = split_unit(label) if given.given else (label, "")
    variable.name, variable.units = (
        _without_tags(text) if is_a_formula(text, given) else as_text(text) for text in (name, unit)
    )
    return variable


def bins(name: str, low: Iterable[float], high: Iterable[float]) -> Variable:
    """Return an independent variable of bins, given their lower and upper edges."""
    variable = Variable(as_text(name), values=list(zip(low, high, strict=True)))
    variable.digits = _DIGITS_OF_EDGES
    return variable


def labels(name: str, values: Iterable[Any], is_independent: bool = True) -> Variable:
    """Return a variable whose values are text.

    HEPData takes 500 for a number, and refuses 500-100 as a range, so such text is put in quotes.
    """
    texts = [
        f'"{text}"' if re.match(r"\s*[\d.+-]", text) and text != MISSING else text
        for text in map(str, values)
    ]
    cells = list(map(as_text, texts))
    return Variable(name, is_independent=is_independent, is_binned=False, values=cells)


def positions(name: str, values: Iterable[float], digits: int = _DIGITS_OF_EDGES) -> Variable:
    """Return an independent variable of points, with this many significant `digits`."""
    variable = Variable(as_text(name), is_binned=False, values=list(map(float, values)))
    variable.digits = digits
    return variable


def numbers(name: str, values: Iterable[Any], **errors: Iterable[float]) -> Variable:
    """Return a dependent variable of numbers, in which NaN and None count as missing.

    Each further keyword labels a symmetric error, and gives its size for each value.
    """
    cells = list(map(_cell, values))
    variable = Variable(
        as_text(name),
        is_independent=False,
        is_binned=False,
        values=cells,
        zero_uncertainties_warning=False,
    )
    # Only decimals are rounded, so counts never are.
    largest = max((abs(cell) for cell in cells if not isinstance(cell, str)), default=0)
    variable.digits = max(variable.digits, len(str(int(largest))))
    for label, sizes in errors.items():
        add_errors(variable, label, list(sizes), is_symmetric=True)
    return variable


def _cell(value: Any) -> str | int | float:
    """Return a number as a table holds it: as missing, as a whole number or as a decimal."""
    if pd.isna(value):
        return MISSING
    return int(value) if value == int(value) else float(value)


def add_errors(variable: Variable, label: str, sizes: list[Any], is_symmetric: bool) -> None:
    """Give a variable one more error, with one of the `sizes` for each of its values.

    An asymmetric size is a pair of signed shifts, down and up. A missing value gets errors of
    zero, which hepdata-lib leaves out.
    """
    errors = Uncertainty(label, is_symmetric)
    nothing = 0 if is_symmetric else (0, 0)
    pairs = zip(variable.values, sizes, strict=True)
    errors.values = [nothing if value == MISSING else size for value, size in pairs]
    variable.add_uncertainty(errors)


def as_text(text: str) -> str:
    """Escape users' text, so that HEPData reads it neither as TeX nor as HTML."""
    return _without_tags(text).replace("$", r"\$")


def _without_tags(text: str) -> str:
    return re.sub(r"<(?=[A-Za-z/!?])", "&lt;", text)
