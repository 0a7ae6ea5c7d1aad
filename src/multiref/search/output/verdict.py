"""A search's outcome in words."""

from multiref.search.config import tuning
from multiref.search.config.methods import WEIGHTINGS
from multiref.search.config.settings import Point
from multiref.search.inference.records import Peak
from multiref.search.output.outcome import Outcome

_MOST_PEAKS_NAMED = 8
_THRESHOLDS = tuning.SIGNIFICANT, 5


def verdict(outcome: Outcome, windows: Point) -> str:
    """`windows` are those that the reported trial uses."""
    failed = " and ".join(name.replace("_", " ") for name in outcome.failed_checks)
    z, bound = outcome.z_global, outcome.p_global_is_bound
    if z is None:
        state = f"a check failed ({failed})" if failed else "no check failed"
        return f"Blind: the signal region's outcome is withheld, and {state}."
    p = f"p {'≤' if bound else '='} {outcome.p_global:.2g}"
    overall = f"{'at least ' if bound else ''}{z:z.1f}σ global ({p})"
    if outcome.found_by != outcome.method or outcome.weighting is not None:
        overall += (
            f", {'found by' if z >= tuning.SIGNIFICANT else 'from'} {finder(str(outcome.found_by))}"
        )
        if WEIGHTINGS[str(outcome.found_by)].needs_signals:
            overall += f", which favour {outcome.weighting}"
    overall += ", over the simulations" * outcome.on_simulations
    place = f"at {', '.join(map(str, windows))}"
    if outcome.weighting is None and not (
        (outcome.fit_range or outcome.on_simulations) and outcome.peaks
    ):
        # Counts stand beside a significance only where it was made from them.
        place = (
            f"with {outcome.observed:,} events where {outcome.expected:,.1f} ± "
            f"{outcome.expected_uncertainty:,.1f} are expected, {place}"
        )
        if outcome.spurious_signal:
            place += ", after allowing for the control's bias"
    elif outcome.peaks:
        selected = "selected " * (outcome.on_simulations and outcome.weighting is not None)
        largest = outcome.peaks[0]
        place = f"with {largest.signal_events} {selected}signal events at {position(largest)}"
    finding = (
        f"an excess of {overall}"
        if z >= tuning.SIGNIFICANT
        else f"no significant excess; the largest is {overall}"
    )
    finding = f"{finding}, {place}.{_further(outcome)}{_without_control(outcome)}"
    if failed:
        return f"Not to be trusted, since a check failed ({failed}): {finding}"
    return finding[0].upper() + finding[1:]


def finder(weighting: str) -> str:
    return f"the {WEIGHTINGS[weighting].label}"


def position(peak: Peak) -> str:
    return ", ".join(f"{name} = {estimate}" for name, estimate in peak.position.items())


def _without_control(outcome: Outcome) -> str:
    """Only where the control decides between evidence, a discovery and neither."""
    z, without = outcome.z_global, outcome.z_global_without_control
    if z is None or without is None or not any(z < x <= without for x in _THRESHOLDS):
        return ""
    return f" Without the control, the largest excess would have {without:.1f}σ global."


def _further(outcome: Outcome) -> str:
    name, others = outcome.windows[0].feature, outcome.peaks[1:]
    if not others:
        return ""
    listed = [
        f"{peak.position[name]} ({peak.z_global:.1f}σ)" for peak in others[:_MOST_PEAKS_NAMED]
    ]
    more = f", and {len(others) - len(listed)} more" if len(others) > len(listed) else ""
    subject = "Further peaks lie" if len(others) > 1 else "A further peak lies"
    return f" {subject} at {name} = {', '.join(listed)}{more}."
