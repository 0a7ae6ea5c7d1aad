"""Keeps Snakemake from retrying a job that has refused its input. common.smk installs this.

A cluster's profile retries every failed job with more memory, which cannot mend a misspelt column.
"""

import os
import sys
from typing import Any

import snakemake.workflow
from _internals import look_up

from snakemake_logger_plugin_multiref.job_messages import (
    CONSOLE_IS_LISTENING,
    WORTH_RETRYING,
    messages_in,
    read_logs,
)


def _refusals(job: Any) -> list[str]:
    """Return the messages with which a job, or the members of a group, have stopped for good."""
    logs = [read_logs(list(member.log)) for member in look_up(job, "jobs", [job])]
    return [text for log in logs if WORTH_RETRYING not in log for text in messages_in(log, "error")]


def give_up_on_bad_input(workflow: Any) -> None:
    """End such a job at its first failure, and show its message if nothing else would.

    A Snakemake without the private name that this needs retries as it always does.
    """
    scheduler = look_up(snakemake.workflow, "JobScheduler", None)
    handle_error = look_up(scheduler, "_handle_error", None)
    if handle_error is None or handle_error.__module__ == __name__:
        return

    def handle(self: Any, job: Any, *arguments: Any, **options: Any) -> None:
        if refusals := _refusals(job):
            job.attempt = max(job.attempt, job.restart_times + 1)
            # A local job has written to the terminal itself.
            is_submitted = look_up(workflow, "non_local_exec", False) and not job.is_local
            if is_submitted and CONSOLE_IS_LISTENING not in os.environ:
                print(f"multiref: {refusals[-1]}", file=sys.stderr)
        handle_error(self, job, *arguments, **options)

    scheduler._handle_error = handle
