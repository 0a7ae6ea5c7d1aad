import numpy as np
import pytest
from search_events import SEARCH, background, mixture, sample_of, search_from_config, weighting_of

from multiref.reweighting.simulation import Simulation
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.data.sample import deal_folds
from multiref.search.inference.search import Search


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "cwola", "ensemble": 2},
        {"method": "multi_window_salad", "simulations": ["simulation"]},
    ],
    ids=["linear", "trees", "simulated"],
)
def test_a_folds_classifier_has_seen_only_earlier_folds(options):
    events = mixture(4000, 100, 0)
    folds = deal_folds(len(events), sample_of(events).settings)

    def trained(changed):
        mirrored = events.assign(a=events["a"].where(~changed, -events["a"]))
        simulation = Simulation(background(3000, 1), np.ones(3000))
        inputs = Inputs(mirrored, [simulation] if "simulations" in options else [])
        search = Search(Settings.from_config(SEARCH | options), inputs)
        members = weighting_of(search, "cut", reference=search.reference).train(2, [0])[0]
        return [member.to_json() for member in members]

    original = trained(folds < 0)
    assert trained(folds >= 2) == original
    assert trained(folds == 1) != original


def test_a_cut_keeps_its_fraction_of_each_fold_and_ties_never_follow_the_files_order():
    events = background(40_000, 0).sort_values("mjj")
    search = search_from_config(events, SEARCH | {"cuts": [1, 0.1]})
    untrained = weighting_of(search, "cut")
    ensembles = {1: untrained.train(1, [0])[0], 2: []}
    chosen = weighting_of(search, "cut", trained=lambda point: ensembles).passing(0)
    sample, members = search.sample, untrained.region.members
    before, after = (
        np.bincount(sample.folds[members[chosen[cut]]], minlength=5) for cut in (1, 0.1)
    )
    assert list(after) == [0, round(0.1 * before[1]), 0, 0, 0]
