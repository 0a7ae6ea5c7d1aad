"""Numbers and users' text as the variables, tables and attachments of hepdata-lib."""

import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

with warnings.catch_warnings():
    # Its validator uses an old interface of jsonschema, which no user can do anything about.
    warnings.simplefilter("ignore", DeprecationWarning)
    from hepdata_lib import Submission, Uncertainty
    from hepdata_lib import Table as Table
    from hepdata_lib import Variable as Variable

# HEPData's sign for a missing value.
MISSING = "-"
_DIGITS_OF_EDGES = 10


class Attachment(NamedTuple):
    """A file that is no table."""

    name: str
    description: str
    content: bytes
    is_workspace: bool

    @property
    def entry(self) -> dict[str, str]:
        """In `additional_resources`. HEPData recognises a likelihood by this type."""
        entry = {"location": self.name, "description": as_text(self.description)}
        return entry | ({"type": "HistFactory"} if self.is_workspace else {})


def default_licence() -> dict[str, str]:
    return dict(Submission.get_license())


def new_table(name: str, source: str, description: str, variables: Sequence[Variable]) -> Table:
    table = Table(name)
    table.description, table.location = as_text(description), f"From {source}"
    for variable in variables:
        table.add_variable(variable)
    return table


def bins(name: str, low: Iterable[float], high: Iterable[float]) -> Variable:
    variable = Variable(as_text(name), values=list(zip(low, high, strict=True)))
    variable.digits = _DIGITS_OF_EDGES
    return variable


def labels(name: str, values: Iterable[Any], is_independent: bool = True) -> Variable:
    """HEPData takes 500 for a number, and refuses 500-100 as a range, unless they are quoted."""
    texts = [
        f'"{x}"' if re.match(r"\s*[\d.+-]", x) and x != MISSING else x for x in map(str, values)
    ]
    cells = list(map(as_text, texts))
    return Variable(name, is_independent=is_independent, is_binned=False, values=cells)


def positions(name: str, values: Iterable[float], digits: int = _DIGITS_OF_EDGES) -> Variable:
    variable = Variable(as_text(name), is_binned=False, values=list(map(float, values)))
    variable.digits = digits
    return variable


def numbers(name: str, values: Iterable[Any], **errors: Iterable[float]) -> Variable:
    cells = [MISSING if pd.isna(x) else int(x) if x == int(x) else float(x) for x in values]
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
        add_errors(variable, label, list(sizes), True)
    return variable


def add_errors(variable: Variable, label: str, sizes: list[Any], is_symmetric: bool) -> None:
    """A missing value gets errors of zero, which hepdata-lib leaves out."""
    errors, nothing = Uncertainty(label, is_symmetric), 0 if is_symmetric else (0, 0)
    pairs = zip(variable.values, sizes, strict=True)
    errors.values = [nothing if value == MISSING else size for value, size in pairs]
    variable.add_uncertainty(errors)


def as_text(text: str) -> str:
    """Users' text, kept from being read as TeX or HTML."""
    return re.sub(r"<(?=[A-Za-z/!?])", "&lt;", text).replace("$", r"\$")
