"""The job that turns the trials of all parts into a search's findings.

If columns have misled the search, this job repeats it without them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from multiref.events.skims.merging import Reading
from multiref.io.files import StrPath
from multiref.search.data.source import read_data
from multiref.search.inference.analysis import analyse
from multiref.search.inference.control import require_separate
from multiref.search.inference.description import describe
from multiref.search.inference.in_memory import Tested
from multiref.search.inference.inference import Depth, Inference
from multiref.search.inference.limit_results import LimitResults
from multiref.search.jobs.prepared import Prepared
from multiref.search.jobs.trying import load_classifiers, load_trials


@dataclass(frozen=True)
class EarlierJobs:
    """The files that earlier jobs have written."""

    # The trials of each part, and the classifiers of each part and fold.
    trials: Sequence[StrPath]
    models: Sequence[StrPath]
    # The trials of each part of the control, and each signal's limits.
    control_trials: Sequence[StrPath] = ()
    limits: Sequence[StrPath] = ()


def analysed(prepared: Prepared, earlier: EarlierJobs) -> Inference:
    """Return the inference of a search, or of one channel, from the trials that jobs have made."""
    (inputs, settings), control = prepared.load(), None
    if loaded := prepared.load_control():
        require_separate(settings, inputs, loaded[0])
        of_control = Tested(load_trials(earlier.control_trials))
        control = analyse(*loaded, depth=Depth.FIRST_LOOK, tested=of_control)
    tested = Tested(load_trials(earlier.trials), load_classifiers(settings, earlier.models))
    return analyse(inputs, settings, control=control, tested=tested)


def files_of(inference: Inference) -> Reading | None:
    """Return the data's events as earlier jobs have read them, unless the data are bins."""
    search = inference.asked
    return None if search.inputs.histogram else read_data(search.settings)


def analyse_and_save(
    prepared: Prepared, earlier: EarlierJobs, folder: StrPath, summary: StrPath
) -> None:
    """Write a search's tables, model and workspace into its folder, and its `summary`."""
    limits = LimitResults.load(earlier.limits).table if earlier.limits else None
    inference = analysed(prepared, earlier)
    describe(inference, limits, files_of(inference)).save(folder, summary)
