"""The parts of an entry that name events: its data, and its studies of signals."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any, Self

from multiref.errors import InputError
from multiref.events.preparation import Preparation
from multiref.io.reading.sources import FileList
from multiref.search.config.methods import BUMP_HUNT

# What messages call the signal of the injection study, which has no name.
INJECTED = "The injected signal"


@dataclass(frozen=True)
class EventSource:
    # A path, a glob, an address or a list of those; from Python, also a DataFrame.
    path: Any = None
    key: str | None = None
    names: Sequence[str] | None = None
    # The column with the event weights of a simulation or a signal.
    weight: str | None = None
    # Which rows are the data, or a signal. The search's own selection comes after it.
    select: str | None = None
    # In place of `path`, a text file that lists the files.
    list: str | None = None

    @classmethod
    def of(cls, entry: Any) -> Self:
        """From a path, or from a mapping that may have further keys."""
        if not isinstance(entry, Mapping):
            return cls(entry)
        if ("path" in entry) == ("list" in entry):
            raise InputError(
                "Events are named by either `path` or `list`, which is a text file of paths and "
                f"addresses. Give one of them where the keys are {', '.join(entry) or 'missing'}."
            )
        return cls(**{f.name: entry[f.name] for f in fields(cls) if f.name in entry})

    @property
    def files(self) -> Any:
        """As the readers take them."""
        return self.path if self.list is None else FileList(self.list)


@dataclass(frozen=True)
class SimulationSource(EventSource):
    """Some files, or several `parts` that each have their own files and `scale`."""

    name: str | None = None
    scale: float | None = None
    parts: tuple["SimulationSource", ...] = ()

    @classmethod
    def of(cls, entry: Any) -> Self:
        if not isinstance(entry, Mapping) or "parts" not in entry:
            return super().of(entry)
        if names_files(entry):
            raise InputError(
                "A simulation has both `parts` and files of its own. Make those one more part."
            )
        shared = {key: value for key, value in entry.items() if key not in ("name", "parts")}
        return cls(name=entry.get("name"), parts=tuple(cls.of(shared | x) for x in entry["parts"]))

    @property
    def sources(self) -> Sequence["SimulationSource"]:
        return self.parts or (self,)


def names_files(entry: Mapping[str, Any]) -> bool:
    return "path" in entry or "list" in entry


@dataclass(frozen=True)
class HistogramRequest:
    """An entry's `histogram`."""

    # Which histogram of a ROOT file, or which variable of a HEPData table.
    key: str | None
    # For a table of bins, the columns of its `count`, and of `low` and `high` or of `centre`.
    columns: Mapping[str, str]

    @classmethod
    def of(cls, entry: Mapping[str, str]) -> Self:
        columns = {part: name for part, name in entry.items() if part != "key"}
        if set(columns) not in (set(), {"count", "low", "high"}, {"count", "centre"}):
            raise InputError(
                f"`histogram` names {', '.join(columns)}. For a table of bins, give count, low "
                "and high, or count and centre. For a TH1 or a HEPData table, give at most `key`."
            )
        if len(set(columns.values())) < len(columns):
            raise InputError(f"`histogram` names one column twice: {columns}. Give each its own.")
        return cls(entry.get("key"), columns)


def require_no_events(entry: Mapping[str, Any]) -> None:
    """Refuse what a search of a histogram cannot do, since it takes single events."""
    keys = "features", "simulations", "select", "define", "event_id", "missing_values", "cuts"
    keys_of_ntuples = "objects", "lumi_mask", "injection", "aim_at"
    given = [f"`{key}`" for key in (*keys, *keys_of_ntuples) if entry.get(key)]
    if isinstance(entry["data"], Mapping) and "select" in entry["data"]:
        given.append("the data's `select`")
    if len(entry["windows"]) > 1:
        given.append("every window but the first")
    if "select" in entry.get("control", {}):
        given.append("the control's `select`")
    if (method := entry.get("method", "auto")) not in ("auto", BUMP_HUNT):
        given.append(f"`method: {method}`")
    if given:
        raise InputError(
            "The data are a histogram, which has no single events to select, weight or add to. "
            f"Remove {' and '.join(given)}, or search the events themselves."
        )


def title_of(name: str) -> str:
    return f"Signal {name!r}"


@contextmanager
def naming(title: str) -> Iterator[None]:
    """Say which signal a refusal is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{title}: {error}") from None


def _signal(entry: Any, title: str) -> EventSource:
    with naming(title):
        signal = EventSource.of(entry)
        Preparation(select=signal.select).check()
    return signal


@dataclass(frozen=True)
class InjectionStudy:
    signal: EventSource
    strengths: Sequence[float] = (0.5, 1, 1.5, 2, 3, 5)
    repeats: int = 10

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> Self:
        signal = _signal(entry["signal"], INJECTED)
        return cls(**{**entry, "signal": signal})


@dataclass(frozen=True)
class Uncertainties:
    """Relative standard deviations of a signal's yield, and of its first mass's scale and width."""

    signal_yield: float = 0.0
    mass_scale: float = 0.0
    resolution: float = 0.0


@dataclass(frozen=True)
class SignalSample:
    name: str
    source: EventSource
    uncertainties: Uncertainties = Uncertainties()
    # The share of all produced events that its file holds.
    acceptance: float | None = None

    @classmethod
    def of(cls, entry: Mapping[str, Any], shared: Mapping[str, float]) -> Self:
        uncertainties = Uncertainties(**{**shared, **entry.get("uncertainties", {})})
        events = _signal(entry, title_of(entry["name"]))
        return cls(entry["name"], events, uncertainties, entry.get("acceptance"))


@dataclass(frozen=True)
class GaussianPeaks:
    """Generic signals, one at each position of the scan."""

    # The standard deviation, as a share of the mass.
    relative_width: float
    uncertainties: Uncertainties = Uncertainties()

    @property
    def name(self) -> str:
        return f"Gaussian {100 * self.relative_width:g}%"


@dataclass(frozen=True)
class LimitStudy:
    signals: tuple[SignalSample, ...]
    # In 1/fb.
    luminosity: float | None = None
    gaussian: tuple[GaussianPeaks, ...] = ()

    @property
    def tasks(self) -> tuple[SignalSample | GaussianPeaks, ...]:
        """Each is one job of the workflow."""
        return *self.signals, *self.gaussian

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> Self:
        shared = entry.get("uncertainties", {})
        signals = tuple(SignalSample.of(signal, shared) for signal in entry.get("signals", ()))
        widths = given if isinstance(given := entry.get("gaussian", []), list) else [given]
        peaks = tuple(GaussianPeaks(width, Uncertainties(**shared)) for width in widths)
        study = cls(signals, entry.get("luminosity"), peaks)
        if not study.tasks:
            raise InputError("`limits` names no signal. Give it `signals`, `gaussian`, or both.")
        require_own_names([task.name for task in study.tasks], "limits.signals")
        return study


def require_own_names(names: Sequence[str], key: str) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two of `{key}` are named {name!r}. Rename one.")
