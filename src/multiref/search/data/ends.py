"""Where the data end in the first mass: at a cut, or nowhere, since they have only died out.

Beyond a cut nothing is known. Beyond a spectrum that has died out, events would have been recorded,
so its emptiness is data, and a search goes on there.
"""

import numpy as np

from multiref.arrays import Floats
from multiref.events.windows import Window
from multiref.io.histogram import Histogram
from multiref.search.config import tuning
from multiref.search.stats.deviances import deviances

Span = tuple[float, float]

# An end is judged by so many events that lie nearest to it. A peak beyond a gap may hold more.
_OUTERMOST, _WITH_A_PEAK = 100, 300
# Before a cut, so many bins in a row are full. A peak in an empty tail fills fewer.
_FULL_BINS = 5
# The last bin of a histogram is predicted from two groups of so many bins before it.
_PREDICTING_BINS = 3
# In widths, the length of such bins for single events.
_SLIVER = 1 / 16


def dies_out(outermost: Floats) -> bool:
    """Return whether events thin out towards their end, given their masses from that end inwards.

    At a cut, any tenth of the outermost events covers about a tenth of their range. In an
    exponential tail the last tenth covers over half. A peak beyond a tail has a long gap before it.
    """
    if len(outermost) < 10:
        return True
    distances = np.abs(outermost[:_WITH_A_PEAK] - outermost[0])
    nearest = distances[:_OUTERMOST]
    tenth = max(len(nearest) // 10 - 1, 1)
    is_uneven = (nearest[tenth:] - nearest[:-tenth]).max() > tuning.THINNED_OUT * nearest[-1]
    return bool(is_uneven or np.diff(distances).max() > tuning.THINNED_OUT * distances[-1])


def events_beside(edges: Floats, counts: Floats, edge: int, side: int) -> Floats:
    """Return masses for the events of a histogram that lie nearest to one of its edges, in order.

    `edge` is that edge's place, and `side` is -1 for the events below it or 1 for those above.
    Each bin's events are spread evenly over it.
    """
    n_below = np.append(0, np.cumsum(counts))
    ranks = n_below[edge] + side * (np.arange(_WITH_A_PEAK) + 0.5)
    return np.interp(ranks[(ranks > 0) & (ranks < n_below[-1])], n_below, edges)


def span_of_events(sorted_mass: Floats, wanted: Window) -> Span:
    """Return the ends of the data, which reach as far as `wanted` where the events die out."""
    first, last = float(sorted_mass[0]), float(sorted_mass[-1])
    low, high = _carried((first, last), wanted)
    return low if dies_out(sorted_mass) else first, high if dies_out(sorted_mass[::-1]) else last


def span_of_histogram(histogram: Histogram, wanted: Window) -> Span:
    """Return the edges at which a histogram's data end, as `span_of_events` does for events.

    A full bin at a cut is left out if an empty one follows, since the cut may have split it.
    """
    edges, counts = histogram.edges, histogram.n_events
    first, last = np.flatnonzero(counts)[[0, -1]]
    start, stop = first, last + 1
    low, high = _carried((edges[start], edges[stop]), wanted)
    if _is_full(counts[first:][:_FULL_BINS]):
        start += first > 0
    elif dies_out(events_beside(edges, counts, start, 1)) or _is_full(counts[[first]]):
        start = max(edges.searchsorted(low, "right") - 1, 0)
    if _is_full(counts[:stop][-_FULL_BINS:]):
        stop -= stop < len(counts)
    elif dies_out(events_beside(edges, counts, stop, -1)) or _is_full(counts[[last]]):
        stop = min(max(edges.searchsorted(high), stop + 1), len(counts))
    return edges[start], edges[max(stop, start)]


def _is_full(counts: Floats) -> bool:
    """Return whether each of these bins has so many events that a cut must have ended them."""
    return bool((counts >= tuning.FEWEST_BESIDE_A_CUT).all())


def _carried(filled: Span, wanted: Window) -> Span:
    """Widen the range that holds events to `wanted`, short of masses in what is another unit."""
    first, last = filled
    farthest = tuning.FARTHEST_CARRIED * (last - first)
    lowest = max(first - farthest, first / tuning.FARTHEST_CARRIED if first >= 0 else -np.inf)
    return min(first, max(wanted.low, lowest)), max(last, min(wanted.high, last + farthest))


def overflowing_bins(histogram: Histogram) -> list[Span]:
    """Return the edges of the first and of the last bin, if they stand far above their neighbours.

    Plots often add the events beyond a histogram's range to those two bins.
    """
    edges, counts = histogram.edges, histogram.counts
    lengths = np.diff(edges)
    ends = {(edges[0], edges[1]): 1, (edges[-2], edges[-1]): -1}
    # Weighted sums are judged as so many of the end's own events.
    worth = np.divide(histogram.n_events, counts, out=np.ones(len(counts)), where=counts > 0)
    counts = np.maximum(counts, 0)
    return [
        bin_
        for bin_, step in ends.items()
        if _stands_out(counts[::step] * worth[::step][0], lengths[::step])
    ]


def overflowing_end(mass: Floats, width: float, wanted: Window) -> list[Span]:
    """Return the last sliver of some events' range if they heap in it, as clipped masses do.

    It is far narrower than a window of this `width`, and goes on as far as `wanted`, since nothing
    is known beyond it. A peak beyond a tail is no such heap.
    """
    end = np.nextafter(mass.max(), np.inf)
    edges = end + _SLIVER * width * np.arange(-2 * _PREDICTING_BINS - 1, 1)
    if not _stands_out(np.histogram(mass, edges)[0][::-1].astype(np.float64), np.diff(edges)):
        return []
    is_cut = not dies_out(np.sort(mass[mass < edges[-2]])[::-1])
    return [(edges[-2], max(end, wanted.high))] if is_cut else []


def _stands_out(counts: Floats, lengths: Floats) -> bool:
    """Return whether the first of these bins has far more events than the next ones foretell."""
    size = _PREDICTING_BINS
    if len(counts) <= 2 * size:
        return False
    nearer, farther = slice(1, 1 + size), slice(1 + size, 1 + 2 * size)
    near, far = ((counts[bins].sum() + 1) / lengths[bins].sum() for bins in (nearer, farther))
    # A rise towards the end may go on, and a power law's grows steeper.
    most = tuning.OVERFLOW_FACTOR * near * max(near / far, 1) * lengths[0]
    return bool(counts[0] > most and deviances(counts[0], most) > tuning.PLAIN_TO_SEE**2)
