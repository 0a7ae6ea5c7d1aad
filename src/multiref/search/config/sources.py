"""Where a search's events come from, and how their rows are prepared while they are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from multiref.events.collections import Collection
from multiref.events.preparation import Preparation
from multiref.search.config.requests import EventSource, SimulationSource


@dataclass(frozen=True)
class Access:
    """How a search gets at its files, which changes none of its results."""

    # The number of files that are read at a time.
    cores: int = 1
    # In the workflow, other jobs have read them. By `Need.key`, their `files` and `skims`.
    skimmed: Mapping[str, Mapping[str, Sequence[str]]] | None = None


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
            access,
        )
