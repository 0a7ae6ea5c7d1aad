"""Which version of each remote file is there. The Snakefile calls this, so it must be quick.

Another process asks, because only that can be stopped at any moment: a thread that waits for a
name server or for XRootD would hold up the exit.
"""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any

from multiref.io.reading.addresses import Address
from multiref.io.reading.protocols import transport_for
from multiref.io.reading.transport import CONCURRENCY
from multiref.io.reading.transport import Stamp as Stamp

PATIENCE_SECONDS = 8.0

_PROGRAM = (
    "import json, sys; sys.path[:], addresses = json.load(sys.stdin); "
    "from multiref.io.reading.stamps import answer; answer(addresses)"
)


def stamps(addresses: Sequence[Address]) -> dict[str, Stamp]:
    """By `Address.name`. A file whose server refuses or does not answer in time is left out."""
    if not addresses:
        return {}
    # Not as arguments, which other users of the machine can see.
    question = [list(map(str, sys.path)), {address.name: address.url for address in addresses}]
    try:
        output = subprocess.run(
            [sys.executable, "-P", "-c", _PROGRAM],
            input=json.dumps(question).encode(),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            timeout=PATIENCE_SECONDS,
        ).stdout
    except subprocess.TimeoutExpired as expired:
        output = expired.stdout or b""
    except OSError:
        return {}
    found = {}
    for line in output.splitlines():
        # The last line may have been cut short.
        with suppress(ValueError, TypeError):
            name, size, version = json.loads(line)
            found[name] = Stamp(size, version)
    return {address.name: found[address.name] for address in addresses if address.name in found}


def answer(addresses: dict[str, str]) -> None:
    """The other process: prints a line for each stamp as it arrives."""
    lock = threading.Lock()

    def ask(name: str) -> None:
        with lock:
            transport = transport_for(Address(name, addresses[name]), _shared_client)
        stamp = transport.stamp()
        with lock:
            print(json.dumps([name, *stamp]), flush=True)

    with ThreadPoolExecutor(CONCURRENCY) as pool:
        for name in addresses:
            # A failure stays in its future, which nobody reads.
            pool.submit(ask, name)
    # No library's farewell is waited for.
    os._exit(0)


@cache
def _shared_client() -> Any:
    from multiref.io.reading.over_http import Client

    return Client()
