"""Uncertainties as experiments give them: sizes, varied weights and shifted columns."""

from collections import Counter
from functools import cache

import awkward as ak
import numpy as np
import pandas as pd
import pyhf
import pytest
from scipy.optimize import brentq

from multiref import InputError, run_search
from multiref.events.skims import skimming
from multiref.search.data.reading import read_inputs
from multiref.search.inference.limits import choices_on, limits_on
from multiref.search.inference.search import Search
from multiref.search.inference.signal_events import read_signal
from multiref.search.run import parse_keywords
from multiref.search.stats.migrations import Migrations
from multiref.search.stats.signal import Signal
from multiref.search.stats.simulated_signal import CategorisedSignal
from multiref.search.stats.variations import Variations

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"m": 2 + RNG.exponential(1.5, 20_000), "a": RNG.normal(size=20_000)})
DATA = DATA.assign(pt=300.0, eta=RNG.uniform(-2, 2, len(DATA)))
SEARCH = {"windows": {"m": (3.3, 3.7)}, "define": {"twice": "2 * pt"}, "select": "twice > 400"}
VARIED = {
    "recoil": {"weight": ["w_up", "w_down"]},
    "scale": {"columns": {"m": ["m * 1.015", "m * 0.99"], "pt": ["pt * 1.2", "pt * 0.7"]}},
}


def simulated(n_events, seed=1):
    rng = np.random.default_rng(seed)
    m, a, eta = rng.normal([3.5, 1.5, 0], [0.1, 0.7, 1], (n_events, 3)).T
    w, pt = rng.uniform(1, 3, n_events), rng.lognormal(5.6, 0.4, n_events)
    weights = {"w": w, "w_up": w * (1.2 + m - 3.5), "w_down": w * (0.7 - (m - 3.5) / 2)}
    return pd.DataFrame({"m": m, "a": a, "eta": eta, "pt": pt, **weights})


SIGNAL = simulated(20_000)


def keys_of(uncertainties=None, signal=SIGNAL, own=None, **keys):
    signals = [{"name": "s", "path": signal, "weight": "w"} | (own or {})]
    return SEARCH | {"limits": {"signals": signals, "uncertainties": uncertainties or {}}} | keys


def search_of(*args, **keys):
    settings = parse_keywords(DATA, keys_of(*args, **keys))
    return Search(settings, read_inputs(settings)), settings.limits.signals[0]


def limit(*args, **keys):
    (found,) = limits_on(*search_of(*args, **keys))
    return found


@cache
def nominal():
    return limit().row["expected"]


@pytest.fixture
def from_both_sides(monkeypatch):
    """A peak that moves fits on either side, and pyhf would keep the nearer minimum."""
    minimize = type(pyhf.optimizer).minimize

    def lowest(self, objective, data, model, first, *arguments, **options):
        place, fits = model.config.par_names.index("scale"), []
        for pull in (-1.5, 1.5):
            start = [*first[:place], pull, *first[place + 1 :]]
            keys = options | {"return_fitted_val": True}
            fits.append(minimize(self, objective, data, model, start, *arguments, **keys))
        best = min(fits, key=lambda fit: fit[1])
        return best if options.get("return_fitted_val") else best[0]

    monkeypatch.setattr(type(pyhf.optimizer), "minimize", lowest)


def by_pyhf(workspace, guesses):
    """The observed and the expected limit, each near its guess."""
    workspace = pyhf.Workspace(workspace)
    data = workspace.data(model := workspace.model())

    def cls(mu, which):
        return pyhf.infer.hypotest(mu, data, model, return_expected=True)[which] - 0.05

    return [brentq(cls, 0.7 * x, 1.4 * x, (at,), rtol=2e-3) for at, x in enumerate(guesses)]


def built_by_hand(exported, histogram, varied):
    """A limit's workspace with only its data and its background kept, and mu in 100 events."""
    for cell, channel in zip(np.ndindex(histogram.shape), exported["channels"], strict=True):
        modifiers = [{"name": "mu", "type": "normfactor", "data": None}]
        for name, (up, down) in varied.items():
            high, low = up.sum() / histogram.sum(), down.sum() / histogram.sum()
            shapes = {"hi_data": [100 * up[cell] / high], "lo_data": [100 * down[cell] / low]}
            modifiers.append({"name": name, "type": "normsys", "data": {"hi": high, "lo": low}})
            modifiers.append({"name": name, "type": "histosys", "data": shapes})
        signal = {"name": "signal", "data": [100 * histogram[cell]], "modifiers": modifiers}
        channel["samples"] = [channel["samples"][0], signal]
    return exported


def assert_agreement(uncertainties, sample, histograms, **keys):
    """`histograms` gives the varied ones, from a function that fills one."""
    search, task = search_of(uncertainties, sample, **keys)
    (choice,), (found,) = choices_on(search, task), limits_on(search, task)
    test = choice.best

    def filled(weight="w", **columns):
        kept = sample.assign(**columns).query("2 * pt > 400")
        categories = np.zeros(len(kept))
        if test.weights.weigh:
            scores = test.region.decorrelated.scores_of(kept[["m", "a"]].to_numpy(), "test")
            categories = test.category_of(scores)
        cells = np.arange(len(test.sizes) + 1), test.region.edges
        sums = np.histogram2d(categories, kept["m"], cells, weights=kept[weight])[0]
        return sums / sample["w"].sum()

    varied = histograms(filled) | {"recoil": (filled("w_up"), filled("w_down"))}
    ours = np.array([found.row["observed"], found.row["expected"]]) / 100
    theirs = by_pyhf(built_by_hand(found.workspace, filled(), varied), ours)
    assert ours == pytest.approx(theirs, rel=0.05)
    assert found.row["expected"] > 1.25 * limit(None, sample, **keys).row["expected"]


@pytest.mark.usefixtures("from_both_sides")
def test_limits_agree_with_a_pyhf_model_of_the_varied_histograms():
    def histograms(filled):
        m, pt = SIGNAL["m"], SIGNAL["pt"]
        return {"scale": (filled(m=1.015 * m, pt=1.2 * pt), filled(m=0.99 * m, pt=0.7 * pt))}

    assert_agreement(VARIED, SIGNAL, histograms, fit_range=[2, 6])


def test_so_they_do_if_events_move_between_categories():
    """The sample is large, since the limit measures its cells on half of it."""
    sample = simulated(200_000)

    def histograms(filled):
        return {"tag": (filled(a=sample["a"] + 0.2), filled(a=sample["a"] - 0.4))}

    stated = {"tag": {"columns": {"a": ["a + 0.2", "a - 0.4"]}}, "recoil": VARIED["recoil"]}
    assert_agreement(stated, sample, histograms, features=["a"], method="matched", sidebands=1)


@pytest.mark.usefixtures("from_both_sides")
def test_the_exported_workspace_has_the_variations():
    found = limit(VARIED, fit_range=[2.5, 4.5])
    ours = [found.row["observed"] / found.row["expected"], 1]
    assert by_pyhf(found.workspace, ours) == pytest.approx(ours, rel=0.02)


def test_the_derivatives_are_those_of_the_table():
    rng = np.random.default_rng(0)
    table = rng.uniform(1, 2, (2, 5))
    varied = {name: table * rng.uniform(0.5, 1.5, (2, 2, 5)) for name in "xyz"}
    signal = Signal(
        lambda _: table[None],
        yields={"size": 0.1},
        bias=0.3,
        spurious=0.2,
        variations=Variations.of(table, varied),
    )
    values = np.array([2, 0.5, -0.4, 0.6, -1.7, 0.0])
    steps = 1e-6 * np.eye(len(values))
    slopes = [(signal(values + step)[0] - signal(values - step)[0]) / 2e-6 for step in steps]
    np.testing.assert_allclose(signal(values)[1], slopes, atol=1e-6)
    for pull, side in ((1, 0), (-1, 1)):
        at_one_sigma = signal(np.array([1, 0, -1.5, 0, pull, 0]))[0]
        np.testing.assert_allclose(at_one_sigma, varied["y"][side])


@pytest.mark.parametrize(
    "stated",
    [
        {"yield": 0.3},
        {"yield": [0.3, 1 - 1 / 1.3]},
        {"yield": [0.3, 1 / 1.3 - 1]},
        {"weight": ["w * 1.3", "w / 1.3"]},
        {"weight": "1.3 * w"},
        {"columns": {"w": ["w / 1.3"]}},
    ],
)
def test_each_way_to_state_one_uncertainty_gives_the_same_limit(stated):
    released = limit({"signal_yield": 0.3}).row["expected"]
    assert limit({"rate": stated}).row["expected"] == pytest.approx(released, rel=0.002)


def test_only_the_side_that_loses_signal_weakens_a_limit_much():
    gains, loses = (limit({"x": {"weight": [x, "w"]}}).row for x in ("w * 1.4", "w * 0.6"))
    assert gains["expected"] == pytest.approx(nominal(), rel=0.02)
    assert loses["expected"] > 1.2 * nominal()


def test_every_uncertainty_is_among_the_impacts_under_its_name():
    stated = VARIED | {"luminosity": {"yield": 0.001}, "resolution": {"columns": {"eta": "-eta"}}}
    found = limit(stated | {"mass_scale": 0.01})
    impacts = {each.uncertainty: each.impact for each in found.impacts}
    assert set(impacts) >= {*stated, "mass_scale"}
    # A yield that is 0.1% higher needs 0.1% fewer events.
    assert impacts["luminosity"] == pytest.approx(-0.001 * found.row["observed"], rel=0.05)
    assert impacts["resolution"] == 0
    assert found.row["doubts"].startswith("The uncertainty 'resolution' changes nothing.")


def test_noise_in_a_small_sample_is_no_variation():
    """Each variation draws the masses and the recoils anew, and so differs only by chance."""
    small, stated = simulated(500), {}
    for number in range(10):
        other = simulated(500, 10 + number)
        small[[f"m{number}", f"pt{number}"]] = other[["m", "pt"]]
        stated[f"v{number}"] = {"columns": {"m": f"m{number}", "pt": f"pt{number}"}}
    plain, noisy = limit(signal=small), limit(stated, signal=small)
    assert noisy.row["expected"] == pytest.approx(plain.row["expected"], rel=0.02)
    assert sum(each.impact != 0 for each in noisy.impacts if each.uncertainty in stated) <= 2


def test_a_small_shift_is_measured_in_a_small_sample_without_its_noise():
    mass, edges = np.random.default_rng(0).normal(size=400), np.linspace(-4, 4, 33)
    events = CategorisedSignal(mass, np.full(400, 1 / 400), np.zeros(400, dtype=int), 1)
    moved = events._replace(mass=mass + 0.1)
    change = Migrations(events, edges).change_by(moved)[0, 1:-1]
    raw = (moved.tabulate(edges) - events.tabulate(edges))[0, 1:-1]
    centres = (edges[1:] + edges[:-1]) / 2
    true = 0.1 * centres * np.exp(-(centres**2) / 2) / np.sqrt(2 * np.pi) * 0.25
    assert change @ centres == pytest.approx(0.1, rel=0.2)
    assert np.square(change - true).sum() < 0.2 * np.square(raw - true).sum()


def test_one_name_is_one_parameter_for_all_channels():
    """A shift of η moves events from one channel to the other."""
    channels = [{"name": "low", "select": "eta < 0"}, {"name": "high", "select": "eta >= 0"}]
    stated = {"rate": {"yield": 0.3}, "eta": {"columns": {"eta": ["eta + 0.3", "eta - 0.3"]}}}
    keys = keys_of(stated, select=None, channels=channels)
    result = run_search(DATA, cores=1, progress=False, **keys)
    assert Counter(result.impacts["uncertainty"]) >= Counter(["rate", "eta"])
    factors = {
        cell["name"].split("__")[0]: modifier["data"]["hi"]
        for cell in result.limit_workspaces[0]["channels"]
        for modifier in cell["samples"][1]["modifiers"]
        if (modifier["name"], modifier["type"]) == ("eta", "normsys")
    }
    # Φ(∓0.3) / Φ(0).
    assert factors == pytest.approx({"low": 0.764, "high": 1.236}, abs=0.015)
    whole = limit({"rate": {"yield": 0.3}}, select=None).row["expected"]
    assert result.limits["expected"].item() == pytest.approx(whole, rel=0.05)


@pytest.mark.parametrize("target", ["Jet_pt", "jet_pt"])
def test_a_varied_list_is_selected_and_sorted_again(target, tmp_path):
    rng = np.random.default_rng(0)
    pt, mass = rng.uniform(150, 250, (3000, 2)), rng.normal([3.5, 3.6], 0.05, (3000, 2))
    lists = {"Jet_pt": pt, "Jet_m": mass, "Jet_ptUp": pt * [1, 1.2]}
    ak.to_parquet(
        ak.Array({n: ak.from_regular(x) for n, x in lists.items()}), tmp_path / "s.parquet"
    )
    search, _ = search_of()
    keys = {
        "objects": {"jet": {"prefix": "Jet_", "select": "pt > 200", "sort": "pt"}},
        "define": {"m": "jet_m[0]"},
        "select": "len(jet_m) > 0",
    }
    stated = {"jes": {"columns": {target: f"{target}Up"}}}
    signals = [{"name": "s", "path": tmp_path / "s.parquet", "uncertainties": stated}]
    settings = search.settings.changed(
        **keys, limits={"signals": [signals[0] | {"path": str(signals[0]["path"])}]}
    )
    (varied,) = read_signal(Search(settings, search.inputs), settings.limits.signals[0]).varied[
        "jes"
    ]
    up = lists["Jet_ptUp"]
    leading = mass[np.arange(3000), up.argmax(axis=1)][up.max(axis=1) > 200]
    np.testing.assert_allclose(np.sort(varied.events["m"][varied.weights > 0]), np.sort(leading))


def test_an_event_of_several_rows_is_varied_as_one():
    rows = pd.concat([SIGNAL[:3000], simulated(3000, 2).assign(w=SIGNAL["w"][:3000])])
    rows = rows.rename_axis("event").sort_index().reset_index()
    data = DATA.assign(event=np.arange(len(DATA)))
    stated = {"pt": {"columns": {"pt": ["pt * 1.2", "pt"]}}}
    settings = parse_keywords(data, keys_of(stated, rows, event_id="event"))
    signal = read_signal(Search(settings, read_inputs(settings)), settings.limits.signals[0])
    up, same = signal.varied["pt"]
    passing = rows[rows["pt"] * 1.2 > 200].drop_duplicates("event")
    assert up.weights.sum() == pytest.approx(passing["w"].sum())
    assert same.events is None
    assert np.array_equal(same.weights, signal.weights)


@pytest.mark.parametrize("factor", [0.7, "0.7", "sf", "sf * pt / pt"])
def test_a_scale_factor_does_not_cancel(factor):
    row = limit(signal=SIGNAL.assign(sf=0.7), own={"scale_factor": factor}).row
    assert row["expected"] == pytest.approx(nominal() / 0.7, rel=0.002)
    assert row["efficiency"] == pytest.approx(0.7 * SIGNAL["w"] @ (SIGNAL["pt"] > 200) / 4e4, 0.01)


def test_one_in_the_weight_does_and_a_warning_points_to_the_key():
    define = SEARCH["define"] | {"weight": "w * tagSF"}
    keys = keys_of(signal=SIGNAL.assign(tagSF=0.7), own={"weight": "weight"}, define=define)
    result = run_search(DATA, cores=1, progress=False, **keys)
    (check,) = (each for each in result.checks if each.name == "signal_sample")
    assert result.limits["expected"].item() == pytest.approx(nominal(), rel=0.002)
    assert (check.grade, "tagSF" in check.finding, "`scale_factor`" in check.advice) == (
        "warn",
        True,
        True,
    )


def test_each_file_is_read_once(tmp_path, monkeypatch):
    DATA.to_parquet(tmp_path / "data.parquet")
    SIGNAL.to_parquet(tmp_path / "signal.parquet")
    opened, read_pieces = Counter(), skimming.read_pieces

    def counting(origin, *arguments):
        opened[origin.name] += 1
        return read_pieces(origin, *arguments)

    monkeypatch.setattr(skimming, "read_pieces", counting)
    keys = keys_of(VARIED, tmp_path / "signal.parquet", spectators=["eta"])
    result = run_search(tmp_path / "data.parquet", cores=1, progress=False, **keys)
    assert opened == {"data.parquet": 1, "signal.parquet": 1}
    assert {check.grade for check in result.checks} == {"ok"}


@pytest.mark.parametrize(
    ("stated", "doubt"),
    [
        ({"columns": {"m": "m + 0.15"}}, "moves the peak by 1.5 standard deviations"),
        ({"weight": ["w / w * 1.1", "w / w * 0.9"]}, "change the weights in the same direction"),
    ],
)
def test_a_doubtful_variation_is_warned_of(stated, doubt):
    result = run_search(DATA, cores=1, progress=False, **keys_of({"x": stated}))
    (check,) = (each for each in result.checks if each.name == "uncertainties")
    assert check.grade == "warn"
    assert doubt in check.finding


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"mass_scal": 0.01}, "bare number for 'mass_scal'.*Did you mean 'mass_scale'"),
        ({"x": {"weights": ["w_up"]}}, "Did you mean 'weight'"),
        ({"x": {}}, "is empty"),
        ({"x": {"yield": 1.016}}, "at most 1"),
        ({"x": {"weight": ["w", "w", "w"]}}, "at most 2"),
        ({"x": {"weight": "w", "columns": {"m": ["m", "m"]}}}, "one side in some of its parts"),
        ({"mu": {"yield": 0.1}}, "own parameter 'mu'"),
        ({"x": {"weight": "w *"}}, "uncertainties.x"),
        ({"x": {"weight": "w_upp"}}, "Signal 's'.*'w_upp'.*'w_up'"),
        ({"x": {"columns": {"ptt": "pt"}}}, "uncertainties.x.*'ptt'.*'pt'"),
        ({"x": {"weight": "w / 100"}}, "sums to 0.01 times the nominal weights"),
        ({"x": {"weight": "w * sqrt(a)"}}, "is NaN, infinite or one of"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(stated, message):
    with pytest.raises(InputError, match=message):
        limit(stated)


def test_a_signal_without_events_takes_only_sizes():
    bins = {"name": "s", "path": np.histogram(SIGNAL["m"], 50)}
    for limits in ({"gaussian": 0.03}, {"signals": [bins]}):
        plain, sized = (
            run_search(DATA, windows=SEARCH["windows"], limits=limits | {"uncertainties": x}).limits
            for x in ({"signal_yield": 0.3}, {"rate": {"yield": 0.3}})
        )
        assert sized["expected"].item() == pytest.approx(plain["expected"].item(), rel=0.002)
        with pytest.raises(InputError, match=r"'recoil'.*yield: 0.05"):
            run_search(DATA, windows=SEARCH["windows"], limits=limits | {"uncertainties": VARIED})
