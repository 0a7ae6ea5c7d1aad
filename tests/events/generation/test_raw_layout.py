from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from multiref import read_events
from multiref.events.features import JET_COLUMNS
from multiref.events.generation.raw_layout import MOST_PARTICLES, write_raw
from multiref.events.generation.samples import merge_particles, merge_shards
from multiref.events.generation.shards import generate_shard
from multiref.events.loading import read_columns
from multiref.io.files import write_table
from multiref.io.reading.particle_parts import number_of_parts
from multiref.pipeline.olympics import _look_alike
from multiref.studies.olympics.look_alike import write_look_alike

pytest.importorskip("pythia8mc", reason="needs the `generate` extra")


def shards_of(sample, folder):
    paths = [folder / f"{sample.name}_{index}.parquet" for _, index in sample.shards]
    for path, (process, index) in zip(paths, sample.shards, strict=True):
        write_table(generate_shard(sample.recipes[process], index), path)
    return paths


@pytest.fixture(scope="module")
def third_box(tmp_path_factory):
    """Its three samples, each of 30 events, and their shards."""
    samples = _look_alike(3, 1, {"seed": 1000, "shard_size": 30})
    samples = [replace(each, events=dict.fromkeys(each.events, 30)) for each in samples]
    return samples, [shards_of(each, tmp_path_factory.mktemp("shards")) for each in samples]


def test_a_samples_particles_give_its_14_columns_row_by_row(third_box, tmp_path):
    (sample, *_), (shards, *_) = third_box
    merge_shards(shards, sample, tmp_path / "a.parquet")
    merge_particles(shards, sample, tmp_path / "a.h5")
    clustered = read_events(tmp_path / "a.h5", [*JET_COLUMNS, "label"])
    np.testing.assert_allclose(clustered, pd.read_parquet(tmp_path / "a.parquet"), 1e-3, 0.01)
    assert pd.read_hdf(tmp_path / "a.h5").shape == (30, 2101)


def test_a_look_alike_has_no_labels_and_its_key_names_each_decay(third_box, tmp_path):
    write_look_alike(*third_box, tmp_path / "box.h5", tmp_path / "box.masterkey")
    assert pd.read_hdf(tmp_path / "box.h5").shape == (90, 2100)
    labels = np.loadtxt(tmp_path / "box.masterkey")
    assert np.bincount(labels.astype(int)).tolist() == [30, 30, 30]
    events = read_columns(tmp_path / "box.h5", ["mjj", "pt_third"]).events.groupby(labels).median()
    assert events["mjj"][1] == pytest.approx(4.2, rel=0.06)
    assert events["pt_third"][2] > 0.4 > events["pt_third"][1]


def test_a_busy_event_loses_its_softest_particles(tmp_path):
    pt = np.random.default_rng(0).permutation(np.arange(1, 801, dtype=np.float32))
    event = np.column_stack([pt, 0 * pt, 0 * pt]).ravel()
    write_raw(pa.chunked_array([pa.array([event])]), np.arange(1), None, tmp_path / "a.h5")
    kept = pd.read_hdf(tmp_path / "a.h5").to_numpy()[0, ::3]
    assert sorted(kept) == list(range(801 - MOST_PARTICLES, 801))


def test_a_large_file_has_many_parts_and_a_small_one_has_one():
    assert number_of_parts(2.6e9) == 21
    assert number_of_parts(50e6, n_cores=4) == 4
    assert number_of_parts(1e6, n_cores=4) == 1
