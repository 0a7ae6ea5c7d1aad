import numpy as np
import pandas as pd
import pytest
from toys import toy_events

from multiref import InputError
from multiref.events.features import FEATURES, JET_COLUMNS, five_features
from multiref.events.preprocess import select_events
from multiref.events.splits import split_pool, training_sample

JETS = pd.DataFrame(
    [
        # The first jet is the heavier.
        [1200, 0, 0, 500, 0.5, 0.1, 0.05, -1200, 0, 0, 0, 0.4, 0.3, 0.2, 1],
        # A one-particle jet, with a mass a rounding error below zero.
        [0, 1500, 0, -1e-6, 0, 0, 0, 0, -1500, 0, 800, 0.8, 0.2, 0.1, 0],
    ],
    columns=[*JET_COLUMNS, "label"],
)


def test_features_by_hand():
    # Back to back, so mjj is the sum of the energies: 1300 + 1200, and 1500 + 1700.
    expected = [[2.5, 0, 0.5, 0.75, 0.2, 1], [3.2, 0, 0.8, 0, 0.25, 0]]
    np.testing.assert_allclose(five_features(JETS), expected, atol=1e-4)


def test_both_layouts_give_the_same_selection(tmp_path):
    JETS.to_csv(tmp_path / "jets.csv", index=False)
    five_features(JETS).to_parquet(tmp_path / "features.parquet")
    from_jets, from_features = (
        select_events([tmp_path / name]) for name in ("jets.csv", "features.parquet")
    )
    assert list(from_jets.columns) == [*FEATURES, "label"]
    assert from_jets["mjj"].tolist() == pytest.approx([3.2])
    pd.testing.assert_frame_equal(from_jets, from_features)


def test_rows_with_nan_are_counted(tmp_path, caplog):
    events = toy_events(50, 10)
    events.loc[[3, 7], "m_light"] = np.nan
    events.to_parquet(tmp_path / "events.parquet")
    assert len(select_events([tmp_path / "events.parquet"])) == 58
    (record,) = caplog.records
    assert record.levelname == "WARNING"
    assert "left out 2 that hold NaN or infinity (2 in m_light)" in record.message


def test_all_five_features_come_from_the_jets_if_any_must(tmp_path):
    JETS.assign(mjj=[2500, 3200]).to_parquet(tmp_path / "jets.parquet")
    assert select_events([tmp_path / "jets.parquet"])["mjj"].tolist() == pytest.approx([3.2])


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda events: events.drop(columns="label"), "no column 'label'.*searches"),
        (lambda events: events.assign(label="signal"), "holds (text|.*string)"),
        (lambda events: events.assign(label=-1), "'label' is -1 in row 0"),
        (lambda events: events.assign(mjj=3500.0), "Check the unit"),
        (lambda events: events.rename(columns={"delta_m": "deltam"}), "deltam"),
    ],
)
def test_bad_datasets_are_refused(tmp_path, spoil, reason):
    spoil(toy_events(50, 10)).to_parquet(tmp_path / "events.parquet")
    with pytest.raises(InputError, match=f"events.parquet.*{reason}"):
        select_events([tmp_path / "events.parquet"])


def test_the_official_counts_give_the_papers_test_set():
    pool, test = split_pool(pd.DataFrame({"label": np.repeat([0, 1], [323_315, 93_935])}))
    assert test["label"].value_counts().to_dict() == {0: 161_658, 1: 65_755}
    assert pool["label"].mean() == pytest.approx(0.149, abs=1e-3)
    assert pool.index.intersection(test.index).empty


def test_training_samples_depend_on_seed_and_size_alone():
    pool = toy_events(1000, 200)
    sample = training_sample(pool, 530, seed=1)
    assert (len(sample), sample["label"].sum(), sample.index.is_unique) == (530, 79, True)
    assert sample.equals(training_sample(pool, 530, seed=1))
    assert not sample.equals(training_sample(pool, 530, seed=2))
    with pytest.raises(InputError, match=r"Lower cwola\.sizes"):
        training_sample(pool, 6003, seed=1)
