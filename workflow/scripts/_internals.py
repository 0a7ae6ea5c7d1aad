"""Snakemake's private names, which any release may rename. A run does without them if it can."""

from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter
from typing import Any

# Why this Snakemake cannot be trusted with a cluster's jobs, if it cannot.
LACKING: list[str] = []


def look_up(owner: Any, path: str, default: Any) -> Any:
    """`getattr` for a dotted path."""
    try:
        return attrgetter(path)(owner)
    except AttributeError:
        return default


@contextmanager
def needed_on_a_cluster() -> Iterator[None]:
    """If a name is gone, skip the rest of the block and note that in `LACKING`."""
    try:
        yield
    except (AttributeError, ImportError) as error:
        LACKING.append(str(error))
