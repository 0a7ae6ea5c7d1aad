"""From an address to its transport. Each protocol's library is imported only when it is needed."""

from collections.abc import Callable
from typing import Any

from multiref.io.reading.addresses import Address
from multiref.io.reading.transport import Transport
from multiref.io.requesting import AttemptFailed


def transport_for(address: Address, client: Callable[[], Any] | None = None) -> Transport:
    """Without a `client` for HTTP, the file gets connections of its own."""
    # Imported on demand: a job should not pay for the library of a protocol it never sees.
    if address.url.startswith("http"):
        from multiref.io.reading.over_http import Client, HttpFile

        return HttpFile(address, (client or Client)())
    try:
        from multiref.io.reading.over_xrootd import XRootDFile
    except ImportError:
        cure = "Run `pip install '.[xrootd]'` in a checkout of multiref."
        raise AttemptFailed("the XRootD client is not installed", final=True, cure=cure) from None
    return XRootDFile(address)
