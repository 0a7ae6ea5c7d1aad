"""What a global p-value pays, since a scan looks again with its excesses left out.

Only a significant excess is taken from a further look. So the two looks share the false alarms up
to that level, by Bonferroni's rule, and all beyond it belong to the first.
"""

from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.stats.trials import GlobalP, p_value


def looks_again(settings: Settings) -> bool:
    """Return whether the search takes further looks, which it does if its first window moves."""
    return len(settings.scan.positions[0]) > 1


def of_first_look(overall: GlobalP, settings: Settings) -> GlobalP:
    """Return the global p-value of an excess from the first look, once it pays for further ones.

    If there are any, p becomes p + f · min(p, p₀), where f is `tuning.FURTHER_LOOK` and p₀ is the
    p-value from which an excess is significant.
    """
    if not looks_again(settings):
        return overall
    return overall.times(1 + tuning.FURTHER_LOOK * min(p_value(tuning.SIGNIFICANT) / overall.p, 1))


def of_further_look(overall: GlobalP, first: GlobalP, settings: Settings) -> GlobalP:
    """Return the global p-value of an excess from a further look, once it pays for that look.

    `first` is that of the first look's best excess. Up to that, no excess can add a false alarm,
    and so it pays as in the first look. Beyond it, p becomes p · (1 + 1 / `tuning.FURTHER_LOOK`),
    but no more than that of `first`.
    """
    as_in_first_look = of_first_look(overall, settings)
    if as_in_first_look.z <= first.z:
        return as_in_first_look
    return max(first, overall.times(1 + 1 / tuning.FURTHER_LOOK), key=lambda each: each.z)
