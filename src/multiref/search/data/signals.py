"""Samples of a signal, read as the data were."""

from multiref.search.config.settings import Settings
from multiref.search.data.grading import Check
from multiref.search.data.inputs import Account
from multiref.search.data.reading import account_of, read_signal_file, read_source


def describe_signals(settings: Settings) -> tuple[list[Account], list[Check]]:
    signals = settings.limits.signals if settings.limits else ()
    accounts = [account_of(f"signal {s.name}", read_signal_file(s, settings)) for s in signals]
    if settings.injection:
        accounts.append(account_of("injection", read_source(settings.injection.signal, settings)))
    return accounts, []
