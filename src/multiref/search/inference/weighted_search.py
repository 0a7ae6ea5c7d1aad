"""The search that weights every event, with each of the weightings that its method names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiref.arrays import Floats, Ints
from multiref.classifiers.portable import Member
from multiref.search.config.methods import WEIGHTINGS
from multiref.search.data.freed import FreedRegion
from multiref.search.data.grading import Check
from multiref.search.data.sample import Region
from multiref.search.inference import checks
from multiref.search.inference.leftovers import leftover_p_values
from multiref.search.inference.scan import ModelsOf, Search
from multiref.search.inference.selection import Selection
from multiref.search.output.saved_model import Model
from multiref.search.stats.background import BackgroundModel
from multiref.search.weights.cut_scorer import CountingModel
from multiref.search.weights.factor_scorer import WeightedModel
from multiref.search.weights.fold_model import FoldModel
from multiref.search.weights.learned import Learner
from multiref.search.weights.matched import Bank
from multiref.search.weights.training import FoldModels
from multiref.search.weights.weighted_trials import WeightedTrials, merit

# The counted events include this many in the sidebands, so that those can be fitted and checked.
_FEWEST_COUNTED = 40
_REGIONS_CHECKED_BLIND = 5
_ENOUGH_FOR_A_SCALE = 10_000


class WeightedSearch(Search):
    trials_type = WeightedTrials
    _latest: FreedRegion | None = None

    def freed(self, number: int) -> FreedRegion:
        region = self.sample.region(self.settings.points[number][0])
        if self._latest is None or self._latest.region is not region:
            self._latest = FreedRegion(self.sample, region)
        return self._latest

    def prepare(self, number: int) -> None:
        self.freed(number)

    def train_region(self, fold: int, numbers: Sequence[int]) -> FoldModels:
        if not self._learns(numbers[0]):
            return {}
        return {
            numbers[0]: Learner(self.freed(numbers[0])).train(self.sample, fold, self.reference)
        }

    def _learns(self, number: int) -> bool:
        return number // self.settings.points_per_region in self.settings.learned_regions

    def _ensembles(self, number: int, models_of: ModelsOf) -> dict[int, list[Member]]:
        first = number - number % self.settings.points_per_region
        return {fold: by_point[first] for fold, by_point in models_of(first).items()}

    def test_region(self, numbers: Sequence[int], models_of: ModelsOf) -> WeightedTrials:
        first, chosen = numbers[0], self.settings.weightings
        freed, found = self.freed(first), [WeightedTrials.none(self.settings)]
        unit = 1 / sum(WEIGHTINGS[name] for name in chosen)
        n_regions = len(self.settings.positions[0])
        if "inclusive" in chosen:
            found.append(_test_uncut(freed, first, unit * WEIGHTINGS["inclusive"] / n_regions))
        if "matched" in chosen:
            found += Bank(freed).test(numbers, unit * WEIGHTINGS["matched"] / n_regions)
        if self._learns(first):
            share = unit * WEIGHTINGS["learned"] / len(self.settings.learned_regions)
            ensembles = self._ensembles(first, models_of)
            found += Learner(freed).test(first, ensembles, share)
        return WeightedTrials.join(found)

    def selection(self, trials: WeightedTrials, row: int, models_of: ModelsOf) -> Selection:
        number, found_by = int(trials.point[row]), trials.weighting_of(row)
        freed, point = self.freed(number), self.settings.points[number]
        region, names = freed.region, self.settings.columns[1:]
        weights, factors, description = None, [], None
        if found_by == "matched":
            bank = Bank(freed)
            template = [at for at in (*bank.votes(number), *trials.choice[row]) if at]
            weights, factors = bank.weights(template), [bank.factors[at - 1] for at in template]
            description = ", ".join(
                f.describe(names[f.column], freed.decorrelation) for f in factors
            )
        elif found_by == "learned":
            learner = Learner(freed)
            ranks = learner.ranks(self._ensembles(number, models_of))
            weights, factors = learner.weights(ranks, trials.choice[row, 0]), learner.votes
            description = learner.describe(trials.choice[row, 0])
        voting = [factor.column + 1 for factor in factors if factor.kind in ("window", "box")]
        members = np.arange(len(region.members)) if weights is None else _highest(weights, region)
        cut = len(members) / len(region.members)
        return Selection(
            self.sample,
            region,
            trials.only(np.array([row])),
            found_by,
            tuple(point[at] for at in (0, *voting)),
            members,
            cut,
            np.array([cut]),
            region.histogram(members)[None],
            BackgroundModel.of_spectrum(region)
            if weights is None
            else BackgroundModel.of_share(region),
            None if weights is None else weights.astype(np.float64),
            factors,
            description,
        )

    def blind_row(self, trials: WeightedTrials) -> int:
        """The template of the windows alone, if there is one, and else the first trial."""
        return int(np.argmax(trials.is_from("matched") & ~trials.choice.any(axis=1)))

    def checks(self, selection: Selection | None, trials: WeightedTrials) -> list[Check]:
        if selection is None:
            tested = [w for w in self.settings.positions[0] if w not in self.skipped]
            windows = tested[:: -(-len(tested) // _REGIONS_CHECKED_BLIND)]
        else:
            windows = [selection.windows[0]]
        # What the weights might have carved says nothing against a peak in the uncut spectrum.
        decisive = selection is None or selection.found_by != "inclusive" or self.settings.blind
        bulges, fits = zip(*(leftover_p_values(self.sample, w) for w in windows), strict=True)
        return checks.leftovers(np.concatenate([*bulges, *fits]), decisive)

    def model(self, selection: Selection, models_of: ModelsOf) -> Model:
        if selection.weights is None:
            return CountingModel(selection.windows, [], selection.region.extent.width / 2, [], [])
        freed, inputs, folds = self.freed(selection.number), [], []
        if selection.found_by == "learned":
            learner, ensembles = Learner(freed), self._ensembles(selection.number, models_of)
            ensembles[0] = learner.train(self.sample, 0, self.reference)
            inputs = learner.inputs
            folds = [
                FoldModel.of(members, learner.training_inputs(fold)[1][:_ENOUGH_FOR_A_SCALE])
                for fold, members in sorted(ensembles.items())
            ]
        edges = selection.region.edges.tolist()
        return WeightedModel(
            self.settings.columns, edges, freed.decorrelation, selection.factors, inputs, folds
        )

    def trial_columns(self, trials: WeightedTrials) -> tuple[WeightedTrials, dict[str, Any]]:
        """Each weighting's best trial at each point."""
        merits = pd.Series(merit(trials.z, trials.share))
        best = trials.only(merits.groupby([trials.point, trials.weighting]).idxmax().to_numpy())
        weightings = np.array(list(WEIGHTINGS))[best.weighting]
        return best, {
            "cut": np.where(weightings == "inclusive", 1, np.nan),
            "weighting": weightings,
        }


def _test_uncut(freed: FreedRegion, number: int, share: float) -> WeightedTrials:
    """The very test of the method `inclusive`, so that nothing that it sees is missed."""
    model, counts = BackgroundModel.of_spectrum(freed.region), freed.region.totals[None]
    null = model.fit(counts)
    z = model.significance(counts, null, model.signal_bins)
    vector = freed.sketch(model.influence(null)[0, freed.region.bins])
    return WeightedTrials.of("inclusive", number, np.zeros((1, 0), int), z, share, vector[None])


def _highest(weights: Floats, region: Region) -> Ints:
    """The events of highest weight: as many as make the cut that is most like the weights."""
    falling = np.sort(weights)[::-1]
    size = np.arange(1, len(falling) + 1)
    likeness = np.square(np.cumsum(falling - falling.mean())) / (size * (len(falling) + 1 - size))
    sidebands = np.sort(weights[~region.in_signal_region])
    enough = sidebands[-min(_FEWEST_COUNTED, len(sidebands) // 2)]
    return np.flatnonzero(weights >= min(falling[np.argmax(likeness)], enough))
