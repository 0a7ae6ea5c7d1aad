import numpy as np
import pytest
from scipy.stats import norm
from search_events import run_quietly

from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.inference.looks import of_first_look, of_further_look
from multiref.search.stats.trials import GlobalP

FIXED = {"feature": "m", "low": 3.0, "high": 5.0}
SCAN = Settings.from_config({"windows": [FIXED | {"width": 0.3}]})


def given(p):
    return GlobalP(p, norm.isf(p), is_bound=False, n_toys=0)


def chance_of_reporting(level, look):
    """For a look whose own p-value is uniform."""
    grid = np.geomspace(level / 100, level, 2000)
    return max(p for p in grid if look(given(p)).p <= level)


@pytest.mark.parametrize("level", [norm.sf(5), norm.sf(3), 0.01, 0.05])
def test_both_looks_together_raise_no_more_false_alarms_than_they_claim(level):
    quiet, listed = given(0.5), min(level, norm.sf(tuning.SIGNIFICANT))
    first = chance_of_reporting(level, lambda each: of_first_look(each, SCAN))
    further = chance_of_reporting(listed, lambda each: of_further_look(each, quiet, SCAN))
    assert 0.99 * level < first + further <= level


def test_one_window_has_one_look():
    assert of_first_look(given(1e-4), Settings.from_config({"windows": [FIXED]})) == given(1e-4)


def test_a_peak_that_does_not_beat_the_first_look_pays_no_more_than_that():
    first = of_first_look(given(1e-9), SCAN)
    assert of_further_look(given(1e-5), first, SCAN) == of_first_look(given(1e-5), SCAN)
    assert of_further_look(given(5e-10), first, SCAN) == first


def test_peaks_that_hid_each_other_pay_for_the_further_look(monkeypatch):
    edges = np.linspace(2, 8, 241)
    smooth = -2e5 * np.diff(np.exp(-(edges - 2) / 1.5))
    peaks = sum(900 * np.diff(norm.cdf(edges, mass, 0.07)) for mass in (3.6, 4.1))
    counts = np.random.default_rng(0).poisson(smooth + peaks)

    def largest(share):
        monkeypatch.setattr(tuning, "FURTHER_LOOK", share)
        result = run_quietly((counts, edges), windows=[FIXED | {"width": 0.3}])
        assert len(result.peaks) == 2
        return result.p_global

    assert largest(0.1) / largest(1) == pytest.approx(11 / 2)
