"""What a search needs of each of its sources of events.

The Snakefile plans the jobs that read files from this, so it imports nothing heavy. A need names
the same columns whatever the method and the windows' edges, so that changing those rereads nothing.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from multiref.events.skims.request import Columns, Further, Replacement, Request, digest
from multiref.io.reading.addresses import without_tokens
from multiref.search.config.entries import searches_of_events
from multiref.search.config.requests import EventSource
from multiref.search.config.settings import Settings
from multiref.search.config.uncertainties import Variation

# Copies of events are sought in at least this many columns. A search of fewer looks at spare ones.
COLUMNS_FOR_COPIES = 3
# The most spare columns that checks look at. Those are columns of the data that are not searched.
SPARE_COLUMNS = 8
# Matches the usual names of a whole event weight, such as genWeight or weight_mc.
EVENT_WEIGHT = (
    r"(.*\.)?((gen|generator|mc|ev|evt|event|lhe|total)_?)*(weights?|wgt|wt?)(_?(mc|nominal))?"
)

# The usual names of the columns that say when an event was recorded. They are read if present.
PERIODS = ("year", "run", "runNumber")

# Also matches the names of what weights recorded data: a prescale or an sWeight.
WEIGHT_OF_DATA = rf"{EVENT_WEIGHT}|.*prescale.*|(.*_)?s_?(w|weights?)(_.*)?"

# Also matches the names of what may be one factor of an event weight, or a variation of it.
_ANY_WEIGHT = r".*(weight|wgt).*|(ev|evt|event|gen|mc)?_?wt?"
# The most columns with such names that are read of a signal, to warn of those that are not used.
_MOST_WEIGHTS = 4
# The data's columns that look like event weights. They and the spare ones are fetched from a server
# only if the table is short enough to be one of bins.
_LIKELY_WEIGHTS = Further((WEIGHT_OF_DATA,), 2, most_remote_rows=1000)
# After those, the spare columns: any but the truth label, with room for the searched ones.
_SPARE = replace(
    _LIKELY_WEIGHTS,
    patterns=(WEIGHT_OF_DATA, "(?!label$).*"),
    most=_LIKELY_WEIGHTS.most + SPARE_COLUMNS + COLUMNS_FOR_COPIES - 1,
)


@dataclass(frozen=True)
class Need:
    """The files of one source, and the rows and columns that a search wants of them."""

    source: EventSource
    request: Request

    @property
    def key(self) -> str:
        """A digest of the files' names and of the request, by which the workflow finds the skims.

        A table in memory has no name, and is known by its identity.
        """
        path = self.source.path
        is_named = isinstance(path, str | list | tuple | None)
        files = without_tokens([path if is_named else id(path), self.source.list])
        return digest([files, asdict(self.request)])


def need_of_data(settings: Settings, *, with_spectators: bool = True) -> Need:
    """Return the need for the data's searched columns and `event_id`, within the `lumi_mask`.

    A search of few columns also asks for spare ones, which show copied events and tables of bins.
    Any that look like event weights are read too, to warn of those that are not used. The jobs
    that search do without the spectators, so that a further one repeats none of them.
    """
    sources = settings.sources
    also = (*sources.event_id, *sources.data.weight_columns)
    also += settings.spectators if with_spectators else ()
    columns = _searched(settings, also).joined(_spare(settings))
    columns = columns.joined(Columns(optional=PERIODS, further=_LIKELY_WEIGHTS))
    return Need(
        sources.data, _request(settings, sources.data, columns, lumi_mask=sources.lumi_mask)
    )


def need_of_simulation(settings: Settings, source: EventSource) -> Need:
    """Return the need for the searched columns and event weights of a simulation, or of a part.

    As of the data, spare columns are read too, and those of `event_id` if it has them.
    """
    columns = _searched(settings, also=source.weight_columns).joined(_spare(settings))
    columns = columns.joined(Columns(optional=settings.sources.event_id))
    return Need(source, _request(settings, source, columns))


def need_of_signal(settings: Settings, source: EventSource) -> Need:
    """Return the need for a signal's searched columns, and for what its efficiency takes.

    The efficiency counts the rows that fail the search's `select` too. So the event weight, the
    `event_id` and any columns that are named like event weights are also read of those.
    """
    event_id = settings.sources.event_id
    # The columns of all its rows tell whether those that share an `event_id` are one event.
    identifying = (*event_id, *settings.named_columns) if event_id else ()
    # Beside a `weight`, corrections and variations are the user's choice.
    patterns = (EVENT_WEIGHT,) if source.weight else (EVENT_WEIGHT, _ANY_WEIGHT)
    likely_weights = Further(patterns, _MOST_WEIGHTS, takes_first=True)
    unselected = Columns(
        required=source.weight_columns, optional=identifying, further=likely_weights
    )
    expressions, preparation = source.weight_expressions, settings.sources.preparation
    # An expression is read as a define whose name is its own text.
    defines = {text: text for text in expressions if not text.isidentifier()}
    request = _request(
        settings,
        source,
        _searched(settings, also=(*source.weight_columns, *expressions)),
        preparation=replace(preparation, define={**defines, **preparation.define}),
        unselected=unselected,
        replacements=tuple(
            _replacement(variation, source, settings)
            for variation in source.variations
            if variation.columns
        ),
    )
    return Need(source, request)


def _replacement(variation: Variation, source: EventSource, settings: Settings) -> Replacement:
    """Return how a signal's columns are varied. The other variations' weights are not kept."""
    needed = {variation.weight, source.weight, source.scale_factor, *settings.named_columns}
    without = tuple(text for text in source.weight_expressions if text not in needed)
    return Replacement(f"uncertainties.{variation.uncertainty}", variation.columns, without)


def needs_of_data(settings: Settings, *, with_spectators: bool = True) -> list[Need]:
    """Return the need for the data, or none with `histogram`: a table of bins is read whole."""
    if "histogram" in settings.entry:
        return []
    return [need_of_data(settings, with_spectators=with_spectators)]


def needs_to_prepare(settings: Settings) -> list[Need]:
    """Return the needs of a search's data, of its simulations and of the signals it aims at."""
    needs = needs_of_data(settings, with_spectators=False)
    for simulation in settings.sources.simulations:
        needs += [need_of_simulation(settings, source) for source in simulation.sources]
    for signal in settings.training.aim_at:
        needs.append(need_of_signal(settings.for_signals, signal.source))
    return needs


def needs_of_signals(settings: Settings) -> list[Need]:
    """Return the need of every signal: for limits, to aim at, and to inject."""
    return [need_of_signal(settings, source) for source in settings.signal_sources]


def all_needs(settings: Settings) -> list[Need]:
    """Return the needs for events of a search, of its channels and of their controls."""
    needs = []
    for each in searches_of_events(settings):
        needs += [*needs_to_prepare(each), *needs_of_data(each), *needs_of_signals(each)]
        needs += needs_to_prepare(control) if (control := each.control) else []
    return [need for need in needs if need.source.histogram is None]


def _spare(settings: Settings) -> Columns:
    """Ask for spare columns, if the search has too few of its own to show copied events."""
    has_few_columns = len(settings.named_columns) < COLUMNS_FOR_COPIES
    # Files with collections are no tables of bins, and begin with no measured columns.
    wants_spare = has_few_columns and not settings.sources.preparation.objects
    return Columns(further=_SPARE if wants_spare else None)


def _searched(settings: Settings, also: Sequence[str] = ()) -> Columns:
    """Require the method's columns and `also`, and make the entry's other columns optional."""
    if resolution_class := settings.sources.resolution_class:
        also = (*also, resolution_class.column)
    required = Columns(required=(*settings.columns, *also))
    return required.joined(Columns(optional=tuple(settings.named_columns)))


def _request(settings: Settings, source: EventSource, columns: Columns, **fields: Any) -> Request:
    """Return the request for these columns, without the definitions that they do not depend on.

    `fields` are any further ones of `Request`.
    """
    request = Request(
        selected=columns,
        preparation=settings.sources.preparation,
        key=source.key,
        names=None if source.names is None else tuple(source.names),
        select=source.select,
        text=source.text,
    )
    return replace(request, **fields).pruned()
