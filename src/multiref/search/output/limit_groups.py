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
    """Limits that are shown together: those on signals from files, or those on Gaussian peaks.

    The two are never mixed. In fb, the first are on a cross-section, and the second on
    cross-section × acceptance × efficiency.
    """

    # Its rows of the table of limits, indexed by their position in that table.
    rows: pd.DataFrame
    # Whether each row has its own mass, by which they are then sorted and drawn as a curve.
    is_curve: bool

    @property
    def is_gaussian(self) -> bool:
        """Whether its limits are on Gaussian peaks, and not on signals from files."""
        return bool(self.rows["relative_width"].notna().all())

    @property
    def feature(self) -> str:
        """The name of the first mass."""
        return str(self.rows["feature"].iloc[0])

    @property
    def title(self) -> str:
        """The heading of its panel or its table."""
        if not self.is_gaussian:
            return "Simulated signals"
        widths = ", ".join(f"{100 * width:g}%" for width in self.rows["relative_width"].unique())
        return f"Gaussian peaks with σ = {widths} of the mass"

    @property
    def mass_label(self) -> str:
        """The label of the column `mass`, which is a Gaussian's mean or a signal's median."""
        return f"{'Mean' if self.is_gaussian else 'Median'} {self.feature}"

    @property
    def stretches(self) -> list[pd.DataFrame]:
        """A curve's rows, split so that no line crosses masses that a scan could not test."""
        if not self.is_gaussian:
            return [self.rows]
        # A scan is even in the mass or in its logarithm.
        steps = self.rows["mass"].diff()
        log_steps = self.rows["mass"].map(np.log).diff()
        is_gap = (steps > _GAP * steps.min()) & (log_steps > _GAP * log_steps.min())
        return [rows for _, rows in self.rows.groupby(is_gap.cumsum())]


def groups_of(table: pd.DataFrame) -> list[LimitGroup]:
    """Split a table of limits into the signals from files, and a group for each Gaussian width."""
    table = table.reset_index(drop=True)
    groups = []
    from_files = table[table["relative_width"].isna()]
    if len(from_files):
        by_mass = from_files.sort_values("mass")
        gaps = by_mass["mass"].diff() / (by_mass["high"] - by_mass["low"])
        is_curve = bool(gaps.min() > _APART)
        groups.append(LimitGroup(by_mass if is_curve else from_files, is_curve))
    for _, rows in table.groupby("relative_width", sort=False):
        groups.append(LimitGroup(rows.sort_values("mass"), is_curve=len(rows) > 1))
    return groups


def shown_groups(table: pd.DataFrame) -> list[LimitGroup]:
    """Split a table of limits into the groups that the figures and the page show.

    They are those of `groups_of`, but the Gaussian widths with only one position form one group.
    """
    groups = groups_of(table)
    kept = [group for group in groups if group.is_curve or not group.is_gaussian]
    single = [group.rows for group in groups if group.is_gaussian and not group.is_curve]
    return [*kept, LimitGroup(pd.concat(single), is_curve=False)] if single else kept
