"""The job that sets the limits on one signal."""

from multiref.io.files import StrPath
from multiref.search.inference.limit_results import LimitResults
from multiref.search.inference.limit_tasks import on_search
from multiref.search.inference.search import Search
from multiref.search.jobs.prepared import Prepared


def set_limit(prepared: Prepared, output: StrPath) -> None:
    """Save the limits on the one signal, or the one Gaussian width, that the entry names."""
    (inputs, settings), control = prepared.load(), None
    if loaded := prepared.load_control():
        control = Search(loaded[1], loaded[0])
    assert settings.limits is not None
    (task,) = settings.limits.tasks
    LimitResults.of(on_search(Search(settings, inputs), task, control)).dump(output)
