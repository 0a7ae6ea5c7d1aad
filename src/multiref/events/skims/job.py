"""One group of files, as a job of the workflow."""

from collections.abc import Mapping, Sequence
from typing import Any

from multiref.events.loading import skim_files
from multiref.events.skims.request import Columns, Request
from multiref.events.skims.skim import save_skims
from multiref.io.files import StrPath
from multiref.io.reading.particle_parts import Parts
from multiref.io.reading.reader import origins_of
from multiref.io.records import from_plain


def read_group(
    plain: Mapping[str, Any],
    output: StrPath,
    files: Sequence[str],
    required: Sequence[list[str]],
    parts: Parts | None = None,
) -> None:
    """`plain` is a request. `required` says for each of its stages which columns must be there."""
    request = from_plain(Request, plain)
    stages = zip(request.stages, required, strict=True)
    request = request.with_stages([s.joined(Columns(tuple(names))) for s, names in stages])
    save_skims(skim_files(origins_of(files, parts), request), output)
