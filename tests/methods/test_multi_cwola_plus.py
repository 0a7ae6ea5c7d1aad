import numpy as np
import pandas as pd
import pytest
from public_data import shared
from resonance import FEATURES, WINDOWS, feature_log_ratio, mass_log_ratio, toy_events
from scipy.stats import norm
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier

from multiref.errors import InputError, MultirefWarning
from multiref.events.splits import split_pool
from multiref.events.windows import as_windows
from multiref.methods.multi_cwola_plus import MultiCWoLaFull, MultiCWoLaPlus, plus
from multiref.methods.setups import CWoLaSetup
from multiref.studies.cwola.experiment import run_cwola
from multiref.studies.cwola.options import CWoLaOptions

TRAIN, TEST = toy_events(2000), toy_events(6000, seed=1, balance=0.5)
# Two unit Gaussians 1.5 apart.
BEST_AUC = norm.cdf(1.5 / np.sqrt(2))
tolerate_verdicts = pytest.mark.filterwarnings("ignore::multiref.errors.MultirefWarning")


def auc(estimator, events=TEST):
    return roc_auc_score(events["label"], estimator.decision_function(events))


def test_plus_reaches_the_best_auc_and_the_balance_from_the_features_alone():
    fitted = clone(MultiCWoLaPlus(WINDOWS, FEATURES)).fit(TRAIN)
    assert auc(fitted, TEST[[*FEATURES, "label"]]) == pytest.approx(BEST_AUC, abs=0.01)
    low, high = fitted.label_report_.class_balance_interval
    assert 0.15 / 2 < low < 0.15 < high < 0.15 * 2
    assert fitted.label_report_.windows["window"].tolist() == list(WINDOWS)


def test_full_approaches_the_likelihood_ratio_of_all_five():
    best = roc_auc_score(TEST["label"], mass_log_ratio(TEST) + feature_log_ratio(TEST))
    assert auc(MultiCWoLaFull(WINDOWS, FEATURES).fit(TRAIN)) == pytest.approx(best, abs=0.002)


@tolerate_verdicts
def test_sixty_events_suffice():
    fits = [MultiCWoLaPlus(WINDOWS, FEATURES).fit(toy_events(60, seed)) for seed in range(10, 20)]
    assert np.mean([auc(fitted) for fitted in fits]) > BEST_AUC - 0.03


@tolerate_verdicts
def test_a_peak_beside_its_window_is_found():
    fitted = MultiCWoLaFull(WINDOWS | {"m3": (0.52, 0.64)}, FEATURES).fit(TRAIN)
    scan = pd.DataFrame({"m1": 0.3, "m2": 0.5, "m3": np.linspace(0, 1, 101), "x1": 0, "x2": 0})
    assert scan["m3"][fitted.decision_function(scan).argmax()] == pytest.approx(0.7, abs=0.03)


def test_a_change_of_unit_or_an_open_edge_changes_no_score():
    def rescaled(events):
        return events.assign(m1=np.exp(10 * events["m1"]), x1=1000 * events["x1"])

    closed = WINDOWS | {"m3": (0.6, 99.0)}
    opened = closed | {"m1": tuple(np.exp(10 * np.array(WINDOWS["m1"]))), "m3": (0.6, np.inf)}
    np.testing.assert_allclose(
        MultiCWoLaFull(opened, FEATURES).fit(rescaled(TRAIN)).decision_function(rescaled(TEST)),
        MultiCWoLaFull(closed, FEATURES).fit(TRAIN).decision_function(TEST),
        atol=1e-6,
    )


def test_a_repeated_window_warns_unless_declared_and_then_counts_once():
    train, test = (events.assign(copy=events["m1"]) for events in (TRAIN, TEST))
    windows = WINDOWS | {"copy": WINDOWS["m1"]}
    with pytest.warns(MultirefWarning, match="does not fit"):
        MultiCWoLaFull(windows, FEATURES).fit(train)
    declared = MultiCWoLaFull(windows, FEATURES, dependencies=[("m1", "copy")]).fit(train)
    once = MultiCWoLaFull(WINDOWS, FEATURES).fit(TRAIN)
    # Counted twice, m1 would move the scores by several units.
    np.testing.assert_allclose(
        declared.decision_function(test), once.decision_function(TEST), atol=0.3
    )


def test_background_alone_warns_and_scores_finitely():
    with pytest.warns(MultirefWarning, match="not identifiable"):
        fitted = MultiCWoLaFull(WINDOWS, FEATURES).fit(toy_events(2000, balance=0))
    assert np.isfinite(fitted.decision_function(TEST * 1e6)).all()


@pytest.mark.parametrize("classifier", ["boosted_trees", KNeighborsClassifier(100)], ids=str)
def test_any_classifier_learns_the_soft_labels(classifier):
    fitted = MultiCWoLaPlus(WINDOWS, FEATURES, classifier=classifier, random_state=0).fit(TRAIN)
    assert auc(fitted) > BEST_AUC - 0.04


def test_the_experiment_passes_on_a_classifier_but_no_balance():
    estimator = plus(CWoLaSetup(WINDOWS, FEATURES, "boosted_trees", 0.149, 0))
    assert (estimator.classifier, estimator.class_balance) == ("boosted_trees", None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dependencies": [("m1", "m22")]}, "Did you mean 'm2'"),
        ({"dependencies": ("m1", "m2")}, "not a list of windows"),
        ({"dependencies": [("m1", "m2")]}, "not identifiable"),
        ({"windows": dict.fromkeys(WINDOWS, (300, 400))}, "Check the unit"),
        ({"features": ["x1", "x3"]}, "no column 'x3'"),
    ],
)
def test_bad_input_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        MultiCWoLaPlus(WINDOWS, FEATURES).set_params(**settings).fit(TRAIN)


@pytest.mark.parametrize(
    ("method", "floors"),
    [("multi_cwola_plus", {59: 0.82, 530: 0.88, 6003: 0.885}), ("multi_cwola_full", {6003: 0.94})],
)
def test_mean_auc_on_spliced_lhco_events(method, floors):
    pool, test = split_pool(pd.read_parquet(shared("lhco_spliced.parquet")).query("3 < mjj < 4"))
    windows = {"mjj": (3.3, 3.7), "m_light": (0.09, 0.13), "delta_m": (0.30, 0.35)}
    taus = "tau21_light", "tau21_heavy"
    options = CWoLaOptions(tuple(floors), as_windows(windows), taus, "mlp", 0.149, 0.25)
    runs = pd.concat(
        run_cwola(pool, test, method, seed, options).metrics for seed in range(1000, 1010)
    )
    assert (runs.groupby("n_train")["auc"].mean() > pd.Series(floors)).all()
