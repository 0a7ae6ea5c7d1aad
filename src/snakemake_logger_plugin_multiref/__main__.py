"""Snakemake as `multiref run` starts it: an interrupted run ends in one line, at any stage."""

import logging
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from snakemake_logger_plugin_multiref.interruption import (
    HOW_TO_GO_ON,
    leave_signals,
    signal_behind,
    stop_signal,
    watch_signals,
)

_STDERR = 2


@contextmanager
def _jobs_muted_by_ctrl_c() -> Iterator[None]:
    """Pass on what other processes write to stderr, until Ctrl-C.

    A job that is still starting has run none of our code, and would print a traceback.
    """
    own, terminal = sys.stderr, os.dup(_STDERR)
    outlet, inlet = os.pipe()

    def relay() -> None:
        while text := os.read(outlet, 2**16):
            if signal_behind(time.time()) != signal.SIGINT:
                # A job must not wait for a terminal that is gone.
                with suppress(OSError):
                    os.write(terminal, text)

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    sys.stderr = os.fdopen(terminal, "w", 1, own.encoding, own.errors, closefd=False)
    os.dup2(inlet, _STDERR)
    os.close(inlet)
    try:
        yield
    finally:
        os.dup2(terminal, _STDERR)
        # A process that outlives the run would keep the pipe open.
        thread.join(timeout=2)


def _mute_python_once_stopped() -> None:
    """An interrupt leaves event loops and coroutines half made, of which Python would complain."""

    def until_stopped(show: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *details: None if stop_signal() else show(*details)

    sys.unraisablehook = until_stopped(sys.unraisablehook)
    warnings.showwarning = until_stopped(warnings.showwarning)
    logging.getLogger("asyncio").addFilter(lambda record: not stop_signal())


def _run_snakemake() -> None:
    _mute_python_once_stopped()
    try:
        watch_signals()
        from snakemake.cli import main

        main()
    finally:
        leave_signals()


def main() -> None:
    try:
        with _jobs_muted_by_ctrl_c():
            _run_snakemake()
    except BaseException as ending:
        # Snakemake and the libraries that it imports turn an interrupt into errors of all kinds.
        has_finished = isinstance(ending, SystemExit) and not ending.code
        if has_finished or not (number := stop_signal()):
            raise
        print(f"multiref: Interrupted. {HOW_TO_GO_ON}", file=sys.stderr)
        sys.exit(128 + number)


if __name__ == "__main__":
    main()
