"""One group of files, as a job of the workflow."""

from collections.abc import Mapping, Sequence
from typing import Any

from multiref.events.loading import skim_files
from multiref.events.skims.request import Columns, Request
from multiref.events.skims.skim import save_skims
from multiref.io.files import StrPath
from multiref.io.reading.header import ColumnError
from multiref.io.reading.particle_parts import Parts
from multiref.io.reading.reader import origins_of
from multiref.io.records import from_plain


def read_group(
    plain: Mapping[str, Any],
    output: StrPath,
    files: Sequence[str],
    required: Sequence[list[str]],
    required_by_all: Sequence[list[str]] = (),
    parts: Parts | None = None,
) -> None:
    """Read some files as the request `plain` says, and save their skims.

    `required` has, for each of its stages, the columns that the searches need. If one is not there,
    the files are read again for the columns that are `required_by_all`. The skims then hold the
    fault, which stops only the search that asks for that column.
    """
    request = from_plain(Request, plain)

    def read(needed: Sequence[list[str]]) -> None:
        stages = zip(request.stages, needed, strict=True)
        strict = request.with_stages([s.joined(Columns(tuple(names))) for s, names in stages])
        save_skims(skim_files(origins_of(files, parts), strict), output)

    try:
        read(required)
    except ColumnError:
        if not required_by_all or required_by_all == required:
            raise
        read(required_by_all)
