from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import search_events as toy

from multiref.errors import InputError
from multiref.search.config.methods import PAIRS
from multiref.search.inference.in_memory import run_trials
from multiref.search.inference.injection import Injector
from multiref.search.weights.saved_model import SearchModel

FEATURES = ["jet", "a", "b"]
AIM = toy.signal(1000, 100)
KEYS = {"windows": [toy.MJJ], "features": FEATURES, "method": "auto", "folds": 3}
# It trains in no time.
QUICK = {"classifier": "linear"}
SCAN = [{"feature": "mjj", "low": 3.0, "high": 4.6, "width": 0.4}]
FIRST = np.array([1])


def aiming(signal=AIM, **keys):
    return KEYS | {"aim_at": [{"name": "wanted", "path": signal}]} | keys


def trained_on(events, **keys):
    search = toy.search_from_keywords(events, **keys)
    untrained = toy.weighting_of(search, "aimed")
    trained = {fold: untrained.train(fold, [0])[0] for fold in search.settings.tested_folds}
    return replace(untrained, trained=lambda _: trained)


def on_a_ring(n_events, seed):
    return toy.ring(n_events, seed, 3.2).assign(jet=toy.background(n_events, seed)["jet"])


def test_an_aimed_search_finds_its_signal_and_its_model_scores_new_events(tmp_path):
    events = pd.concat([toy.background(8000, 0), on_a_ring(60, 0)], ignore_index=True)
    result = toy.search(events, **aiming(on_a_ring(1000, 100)))
    assert (result.found_by, result.failed_checks) == ("aimed", [])
    assert result.z_global > 5
    assert "aimed weights, which favour events like the signal wanted" in result.verdict
    assert "aimed" in set(result.trials["weighting"])
    assert [(each.role, each.events) for each in result.signals] == [("aim wanted", 1000)]
    scores = result.scores["score"]
    assert scores[8000:].median() > scores[:8000].quantile(0.98)
    result.model.save(tmp_path / "model.json")
    model = SearchModel.load(tmp_path / "model.json")
    assert np.array_equal(model.score(events), result.model.score(events))
    new = model.score(on_a_ring(200, 1)), model.score(toy.background(2000, 1))
    assert np.median(new[0]) > np.quantile(new[1], 0.98)


def test_a_scan_spends_a_third_where_the_signals_lie():
    masses = 3.5, 3.5, 4.2
    aims = [{"name": str(at), "path": toy.signal(500, at, mjj=m)} for at, m in enumerate(masses)]
    keys = KEYS | QUICK | {"windows": SCAN, "features": ["b"], "aim_at": aims}
    search = toy.search_from_keywords(toy.background(8000, 0), **keys)
    trials, settings = run_trials(search)[0], search.settings
    own = trials.only(trials.pair == settings.method.pairs.index(PAIRS["aimed"]))
    centres = [round(settings.scan.points[point][0].centre, 2) for point in own.point]
    shares = pd.Series(own.share).groupby(centres).sum()
    assert shares.to_dict() == pytest.approx({3.5: 2 / 9, 4.2: 1 / 9})
    assert trials.total_share <= 1 + 1e-9
    assert PAIRS["aimed"] not in settings.changed(aim_at=None).method.pairs


def test_a_signal_that_differs_only_by_its_mass_gets_no_weight_for_that():
    def telling(events):
        """The sign of a product of three reveals the window, which no decorrelation removes."""
        a, b, c = np.random.default_rng(len(events)).normal(size=(3, len(events)))
        sign = np.where(events["mjj"].between(3.3, 3.7), 1, -1)
        return events.assign(a=a, b=np.abs(b) * np.sign(a * c) * sign, jet=c)

    weighting = trained_on(telling(toy.background(8000, 0)), **aiming(telling(AIM)))
    weights, inside = weighting.weights(0, FIRST).values, weighting.region.in_signal_region
    # The densities' ratio is 1 in the window. Against all masses, it would be 0 in the sidebands.
    assert weights[inside].mean() / weights[~inside].mean() < 1.5


def test_a_fold_learns_from_earlier_folds_and_is_decorrelated_without_them():
    events = toy.background(6000, 0)
    before = trained_on(events, **aiming(**QUICK))
    sample, shifted = before.region.sample, events.copy()
    shifted.loc[sample.rows[sample.folds < 2], "a"] += 1
    after = trained_on(shifted, **aiming(**QUICK))
    old, new = (each.scorer(0, FIRST).folds[2] for each in (before, after))
    assert np.array_equal(old.marginals[1].values, new.marginals[1].values)
    # Against a background that has come halfway to the signal, `a` tells half as much.
    slopes = [each.folds[0].members[0].kernels[0][1, 0] for each in (old, new)]
    assert slopes[1] / slopes[0] == pytest.approx(0.5, abs=0.15)


def test_the_same_classifiers_weigh_another_region():
    weighting = trained_on(toy.background(4000, 0), **aiming(**QUICK))
    weighting.weights(0, FIRST)
    search = toy.search_from_config(toy.mixture(3000, 50, 1), weighting.settings.entry)
    sample, other = search.sample, replace(weighting, background=search.around(weighting.pair, 0))
    weights, is_signal = other.weights(0, FIRST).values, sample.rows[other.region.members] >= 3000
    assert np.median(weights[is_signal]) > np.quantile(weights[~is_signal], 0.9)


@pytest.mark.parametrize("blind", [False, True])
def test_a_control_aims_at_the_signal_that_the_data_select(blind):
    events = toy.background(6000, 0).assign(same=np.arange(6000) % 2)
    events = pd.concat([events, toy.signal(40, 0).assign(same=0)])
    keys = {"select": "same == 0", "control": {"select": "same == 1"}, "blind": blind}
    result = toy.search(events, **aiming(AIM.assign(same=0), **QUICK, **keys))
    assert (result.failed_checks, result.control.z_global < 3) == ([], True)
    assert result.z_global is None if blind else result.z_global > 4


def test_injected_events_are_not_aimed_at():
    study = {"signal": AIM, "strengths": [4], "repeats": 1}
    search = toy.search_from_keywords(toy.background(3000, 0), **aiming(**QUICK, injection=study))
    injector = Injector(search.settings, search.inputs)
    injected, (whole,) = injector.drawn(0), search.inputs.aims
    (aim,) = injector.aims_without(injected)
    assert set(aim.events.index) == set(whole.events.index) - set(injected.index)
    runs = injector.run(0).set_index(["s_over_sqrt_b", "method"])["z_global"]
    assert runs[4, "auto"] > 5 > runs[0, "auto"]
    with pytest.raises(InputError, match="'wanted' of `aim_at` is also injected"):
        injector.aims_without(AIM[:950])


def test_the_jobs_give_what_one_process_does(tmp_path):
    events, keys = toy.mixture(3000, 25, 0), aiming(AIM.assign(w=AIM["b"] ** 2), **QUICK)
    keys["aim_at"][0]["weight"] = "w"
    keys |= {"windows": [toy.MJJ, toy.JET], "features": []}
    search = toy.search_from_keywords(events, **toy.SEARCH | keys)
    saved_result = toy.run_jobs(search.settings.entry, tmp_path)
    result = toy.search(events, **keys)
    assert saved_result == result.to_dict()
    saved = pd.read_csv(tmp_path / "trials.csv").set_index("weighting")["z_local"]
    assert saved["aimed"] == pytest.approx(result.trials["z_local"].iloc[-1], rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "matched"}, "Only the method auto uses `aim_at`.*Remove `method`"),
        ({"method": None, "cuts": [0.1]}, "Remove `cuts`"),
        ({"features": []}, "only the first mass, as a histogram does"),
        ({"histogram": {}}, "data are a histogram.*`aim_at`"),
        ({"aim_at": [{"name": "s", "path": AIM}] * 2}, "Two of `aim_at` are named 's'"),
        ({"aim_at": [{"name": "s", "path": AIM[:99]}]}, "'s' has too few events"),
        ({"aim_at": [{"name": "s", "path": 1000 * AIM}]}, "'s' lies outside the search"),
    ],
)
def test_what_cannot_be_aimed_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        toy.search_from_keywords(toy.background(1000, 0), **aiming(**keys))
