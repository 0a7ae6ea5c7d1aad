import numpy as np
import pytest
from search_events import background, sample_of

from multiref.events.windows import Window
from multiref.search.data.drift import Drift
from multiref.search.data.region import Region


def test_edges_follow_a_shift_and_a_stretch():
    rng = np.random.default_rng(0)
    offsets = rng.uniform(-1, 1, 200_000)
    values = 0.5 * offsets + rng.normal(size=len(offsets)) * (1 + 0.2 * offsets)
    slopes = Drift.fit(values, offsets).slopes_of(Window("x", -1, 1.5))
    assert slopes == pytest.approx((0.5 - 0.2, 0.5 + 0.2 * 1.5), abs=0.03)


def test_a_window_keeps_the_same_events_when_the_feature_is_shifted():
    votes = []
    for drift in (0, 0.1):
        sample = sample_of(background(50_000, 0, drift))
        first, other = sample.settings.scan.ranges
        votes.append(Region(sample, first).votes.inside(other))
    assert (votes[0] != votes[1]).sum() < 0.02 * votes[0].sum()


def test_edges_stand_still_if_many_events_share_a_value():
    rng = np.random.default_rng(0)
    offsets = rng.uniform(-1, 1, 20_000)
    drift = Drift.fit(np.maximum(rng.normal(1 + offsets), 0), offsets)
    assert drift.slopes_of(Window("x", 0, 1)) == (0, 0)
