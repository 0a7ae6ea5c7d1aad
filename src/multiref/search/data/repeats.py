"""The checks for exact and for near copies of events.

Copies of an event leak between folds, and make counts vary more than the test assumes.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from multiref.arrays import Floats
from multiref.search.config import tuning
from multiref.search.config.needs import COLUMNS_FOR_COPIES
from multiref.search.data.cleaning import rounding_steps
from multiref.search.data.grading import Check, graded
from multiref.search.data.heaps import find_heaps
from multiref.seeding import stream

# The name of both checks in a result, and their advice.
_NAME = "repeated_events"
_CURE = (
    "Repeated events inflate the significance. If a file has a row for each candidate, name the "
    "event's number in `event_id`; otherwise remove the copies, and never resample with "
    "replacement."
)
# Near copies are sought among this many rows of neighbouring mass.
_SLAB = 20_000
# At most this many of those rows have their neighbours looked up.
_QUERIES = 2000
# Distances are measured in the mass and in at most this many other columns.
_MOST_COLUMNS = 3
# Near copies are not sought among fewer rows than this.
_FEWEST_ROWS = 100
# A column with fewer distinct values than this is not used for distances.
_FEWEST_VALUES = 50
# In ranks. A column that is a function of the mass puts the rows on a line, which ranks make
# ragged by about this much. Unless it is as thick, a place between two rows lies off it.
_THICKNESS = 4
# As a share of all ranks. More would blur the copies among few rows.
_THICKEST = 0.004
# A row's neighbours of these ranks are no copies of it any more.
_BEYOND_COPIES = 20, 30


def with_measured_columns(events: pd.DataFrame, spare_columns: pd.DataFrame) -> pd.DataFrame:
    """Add the first few spare columns that hold fractions, if the events have too few of their own.

    They only serve to tell events apart, which a single mass may be too coarse for.
    """
    if len(events.columns) >= COLUMNS_FOR_COPIES:
        return events
    # A whole number may be the row's own, which would tell its copies apart.
    measured = [name for name in spare_columns if (spare_columns[name].dropna() % 1).any()]
    # Missing values become one number, so that copies stay copies.
    return events.join(spare_columns[measured[: COLUMNS_FOR_COPIES + 1]]).fillna(0)


def copy_checks(events: pd.DataFrame, centre: float, seed: int) -> list[Check]:
    """Check for exact copies among all events, and for near ones whose mass is around `centre`."""
    mass, *rest = (column.to_numpy() for _, column in events.items())
    return [repeated_events(mass, rest, seed), *near_copies(mass, rest, centre, seed)]


def repeated_events(mass: Floats, rest: Sequence[Floats], seed: int) -> Check:
    """Check whether more events equal another in every column than rounding explains.

    `mass` is the first mass and `rest` are the other columns, each with one value for each event.
    With r repeats among n events, of which chance explains c, the graded share of copies is
    (r - 1.5 c - k √c) / n, where k is `tuning.NOISE_ALLOWANCE`.
    """
    if not rest:
        # With nothing else to tell them apart, the events of a heap would pass for copies.
        all_heaps = find_heaps(mass.astype(np.float64), stream(seed, "heaped masses"))
        if all_heaps:
            mass = np.delete(mass, np.concatenate([heaps.rows for heaps in all_heaps]))
    repeats = _n_repeats([mass, *rest])
    if rest:
        # Rounded values coincide by chance, as often as when the masses are moved to other events.
        chance = _n_repeats([np.roll(mass, _odd_shift(len(mass))), *rest])
    else:
        chance = _chance_ties(mass)
    beyond_chance = repeats - 1.5 * chance - tuning.NOISE_ALLOWANCE * np.sqrt(chance)
    return graded(
        _NAME,
        beyond_chance / max(len(mass), 1),
        tuning.COPY_LIMITS,
        f"{repeats:,} events repeat another in every column; chance explains about {chance:,}.",
        _CURE,
    )


def _n_repeats(columns: Sequence[Floats]) -> int:
    """Return the number of rows that equal an earlier row in all these columns."""
    digest = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        digest = pd.util.hash_array(digest ^ pd.util.hash_array(column))
    digest.sort()
    return int(np.count_nonzero(digest[1:] == digest[:-1]))


def _odd_shift(n_rows: int) -> int:
    """Return a shift that divides the rows in the golden ratio.

    A shift by a simple fraction of the rows would change nothing in a file read several times.
    """
    return round(n_rows * (3 - 5**0.5) / 2)


def _chance_ties(mass: Floats) -> int:
    """Estimate how many masses equal an earlier one only because they are rounded.

    About as many values coincide by rounding as lie one rounding step apart.
    """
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
    depend on each other or on the mass, it so stays on the thin sheet that the rows fill. The
    graded share is the most by which the cumulative distribution of the rows' distances exceeds
    that of the places' (a one-sided Kolmogorov-Smirnov distance), less an allowance for noise.

    `mass` and `rest` are as in `repeated_events`, and only rows with a mass around `centre` are
    looked at. There is no check if the rows are too few, or no column has enough distinct values.
    """
    rng = stream(seed, "near copies")
    start = np.clip(np.count_nonzero(mass < centre) - _SLAB // 2, 0, max(len(mass) - _SLAB, 0))
    rows = np.argsort(mass)[start : start + _SLAB]
    columns = [column[rows] for column in rest[: 2 * _MOST_COLUMNS]]
    # A value that many rows share says little about which of them are copies.
    columns = [column for column in columns if len(np.unique(column)) >= _FEWEST_VALUES]
    columns = columns[:_MOST_COLUMNS]
    if not columns or len(rows) < _FEWEST_ROWS:
        return []
    # These rows span only their share of the ranks of all masses.
    mass_ranks = _ranks(mass[rows], rng) * len(rows) / len(mass)
    points = np.column_stack([mass_ranks, *(_ranks(column, rng) for column in columns)])
    points[:, 1:] += rng.normal(0, min(_THICKNESS / len(rows), _THICKEST), points[:, 1:].shape)
    tree = KDTree(points, balanced_tree=False)
    asked = points[:: 1 + len(points) // _QUERIES]
    # A row's first neighbour is the row itself.
    distances, neighbours = tree.query(asked, [2, *_BEYOND_COPIES], p=np.inf)
    places = points[neighbours[:, 1:]].mean(axis=1)
    from_rows = np.sort(distances[:, 0])
    from_places = np.sort(tree.query(places, p=np.inf)[0])
    excess = np.max(np.arange(len(from_rows)) - from_places.searchsorted(from_rows)) / len(asked)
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
