"""Whether the rows that share an `event_id` are one event, or events whose numbers start again.

Here `ids` has a whole number from 0 for each row, which is equal for the rows of one event.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Ints
from multiref.io.reading.loaded import LoadedEvents
from multiref.search.config import tuning
from multiref.search.data.grading import Check, graded
from multiref.seeding import stream

# The name of these checks in a result.
_NAME = "event_id"
# At most this many pairs of rows are compared.
_ENOUGH_PAIRS = 20_000
# Divided by √pairs, this is four standard deviations of the likeness of unrelated rows.
_LIKENESS_BY_CHANCE = 3.5


def ids_by_file(loaded: LoadedEvents) -> Ints:
    """Return the rows' ids, renumbered so that rows of different files never share one."""
    assert loaded.ids is not None
    return pd.factorize(loaded.file_numbers * (loaded.ids.max() + 1) + loaded.ids)[0]


def has_few_events(ids: Ints) -> bool:
    """Return whether the ids join so many rows that they cannot be the numbers of events."""
    return bool(np.count_nonzero(np.bincount(ids)) < len(ids) / 100)


def drawn_rows(ids: Ints, seed: int) -> Ints:
    """Draw one row of each event, and return for every row the place of its event's drawn one."""
    order = stream(seed, "one row an event").permutation(len(ids))
    _, first_drawn, event_of_row = np.unique(ids[order], return_index=True, return_inverse=True)
    chosen = np.empty(len(order), dtype=np.int64)
    chosen[order] = order[first_drawn][event_of_row]
    return chosen


def told_apart(data: LoadedEvents) -> tuple[LoadedEvents, list[Check]]:
    """Return the data with ids that tell their events apart, and any doubts about those ids.

    If the files number their events anew, each file gets ids of its own. Rows of different files
    then stay one event only where they are copies. Data without ids are returned as they are.
    """
    if data.ids is None:
        return data, []
    first, last, _ = _ends(data.events, data.ids)
    spans_files = data.file_numbers[first] != data.file_numbers[last]
    checks = []
    if _are_unrelated(data.events, first[spans_files], last[spans_files]):
        ids = _joining_copies(ids_by_file(data), _originals(data.events, data.ids))
        finding = (
            f"The {data.source} use the same `event_id` for unrelated events. Rows of different "
            "files were taken for one event only where they also agree in every searched column."
        )
        advice = "To be sure, add a column that tells the files' events apart, such as the run."
        data = replace(data, ids=ids)
        checks.append(Check(_NAME, "warn", finding, advice))
    assert data.ids is not None
    return data, [*checks, *unrelated_rows(data.events, data.ids, data.source)]


def unrelated_rows(events: pd.DataFrame, ids: Ints, source: str) -> list[Check]:
    """Return checks that warn or fail if `ids` join many rows that look like different events.

    What is graded is the share of all rows that is lost by joining them. Rows that follow each
    other in the file can only warn. `source` is what messages call the table.
    """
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
    """Return, for each row, the place of the first row that has the same id and values."""
    digest = pd.util.hash_pandas_object(events.set_axis(ids), index=True).to_numpy()
    _, first, copy_of = np.unique(digest, return_index=True, return_inverse=True)
    return first[copy_of]


def _joining_copies(ids: Ints, originals: Ints) -> Ints:
    """Return ids in which an event that has a copy of an earlier event's row becomes that event.

    `originals` has the place of the row that each row copies, or its own.
    """
    joined = np.arange(ids.max() + 1)
    np.minimum.at(joined, ids, ids[originals])
    return pd.factorize(joined[ids])[0]


def _ends(events: pd.DataFrame, ids: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the first row, the last row and the number of rows of each id that has several.

    Rows are given by their places in `events`. Exact copies of a row do not count.
    """
    shared = np.flatnonzero(np.bincount(ids)[ids] > 1)
    is_original: Bools = _originals(events.iloc[shared], ids[shared]) == np.arange(len(shared))
    distinct = shared[is_original]
    rows = distinct[np.argsort(ids[distinct], kind="stable")]
    _, starts, n_rows = np.unique(ids[rows], return_index=True, return_counts=True)
    has_several = n_rows > 1
    starts, n_rows = starts[has_several], n_rows[has_several]
    return rows[starts], rows[starts + n_rows - 1], n_rows


def _are_unrelated(events: pd.DataFrame, first: Ints, last: Ints) -> bool:
    """Return whether in no column a row is clearly nearer to its partner than to another pair's.

    `first` and `last` are the places of each pair's rows, and nearness is the mean distance in
    rank. The other pair is the neighbouring one, which is the fair comparison in files that are
    sorted by a column. Too few pairs count as related.
    """
    n_pairs = min(len(first), _ENOUGH_PAIRS)
    if n_pairs < tuning.FEWEST_PAIRS:
        return False
    ranks = events.iloc[np.append(first[:n_pairs], last[:n_pairs])].rank().to_numpy()
    first_ranks, last_ranks = ranks[:n_pairs], ranks[n_pairs:]
    to_partner = np.abs(first_ranks - last_ranks).mean(axis=0)
    to_other_pair = np.abs(first_ranks - np.roll(last_ranks, 1, axis=0)).mean(axis=0)
    least_likeness = max(tuning.RELATED, _LIKENESS_BY_CHANCE / np.sqrt(n_pairs))
    return not (to_partner < (1 - least_likeness) * to_other_pair).any()
