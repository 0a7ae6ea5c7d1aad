"""Files as experiments write them, against selections written by hand in awkward."""

import json

import awkward as ak
import numpy as np
import pandas as pd
import pytest
import uproot
import vector
from public_data import shared

from multiref.events.collections import Collection
from multiref.events.loading import read
from multiref.events.preparation import Preparation
from multiref.events.skims.request import Columns, Request


def loaded(files, define, select=None, key=None, lumi_mask=None, **objects):
    preparation = Preparation(define, select, (), objects)
    request = Request(Columns(tuple(define)), preparation, key, lumi_mask=lumi_mask)
    return read(files, request).events(list(define))


def particles(tree, prefix, mass, *others):
    names = {"pt": "pt", "eta": "eta", "phi": "phi", "mass": mass} | {n: n for n in others}
    columns = {n: ak.values_astype(tree[prefix + x].array(), float) for n, x in names.items() if x}
    return vector.zip(columns)


def dijets(jets, leptons, good):
    jet, lepton = ak.unzip(ak.cartesian([jets, leptons], nested=True))
    jets = jets[good & ak.all(jet.deltaR(lepton) > 0.4, axis=2)]
    jets = jets[ak.argsort(jets.pt, ascending=False)]
    rows = np.flatnonzero(ak.num(jets) >= 2)
    first, second = jets[rows, 0], jets[rows, 1]
    columns = {
        "mjj": (first + second).mass,
        "eta2": second.eta,
        "ht": ak.sum(jets[rows].pt, axis=1),
    }
    return pd.DataFrame({name: values.to_numpy() for name, values in columns.items()}, rows)


def ours(mass):
    pair = ", ".join(f"jet_{name}[{at}]" for at in (0, 1) for name in ("pt", "eta", "phi", mass))
    define = {"mjj": f"mass_pt_eta_phi_m({pair})", "eta2": "jet_eta[1]", "ht": "Sum$(jet_pt)"}
    return define, "len(jet_pt) >= 2"


@pytest.mark.parametrize("name", ["nano_tt_v15.root", "nano_dimuon.root"])
def test_the_two_leading_good_jets_of_nanoaod(name):
    path = shared(f"ntuples/{name}")
    with uproot.open(path) as file:
        jets = particles(file["Events"], "Jet_", "mass", "neHEF")
        muons = particles(file["Events"], "Muon_", "mass", "tightId")
    good = (jets.pt > 20) & (abs(jets.eta) < 2.4) & (jets.neHEF < 0.9)
    expected = dijets(jets, muons[muons.tightId > 0], good)
    found = loaded(
        path,
        *ours("mass"),
        "Events",
        mu=Collection("Muon_", "tightId"),
        jet=Collection("Jet_", "pt > 20 && abs(eta) < 2.4 && neHEF < 0.9", "pt", {"mu": 0.4}),
    )
    assert 0 < len(expected) < len(jets)
    pd.testing.assert_frame_equal(found.events, expected, check_dtype=False, rtol=1e-9)


def test_the_two_leading_good_jets_of_physlite():
    path, prefix = shared("ntuples/PHYSLITE_example.root"), "AnalysisJetsAuxDyn."
    with uproot.open(path) as file:
        tree = file["CollectionTree"]
        jets = particles(tree, prefix, "m", "NNJvtPass")
        tracks = tree[f"{prefix}NumTrkPt500"].array()[:, :, 0]
        electrons = particles(tree, "AnalysisElectronsAuxDyn.", None)
    assert ak.any(jets.pt[:, 1:] > jets.pt[:, :-1])
    good = (jets.pt > 25_000) & (jets.NNJvtPass > 0) & (tracks > 1)
    expected = dijets(jets, electrons[electrons.pt > 20_000], good)
    found = loaded(
        path,
        *ours("m"),
        el=Collection("AnalysisElectronsAuxDyn.", "pt > 20e3"),
        jet=Collection(prefix, "pt > 25e3 && NNJvtPass && NumTrkPt500[0] > 1", "pt", {"el": 0.4}),
    )
    assert 0 < len(expected) < len(jets)
    pd.testing.assert_frame_equal(found.events, expected, check_dtype=False, rtol=1e-9)


def test_parquet_from_awkward_equals_its_tree_and_an_empty_file_is_passed_over():
    define, mu = {"pt": "mu_pt[0]"}, Collection("Muon_", "tightId", "pt")
    files = [shared(f"ntuples/{name}") for name in ("nano_dy_empty.root", "nano_dimuon.root")]
    tree = loaded(files, define, "any(mu_pt > 20)", "Events", mu=mu)
    parquet = loaded(
        shared("ntuples/nano_dimuon.extensionarray.parquet"), define, "max(mu_pt) > 20", mu=mu
    )
    pd.testing.assert_frame_equal(tree.events, parquet.events)
    assert list(tree.passed_over) == [str(files[0])]


def test_lists_of_lorentz_vectors():
    path = shared("ntuples/uproot-HZZ-objects.root")
    with uproot.open(path) as file:
        momenta, is_good = file["events/jetp4"].array().fP, file["events/jetid"].array()
    pt = np.hypot(momenta.fX, momenta.fY)
    found = loaded(path, {"pt": "j_pt[0]"}, j=Collection("jetp4.", None, "pt")).events["pt"]
    np.testing.assert_allclose(found, ak.drop_none(ak.max(pt, axis=1)))
    found = loaded(path, {"ht": "sum(`jetp4.pt`[jetid])"}).events["ht"]
    np.testing.assert_allclose(found, ak.sum(pt[is_good], axis=1))


def test_the_golden_list_of_2017():
    golden = json.loads((path := shared("ntuples/golden_2017.json")).read_text())
    edges = [
        (int(r), b + step)
        for r in golden
        for pair in golden[r]
        for b in pair
        for step in (-1, 0, 1)
    ]
    frame = pd.DataFrame([*edges, (1, 1), (999_999, 5)], columns=["run", "luminosityBlock"])
    good = [
        any(a <= block <= b for a, b in golden.get(str(run), ())) for run, block in frame.values
    ]
    found = loaded(frame, {"r": "run"}, lumi_mask=str(path))
    assert list(found.events.index) == list(np.flatnonzero(good))


def test_the_barrel_electrons():
    events = pd.read_parquet(path := shared("cms_dielectrons.parquet"))
    found = loaded(path, {"pt": "pt1"}, 'type1 == "EB" && type2 != type1')
    assert list(found.events.index) == list(events.query("type1 == 'EB' and type2 != 'EB'").index)
