"""The limits as HEPData's tables, each with the workspaces of its rows."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from multiref.search.config.background_words import words_for
from multiref.search.inference.outcome import Outcome
from multiref.search.output.hepdata_columns import (
    MISSING,
    Attachment,
    Table,
    Variable,
    add_errors,
    labelled,
    labels,
    new_table,
    numbers,
    positions,
)
from multiref.search.output.labels import Labels
from multiref.search.output.limit_groups import LimitGroup, groups_of

# The most bytes of workspaces that are attached for the signals from files, and again for the
# Gaussians. They pack to under a fifth, and HEPData takes an archive of 52 MB.
MOST_BYTES = 100e6
# The significant digits that are kept of a signal's mass.
_DIGITS_OF_MASSES = 6


def limit_tables(
    outcome: Outcome, limits: pd.DataFrame, workspaces: Sequence[Any]
) -> Iterator[tuple[Table, list[Attachment]]]:
    """Yield a table for each group of limits, with the workspaces that are to be attached to it.

    `workspaces` has a pyhf workspace, or None, for each row of the table of `limits`.
    """
    contents = _workspaces_that_fit(limits, workspaces)
    for group in groups_of(limits, Labels(outcome.labels)):
        attached = {
            index: Attachment(
                name=f"limit_workspace_{index + 1}.json",
                description=_workspace_description(outcome, row),
                content=contents[index],
                is_workspace=True,
            )
            for index, row in zip(group.rows.index, group.rows.to_dict("records"), strict=True)
            if index in contents
        }
        variables = _variables(outcome, group)
        if attached:
            names = (
                attached[index].name if index in attached else MISSING for index in group.rows.index
            )
            variables.append(labels("Workspace", names, is_independent=False))
        name = "Limits"
        if group.is_gaussian:
            name = f"Gaussian limits {group.rows['relative_width'].iloc[0]}"
        description = _table_description(outcome, group, len(attached))
        yield new_table(name, "limits.csv", description, variables), list(attached.values())
        if outcome.expected_excluded is not None and len(group.theory):
            yield _excluded_masses(outcome, group), []


def _excluded_masses(outcome: Outcome, group: LimitGroup) -> Table:
    """Return the table of the observed and the expected excluded ranges, with a row for each."""
    rows = []
    for kind, ranges in (("Observed", outcome.excluded), ("Expected", outcome.expected_excluded)):
        if ranges is not None:
            ends = [(each.low, each.high) for each in ranges] or [(math.nan, math.nan)]
            names = [f"{kind} {at + 1}" for at in range(len(ends))] if ends[1:] else [kind]
            rows += [(name, *pair) for name, pair in zip(names, ends, strict=True)]
    kinds, lows, highs = zip(*rows, strict=True)
    variables = [labels("Range", kinds)]
    for end, values in (("Lowest excluded", lows), ("Highest excluded", highs)):
        variables.append(labelled(numbers(end, values), group.mass_label, group.labels))
        variables[-1].add_qualifier("End", end)
    masses = group.theory["mass"]
    description = (
        "The masses at which the theory's cross-section exceeds the 95% CL upper limit. The "
        "logarithm of their ratio is interpolated between the signals, whose masses run from "
        f"{masses.min():g} to {masses.max():g}. A row without numbers excludes nothing."
    )
    return new_table("Excluded masses", "result.json", description, variables)


def _workspaces_that_fit(limits: pd.DataFrame, workspaces: Sequence[Any]) -> dict[int, bytes]:
    """Return the workspaces as JSON, by the position of their row in the table of limits.

    If they exceed `MOST_BYTES`, only every second is kept, or every third, and so on.
    """
    kept: dict[int, bytes] = {}
    for is_gaussian in (False, True):
        contents = [
            (index, json.dumps(workspace, separators=(",", ":")).encode())
            for index, workspace in enumerate(workspaces)
            if workspace and pd.notna(limits["relative_width"].iloc[index]) == is_gaussian
        ]
        n_bytes = sum(len(content) for _, content in contents)
        stride = max(math.ceil(n_bytes / MOST_BYTES), 1)
        kept |= contents[::stride]
    return kept


def _variables(outcome: Outcome, group: LimitGroup) -> list[Variable]:
    """Return a group's columns. The independent one is the mass, or else the signal's name."""
    rows = group.rows
    by_mass = group.is_curve or group.is_gaussian
    names = labels("Signal", rows["signal"], is_independent=not by_mass)
    label, mass = group.mass_label, rows["mass"]
    masses = positions(label, mass, _DIGITS_OF_MASSES) if by_mass else numbers(label, mass)
    masses = labelled(masses, label, group.labels)
    variables = [masses if by_mass else names, *_upper_limits(outcome, group)]
    if len(group.theory):
        variables.append(numbers("Theory cross-section", rows["cross_section"]))
        variables[-1].units = "fb"
    if not group.is_gaussian:
        variables.append(names if by_mass else masses)
        variables.append(numbers("Efficiency of the selection", rows["efficiency"]))
    if rows["z_local"].notna().any():
        variables.append(numbers("Local significance", rows["z_local"]))
    variables.append(labels("Test", rows["test"], is_independent=False))
    if rows["other_peaks"].any():
        peaks = (f"at {text}" if text else MISSING for text in rows["other_peaks"])
        variables.append(labels("Other peaks in the fit", peaks, is_independent=False))
    return variables


def _upper_limits(outcome: Outcome, group: LimitGroup) -> Iterator[Variable]:
    """Yield a column for each limit that is known: by unit, by method, observed and expected."""
    bump_hunt = words_for(outcome.background).bump_hunt
    # Each method's name, by the prefix of its columns. Gaussians are tested by the bump hunt alone.
    methods = (
        {"": bump_hunt} if group.is_gaussian else {"": outcome.method, "bump_hunt_": bump_hunt}
    )
    for suffix, units in (("", "events"), ("_fb", "fb")):
        for prefix, method in methods.items():
            for kind in ("observed", "expected"):
                values = group.rows.get(prefix + kind + suffix)
                if values is None or values.isna().all():
                    continue
                variable = numbers("95% CL upper limit", values)
                variable.units = units
                variable.add_qualifier("Limit", kind.title())
                variable.add_qualifier("Method", method)
                if prefix + kind == "expected":
                    _add_bands(variable, group.rows, suffix)
                yield variable


def _add_bands(variable: Variable, rows: pd.DataFrame, suffix: str) -> None:
    """Give an expected limit its 1σ and 2σ bands as errors, from the columns with this suffix."""
    expected = rows[f"expected{suffix}"]
    for sigmas in (1, 2):
        down = rows[f"minus_{sigmas}{suffix}"] - expected
        up = rows[f"plus_{sigmas}{suffix}"] - expected
        add_errors(variable, f"{sigmas} s.d.", list(zip(down, up, strict=True)), is_symmetric=False)


def _table_description(outcome: Outcome, group: LimitGroup, n_attached: int) -> str:
    """Return the text above a group's table, of whose rows `n_attached` have a workspace."""
    if group.is_gaussian and outcome.channels:
        text = (
            f"{group.title}: upper limits by CLs from all channels, on the events before each "
            "channel's stated efficiency. The peak is wider by each channel's width scale."
        )
    elif group.is_gaussian:
        text = (
            f"{group.title}: upper limits by CLs on the events that pass the selection. A limit "
            "in fb is on cross-section × acceptance × efficiency."
        )
    else:
        text = (
            "Upper limits by CLs, with weights aimed at each signal. Events are counted before "
            "the search's selection, which keeps the share that is given as the efficiency. A "
            "limit in fb is on the cross-section."
        )
    text += (
        " The two errors of an expected limit are its 68% and 95% bands, and must not be added."
        " The test is asymptotic, or exact where events are few."
    )
    if outcome.blind:
        return f"{text} The search is blind."
    if n_attached:
        text += (
            " The column Workspace names the attached likelihood of each row, in which mu = 1 is "
            + (_shared_unit(outcome) or "that row's expected limit")
            + "."
        )
    if n_attached < len(group.rows):
        text += f" To keep the archive small, only {n_attached:,} of the rows have a workspace."
    return text


def _shared_unit(outcome: Outcome) -> str | None:
    """Return the search's `workspace_unit` as text, if it has one."""
    unit = (outcome.provenance or {}).get("settings", {}).get("limits", {}).get("workspace_unit")
    return f"{unit:g} fb" if unit else None


def _workspace_description(outcome: Outcome, row: Mapping[Any, Any]) -> str:
    """Return the text beside the workspace of one row of the table of limits."""
    in_fb = f", or {row['expected_fb']:.5g} fb" if pd.notna(row.get("expected_fb")) else ""
    unit = _shared_unit(outcome) or f"its expected limit of {row['expected']:.5g} events{in_fb}"
    text = (
        f"The pyhf workspace of the limit on {row['signal']} at {row['feature']} = "
        f"{row['mass']:.{_DIGITS_OF_MASSES}g}. mu = 1 is {unit}."
    )
    if row["test"] == "exact":
        text += " The table's limit is exact, and asymptotic formulae give too low a one here."
    if row["other_peaks"]:
        text += (
            " Other peaks enter it to first order around their fit, so close to one it gives the "
            "table's limits only roughly."
        )
    return text
