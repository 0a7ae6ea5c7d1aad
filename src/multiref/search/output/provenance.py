"""What made a search's result: the software, the settings and the inputs."""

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


def provenance_of(settings: Settings, accounts: Sequence[Account]) -> dict[str, Any]:
    """`accounts` are of all that was read. Its settings are an entry for the very same search."""
    sources, training = settings.sources, settings.training
    entry = {
        "name": settings.name,
        "data": sources.data,
        "simulations": sources.simulations,
        "event_id": sources.event_id,
        "sidebands": settings.scan.sidebands,
        "method": settings.method.name,
        "cuts": settings.method.cuts,
        "classifier": classifier_name(training.classifier),
        "folds": training.folds,
        "ensemble": training.ensemble,
        "injection": settings.injection,
        "seed": settings.seed,
        "blind": settings.blind,
        **dict.fromkeys(JOB_KEYS),
    }
    inputs = [
        {"role": a.role, "files": [*a.files] or [IN_MEMORY], "fingerprint": a.fingerprint}
        for a in accounts
    ]
    resolved = without_tokens(_tidy(as_plain({**settings.entry, **entry})))
    return {**software(), "settings": resolved, "inputs": inputs}


def _tidy(value: Any) -> Any:
    """In one order, and without what is not set. Two keys say something even when empty."""
    if isinstance(value, dict):
        items = ((key, _tidy(value[key])) for key in sorted(value))
        telling = "missing_values", "histogram"
        return {k: v for k, v in items if v not in (None, [], {}) or k in telling}
    if isinstance(value, list):
        return list(map(_tidy, value))
    return value if isinstance(value, str | int | float | None) else IN_MEMORY
