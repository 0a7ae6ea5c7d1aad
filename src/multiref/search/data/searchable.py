"""The refusal of events on which a search cannot run, be they the data's or a simulation's."""

from multiref.errors import InputError
from multiref.events.votes import require_split
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.data.sample import Sample


def require_searchable(inputs: Inputs, settings: Settings, source: str) -> None:
    """Refuse events on which the search cannot run. `source` is what messages call them.

    A window may miss them or hold them all, another column may be the first mass again, or no
    position may be fit to test.
    """
    events = inputs.events
    sample = Sample(events, settings, inputs.holes)
    start, end = sample.span
    for span, windows in zip(settings.scan.ranges, settings.scan.positions, strict=True):
        values = events[span.feature]
        least, most = values.min(), values.max()
        # An empty window within the data, or where they have died out, is no mistake.
        if span is settings.scan.ranges[0] and start < span.low < span.high < end:
            continue
        # A scan's range may hold every event, as long as each of its windows does not.
        suspects = [span] if not span.contains(values).any() else []
        suspects += [window for window in windows if window.low < least and most < window.high]
        if not suspects and len(windows) == 1:
            suspects = list(windows)
        for window in suspects:
            require_split(events, [window], source)
    first, *others = settings.columns
    # Names are matched whatever their case, so two spellings can be one column.
    for name in others:
        if events[name].equals(events[first]):
            raise InputError(
                f"{name!r} and {first!r} are the same column of {source}, so a cut on it would "
                f"select the window itself. Remove {name!r}."
            )
    sample.require_testable(source)
