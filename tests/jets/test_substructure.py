"""Against maths, and against FastJet's own N-subjettiness and soft drop."""

import numpy as np
import pytest

from multiref.jets.clustering import cluster
from multiref.jets.groups import Groups
from multiref.jets.quantities import BETAS, IN_LISTS
from multiref.jets.substructure import Jets
from multiref.kinematics import four_momenta

pytest.importorskip("fastjet", reason="needs the `jets` extra")


def jets_of(*events, radius=1.0):
    values = np.reshape([particle for event in events for particle in event], (-1, 3))
    return cluster(np.array(list(map(len, events)), int), *values.T.astype(float), radius=radius)


@pytest.fixture(scope="module")
def sprays():
    """The constituents of 300 jets, some with fewer than six, and some across the seam in φ."""
    rng = np.random.default_rng(0)
    sizes = np.append([1, 2, 3], rng.integers(1, 60, 297))
    phi = np.repeat(rng.choice([0, 3.1], len(sizes)), sizes) + rng.normal(0, 0.2, sizes.sum())
    pt, eta = rng.pareto(1.0, sizes.sum()) + 0.5, rng.normal(1, 0.2, sizes.sum())
    return Groups(four_momenta(pt, eta, phi), sizes)


@pytest.mark.parametrize("ending", BETAS)
def test_subjettiness_on_kt_axes_is_fastjets(sprays, ending):
    theirs = sprays.clustered("kt", 10.0).njettiness(
        "UnnormalizedMeasure", "KT_Axes", list(range(1, 9)), BETAS[ending]
    )
    ours = Jets(sprays).table(f"tau{n}{ending}" for n in range(1, 9))
    # With β = 0.5, the rounding of an axis that is one particle counts by its root.
    np.testing.assert_allclose(np.column_stack([*ours.values()]), theirs, rtol=1e-4, atol=1e-3)


def test_the_soft_drop_mass_is_fastjets(sprays):
    groomed = sprays.clustered("cambridge", 10.0).exclusive_jets_softdrop_grooming(R0=1.0)
    jets = Jets(sprays)
    np.testing.assert_allclose(jets["msd"], np.maximum(groomed["msoftdrop"], 0), atol=1e-3)
    assert 0.2 < np.mean(jets["msd"] < 0.99 * jets["m"]) < 0.95


def test_a_jet_of_two_prongs_and_a_soft_particle():
    jets = jets_of([(600, 0, 0.2), (400, 0, -0.2), (10, 0.7, 0)]).jets
    assert jets["nconst"] == [3]
    assert jets["ptd"] == pytest.approx(np.sqrt(600**2 + 400**2 + 10**2) / 1010)
    assert jets["msd"] == pytest.approx(np.sqrt(2 * 600 * 400 * (1 - np.cos(0.4))))
    assert jets["m"] > jets["msd"] + 5
    assert jets["tau21b1"] == pytest.approx(jets["tau2b1"] / jets["tau1b1"])
    assert jets["tau3b2"] == [0]
    assert jets.count_harder_than(0.1) == [2]
    assert jets.count_farther_than(0.5, 2) == [1]


def test_jets_come_hardest_first_and_soft_ones_are_none():
    clustered = jets_of([(100, 0, 0), (19, 0, 1.5), (300, 0, 3), (200, 2, 0)], [], [(5, 0, 0)])
    assert clustered.counts.tolist() == [3, 0, 0]
    assert clustered.jets["pt"] == pytest.approx([300, 200, 100])


def test_padding_is_ignored_and_a_broken_particle_leaves_its_event_unknown():
    jet, nan = (100, 0, 0), np.nan
    padded = [(0, 0, 0), (nan, nan, nan), (-999, -999, -999), jet]
    broken = [[jet, each] for each in ((50, nan, 0), (nan, 0, 0), (np.inf, 0, 0), (50, 900, 0))]
    clustered = jets_of(padded, *broken, [jet])
    assert clustered.counts.tolist() == [1, -1, -1, -1, -1, 1]
    assert clustered.jets["nconst"].tolist() == [1, 1]


@pytest.mark.parametrize("events", [[], [[]], [[(5, 0, 0)]], [[(100, 0, 0)], []]], ids=str)
def test_every_quantity_is_finite_however_few_the_particles(events):
    clustered = jets_of(*events)
    for values in clustered.jets.table(IN_LISTS.values()).values():
        assert np.isfinite(values).sum() == len(values) == clustered.counts.sum()
