"""Where a search's events come from, and how their rows are prepared while they are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from multiref.events.collections import Collection
from multiref.events.preparation import Preparation
from multiref.io.reading.particle_parts import Parts
from multiref.search.config.requests import EventSource, SimulationSource

# In the entry of a channel that `resolution` has made: the fields of its `ResolutionClass`.
RESOLUTION_CLASS = "resolution_class"


@dataclass(frozen=True)
class ResolutionClass:
    """The events whose resolution lies in one range, once its trend with the mass is taken out."""

    # The column with each event's resolution, which grows as this power of the first mass.
    column: str
    power: float = 0.0
    # The range of log(resolution / mass^power). An end that is None is open.
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Access:
    """How a search gets at its files, which changes none of its results."""

    # The number of files that are read at a time.
    cores: int = 1
    # In the workflow, other jobs have read them. By `Need.key`, their `files` and `skims`.
    skimmed: Mapping[str, Mapping[str, Sequence[str]]] | None = None
    # The files of particles whose jets are at hand, by the key of their table.
    clustered: Mapping[str | None, Parts] = field(default_factory=dict)
    # By `Need.key`, each signal's source and what was read of it, so that no file is read again.
    signals: dict[str, tuple[EventSource, Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Sources:
    """The data and the simulations of a search."""

    data: EventSource
    simulations: tuple[SimulationSource, ...]
    # The entry's `define`, `objects`, `select` and `missing_values`, which signals pass too.
    preparation: Preparation
    # The columns that together tell events apart, if an event may have several rows.
    event_id: tuple[str, ...]
    # The file that lists the data's good runs and luminosity blocks.
    lumi_mask: str | None
    # Which of the selected events are this channel's, if `resolution` has made it.
    resolution_class: ResolutionClass | None
    access: Access = field(repr=False, compare=False)

    @classmethod
    def of(cls, search: Mapping[str, Any], access: Access) -> Self:
        """Parse the keys of an entry that concern reading, or raise an `InputError`."""
        missing, event_id = tuple(search.get("missing_values", ())), search.get("event_id", ())
        objects = {name: Collection(**each) for name, each in search.get("objects", {}).items()}
        preparation = Preparation(search.get("define", {}), search.get("select"), missing, objects)
        preparation.check()
        return cls(
            EventSource.of(search.get("data")),
            tuple(map(SimulationSource.of, search.get("simulations", ()))),
            preparation,
            (event_id,) if isinstance(event_id, str) else tuple(event_id),
            search.get("lumi_mask"),
            ResolutionClass(**search[RESOLUTION_CLASS]) if RESOLUTION_CLASS in search else None,
            access,
        )
