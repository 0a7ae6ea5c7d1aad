"""The measurement of a peak that several channels show together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.inference.peak_records import measured_peaks
from multiref.search.inference.peaks import Excess, with_shape
from multiref.search.inference.records import Peak
from multiref.search.inference.together import JointTrial, counts_events
from multiref.search.stats.estimate import Estimate
from multiref.search.stats.signal import AMOUNT
from multiref.search.stats.trials import GlobalP


def joint_peak(joint: JointTrial, window: Window, overall: GlobalP) -> Peak | None:
    """Return a joint excess as result.json lists it, or None if a channel shows it to be no peak.

    Its yield is the sum of the channels', and its position their weighted mean. Its width, and its
    position in any other feature, are those in the most significant channel.
    """
    measured, yields = [], []
    strongest = max(joint.significances)
    for part in sorted(joint.parts.values(), key=lambda each: -each.z_local):
        is_clear = part.z_local >= min(tuning.SIGNIFICANT, strongest)
        peak = None
        if is_clear or (part.z_local > 0 and not counts_events(part)):
            excess = with_shape(Excess(part, overall, part.region.window, not part.columns))
            if not excess.peak.shape.flaw:
                (peak,), _ = measured_peaks([excess])
                measured.append(peak)
            elif is_clear:
                return None
        if counts_events(part) and part.z_local < tuning.SIGNIFICANT:
            # A free shape would make the most of so small an excess.
            best = part.model.best
            yields.append(Estimate.symmetric(float(best[AMOUNT]), float(best.error(AMOUNT))))
        elif peak:
            yields.append(peak.signal_events)
    position = _mean([peak.position[window.feature] for peak in measured])
    return replace(
        measured[0],
        windows=(window, *measured[0].windows[1:]),
        found_by=joint.leading.found_by,
        z_local=joint.z_local,
        z_global=overall.z,
        p_global=overall.p,
        signal_events=_sum(yields),
        position={**measured[0].position, window.feature: position},
        found_in=tuple(joint.parts),
    )


def _sum(estimates: Sequence[Estimate]) -> Estimate:
    error = float(np.linalg.norm([each.error for each in estimates]))
    return Estimate.symmetric(sum(each.value for each in estimates), error)


def _mean(estimates: Sequence[Estimate]) -> Estimate:
    precisions = np.array([each.error for each in estimates]) ** -2.0
    mean = np.average([each.value for each in estimates], weights=precisions)
    return Estimate.symmetric(float(mean), precisions.sum() ** -0.5)
