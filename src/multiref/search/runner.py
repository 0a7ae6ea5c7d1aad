"""The stages of a search in one process, with a progress bar for each that is slow.

They read the events, search the control, set the limits, search the data and run the injection
study, as far as each is asked. A search with channels does so for each, and then combines them.
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
from tqdm import tqdm

from multiref.events.skims.merging import Reading
from multiref.search.config.channels import channels_of
from multiref.search.config.requests import GaussianPeaks, SignalSample, naming
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.data.reading import read_inputs, read_inputs_and_data
from multiref.search.data.resolution_channels import channel_entries
from multiref.search.data.shared_events import require_disjoint
from multiref.search.inference import injection
from multiref.search.inference.analysis import analyse
from multiref.search.inference.combination import combine
from multiref.search.inference.combined_findings import describe_combined
from multiref.search.inference.control import require_separate
from multiref.search.inference.description import describe
from multiref.search.inference.findings import Findings
from multiref.search.inference.in_memory import in_threads, n_steps, single_threaded
from multiref.search.inference.inference import Depth, Inference
from multiref.search.inference.limit_results import LimitResults
from multiref.search.inference.search import Search
from multiref.search.output.conclusion import conclude
from multiref.search.output.result import SearchResult

if TYPE_CHECKING:
    from multiref.search.inference.limit_row import Limit

# Work that ends sooner than this shows no progress bar.
_SECONDS_BEFORE_PROGRESS = 2


class _Read(NamedTuple):
    """The inputs of a search or of a channel, and those of its control if it has one."""

    inputs: Inputs
    of_control: Inputs | None
    # The data as they were read, from which the events of an excess are shown.
    files: Reading | None

    @classmethod
    def of(cls, settings: Settings) -> "_Read":
        """Read both, and refuse a control that shares events with the data."""
        inputs, files = read_inputs_and_data(settings)
        if settings.control is None:
            return cls(inputs, None, files)
        of_control = read_inputs(settings.control)
        require_separate(settings, inputs, of_control)
        return cls(inputs, of_control, files)


@dataclass(frozen=True)
class Runner:
    """Runs searches on so many `cores`, with progress bars if `progress` is set."""

    cores: int
    progress: bool

    def search(self, settings: Settings) -> SearchResult:
        """Run a search that has no channels."""
        read = _Read.of(settings)
        study = None
        if settings.injection:
            study = injection.Injector(settings, read.inputs, read.of_control)
        with single_threaded(settings):
            control, limits = self._control(settings, read), None
            if settings.limits:
                # Imported here: only a search that sets limits waits for it.
                from multiref.search.inference.limit_tasks import on_search

                search = Search(settings, read.inputs)
                on_task = partial(on_search, search, control=control.search if control else None)
                limits = self._limits(settings, on_task)
            inference = self._analysed(settings, read, control)
            findings = describe(inference, limits.table if limits else None, read.files)
            runs = self._injection_runs(study) if study else None
        result = _result(settings, findings, limits)
        if runs is None:
            return result
        return replace(result, injection=injection.summarise(runs), injection_runs=runs)

    def combination(self, settings: Settings) -> SearchResult:
        """Run a search of each channel, and combine them."""
        channels = channels_of(settings, channel_entries(settings))
        reads = []
        for channel in channels:
            with naming(channel.title):
                reads.append(_Read.of(channel.settings))
        require_disjoint([(x.settings, y.inputs) for x, y in zip(channels, reads, strict=True)])
        inferences, own, limits = [], [], None
        for channel, read in zip(channels, reads, strict=True):
            with naming(channel.title), single_threaded(channel.settings):
                control = self._control(channel.settings, read)
                inferences.append(self._analysed(channel.settings, read, control))
                own.append(describe(inferences[-1], files=read.files))
        with single_threaded(settings):
            if settings.limits:
                from multiref.search.inference.combined_limits import LimitChannel
                from multiref.search.inference.limit_tasks import on_channels

                limited = [
                    LimitChannel.of(channel, read.inputs, read.of_control)
                    for channel, read in zip(channels, reads, strict=True)
                ]
                limits = self._limits(settings, partial(on_channels, settings, limited))
            table = limits.table if limits else None
            combined, files = combine(settings, inferences), [read.files for read in reads]
            findings = describe_combined(combined, channels, own, table, files)
        results = [_result(x.settings, y) for x, y in zip(channels, own, strict=True)]
        return _result(settings, findings, limits, results)

    def _control(self, settings: Settings, read: _Read) -> Inference | None:
        """Take the first look at a search's control, if it has one."""
        own = settings.control
        if own is None or read.of_control is None:
            return None
        with self._bar("Control", n_steps(own)) as bar:
            depth = Depth.FIRST_LOOK
            return analyse(read.of_control, own, depth=depth, cores=self.cores, step=bar.update)

    def _analysed(self, settings: Settings, read: _Read, control: Inference | None) -> Inference:
        with self._bar("Searching", n_steps(settings)) as bar:
            return analyse(
                read.inputs, settings, control=control, cores=self.cores, step=bar.update
            )

    def _injection_runs(self, study: injection.Injector) -> pd.DataFrame:
        """Run an injection study, and return a row for each repeat, amount of signal and method."""
        with self._bar("Injecting", study.n_searches) as bar:
            run = partial(study.run, step=bar.update)
            repeats = in_threads(run, study.repeats, study.settings, self.cores)
        return pd.concat(repeats, ignore_index=True)

    def _limits(
        self, settings: Settings, on_task: Callable[[SignalSample | GaussianPeaks], list["Limit"]]
    ) -> LimitResults:
        """Set every limit that the settings ask for, with a function that sets those of one."""
        assert settings.limits is not None
        tasks = settings.limits.tasks
        with self._bar("Limits", len(tasks)) as bar:

            def run_task(task: SignalSample | GaussianPeaks) -> LimitResults:
                limits = on_task(task)
                bar.update()
                return LimitResults.of(limits)

            return LimitResults.join(in_threads(run_task, tasks, settings, self.cores))

    def _bar(self, task: str, total: int) -> "tqdm[Any]":
        """Return a bar of `total` steps, which appears only if the work is slow."""
        # A log file or a notebook keeps every update, so those get few.
        interval = 0.2 if sys.stderr.isatty() else 5
        return tqdm(
            desc=task,
            total=total,
            disable=not self.progress,
            delay=_SECONDS_BEFORE_PROGRESS,
            mininterval=interval,
            leave=False,
            bar_format="{desc} {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left",
        )


def _result(
    settings: Settings,
    findings: Findings,
    limits: LimitResults | None = None,
    channels: Sequence[SearchResult] = (),
) -> SearchResult:
    """Return the result of a search, or of a combination of these channels."""
    outcome = conclude(findings.summary, settings, channels)
    outcome_and_tables: dict[str, Any] = {**vars(outcome), **findings.tables}
    result = SearchResult(**outcome_and_tables, model=findings.model, workspace=findings.workspace)
    if limits is None:
        return result
    if settings.is_a_forecast:
        return replace(result, forecast=limits.table)
    return replace(
        result, limits=limits.table, impacts=limits.impacts, limit_workspaces=limits.workspaces
    )
