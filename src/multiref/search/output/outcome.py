"""What a search found, as result.json stores it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

from multiref.events.windows import Window, as_windows
from multiref.io.files import StrPath
from multiref.search.data.grading import Check
from multiref.search.data.inputs import Account
from multiref.search.inference.records import Estimate, Peak, Validation

FORMAT_VERSION = 3


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The keys of result.json. Those that a blind search withholds are None."""

    name: str
    verdict: str = ""
    method: str
    classifier: str | None
    features: tuple[str, ...]
    blind: bool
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
    peaks: tuple[Peak, ...] = ()
    # The positions of the first window that could not be tested.
    skipped: tuple[Window, ...] = ()
    control: Validation | None = None
    # The uncertainty from the control that z_local includes, in standard deviations.
    spurious_signal: float | None = None
    checks: tuple[Check, ...]
    inputs: tuple[Account, ...]
    # Earlier releases did not record it.
    provenance: Mapping[str, Any] | None = None

    @property
    def failed_checks(self) -> list[str]:
        """The names of the checks that failed."""
        return [check.name for check in self.checks if check.grade == "fail"]

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        content = {field.name: _plain(getattr(self, field.name)) for field in fields(Outcome)}
        return {"name": self.name, "format_version": FORMAT_VERSION} | content


def _plain(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return list(map(_plain, value)) if isinstance(value, tuple | list) else value


def read_outcome(path: StrPath) -> Outcome:
    """A result.json of this release or of an earlier one, which lacks some keys."""
    content = json.loads(Path(path).read_bytes())
    del content["format_version"]
    records = {
        "features": tuple(content["features"]),
        "windows": as_windows(content["windows"]),
        "found_by": content.get("found_by", None if content["blind"] else content["method"]),
        "peaks": tuple(map(_peak, content.get("peaks", ()))),
        "control": content.get("control") and Validation(**content["control"]),
        "skipped": as_windows(content.get("skipped", ())),
        "checks": tuple(Check(**check) for check in content["checks"]),
        "inputs": tuple(Account(**account) for account in content["inputs"]),
    }
    return Outcome(**content | records)


def _peak(content: dict[str, Any]) -> Peak:
    records: dict[str, Any] = {
        "windows": as_windows(content["windows"]),
        "signal_events": Estimate(**content["signal_events"]),
        "position": {name: Estimate(**each) for name, each in content["position"].items()},
    }
    return Peak(**content | records)
