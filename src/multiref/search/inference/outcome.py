"""What a search found, as result.json stores it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from multiref.events.windows import Window
from multiref.io.files import StrPath
from multiref.io.records import as_plain, from_plain
from multiref.search.config.methods import BACKGROUNDS, DEFAULT_BACKGROUND
from multiref.search.data.grading import Check
from multiref.search.data.inputs import Account
from multiref.search.inference.records import (
    Combination,
    ExaminedExcess,
    MassRange,
    Peak,
    Unlisted,
    Unsearched,
    Validation,
)

# The version of the layout of result.json, which that file records.
FORMAT_VERSION = 4


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The keys of result.json. Those that a blind search withholds are None."""

    # The search's name, and its conclusion in words.
    name: str
    verdict: str = ""
    # The settings that it ran with. `classifier` is None if the method trains none.
    method: str
    classifier: str | None
    features: tuple[str, ...]
    blind: bool
    background: str = DEFAULT_BACKGROUND
    # If the data are a simulation, the luminosities of its forecast in 1/fb.
    luminosities: tuple[float, ...] = ()
    # For figures: the data's luminosity in 1/fb if that is given, and the entry's `labels`.
    luminosity: float | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    # The reported trial's window in each resonant feature. One that it does not use holds all
    # values. A blind scan reports no trial, and has the scanned ranges here.
    windows: tuple[Window, ...]
    # The selected events in the first window, and the number that the sidebands predict there.
    # For weighted data, both are sums of event weights.
    observed: int | float | None = None
    expected: float | None = None
    expected_uncertainty: float | None = None
    # If the reported trial has drawn its events from weighted data, it counts those instead, here
    # and in the tables. Each then stands for this weight.
    event_unit: float | None = None
    # The one-sided p-value and the significance of the reported trial alone.
    p_local: float | None = None
    z_local: float | None = None
    # The same, after allowing for all trials.
    p_global: float | None = None
    z_global: float | None = None
    # Whether `p_global` is only an upper bound, and how many pseudo-experiments were drawn for it.
    p_global_is_bound: bool | None = None
    n_pseudo_experiments: int | None = None
    # The fraction of the events that the reported trial selects.
    cut: float | None = None
    # The number of trials that the global p-value allows for.
    n_trials: int
    # The name of the reported trial's pair, or of the method if that has only one.
    found_by: str | None = None
    # In words, what the reported trial's weights favour.
    weighting: str | None = None
    # The range of the reported trial's fit, if that fits the whole spectrum.
    fit_range: Window | None = None
    # The significant excesses that have the shape of a peak, the largest first.
    peaks: tuple[Peak, ...] = ()
    # The excesses that features have found, with their tests; and the columns that have misled.
    examined: tuple[ExaminedExcess, ...] = ()
    set_aside: tuple[str, ...] = ()
    # The large excesses that stand in the search's tables, but are not among `peaks`.
    unlisted: tuple[Unlisted, ...] = ()
    # The ranges of the first feature that were really tested. Earlier releases did not record them.
    searched: tuple[Window, ...] = ()
    # The other parts of the range that was asked for. Earlier releases did not record them.
    unsearched: tuple[Unsearched, ...] = ()
    # The positions of the first window that could not be tested.
    skipped: tuple[Window, ...] = ()
    # If signals have cross sections: the ranges of their mass that the observed limits exclude, and
    # those that the expected ones do.
    excluded: tuple[MassRange, ...] | None = None
    expected_excluded: tuple[MassRange, ...] | None = None
    # What the same search found in the control, if there is one.
    control: Validation | None = None
    # The bias that z_local allows for, and its uncertainty, in standard deviations.
    control_bias: float | None = None
    spurious_signal: float | None = None
    # The global significance that the largest excess would have without the control.
    z_global_without_control: float | None = None
    # In a search with channels: how they make up the reported excess, and each one's own outcome.
    combination: Combination | None = None
    channels: "tuple[Outcome, ...]" = ()
    # The worst result of each check.
    checks: tuple[Check, ...]
    # What was read: as the data, the simulations and the control; and as each signal.
    inputs: tuple[Account, ...]
    signals: tuple[Account, ...] = ()
    # The versions, settings and files that repeat the search. Earlier releases did not record them.
    provenance: Mapping[str, Any] | None = None

    @property
    def failed_checks(self) -> list[str]:
        """The names of the checks that failed."""
        return [check.name for check in self.checks if check.grade == "fail"]

    @property
    def on_simulations(self) -> bool:
        """Whether the simulations are the background."""
        return BACKGROUNDS[self.background].needs_simulations

    def to_dict(self) -> dict[str, Any]:
        """Return the content of result.json, as plain values."""
        values = {each.name: getattr(self, each.name) for each in fields(Outcome)}
        content = as_plain(values | {"channels": [each.to_dict() for each in self.channels]})
        return {"name": self.name, "format_version": FORMAT_VERSION} | content


def read_outcome(path: StrPath) -> Outcome:
    """Read a result.json of this release, or of an earlier one that lacks some keys."""
    content = json.loads(Path(path).read_bytes())
    found_by = None if content["z_local"] is None else content["method"]
    return from_plain(Outcome, {"found_by": found_by} | content)
