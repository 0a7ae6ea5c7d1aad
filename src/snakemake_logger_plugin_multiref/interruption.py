"""Whether the run was told to stop. Snakemake's records do not tell that from a failure."""

import os
import signal
import threading
import time
from contextlib import suppress

HOW_TO_GO_ON = "Run the same command again to continue: finished jobs are kept."

_STOPS = (signal.SIGINT, signal.SIGTERM)
_SECONDS_TO_ARRIVE = 0.25
_pipe: int | None = None
_received: list[int] = []
# The garbage collector may call a hook that asks again, in the same thread.
_lock = threading.RLock()


def watch_signals() -> None:
    """From now on, either signal raises KeyboardInterrupt, until Snakemake handles it itself."""
    global _pipe
    # Python writes each signal's number here at once, whoever's handler it then calls.
    _pipe, inlet = os.pipe()
    for end in (_pipe, inlet):
        os.set_blocking(end, False)
    signal.set_wakeup_fd(inlet, warn_on_full_buffer=False)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)


def leave_signals() -> None:
    """A further signal ends the process at once, with no traceback."""
    for number in _STOPS:
        signal.signal(number, signal.SIG_DFL)


def signal_behind(moment: float) -> int | None:
    """`stop_signal`, for what a job did at that time. On a busy machine, the job gets it first."""
    if _pipe is not None and not stop_signal():
        time.sleep(max(0, min(moment - time.time(), 0) + _SECONDS_TO_ARRIVE))
    return stop_signal()


def stop_signal() -> int | None:
    """The latest signal that told the run to stop, if any did."""
    with _lock:
        if _pipe is not None:
            with suppress(BlockingIOError):
                _received.extend(number for number in os.read(_pipe, 4096) if number in _STOPS)
        return _received[-1] if _received else None
