"""What the weightings share that fit the whole spectrum, and test all windows at once."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.data.whole_spectrum import Spectrum, WholeRegion, edges_of
from multiref.search.stats.curves import peaks_in, towering
from multiref.search.stats.fitter import FitError
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.ranges import Range
from multiref.search.stats.signal import Signal
from multiref.search.stats.trials import Trials, merit
from multiref.search.weights.cut import CutScorer
from multiref.search.weights.weighting import Weighting, Weights

# Of the trials that beat their neighbours, this many get the likelihood ratio at most. Beside the
# best, only those do that come within this factor of its p-value, or that may be significant.
_MOST_EXACT, _NEARLY_BEST = 6, 2.0
# Windows × bins that are held at once.
_BLOCK = 2_000_000


@dataclass(eq=False)
class WholeWeighting(Weighting):
    """Its signal is a peak, all of whose events are selected."""

    scorer_type = CutScorer
    needs_smooth_spectrum = True

    region: WholeRegion

    @classmethod
    def windows_used(cls, settings: Settings) -> list[int]:
        return [0]

    @classmethod
    def window_of(cls, settings: Settings, point: int, choice: Ints) -> Window:
        return settings.points[point][0]

    @classmethod
    def at(cls, name: str, spectrum: Spectrum, point: int, choice: Ints, whole: bool) -> Self:
        window = cls.window_of(spectrum.sample.settings, point, choice)
        return cls(name, WholeRegion(spectrum, window, whole=whole))

    @classmethod
    @abstractmethod
    def ranked(cls, number: int, spectrum: Spectrum, shares: Mapping[int, float]) -> Trials:
        """With approximate significances, at the points that `shares` names."""

    @classmethod
    def scan(cls, name: str, spectrum: Spectrum, shares: Mapping[int, float]) -> Trials:
        settings = spectrum.sample.settings
        trials = cls.ranked(settings.weightings.index(name), spectrum, shares)
        z, merits, fitted = trials.z.copy(), merit(trials.z, trials.share), dict[int, Window]()
        for row in np.argsort(-merits, kind="stable").tolist():
            is_far_behind = merits[row] < merits.max() - np.log(_NEARLY_BEST)
            is_quiet = is_far_behind and z[row] < tuning.SIGNIFICANT
            if len(fitted) == _MOST_EXACT or (fitted and is_quiet):
                break
            point, choice = int(trials.point[row]), trials.choice[row]
            window = cls.window_of(settings, point, choice)
            if not (is_far_behind and any(map(window.overlap, fitted.values()))):
                z[row] = 0
                # Beside a huge peak the fit may fail. That peak's own window has it.
                with suppress(FitError):
                    weighting = cls.at(name, spectrum, point, choice, whole=True)
                    z[row] = weighting.model(weighting.weights(point, choice)).significance()
                    fitted[row] = window
        is_lost = ((z == 0) & (trials.z > tuning.SIGNIFICANT)).any()
        if len(z) and (not fitted or (is_lost and z[list(fitted)].max() < tuning.TOWERING)):
            raise FitError
        return replace(trials, z=z, exact=np.isin(np.arange(len(z)), list(fitted)))

    def model(self, weights: Weights) -> BinnedModel:
        model = self.background(self.region.histogram(weights.values > 0))
        table = np.eye(len(model.counts))[:, -1:] * self.region.peak
        signal = (
            towering(table, self.region.lengths) if self.region.is_stiff else Signal.fixed(table)
        )
        return model.with_signal(signal).settled()


def by_range(spectrum: Spectrum, windows: Sequence[Window]) -> Iterator[tuple[Range, Ints, Floats]]:
    """Each range that some of the windows take, their places, and their peaks in its bins."""
    edges, places = edges_of(windows), dict[Range, list[int]]()
    for at, span in enumerate(spectrum.ranges.choose(edges)):
        places.setdefault(span, []).append(at)
    for span, own in places.items():
        for rows in np.array_split(own, 1 + len(own) * (span.stop - span.start) // _BLOCK):
            yield span, rows, peaks_in(spectrum.edges[span.edges], edges[rows])
