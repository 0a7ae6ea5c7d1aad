"""Whether the rows that share an `event_id` are one event, or events whose numbers start again."""

from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Ints
from multiref.io.reading.loaded import LoadedEvents
from multiref.search.config import tuning
from multiref.search.data.grading import Check, graded

_NAME = "event_id"
_ENOUGH_PAIRS = 20_000
# Over √pairs, four standard deviations of the likeness of unrelated rows.
_LIKENESS_BY_CHANCE = 3.5


def ids_by_file(loaded: LoadedEvents) -> Ints:
    """Rows of different files never share one."""
    assert loaded.ids is not None
    return pd.factorize(loaded.file_numbers * (loaded.ids.max() + 1) + loaded.ids)[0]


def told_apart(data: LoadedEvents) -> tuple[LoadedEvents, list[Check]]:
    """The data, with ids of each file's own if the files number their events anew."""
    if data.ids is None:
        return data, []
    first, last, _ = _ends(data.events, data.ids)
    across, checks = data.file_numbers[first] != data.file_numbers[last], []
    if _are_unrelated(data.events, first[across], last[across]):
        ids = _joining_copies(ids_by_file(data), _originals(data.events, data.ids))
        finding = (
            f"The {data.source} use the same `event_id` for unrelated events. Rows of different "
            "files were taken for one event only where they also agree in every searched column."
        )
        advice = "To be sure, add a column that tells the files' events apart, such as the run."
        data, checks = replace(data, ids=ids), [Check(_NAME, "warn", finding, advice)]
    assert data.ids is not None
    return data, [*checks, *unrelated_rows(data.events, data.ids, data.source)]


def unrelated_rows(events: pd.DataFrame, ids: Ints, source: str) -> list[Check]:
    """A check that is not ok, if many rows would be joined that look like different events."""
    first, last, n_rows = _ends(events, ids)
    # The candidates of one event may well be unlike, but they are written one after the other.
    is_scattered = last - first >= np.bincount(ids)[ids[first]]
    warn, fail = tuning.JOINED_LIMITS
    cure = (
        "If the numbers start again, as in a merged file, add a column that tells the parts apart "
        "to `event_id`, or give the files before merging. If the rows are candidates of one event"
    )
    checks = []
    for chosen, limits, place, otherwise in (
        (is_scattered, (warn, fail), " far from them", "sort the file by `event_id`"),
        (~is_scattered, (fail, np.inf), "", "there is nothing to do"),
    ):
        if _are_unrelated(events, first[chosen], last[chosen]):
            lost = int((n_rows[chosen] - 1).sum())
            finding = (
                f"In {source}, {lost:,} rows share their `event_id` with rows{place} that look "
                "like unrelated events, and are not counted as events of their own."
            )
            checks.append(graded(_NAME, lost / len(ids), limits, finding, f"{cure}, {otherwise}."))
    return [check for check in checks if check.grade != "ok"]


def _originals(events: pd.DataFrame, ids: Ints) -> Ints:
    """For each row, the first that has the same id and values."""
    digest = pd.util.hash_pandas_object(events.set_axis(ids), index=True).to_numpy()
    _, first, copy_of = np.unique(digest, return_index=True, return_inverse=True)
    return first[copy_of]


def _joining_copies(ids: Ints, originals: Ints) -> Ints:
    """An event that has a copy of an earlier event's row becomes that event."""
    joined = np.arange(ids.max() + 1)
    np.minimum.at(joined, ids, ids[originals])
    return pd.factorize(joined[ids])[0]


def _ends(events: pd.DataFrame, ids: Ints) -> tuple[Ints, Ints, Ints]:
    """Of each id with rows that differ: the first of those, the last, and their number."""
    shared = np.flatnonzero(np.bincount(ids)[ids] > 1)
    is_original: Bools = _originals(events.iloc[shared], ids[shared]) == np.arange(len(shared))
    rows = shared[is_original][np.argsort(ids[shared[is_original]], kind="stable")]
    _, starts, n_rows = np.unique(ids[rows], return_index=True, return_counts=True)
    starts, n_rows = starts[n_rows > 1], n_rows[n_rows > 1]
    return rows[starts], rows[starts + n_rows - 1], n_rows


def _are_unrelated(events: pd.DataFrame, first: Ints, last: Ints) -> bool:
    """Whether in no column a row is nearer to its partner than to the next pair's.

    The next pair is the fair comparison in files that are sorted by a column.
    """
    if (n_pairs := min(len(first), _ENOUGH_PAIRS)) < tuning.FEWEST_PAIRS:
        return False
    ranks = events.iloc[np.append(first[:n_pairs], last[:n_pairs])].rank().to_numpy()
    ours, theirs = ranks[:n_pairs], ranks[n_pairs:]
    near, far = (np.abs(ours - each).mean(axis=0) for each in (theirs, np.roll(theirs, 1, axis=0)))
    least = max(tuning.RELATED, _LIKENESS_BY_CHANCE / np.sqrt(n_pairs))
    return not (near < (1 - least) * far).any()
