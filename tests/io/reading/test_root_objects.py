"""What only ROOT has: vectors, objects and cycles, and files without events or with damage."""

import struct

import awkward as ak
import numpy as np
import pytest
import uproot
from flat_events import ARRAYS, EVENTS
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from public_data import shared
from read_columns import BY_ROOT, column, pieces, plain, values
from writers import write_root

from multiref.errors import InputError, MultirefWarning
from multiref.events.loading import read_columns
from multiref.io.reading.reader import list_columns, read_events
from multiref.io.reading.table import JAGGED, NoTable

X = np.arange(4, dtype=np.float32) + 0.5
# Triangles of whole numbers: 3, 4, 5; 5, 12, 13; and 13, 84, 85.
VECTOR = {"px": -3.0, "py": 4.0, "pz": -12.0, "energy": 85.0, "mass": 84.0, "pt": 5.0}
VECTOR |= {"eta": -np.log(5), "phi": np.pi - np.arctan(4 / 3)}
CARTESIAN = {"fX": "px", "fY": "py", "fZ": "pz"}
POLAR = {"fPt": "pt", "fEta": "eta", "fPhi": "phi"}
SYSTEMS = [
    {"fP": CARTESIAN, "fE": "energy"},
    {"fCoordinates": CARTESIAN | {"fT": "energy"}},
    {"fCoordinates": CARTESIAN | {"fM": "mass"}},
    {"fCoordinates": POLAR | {"fE": "energy"}},
    {"fCoordinates": POLAR | {"fM": "mass"}},
]


def filled(system):
    return {k: filled(v) if isinstance(v, dict) else VECTOR[v] for k, v in system.items()}


@pytest.mark.parametrize("system", SYSTEMS)
def test_four_vectors_in_every_system(tmp_path, system):
    path = tmp_path / "events.root"
    vector = filled(system)
    write_root(path, ak.Array({"z": [vector] * 2, "jets": [[], [vector] * 2]}), "mkrntuple")
    for name, expected in VECTOR.items():
        assert_allclose(column(path, f"z.{name}", as_list=False), [expected] * 2)
        assert plain(column(path, f"jets.{name}")) == [[], pytest.approx([expected] * 2)]
    assert column(path, "jets.pt", as_list=False) == JAGGED
    assert "jets.pt, jets.eta" in column(path, "jets").content.reason


def test_odd_vectors_and_a_stored_name(tmp_path):
    path = tmp_path / "events.root"
    stored = {"fP.fX": [0, 3, 0], "fP.fY": [0, 4, 0], "fP.fZ": [0, 0, -1], "fE": [0, 4, 1]}
    stored["Phi"] = [7, 8, 9]
    write_root(path, {f"v.{k}": np.array(v, float) for k, v in stored.items()})
    assert values(path, "v.eta", "v.mass") == [[0, 0, -np.inf], [0, -3, 0]]
    assert read_events(path, ["v.phi"])["v.phi"].tolist() == [7, 8, 9]


def test_a_split_vector_that_root_itself_wrote():
    events = read_events(BY_ROOT, ["jet.px", "jet.energy"], key="tree")
    assert_allclose(events, [[pt, np.hypot(pt, 80)] for pt in (0, 100, 200)])


def test_unsplit_objects():
    path = shared("ntuples/uproot-HZZ-objects.root")
    with uproot.open(path) as file:
        jets, met = (file["events"][name].array() for name in ("jetp4", "MET"))
    assert values(path, "jetp4.fE", "MET.fX") == [jets.fE.tolist(), met.fX.tolist()]
    assert_allclose(column(path, "jetp4.pt").content, ak.flatten(np.hypot(jets.fP.fX, jets.fP.fY)))
    whole = column(path, "jetp4")
    assert whole.counts.tolist() == ak.num(jets).tolist()
    assert "jetp4.mass" in whole.content.reason
    assert "jetp4.fP.fX" in whole.content.reason
    assert "MET.fX, MET.fY" in column(path, "MET").reason
    with pytest.warns(MultirefWarning, match="'jetp4' is jagged"):
        assert read_events(path)["MET.fY"].tolist() == met.fY.tolist()


def test_a_branch_is_unpacked_once_for_all_its_members(monkeypatch):
    path, unpacked, array = shared("ntuples/uproot-HZZ-objects.root"), [], uproot.TBranch.array

    def counting(branch, **options):
        unpacked.append(branch.name)
        return array(branch, **options)

    monkeypatch.setattr(uproot.TBranch, "array", counting)
    pieces(path, ["jetp4", "jetp4.pt", "MET.fX", "jetp4.mass", "jetp4.fE", "MET.fY"])
    assert unpacked == ["jetp4", "MET"]


def test_listing_names_interprets_no_plain_branch(monkeypatch):
    interpreted = []
    monkeypatch.setattr(
        uproot.interpretation.identify, "interpretation_of", lambda b, *_: interpreted.append(b)
    )
    assert "jets" in list_columns(BY_ROOT, key="tree")
    assert not interpreted


def test_physlite():
    path = shared("ntuples/PHYSLITE_example.root")
    links = "AnalysisElectronsAuxDyn.trackParticleLinks"
    with uproot.open(path) as file:
        tree = file["CollectionTree"]
        expected = [tree["AnalysisJetsAuxDyn.pt"].array(), tree[links].array().m_persIndex]
    [columns] = pieces(path, ["AnalysisJetsAuxDyn.pt", f"{links}.m_persIndex"])
    assert list(map(plain, columns)) == [each.tolist() for each in expected]


def test_an_intact_file_without_the_tree(tmp_path):
    path = tmp_path / "events.root"
    uproot.recreate(path).close()
    with pytest.raises(NoTable, match="holds no tree of events"):
        pieces(path, [])
    with uproot.update(path) as file:
        file.mktree("Runs", {"x": X})
        file.mktree("meta", {"x": X})
    for key in ("Events", "Run"):
        with pytest.raises(NoTable, match=f"has no tree '{key}'.*: Runs, meta"):
            pieces(path, [], key=key)
    for key, message in ((None, "several trees"), ("Runs;7", "has no tree")):
        with pytest.raises(InputError, match=message) as caught:
            pieces(path, [], key=key)
        assert isinstance(caught.value, NoTable) == (key is not None)


def test_a_file_that_was_never_closed(tmp_path):
    path = tmp_path / "events.root"
    content = bytearray(BY_ROOT.read_bytes())
    # The header's fEND and the top folder's fSeekKeys, as they are until the file is closed.
    begin, name_bytes = struct.unpack_from(">i16xi", content, 8)
    struct.pack_into(">i", content, 12, begin + name_bytes + 60)
    struct.pack_into(">i", content, begin + name_bytes + 26, 0)
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"damaged.*never closed") as caught:
        pieces(path, [], key="tree")
    assert not isinstance(caught.value, NoTable)


def test_the_newest_cycle_is_read_and_histograms_are_ignored(tmp_path):
    path = tmp_path / "e.root"
    with uproot.recreate(path) as file:
        file["cutflow"] = np.histogram([1, 2])
    with pytest.raises(InputError, match="holds no tree"):
        read_events(path)
    with uproot.update(path) as file:
        file.mktree("events", {"x": np.ones(2)})
        file.mktree("events", {"x": np.ones(3)}).extend({"x": np.ones(4)})
    assert [len(read_events(path, key=key)) for key in (None, "events", "events;1")] == [7, 7, 2]


def test_a_file_that_root_itself_wrote():
    everywhere = {"mjj": [3.5, 4.5, 5.5]}
    expected = {
        "tree": {
            "lepton.charge": [-1, 0, 1],
            "packed": [0, 0.5, 1],
            "jet.fCoordinates.fPt": [0, 100, 200],
        },
        "tuple": {"n": [0, 1, 2]},
        "rntuple": {"passed": [False, True, False], "lepton.0": [0, 10, 20]},
    }
    for key, columns in expected.items():
        events = read_events(BY_ROOT, ["mjj", *columns], key=key)
        assert events.to_dict("list") == everywhere | columns
    assert read_columns(BY_ROOT, ["maybe"], key="rntuple").events["maybe"].to_dict() == {0: 0, 2: 2}
    for name, cause in {"counted": "jagged", "pair": "shape", "tag": "string"}.items():
        with pytest.raises(InputError, match=cause):
            read_events(BY_ROOT, [name], key="tree")


def test_a_branch_of_a_type_that_uproot_fails_on_is_lost_alone(path, monkeypatch):
    write_root(path, ARRAYS)
    identify = uproot.interpretation.identify.interpretation_of

    def failing(branch, *arguments):
        if branch.name == "tau":
            raise ValueError("invalid C++ type name syntax")
        return identify(branch, *arguments)

    monkeypatch.setattr(uproot.interpretation.identify, "interpretation_of", failing)
    with pytest.warns(MultirefWarning, match="'tau' is stored in a way that cannot be read"):
        assert_frame_equal(read_events(path), EVENTS.drop(columns="tau"))


@pytest.mark.parametrize("kind", ["mktree", "mkrntuple"])
def test_damage_inside_a_branch_is_still_called_that(path, kind):
    write_root(path, {"x": np.arange(50_000.0) ** 0.5, "y": np.ones(50_000)}, kind)
    with path.open("r+b") as file:
        file.seek(path.stat().st_size // 2)
        file.write(bytes(1000))
    with pytest.raises(InputError, match="damaged"):
        read_events(path)
