"""The served files and their servers, and what holds after every remote reading."""

import logging
import os
import tempfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import uproot
import yaml
from remote_files import COUNTS, EDGES, EVENTS, IN_PARTS, PROTOCOLS, SERVING, TOKEN, WANTED
from servers import http_serving
from writers import write_hdf5, write_root

from multiref.io import requesting


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    columns = {name: EVENTS[name].to_numpy() for name in EVENTS}
    write_root(folder / "tree.root", EVENTS, step=2000)
    write_root(folder / "rntuple.root", EVENTS, "mkrntuple")
    EVENTS.to_parquet(folder / "events.parquet", row_group_size=2000)
    EVENTS[WANTED].to_csv(folder / "events.csv", index=False)
    write_hdf5(folder / "events.h5", columns)
    np.savez(folder / "events.npz", **columns)
    with uproot.recreate(folder / "histogram.root") as file:
        file["mass"] = COUNTS, EDGES
    bins = pd.DataFrame({"low": EDGES[:-1], "high": EDGES[1:], "n": COUNTS})
    bins.to_csv(folder / "bins.csv", index=False)
    write_root(folder / "bins.root", bins, step=2000)
    axis = {"header": {"name": "M"}, "values": bins[["low", "high"]].to_dict("records")}
    counts = {"header": {"name": "Events"}, "values": [{"value": int(n)} for n in COUNTS]}
    table = {"independent_variables": [axis], "dependent_variables": [counts]}
    (folder / "hepdata.yaml").write_text(yaml.safe_dump(table))
    for name in [*IN_PARTS, "events.h5"]:
        (folder / f"cut-{name}").write_bytes((folder / name).read_bytes()[:-5000])
    (folder / "empty").touch()
    return folder


@pytest.fixture(scope="module", params=PROTOCOLS)
def server(request, folder):
    with SERVING[request.param](folder) as server:
        yield server


@pytest.fixture
def http(folder):
    with http_serving(folder, token=TOKEN) as server:
        yield server


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    slept = []
    monkeypatch.setattr(requesting, "time", SimpleNamespace(sleep=slept.append))
    return slept


@pytest.fixture(autouse=True)
def no_token_is_logged_and_no_copy_is_left(caplog, monkeypatch, tmp_path_factory):
    # pytest makes its own folder when first asked, which must not be inside the scratch folder.
    tmp_path_factory.getbasetemp()
    caplog.set_level(logging.DEBUG)
    with tempfile.TemporaryDirectory() as scratch:
        os.chmod(scratch, 0o755)  # noqa: PTH101
        monkeypatch.setattr(tempfile, "tempdir", scratch)
        yield
        assert not os.listdir(scratch)  # noqa: PTH208
    assert TOKEN not in "".join(map(caplog.handler.format, caplog.get_records("call")))
