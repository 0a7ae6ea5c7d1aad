"""Counts of events, or sums of their weights, in bins of any widths."""

from dataclasses import dataclass

import numpy as np

from multiref.arrays import Floats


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

        Where weights cancel, a sum says nothing of their size. If any sum is below its error, no
        weight is taken to be larger than the clearest bin or the smallest error allows.
        """
        if self.variances is None:
            return self.counts
        is_filled = self.variances > 0
        sums, squares = self.counts[is_filled], self.variances[is_filled]
        sizes = squares / np.maximum(sums, 1e-300)
        if (sums < 0.9 * np.sqrt(squares)).any():
            sizes = np.full(len(sums), min(sizes.min(), np.sqrt(squares.min())))
        n_events = np.zeros(len(self.counts))
        n_events[is_filled] = squares / np.square(sizes)
        return n_events
