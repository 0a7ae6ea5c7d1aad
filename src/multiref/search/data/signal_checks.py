"""What may be wrong with a signal's sample: weights that are not used, or several peaks."""

import re
from collections.abc import Sequence

import numpy as np

from multiref.arrays import Floats
from multiref.search.config import tuning
from multiref.search.config.needs import EVENT_WEIGHT
from multiref.search.data.grading import Check

NAME = "signal_sample"
SOUND = Check(
    NAME,
    "ok",
    "No signal has several peaks, copied events, or weights that are not used.",
    "Nothing to do.",
)

# A weight that is a product with a column follows it at least this closely.
_FOLLOWING = 0.3
# The shares of the events over which a density is measured.
_STRETCHES, _FEWEST_IN_A_STRETCH = (0.1, 0.05, 0.02, 0.01), 50


def effective_events(weights: Floats) -> float:
    """How many events of equal weight are worth as much. Weights that cancel are worth none."""
    # Imported here: a search without signals does not wait for scikit-learn.
    from multiref.reweighting.weight_diagnostics import effective_size

    return effective_size(weights) if weights.sum() > 0 else 0.0


def is_event_weight(name: str) -> bool:
    return re.fullmatch(EVENT_WEIGHT, name, re.IGNORECASE) is not None


def is_left_out(column: Floats, weights: Floats) -> bool:
    """Whether a column varies, and the weights in use do not follow it."""
    if not len(column) or np.ptp(column) <= 1e-6 * np.abs(column).max():
        return False
    return not np.ptp(weights) or bool(np.corrcoef(column, weights)[0, 1] < _FOLLOWING)


def unused_weights(names: Sequence[str], source: str) -> list[Check]:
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


def several_peaks(mass: Floats, weights: Floats, name: str, source: str) -> list[Check]:
    """A failed check, if some stretch of the masses is far sparser than one on each side."""
    order = np.argsort(mass)
    ordered, shares = mass[order].astype(np.float64), weights[order] / weights.sum()
    sums, squares = (np.append(0, np.cumsum(x)) for x in (shares, np.square(shares)))
    # Rounded masses are known to no better than their step.
    gaps = np.diff(np.unique(ordered))
    blur = 2 * np.median(gaps) if len(gaps) else 1.0
    for share in _STRETCHES:
        n_rows = max(int(share * len(mass)), _FEWEST_IN_A_STRETCH)
        beside = max(int(tuning.BESIDE_A_VALLEY * len(mass)), n_rows)
        if not len(valleys := np.arange(beside, len(mass) - n_rows - beside)):
            continue
        # Of the stretch of so many rows that starts at each row.
        held, variance = (x[n_rows:-1] - x[: -n_rows - 1] for x in (sums, squares))
        lengths = ordered[n_rows:] - ordered[:-n_rows] + blur
        least, most = (
            (held + sign * tuning.VALLEY_BY_CHANCE * np.sqrt(np.abs(variance))) / lengths
            for sign in (-1, 1)
        )
        below = np.maximum.accumulate(least)[valleys - n_rows]
        above = np.maximum.accumulate(least[::-1])[::-1][valleys + n_rows]
        depths = np.minimum(below, above) - tuning.DEEP_VALLEY * np.abs(most[valleys])
        if depths.max() > 0:
            at = valleys[depths.argmax()]
            peaks = least[:at].argmax(), at + least[at:].argmax()
            low, high = (ordered[row + n_rows // 2] for row in peaks)
            finding = (
                f"There are several peaks in {name} in {source}, such as at {low:.3g} and "
                f"{high:.3g}, and all are taken for one signal."
            )
            advice = "If they are mass points, list each as a signal with its own `select`."
            return [Check(NAME, "fail", finding, advice)]
    return []
