"""What made a search's result: the software, the settings and the inputs."""

from collections.abc import Sequence
from typing import Any

from multiref.io.provenance import software
from multiref.io.reading.sources import IN_MEMORY
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Account
from multiref.search.data.reading import signal_accounts


def provenance_of(settings: Settings, accounts: Sequence[Account]) -> dict[str, Any]:
    """`accounts` are those of the events that were searched."""
    inputs = [
        {
            "role": each.role,
            "files": list(each.files) or [IN_MEMORY],
            "fingerprint": each.fingerprint,
        }
        for each in (*accounts, *signal_accounts(settings))
    ]
    return {**software(), "settings": settings.resolved(), "inputs": inputs}
