"""The parts of an entry that name events: its data, its simulations and its studies of signals.

Each type's `of` parses a part that has passed the schema, or raises an `InputError`. No file is
opened here.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from multiref.errors import InputError
from multiref.events.expressions.parsing import parse
from multiref.events.preparation import Preparation
from multiref.io.reading.sources import FileList
from multiref.io.reading.text_options import TextOptions
from multiref.search.config.methods import BUMP_HUNT
from multiref.search.config.uncertainties import Uncertainties, Variation

# What messages call the signal of the injection study, which has no name.
INJECTED = "The injected signal"


@dataclass(frozen=True)
class EventSource:
    """Where the events of the data, of a simulation or of a signal are stored."""

    # A path, a glob, an address or a list of those; from Python, also a DataFrame.
    path: Any = None
    # Which table or tree of a file, if it holds several.
    key: str | None = None
    # The names of all columns in order, for a plain array or a text file.
    names: Sequence[str] | None = None
    # The decimal mark and the encoding of a text file, if they are stated.
    decimal: str | None = None
    encoding: str | None = None
    # The column with the events' weights.
    weight: str | None = None
    # Which rows are the data, or a signal. The search's own selection comes after it.
    select: str | None = None
    # In place of `path`, a text file that lists the files.
    list: str | None = None
    # If a signal or a simulation is a histogram, where its bins are, as in `HistogramRequest`.
    histogram: Mapping[str, str] | None = None
    # Only of a signal: a number or an expression that multiplies its selected events' weights, and
    # the variations of its events that are read with them.
    scale_factor: float | str | None = None
    variations: tuple[Variation, ...] = ()

    @classmethod
    def of(cls, entry: Any) -> Self:
        """Parse a bare `path`, or a mapping. Keys that are no fields of this type are ignored."""
        if not isinstance(entry, Mapping):
            return cls(entry)
        if ("path" in entry) == ("list" in entry):
            raise InputError(
                "Events are named by either `path` or `list`, which is a text file of paths and "
                f"addresses. Give one of them where the keys are {', '.join(entry) or 'missing'}."
            )
        if "histogram" in entry:
            HistogramRequest.of(entry["histogram"])
        return cls(**{each.name: entry[each.name] for each in fields(cls) if each.name in entry})

    @property
    def files(self) -> Any:
        """The `path` or the `list`, in the form that the readers take."""
        return self.path if self.list is None else FileList(self.list)

    @property
    def text(self) -> TextOptions:
        """What is stated of its text files, in the form that the readers take."""
        return TextOptions(self.decimal, self.encoding)

    @property
    def weight_columns(self) -> tuple[str, ...]:
        """The columns to read for its event weights: `weight`, or none."""
        return (self.weight,) if self.weight else ()

    @property
    def weight_expressions(self) -> tuple[str, ...]:
        """The further expressions that a signal's event weights are made of, in any variation."""
        given = self.scale_factor, *(variation.weight for variation in self.variations)
        return tuple(dict.fromkeys(text for text in given if isinstance(text, str)))


@dataclass(frozen=True)
class SimulationSource(EventSource):
    """One simulation: some files, or several `parts` that each have their files and `scale`."""

    # What results call it.
    name: str | None = None
    # The factor on a part's event weights, usually cross section / sum of generated weights.
    scale: float | None = None
    # The samples that add up to it, such as processes or slices in HT.
    parts: tuple["SimulationSource", ...] = ()

    @classmethod
    def of(cls, entry: Any) -> Self:
        """Parse one of `simulations`. Its parts inherit its keys, except for its `name`."""
        if not isinstance(entry, Mapping) or "parts" not in entry:
            return super().of(entry)
        if names_files(entry):
            raise InputError(
                "A simulation has both `parts` and files of its own. Make those one more part."
            )
        shared = {key: value for key, value in entry.items() if key not in ("name", "parts")}
        parts = tuple(cls.of(shared | part) for part in entry["parts"])
        return cls(name=entry.get("name"), parts=parts)

    @property
    def sources(self) -> Sequence["SimulationSource"]:
        """The sources that have files: its parts, or itself if it has none."""
        return self.parts or (self,)


def names_files(entry: Mapping[str, Any]) -> bool:
    """Return whether a part of an entry, such as its `control`, has files of its own."""
    return "path" in entry or "list" in entry


@dataclass(frozen=True)
class HistogramRequest:
    """An entry's `histogram`, which says where in the data's files the bins are."""

    # Which histogram of a ROOT file, or which variable of a HEPData table.
    key: str | None
    # For a table of bins, its columns: `count`, `low` and `high` or `centre`, and any `error`.
    columns: Mapping[str, str]

    @classmethod
    def of(cls, entry: Mapping[str, str]) -> Self:
        """Parse `histogram`, and refuse columns that do not describe a table of bins."""
        columns = {part: name for part, name in entry.items() if part != "key"}
        if columns and set(columns) - {"error"} not in (
            {"count", "low", "high"},
            {"count", "centre"},
        ):
            raise InputError(
                f"`histogram` names {', '.join(columns)}. For a table of bins, give count, low "
                "and high, or count and centre. For a TH1 or a HEPData table, give at most `key`."
            )
        if len(set(columns.values())) < len(columns):
            raise InputError(f"`histogram` names one column twice: {columns}. Give each its own.")
        return cls(entry.get("key"), columns)


def require_no_events(entry: Mapping[str, Any], is_a_channel: bool = False) -> None:
    """Refuse what a search of a histogram cannot do, since it takes single events.

    A channel ignores the spectators, which may be meant for the others.
    """
    keys = "features", "simulations", "select", "define", "event_id", "missing_values", "cuts"
    keys_of_ntuples = "objects", "lumi_mask", "injection", "aim_at"
    given = [f"`{key}`" for key in (*keys, *keys_of_ntuples) if entry.get(key)]
    if entry.get("spectators") and not is_a_channel:
        given.append("`spectators`")
    if isinstance(entry["data"], Mapping):
        given += [f"the data's `{key}`" for key in ("select", "weight") if key in entry["data"]]
    if len(entry["windows"]) > 1:
        given.append("every window but the first")
    if "select" in entry.get("control", {}):
        given.append("the control's `select`")
    method = entry.get("method", "auto")
    if method not in ("auto", BUMP_HUNT):
        given.append(f"`method: {method}`")
    if given:
        raise InputError(
            "The data are a histogram, which has no single events to select, weight or add to. "
            f"Remove {' and '.join(given)}, or search the events themselves."
        )


def require_weightable(entry: Mapping[str, Any]) -> None:
    """Refuse what a search of weighted data cannot do."""
    if given := [f"`{key}`" for key in ("simulations", "injection") if entry.get(key)]:
        raise InputError(
            "Weighted data can be neither compared with simulations nor copied for an injection "
            f"study. Remove {' and '.join(given)}."
        )


def require_mass_alone(source: EventSource, columns: Sequence[str], place: str) -> None:
    """Refuse a signal or a simulation that is a histogram, if single events are needed of it.

    `columns` are those that the search reads, and `place` is what messages call the histogram.
    """
    if len(columns) > 1:
        raise InputError(
            f"The bins of {place} give only {columns[0]}, but the search also reads "
            f"{', '.join(columns[1:])}. Give events with those columns, or search {columns[0]} "
            "alone, without `features` and further windows."
        )
    if given := [f"`{key}`" for key in ("weight", "select") if getattr(source, key)]:
        raise InputError(
            f"The bins of {place} have no single events to select or weight. Remove its "
            f"{' and '.join(given)}, and fill the histogram accordingly."
        )
    if source.variations:
        name = source.variations[0].uncertainty
        raise InputError(
            f"The bins of {place} have no single events for the uncertainty {name!r} to vary. Give "
            f"that signal its size instead, as in `uncertainties: {{{name}: {{yield: 0.05}}}}`."
        )
    if isinstance(source.scale_factor, str):
        raise InputError(
            f"The bins of {place} have no columns, so its `scale_factor` must be a number."
        )


def title_of(name: str) -> str:
    """Return what messages call the signal of this name."""
    return f"Signal {name!r}"


@contextmanager
def naming(title: str) -> Iterator[None]:
    """Put a signal's `title` before the message of any `InputError` that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{title}: {error}") from None


def _signal(entry: Any, title: str) -> EventSource:
    """Parse where a signal's events are, and refuse a mistake in its own `select`."""
    with naming(title):
        signal = EventSource.of(entry)
        Preparation(select=signal.select).check()
        if isinstance(signal.scale_factor, str):
            parse("scale_factor", signal.scale_factor)
            signal = replace(signal, scale_factor=signal.scale_factor.strip())
    return signal


@dataclass(frozen=True)
class InjectionStudy:
    """An entry's `injection`: searches of background with known amounts of a signal added."""

    signal: EventSource
    # The amounts to add, as S/√B in the signal's window before any cut. Zero is always tried too.
    strengths: Sequence[float] = (0.5, 1, 1.5, 2, 3, 5)
    # The number of background samples that are searched at each strength.
    repeats: int = 10

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> Self:
        """Parse an entry's `injection`."""
        signal = _signal(entry["signal"], INJECTED)
        return cls(**{**entry, "signal": signal})


@dataclass(frozen=True)
class SignalSample:
    """A simulated signal, as `limits.signals` or `aim_at` lists it."""

    name: str
    source: EventSource
    uncertainties: Uncertainties = field(default_factory=Uncertainties)
    # The share of all produced events that its file holds.
    acceptance: float | None = None
    # The mass with which it was generated, and the cross section in fb that its theory predicts.
    mass: float | None = None
    cross_section: float | None = None

    @classmethod
    def of(cls, entry: Mapping[str, Any], shared: Mapping[str, Any]) -> Self:
        """Parse one signal. It has the `shared` uncertainties, except where it states its own.

        With a cross section and no `acceptance`, its file is taken to hold all produced events.
        """
        title, cross_section = title_of(entry["name"]), entry.get("cross_section")
        with naming(title):
            uncertainties = Uncertainties.of({**shared, **entry.get("uncertainties", {})})
        source = replace(_signal(entry, title), variations=uncertainties.of_events)
        acceptance = entry.get("acceptance", 1.0 if cross_section else None)
        return cls(
            entry["name"], source, uncertainties, acceptance, entry.get("mass"), cross_section
        )


@dataclass(frozen=True)
class GaussianPeaks:
    """Generic signals, one at each position of the scan."""

    # The standard deviation, as a share of the mass.
    relative_width: float
    # Those that vary single events do not apply.
    uncertainties: Uncertainties = field(default_factory=Uncertainties)

    @property
    def name(self) -> str:
        """What results call these signals, such as "Gaussian 3%"."""
        return f"Gaussian {100 * self.relative_width:g}%"


@dataclass(frozen=True)
class LimitStudy:
    """An entry's `limits`: the signals on which upper limits are set."""

    signals: tuple[SignalSample, ...]
    # The integrated luminosity in 1/fb. With an `acceptance`, it turns events into a cross section.
    luminosity: float | None = None
    # The generic signals, with one item for each relative width.
    gaussian: tuple[GaussianPeaks, ...] = ()
    # The cross section in fb at which a workspace has μ = 1, if not at the limit's expected one.
    workspace_unit: float | None = None

    @property
    def tasks(self) -> tuple[SignalSample | GaussianPeaks, ...]:
        """The simulated signals and then the generic ones. Each is one job of the workflow."""
        return *self.signals, *self.gaussian

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> Self:
        """Parse an entry's `limits`, which must have some signal and no name twice."""
        shared = entry.get("uncertainties", {})
        stated = Uncertainties.of(shared)
        signals = tuple(SignalSample.of(signal, shared) for signal in entry.get("signals", ()))
        gaussian = entry.get("gaussian", [])
        widths = gaussian if isinstance(gaussian, list) else [gaussian]
        peaks = tuple(GaussianPeaks(width, stated.by_size()) for width in widths)
        study = cls(signals, entry.get("luminosity"), peaks, entry.get("workspace_unit"))
        if study.workspace_unit and not (study.luminosity and all(x.acceptance for x in signals)):
            raise InputError(
                "`limits.workspace_unit` is a cross section in fb. Give `limits.luminosity`, and "
                "each signal its `acceptance`."
            )
        if not study.tasks:
            raise InputError("`limits` names no signal. Give it `signals`, `gaussian`, or both.")
        if stated.of_events and not signals:
            raise InputError(
                f"The uncertainty {stated.of_events[0].uncertainty!r} varies single events, which "
                "Gaussian peaks do not have. Give its size instead, as in {yield: 0.05}."
            )
        if not study.luminosity and any(signal.cross_section for signal in signals):
            raise InputError(
                "A signal has a `cross_section`, which gives no number of events without "
                "`limits.luminosity`. Add that, in 1/fb."
            )
        require_distinct_names([task.name for task in study.tasks], "limits.signals")
        return study


def require_distinct_names(names: Sequence[str], key: str) -> None:
    """Refuse a name that occurs twice among those listed under the entry's `key`."""
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two of `{key}` are named {name!r}. Rename one.")
