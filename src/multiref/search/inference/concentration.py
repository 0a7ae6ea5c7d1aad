"""The check of whether an excess sits in one file, run or year, as a detector's fault would.

A new particle is produced all the time, so it divides among those as ordinary events do.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaln, gammaln

from multiref.arrays import Ints
from multiref.search.config import tuning
from multiref.search.data.grading import Check
from multiref.search.inference.excess_events import ExcessEvents, each_once

# The name of this check in a result.
NAME = "concentration"
# Matches the names of the columns that say when an event was recorded.
_PERIOD = r"(.*[_.])?(run(_?(number|num|no|nb))?|year|era|period|fill)"
_ADVICE = (
    "A particle would divide as ordinary events do. Look for a fault of the detector or of the "
    "files there, and search without that part."
)

# From the events of an excess, and some of those, to the group of each.
_Grouping = Callable[[ExcessEvents, Ints], Any]


class _Suspect(NamedTuple):
    """The group that holds too much of an excess."""

    p: float
    group: Any
    # Its shares of the excess, and of the ordinary events.
    of_excess: float
    of_ordinary: float


def concentration_checks(parts: Sequence[ExcessEvents], are_periods: bool = False) -> list[Check]:
    """Check one excess, given its events in each channel. Nothing is checked without groups.

    Channels may differ in what they record, so several are compared by their periods and not by
    their files. If the channels themselves `are_periods`, they are compared too.
    """
    parts = [part for part in parts if len(part.beside) and part.background]
    tables = {kind: _counts(parts, grouping) for kind, grouping in _groupings(parts, are_periods)}
    tables = {kind: table for kind, table in tables.items() if len(table) > 1}
    if not tables:
        return []
    window, findings = parts[0].region.counted, []
    for kind, table in tables.items():
        suspect = _suspect(table, _n_behind_the_background(parts))
        if suspect and suspect.p * len(tables) < tuning.P_LIMITS[0]:
            group = f"{suspect.group:.15g}" if isinstance(suspect.group, float) else suspect.group
            findings.append(
                f"The excess at {window} sits in one {kind}: {group} has "
                f"{min(suspect.of_excess, 1):.0%} of it, and {100 * suspect.of_ordinary:.2g}% of "
                "the ordinary events."
            )
    if findings:
        return [Check(NAME, "warn", " ".join(findings), _ADVICE)]
    finding = f"No excess is confined to one {' or '.join(tables)}."
    return [Check(NAME, "ok", finding, "Nothing to do.")]


def _groupings(parts: Sequence[ExcessEvents], are_periods: bool) -> Iterator[tuple[str, _Grouping]]:
    """Yield each way to divide the events, with what a sentence calls one of its groups."""
    if len(parts) == 1:
        yield "file", lambda part, events: part.origins(events)[0]
    elif parts and are_periods:
        yield "channel", lambda part, events: np.full(len(events), part.settings.name)
    names = [name for part in parts for name in (*part.settings.sources.event_id, *part.shown)]
    for name in each_once(names):
        is_period = re.fullmatch(_PERIOD, name, re.IGNORECASE)
        if is_period and all(part.files.has(name) for part in parts):
            yield name, _by_column(name)


def _by_column(name: str) -> _Grouping:
    return lambda part, events: part.values(name, events)


def _counts(parts: Sequence[ExcessEvents], grouping: _Grouping) -> pd.DataFrame:
    """Return each group's events in the window, its background there, and its ordinary events.

    Weighted events count once each, and their background is scaled to match.
    """
    tables = []
    for part in parts:
        inside, beside, ordinary = (
            pd.Series(grouping(part, events)).value_counts()
            for events in (part.inside, part.beside, part.ordinary)
        )
        weights = part.event_weights(part.inside)
        background = part.background * len(weights) / max(weights.sum(), 1e-300)
        columns = {"observed": inside, "background": background * beside / len(part.beside)}
        # Channels differ in how much their weights select, but each is as large as all its events.
        due = beside if len(parts) == 1 else ordinary * part.region.unit
        tables.append(pd.DataFrame(columns | {"due": due}))
    return pd.concat(tables).groupby(level=0, observed=True).sum()


def _n_behind_the_background(parts: Sequence[ExcessEvents]) -> float:
    """Return the number of events that tell how the background divides among the groups."""
    n_beside = sum(len(part.beside) for part in parts)
    if len(parts) == 1:
        return n_beside
    variance = sum(part.background_error**2 for part in parts)
    return min(n_beside, sum(part.background for part in parts) ** 2 / max(variance, 1e-300))


def _suspect(table: pd.DataFrame, n_known: float) -> _Suspect | None:
    """Return the group with the largest excess, if the others lack most of theirs.

    Its p-value is the beta-binomial chance of so many of the window's events, if its share of them
    is known from `n_known` others. It pays for the number of groups.
    """
    excesses = table["observed"] - table["background"]
    n_events, size = int(table["observed"].sum()), excesses.sum()
    if size <= 0:
        return None
    place = int(excesses.argmax())
    group, row = table.index[place], table.iloc[place]
    of_excess, due = float(excesses.max() / size), float(row["due"] / table["due"].sum())
    if 1 - of_excess > tuning.LEFT_TO_THE_OTHERS * (1 - due):
        return None
    share = float(row["background"] + size * due) / n_events
    # Half an event on each side is Jeffreys's prior.
    own, other = n_known * share + 0.5, n_known * (1 - share) + 0.5
    counts = np.arange(int(row["observed"]), n_events + 1)
    ways = gammaln(n_events + 1) - gammaln(counts + 1) - gammaln(n_events - counts + 1)
    chances = np.exp(ways + betaln(counts + own, n_events - counts + other) - betaln(own, other))
    return _Suspect(float(chances.sum()) * len(table), group, of_excess, due)
