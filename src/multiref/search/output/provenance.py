"""The record of what made a search's result: the software, the settings and the inputs."""

from collections.abc import Sequence
from typing import Any

from multiref.classifiers.table import classifier_name
from multiref.io.provenance import software
from multiref.io.reading.addresses import without_tokens
from multiref.io.reading.frames import IN_MEMORY
from multiref.io.records import as_plain
from multiref.search.config.settings import Settings
from multiref.search.config.splitting import JOB_KEYS
from multiref.search.data.inputs import Account

# These keys of an entry say something even when they are empty.
_KEPT_WHEN_EMPTY = ("missing_values", "histogram")


def provenance_of(settings: Settings, accounts: Sequence[Account]) -> dict[str, Any]:
    """Return what result.json holds under `provenance`.

    `accounts` describe all that was read, the signals too. The record's `settings` are an entry of
    the config for the very same search, with defaults filled in and access tokens taken out.
    """
    sources = settings.sources
    training = settings.training
    entry = {
        "name": settings.name,
        "sidebands": settings.scan.sidebands,
        "seed": settings.seed,
        "blind": settings.blind,
        # The split into jobs changes no result, so these are unset, and `_tidy` drops them.
        **dict.fromkeys(JOB_KEYS),
    }
    # Each channel fills in the other defaults for itself.
    if not settings.has_channels:
        entry |= {
            "data": sources.data,
            "simulations": sources.simulations,
            "event_id": sources.event_id,
            "method": settings.method.name,
            "cuts": settings.method.cuts,
            "classifier": classifier_name(training.classifier),
            "folds": training.folds,
            "ensemble": training.ensemble,
            "injection": settings.injection,
        }
    inputs = [
        {
            "role": account.role,
            "files": [*account.files] or [IN_MEMORY],
            "fingerprint": account.fingerprint,
        }
        for account in accounts
    ]
    resolved = without_tokens(_tidy(as_plain({**settings.entry, **entry})))
    return {**software(), "settings": resolved, "inputs": inputs}


def _tidy(value: Any) -> Any:
    """Return a value with its keys sorted, and without the keys that are not set.

    An object that JSON cannot hold is replaced by the text `IN_MEMORY`.
    """
    if isinstance(value, dict):
        items = ((key, _tidy(value[key])) for key in sorted(value))
        return {
            key: item
            for key, item in items
            if item not in (None, [], {}) or (key in _KEPT_WHEN_EMPTY and item is not None)
        }
    if isinstance(value, list):
        return list(map(_tidy, value))
    return value if isinstance(value, str | int | float | None) else IN_MEMORY
