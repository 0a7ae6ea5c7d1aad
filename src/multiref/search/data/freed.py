"""One signal region's events, ready to be weighted and tested."""

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.search.data.decorrelation import Decorrelation, group_rows
from multiref.search.data.sample import Region, Sample
from multiref.search.stats.background import legendre
from multiref.search.stats.trials import event_codes
from multiref.search.stats.weighted_test import WeightedTest, peak_over_spectrum
from multiref.seeding import stream

# Fewer than the counting search's, since a bank has many more trials.
N_CELLS = 256


class FreedRegion:
    """`scores` has a row for each column but the first, and follows the region's `members`.

    Members that are `set_aside` get their scores, but play no part in fitting the decorrelation.
    """

    def __init__(self, sample: Sample, region: Region, set_aside: Bools | None = None) -> None:
        self.region, self.settings = region, sample.settings
        self.by_bin = group_rows(region.bins, len(region.totals))
        design = legendre(np.append(region.bin_offsets, 0), region.width)
        columns = [values[region.members] for values in sample.columns[1:]]
        rng = stream(self.settings.seed, "search ties")
        if set_aside is None:
            self.decorrelation, self.scores = Decorrelation.fit(columns, self.by_bin, design, rng)
        else:
            kept = [values[~set_aside] for values in columns]
            by_bin = group_rows(region.bins[~set_aside], len(region.totals))
            self.decorrelation = Decorrelation.fit(kept, by_bin, design, rng)[0]
            self.scores = self.decorrelation.scores(columns, self.by_bin, rng)
        peak = peak_over_spectrum(region)
        self.test = WeightedTest(region.totals.astype(np.float64), design[:-1, 1:], peak)
        cells, self.signs = event_codes(sample, region)
        self.cells = cells % N_CELLS

    def information(self, weights: Floats) -> float:
        weights = weights.astype(np.float64)
        return float(self.test.information(weights.sum(), np.square(weights).sum()))

    def sketch(self, contributions: Floats) -> Floats:
        """A trial's vector for the pseudo-experiments, from what each event adds to its score."""
        return np.bincount(self.cells, self.signs * contributions, N_CELLS).astype(np.float64)
