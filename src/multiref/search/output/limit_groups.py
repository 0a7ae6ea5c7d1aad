"""The rows of the table of limits that are shown together, in figures and in tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiref.search.output.labels import SIGNAL_MASS, UNLABELLED, Labels

# Masses count as different if they lie this many window widths apart.
_APART = 0.2
# A scan has left out a position where a step is so much longer than its shortest.
_GAP = 1.5
# A stated mass has the first mass's unit if each signal peaks within this factor of it.
_SAME_UNIT = 1.5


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
    labels: Labels = UNLABELLED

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
        """The label of `mass`: a Gaussian's mean, or a signal's stated mass or its median."""
        is_stated = _has_stated_mass(self.rows)
        if not is_stated.any():
            return self.labels.qualified(self.feature, "Mean" if self.is_gaussian else "Median")
        if SIGNAL_MASS in self.labels.given and self.feature != SIGNAL_MASS:
            return self.labels.of(SIGNAL_MASS)
        _, unit = self.labels.name_and_unit(self.feature)
        ratios = (self.rows["peak_median"] / self.rows["mass"])[is_stated]
        has_the_unit = unit and ratios.between(1 / _SAME_UNIT, _SAME_UNIT).all()
        return f"Signal mass [{unit}]" if has_the_unit else "Signal mass"

    @property
    def theory(self) -> pd.DataFrame:
        """Its rows whose signals have a `cross_section`."""
        return self.rows[self.rows.reindex(columns=["cross_section"])["cross_section"].notna()]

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


def _has_stated_mass(rows: pd.DataFrame) -> "pd.Series[bool]":
    return rows.reindex(columns=["peak_median"])["peak_median"].notna()


def _are_a_curve(by_mass: pd.DataFrame) -> bool:
    """Return whether signals, sorted by mass, each have their own and all of the same kind."""
    is_stated = _has_stated_mass(by_mass)
    if is_stated.any():
        return bool(is_stated.all() and len(by_mass) > 1 and by_mass["mass"].is_unique)
    gaps = by_mass["mass"].diff() / (by_mass["high"] - by_mass["low"])
    return bool(gaps.min() > _APART)


def groups_of(table: pd.DataFrame, labels: Labels = UNLABELLED) -> list[LimitGroup]:
    """Split a table of limits into the signals from files, and a group for each Gaussian width."""
    table = table.reset_index(drop=True)
    groups = []
    from_files = table[table["relative_width"].isna()]
    if len(from_files):
        by_mass = from_files.sort_values("mass")
        is_curve = _are_a_curve(by_mass)
        groups.append(LimitGroup(by_mass if is_curve else from_files, is_curve, labels))
    for _, rows in table.groupby("relative_width", sort=False):
        groups.append(LimitGroup(rows.sort_values("mass"), len(rows) > 1, labels))
    return groups


def shown_groups(table: pd.DataFrame, labels: Labels = UNLABELLED) -> list[LimitGroup]:
    """Split a table of limits into the groups that the figures and the page show.

    They are those of `groups_of`, but the Gaussian widths with only one position form one group.
    """
    groups = groups_of(table, labels)
    kept = [group for group in groups if group.is_curve or not group.is_gaussian]
    single = [group.rows for group in groups if group.is_gaussian and not group.is_curve]
    return [*kept, LimitGroup(pd.concat(single), is_curve=False, labels=labels)] if single else kept
