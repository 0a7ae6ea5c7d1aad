"""Counts of events in bins of any widths."""

from dataclasses import dataclass

from multiref.arrays import Floats


@dataclass(frozen=True, eq=False)
class Histogram:
    # Rising, and one more than the counts. A gap between two bins of a table is an empty bin.
    edges: Floats
    # Whole numbers.
    counts: Floats
