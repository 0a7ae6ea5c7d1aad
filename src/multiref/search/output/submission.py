"""The HEPData submission: a folder of tables and attachments, and the same as an archive."""

import gzip
import json
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import yaml

from multiref.io.files import StrPath, atomic_path
from multiref.search.inference.outcome import Outcome
from multiref.search.output.hepdata import ARCHIVE, FOLDER
from multiref.search.output.hepdata_columns import Attachment, as_text, default_licence
from multiref.search.output.hepdata_limits import limit_tables
from multiref.search.output.hepdata_tables import search_tables
from multiref.search.output.limit_files import LIMIT_FILES

# HEPData would take the model for a likelihood if its description named pyhf or workspaces.
_DESCRIPTIONS = {
    "workspace.json": (
        "The pyhf workspace of the reported trial, which gives its local significance. mu = 1 is "
        "the fitted excess, or about one standard deviation if that is more."
    ),
    "model.json": "The search's model, with which the command multiref score weighs new events.",
}
# Every file's date, 1 January 2000. It may be repacked as a zip, which has none before 1980.
_DATE = 946_684_800


def save(
    folder: StrPath,
    outcome: Outcome,
    spectrum: pd.DataFrame,
    trials: pd.DataFrame,
    limits: pd.DataFrame | None,
) -> None:
    """`folder` is the search's. `Submission.create_files` would write to the working folder."""
    tables, files = search_tables(outcome, spectrum, trials), list(_attachments(folder))
    failed = ", ".join(outcome.failed_checks)
    comment = f"Search {outcome.name}, by multiref's method {outcome.method}. {outcome.verdict}"
    header = {
        "comment": as_text(comment + f" Failed checks: {failed}." * bool(failed)),
        "data_license": default_licence(),
        "additional_resources": [file.entry for file in files],
    }
    if limits is not None:
        workspaces = json.loads(Path(folder, LIMIT_FILES[2]).read_bytes())
        for table, own in limit_tables(outcome, limits, workspaces):
            table.additional_resources = [file.entry for file in own]
            tables.append(table)
            files += own
    with tempfile.TemporaryDirectory(prefix=f".{FOLDER}.", dir=folder) as scratch:
        new, old, target = Path(scratch, "new"), Path(scratch, "old"), Path(folder, FOLDER)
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
    for name, description in _DESCRIPTIONS.items():
        content = Path(folder, name).read_bytes()
        if not json.loads(content).keys() & {"withheld", "refused"}:
            yield Attachment(name, description, content, name == "workspace.json")


def _pack(folder: Path, archive: Path) -> None:
    """With no time, owner or order that could differ between two runs."""
    with (
        atomic_path(archive) as scratch,
        scratch.open("wb") as file,
        gzip.GzipFile("", "wb", 6, file, mtime=0) as packed,
        tarfile.open(fileobj=packed, mode="w") as tar,
    ):
        for path in sorted(folder.iterdir()):
            member = tarfile.TarInfo(path.name)
            member.size, member.mtime = path.stat().st_size, _DATE
            with path.open("rb") as content:
                tar.addfile(member, content)
