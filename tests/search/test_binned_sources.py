"""A signal or a simulation as a histogram gives what its events give."""

import hist
import numpy as np
import pandas as pd
import pytest
import uproot
from search_events import check_named, run_quietly, search_from_keywords

from multiref import InputError
from multiref.events.practice_structures import World, signal, simulations
from multiref.search.backgrounds.simulated_events import PooledEvents
from multiref.search.data.inputs import Inputs, squares_of
from multiref.search.inference.injection import Injector

WINDOW = {"m": (3.3, 3.7)}
DATA = pd.concat([World().draw("peak", 50_000, 0, "test"), signal(400, 0)], ignore_index=True)
SIGNAL = signal(5000, 1)
SIMULATED = simulations("peak", 30_000, 0)
# No edge of a window is among them.
EDGES = np.arange(2.007, 12, 0.02)
COLUMNS = {"count": "n", "low": "from", "high": "to"}
OVER = {"background": "simulations", "simulation_uncertainty": 0.1}


def binned(events, edges=EDGES):
    return np.histogram(events["m"], edges)


def weighted(events):
    return hist.Hist.new.Variable(EDGES).Weight().fill(events["m"], weight=events["w"])


def with_weights(events):
    return events.assign(w=1e-3 * np.random.default_rng(0).lognormal(0, 1, len(events)))


def search(data=DATA, **keys):
    return run_quietly(data, windows=WINDOW, **keys)


def limiting(path, **own):
    return {"limits": {"signals": [{"name": "s", "path": path, **own}]}}


def limit(path, data=DATA, **own):
    result = search(data, **limiting(path, **own))
    assert check_named(result, "signal_sample").grade == "ok"
    return result.limits.loc[0, ["observed", "expected"]].tolist()


def test_a_signal_in_any_form_gives_the_limit_of_its_events(tmp_path):
    counts, edges = binned(SIGNAL)
    with uproot.recreate(tmp_path / "shapes.root") as file:
        file["other"], file["fractions"] = binned(DATA), (counts / counts.sum(), edges)
    pd.DataFrame({"n": counts, "from": edges[:-1], "to": edges[1:]}).to_csv(tmp_path / "bins.csv")
    of_events = pytest.approx(limit(SIGNAL), rel=0.01)
    assert limit(tmp_path / "shapes.root", key="fractions") == of_events
    assert limit(tmp_path / "bins.csv", histogram=COLUMNS) == of_events
    assert limit(binned(SIGNAL, EDGES[::5])) == of_events


@pytest.mark.parametrize("data", [DATA.round(1), binned(DATA)], ids=["rounded", "binned"])
def test_a_histogram_of_a_signal_is_recorded_as_the_data_are(data):
    # Events are spread at random, which adds noise unless they are many.
    many = signal(50_000, 1)
    assert limit(binned(many), data) == pytest.approx(limit(many, data), rel=0.01)


def test_the_noise_of_a_small_signal_counts_as_that_of_its_events():
    def impact(path, **own):
        impacts = search(**limiting(path, **own)).impacts.set_index("uncertainty")
        return impacts.loc["signal_sample_size", "impact"]

    events = with_weights(SIGNAL[:800])
    assert impact(weighted(events)) == pytest.approx(impact(events, weight="w"), rel=0.15)


def test_simulations_give_the_significance_and_the_uncertainty_of_their_events():
    plain, other = SIMULATED[0], with_weights(SIMULATED[1])
    of_events, of_bins = (
        search(background="simulations", simulations=given)
        for given in ([plain, {"path": other, "weight": "w"}], [binned(plain), weighted(other)])
    )
    assert of_bins.z_local == pytest.approx(of_events.z_local, abs=0.15)
    assert of_bins.expected_uncertainty == pytest.approx(of_events.expected_uncertainty, rel=0.1)
    noise = (check_named(each, "effective_sample_size").finding for each in (of_events, of_bins))
    assert len(set(noise)) == 1
    assert check_named(of_bins, "simulation_sample").grade == "ok"


def test_histograms_of_the_same_events_share_their_noise_also_in_a_job(tmp_path):
    tilted = weighted(SIMULATED[0].eval("w = m"))
    given = [binned(SIMULATED[0]), tilted, binned(SIMULATED[1])]
    read = search_from_keywords(DATA, windows=WINDOW, simulations=given, **OVER)
    read.inputs.save(tmp_path / "inputs.npz")
    loaded = Inputs.load(tmp_path / "inputs.npz").simulations
    assert squares_of(loaded[1]).sum() == pytest.approx(tilted.variances().sum())
    assert PooledEvents.of(loaded, read.settings).correlations[0].tolist() == [1, 1, 0]


@pytest.mark.parametrize("factor", [10, 0.123], ids=["as counts", "as exact"])
def test_a_scaled_simulation_without_errors_fails(factor):
    counts, edges = binned(SIMULATED[0])
    given = {"windows": WINDOW, "simulations": [(factor * counts, edges)], **OVER}
    checks = search_from_keywords(DATA, **given).inputs.checks
    assert [check.name for check in checks if check.grade == "fail"] == ["simulation_sample"]


def test_a_histogram_can_be_injected():
    read = search_from_keywords(DATA, windows=WINDOW, injection={"signal": binned(SIGNAL)})
    drawn = Injector(read.settings, read.inputs).drawn(0)["m"]
    assert (drawn.mean(), drawn.std()) == pytest.approx((3.5, 0.1), abs=0.015)


def test_a_selection_that_bins_cannot_pass_is_named():
    check = check_named(search(select="a > 0", **limiting(binned(SIGNAL))), "signal_sample")
    assert (check.grade, "`acceptance`" in check.advice) == ("warn", True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (limiting(binned(SIGNAL, EDGES[::15])), "Signal 's': .* too coarse.* steps of 0.3 "),
        (limiting(binned(SIGNAL)) | {"features": ["a"]}, "give only m, but .* also reads a"),
        (limiting(binned(SIGNAL), weight="w"), "Remove its `weight`"),
        (limiting(binned(SIGNAL[:100])), "too few events: by their errors"),
        (limiting((binned(SIGNAL)[0], EDGES / 3.5)), "not a ratio"),
        (OVER | {"simulations": [binned(SIMULATED[0], EDGES[::15])]}, "too coarse"),
        (OVER | {"simulations": [binned(SIMULATED[0])], "features": ["a"]}, "also reads a"),
        (
            OVER | {"simulations": [binned(SIMULATED[0])], "injection": {"signal": SIGNAL}},
            "one of those is a histogram",
        ),
        (
            OVER
            | {"simulations": [binned(SIMULATED[0])]}
            | {"select": "a > 0", "control": {"select": "a < 0"}},
            "its own `simulations`",
        ),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        search(**keys)
