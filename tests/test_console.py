"""The console, fed with Snakemake's kinds of record. tests/workflow runs it for real."""

import logging
import os
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from snakemake_interface_logger_plugins.common import LogEvent

from multiref.cli import main, snakemake_arguments
from snakemake_logger_plugin_multiref import LogHandler
from snakemake_logger_plugin_multiref.job_messages import CONSOLE_IS_LISTENING, JobLogFormatter

SETTINGS = dict.fromkeys(["dryrun", "verbose", "debug_dag", "quiet", "stdout"], False)


def record(text="", level=logging.INFO, **extra):
    return logging.makeLogRecord({"msg": text, "levelno": level, **extra})


@pytest.fixture
def shown(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", dict(os.environ))

    def lines(records, **settings):
        handler = LogHandler(SimpleNamespace(**SETTINGS | settings), None)
        for each in records:
            handler.emit(each)
        handler.close()
        return capsys.readouterr().err.splitlines()

    return lines


def job(number, *messages, other_text="", fails=False):
    log = f"{number}.log"
    Path(log).write_text("\n".join([*map(JobLogFormatter().format, messages), other_text]))
    known = {"jobid": number, "rule_name": "train", "log": [log]}
    yield record(event=LogEvent.JOB_INFO, **known)
    if fails:
        yield record(
            "exit status 1", logging.ERROR, event=LogEvent.ERROR, exception="RuleException"
        )
        yield record("", logging.ERROR, event=LogEvent.JOB_ERROR, rule_msg=None, **known)
    else:
        yield record(event=LogEvent.JOB_FINISHED, job_id=number)


def run(*jobs):
    yield record("Building DAG of jobs...")
    yield record(event=LogEvent.RUN_INFO, stats={"total": len(jobs)})
    for done, each in enumerate(jobs, 1):
        yield from each
        yield record(event=LogEvent.PROGRESS, done=done, total=len(jobs))
    yield record("Complete log(s): full.log")


def test_a_long_run_takes_a_few_lines_however_much_its_jobs_warn(shown):
    lines = shown(run(*(job(n, record(f"odd {n // 2}", logging.WARNING)) for n in range(500))))
    assert len(lines) < 10
    assert lines.count("multiref: odd 0") == 1
    assert any(line.startswith("250 of 500 jobs") for line in lines)
    assert lines[-2].startswith("247 more warnings")
    assert lines[-1].endswith("full.log")


def test_jobs_that_fail_alike_show_our_message_once_and_whole(shown):
    mistake = record("Unknown name:\n  a + bb\n      ^", logging.ERROR)
    lines = shown(run(*(job(n, mistake, other_text="noise", fails=True) for n in range(2))))
    assert [line for line in lines if "jobs" not in line] == [
        "multiref: Unknown name:",
        "  a + bb",
        "      ^",
    ]


def test_a_job_that_dies_without_a_message_shows_what_is_known(shown):
    lines = shown(run(job(7, other_text="Traceback\nMemoryError", fails=True)))
    assert lines[1:4] == [
        "multiref: a job of the rule train failed. Its log is 7.log.",
        "exit status 1",
        "MemoryError",
    ]


def test_after_a_signal_only_a_jobs_own_fault_is_shown(shown, monkeypatch):
    monkeypatch.setattr("snakemake_logger_plugin_multiref.interruption._received", [signal.SIGINT])
    start = "Traceback (most recent call last):\n"
    logs = ["", f"{start}KeyboardInterrupt\n{start}ImportError", f"{start}MemoryError"]
    lines = shown(run(*(job(n, other_text=log, fails=True) for n, log in enumerate(logs))))
    assert [line for line in lines if "jobs" not in line] == [
        "multiref: a job of the rule train failed. Its log is 2.log.",
        "exit status 1",
        "MemoryError",
    ]


def test_a_job_that_alone_is_interrupted_is_not_said_to_fail(shown):
    lines = shown(run(job(0, other_text="Traceback\nKeyboardInterrupt\n", fails=True)))
    assert lines[1].startswith("multiref: a job of the rule train was interrupted. Run the same")


def test_an_interrupted_command_says_so(monkeypatch, capsys):
    def interrupted(options):
        raise KeyboardInterrupt

    monkeypatch.setattr("multiref.cli._score", interrupted)
    with pytest.raises(SystemExit, match="130"):
        main(["score", "model.json", "events.csv", "scores.csv"])
    assert capsys.readouterr().err.startswith("multiref: Interrupted.")


def test_an_answer_that_needs_no_job_is_shown(shown):
    assert shown([record("Unlocked working directory.")]) == ["Unlocked working directory."]


@pytest.mark.parametrize("setting", ["dryrun", "verbose", "quiet"])
def test_the_console_stands_aside_when_snakemake_is_asked_for_more_or_less(shown, setting):
    assert shown(run(job(0)), **{setting: True}) == []
    assert CONSOLE_IS_LISTENING not in os.environ


@pytest.mark.parametrize("words", [["--full-output"], ["--logger", "rich"], ["--logger=rich"]])
def test_another_kind_of_output_can_be_chosen(words):
    assert snakemake_arguments(["search"])[:2] == ["--logger", "multiref"]
    assert not {"multiref", "--full-output"} & {*snakemake_arguments(["search", *words])}


@pytest.mark.parametrize(
    ("words", "is_added"),
    [
        (["search"], True),
        (["search", "--config", "preset=quick", "-n"], True),
        (["--cores", "2"], False),
        (["-c2"], False),
        (["-j", "4"], False),
        (["--profile=profiles/slurm"], False),
    ],
)
def test_a_run_takes_all_cores_unless_it_is_told_otherwise(words, is_added):
    assert ("--cores=all" in snakemake_arguments(words)) == is_added
