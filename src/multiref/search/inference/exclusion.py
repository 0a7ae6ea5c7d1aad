"""The masses at which a theory is excluded: those where its cross section exceeds the limit.

Between neighbouring signals, the logarithm of limit / cross section is taken to be linear in the
mass. No range reaches beyond the lightest or the heaviest signal.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.grading import Check
from multiref.search.inference.outcome import Outcome
from multiref.search.inference.records import MassRange

# The name of these checks in a result.
NAME = "excluded_range"
# A warning names at most so many of the gaps between signals.
_MOST_GAPS_NAMED = 4
# The places between two signals at which an excess is judged, as shares of their distance.
_BETWEEN = np.linspace(0.025, 0.975, 20)
# An observed limit lies this many expected ones above a clear excess: 1.64σ, against 1.96σ.
_ABOVE_THE_EXCESS = 0.84
# One row of the table of limits.
_Row = Mapping[Any, Any]


def with_exclusion(outcome: Outcome, limits: pd.DataFrame | None) -> Outcome:
    """Return the outcome with its excluded ranges and their check, if any signal has a theory."""
    if limits is None or "cross_section" not in limits or "observed" not in limits:
        return outcome
    table = limits[limits["cross_section"].notna()].sort_values("mass")
    if obstacle := _obstacle(table):
        return replace(outcome, checks=(*outcome.checks, obstacle))
    rows, feature = table.to_dict("records"), outcome.windows[0].feature
    unsearched = [gap.window for gap in outcome.unsearched]
    peaks = [peak.position[feature].value for peak in outcome.peaks]
    expected = _ranges(rows, "expected_fb", unsearched)
    observed = None if outcome.blind else _ranges(rows, "observed_fb", unsearched, peaks)
    check = _spacing_check(rows, [*expected, *(observed or ())])
    return replace(
        outcome, excluded=observed, expected_excluded=expected, checks=(*outcome.checks, check)
    )


def _obstacle(table: pd.DataFrame) -> Check | None:
    """Return a warning if the signals with a cross section are no series of masses."""
    lacking = table["signal"][table.reindex(columns=["peak_median"])["peak_median"].isna()]
    if len(lacking):
        finding = f"No range is given, since the signal {lacking.iloc[0]} has no `mass`."
        return Check(NAME, "warn", finding, "Give every signal with a `cross_section` its mass.")
    repeated = table["mass"][table["mass"].duplicated()]
    if len(repeated):
        finding = f"No range is given, since several signals have the mass {repeated.iloc[0]:g}."
        advice = "Give a `cross_section` to the signals of one model only, in each search."
        return Check(NAME, "warn", finding, advice)
    return None


def _ranges(
    rows: Sequence[_Row], column: str, unsearched: Sequence[Window], peaks: Sequence[float] = ()
) -> tuple[MassRange, ...]:
    """Return the ranges in which the limits in this column lie under the cross section.

    Nothing is excluded between two signals if a range between their peaks is `unsearched`, or if
    they lie so far apart that they may both have missed one of the `peaks`.
    """

    def log_ratio(row: _Row) -> float:
        return math.log(row[column] / row["cross_section"])

    pieces = [(row["mass"], row["mass"]) for row in rows if log_ratio(row) < 0]
    for lighter, heavier in pairwise(rows):
        low, high = sorted([lighter["peak_median"], heavier["peak_median"]])
        has_a_gap = any(low < gap.high and gap.low < high for gap in unsearched)
        has_a_peak = _are_far_apart(lighter, heavier) and any(low < peak < high for peak in peaks)
        first, last = log_ratio(lighter), log_ratio(heavier)
        if has_a_gap or has_a_peak or min(first, last) >= 0:
            continue
        start, end = lighter["mass"], heavier["mass"]
        if max(first, last) >= 0:
            crossing = start + (end - start) * first / (first - last)
            start, end = (start, crossing) if first < 0 else (crossing, end)
        pieces.append((start, end))
    ranges: list[MassRange] = []
    for start, end in sorted(pieces):
        is_joined = ranges and start <= ranges[-1].high
        ranges.append(MassRange(ranges.pop().low if is_joined else start, end))
    return tuple(ranges)


def _are_far_apart(lighter: _Row, heavier: _Row) -> bool:
    """Return whether a peak between those of two signals could escape the limits on both."""
    return _distance(lighter, heavier) > tuning.COARSEST_GAUSSIANS


def _distance(lighter: _Row, heavier: _Row) -> float:
    """Return how far apart the peaks of two signals lie, in their standard deviations."""
    width = (lighter["peak_width"] + heavier["peak_width"]) / 2
    return float(abs(heavier["peak_median"] - lighter["peak_median"]) / max(width, 1e-300))


def _may_hide_an_excess(lighter: _Row, heavier: _Row) -> bool:
    """Return whether an excess between two near signals may undo much of what is excluded there.

    Each of them sees only a part of a peak that lies between them. So the part of the interpolated
    limit that is due to an excess would be larger for a signal of that mass.
    """
    observed, expected, theory = (
        lighter[column] * (heavier[column] / lighter[column]) ** _BETWEEN
        for column in ("observed_fb", "expected_fb", "cross_section")
    )
    squared_distances = _distance(lighter, heavier) ** 2 * _BETWEEN * (1 - _BETWEEN)
    excess = np.maximum(observed - _ABOVE_THE_EXCESS * expected, 0)
    raised = observed + excess * np.expm1(tuning.LOSS_OFF_CENTRE * squared_distances)
    return bool(np.mean((observed < theory) & (theory <= raised)) > tuning.MOST_IN_DOUBT)


def _spacing_check(rows: Sequence[_Row], ranges: Sequence[MassRange]) -> Check:
    """Warn of the signals that lie too far apart, wherever one of the ranges reaches them."""
    gaps = [
        f"{lighter['mass']:g} and {heavier['mass']:g}"
        for lighter, heavier in pairwise(rows)
        if (_are_far_apart(lighter, heavier) or _may_hide_an_excess(lighter, heavier))
        and any(x.low <= heavier["mass"] and lighter["mass"] <= x.high for x in ranges)
    ]
    if not gaps:
        finding = (
            f"The signals' masses run from {rows[0]['mass']:g} to {rows[-1]['mass']:g}, and no "
            "range is excluded across a wide gap between them."
        )
        return Check(NAME, "ok", finding, "Nothing to do.")
    more = f", and in {len(gaps) - _MOST_GAPS_NAMED} more gaps" * (len(gaps) > _MOST_GAPS_NAMED)
    finding = (
        "The signals lie too far apart to interpolate safely between "
        f"{', and between '.join(gaps[:_MOST_GAPS_NAMED])}{more}."
    )
    advice = (
        "A peak between them could escape both limits. Add signals there, until neighbours lie "
        f"within {tuning.COARSEST_GAUSSIANS:g} standard deviations, or half of one near an excess."
    )
    return Check(NAME, "warn", finding, advice)
