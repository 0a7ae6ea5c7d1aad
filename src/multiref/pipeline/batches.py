"""Which methods of one seed train together in a job.

Starting TensorFlow costs far more than training a method, so a seed's methods share a job, whose
folder is named after them. Finished batches are kept as they are, and only the methods that
none of them holds form a new one: adding a method trains nothing else.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path

SEPARATOR = "+"
# Keeps a batch's name within the 255 bytes that file systems allow.
_LARGEST_BATCH = 10


@cache
def _finished(folder: Path, marker: str) -> list[list[str]]:
    """Cached, so that the plan stays the same while its jobs finish."""
    names = sorted(entry.name for entry in folder.iterdir()) if folder.is_dir() else []
    return [name.split(SEPARATOR) for name in names if (folder / name / marker).is_file()]


def plan_batches(
    folder: Path,
    marker: str,
    wanted: Iterable[str],
    together: Sequence[str],
    can_run: Callable[[str], bool],
) -> list[str]:
    """The names of the batches under `folder` that hold the `wanted` methods.

    A batch is finished if it holds the file `marker`. Missing methods among `together` share a
    new batch whichever of them are wanted, so that two targets never train one method twice.
    """
    batches = [batch for batch in _finished(folder, marker) if all(map(can_run, batch))]
    missing = [method for method in together if not any(method in batch for batch in batches)]
    batches += [missing[i : i + _LARGEST_BATCH] for i in range(0, len(missing), _LARGEST_BATCH)]
    chosen = (next((batch for batch in batches if m in batch), [m]) for m in wanted)
    return list(dict.fromkeys(SEPARATOR.join(batch) for batch in chosen))
