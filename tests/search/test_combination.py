"""Searches with `channels` or a `resolution`: their discoveries, limits and refusals."""

import json

import numpy as np
import pandas as pd
import pyhf
import pytest
import search_events as toy
import two_categories as two
from exports import assert_agreement
from scipy.special import ndtri
from search_events import check_named, run_quietly, scan

from multiref import InputError
from multiref.search.inference.outcome import read_outcome

WINDOW = {"m": (3.3, 3.7)}
EDGES = np.linspace(2, 8, 121)


def falling(size, seed, n_signal=0, mass=3.5):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {"m": np.append(2 + rng.exponential(1.5, size), rng.normal(mass, 0.1, n_signal))}
    )


def periods(*tables, **keys):
    return [{"name": f"y{at}", "data": table, **keys} for at, table in enumerate(tables)]


def two_categories(n_signal, seed=0):
    return two.events(n_signal, np.random.default_rng(seed))


def on_their_signal(**keys):
    return {"signals": [{"name": "s", "path": two.signal(8000, np.random.default_rng(9)), **keys}]}


@pytest.mark.parametrize(
    ("keys", "least"), [({"channels": two.CHANNELS}, 0.9), ({"resolution": "sigma"}, 0.85)]
)
def test_two_categories_give_nearly_what_a_fit_does_that_knows_the_division(keys, least):
    samples = [two_categories(170, seed) for seed in range(3)]
    results = [run_quietly(data, windows=two.WINDOW, **keys) for data in samples]
    ratios = [x.z_global / two.significance(data) for x, data in zip(results, samples, strict=True)]
    assert least < np.mean(ratios) < 1
    (peak,) = results[0].peaks
    assert peak.position["m"].value == pytest.approx(500, abs=3 * peak.position["m"].error)
    assert not any(result.failed_checks for result in results)


def test_the_combined_limit_is_that_of_a_simultaneous_fit():
    data = two_categories(0)
    result = run_quietly(data, windows=two.WINDOW, channels=two.CHANNELS, limits=on_their_signal())
    assert result.limits["expected"].item() == pytest.approx(two.expected_limit(data), rel=0.05)
    assert result.limits["channels"].item() == "barrel; endcap"


def test_a_gaussian_peak_divides_by_the_stated_efficiencies():
    data, channels = two_categories(0), [each | {"efficiency": 0.5} for each in two.CHANNELS]
    limits = on_their_signal() | {"gaussian": 0.01}
    result = run_quietly(data, windows=two.WINDOW, channels=channels, limits=limits)
    of_events, of_gaussian = result.limits["expected"]
    assert of_gaussian == pytest.approx(of_events, rel=0.03)


def test_periods_that_show_nothing_alone_give_what_their_pooled_events_do():
    tables = [falling(20_000, seed, 140) for seed in range(4)]
    limits = {"gaussian": 0.03}
    result = run_quietly(
        None, windows=WINDOW, channels=periods(*tables, luminosity=10), limits=limits
    )
    pooled = run_quietly(pd.concat(tables), windows=WINDOW, limits=limits | {"luminosity": 40})
    assert result.combination.found_in == ("y0", "y1", "y2", "y3")
    assert result.z_local == pytest.approx(pooled.z_local, rel=0.1)
    assert result.z_global > max(channel.z_global for channel in result.channels)
    for name in ("expected_fb", "observed"):
        assert result.limits[name].item() == pytest.approx(pooled.limits[name].item(), rel=0.1)


def test_a_signal_in_one_of_four_channels_pays_for_eight_searches():
    tables = [falling(20_000, seed, 500 * (seed == 2)) for seed in range(4)]
    result = run_quietly(None, windows=WINDOW, channels=periods(*tables))
    assert "in the channel y2 alone" in result.verdict
    assert result.p_global == pytest.approx(8 * result.channels[2].p_global, rel=1e-3, abs=0)
    assert result.combination.p_agreement < 1e-3


def test_each_peak_of_a_scan_is_listed_once_with_the_channels_that_show_it():
    shared = [falling(20_000, seed, 220, 5) for seed in range(3)]
    shared[0] = pd.concat([shared[0], falling(0, 9, 1500, 3)])
    result = run_quietly(None, windows=scan(2.6, 7, width=0.4), channels=periods(*shared))
    found = {round(peak.position["m"].value): peak.found_in for peak in result.peaks}
    assert (len(result.peaks), found) == (2, {3: ("y0",), 5: ("y0", "y1", "y2")})
    assert result.peaks[1].signal_events.value == pytest.approx(660, rel=0.25)


def test_a_template_is_carried_to_the_other_channels_and_their_controls():
    keys = {"windows": [toy.MJJ], "features": ["jet", "a"], "method": "matched"}
    channels = [
        {"name": f"y{at}", "data": toy.mixture(6000, 22, at)}
        | {"control": {"path": toy.background(20_000, 10 + at)}}
        for at in range(3)
    ]
    result = run_quietly(None, channels=channels, **keys)
    assert len(result.combination.found_in) == 3
    assert result.z_global > max(channel.z_global for channel in result.channels) + 1
    assert sum(each.z_global == result.z_global for each in result.examined) == 3


@pytest.mark.parametrize("features", [[], ["a"]])
def test_pyhf_gets_the_combined_significance(features):
    channels = periods(toy.mixture(1500, 30, 0), toy.mixture(1500, 90, 1))
    channels[0] |= {"features": features}
    result = run_quietly(None, windows=[toy.MJJ], channels=channels)
    assert (result.combination.found_in, bool(result.weighting)) == (("y0", "y1"), bool(features))
    assert_agreement(result)


def test_a_step_that_every_channel_nearly_misses_makes_no_joint_peak():
    def counts(seed):
        centres = (EDGES[1:] + EDGES[:-1]) / 2
        rates = np.exp(-centres / 1.5) * np.interp(centres, [3.5, 3.7], [0.6, 1])
        return np.random.default_rng(seed).poisson(17_000 * rates / rates.sum()), EDGES

    channels = periods(*map(counts, range(8)))
    assert run_quietly(None, windows=scan(2.6, 7, width=0.4), channels=channels).z_global < 2


def test_background_alone_gives_uniform_or_cautious_p_values():
    def p_global(seed):
        tables = [falling(3000, 3 * seed + at) for at in range(3)]
        histograms = [np.histogram(table["m"], EDGES) for table in tables]
        return run_quietly(None, windows=WINDOW, channels=periods(*histograms)).p_global

    z = -ndtri([p_global(seed) for seed in range(30)])
    assert -1 < z.mean() < 0.4
    assert z.max() < 3


@pytest.mark.parametrize("keys", [{"channels": two.CHANNELS}, {"resolution": "sigma"}])
def test_a_blind_search_is_not_moved_by_the_events_in_its_window(keys):
    hidden = two.signal(300, np.random.default_rng(1)).query("491 < m < 509")
    samples = two_categories(0), pd.concat([two_categories(0), hidden])
    keys = keys | {"windows": two.WINDOW, "blind": True, "limits": on_their_signal()}
    first, second = (run_quietly(data, **keys) for data in samples)
    assert (first.z_global, first.combination, first.workspace) == (None, None, None)
    assert first.limits["expected"].item() == pytest.approx(second.limits["expected"].item())
    assert first.spectrum.query("in_signal_region")["observed"].isna().all()


def test_a_channel_that_the_signal_misses_is_left_out_of_its_limit_and_named():
    limits = on_their_signal(select="cat == 0")
    result = run_quietly(
        two_categories(0), windows=two.WINDOW, channels=two.CHANNELS, limits=limits
    )
    assert result.limits["channels"].item() == "barrel"
    assert "leaves a channel out. Channel 'endcap'" in check_named(result, "limits").finding


def test_a_selection_that_a_channel_replaces_is_named():
    keys = {"windows": two.WINDOW, "channels": two.CHANNELS, "select": "m > 300"}
    check = check_named(run_quietly(two_categories(0), **keys), "unused_keys")
    assert "'barrel' has its own `select`, in place of `m > 300`" in check.finding


def test_resolutions_that_hardly_differ_make_one_channel_and_cost_nothing():
    data = two_categories(170).query("cat == 0")
    result = run_quietly(data, windows=two.WINDOW, resolution="sigma")
    (channel,) = result.channels
    assert result.z_global == pytest.approx(channel.z_global)


def test_a_saved_result_has_each_channels_page_and_reads_back(tmp_path):
    channels = [two.CHANNELS[0] | {"name": "NA"}, two.CHANNELS[1]]
    result = run_quietly(two_categories(170), windows=two.WINDOW, channels=channels)
    result.save(tmp_path)
    assert read_outcome(tmp_path / "result.json").to_dict() == json.loads(
        json.dumps(result.to_dict())
    )
    assert 'href="channels/NA/report.html"' in (tmp_path / "report.html").read_text("utf-8")
    assert read_outcome(tmp_path / "channels/NA/result.json").verdict == result.channels[0].verdict


def test_the_workspaces_of_two_searches_combine_to_the_limit_of_their_channels():
    tables, limits = [falling(5000, 0), falling(15_000, 1)], {"gaussian": 0.03}
    workspaces = []
    for name, table, luminosity in zip("ab", tables, (1, 3), strict=True):
        own = limits | {"luminosity": luminosity, "workspace_unit": 20}
        result = run_quietly(table, name=name, windows=WINDOW, limits=own)
        workspaces.append(pyhf.Workspace(result.limit_workspaces[0]))
    channels = [x | {"luminosity": y} for x, y in zip(periods(*tables), (1, 3), strict=True)]
    limit = run_quietly(None, windows=WINDOW, channels=channels, limits=limits).limits
    both = pyhf.Workspace.combine(*workspaces, join="outer")
    model = both.model()
    cls = pyhf.infer.hypotest(limit["observed_fb"].item() / 20, both.data(model), model)
    assert cls == pytest.approx(0.05, rel=0.05)


def sharing(kind):
    data = falling(5000, 0).assign(cat=np.arange(5000) % 3, event=np.arange(5000) // 2)
    by_select = [{"name": "a", "select": "cat == 0"}, {"name": "b", "select": "cat != 0"}]
    if kind == "rows":
        return data, {"channels": [by_select[0], {"name": "b", "select": "cat < 2"}]}
    if kind == "event_id":
        return data, {"channels": by_select, "event_id": "event"}
    if kind == "histograms":
        return None, {"channels": periods(*[np.histogram(data["m"], EDGES)] * 2)}
    return None, {"channels": periods(data[:2600], data[2400:].reset_index())}


@pytest.mark.parametrize("kind", ["rows", "event_id", "histograms", "copies in other files"])
def test_channels_that_share_events_are_refused(kind):
    data, keys = sharing(kind)
    with pytest.raises(InputError, match=r"share [\d,]+ events, which would count twice"):
        run_quietly(data, windows=WINDOW, **keys)


def test_masses_that_agree_by_chance_are_no_shared_events():
    tables = [falling(200_000, seed).astype("float32") for seed in range(2)]
    assert len(np.intersect1d(*tables)) > 1000
    assert run_quietly(None, windows=WINDOW, channels=periods(*tables)).z_global < 3


PERIODS = periods(falling(3000, 0), falling(3000, 1))
SIGNAL = {"signals": [{"name": "s", "path": falling(0, 0, 2000)}]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channels": PERIODS, "limits": SIGNAL}, "give each its `luminosity`"),
        ({"channels": PERIODS, "limits": {"gaussian": 0.03}}, "Give each an `efficiency`"),
        (
            {"channels": [PERIODS[0] | {"luminosity": 1}, PERIODS[1]], "limits": SIGNAL},
            "Only some of the `channels` have a `luminosity`",
        ),
        ({"channels": [PERIODS[0], {"name": "b"}]}, "Channel 'b': It has no `data`"),
        ({"channels": [PERIODS[0], PERIODS[1] | {"name": "Y0"}]}, "are named 'y0'"),
        ({"channels": [PERIODS[0] | {"name": "../a"}]}, "cannot name a folder"),
        ({"channels": [PERIODS[0] | {"width_scale": 20}]}, "beyond 0"),
        ({"channels": [PERIODS[0] | {"width_scale": [[4, 1], [3, 2]]}]}, "do not rise"),
        ({"channels": [PERIODS[0] | {"select": "x > 0"}]}, "Channel 'y0': .*'x'"),
        ({"channels": PERIODS, "resolution": "sigma"}, "Keep one"),
        ({"channels": PERIODS, "injection": {"signal": "s.csv"}}, "takes a single channel"),
    ],
)
def test_a_mistake_in_the_channels_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        run_quietly(None, windows=WINDOW, **keys)


@pytest.mark.parametrize(
    ("definition", "message"),
    [("sigma / m", "in the unit of m"), ("sigma - 10", "is 0 or negative in")],
)
def test_a_resolution_that_is_none_is_refused(definition, message):
    with pytest.raises(InputError, match=message):
        run_quietly(two_categories(0), windows=two.WINDOW, define={"s": definition}, resolution="s")
