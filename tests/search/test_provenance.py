import hashlib

import numpy as np
import pytest
from search_events import JET, MJJ, background, mixture, run_quietly, search, signal

import multiref

EVENTS = mixture(5000, 60, 0)


def fingerprints(result):
    return {each["role"]: each["fingerprint"] for each in result.provenance["inputs"]}


@pytest.mark.parametrize(
    "keys",
    [
        {"windows": [MJJ]},
        {"windows": [MJJ, JET], "features": ["a"], "cuts": [0.3], "missing_values": []},
        {"windows": [MJJ, JET], "features": ["c"], "define": {"c": "a - b"}, "folds": 2},
    ],
    ids=["spectrum", "multi_window", "auto"],
)
def test_the_recorded_settings_repeat_the_search(keys, tmp_path):
    EVENTS.to_parquet(tmp_path / "events.parquet")
    first = run_quietly(tmp_path / "events.parquet", **keys).to_dict()
    settings = dict(first["provenance"]["settings"])
    assert {"method", "classifier", "folds", "ensemble", "sidebands", "seed"} <= set(settings)
    assert (settings["method"], settings["sidebands"]) == (first["method"], 2)
    assert settings.get("missing_values") == keys.get("missing_values")
    assert run_quietly(settings.pop("data"), **settings).to_dict() == first


def test_a_fingerprint_follows_the_values_that_were_used_and_nothing_else(tmp_path):
    EVENTS.assign(unused=1).to_parquet(tmp_path / "events.parquet")
    expected = hashlib.sha256(EVENTS.to_numpy().T.tobytes()).hexdigest()
    assert fingerprints(search(EVENTS)) == {"data": expected}
    assert fingerprints(search(tmp_path / "events.parquet")) == {"data": expected}
    nudged = EVENTS.assign(b=EVENTS["b"].mask(EVENTS.index == 7, np.nextafter(EVENTS["b"][7], 9)))
    assert fingerprints(search(nudged))["data"] != expected


def test_every_input_and_the_version_are_on_the_page():
    result = search(
        EVENTS,
        method="inclusive",
        control={"path": background(5000, 1)},
        limits={"signals": [{"name": "<s>", "path": signal(999, 1)}]},
        injection={"signal": signal(999, 2), "strengths": [1], "repeats": 1},
    )
    assert list(fingerprints(result)) == ["data", "control", "signal <s>", "injection"]
    assert len(set(fingerprints(result).values())) == 4
    assert result.provenance["versions"]["multiref"] == multiref.__version__
    page = result._repr_html_()
    assert all(each in page for each in (*fingerprints(result).values(), multiref.__version__))
    assert "<s>" not in page
