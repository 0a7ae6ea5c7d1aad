"""The data that a simulation foretells around one signal, and what a search would make of them.

They are Asimov data: every bin holds exactly what is expected, so the simulation's own fluctuations
are gone. The spectrum is the smooth curve that was fitted to the simulation. Categories of weight
each have their share of all its events, and the same share at every mass.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiref.arrays import Floats, Ints
from multiref.io.histogram import Histogram
from multiref.search.backgrounds.categorising import Categories
from multiref.search.config import tuning
from multiref.search.config.methods import PAIRS, TEMPLATES, WeightKind
from multiref.search.config.requests import GaussianPeaks, SignalSample
from multiref.search.config.shares import share_of, shares_by_position
from multiref.search.data.inputs import Inputs
from multiref.search.inference.expected_cut import after_the_best_cut
from multiref.search.inference.limit_choice import LimitTest, all_tests_of
from multiref.search.inference.limit_row import Choice
from multiref.search.inference.limits import Limited
from multiref.search.inference.search import Search
from multiref.search.stats.categories import Slices
from multiref.search.stats.cls import AsymptoticCLs
from multiref.search.stats.fitter import FitError
from multiref.search.stats.model import Model, expectation
from multiref.search.stats.simulated_signal import CategorisedSignal
from multiref.search.stats.trials import merit


class Prospect(NamedTuple):
    """The local significance that a trial would have, and its share of the false alarms."""

    z: float
    share: float

    @property
    def merit(self) -> float:
        """What a search ranks it by."""
        return float(merit(np.array(self.z), np.array(self.share)))


# The prospect of a signal that no trial can test.
_NOT_TESTED = Prospect(0, 1e-9)


class ExpectedSpectrum:
    """The uncut spectrum that the simulation foretells, given its `test` of one signal.

    `background` has the events in the signal's window. `uncertainty` is how far the simulation's
    fluctuations move a limit, as a share of that.
    """

    def __init__(self, test: LimitTest, task: SignalSample | GaussianPeaks, share: float) -> None:
        """Take the `share` of the search's false alarms that its trials have together."""
        self.test, self._task, self._share = test, task, share
        self._search = test.target.backgrounds.search
        region, (model, _) = test.region, test.fitted
        self._counts = model.null.at.only.expected[0] * (region.lengths > 0)
        self._signal = model.signals[0].nominal[0]
        self.background = float(self._counts[region.signal_bins].sum())
        smooth = test.background.spectrum(region.totals)
        _, error = expectation(smooth, region.signal_bins[None])
        # A limit grows as the root of the background, once that is more than a few events.
        self.uncertainty = error.item() / 2 / (self.background + tuning.NEGLIGIBLE_BACKGROUND)

    def _with_signal(self, amount: float) -> Search:
        """Return the bump hunt of the expected histogram, with this amount of the signal added."""
        settings, histogram = self._search.settings, self._counts + amount * self._signal
        inputs = Inputs(
            pd.DataFrame({settings.columns[0]: np.zeros(0)}),
            holes=self._search.inputs.holes,
            histogram=Histogram(self.test.region.edges, histogram),
        )
        return Search(settings.without(settings.columns[1:]), inputs)

    @cached_property
    def model(self) -> Model:
        """The model of the limit, with the range and the freedom that such data would choose."""
        limited = Limited(self._with_signal(0), None)
        return limited.choice(self._task, self.test.target.signal).uncut.model

    def prospect(self, amount: float) -> Prospect:
        """Return the best trial of the bump hunt, if this amount of the signal is there."""
        search, target = self._with_signal(amount), self.test.target
        masses = np.array([target.quantiles[1], target.signal.window.centre])
        windows = search.settings.scan.positions[0]
        trials = search.test_at_once(at for at, x in enumerate(windows) if x.contains(masses).any())
        if not len(trials.z):
            return _NOT_TESTED
        best = trials.best()
        return Prospect(float(trials.z[best]), float(trials.share[best]) * self._share)


class ExpectedCategories:
    """The categories that the simulation foretells, given a `test` of one signal that has weights.

    The weights were chosen with the events that were drawn by weight, but all events are counted.
    """

    def __init__(self, test: LimitTest) -> None:
        self.test = test
        region, sample, self._weigh = test.region, test.region.sample, test.weigh
        assert sample.weights is not None
        rows = np.flatnonzero(region.spans(sample.mass))
        self._scores = region.decorrelated.scores_of(sample.table(rows), "forecast ties")
        self._event_weights = sample.weights[rows]
        totals = np.bincount(
            region.bin_of(sample.mass[rows]), self._event_weights, len(region.totals)
        )
        self._totals = np.maximum(totals, 0)

    def _sizes(self, categories: Ints, n_categories: int) -> tuple[Floats, Floats]:
        """Return the events in each category with their errors, given each simulated event's."""
        sums, squares = (
            np.bincount(categories, values, n_categories)
            for values in (self._event_weights, np.square(self._event_weights))
        )
        # Negative weights must leave no category empty.
        return np.maximum(sums, np.sqrt(squares) + 1e-9), np.sqrt(squares)

    def _table(self, sizes: Floats) -> Floats:
        """Return the events of categories with these sizes, as categories × bins."""
        return np.outer(sizes / sizes.sum(), self._totals)

    @cached_property
    def _of_the_limit(self) -> tuple[Floats, Floats]:
        return self._sizes(self.test.category_of(self._scores), len(self.test.sizes))

    @cached_property
    def model(self) -> Model:
        """The model of the limit."""
        return self.test.model_expecting(self._table(self._of_the_limit[0]))

    @property
    def uncertainty(self) -> float:
        """How far the simulation's fluctuations move the limit, as a share of that."""
        sizes, errors = self._of_the_limit
        worths = np.square(self.model.signals[0].nominal.sum(axis=1)) / sizes
        return float(np.linalg.norm(worths * errors / sizes) / worths.sum() / 2)

    @cached_property
    def _of_the_search(self) -> tuple[Floats, Floats, Floats]:
        """The mean weight of each slice of a search, and the tables of background and signal."""
        test, target, region = self.test, self.test.target, self.test.region
        slices = Slices.of(self._weigh(region.decorrelated.scores), region.bins, len(self._totals))
        n_slices = len(slices.means)
        sizes, _ = self._sizes(slices.holding(self._weigh(self._scores)), n_slices)
        shares = target.signal.weights * target.signal.efficiency / target.signal.weights.sum()
        of_signal = slices.holding(self._weigh(target.scores(test.pair)))
        signal = CategorisedSignal(target.mass, shares, of_signal, n_slices).tabulate(region.edges)
        return slices.means, self._table(sizes), np.maximum(signal[:, 1:-1], 0) * (self._totals > 0)

    def prospect(self, amount: float) -> Prospect:
        """Return the trial of its weights as a template, if this amount of the signal is there."""
        (weights, background, signal), test = self._of_the_search, self.test
        counts, settings = background + amount * signal, test.region.settings
        expecting = test.background.expecting(counts.sum(axis=0))
        model = expecting.model(Categories(WeightKind.GRADED, counts, weights)).settled()
        position = settings.scan.positions[0].index(test.region.window)
        share = shares_by_position(test.pair, settings)[position] * test.weights.share
        return Prospect(float(model.significance()), share)


class ExpectedData:
    """What a search or a channel would see of a signal, given its `choice` in the simulation."""

    def __init__(self, choice: Choice, task: SignalSample | GaussianPeaks) -> None:
        self.choice, settings = choice, choice.uncut.region.settings
        share = share_of(settings.method.bump_hunt, settings)
        self.spectrum = ExpectedSpectrum(choice.uncut, task, share)
        is_marked = isinstance(task, SignalSample)
        self._with_features = list(self._of_features(task)) if is_marked else []

    def _of_features(
        self, task: SignalSample | GaussianPeaks
    ) -> Iterator[ExpectedSpectrum | ExpectedCategories]:
        """Yield the data of the templates and of the loose cut that may find the signal."""
        target, settings = self.choice.uncut.target, self.choice.uncut.region.settings
        for pair in settings.method.pairs:
            if pair == PAIRS[TEMPLATES]:
                tests = all_tests_of(target, pair)
                yield from (ExpectedCategories(test) for test in tests if test.weights.share)
            elif pair.weighting.is_backup:
                # The events past a cut may be too few for a curve, as they would be in a search.
                with suppress(FitError):
                    if found := after_the_best_cut(target, task):
                        test, part = found
                        yield ExpectedSpectrum(test, task, part * share_of(pair, settings))

    @property
    def has_weights(self) -> bool:
        """Whether features count, whose weights need more simulated events than a curve does."""
        return bool(self._with_features)

    @cached_property
    def for_limit(self) -> ExpectedSpectrum | ExpectedCategories:
        """The data of the test that has the lowest expected limit."""
        if self.choice.best.weights.weigh is None:
            return self.spectrum
        tests: list[ExpectedSpectrum | ExpectedCategories] = [
            self.spectrum,
            ExpectedCategories(self.choice.best),
        ]
        return min(tests, key=lambda each: AsymptoticCLs(each.model).expected())

    def prospects(self, amount: float) -> tuple[Prospect, Prospect]:
        """Return the bump hunt's best trial with this amount of signal, and the best of all."""
        own = amount * self.choice.share
        uncut = self.spectrum.prospect(own)
        candidates = [uncut, *(each.prospect(own) for each in self._with_features)]
        return uncut, max(candidates, key=lambda prospect: prospect.merit)
