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
    """The simulated events around one signal region: all of the search's columns, and weights."""

    values: Floats
    weights: Floats
    in_signal_region: Bools
    outcome: "Reweighting"


class ReweightedReference:
    """Multi-SALAD's reference.

    The reweighter learns from a fold's training events alone. If it saw the fold's own sidebands,
    the classifier would shun their upward fluctuations and lower the background estimate. The veto
    of false bumps keeps to the same events.
    """

    def __init__(self, simulations: Sequence[Simulation]) -> None:
        self._simulations = simulations
        self._latest: tuple[tuple[Region, int], Reweighted] | None = None

    def reweighted(self, region: Region, fold: int) -> Reweighted:
        if self._latest is None or self._latest[0] != (region, fold):
            self._latest = (region, fold), self._reweight(region, fold)
        return self._latest[1]

    def events(self, region: Region, point: Point, fold: int) -> tuple[Floats, Floats]:
        """Features and weights of the simulated events inside all of a point's windows."""
        simulated = self.reweighted(region, fold)
        offsets, inside = simulated.values[:, 0] - region.centre, simulated.in_signal_region
        for window, values in zip(point[1:], simulated.values.T[1:], strict=False):
            inside = inside & inside_tilted(values, offsets, window, region.votes.slopes(window))
        return simulated.values[inside, len(point) :], simulated.weights[inside]

    def checks(self, region: Region) -> list[Check]:
        """The last fold's reweighted simulation, against sideband data that it has not seen.

        No event of the signal region may move these, or they would change on unblinding. So they
        describe the reference as it is without the veto of false bumps, which reads those events.
        """
        # Imported here, so that a search without simulations never waits for scikit-learn.
        from multiref.reweighting.closure import CLOSURE_LIMITS, judge_closure
        from multiref.reweighting.weight_diagnostics import effective_size

        sample, fold = region.sample, region.settings.training.folds - 1
        simulated = self.reweighted(region, fold)
        if simulated.outcome.false_bumps:
            simulated = self._reweight(region, fold, vetoes=False)
        held_out = slice(region.fold_starts[fold], None)
        data = sample.table(region.members[held_out][~region.in_signal_region[held_out]])
        weights, sideband = simulated.weights, ~simulated.in_signal_region
        seed = derive_seed(sample.settings.seed, "search closure")
        closure = judge_closure(data, simulated.values[sideband], weights[sideband], seed)
        size = effective_size(weights[~sideband])
        n_sideband = np.count_nonzero(~region.in_signal_region)
        expected = n_sideband * weights[~sideband].sum() / weights[sideband].sum()
        found = [
            graded(
                "reweighting_closure",
                closure.excess,
                CLOSURE_LIMITS,
                "A classifier tells held-out sideband data from the reweighted simulation with an "
                f"AUC of {closure.auc:.3f} ± {closure.error:.3f}, where 0.5 is perfect closure.",
                "The classifier learns the simulation's flaws instead of a signal: add a "
                "simulation that covers the data, or search without `simulations`.",
            ),
            graded(
                "effective_sample_size",
                size / expected,
                tuning.SIMULATION_SIZE_LIMITS,
                f"The reweighted simulation is worth {size:,.0f} events in a signal region where "
                f"it predicts {expected:,.0f}.",
                "A few simulated events carry the reference: simulate more, or search without "
                "`simulations`.",
            ),
        ]
        if len(self._simulations) > 1:
            disagreements = simulated.outcome.disagreements
            found.append(
                graded(
                    "simulation_agreement",
                    len(disagreements),
                    # It never fails: a poor reference costs sensitivity and not validity.
                    (0, np.inf),
                    " ".join(map(str, disagreements))
                    or "The reweighted simulations agree in the window.",
                    " ".join(dict.fromkeys(each.advice for each in disagreements)),
                )
            )
        return found

    def _reweight(self, region: Region, fold: int, *, vetoes: bool = True) -> Reweighted:
        # Imported here, so that a search without simulations never waits for scikit-learn.
        from multiref.reweighting.driver import Columns, reweight

        sample, names, parts = region.sample, region.settings.columns, []
        for simulation in self._simulations:
            values = simulation.events[names].to_numpy(dtype=np.float64)
            near = region.spans(values[:, 0])
            in_sideband = ~region.signal_bins[region.bin_of(values[near, 0])]
            parts.append(SplitEvents(values[near], in_sideband, simulation.weights[near]))
        training = region.training(np.arange(len(region.members)), fold)
        members, inside = region.members[training], region.in_signal_region[training]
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
        weights = np.concatenate(outcome.weights)
        used = weights > 0
        values = np.concatenate([part.x for part in parts])
        in_sideband = np.concatenate([part.in_sideband for part in parts])
        return Reweighted(values[used], weights[used], ~in_sideband[used], outcome)


def _thinned(rows: Ints) -> Ints:
    return rows[:: 1 + len(rows) // _ENOUGH_DATA]
