"""Multi-SALAD+: a learnt mixture, cross-fitted weights, and a detector that seeks only excesses."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Floats
from multiref.data.windows import Windows, cast_votes, feature_matrix
from multiref.errors import InputError, MultirefWarning
from multiref.methods.base import Detector
from multiref.methods.multi_salad import checked_simulations
from multiref.methods.setups import SALADSetup
from multiref.models.classifiers import Classifier, fit_classifier
from multiref.models.cross_fitted_ratio import CrossFittedRatio
from multiref.models.excess import ExcessEnsemble
from multiref.models.keras_classifier import KerasClassifier
from multiref.models.simulation_reweighter import (
    ReweightingReport,
    Simulation,
    SimulationReweighter,
)
from multiref.models.weight_diagnostics import balanced_classes, effective_size
from multiref.seeding import derive_seed, resolve_seed

# Closure fails when the judge's AUC is above 0.5 by both this much and this many errors.
_CLOSURE_TOLERANCE = 0.02
_CLOSURE_ERRORS = 4


class ReweightedDetector(Detector):
    """What the estimators built on a `SimulationReweighter` share."""

    reweighter: Classifier
    weight_column: str | None
    one_class_: bool

    def _in_sideband(self, events: pd.DataFrame) -> Bools:
        raise NotImplementedError

    def _reweight(
        self,
        events: pd.DataFrame,
        simulations: Sequence[pd.DataFrame],
        columns: Sequence[str],
        seed: int,
    ) -> None:
        columns = list(dict.fromkeys(columns))
        sideband = feature_matrix(events, columns)[self._in_sideband(events)]
        samples = [
            Simulation(feature_matrix(each, columns), self._in_sideband(each), self._own(each, i))
            for i, each in enumerate(simulations, start=1)
        ]
        model = SimulationReweighter(self.reweighter, derive_seed(seed, "reweighter"))
        self.weights_ = model.fit(sideband, samples).weights_
        self.report_ = model.report(sideband, samples, columns)
        for problem in _problems(self.report_):
            warnings.warn(problem, MultirefWarning, stacklevel=3)

    def _own(self, simulation: pd.DataFrame, number: int) -> Floats | None:
        if self.weight_column is None:
            return None
        try:
            return feature_matrix(simulation, [self.weight_column])[:, 0]
        except InputError as error:
            raise InputError(f"Simulation {number}: {error}") from None

    def _detect(self, data: Floats, reference: Floats, weights: Floats, seed: int) -> None:
        x, is_data, balanced = balanced_classes(data, reference, weights)
        choice = ExcessEnsemble() if self.classifier is None else self.classifier
        self.classifier_ = fit_classifier(
            choice, x, is_data, derive_seed(seed, "classifier"), balanced
        )
        self.one_class_ = False


class MultiSALADPlus(ReweightedDetector):
    """Multi-SALAD with a learnt mixture of the simulations, tamed weights and diagnostics.

    Parameters
    ----------
    window : `{column: (low, high)}` for the one resonant feature.
    features : the columns that the classifiers see.
    classifier : tells the data in the window from the reference. A scikit-learn-style classifier,
        a name such as "boosted_trees", or None for an `ExcessEnsemble`.
    reweighter : learns the weights. The same choices, with None for a `ShallowNetwork`.
    interpolate : whether the reweighter also sees the resonant feature.
    weight_column : the column with each simulated event's own weight, if they have one.

    Attributes
    ----------
    weights_ : for each simulation, an array with the weight of each of its events.
    report_ : the shares, effective size, largest weight, uncovered regions and closure.
    """

    def __init__(
        self,
        window: Windows,
        features: Sequence[str],
        *,
        classifier: Classifier = None,
        reweighter: Classifier = None,
        interpolate: bool = True,
        weight_column: str | None = None,
        random_state: int | None = None,
    ) -> None:
        self.window = window
        self.features = features
        self.classifier = classifier
        self.reweighter = reweighter
        self.interpolate = interpolate
        self.weight_column = weight_column
        self.random_state = random_state

    def fit(
        self, events: pd.DataFrame, y: Any = None, *, simulations: Sequence[pd.DataFrame]
    ) -> Self:
        """Learn from unlabelled events and simulations of their background; `y` is ignored."""
        simulations = checked_simulations(self.window, self.features, events, simulations)
        seed = resolve_seed(self.random_state)
        columns = [*self.features, *(self.window if self.interpolate else ())]
        self._reweight(events, simulations, columns, seed)
        x, in_sideband = self._inputs(events), self._in_sideband(events)
        self._detect(x[~in_sideband], *self._reference(x[in_sideband], simulations, seed), seed)
        return self

    def _in_sideband(self, events: pd.DataFrame) -> Bools:
        return ~cast_votes(events, self.window)[:, 0]

    def _reference(
        self, sideband_data: Floats, simulations: Sequence[pd.DataFrame], seed: int
    ) -> tuple[Floats, Floats]:
        """Two models of the background in the window, each weighing as much as its effective size.

        One is the reweighted simulation. The other is the sideband data, moved into the window by
        the simulation's window / sideband ratio; it keeps the detail that smooth weights miss.
        """
        x = np.vstack([self._inputs(each) for each in simulations])
        in_sideband = np.concatenate([self._in_sideband(each) for each in simulations])
        weights = np.concatenate(self.weights_)
        inside, outside = ~in_sideband & (weights > 0), in_sideband & (weights > 0)
        transfer = CrossFittedRatio(self.reweighter, derive_seed(seed, "transfer"))
        transfer.fit(x[inside], x[outside], weights[outside], weights[inside])
        moved = transfer.ratio(sideband_data)
        # A mean below 1 says that the sideband reaches only that part of the window's features.
        moved *= effective_size(moved) / max(moved.sum(), len(moved))
        simulated = weights[inside] * effective_size(weights[inside]) / weights[inside].sum()
        return np.vstack([x[inside], sideband_data]), np.append(simulated, moved)


def _problems(report: ReweightingReport) -> list[str]:
    problems = []
    if report.uncovered:
        problems.append(
            f"No simulation covers {report.uncovered_fraction:.1%} of the sideband data, above all "
            f"{report.uncovered[0]}. Background there can look anomalous: add a simulation that "
            "reaches it, or cut it away."
        )
    closure = report.closure
    if closure.auc - 0.5 > max(_CLOSURE_TOLERANCE, _CLOSURE_ERRORS * closure.error):
        problems.append(
            "The reweighted simulation can be told from held-out sideband data (AUC "
            f"{closure.auc:.3f} ± {closure.error:.3f}), so the score can follow its flaws. "
            "Try reweighter='boosted_trees', or better simulations."
        )
    return problems


def plus(setup: SALADSetup) -> MultiSALADPlus:
    """The paper's network, the experiment's default, gives way to this method's own."""
    is_papers = isinstance(setup.classifier, KerasClassifier) or setup.classifier == "keras"
    return MultiSALADPlus(**{**vars(setup), "classifier": None if is_papers else setup.classifier})
