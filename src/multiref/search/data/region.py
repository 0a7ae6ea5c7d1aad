"""A signal region with its sidebands: the events that one position of the first window tests."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property, reduce
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.settings import Point, Settings
from multiref.search.data.decorrelation import Decorrelation, group_rows, rows_by_bin
from multiref.search.data.drift import Drift, inside_tilted
from multiref.search.data.sample import Sample
from multiref.search.data.simulated_events import SimulatedRegion
from multiref.search.stats.backgrounds import (
    category_model,
    flat_spectrum,
    legendre,
    spectrum_model,
)
from multiref.search.stats.curves import peaks_in
from multiref.search.stats.fitter import fitting
from multiref.search.stats.mixture import Mixture
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.weighted import peak_over_spectrum
from multiref.seeding import stream

# The length of a trial's vector. A bank has many more trials than cuts have, so it gets fewer.
N_SLOTS, _SLOTS_OF_A_BANK = 1024, 256


def n_slots_of(settings: Settings) -> int:
    return N_SLOTS if settings.counts else _SLOTS_OF_A_BANK


def slots_of(sample: Sample, rows: Ints | slice = slice(None)) -> tuple[Ints, Ints]:
    """Some events' slots in a trial's vector and their signs, the same in every region."""
    rng = stream(sample.settings.seed, "search cells", len(sample.mass))
    codes = rng.integers(2 * N_SLOTS, size=len(sample.mass), dtype=np.int16)[rows]
    return (codes >> 1) % n_slots_of(sample.settings), ((codes & 1) * 2 - 1).astype(np.int8)


class Region:
    """Its per-event arrays follow `members`, which are places in the sample.

    This is where a search is blinded: the events of the `hidden` bins never become members, and the
    sidebands' fit stands in for their `totals`. Only training and testing ask for the `whole`
    region, so that unblinding repeats neither.
    """

    def __init__(self, sample: Sample, window: Window, *, whole: bool = False) -> None:
        self.sample, self.settings, self.window = sample, sample.settings, window
        self.width, self.centre = window.width, window.centre
        self._divide()
        self.extent = Window(window.feature, *self.edges[[0, -1]].tolist())
        self.is_blind = self.settings.blind and not whole
        self.hidden = self.signal_bins & self.is_blind
        self._take_in()
        self.in_signal_region: Bools = self.signal_bins[self.bins]
        self.totals = totals = self.histogram(slice(None)).astype(np.float64)
        means = np.bincount(self.bins, self.offsets, len(totals)) / np.maximum(totals, 1)
        self.bin_offsets: Floats = np.where(totals > 0, means, self.bin_centres - self.centre)
        self.polynomials = legendre(self.bin_offsets, self.width)
        self.simulated = self._simulated_region()
        if self.is_blind:
            with fitting(f"the sidebands of {window}"):
                if self.simulated:
                    fitted = self.simulated_spectrum(totals).expected[0]
                else:
                    fitted = self.spectrum_model(totals).in_bins(~self.hidden).null.at.expected[0]
            self.totals = np.where(self.hidden & (self.lengths > 0), fitted, totals)

        self.n_slots = n_slots_of(self.settings)
        self._slots: tuple[Ints, Ints] | None = None
        self._set_aside: Bools | None = None
        self._decorrelated: tuple[Decorrelation, Floats] | None = None
        self._simulated_scores: Floats | None = None
        self._drifts: dict[str, Drift] = {}
        self._votes: dict[Window, Bools] = {}
        self._candidates: dict[Point, Ints] = {}

    def _divide(self) -> None:
        window, per_width = self.window, tuning.BINS_PER_WIDTH
        side = round(self.settings.sidebands * per_width)
        steps = np.arange(-side, side + per_width + 1)
        self.edges: Floats = window.low + self.width * steps / per_width
        self.edges[side + per_width] = window.high
        self.signal_bins: Bools = (steps[:-1] >= 0) & (steps[:-1] < per_width)
        # Where the data begin or end inside a bin, only that part of it counts.
        self.covered_edges: Floats = np.clip(self.edges, *self.sample.span)
        self.lengths, self.bin_centres = self.sample.coverage(self.edges)

    def _take_in(self) -> None:
        sample = self.sample
        visible = self.spans(sample.mass)
        if self.is_blind:
            visible &= ~self.window.contains(sample.mass, binned=True)
        self.members = np.flatnonzero(visible)
        mass = sample.mass[self.members]
        self.offsets: Floats = mass - self.centre
        self.bins = self.bin_of(mass)
        self.fold_starts = sample.folds[self.members].searchsorted(range(self.settings.folds + 1))

    def _simulated_region(self) -> SimulatedRegion | None:
        if (events := self.sample.simulated) is None:
            return None
        low, high = self.sample.span
        events = events.only(self.spans(events.mass) & (low <= events.mass) & (events.mass <= high))
        places = legendre(self.bin_centres - self.centre, self.width)[:, 1]
        sidebands, bins = ~self.signal_bins & (self.lengths > 0), self.bin_of(events.mass)
        n_observed = float(self.totals[sidebands].sum())
        return SimulatedRegion(events, bins.astype(np.intp), places, sidebands, n_observed)

    def simulated_spectrum(self, counts: Floats | Ints, values: Bools | None = None) -> Mixture:
        """Of all events, or of some. `values` say which simulated events are like those."""
        assert self.simulated is not None
        flat = flat_spectrum(counts, self.lengths)
        return Mixture.fit(flat, np.ones(1), self.simulated.selecting(values))

    def simulated_share(self, passing: Floats | Ints, values: Floats | Bools) -> Mixture:
        assert self.simulated is not None
        flat = category_model(np.array([self.totals - passing, passing], dtype=np.float64))
        return Mixture.fit(flat, np.arange(2.0), self.simulated.split_by(values))

    @property
    def simulated_scores(self) -> Floats:
        """The simulated events' normal scores, by the data's decorrelation."""
        assert self.simulated is not None
        if self._simulated_scores is None:
            table = self.simulated.events.table
            self._simulated_scores = self.normal_scores_of(table, "simulated ties")
        return self._simulated_scores

    @property
    def counted(self) -> Window:
        """The range of the bins that are taken for the window."""
        return self.window

    def spans(self, mass: Floats) -> Bools:
        inside = self.extent.contains(mass, binned=True)
        return inside & self.sample.is_used(mass) if self.sample.left_out else inside

    def bin_of(self, mass: Floats) -> Ints:
        kind = np.int8 if len(self.edges) < 128 else np.int32
        return (np.searchsorted(self.edges, mass, side="right") - 1).astype(kind)

    def histogram(self, chosen: Ints | Bools | slice) -> Ints:
        return np.bincount(self.bins[chosen], minlength=len(self.signal_bins))

    def spectrum_model(self, counts: Floats | Ints) -> BinnedModel:
        polynomials = legendre(self.bin_centres - self.centre, self.width)
        return spectrum_model(counts, self.lengths, polynomials)

    @cached_property
    def peak(self) -> Floats:
        """One row, with the share of the uncut spectrum's signal in each bin."""
        peak = peaks_in(self.edges, np.array([[self.window.low, self.window.high]]))
        return peak * self.lengths / np.diff(self.edges) if self.simulated else peak

    @property
    def relative_peak(self) -> Floats:
        """A weighted test's signal in each bin, divided by the spectrum."""
        edges = (self.edges - self.centre) / self.width
        return peak_over_spectrum(edges, self.lengths / np.diff(self.edges), self.totals)

    def finer_bins(self, split: int) -> tuple[Floats, Floats, Floats]:
        """Their edges, lengths and centres."""
        edges = np.linspace(self.edges[0], self.edges[-1], split * len(self.totals) + 1)
        return edges, *self.sample.coverage(edges)

    def overlaps(self, window: Window) -> Bools:
        """Which bins reach into a range of the first feature."""
        slack = 1e-9 * self.width
        return (self.edges[1:] > window.low + slack) & (self.edges[:-1] < window.high - slack)

    def window_and(self, ranges: Sequence[Window]) -> Bools:
        """The window's bins, and those that reach into these ranges if that leaves enough."""
        bins = reduce(np.logical_or, map(self.overlaps, ranges), self.signal_bins)
        is_enough = np.count_nonzero(self.lengths[~bins]) >= tuning.FEWEST_CLEAR_BINS
        return bins if is_enough else self.signal_bins

    def training(self, candidates: Ints, fold: int) -> Ints:
        """Those that train a fold's classifier. Fold 0's enters no test, and uses all the rest."""
        starts = candidates.searchsorted(self.fold_starts)
        return candidates[starts[1] :] if fold == 0 else candidates[: starts[fold]]

    @property
    def slots(self) -> tuple[Ints, Ints]:
        if self._slots is None:
            self._slots = slots_of(self.sample, self.members)
        return self._slots

    def sketch(self, contributions: Floats, chosen: Ints | slice = slice(None)) -> Floats:
        """A trial's vector for the pseudo-experiments, from what events add to its significance."""
        slots, signs = (each[chosen] for each in self.slots)
        return np.bincount(slots, signs * contributions, self.n_slots).astype(np.float64)

    @property
    def decorrelation(self) -> Decorrelation:
        return self.decorrelate()[0]

    @property
    def normal_scores(self) -> Floats:
        """The members' decorrelated features, with a row for each column but the first."""
        return self.decorrelate()[1]

    def normal_scores_of(self, table: Floats, purpose: str) -> Floats:
        """Of other events, given all of `settings.columns`. `purpose` names the random stream."""
        (mass, *columns), rng = table.T, stream(self.settings.seed, purpose)
        return self.decorrelation.scores(columns, rows_by_bin(self.edges, mass), rng)

    def setting_aside(self, members: Bools) -> Self:
        """The same region, with a decorrelation that these members play no part in fitting."""
        changed = copy(self)
        changed._set_aside, changed._decorrelated, changed._simulated_scores = members, None, None
        return changed

    def decorrelate(self) -> tuple[Decorrelation, Floats]:
        """Done once, on first use."""
        if self._decorrelated is None:
            design, n_bins = legendre(np.append(self.bin_offsets, 0), self.width), len(self.totals)
            columns = [values[self.members] for values in self.sample.columns[1:]]
            kept = slice(None) if self._set_aside is None else ~self._set_aside
            rng = stream(self.settings.seed, "search ties")
            by_bin = group_rows(self.bins[kept], n_bins)
            with fitting(f"the decorrelation around {self.window}"):
                fitted, scores = Decorrelation.fit([x[kept] for x in columns], by_bin, design, rng)
            if self._set_aside is not None:
                scores = fitted.scores(columns, group_rows(self.bins, n_bins), rng)
            self._decorrelated = fitted, scores
        return self._decorrelated

    def drift(self, feature: str) -> Drift:
        if feature not in self._drifts:
            sideband = ~self.in_signal_region
            values = self.sample.resonant[feature][self.members[sideband]]
            self._drifts[feature] = Drift.fit(values, self.offsets[sideband])
        return self._drifts[feature]

    def slopes(self, window: Window) -> tuple[float, float]:
        return self.drift(window.feature).slopes_of(window)

    def vote(self, window: Window) -> Bools:
        """Whether each member lies in one of the other windows."""
        if window not in self._votes:
            values = self.sample.resonant[window.feature][self.members]
            self._votes[window] = inside_tilted(values, self.offsets, window, self.slopes(window))
        return self._votes[window]

    def candidates(self, point: Point) -> Ints:
        """The members inside all of a point's other windows, in fold order."""
        if point not in self._candidates:
            votes = [self.vote(window) for window in point[1:]] or [np.ones(len(self.bins), bool)]
            self._candidates[point] = np.flatnonzero(reduce(np.logical_and, votes))
        return self._candidates[point]
