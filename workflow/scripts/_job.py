"""What every script does first. Import this before multiref."""

import gc
import logging
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

# Importing the scientific stack creates a million lasting objects; rescanning them takes seconds.
gc.set_threshold(200_000)


def _show_unless_interrupted(kind: type[BaseException], *details: Any) -> None:
    if not issubclass(kind, KeyboardInterrupt):
        sys.__excepthook__(kind, *details)


# Until `job` opens the log, a traceback would go to the terminal.
sys.excepthook = _show_unless_interrupted

# In a checkout, the library beside the workflow is the one whose code the rules hash.
_SOURCE = Path(__file__).resolve().parents[2] / "src"
if (_SOURCE / "multiref").is_dir():
    sys.path.insert(0, str(_SOURCE))

from multiref.errors import InputError  # noqa: E402
from multiref.io.reading.addresses import RemoteError  # noqa: E402
from snakemake_logger_plugin_multiref.job_messages import (  # noqa: E402
    CONSOLE_IS_LISTENING,
    WORTH_RETRYING,
    JobLogFormatter,
)

_GPU_RESOURCES = ("gpu", "gpu_model", "gres", "request_gpus")

# The user's terminal, for the few lines that must not end up in a log alone.
_terminal = os.fdopen(os.dup(sys.stderr.fileno()), "w", buffering=1)
_has_console = CONSOLE_IS_LISTENING in os.environ


def _route_logging(shown: int) -> logging.Logger:
    to_terminal = logging.StreamHandler(_terminal)
    to_terminal.setLevel(shown)
    to_terminal.setFormatter(logging.Formatter("multiref: %(message)s"))
    if _has_console:
        to_terminal.addFilter(lambda record: record.levelno < logging.WARNING)
    to_log = logging.StreamHandler(sys.stderr)
    to_log.setFormatter(JobLogFormatter())
    logger = logging.getLogger("multiref")
    logger.setLevel(logging.INFO)
    logger.handlers = [to_log, to_terminal]
    # TensorFlow gives the root logger a handler, which would repeat each line.
    logger.propagate = False
    return logger


@contextmanager
def job(snakemake: Any, shown: int = logging.WARNING) -> Iterator[None]:
    """Send all output to the rule's log, and report bad input as one message.

    What the library logs at the level `shown` or above also reaches the user's terminal.
    """
    if not any(snakemake.resources.get(name) for name in _GPU_RESOURCES):
        os.environ["CUDA_VISIBLE_DEVICES"] = "-1"
    with Path(snakemake.log[0]).open("w") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    sys.excepthook = sys.__excepthook__
    logger = _route_logging(shown)
    try:
        yield
    except InputError as error:
        logger.error("%s", error)
        if isinstance(error, RemoteError) or isinstance(error.__context__, MemoryError):
            print(WORTH_RETRYING, file=sys.stderr)
        sys.exit(1)
    except Exception:
        if not _has_console:
            traceback.print_exc(file=_terminal)
        raise
    # Likewise at exit.
    gc.freeze()
