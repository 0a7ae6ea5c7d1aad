"""Makes Snakemake pass paths and settings to its jobs as text. common.smk installs this.

Snakemake quotes a job's arguments with Python's `repr`, and the interpreter not at all. Slurm's
plugin then puts the command in double quotes, where `$(...)` runs, and HTCondor's drops the quotes.
"""

import logging
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from _internals import LACKING, look_up, needed_on_a_cluster

from multiref.pipeline.submission import (
    htcondor_arguments,
    needs_quotes,
    refuse_cluster,
    refuse_interpreter,
    require_carried,
    require_shared_files,
)


def _quote_arguments() -> None:
    from snakemake_interface_executor_plugins import utils

    format_value = utils.format_cli_value

    def quoted(value: Any, quote: bool = False, base64_encode: bool = False, **more: Any) -> str:
        if isinstance(value, str) and quote and not base64_encode:
            return shlex.quote(str(value))
        return format_value(value, quote=quote, base64_encode=base64_encode, **more)

    utils.format_cli_value = quoted
    # A renamed function may leave its old name behind, unused.
    if utils.format_cli_arg("--input", "'$a") != shlex.join(["--input", "'$a"]):
        LACKING.append("format_cli_value no longer quotes a job's arguments")


def _quote_interpreter_of_scripts() -> None:
    from snakemake.script import ScriptBase

    run_script = ScriptBase._execute_cmd

    def run_quoted(script: Any, cmd: str, *arguments: Any, **values: Any) -> Any:
        return run_script(script, cmd.replace("{py_exec}", "{py_exec:q}"), *arguments, **values)

    ScriptBase._execute_cmd = run_quoted


def _command_line_texts(workflow: Any) -> list[str]:
    """All that a user has named and that a submitted job's command line repeats."""
    named = [
        *(file for job in workflow.dag.needrun_jobs() if not job.is_local for file in job.input),
        *(workflow.config_settings.config_args or ()),
        *workflow.overwrite_configfiles,
        workflow.main_snakefile,
        workflow.sourcecache.runtime_cache_path,
        workflow.deployment_settings.conda_prefix or "",
        Path.cwd(),
        sys.executable,
    ]
    return [text for text in dict.fromkeys(map(str, named)) if text and needs_quotes(text)]


def _keep_quotes(executor: Any, name: str, workflow: Any) -> bool:
    """Have the plugin pass quoted words on as they are, and say whether it can."""
    settings = workflow.executor_settings
    if name == "slurm" and hasattr(settings, "pass_command_as_script"):
        # The plugin cannot write an array of jobs as a script.
        settings.pass_command_as_script |= not settings.array_jobs
        return not settings.array_jobs
    if name == "htcondor" and hasattr(executor, "_sanitize_job_args"):
        executor._sanitize_job_args = htcondor_arguments
        return True
    return False


def _before_each_executor(prepare: Callable[[Any], None]) -> None:
    from snakemake_interface_executor_plugins.executors.real import RealExecutor

    start_executor = RealExecutor.__init__

    def start(executor: Any, *arguments: Any, **options: Any) -> None:
        prepare(executor)
        start_executor(executor, *arguments, **options)

    RealExecutor.__init__ = start


def _quote_submissions(executor: Any, workflow: Any) -> None:
    from snakemake.executors.local import Executor as LocalExecutor

    submits = workflow.non_local_exec and not isinstance(executor, LocalExecutor)
    if not (submits and workflow.is_main_process):
        return
    name = workflow.executor_plugin.name
    require_shared_files(name, map(str, workflow.storage_settings.shared_fs_usage))
    if texts := _command_line_texts(workflow):
        require_carried(texts, name, _keep_quotes(executor, name, workflow))


def quote_job_commands(workflow: Any, checked: Callable[..., Any], pins: Path) -> None:
    """`checked` calls a function, and stops the run if that refuses its input.

    Where Snakemake cannot be patched, a run that needs it is refused with the versions in `pins`.
    """

    def prepare(executor: Any) -> None:
        with needed_on_a_cluster():
            find_python = type(executor).get_python_executable
            executor.get_python_executable = lambda: shlex.quote(find_python(executor))
            checked(_quote_submissions, executor, workflow)
        if LACKING and look_up(workflow, "non_local_exec", False):
            checked(refuse_cluster, LACKING[0], pins)

    def refuse_when_announced(record: logging.LogRecord) -> bool:
        """Needs no private name: Snakemake tells its logger plugins of a cluster's nodes."""
        if LACKING and hasattr(record, "nodes"):
            checked(refuse_cluster, LACKING[0], pins)
        return True

    # A host's Snakefile reads a module anew for each `use rule`.
    if getattr(workflow, "has_multiref_quoting", False):
        return
    workflow.has_multiref_quoting = True
    with needed_on_a_cluster():
        _quote_interpreter_of_scripts()
    # A local job is only ever a script, so it needs none of the other patches.
    if LACKING and needs_quotes(sys.executable):
        checked(refuse_interpreter, sys.executable, LACKING[0], pins)
    with needed_on_a_cluster():
        _quote_arguments()
        _before_each_executor(prepare)
    logging.getLogger("snakemake.logging").addFilter(refuse_when_announced)
