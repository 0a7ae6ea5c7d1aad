"""A region: the bins around one position of the first window, and the events that lie in them."""

from collections.abc import Sequence
from copy import copy
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.decorrelated import Decorrelated
from multiref.search.data.sample import Sample
from multiref.search.data.slots import Slots
from multiref.search.data.votes import Votes
from multiref.search.stats.counts import POISSON
from multiref.search.stats.polynomials import legendre


class Binning(NamedTuple):
    """The bins of a region along the first mass."""

    edges: Floats
    # The edges, moved inwards where the data begin or end inside a bin.
    covered_edges: Floats
    # For each bin: the length that holds data and is not left out, and that part's centre.
    lengths: Floats
    centres: Floats
    # Which bins make up the window.
    signal_bins: Bools


def window_with_sidebands(sample: Sample, window: Window) -> Binning:
    """Divide a window and its two sidebands into equal bins."""
    per_width = tuning.BINS_PER_WIDTH
    side = round(sample.settings.scan.sidebands * per_width)
    steps = np.arange(-side, side + per_width + 1)
    edges = window.low + window.width * steps / per_width
    edges[side + per_width] = window.high
    signal_bins = (steps[:-1] >= 0) & (steps[:-1] < per_width)
    return Binning(edges, np.clip(edges, *sample.span), *sample.coverage(edges), signal_bins)


def with_margin(window: Window) -> Window:
    """Return a window with one more bin on each side, into which a true signal spills."""
    return window.widened(1 / tuning.BINS_PER_WIDTH)


class Region:
    """The bins around one window, and their events.

    The `members` are the places of those events in the sample, and every array with a value for
    each event follows them. The members of a histogram's region are its bins.

    Of weighted data, a curve takes all events, and its region `is_weighted`. A window with its
    sidebands takes those that are drawn by weight. They count once each, so that decorrelation,
    classifiers and tests need know nothing of weights, and each stands for a weight of `unit`.

    This is where a search is blinded: the events of the `hidden` bins never become members, and a
    background's prediction stands in for their `totals`. Only training and testing ask for an
    `unblinded` region, so that unblinding a search repeats neither.
    """

    def __init__(
        self,
        sample: Sample,
        window: Window,
        binning: Binning | None = None,
        *,
        unblinded: bool = False,
    ) -> None:
        """Take in the events of a `binning`, which by default is the window and its sidebands."""
        self.sample, self.settings, self.window = sample, sample.settings, window
        self.width, self.centre = window.width, window.centre
        self.is_weighted, self.unit = bool(sample.event_weights and binning), 1.0
        binning = binning or window_with_sidebands(sample, window)
        self.edges, self.covered_edges, self.lengths, self.bin_centres, self.signal_bins = binning
        self.extent = Window(window.feature, *self.edges[[0, -1]].tolist())
        self.is_blind = self.settings.blind and not unblinded
        self.hidden = self.signal_bins & self.is_blind
        # For each member: its bin, its distance from the centre, and whether it is in the window.
        self.members, self.bins, self.offsets = self._take_in()
        self.in_signal_region: Bools = self.signal_bins[self.bins]
        # For each bin: its events, their noise and mean distance from the centre, and P₀ to P₄.
        self.totals = totals = self.histogram(slice(None)).astype(np.float64)
        self.noise = sample.noise(self.edges) if self.is_weighted else POISSON
        n_events = totals if sample.histogram else np.bincount(self.bins, None, len(totals))
        means = np.bincount(self.bins, self.offsets, len(totals)) / np.maximum(n_events, 1)
        self.bin_offsets: Floats = np.where(n_events > 0, means, self.bin_centres - self.centre)
        self.polynomials = legendre(self.bin_offsets, self.width)
        # These three do their work when they are first asked.
        self.decorrelated = Decorrelated(
            sample, window, self.members, self.edges, self.bins, self.bin_offsets
        )
        self.votes = Votes(sample, self.members, self.offsets, self.in_signal_region)
        self.slots = Slots(sample, self.members)

    def _take_in(self) -> tuple[Ints, Ints, Floats]:
        sample = self.sample
        if sample.histogram:
            bins = np.flatnonzero((self.lengths > 0) & ~self.hidden)
            return bins, bins, self.bin_centres[bins] - self.centre
        visible = self.spans(sample.mass)
        if self.is_blind:
            visible &= ~self.window.contains(sample.mass, binned=True)
        members: Ints = np.flatnonzero(visible)
        if not self.is_weighted:
            members, self.unit = sample.drawn_by_weight(members)
        mass = sample.mass[members]
        # The members are sorted by fold, and these are the places where each fold begins.
        folds = range(self.settings.training.folds + 1)
        self.fold_starts = sample.folds[members].searchsorted(folds)
        return members, self.bin_of(mass), mass - self.centre

    def standing_in(self, predicted: Floats) -> Self:
        """Return the region with these predictions as the `totals` of its hidden bins."""
        changed = copy(self)
        changed.totals = np.where(self.hidden & (self.lengths > 0), predicted, self.totals)
        return changed

    def expecting(self, totals: Floats) -> Self:
        """Return the region with these numbers of unweighted events as its `totals`."""
        changed = copy(self)
        changed.totals, changed.unit = totals.astype(np.float64), 1.0
        return changed

    def setting_aside(self, members: Bools) -> Self:
        """Return the region with a decorrelation that these members play no part in fitting."""
        changed = copy(self)
        changed.decorrelated = self.decorrelated.setting_aside(members)
        return changed

    @property
    def counted(self) -> Window:
        """The range of the window's bins. Only a histogram's may differ from the window."""
        inside = np.flatnonzero(self.signal_bins)
        ends = self.edges[[inside[0], inside[-1] + 1]].tolist()
        return Window(self.window.feature, *ends) if self.sample.histogram else self.window

    def spans(self, mass: Floats) -> Bools:
        """Return which of these masses lie in the region, and in no range that is left out."""
        inside = self.extent.contains(mass, binned=True)
        return inside & self.sample.is_used(mass) if self.sample.left_out else inside

    def bin_of(self, mass: Floats) -> Ints:
        """Return the bin of each of these masses, which must lie in the region."""
        dtype = np.int8 if len(self.edges) < 128 else np.int32
        return (np.searchsorted(self.edges, mass, side="right") - 1).astype(dtype)

    def histogram(self, chosen: Ints | Bools | slice) -> Ints:
        """Return the number of events that some of the members have in each bin.

        If it `is_weighted`, those are sums of weights. Neither they nor the expected events of a
        forecast's histogram are whole numbers.
        """
        sample, bins, n_bins = self.sample, self.bins[chosen], len(self.signal_bins)
        if sample.histogram:
            counts = np.bincount(bins, sample.counts(self.edges)[bins], n_bins)
            return counts if self.is_weighted or self.settings.is_a_forecast else counts.astype(int)
        if self.is_weighted and sample.weights is not None:
            return np.bincount(bins, sample.weights[self.members[chosen]], n_bins)
        return np.bincount(bins, minlength=n_bins)

    def finer_bins(self, split: int) -> tuple[Floats, Floats, Floats]:
        """Split each bin into so many, and return the edges, lengths and centres of those."""
        edges = np.linspace(self.edges[0], self.edges[-1], split * len(self.totals) + 1)
        return edges, *self.sample.coverage(edges)

    def overlaps(self, window: Window) -> Bools:
        """Return which bins reach into a range of the first feature."""
        slack = 1e-9 * self.width
        return (self.edges[1:] > window.low + slack) & (self.edges[:-1] < window.high - slack)

    @property
    def near(self) -> Window:
        """The window with its sidebands, whether or not the region reaches farther."""
        return self.window.widened(self.settings.scan.sidebands)

    def window_and(self, ranges: Sequence[Window]) -> Bools:
        """Return the window's bins, and those in these ranges too if that leaves enough others."""
        bins = reduce(np.logical_or, map(self.overlaps, ranges), self.signal_bins)
        is_enough = np.count_nonzero(self.lengths[~bins]) >= tuning.FEWEST_CLEAR_BINS
        return bins if is_enough else self.signal_bins

    def training(self, candidates: Ints, fold: int) -> Ints:
        """Return those of some members that train a fold's classifier: the earlier folds'.

        Fold 0's classifier enters no test, and learns from all the other folds.
        """
        starts = candidates.searchsorted(self.fold_starts)
        return candidates[starts[1] :] if fold == 0 else candidates[: starts[fold]]
