import numpy as np
import pandas as pd
import pytest
from search_events import background, mixture, run_quietly, sample_of, search, signal

from multiref.errors import InputError
from multiref.search.data.signal_free import SignalFree
from multiref.search.inference.injection import crossing

EVENTS = mixture(15_000, 200, 0)


def study(events):
    injection = {"signal": events, "strengths": [3], "repeats": 2}
    return search(EVENTS, folds=3, ensemble=1, injection=injection)


def test_the_study_erases_the_datas_own_signal_and_compares_with_the_baselines():
    result = study(signal(999, 1))
    runs, summary = result.injection_runs, result.injection.set_index(["s_over_sqrt_b", "method"])
    assert list(summary.loc[0].index) == ["multi_window", "cwola", "spectrum", "inclusive"]
    assert (summary.loc[0, "z_high"] < 3).all()
    assert summary.loc[(3, "multi_window"), "z_low"] > 5 > summary.loc[(3, "spectrum"), "z_high"]
    assert 0 < summary.loc[(3, "multi_window"), "fold_spread"] < 2
    n_background = 15_000 * (np.exp(-1) - np.exp(-1.1 / 0.7))
    assert runs["n_injected"].max() == pytest.approx(3 * n_background**0.5, rel=0.06)


def test_with_a_control_the_study_agrees_with_real_searches():
    """This control has a small excess of its own, which takes a good part of a significance."""
    keys = {"windows": {"mjj": (3.3, 3.7)}}
    control = {"control": {"path": mixture(8000, 40, 9)}}
    injection = {"signal": signal(999, 1), "strengths": [7], "repeats": 16}
    studies = (run_quietly(EVENTS, **keys, **x, injection=injection) for x in (control, {}))
    promised, without = (
        each.injection_runs.query("method == 'spectrum' and n_injected > 0") for each in studies
    )
    (n_signal,) = set(promised["n_injected"])
    samples = (mixture(15_000, n_signal, seed) for seed in range(20, 36))
    real = [run_quietly(events, **keys, **control).z_global for events in samples]
    # The two means differ by chance with a standard deviation of about 0.25.
    assert promised["z_global"].mean() == pytest.approx(np.mean(real), abs=0.6)
    assert without["z_global"].mean() > np.mean(real) + 1.5


def test_signal_events_are_never_reused():
    with pytest.raises(InputError, match="copies would leak"):
        study(signal(50, 1))


def test_crossing():
    amounts = np.array([0.0, 10, 20, 30])
    assert crossing(amounts, np.array([0.0, 6, 4, 8]), 5) == 22.5
    assert crossing(amounts, np.array([0.0, 1, 2, 3]), 5) is None


def test_the_signal_free_copy_keeps_the_dependence_on_the_mass_and_loses_the_peak():
    events = pd.concat([background(40_000, 0, drift=0.2), signal(300, 0)], ignore_index=True)
    count = np.random.default_rng(0).poisson(events["mjj"])
    events = events.assign(a=events["a"] * (events["mjj"] - 2), b=count).query("mjj < 4.5")
    copy = SignalFree(sample_of(events)).events(seed=1)
    assert not set(copy["mjj"]) & set(events["mjj"])
    assert (copy["b"] % 1 == 0).all()
    for statistic in ("mean", "std"):
        old, new = (
            each.query("abs(mjj - 3.5) > 0.3")
            .groupby(lambda row, e=each: e["mjj"][row] > 3.5)
            .agg(statistic)
            for each in (events, copy)
        )
        assert new.to_numpy() == pytest.approx(
            old.to_numpy(), rel=0.04, abs=0.05 * (statistic == "mean")
        )
    assert copy["jet"].corr(copy["mjj"]) == pytest.approx(
        events["jet"].corr(events["mjj"]), abs=0.02
    )
    assert (
        search(copy, method="matched").z_global < 3 < 10 < search(events, method="matched").z_global
    )
