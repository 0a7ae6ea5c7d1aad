"""What a search found, as result.json stores it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from multiref.events.windows import Window
from multiref.io.files import StrPath
from multiref.io.records import as_plain, from_plain
from multiref.search.config.methods import BACKGROUNDS, DEFAULT_BACKGROUND
from multiref.search.data.grading import Check
from multiref.search.data.inputs import Account
from multiref.search.inference.records import ExaminedExcess, Peak, Unlisted, Validation

FORMAT_VERSION = 4


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The keys of result.json. Those that a blind search withholds are None."""

    name: str
    verdict: str = ""
    method: str
    classifier: str | None
    features: tuple[str, ...]
    blind: bool
    background: str = DEFAULT_BACKGROUND
    windows: tuple[Window, ...]
    observed: int | None = None
    expected: float | None = None
    expected_uncertainty: float | None = None
    p_local: float | None = None
    z_local: float | None = None
    p_global: float | None = None
    z_global: float | None = None
    p_global_is_bound: bool | None = None
    n_pseudo_experiments: int | None = None
    cut: float | None = None
    n_trials: int
    found_by: str | None = None
    # In words, what the reported trial's weights favour.
    weighting: str | None = None
    # Of the reported trial, if that fits the whole spectrum.
    fit_range: Window | None = None
    peaks: tuple[Peak, ...] = ()
    # The excesses that features have found, with their tests; and the columns that have misled.
    examined: tuple[ExaminedExcess, ...] = ()
    set_aside: tuple[str, ...] = ()
    unlisted: tuple[Unlisted, ...] = ()
    # The ranges of the first feature that were really tested. Earlier releases did not record them.
    searched: tuple[Window, ...] = ()
    # The positions of the first window that could not be tested.
    skipped: tuple[Window, ...] = ()
    control: Validation | None = None
    # The bias that z_local allows for, and its uncertainty, in standard deviations.
    control_bias: float | None = None
    spurious_signal: float | None = None
    # Of the largest excess as it would be without the control.
    z_global_without_control: float | None = None
    checks: tuple[Check, ...]
    inputs: tuple[Account, ...]
    signals: tuple[Account, ...] = ()
    # Earlier releases did not record it.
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
        """The content of result.json."""
        content = {field.name: as_plain(getattr(self, field.name)) for field in fields(Outcome)}
        return {"name": self.name, "format_version": FORMAT_VERSION} | content


def read_outcome(path: StrPath) -> Outcome:
    """A result.json of this release or of an earlier one, which lacks some keys."""
    content = json.loads(Path(path).read_bytes())
    found_by = None if content["z_local"] is None else content["method"]
    return from_plain(Outcome, {"found_by": found_by} | content)
