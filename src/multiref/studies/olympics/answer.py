"""What a search of a black box answers to the challenge's questions. No truth is read here."""

from typing import Any

from multiref.search.inference.outcome import Outcome

# For the masses of X and Y, the features whose peaks measure them, in order of preference.
_DAUGHTERS = {"mass_x": ("m_heavy", "middle_pair", "lightest_pair"), "mass_y": ("m_light",)}


def answer_of(outcome: Outcome) -> dict[str, Any]:
    """Return the p-value, the masses in TeV and the number of signal events.

    Without a significant peak, there are no masses and no events.
    """
    answer: dict[str, Any] = {"p_global": outcome.p_global, "z_global": outcome.z_global}
    answer |= {f"z_{channel.name}": channel.z_global for channel in outcome.channels}
    answer["failed_checks"] = " ".join(outcome.failed_checks)
    answer |= dict.fromkeys(["mass", *_DAUGHTERS, "signal_events", "signal_events_error"])
    if not outcome.peaks:
        return answer
    peak = outcome.peaks[0]
    answer["mass"] = peak.position[outcome.windows[0].feature].value
    for name, features in _DAUGHTERS.items():
        found = (peak.position[feature].value for feature in features if feature in peak.position)
        answer[name] = next(found, None)
    answer["signal_events"] = peak.signal_events.value
    answer["signal_events_error"] = peak.signal_events.error
    return answer
