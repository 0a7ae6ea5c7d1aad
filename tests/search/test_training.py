import numpy as np
import pytest
from search_events import background, mixture, region_of, sample_of

from multiref.reweighting.simulation import Simulation
from multiref.search.data.sample import deal_folds
from multiref.search.weights.cut import Cut
from multiref.search.weights.reference import ReweightedReference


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
        region = region_of(events.assign(a=events["a"].where(~changed, -events["a"])), **options)
        simulation = Simulation(background(3000, 1), np.ones(3000))
        reference = ReweightedReference([simulation]) if "simulations" in options else None
        members = Cut("cut", region, reference=reference).train(2, [0])[0]
        return [member.to_json() for member in members]

    original = trained(folds < 0)
    assert trained(folds >= 2) == original
    assert trained(folds == 1) != original


def test_a_cut_keeps_its_fraction_of_each_fold_and_ties_never_follow_the_files_order():
    region = region_of(background(40_000, 0).sort_values("mjj"), cuts=[1, 0.1])
    ensembles = {1: Cut("cut", region).train(1, [0])[0], 2: []}
    chosen = Cut("cut", region, lambda point: ensembles).passing(0)
    sample, members = region.sample, region.members
    before, after = (
        np.bincount(sample.folds[members[chosen[cut]]], minlength=5) for cut in (1, 0.1)
    )
    assert list(after) == [0, round(0.1 * before[1]), 0, 0, 0]
