"""A scan over widths that goes from coarse to fine says what one that tests everything says."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.coarse_scan import likeness, waiting_positions
from multiref.search.config.settings import IN_A_CHANNEL, Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.analysis import analyse
from multiref.search.inference.inference import Depth

SCAN = {"feature": "m", "low": 2.7, "high": 3.5, "width": [0.2, 0.35]}
ENTRY = {"windows": [SCAN], "features": ["a"]}


@cache
def events(n_signal):
    rng = np.random.default_rng(0)
    mass = np.append(1.5 + rng.exponential(1.5, 8000), rng.normal(3.05, 0.035, n_signal))
    feature = np.append(rng.normal(size=8000), rng.normal(1.2, 0.1, n_signal))
    return pd.DataFrame({"m": mass, "a": feature}).sample(frac=1, random_state=0, ignore_index=True)


def searched(n_signal, depth=Depth.FIRST_LOOK, **keys):
    return analyse(Inputs(events(n_signal)), Settings.from_config(ENTRY | keys), depth=depth)


def positions_with_templates(inference):
    names = np.array([pair.name for pair in inference.search.settings.method.pairs])
    return set(inference.trials.point[names[inference.trials.pair] == "matched"].tolist())


def test_likeness_is_the_overlap_of_two_gaussians():
    x = np.linspace(-10, 10, 20_001)
    one, other = np.exp(-(x**2) / 2), np.exp(-(((x - 1) / 1.7) ** 2) / 2)
    overlap = one @ other / np.sqrt(one @ one * (other @ other))
    assert likeness(Window("m", -2, 2), Window("m", -2.4, 4.4)) == pytest.approx(overlap)


def test_a_position_waits_only_if_another_stands_in_for_it():
    settings = Settings.from_config(ENTRY)
    windows, (narrow, wide) = settings.scan.positions[0], settings.scan.rungs
    assert set(narrow[1:-1]) <= waiting_positions(settings, []) <= set(narrow)
    assert not waiting_positions(settings, [windows[at] for at in wide])


@pytest.mark.parametrize("keys", [{"method": "matched"}, {"method": "cwola"}, {IN_A_CHANNEL: True}])
def test_other_searches_test_every_position(keys):
    assert not waiting_positions(Settings.from_config(ENTRY | keys), [])


def test_untested_positions_are_paid_for(monkeypatch):
    monkeypatch.setattr(tuning, "P_WORTH_A_CLOSER_LOOK", 1e-30)
    coarse = searched(0)
    monkeypatch.setattr(tuning, "LIKENESS_OF_A_STAND_IN", 2)
    whole = searched(0)
    assert positions_with_templates(coarse) < positions_with_templates(whole)
    assert whole.trials.total_share - 1e-9 <= coarse.trials.total_share <= 1 + 1e-9
    assert coarse.trials.n_trials == pytest.approx(whole.trials.n_trials, rel=0.05)


def test_a_peak_of_a_waiting_width_is_found_as_if_all_had_been_tested(monkeypatch):
    coarse = searched(70, Depth.SIGNIFICANCE)
    assert coarse.trial.row.point.item() in coarse.search.waiting
    monkeypatch.setattr(tuning, "LIKENESS_OF_A_STAND_IN", 2)
    whole = searched(70, Depth.SIGNIFICANCE)
    assert whole.significances[1] > 4
    assert coarse.significances == pytest.approx(whole.significances, abs=0.02)


def test_a_blind_scan_does_not_betray_an_excess_by_its_trials():
    blind = searched(70, blind=True)
    assert positions_with_templates(blind).isdisjoint(blind.search.waiting)
