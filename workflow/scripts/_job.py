"""What every script does first. Import this before multiref."""

import gc
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

# Importing the scientific stack creates a million lasting objects; rescanning them takes seconds.
gc.set_threshold(200_000)

# In a checkout, the library beside the workflow is the one whose code the rules hash.
_SOURCE = Path(__file__).resolve().parents[2] / "src"
if (_SOURCE / "multiref").is_dir():
    sys.path.insert(0, str(_SOURCE))

from multiref.errors import InputError  # noqa: E402

_GPU_RESOURCES = ("gpu", "gpu_model", "gres", "request_gpus")

# The user's terminal, for the few lines that must not end up in a log alone.
terminal = os.fdopen(os.dup(sys.stderr.fileno()), "w", buffering=1)


@contextmanager
def job(snakemake: Any) -> Iterator[None]:
    """Send all output to the rule's log, and report bad input as one message."""
    if not any(snakemake.resources.get(name) for name in _GPU_RESOURCES):
        os.environ["CUDA_VISIBLE_DEVICES"] = "-1"
    with Path(snakemake.log[0]).open("w") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    try:
        yield
    except InputError as error:
        for stream in (sys.stderr, terminal):
            print(f"multiref: {error}", file=stream)
        sys.exit(1)
    except Exception:
        traceback.print_exc(file=terminal)
        raise
    # Likewise at exit.
    gc.freeze()
