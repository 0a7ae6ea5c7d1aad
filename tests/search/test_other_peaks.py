"""The constraints on the shape of a peak beside a limit's signal."""

from types import SimpleNamespace

import numpy as np
import pytest

from multiref.search.stats.other_peaks import Axis, OtherPeaks, _Peak


@pytest.mark.parametrize("signal_above", [True, False])
@pytest.mark.parametrize(
    ("far", "facing", "centre"),
    [(0.2, 0.8, 0.1), (0.9, 0.8, 0.8), (0.9, 0.1, 0), (0.1, -0.4, 0)],
    ids=["takes the signal", "both are long", "radiative", "gives to the signal"],
)
def test_the_tail_that_faces_the_signal_cannot_vouch_for_itself(signal_above, far, facing, centre):
    order = 1 if signal_above else -1
    core = (3.65, 3.75) if signal_above else (3.25, 3.35)
    axis = Axis(np.linspace(3, 4, 51), np.full(51, 0.02), core)
    peaks = OtherPeaks(axis, (_Peak(3.5, 0.05, np.zeros(2), np.ones((1, 1)), np.ones(1)),))
    fit = SimpleNamespace(values=np.array([0, 0, *(far, facing)[::order], 1]))
    centres = [each.centre for each in peaks.as_fitted(fit).parameters if "tail" in each.name]
    assert centres[::order] == pytest.approx([far, centre])
