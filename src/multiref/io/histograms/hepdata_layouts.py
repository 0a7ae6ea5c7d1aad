"""HEPData's three layouts of a table: the submitted YAML, and the site's JSON and CSV."""

import csv
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from multiref.arrays import Floats
from multiref.errors import InputError
from multiref.io.histograms.hepdata_cells import Entry, numbers
from multiref.io.reading.decoding import decoded
from multiref.io.reading.text_layout import without_padding

# A description is written as it is, so its further lines may look like anything. It ends at the
# name of the data file, or in a file without that, at the next line of metadata.
_DESCRIPTION = re.compile(
    r'^"?#: description:(?:[\s\S]*?(?=^"?#: data_file:)|.*\n(?:.*\S.*\n)*?(?="?#:))', re.MULTILINE
)
_METADATA = re.compile(r"(table_doi|name|description|data_file|data_license|keyword [^:]*):")


@dataclass(frozen=True)
class Axis:
    # With its unit in brackets, as HEPData shows it.
    label: str
    # Each has a `low` and a `high`, a `value`, or all three.
    entries: Sequence[Entry]


@dataclass(frozen=True)
class Variable:
    """A dependent variable, with the independent ones."""

    label: str
    qualifiers: Sequence[tuple[str, str]]
    # Each has a `value`, and may have `errors`.
    entries: Sequence[Entry]
    axes: Sequence[Axis]

    @cached_property
    def values(self) -> Floats:
        return numbers([entry["value"] for entry in self.entries])


def read_variables(path: Path) -> list[Variable]:
    with decoded(path) as stream:
        text = stream.read().strip()
    if text.lstrip('"').startswith("#:"):
        return list(_from_csv(path, text))
    if re.match(r'\{\s*"', text):
        documents = [json.loads(text)]
    else:
        documents = list(yaml.load_all(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    tables = [each for each in documents if {"dependent_variables", "x_count"} & {*(each or ())}]
    if len(tables) != 1:
        raise InputError(f"{path} holds {len(tables)} HEPData tables. Download just one of them.")
    return list(_from_json(tables[0]) if "x_count" in tables[0] else _from_yaml(tables[0]))


def _from_yaml(table: Mapping[str, Any]) -> Iterator[Variable]:
    def label(variable: Mapping[str, Any]) -> str:
        name, units = variable["header"]["name"], variable["header"].get("units")
        return f"{name} [{units}]" if units else str(name)

    axes = [Axis(label(each), each["values"]) for each in table["independent_variables"]]
    for each in table["dependent_variables"]:
        qualifiers = [(str(q["name"]), str(q["value"])) for q in each.get("qualifiers") or ()]
        yield Variable(label(each), qualifiers, each["values"], axes)


def _from_json(table: Mapping[str, Any]) -> Iterator[Variable]:
    """Headers and qualifiers that neighbouring variables share are merged, as in a web table."""
    labels = [each["name"] for each in table["headers"] for _ in range(each["colspan"])]
    rows, n_axes = table["values"], table["x_count"]
    axes = [Axis(labels[at], [row["x"][at] for row in rows]) for at in range(n_axes)]
    for group, label in enumerate(labels[n_axes:]):
        qualifiers = [
            (each["type"], str(each["value"]))
            for merged in table["qualifiers"].values()
            for each in merged
            if each["group"] <= group < each["group"] + each["colspan"]
        ]
        entries = [
            next((y for y in row["y"] if y["group"] == group), {"value": "-"}) for row in rows
        ]
        yield Variable(label, qualifiers, entries, axes)


def _from_csv(path: Path, text: str) -> Iterator[Variable]:
    """Each variable has a block of its own: qualifiers in comments, a header, and rows."""
    blocks: list[tuple[list[str], list[str], list[list[str]]]] = []
    comments: list[str] = []
    lines = _DESCRIPTION.sub("", text).splitlines()
    # A spreadsheet may have saved the table with its own delimiter.
    delimiter = next((mark for mark in "\t;" if mark in lines[-1]), ",")
    for line in lines:
        written = without_padding(next(csv.reader([line], delimiter=delimiter), []))
        cells = [cell.strip() for cell in written]
        if cells and cells[0].startswith("#:"):
            # Commas in a comment are not quoted.
            comments.append(",".join(written).strip().removeprefix("#:").strip())
        elif len(cells) < 2 or cells[0].startswith("#"):
            continue
        # Every header starts with the same axis, whereas a row may start with any text.
        elif not blocks or cells[0] == blocks[0][1][0]:
            blocks.append((comments, cells, []))
            comments = []
        else:
            blocks[-1][2].append(cells)
    for comments, header, rows in blocks:
        if longer := [row for row in rows if len(row) > len(header)]:
            raise InputError(
                f"In {path}, the row {','.join(longer[0])!r} has more cells than its header. "
                "Write its numbers without commas, or download the table as YAML."
            )
        padded = [row + [""] * (len(header) - len(row)) for row in rows]
        yield _csv_variable(comments, header, padded)


def _csv_variable(
    comments: Sequence[str], header: Sequence[str], rows: Sequence[Sequence[str]]
) -> Variable:
    # The axes come first, then the values, and then two columns for each error.
    last = max(at for at, name in enumerate(header) if not name.endswith((" +", " -")))
    axes: dict[str, list[dict[str, str]]] = {}
    for at, name in enumerate(header[:last]):
        label, _, end = name.rpartition(" ")
        label, part = (label, end.lower()) if end in ("LOW", "HIGH") else (name, "value")
        for entry, row in zip(axes.setdefault(label, [{} for _ in rows]), rows, strict=True):
            entry[part] = row[at]

    def errors(row: Sequence[str]) -> list[Entry]:
        return [
            {"label": header[at][:-2], "asymerror": {"plus": row[at], "minus": row[at + 1]}}
            for at in range(last + 1, len(header) - 1, 2)
        ]

    entries = [{"value": row[last], "errors": errors(row)} for row in rows]
    qualifiers = [
        _qualifier(text) for text in comments if "," in text and not _METADATA.match(text)
    ]
    return Variable(header[last], qualifiers, entries, [Axis(*axis) for axis in axes.items()])


def _qualifier(comment: str) -> tuple[str, str]:
    """Split a comment into a name and a value, which empty cells part if the axis has edges."""
    name, value = re.split(",,+" if ",," in comment else ",", comment, maxsplit=1)
    return name.strip(), value.strip()
