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
# In shares of all rows, the distance in mass at which no copy is expected any more.
_FAR = 0.03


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
    """Whether a row's nearest neighbour is nearer than that of the same row at another mass."""
    rng = stream(seed, "near copies")
    order = np.argsort(mass)
    start = np.clip(np.count_nonzero(mass < centre) - _SLAB // 2, 0, max(len(mass) - _SLAB, 0))
    rows = order[start : start + _SLAB]
    along = np.arange(len(rows)) / len(mass)
    # Rows of one mass must not keep the order of the file, which may follow another column.
    rows = rows[np.lexsort([rng.random(len(rows)), mass[rows]])]
    ranks = [
        pd.Series(column[rows]).rank(pct=True).to_numpy() for column in rest[: 2 * _MOST_COLUMNS]
    ]
    # A column that nearly fixes the mass would bring neighbours together by itself.
    ranks = [x for x in ranks if x.std() > 0 and abs(np.corrcoef(x, along)[0, 1]) < 0.9]
    if not ranks or len(rows) < 100:
        return []
    points = np.column_stack([along, *ranks[:_MOST_COLUMNS]])
    far = min(_FAR, along[-1] / 4)
    inner = np.flatnonzero((along > 1.5 * far) & (along < along[-1] - 1.5 * far))
    asked = points[inner[:: 1 + len(inner) // _QUERIES]]
    moved = asked.copy()
    moved[:, 0] += rng.choice([-far, far], len(moved))
    tree = KDTree(points, balanced_tree=False)
    near, control = (
        np.sort(tree.query(x, [k], p=np.inf, distance_upper_bound=far / 2)[0][:, 0])
        for x, k in ((asked, 2), (moved, 1))
    )
    radii = np.geomspace(far / 100, far / 2, 12)
    excess = (near.searchsorted(radii) - control.searchsorted(radii)).max() / len(asked)
    return [
        graded(
            _NAME,
            excess - 1.2 * tuning.NOISE_ALLOWANCE / np.sqrt(len(asked)),
            tuning.NEAR_COPY_LIMITS,
            f"Beyond chance, {max(excess, 0):.0%} of the rows have a near copy.",
            _CURE,
        )
    ]
