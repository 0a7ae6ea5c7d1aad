"""Which of Snakemake's records reach the user. Its own log file still gets them all."""

import logging
import os
import sys
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from snakemake_logger_plugin_multiref.interruption import HOW_TO_GO_ON, signal_behind, stop_signal
from snakemake_logger_plugin_multiref.job_messages import (
    CONSOLE_IS_LISTENING,
    ends_in_ctrl_c,
    messages_in,
    read_logs,
    shows_a_fault,
)
from snakemake_logger_plugin_multiref.progress import Progress

_MOST_WARNINGS = 3
# These have no event of their own. If Snakemake rewords one, the console shows a line more or less.
_UP_TO_DATE, _LOG_HINT = "Nothing to be done", "Complete log(s): "
_NEWS, _STOPPING = ("Creating conda", "Trying to restart"), ("Terminating", "Will exit after")
_AFTERMATH = ("Exiting because a job execution failed", "At least one job did not complete")


class LogHandler(LogHandlerBase):
    writes_to_file = needs_rulegraph = False
    has_filter = has_formatter = True

    def __post_init__(self) -> None:
        self._progress = Progress(sys.stdout if self.common_settings.stdout else sys.stderr)
        self._running: dict[int, Any] = {}
        self._said: set[str] = set()
        self._n_warnings = self._n_done = 0
        self._failed = False
        self._job_exception = self._log_file = ""
        # Chatter if jobs follow, and otherwise the answer, as for --report or --unlock.
        self._preamble: list[str] | None = []
        if self.writes_to_stream:
            os.environ[CONSOLE_IS_LISTENING] = "1"

    @property
    def writes_to_stream(self) -> bool:
        """Whoever asks Snakemake to explain itself, or to be quiet, gets its own output."""
        settings = self.common_settings
        return not (settings.dryrun or settings.verbose or settings.debug_dag or settings.quiet)

    def emit(self, record: Any) -> None:
        if not self.writes_to_stream:
            return
        try:
            self._show(record)
        except Exception:
            # An exception would end the thread that delivers every later record.
            self.handleError(record)

    def _show(self, record: Any) -> None:
        match getattr(record, "event", None):
            case LogEvent.RUN_INFO:
                self._preamble = None
                self._progress.start(record.stats["total"])
            case LogEvent.JOB_INFO:
                self._running[record.jobid] = record
            case LogEvent.JOB_FINISHED if job := self._running.pop(record.job_id, None):
                for warning in messages_in(read_logs(job.log), "warning"):
                    self._warn(f"multiref: {warning}")
            case LogEvent.PROGRESS:
                self._n_done = record.done
                self._progress.advance(record.done, record.total)
            case LogEvent.JOB_ERROR:
                self._running.pop(record.jobid, None)
                self._explain_failure(record)
            case LogEvent.GROUP_ERROR:
                self._job_exception = " ".join(map(str, record.aux_logs))
            case LogEvent.ERROR if getattr(record, "exception", None) == "RuleException":
                self._job_exception = record.getMessage()
            case LogEvent.ERROR | None:
                self._show_text(record.getMessage().strip(), record.levelno)
        self._progress.show_running([job.rule_name for job in self._running.values()])

    def _show_text(self, text: str, level: int) -> None:
        if level >= logging.ERROR:
            self._preamble, self._failed = None, True
            is_the_stop = stop_signal() and "KeyboardInterrupt" in text
            if not is_the_stop and not any(words in text for words in _AFTERMATH):
                self._say_once(text)
        elif level >= logging.WARNING:
            self._warn(text)
        elif text.startswith(_LOG_HINT):
            self._log_file = os.path.relpath(Path(text.removeprefix(_LOG_HINT)))
        elif text.startswith(_UP_TO_DATE):
            self._preamble = None
            self._progress.say("Nothing to be done: everything is up to date.")
        elif text.startswith(_STOPPING):
            self._say_once(text)
        elif text.startswith(_NEWS) and not stop_signal():
            self._progress.say(text)
        elif self._preamble is not None:
            self._preamble.append(text)

    def _explain_failure(self, record: Any) -> None:
        log = read_logs(record.log)
        if not shows_a_fault(log) and signal_behind(record.created):
            pass  # The signal that stops the run has ended this job too.
        elif ends_in_ctrl_c(log):
            rule = record.rule_name
            self._say_once(f"multiref: a job of the rule {rule} was interrupted. {HOW_TO_GO_ON}")
        elif errors := messages_in(log, "error"):
            self._say_once(f"multiref: {errors[-1]}")
        else:
            causes = record.rule_msg, self._job_exception, *log.strip().splitlines()[-1:]
            where = f" Its log is {', '.join(record.log)}." if record.log else ""
            headline = f"multiref: a job of the rule {record.rule_name} failed.{where}"
            self._say_once("\n".join([headline, *filter(None, causes)]), key=record.rule_name)
        self._job_exception = ""

    def _warn(self, text: str) -> None:
        if text not in self._said:
            self._n_warnings += 1
            if self._n_warnings <= _MOST_WARNINGS or self._preamble is not None:
                self._progress.say(text)
            self._said.add(text)

    def _say_once(self, text: str, key: str = "") -> None:
        if (key or text) not in self._said:
            self._said.add(key or text)
            self._progress.say(text)

    def close(self) -> None:
        self._progress.close()
        unsaid = [*(self._preamble or ()), self._job_exception]
        lines = [] if stop_signal() else list(filter(None, unsaid))
        if self._preamble is None and (hidden := self._n_warnings - _MOST_WARNINGS) > 0:
            lines.append(f"{hidden} more warnings are in results/logs/ and in the full log.")
        if self._log_file:
            state = "Stopped after" if self._failed else "Finished"
            jobs = f"{state} {self._n_done:,} jobs in {self._progress.elapsed}."
            lines.append(f"{jobs} The full log is {self._log_file}")
        for line in lines:
            self._progress.say(line)
        # The logging module closes every handler again at exit.
        self._preamble, self._job_exception, self._log_file, self._n_warnings = None, "", "", 0
        super().close()
