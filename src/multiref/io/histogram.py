"""Counts of events, or sums of their weights, in bins of any widths."""

from dataclasses import dataclass

import numpy as np

from multiref.arrays import Floats

# In standard deviations, the sum of a bin that is clearly filled.
_CLEARLY = 5


@dataclass(frozen=True, eq=False)
class Histogram:
    # Rising, and one more than the counts. A gap between two bins of a table is an empty bin.
    edges: Floats
    # Whole numbers, unless the events are weighted. Then `variances` has the sums of squares.
    counts: Floats
    variances: Floats | None = None

    @property
    def n_events(self) -> Floats:
        """The events in each bin, or with weights the equally weighted ones that scatter alike.

        Where weights cancel, a sum says nothing of their size. So if any sum is below its error,
        all weights are taken to be as large as in the purest of the clearly filled bins.
        """
        if self.variances is None:
            return self.counts
        is_filled = self.variances > 0
        sums, squares = self.counts[is_filled], self.variances[is_filled]
        sizes = squares / np.maximum(sums, 1e-300)
        if (sums < 0.9 * np.sqrt(squares)).any():
            clear = sizes[sums > _CLEARLY * np.sqrt(squares)]
            sizes = np.full(len(sums), clear.min() if len(clear) else np.sqrt(np.median(squares)))
        n_events = np.zeros(len(self.counts))
        n_events[is_filled] = squares / np.square(sizes)
        return n_events
