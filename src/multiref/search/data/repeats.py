"""Copies of an event leak between folds, and make counts vary more than the test assumes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from multiref.arrays import Floats
from multiref.search.config import tuning
from multiref.search.data.cleaning import rounding_steps
from multiref.search.data.grading import Check, graded
from multiref.search.data.heaps import find_heaps
from multiref.seeding import stream

_NAME = "repeated_events"
_CURE = (
    "Repeated events inflate the significance. If a file has a row for each candidate, name the "
    "event's number in `event_id`; otherwise remove the copies, and never resample with "
    "replacement."
)
# Near copies are sought among this many rows of neighbouring mass, in this many other columns.
_SLAB, _QUERIES, _MOST_COLUMNS = 20_000, 2000, 3
_FEWEST_ROWS, _FEWEST_VALUES = 100, 50
# A row's neighbours of these ranks are no copies of it any more.
_BEYOND_COPIES = 20, 30


def repeated_events(mass: Floats, rest: Sequence[Floats], seed: int) -> Check:
    # With nothing else to tell them apart, the events of a heap would pass for copies.
    if not rest and (found := find_heaps(mass.astype(np.float64), stream(seed, "heaped masses"))):
        mass = np.delete(mass, np.concatenate([heaps.rows for heaps in found]))

    def n_repeats(columns: Sequence[Floats]) -> int:
        digest = np.zeros(len(mass), dtype=np.uint64)
        for column in columns:
            digest = pd.util.hash_array(digest ^ pd.util.hash_array(column))
        digest.sort()
        return int(np.count_nonzero(digest[1:] == digest[:-1]))

    repeats = n_repeats([mass, *rest])
    # Rounded values coincide by chance, as often as when the masses are moved to other events.
    chance = (
        n_repeats([np.roll(mass, _odd_shift(len(mass))), *rest]) if rest else _chance_ties(mass)
    )
    return graded(
        _NAME,
        (repeats - 1.5 * chance - tuning.NOISE_ALLOWANCE * np.sqrt(chance)) / max(len(mass), 1),
        tuning.COPY_LIMITS,
        f"{repeats:,} events repeat another in every column; chance explains about {chance:,}.",
        _CURE,
    )


def _odd_shift(n_rows: int) -> int:
    """No simple fraction of the rows, which for a file read several times would change nothing."""
    return round(n_rows * (3 - 5**0.5) / 2)


def _chance_ties(mass: Floats) -> int:
    """About as many values coincide by rounding as lie one step apart."""
    distinct = np.unique(mass)
    steps = rounding_steps(distinct.astype(np.float64))
    if steps is None:
        gaps = np.diff(distinct)
        return int(np.count_nonzero(gaps < 1.5 * gaps.min(initial=np.inf)))
    # Where most steps are filled, ties say nothing of copies.
    neighbours = int(np.count_nonzero(np.diff(distinct) < 1.5 * steps))
    return neighbours if neighbours < 0.3 * len(distinct) else len(mass) - len(distinct)


def near_copies(mass: Floats, rest: Sequence[Floats], centre: float, seed: int) -> list[Check]:
    """Check whether rows have nearer neighbours than places among the rows that hold none.

    Such a place lies half-way between two rows that are close to each other. Where the columns
    depend on each other or on the mass, it so stays on the thin sheet that the rows fill.
    """
    rng = stream(seed, "near copies")
    start = np.clip(np.count_nonzero(mass < centre) - _SLAB // 2, 0, max(len(mass) - _SLAB, 0))
    rows = np.argsort(mass)[start : start + _SLAB]
    columns = [column[rows] for column in rest[: 2 * _MOST_COLUMNS]]
    # A value that many rows share says little about which of them are copies.
    columns = [x for x in columns if len(np.unique(x)) >= _FEWEST_VALUES][:_MOST_COLUMNS]
    if not columns or len(rows) < _FEWEST_ROWS:
        return []
    along = _ranks(mass[rows], rng) * len(rows) / len(mass)
    points = np.column_stack([along, *(_ranks(x, rng) for x in columns)])
    tree, asked = KDTree(points, balanced_tree=False), points[:: 1 + len(points) // _QUERIES]
    # A row's first neighbour is the row itself.
    distances, neighbours = tree.query(asked, [2, *_BEYOND_COPIES], p=np.inf)
    between = points[neighbours[:, 1:]].mean(axis=1)
    near, control = np.sort(distances[:, 0]), np.sort(tree.query(between, p=np.inf)[0])
    excess = np.max(np.arange(len(near)) - control.searchsorted(near)) / len(asked)
    return [
        graded(
            _NAME,
            excess - 1.2 * tuning.NOISE_ALLOWANCE / np.sqrt(len(asked)),
            tuning.NEAR_COPY_LIMITS,
            f"Beyond chance, {max(excess, 0):.0%} of the rows have a near copy.",
            _CURE,
        )
    ]


def _ranks(values: Floats, rng: np.random.Generator) -> Floats:
    """Return ranks between 0 and 1, which lie on no lattice and order equal values at random."""
    ranks = np.empty(len(values))
    ranks[np.lexsort([rng.random(len(values)), values])] = np.sort(rng.random(len(values)))
    return ranks
