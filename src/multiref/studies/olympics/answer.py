"""What a search of a black box answers to the challenge's questions. No truth is read here."""

from typing import Any

from multiref.search.inference.outcome import Outcome

# The features that are the mass of two among three jets, as a share of the mass of all three.
_PAIRS = ("lightest_pair", "middle_pair")


def answer_of(outcome: Outcome) -> dict[str, Any]:
    """Return the p-value, the masses in TeV and the number of signal events.

    Without a significant peak, there are no masses and no events.
    """
    answer: dict[str, Any] = {"p_global": outcome.p_global, "z_global": outcome.z_global}
    answer |= {f"z_{channel.name}": channel.z_global for channel in outcome.channels}
    answer["failed_checks"] = " ".join(outcome.failed_checks)
    answer |= dict.fromkeys(["mass", "mass_x", "mass_y", "signal_events", "signal_events_error"])
    if not outcome.peaks:
        return answer
    peak = outcome.peaks[0]
    # A joint trial may read fewer features than a channel that shows the same peak by itself.
    alike = [
        own
        for channel in outcome.channels
        for own in channel.peaks
        if own.windows[0].overlap(peak.windows[0])
    ]
    position = {name: at.value for each in (*alike, peak) for name, at in each.position.items()}
    answer["mass"] = position[outcome.windows[0].feature]
    of_pairs = (answer["mass"] * position[name] for name in _PAIRS if name in position)
    answer["mass_x"] = position.get("m_heavy", next(of_pairs, None))
    answer["mass_y"] = position.get("m_light")
    answer["signal_events"] = peak.signal_events.value
    answer["signal_events_error"] = peak.signal_events.error
    return answer
