import numpy as np
import pandas as pd
import pytest
from search_events import JET, MJJ, SEARCH, background

from multiref.errors import InputError
from multiref.events.features import JET_COLUMNS, five_features
from multiref.events.loading import read_columns
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.data.reading import read_inputs as read_settings


def read_inputs(entry):
    return read_settings(Settings.from_config(entry))


@pytest.fixture
def data(tmp_path):
    events = background(3000, 0).assign(label="never read")
    events.loc[[5, 7], "a"] = np.nan
    events.to_parquet(tmp_path / "data.parquet")
    return str(tmp_path / "data.parquet")


def with_weights(data, tmp_path, weights):
    background(len(weights), 1).assign(w=weights).to_parquet(tmp_path / "simulation.parquet")
    simulation = {"path": str(tmp_path / "simulation.parquet"), "weight": "w"}
    return SEARCH | {"data": data, "method": "multi_salad", "simulations": [simulation]}


def test_rows_keep_their_positions_and_what_was_left_out_is_told(data, tmp_path):
    signs = np.where(np.arange(4000) % 5, 1.0, -1.0)
    read_inputs(with_weights(data, tmp_path, signs)).save(tmp_path / "inputs.npz")
    inputs = Inputs.load(tmp_path / "inputs.npz")
    assert list(inputs.events) == ["mjj", "jet", "a", "b"]
    assert list(inputs.events.index[4:7]) == [4, 6, 8]
    assert inputs.accounts[0].rows_not_finite == 2
    assert "800 negative weights" in inputs.accounts[1].summary
    assert inputs.simulations[0].weights.sum() == pytest.approx(signs.sum())


def test_weights_that_describe_no_density_are_refused(data, tmp_path):
    with pytest.raises(InputError, match="almost no events"):
        read_inputs(with_weights(data, tmp_path, np.resize([1.0, -1.0], 4000)))
    with pytest.raises(InputError, match="negative on balance in whole regions"):
        read_inputs(with_weights(data, tmp_path, np.sign(background(4000, 1)["b"] + 0.7)))


def test_the_five_features_are_derived_from_jet_columns(tmp_path):
    jets = pd.DataFrame(np.random.default_rng(0).uniform(1, 900, (9, 14)), columns=JET_COLUMNS)
    jets.rename(columns=str.upper).to_csv(tmp_path / "jets.csv")
    events = read_columns(tmp_path / "jets.csv", ["mjj", "tau3j1", "delta_m"]).events
    pd.testing.assert_frame_equal(events, five_features(jets).join(jets)[list(events)])


@pytest.mark.parametrize(
    ("windows", "message"),
    [
        ([MJJ | {"low": 3300, "high": 3700}], "GeV against TeV"),
        ([MJJ, JET | {"low": 100, "high": 500, "width": 50}], "holds none.*GeV against TeV"),
        ([MJJ, JET | {"low": -1, "high": 500}], "holds all"),
        ([MJJ | {"low": 2.3, "high": 2.7}], "beyond the data"),
    ],
)
def test_windows_that_miss_the_events_are_refused(data, windows, message):
    with pytest.raises(InputError, match=message):
        read_inputs(SEARCH | {"data": data, "method": "auto", "windows": windows})


def test_the_data_cannot_be_their_own_simulation(data):
    with pytest.raises(InputError, match="holds the data"):
        read_inputs(SEARCH | {"data": data, "method": "auto", "simulations": [data]})


def test_the_first_feature_cannot_return_as_an_input_under_another_name(data):
    with pytest.raises(InputError, match="same column"):
        read_inputs(SEARCH | {"data": data, "features": ["a", "MJJ"]})
