"""What a global p-value pays, since a scan looks again with its excesses left out.

Only a significant excess is taken from a further look. So the two looks share the false alarms up
to that level, by Bonferroni's rule, and all beyond it belong to the first.
"""

from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.stats.trials import GlobalP, p_value


def looks_again(settings: Settings) -> bool:
    return len(settings.scan.positions[0]) > 1


def of_first_look(overall: GlobalP, settings: Settings) -> GlobalP:
    if not looks_again(settings):
        return overall
    return overall.times(1 + tuning.FURTHER_LOOK * min(p_value(tuning.SIGNIFICANT) / overall.p, 1))


def of_further_look(overall: GlobalP, first: GlobalP, settings: Settings) -> GlobalP:
    """`first` is the first look's best. Up to that, no excess can add a false alarm."""
    if (usual := of_first_look(overall, settings)).z <= first.z:
        return usual
    return max(first, overall.times(1 + 1 / tuning.FURTHER_LOOK), key=lambda each: each.z)
