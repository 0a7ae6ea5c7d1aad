"""Warnings of keys that an entry sets and that its search does not use."""

from multiref.search.config.choices import choose_classifier
from multiref.search.config.settings import Settings
from multiref.search.data.grading import Check

# The name of these checks in a result.
_NAME = "unused_keys"


def replaced_selections(settings: Settings) -> list[Check]:
    """Return a warning for each channel whose `select` drops that of the search with `settings`."""
    shared = settings.entry.get("select", "")
    advice = "If both are meant, write both into the channel's, joined by `and`."
    return [
        Check(
            _NAME,
            "warn",
            f"The channel {channel['name']!r} has its own `select`, in place of `{shared}`.",
            advice,
        )
        for channel in settings.entry.get("channels", ())
        if shared not in channel.get("select", shared)
    ]


def unused_keys(settings: Settings) -> list[Check]:
    """Return a warning for each of `cuts` and `classifier` that is set and has no effect.

    A key that only spells out what the search does anyway gets none.
    """
    checks = []
    cuts = settings.entry.get("cuts")
    if cuts and set(cuts) != set(settings.method.cuts):
        finding = "`cuts` has no effect, since this search has no feature to cut on."
        advice = "List `features` and use a method that reads them, or remove `cuts`."
        checks.append(Check(_NAME, "warn", finding, advice))
    default_classifier = choose_classifier({}, settings.method.name)
    if not settings.method.trains and settings.training.classifier != default_classifier:
        finding = f"`classifier` has no effect, since {settings.method.name} trains nothing here."
        advice = "List `features` and use the method auto or learned, or remove `classifier`."
        checks.append(Check(_NAME, "warn", finding, advice))
    return checks
