"""What may be wrong with a signal's sample: unused weights, other units, coarse masses or peaks."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.events.unweighting import unweighted_values
from multiref.search.config import tuning
from multiref.search.config.needs import EVENT_WEIGHT
from multiref.search.config.settings import Settings
from multiref.search.data.comparisons import coarser_steps, precision_check, unit_checks
from multiref.search.data.grading import Check
from multiref.search.data.grids import Rounding
from multiref.search.data.inputs import Inputs

# The name of every check of a signal's sample in a result.
NAME = "signal_sample"
# What is reported if no signal has a fault.
SOUND = Check(
    NAME,
    "ok",
    "No signal has several peaks, copied events, or weights that are not used.",
    "Nothing to do.",
)

# A signal may truly lie far from the data, so only a large factor warns. A radian is 57 degrees.
_UNIT_LIMITS = (50.0, np.inf)
# Matches the usual names of a correction to an efficiency, such as btagSF or lepton_scale_factor.
_SCALE_FACTOR = r"(.*[a-z\d_])?SF([A-Z\d_].*)?|(?i:(.*_)?sf(_.*)?|.*scale_?factor.*)"
# An event weight that has a column as a factor has at least this correlation with it.
_FOLLOWING = 0.3
# A density is measured over a stretch of rows of neighbouring mass. These shares of all rows are
# tried as its size.
_STRETCHES = (0.1, 0.05, 0.02, 0.01)
# The fewest rows in a stretch.
_FEWEST_IN_A_STRETCH = 50


def effective_events(weights: Floats) -> float:
    """Return (Σw)² / Σw², the number of unweighted events as precise as these event weights.

    It is 0 if the event weights cancel, so that their sum is not positive.
    """
    # Imported here: a search without signals does not wait for scikit-learn.
    from multiref.reweighting.weight_diagnostics import effective_size

    return effective_size(weights) if weights.sum() > 0 else 0.0


def is_event_weight(name: str) -> bool:
    """Return whether a column's name is a usual one for a whole event weight."""
    return re.fullmatch(EVENT_WEIGHT, name, re.IGNORECASE) is not None


def is_unused_event_weight(column: Floats, weights: Floats) -> bool:
    """Return whether a column varies, and the event weights in use do not follow it.

    Both arrays have one finite value for each of the same rows.
    """
    if not len(column) or np.ptp(column) <= 1e-6 * np.abs(column).max():
        return False
    return not np.ptp(weights) or bool(np.corrcoef(column, weights)[0, 1] < _FOLLOWING)


def unused_weights(names: Sequence[str], source: str) -> list[Check]:
    """Return a warning that these columns look like event weights and are not used.

    `source` is what messages call the signal's files. Without `names`, there is no warning.
    """
    if not names:
        return []
    finding = (
        f"In {source}, what looks like an event weight varies and is not used: {', '.join(names)}."
    )
    advice = (
        f"If it is one, the signal's efficiency and shape are wrong. Give the signal `weight: "
        f"{names[0]}`, or a define that multiplies all its weights."
    )
    return [Check(NAME, "warn", finding, advice)]


def cancelling_factors(in_weight: Sequence[str]) -> list[Check]:
    """Warn if a stored column that a signal's `weight` reads looks like a scale factor."""
    names = [name for name in in_weight if re.fullmatch(_SCALE_FACTOR, name)]
    if not names:
        return []
    finding = f"Its `weight` reads {', '.join(names)}, whose mean cancels in the efficiency."
    advice = "If that corrects an efficiency, move it from `weight` to `scale_factor`."
    return [Check(NAME, "warn", finding, advice)]


def units(events: pd.DataFrame, weights: Floats, inputs: Inputs) -> list[Check]:
    """Warn of each column in which a signal's events, as read, are far from the data's size."""
    repairs = inputs.repairs.items()
    recorded = {name: each.undone(inputs.events[name].to_numpy()) for name, each in repairs}
    return unit_checks(NAME, events, weights, inputs.events.assign(**recorded), _UNIT_LIMITS)


def precision(
    events: pd.DataFrame,
    weights: Floats,
    own: Sequence[Rounding],
    inputs: Inputs,
    settings: Settings,
) -> Check:
    """Check that a signal's `own` roundings, or its bins, are fine beside its window and its peak.

    The window is the widest that lies at the signal's median.
    """
    mass = unweighted_values(events.iloc[:, 0].to_numpy(dtype=np.float64), weights)
    low, median, high = np.quantile(mass, [0.16, 0.5, 0.84])
    steps = coarser_steps(own, inputs, np.array([median]))
    positions = settings.scan.positions[0]
    nearest = [
        min((positions[at] for at in rung), key=lambda window: abs(window.centre - median))
        for rung in settings.scan.rungs
    ]
    check = precision_check(NAME, steps, nearest[-1:])
    # A peak within one step may be far narrower, which matters if the search's bins could show it.
    hidden = max(high - low, 1.01 * nearest[0].width / tuning.FINE_BINS_PER_WIDTH)
    if check.grade == "ok" and steps[0] > hidden:
        finding = (
            f"Most of it lies within one of its steps in {events.columns[0]}, of {steps[0]:.3g}."
        )
        advice = "Its width is then only a guess. Give it finer bins, or more digits."
        return Check(NAME, "warn", finding, advice)
    return check


def several_peaks(mass: Floats, weights: Floats, name: str, source: str) -> list[Check]:
    """Return a failed check if some stretch of the masses is far sparser than one on each side.

    `mass` and `weights` have each event's first mass and event weight. `name` and `source` are
    what messages call that column and the signal's files.
    """
    peaks = _peaks_beside_a_valley(mass, weights)
    if peaks is None:
        return []
    low, high = peaks
    finding = (
        f"There are several peaks in {name} in {source}, such as at {low:.3g} and "
        f"{high:.3g}, and all are taken for one signal."
    )
    advice = "If they are mass points, list each as a signal with its own `select`."
    return [Check(NAME, "fail", finding, advice)]


def _peaks_beside_a_valley(mass: Floats, weights: Floats) -> tuple[float, float] | None:
    """Return the masses of the highest peaks below and above a deep valley, if there is one."""
    order = np.argsort(mass)
    ordered = mass[order].astype(np.float64)
    shares = weights[order] / weights.sum()
    # Rounded masses are known to no better than their step.
    gaps = np.diff(np.unique(ordered))
    blur = 2 * np.median(gaps) if len(gaps) else 1.0
    for stretch in _STRETCHES:
        n_rows = max(int(stretch * len(mass)), _FEWEST_IN_A_STRETCH)
        beside = max(int(tuning.BESIDE_A_VALLEY * len(mass)), n_rows)
        # The rows at which a valley may start.
        valleys = np.arange(beside, len(mass) - n_rows - beside)
        if not len(valleys):
            continue
        # For the stretch that starts at each row, the least and the most density that noise allows.
        held = _sums_over_stretches(shares, n_rows)
        variance = _sums_over_stretches(np.square(shares), n_rows)
        noise = tuning.VALLEY_BY_CHANCE * np.sqrt(np.abs(variance))
        lengths = ordered[n_rows:] - ordered[:-n_rows] + blur
        least = (held - noise) / lengths
        most = (held + noise) / lengths
        peak_below = np.maximum.accumulate(least)[valleys - n_rows]
        peak_above = np.maximum.accumulate(least[::-1])[::-1][valleys + n_rows]
        depths = np.minimum(peak_below, peak_above) - tuning.DEEP_VALLEY * np.abs(most[valleys])
        if depths.max() > 0:
            deepest = valleys[depths.argmax()]
            start_below = least[:deepest].argmax()
            start_above = deepest + least[deepest:].argmax()
            return ordered[start_below + n_rows // 2], ordered[start_above + n_rows // 2]
    return None


def _sums_over_stretches(values: Floats, n_rows: int) -> Floats:
    """Return the sum of the `n_rows` values that start at each row, except at the last `n_rows`."""
    running = np.append(0, np.cumsum(values))
    return running[n_rows:-1] - running[: -n_rows - 1]
