"""Simulations as the classifier's reference: mixed, then reweighted to the sidebands.

They shape the selection only. The background estimate comes from the data, so a poor simulation
costs sensitivity and not validity.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.errors import InputError
from multiref.reweighting.simulation import Simulation
from multiref.reweighting.split_events import SplitEvents
from multiref.search.config import tuning
from multiref.search.config.scan import Point
from multiref.search.data.drift import inside_tilted
from multiref.search.data.grading import Check, graded
from multiref.search.data.region import Region
from multiref.seeding import derive_seed

if TYPE_CHECKING:
    from multiref.reweighting.driver import Reweighting

# More events than this no longer improve the reweighter.
_ENOUGH_DATA = 100_000


@dataclass(frozen=True)
class Reweighted:
    """The simulated events in one region that have a positive event weight after reweighting."""

    # Events × all of the search's columns.
    values: Floats
    # Their event weights, with which the simulations together look like the data's sidebands.
    weights: Floats
    in_signal_region: Bools
    # What the reweighting reported, such as false bumps and disagreements between simulations.
    outcome: "Reweighting"


class ReweightedReference:
    """The reference of Multi-SALAD (Chen, Nachman and Sala, arXiv:2212.10579).

    The reweighter learns from a fold's training events alone. If it saw the fold's own sidebands,
    the classifier would shun their upward fluctuations and lower the background estimate. The veto
    of false bumps keeps to the same events.
    """

    def __init__(self, simulations: Sequence[Simulation]) -> None:
        self._simulations = simulations
        self._latest: tuple[tuple[Region, int], Reweighted] | None = None

    def reweighted(self, region: Region, fold: int) -> Reweighted:
        """Return a region's simulated events as reweighted for one fold, and keep the latest."""
        if self._latest is None or self._latest[0] != (region, fold):
            self._latest = (region, fold), self._reweight(region, fold)
        return self._latest[1]

    def events(self, region: Region, point: Point, fold: int) -> tuple[Floats, Floats]:
        """Return a fold's simulated events inside all of a point's windows, the first included.

        The two arrays are events × features, and the event weights.
        """
        simulated = self.reweighted(region, fold)
        offsets = simulated.values[:, 0] - region.centre
        inside = simulated.in_signal_region
        for window, values in zip(point[1:], simulated.values.T[1:], strict=False):
            inside = inside & inside_tilted(values, offsets, window, region.votes.slopes(window))
        return simulated.values[inside, len(point) :], simulated.weights[inside]

    def checks(self, region: Region) -> list[Check]:
        """Check the last fold's reweighted simulations: their closure, size and agreement.

        No event of the signal region may move these, or they would change on unblinding. So they
        describe the reference as it is without the veto of false bumps, which reads those events.
        """
        fold = region.settings.training.folds - 1
        simulated = self.reweighted(region, fold)
        if simulated.outcome.false_bumps:
            simulated = self._reweight(region, fold, vetoes=False)
        checks = [_closure_check(region, fold, simulated), _size_check(region, simulated)]
        if len(self._simulations) > 1:
            checks.append(_agreement_check(simulated))
        return checks

    def _reweight(self, region: Region, fold: int, *, vetoes: bool = True) -> Reweighted:
        """Reweight the simulations in a region to the sidebands of a fold's training events.

        If it `vetoes` false bumps, it reads the training events in the signal region too.
        """
        # Imported here, so that a search without simulations never waits for scikit-learn.
        from multiref.reweighting.driver import Columns, reweight

        sample = region.sample
        names = region.settings.columns
        parts = []
        for simulation in self._simulations:
            values = simulation.events[names].to_numpy(dtype=np.float64)
            near = region.spans(values[:, 0])
            in_sideband = ~region.signal_bins[region.bin_of(values[near, 0])]
            parts.append(SplitEvents(values[near], in_sideband, simulation.weights[near]))
        training = region.training(np.arange(len(region.members)), fold)
        members = region.members[training]
        inside = region.in_signal_region[training]
        sideband = _thinned(members[~inside])
        rows = np.append(sideband, _thinned(members[inside])) if vetoes else sideband
        try:
            outcome = reweight(
                SplitEvents.unweighted(sample.table(rows), np.arange(len(rows)) < len(sideband)),
                parts,
                Columns(names, names[0], lambda x: x[:, 1:]),
                seed=derive_seed(sample.settings.seed, "search veto"),
                reweighter_seed=derive_seed(sample.settings.seed, "search reweighter", fold),
            )
        except InputError as error:
            raise InputError(f"In fold {fold} of the window {region.window}: {error}") from None
        event_weights = np.concatenate(outcome.weights)
        used = event_weights > 0
        values = np.concatenate([part.x for part in parts])
        in_sideband = np.concatenate([part.in_sideband for part in parts])
        return Reweighted(values[used], event_weights[used], ~in_sideband[used], outcome)


def _closure_check(region: Region, fold: int, simulated: Reweighted) -> Check:
    """Compare the simulated sidebands with the last fold's data, which the reweighter never saw."""
    # Imported here, so that a search without simulations never waits for scikit-learn.
    from multiref.reweighting.closure import CLOSURE_LIMITS, judge_closure

    held_out = slice(region.fold_starts[fold], None)
    data = region.sample.table(region.members[held_out][~region.in_signal_region[held_out]])
    sideband = ~simulated.in_signal_region
    seed = derive_seed(region.sample.settings.seed, "search closure")
    closure = judge_closure(data, simulated.values[sideband], simulated.weights[sideband], seed)
    return graded(
        "reweighting_closure",
        closure.excess,
        CLOSURE_LIMITS,
        "A classifier tells held-out sideband data from the reweighted simulation with an "
        f"AUC of {closure.auc:.3f} ± {closure.error:.3f}, where 0.5 is perfect closure.",
        "The classifier learns the simulation's flaws instead of a signal: add a "
        "simulation that covers the data, or search without `simulations`.",
    )


def _size_check(region: Region, simulated: Reweighted) -> Check:
    """Compare the effective simulated events in the window, (Σw)² / Σw², with those predicted."""
    # Imported here, so that a search without simulations never waits for scikit-learn.
    from multiref.reweighting.weight_diagnostics import effective_size

    in_window = simulated.weights[simulated.in_signal_region]
    in_sidebands = simulated.weights[~simulated.in_signal_region]
    size = effective_size(in_window)
    n_sideband = np.count_nonzero(~region.in_signal_region)
    expected = n_sideband * in_window.sum() / in_sidebands.sum()
    return graded(
        "effective_sample_size",
        size / expected,
        tuning.SIMULATION_SIZE_LIMITS,
        f"The reweighted simulation is worth {size:,.0f} events in a signal region where "
        f"it predicts {expected:,.0f}.",
        "A few simulated events carry the reference: simulate more, or search without "
        "`simulations`.",
    )


def _agreement_check(simulated: Reweighted) -> Check:
    """Warn if the reweighted simulations disagree with each other in the window."""
    disagreements = simulated.outcome.disagreements
    return graded(
        "simulation_agreement",
        len(disagreements),
        # It never fails: a poor reference costs sensitivity and not validity.
        (0, np.inf),
        " ".join(map(str, disagreements)) or "The reweighted simulations agree in the window.",
        " ".join(dict.fromkeys(disagreement.advice for disagreement in disagreements)),
    )


def _thinned(rows: Ints) -> Ints:
    """Return at most `_ENOUGH_DATA` of these rows, evenly spaced."""
    return rows[:: 1 + len(rows) // _ENOUGH_DATA]
