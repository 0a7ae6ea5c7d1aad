"""Jets from particles while they are read: files in the raw layout, and `objects` that cluster."""

import sys

import awkward as ak
import numpy as np
import pandas as pd
import pytest
import uproot
from particle_events import dijets, raw_frame, write_raw_file
from public_data import shared

from multiref import InputError, read_events, run_search
from multiref.events.collections import Collection
from multiref.events.feature_names import FEATURE_SETS, JET_COLUMNS, columns_to_cluster
from multiref.events.loading import read_columns
from multiref.events.preparation import Preparation
from multiref.io.reading import particles
from multiref.io.reading.particle_parts import Clustering, cluster_part
from multiref.jets.substructure import Jets
from multiref.search.weights.saved_model import SearchModel

fastjet = pytest.importorskip("fastjet", reason="needs the `jets` extra")

EVENTS, LABELS = dijets(200, 20)
THREE_JETS = [(1000, 0, 0), (800, 0, 2.5), (600, 0, -2.0)]


@pytest.fixture(scope="module")
def raw_file(tmp_path_factory):
    return write_raw_file(tmp_path_factory.mktemp("raw") / "raw.h5", raw_frame(EVENTS, LABELS))


def read(source, *columns, **preparation):
    return read_columns(source, columns, preparation=Preparation(**preparation))


def test_the_official_events_get_the_mjj_of_an_independent_clustering():
    events = read(shared("lhco_particles.h5"), "mjj", "label").events
    theirs = pd.read_csv(shared("lhco_particles_mjj.csv"))
    assert len(events) == 1000
    np.testing.assert_allclose(1000 * events["mjj"], theirs["mjj"], rtol=1e-6)
    assert events["label"].tolist() == theirs["label"].tolist()


def test_the_signal_has_the_masses_that_it_was_made_with(raw_file):
    signal = read(raw_file, "mjj", "m_heavy", "msd_light", select="label == 1").events
    assert signal.median().tolist() == pytest.approx([3.8, 0.7, 0.4], rel=0.02)


@pytest.mark.parametrize("form", ["frame", "table", "parquet"])
def test_any_way_to_save_the_layout_gives_the_same_jets(raw_file, tmp_path, form):
    source = frame = raw_frame(EVENTS, LABELS)
    if form == "table":
        frame.to_hdf(source := tmp_path / "a.h5", key="df", format="table")
    elif form == "parquet":
        frame.rename(columns=str).to_parquet(source := tmp_path / "a.parquet")
    columns = *JET_COLUMNS, "label"
    expected = read_events(raw_file, columns)
    pd.testing.assert_frame_equal(read(source, *columns).events, expected, rtol=1e-9)


def test_read_events_gives_the_stored_columns_unless_others_are_named(raw_file):
    assert read_events(raw_file).columns.tolist() == list(map(str, range(301)))


def test_empty_events_single_jets_and_nan_are_left_out_and_counted():
    broken = [*THREE_JETS, (30, np.nan, 0)]
    loaded = read(raw_frame([[], [(900, 0, 0)], broken, THREE_JETS]), "mjj")
    assert loaded.events.index.tolist() == [3]
    assert loaded.non_finite == {"mjj": 3}


def test_the_third_jet_and_the_masses_of_its_pairs():
    frame = raw_frame([THREE_JETS, THREE_JETS[:2]])
    squares = {
        "mjj": 2 * 1.0 * 0.8 * (1 - np.cos(2.5)),
        "mj1j3": 2 * 1.0 * 0.6 * (1 - np.cos(2.0)),
        "mj2j3": 2 * 0.8 * 0.6 * (1 - np.cos(4.5)),
    }
    masses = read(frame, *squares, "mjjj").events
    assert masses.index.tolist() == [0]
    assert np.square(masses.iloc[0]).tolist() == pytest.approx(
        [*squares.values(), sum(squares.values())]
    )
    assert read(frame, "pt_third").events["pt_third"].tolist() == pytest.approx([0.6, 0])


def test_only_what_is_asked_for_is_computed(raw_file, monkeypatch):
    computed, compute = set(), Jets._compute
    monkeypatch.setattr(
        Jets, "_compute", lambda jets, name: computed.add(name) or compute(jets, name)
    )
    monkeypatch.setattr(Jets, "_by_kt", None)
    read(raw_file, "mjj", "nconst_light")
    assert computed == {"px", "py", "pz", "m", "nconst"}


@pytest.mark.parametrize("n_parts", [1, 3, 300])
def test_parts_give_what_the_whole_file_does(raw_file, tmp_path, monkeypatch, n_parts):
    names = "mjj", "tau21_light", "label"
    whole = read(raw_file, *names).events
    clustering = Clustering(str(raw_file), None, columns_to_cluster(names), n_parts)
    parts = [str(tmp_path / f"{part}.parquet") for part in range(n_parts)]
    for part in range(n_parts):
        cluster_part(clustering, part, parts[part])
    monkeypatch.setattr(particles, "cluster", None)
    from_parts = read_columns(raw_file, names, parts={str(raw_file): parts}).events
    pd.testing.assert_frame_equal(from_parts, whole, check_exact=True)


def test_a_search_of_channels_clusters_each_event_once_and_its_model_scores_particles(
    tmp_path, monkeypatch
):
    frame = raw_frame(dijets(4000, 80)[0])
    path, seen, cluster = write_raw_file(tmp_path / "box.h5", frame), [], particles.cluster
    monkeypatch.setattr(
        particles, "cluster", lambda n, *a, **k: seen.append(len(n)) or cluster(n, *a, **k)
    )
    channels = [{"name": "up", "select": "pzj1 > 0"}, {"name": "down", "select": "pzj1 <= 0"}]
    windows = {"mjj": (3.65, 3.95)}
    result = run_search(path, windows=windows, features="substructure", channels=channels, cores=1)
    assert sum(seen) == len(frame)
    assert result.z_global > 5
    assert result.channels[0].features == FEATURE_SETS["substructure"]
    assert np.isfinite(result.channels[0].model.score(frame.head(50))).sum() > 10


def test_momenta_in_place_of_angles_are_refused():
    with pytest.raises(InputError, match=r"300, 40 and 500 in columns 3 to 5.*pT, η and φ"):
        read(raw_frame([[(1, 0, 0), (300, 40, 500)]]), "mjj")


def test_a_few_numbered_columns_are_no_particles():
    with pytest.raises(InputError, match="no column 'mjj'"):
        read(pd.DataFrame(np.ones((5, 15))), "mjj")


def test_the_14_columns_say_that_the_tagger_needs_particles(raw_file):
    with pytest.raises(InputError, match="'tagger_sum', nor any particles"):
        read(read_events(raw_file, JET_COLUMNS), "tagger_sum")


@pytest.mark.parametrize(
    ("features", "message"),
    [("tau21", r"as in \[tau21\].*set: substructure"), (["substructure"], "without a list")],
)
def test_a_set_is_told_from_a_column(raw_file, features, message):
    with pytest.raises(InputError, match=message):
        run_search(raw_file, windows={"mjj": (3.6, 4.0)}, features=features, cores=1)


def test_a_missing_fastjet_names_the_extra(raw_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastjet", None)
    with pytest.raises(InputError, match=r"fastjet.*`jets` extra"):
        read(raw_file, "mjj")


@pytest.fixture(scope="module")
def nano(tmp_path_factory):
    """Candidates with a pion's mass, as NanoAOD has them. The last event has none."""
    events = ak.Array([*EVENTS, []])
    lists = {name: events[str(at)] for at, name in enumerate(("pt", "eta", "phi"))}
    candidates = ak.zip(lists | {"mass": 0.14 * ak.ones_like(lists["pt"])})
    path = tmp_path_factory.mktemp("nano") / "nano.root"
    with uproot.recreate(path) as file:
        file.mktree("Events", {"PFCands": candidates.type.content}).extend({"PFCands": candidates})
    return path


def clustering(**keys):
    return {"jet": Collection(**{"cluster": "PFCands_", "radius": 0.8} | keys)}


def test_objects_cluster_as_fastjet_does_event_by_event(nano):
    define = {name: f"jet_{name}[1]" for name in ("pt", "eta", "mass", "nconst")}
    events = read(nano, *define, define=define, objects=clustering(radius=0.4)).events
    definition, expected = fastjet.JetDefinition(fastjet.antikt_algorithm, 0.4), []
    for event in EVENTS:
        candidates = [
            fastjet.PseudoJet(*(pt * f for f in (np.cos(phi), np.sin(phi), np.sinh(eta))), energy)
            for pt, eta, phi in event
            for energy in [np.hypot(pt * np.cosh(eta), 0.14)]
        ]
        sequence = fastjet.ClusterSequence(candidates, definition)
        jet = fastjet.sorted_by_pt(sequence.inclusive_jets(20))[1]
        expected.append([jet.pt(), jet.eta(), jet.m(), len(jet.constituents())])
    np.testing.assert_allclose(events, expected, rtol=1e-6, atol=1e-4)


def test_objects_agree_with_the_raw_layout_and_need_no_mass(raw_file):
    lists = {
        f"p_{x}": [np.array(e)[:, at] for e in EVENTS] for at, x in enumerate(("pt", "eta", "phi"))
    }
    define = {"a": "jet_tagger[0]", "b": "jet_msd[1]", "c": "jet_tau2[0]"}
    objects = clustering(cluster="p_", radius=1.0)
    loaded = read(pd.DataFrame(lists), *define, define=define, objects=objects)
    np.testing.assert_allclose(
        loaded.events, read_events(raw_file, ["taggerj1", "msdj2", "tau2j1"])
    )
    assert not loaded.absent


def test_jets_are_chosen_and_sorted_like_any_objects_and_chosen_particles_are_clustered(nano):
    objects = clustering(cluster="hard_", radius=1.0, select="mass > 300", sort="-mass")
    objects["hard"] = Collection("PFCands_", select="pt > 100")
    define = {"lighter": "jet_mass[0]", "heavier": "jet_mass[1]", "n": "sum(jet_nconst)"}
    events = read(nano, *define, define=define, objects=objects, select="len(jet_pt) == 2").events
    assert 30 < len(events) < 150
    assert (events["lighter"].between(300, events["heavier"]) & (events["n"] == 4)).all()


def test_a_saved_model_keeps_the_clustering(nano, tmp_path):
    vectors = (f"jet_{x}[{jet}]" for jet in (0, 1) for x in ("pt", "eta", "phi", "mass"))
    masses = f"mass_pt_eta_phi_m({', '.join(vectors)})"
    keys = {"define": {"m": masses, "x": "jet_tau21[0]"}, "features": ["x"], "method": "matched"}
    objects = {"jet": {"cluster": "PFCands_", "radius": 0.8}}
    result = run_search([nano], windows={"m": (2900, 3400)}, objects=objects, **keys)
    result.model.save(tmp_path / "model.json")
    assert SearchModel.load(tmp_path / "model.json").preparation.objects == clustering()


@pytest.mark.parametrize(
    ("keys", "column", "message"),
    [
        ({"radius": None}, "jet_pt", "no `radius`"),
        ({"prefix": "Jet_"}, "jet_pt", "exactly one"),
        ({"cluster": None}, "jet_pt", "exactly one"),
        ({"cluster": None, "prefix": "PFCands_"}, "jet_pt", "nothing to `cluster`"),
        ({"cluster": "PFCand_"}, "jet_pt", r"objects.jet.cluster.*Did you mean 'PFCands_pt'"),
        ({}, "jet_msoft", r"objects.jet have no 'msoft'"),
        ({"select": "mas > 3"}, "jet_pt", r"no 'mas'. Did you mean 'mass'"),
    ],
)
def test_mistakes_in_a_clustering_are_named(nano, keys, column, message):
    with pytest.raises(InputError, match=message):
        read(nano, "x", define={"x": f"{column}[0]"}, objects=clustering(**keys))
