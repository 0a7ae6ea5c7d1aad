"""Warnings of keys that an entry sets and that its search does not use."""

from multiref.search.config.choices import choose_classifier
from multiref.search.config.settings import Settings
from multiref.search.data.grading import Check

_NAME = "unused_keys"


def unused_keys(settings: Settings) -> list[Check]:
    """Return a warning for each such key, unless it only spells out what the search does anyway."""
    found = []
    if (cuts := settings.entry.get("cuts")) and set(cuts) != set(settings.method.cuts):
        finding = "`cuts` has no effect, since this search has no feature to cut on."
        advice = "List `features` and use a method that reads them, or remove `cuts`."
        found.append(Check(_NAME, "warn", finding, advice))
    if not settings.method.trains and settings.training.classifier != choose_classifier(
        {}, settings.method.name
    ):
        finding = f"`classifier` has no effect, since {settings.method.name} trains nothing here."
        advice = "List `features` and use the method auto or learned, or remove `classifier`."
        found.append(Check(_NAME, "warn", finding, advice))
    return found
