"""The rows of the table of limits that are shown together, in figures and in tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# Masses count as different if they lie this many window widths apart.
_APART = 0.2
# A scan has left out a position where a step is so much longer than its shortest.
_GAP = 1.5


@dataclass(frozen=True)
class LimitGroup:
    """The signals from files, or Gaussian peaks. In fb, their limits are on different things."""

    # Indexed by their position in the table.
    rows: pd.DataFrame
    # Whether each has its own mass, by which they are then sorted.
    is_curve: bool

    @property
    def is_gaussian(self) -> bool:
        return bool(self.rows["relative_width"].notna().all())

    @property
    def feature(self) -> str:
        return str(self.rows["feature"].iloc[0])

    @property
    def title(self) -> str:
        if not self.is_gaussian:
            return "Simulated signals"
        widths = ", ".join(f"{100 * width:g}%" for width in self.rows["relative_width"].unique())
        return f"Gaussian peaks with σ = {widths} of the mass"

    @property
    def mass_label(self) -> str:
        return f"{'Mean' if self.is_gaussian else 'Median'} {self.feature}"

    @property
    def stretches(self) -> list[pd.DataFrame]:
        """Of a curve: no line may cross masses that a scan could not test."""
        if not self.is_gaussian:
            return [self.rows]
        # A scan is even in the mass or in its logarithm.
        steps = self.rows["mass"].diff(), self.rows["mass"].map(np.log).diff()
        is_gap = (steps[0] > _GAP * steps[0].min()) & (steps[1] > _GAP * steps[1].min())
        return [rows for _, rows in self.rows.groupby(is_gap.cumsum())]


def groups_of(table: pd.DataFrame) -> list[LimitGroup]:
    """The signals from files, and then each Gaussian width."""
    table, groups = table.reset_index(drop=True), []
    if len(files := table[table["relative_width"].isna()]):
        by_mass = files.sort_values("mass")
        gaps = by_mass["mass"].diff() / (by_mass["high"] - by_mass["low"])
        is_curve = bool(gaps.min() > _APART)
        groups.append(LimitGroup(by_mass if is_curve else files, is_curve))
    for _, rows in table.groupby("relative_width", sort=False):
        groups.append(LimitGroup(rows.sort_values("mass"), len(rows) > 1))
    return groups


def shown_groups(table: pd.DataFrame) -> list[LimitGroup]:
    """With the Gaussian widths that have only one position as one group."""
    groups = groups_of(table)
    kept = [group for group in groups if group.is_curve or not group.is_gaussian]
    single = [group.rows for group in groups if group.is_gaussian and not group.is_curve]
    return [*kept, LimitGroup(pd.concat(single), False)] if single else kept
