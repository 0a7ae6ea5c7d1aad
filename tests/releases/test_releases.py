"""What each release offered and stored still works. A folder is named after its release."""

import importlib
import inspect
import json
import math
import operator
from pathlib import Path

import pandas as pd
import pytest
import yaml
from search_events import run_quietly

from multiref.cli import main, workflow_root
from multiref.pipeline.config import parse_config
from multiref.pipeline.layers import resolve_config
from multiref.search.inference.outcome import read_outcome

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
STORED = [folder for release in RELEASES for folder in sorted((release / "stored").iterdir())]


def offered(release):
    return json.loads((release / "interface.json").read_bytes())


def holds(new, old):
    """Whether everything in `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_signatures_keep_their_parameters(release):
    for name, old in offered(release)["signatures"].items():
        module, attribute = name.split(":")
        thing = operator.attrgetter(attribute)(importlib.import_module(module))
        assert list(inspect.signature(thing).parameters)[: len(old)] == old, name


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_stored_config_is_accepted(release, monkeypatch):
    monkeypatch.chdir(release)
    given = yaml.safe_load(Path("searches.yaml").read_text())
    searches = parse_config(resolve_config(given, workflow_root())).searches
    assert list(searches) == [entry["name"] for entry in given["searches"]]


@pytest.mark.parametrize("folder", STORED, ids=lambda path: f"{path.parts[-3]}-{path.name}")
class TestStoredSearch:
    def test_its_result_opens_whole(self, folder):
        stored = json.loads((folder / "result.json").read_bytes())
        del stored["format_version"]
        assert holds(read_outcome(folder / "result.json").to_dict(), stored)

    def test_its_model_gives_its_scores(self, folder, tmp_path):
        events, output = folder.parents[1] / "new_events.csv", tmp_path / "scores.csv"
        main(["score", str(folder / "model.json"), str(events), str(output)])
        pd.testing.assert_frame_equal(pd.read_csv(output), pd.read_csv(folder / "new_scores.csv"))

    def test_its_entry_gives_its_numbers_and_columns(self, folder, monkeypatch):
        release = folder.parents[1]
        monkeypatch.chdir(release)
        entries = yaml.safe_load(Path("searches.yaml").read_text())["searches"]
        entry = next(entry for entry in entries if entry["name"] == folder.name)
        result = run_quietly(entry.pop("data"), **entry)
        stored = read_outcome(folder / "result.json")
        # Another processor rounds differently, which moves a network but no closed formula.
        exact = stored.classifier in (None, "linear") and "simulations" not in entry
        # A weighted test has fewer categories than it had, and a signal that pyhf can repeat.
        # A count moves by up to 4e-5, since the constraint that keeps its fit finite is now centred
        # on the share of events that pass.
        margin = max(0.02 * stored.z_local if stored.weighting else 1e-4, 0.3 * (not exact))
        # Templates may come to suit a signal a little better, while a count has one right answer.
        lowest, highest = stored.z_local, stored.z_local * (1.1 if stored.weighting else 1)
        if "control" in entry:
            assert result.z_global_without_control >= stored.z_global - margin
            # A release left out the error of what a control measures, which is 0.3σ if it is quiet.
            # It is written out, so that retuning the library cannot widen this tolerance.
            lowest /= math.hypot(1, 0.3)
        assert lowest - margin <= result.z_local <= highest + margin
        for table, columns in offered(release)["tables"][folder.name].items():
            assert set(columns) <= set(getattr(result, Path(table).stem))
