"""The luminosity blocks that are good, as CMS lists them in JSON.

The Snakefile reads the file to refuse a bad one early, so NumPy is imported only to apply it.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from multiref.errors import InputError
from multiref.io.reading.sources import expand_sources

if TYPE_CHECKING:
    from multiref.arrays import Bools, Floats

_LIMIT = 1 << 32
_LAYOUT = 'List the good blocks as CMS does, such as {"297050": [[12, 137], [193, 776]]}.'


@dataclass(frozen=True)
class LumiMask:
    path: Path
    # In order, each with its run, its first block and its last.
    ranges: list[tuple[int, int, int]]

    def contains(self, runs: "Floats", blocks: "Floats") -> "Bools":
        """A missing number is in no range."""
        import numpy as np

        numbers = np.array([runs, blocks])
        is_valid = ((numbers >= 0) & (numbers < _LIMIT) & (numbers == np.trunc(numbers))).all(0)
        run, block = np.where(is_valid, numbers, 0).astype(np.uint64)
        of_run, first, last = np.array(self.ranges, np.uint64).T
        keys, starts = run * _LIMIT + block, of_run * _LIMIT + first
        # Ranges may overlap.
        reach = np.maximum.accumulate(of_run * _LIMIT + last)
        at = starts.searchsorted(keys, side="right") - 1
        return is_valid & (at >= 0) & (keys <= reach[at])


def read_lumi_mask(name: str) -> LumiMask:
    try:
        path, *others = expand_sources(name)
    except InputError as error:
        raise InputError(f"lumi_mask: {error}") from None
    if others or not isinstance(path, Path):
        raise InputError(f"lumi_mask: name one file on this machine, and not {path}.")
    try:
        # As pairs, since a run may be listed twice.
        runs = json.loads(path.read_bytes(), object_pairs_hook=tuple)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check its permissions.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"lumi_mask: {path} is not JSON ({error}). {_LAYOUT}") from None
    ranges = []
    for run, blocks in runs if isinstance(runs, tuple) else ():
        if not (_is_run(run) and isinstance(blocks, list) and all(map(_is_range, blocks))):
            raise InputError(
                f"lumi_mask: in {path}, {run[:40]!r} is not a run with pairs of a first and a last "
                f"block. {_LAYOUT}"
            )
        ranges += [(int(run), first, last) for first, last in blocks]
    if not ranges:
        raise InputError(f"lumi_mask: {path} lists no block. {_LAYOUT}")
    return LumiMask(path, sorted(ranges))


def _is_run(text: str) -> bool:
    return text.strip().isdecimal() and len(text) < 20 and int(text) < _LIMIT


def _is_range(pair: Any) -> bool:
    is_pair = isinstance(pair, list) and [type(each) for each in pair] == [int, int]
    return is_pair and 0 <= pair[0] <= pair[1] < _LIMIT
