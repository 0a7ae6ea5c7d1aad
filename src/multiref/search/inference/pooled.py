"""The sum of the channels' spectra, which shows a step better than any one of them does.

Each channel's curve may miss a little of a step. If they share that step, all miss it alike, and
the errors add up to a joint excess. The curve through their sum does not miss it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.io.histogram import Histogram
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.data.sample import Sample
from multiref.search.data.whole_spectrum import Spectrum
from multiref.search.inference.search import Search
from multiref.search.weights.weighting import weighting_type


class Pooled:
    """A bump hunt with these `settings`, in the range that all these `samples` cover."""

    def __init__(self, samples: Sequence[Sample], settings: Settings) -> None:
        self._search = None
        edges = _common_edges(samples)
        if (
            len(edges) > tuning.FEWEST_CLEAR_BINS
            and (histogram := _summed(samples, edges)).counts.any()
        ):
            holes = [window for sample in samples for window in sample.left_out]
            no_events = pd.DataFrame({settings.columns[0]: np.zeros(0)})
            inputs = Inputs(no_events, holes=holes, histogram=histogram)
            self._search = Search(settings, inputs)

    def contradicts(self, position: int, z: float) -> bool:
        """Return whether a step lies near this position, where the sum shows less than `z`."""
        if (search := self._search) is None:
            return False
        pair, window = search.settings.method.bump_hunt, search.settings.scan.positions[0][position]
        if window in search.skipped or not search.background_of(pair).has_a_step_near(window):
            return False
        background = search.around(pair, position)
        weights = weighting_type(pair)(pair, background).weights(position, np.zeros(0, dtype=int))
        model = background.trial_model(weights)
        return background.is_a_step(model) or bool(model.significance() < z - tuning.POOLED_LOSS)


def _summed(samples: Sequence[Sample], edges: Floats) -> Histogram:
    """Return the sum of the samples' spectra between these edges."""
    counts = np.sum([sample.counts(edges) for sample in samples], axis=0)
    if not any(sample.event_weights for sample in samples):
        return Histogram(edges, counts.round())
    return Histogram(edges, counts, np.sum([x.variances(edges) for x in samples], axis=0))


def _common_edges(samples: Sequence[Sample]) -> Floats:
    """Return the edges of the coarsest histogram, or else of fine bins, where all have data."""
    histograms = [sample.histogram.edges for sample in samples if sample.histogram]
    if histograms:
        edges = min(histograms, key=len)
    else:
        edges = Spectrum(min(samples, key=lambda x: x.settings.scan.positions[0][0].width)).edges
    starts, ends = zip(*(sample.span for sample in samples), strict=True)
    return edges[(max(starts) <= edges) & (edges <= min(ends))]
