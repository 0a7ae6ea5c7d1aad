"""The HEPData submission: a folder of tables and attachments, and the same as an archive."""

import gzip
import json
import tarfile
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from multiref.io.files import StrPath, atomic_path
from multiref.search.inference.outcome import Outcome
from multiref.search.output.hepdata import ARCHIVE, FOLDER
from multiref.search.output.hepdata_columns import Attachment, Table, as_text, default_licence
from multiref.search.output.hepdata_limits import limit_tables
from multiref.search.output.hepdata_tables import search_tables
from multiref.search.output.limit_files import LIMIT_FILES

# The files of a search's folder that are attached, each with its description. HEPData would take
# the model for a likelihood if its description named pyhf or workspaces.
_DESCRIPTIONS = {
    "workspace.json": (
        "The pyhf workspace of the reported trial, which gives its local significance. mu = 1 is "
        "the fitted excess, or about one standard deviation if that is more."
    ),
    "model.json": "The search's model, with which the command multiref score weighs new events.",
}
# Every packed file's date, 1 January 2000, in seconds since 1970. The archive may be repacked as a
# zip, which has no date before 1980.
_DATE = 946_684_800


def save(
    folder: StrPath,
    outcome: Outcome,
    spectrum: pd.DataFrame,
    trials: pd.DataFrame,
    limits: pd.DataFrame | None,
) -> None:
    """Write the submission into a search's `folder`, in place of any earlier one.

    The tables are those of spectrum.csv, trials.csv and limits.csv. The model and the workspaces
    are read from the folder, so they must have been saved already.
    """
    tables = search_tables(outcome, spectrum, trials)
    files = list(_attachments(folder))
    comment = f"Search {outcome.name}, by multiref's method {outcome.method}. {outcome.verdict}"
    if failed := ", ".join(outcome.failed_checks):
        comment += f" Failed checks: {failed}."
    header = {
        "comment": as_text(comment),
        "data_license": default_licence(),
        "additional_resources": [file.entry for file in files],
    }
    if limits is not None:
        _, _, workspaces_file = LIMIT_FILES
        workspaces = json.loads(Path(folder, workspaces_file).read_bytes())
        for table, attached in limit_tables(outcome, limits, workspaces):
            table.additional_resources = [file.entry for file in attached]
            tables.append(table)
            files += attached
    _write(folder, header, tables, files)


def _write(
    folder: StrPath, header: Mapping[str, Any], tables: Sequence[Table], files: Sequence[Attachment]
) -> None:
    """Write and pack the submission in a temporary folder, and then move it into place.

    hepdata-lib's `Submission.create_files` is not used, since it writes to the working folder.
    """
    target = Path(folder, FOLDER)
    with tempfile.TemporaryDirectory(prefix=f".{FOLDER}.", dir=folder) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        new.mkdir()
        (new / "submission.yaml").write_text(yaml.safe_dump(header, explicit_start=True), "utf-8")
        for table in tables:
            table.write_output(str(new))
        for file in files:
            (new / file.name).write_bytes(file.content)
        _pack(new, Path(folder, ARCHIVE))
        if target.exists():
            target.rename(old)
        new.rename(target)


def _attachments(folder: StrPath) -> Iterator[Attachment]:
    """Yield the folder's workspace and model, unless one was withheld or could not be saved."""
    for name, description in _DESCRIPTIONS.items():
        content = Path(folder, name).read_bytes()
        if not json.loads(content).keys() & {"withheld", "refused"}:
            yield Attachment(name, description, content, is_workspace=name == "workspace.json")


def _pack(folder: Path, archive: Path) -> None:
    """Pack a folder's files, with no time, owner or order that could differ between two runs."""
    with (
        atomic_path(archive) as scratch,
        scratch.open("wb") as file,
        gzip.GzipFile(filename="", mode="wb", compresslevel=6, fileobj=file, mtime=0) as packed,
        tarfile.open(fileobj=packed, mode="w") as tar,
    ):
        for path in sorted(folder.iterdir()):
            member = tarfile.TarInfo(path.name)
            member.size = path.stat().st_size
            member.mtime = _DATE
            with path.open("rb") as content:
                tar.addfile(member, content)
