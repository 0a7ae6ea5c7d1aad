"""What a search needs of each of its sources of events.

The Snakefile plans the jobs that read files from this, so it imports nothing heavy. A need names
the same columns whatever the method and the windows' edges, so that changing those rereads nothing.
"""

from dataclasses import asdict, dataclass, replace

from multiref.events.skims.request import Columns, Further, Request, digest
from multiref.io.reading.addresses import without_tokens
from multiref.search.config.requests import EventSource
from multiref.search.config.settings import Settings

# Copies are sought in at least this many columns. A search of fewer looks at spare ones.
COLUMNS_FOR_COPIES, SPARE_COLUMNS = 3, 8
EVENT_WEIGHT = (
    r"(.*\.)?((gen|generator|mc|ev|evt|event|lhe|total)_?)*(weights?|wgt|wt?)(_?(mc|nominal))?"
)

_ANY_WEIGHT = r".*(weight|wgt).*|(ev|evt|event|gen|mc)?_?wt?"
_MOST_WEIGHTS = 4
# They are fetched from a server only if the table is short enough to be one of bins.
_SPARE = Further(("(?!label$).*",), SPARE_COLUMNS + COLUMNS_FOR_COPIES - 1, most_remote_rows=1000)


@dataclass(frozen=True)
class Need:
    source: EventSource
    request: Request

    @property
    def key(self) -> str:
        """Of a source in the config, which is no table in memory."""
        files = without_tokens([self.source.path, self.source.list])
        return digest([files, asdict(self.request)])


def need_of_data(settings: Settings) -> Need:
    # Files with collections are no tables of bins, and begin with no measured columns.
    is_short = (
        len(settings.named_columns) < COLUMNS_FOR_COPIES
        and not settings.sources.preparation.objects
    )
    columns = _searched(settings, *settings.sources.event_id).joined(
        Columns(further=_SPARE if is_short else None)
    )
    return _need(settings, settings.sources.data, columns, lumi_mask=settings.sources.lumi_mask)


def need_of_simulation(settings: Settings, source: EventSource) -> Need:
    return _need(settings, source, _searched(settings, *filter(None, [source.weight])))


def need_of_signal(settings: Settings, source: EventSource) -> Need:
    # The columns of all its rows tell whether those that share an `event_id` are one event.
    identified = (
        (*settings.sources.event_id, *settings.named_columns) if settings.sources.event_id else ()
    )
    # Beside a `weight`, corrections and variations are the user's choice.
    patterns = (EVENT_WEIGHT,) if source.weight else (EVENT_WEIGHT, _ANY_WEIGHT)
    likely_weights = Further(patterns, _MOST_WEIGHTS, takes_first=True)
    unselected = Columns((*filter(None, [source.weight]),), identified, likely_weights)
    return _need(settings, source, _searched(settings), unselected=unselected)


def needs_to_prepare(settings: Settings) -> list[Need]:
    """A table of bins is not among them, as it is read whole."""
    return [
        *([] if "histogram" in settings.entry else [need_of_data(settings)]),
        *(
            need_of_simulation(settings, source)
            for each in settings.sources.simulations
            for source in each.sources
        ),
        *(
            need_of_signal(settings.for_signals, signal.source)
            for signal in settings.training.aim_at
        ),
    ]


def needs_of_signals(settings: Settings) -> list[Need]:
    return [need_of_signal(settings, source) for source in settings.signal_sources]


def _searched(settings: Settings, *also: str) -> Columns:
    return Columns((*settings.columns, *also)).joined(Columns((), (*settings.named_columns,)))


def _need(
    settings: Settings,
    source: EventSource,
    columns: Columns,
    *,
    lumi_mask: str | None = None,
    unselected: Columns | None = None,
) -> Need:
    names = None if source.names is None else tuple(source.names)
    request = Request(columns, settings.sources.preparation, source.key, names, source.select)
    return Need(source, replace(request, lumi_mask=lumi_mask, unselected=unselected).pruned())
