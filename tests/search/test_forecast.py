"""Forecasts from a weighted simulation, against the formulae and against real searches."""

import numpy as np
import pandas as pd
import pytest
import two_categories as two
from search_events import check_named, run_quietly, scan

from multiref import InputError

WINDOW = {"m": (3.3, 3.7)}


def events(size, n_signal, rng, slope=1.5):
    mass = np.append(2 + rng.exponential(slope, size), rng.normal(3.5, 0.1, n_signal))
    tag = np.append(rng.normal(0, 1, size), rng.normal(2, 0.4, n_signal))
    return pd.DataFrame({"m": mass, "tag": tag})


def simulation(size, n_data, rng):
    """It is generated flatter than the truth, and weighted back to `n_data` events."""
    table = events(size, 0, rng, slope=3)
    weights = 2 * np.exp(-(table["m"] - 2) / 3) * n_data / size
    return {"path": table.assign(w=weights), "weight": "w"}


def limits(rng):
    signal = {"name": "s", "path": events(0, 6000, rng), "acceptance": 0.5}
    return {"luminosity": 10, "signals": [signal]}


def forecast(data, luminosities=(10,), **keys):
    keys = {"windows": WINDOW, "limits": limits(np.random.default_rng(0))} | keys
    return run_quietly(data, forecast={"luminosities": luminosities}, **keys)


def test_it_agrees_with_real_searches_and_scales_with_the_root_of_the_luminosity():
    rng = np.random.default_rng(1)
    result = forecast(simulation(30_000, 20_000, rng), [10, 40])
    now, later = result.forecast.to_dict("records")
    samples = (events(20_000, round(now["for_5_sigma"]), rng) for _ in range(30))
    z = np.median([run_quietly(data, windows=WINDOW).z_global for data in samples])
    assert z == pytest.approx(5, rel=0.1)
    real = run_quietly(events(20_000, 0, rng), windows=WINDOW, limits=limits(rng)).limits
    for name in ("expected", "minus_1", "plus_2"):
        assert now[name] == pytest.approx(real[name].item(), rel=0.1)
    assert later["expected"] == pytest.approx(2 * now["expected"], rel=0.05)
    assert later["for_5_sigma_fb"] == pytest.approx(later["for_5_sigma"] / (40 * 0.5))
    assert (result.z_global, result.limits, result.luminosities) == (None, None, (10, 40))
    assert result.verdict.startswith("A forecast for 10, 40 fb⁻¹")
    assert check_named(result, "forecast").grade == "ok"


def test_features_and_negative_weights():
    rng = np.random.default_rng(2)
    data = simulation(60_000, 20_000, rng)
    # A tenth of the events has a negative weight, which leaves eight tenths of the sum.
    data["path"]["w"] *= np.where(rng.random(60_000) < 0.1, -1, 1) / 0.8
    (row,) = forecast(data, features=["tag"]).forecast.to_dict("records")
    keys = {"windows": WINDOW, "features": ["tag"], "limits": limits(rng)}
    real = run_quietly(events(20_000, 0, rng), **keys).limits
    assert row["expected"] == pytest.approx(real["expected"].item(), rel=0.15)
    assert row["for_5_sigma"] < forecast(data).forecast["for_5_sigma"].item() / 2


def test_channels_give_the_limit_of_a_simultaneous_fit():
    rng = np.random.default_rng(3)
    data = two.events(0, rng)
    signals = [{"name": "s", "path": two.signal(8000, rng)}]
    keys = {"windows": two.WINDOW, "channels": two.CHANNELS}
    result = forecast(data, [1], limits={"luminosity": 1, "signals": signals}, **keys)
    assert result.forecast["expected"].item() == pytest.approx(two.expected_limit(data), rel=0.06)


def test_a_small_simulation_is_named_where_it_runs_out(tmp_path):
    data = {"path": events(3000, 0, np.random.default_rng(4), 0.5).assign(w=30), "weight": "w"}
    keys = {"windows": scan(2.5, 6, width=0.7, step=0.7)}
    result = forecast(data, limits={"luminosity": 10, "gaussian": 0.04}, **keys)
    table = result.forecast
    assert table["is_trusted"].iloc[0]
    assert not table["is_trusted"].iloc[-1]
    assert f"{table['mass'].iloc[-1]:.4g}." in result.verdict
    result.save(tmp_path)
    assert len(pd.read_csv(tmp_path / "forecast.csv")) == len(table)
    assert "too small" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "limits.csv").exists()


def test_without_background_three_events_are_excluded():
    data = {"path": events(5000, 0, np.random.default_rng(5), 0.08).assign(w=0.1), "weight": "w"}
    result = forecast(data, limits={"luminosity": 10, "gaussian": 0.02})
    assert result.forecast["expected"].item() == pytest.approx(-np.log(0.05), rel=0.03)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"limits": None}, "needs `limits`"),
        ({"limits": {"gaussian": 0.03}}, "`luminosity` in 1/fb"),
        ({"control": {"select": "tag < 0"}, "method": "cwola"}, "`control` and `method: cwola`"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        forecast(events(1000, 0, np.random.default_rng(6)), **keys)
