"""The decorrelated columns of one region's events, worked out when they are first asked for."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.events.windows import Window
from multiref.search.data.decorrelation import Decorrelation, group_rows, rows_by_bin
from multiref.search.data.sample import Sample
from multiref.search.stats.fitter import fitting
from multiref.search.stats.polynomials import legendre
from multiref.seeding import stream


@dataclass(eq=False)
class Decorrelated:
    """A region's `Decorrelation`, and the normal scores that it gives. The fields are as there."""

    sample: Sample
    window: Window
    members: Ints
    edges: Floats
    bins: Ints
    bin_offsets: Floats
    # The members that play no part in the fit. They get scores all the same.
    set_aside: Bools | None = None
    _fitted: tuple[Decorrelation, Floats] | None = field(default=None, init=False)
    _of_extra_events: tuple[Floats, Floats] | None = field(default=None, init=False)

    @property
    def mapping(self) -> Decorrelation:
        """The fitted map from the columns' values to their normal scores."""
        return self.fit()[0]

    @property
    def scores(self) -> Floats:
        """The members' normal scores, with a row for each of the search's columns but the first."""
        return self.fit()[1]

    def scores_of(self, table: Floats, purpose: str) -> Floats:
        """Return the normal scores of other events, from a table with all the search's columns.

        `purpose` names the random stream that orders equal values.
        """
        (mass, *columns), rng = table.T, stream(self.sample.settings.seed, purpose)
        return self.mapping.scores(columns, rows_by_bin(self.edges, mass), rng)

    def scores_of_extra_events(self, table: Floats) -> Floats:
        """Return the normal scores of a background's own events, and keep them for next time."""
        if self._of_extra_events is None or self._of_extra_events[0] is not table:
            self._of_extra_events = table, self.scores_of(table, "simulated ties")
        return self._of_extra_events[1]

    def setting_aside(self, members: Bools) -> Self:
        """Return a decorrelation of the same events that these members play no part in fitting."""
        return replace(self, set_aside=members)

    def fit(self) -> tuple[Decorrelation, Floats]:
        """Return the map and the members' scores. Only the first call fits them."""
        if self._fitted is None:
            design = legendre(np.append(self.bin_offsets, 0), self.window.width)
            columns = [values[self.members] for values in self.sample.columns[1:]]
            kept = slice(None) if self.set_aside is None else ~self.set_aside
            rng, n_bins = stream(self.sample.settings.seed, "search ties"), len(self.bin_offsets)
            by_bin = group_rows(self.bins[kept], n_bins)
            with fitting(f"the decorrelation around {self.window}"):
                mapping, scores = Decorrelation.fit([x[kept] for x in columns], by_bin, design, rng)
            if self.set_aside is not None:
                scores = mapping.scores(columns, group_rows(self.bins, n_bins), rng)
            self._fitted = mapping, scores
        return self._fitted
