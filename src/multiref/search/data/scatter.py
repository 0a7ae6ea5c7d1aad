"""The check that a simulation's counts scatter no more than its event weights say.

Events that were reused with fresh smearing may lie too far apart to be near copies, and still fall
into the same bins. A *wiggle* is the fourth difference of the logarithms of five neighbouring bins,
which is about 0 in a smooth spectrum. Reused events make large wiggles all along the mass. A true
structure makes them in one place, and the data have them too.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import betainc

from multiref.arrays import Bools, Floats, Ints
from multiref.reweighting.simulation import Simulation
from multiref.search.config import tuning
from multiref.search.config.scan import Scan
from multiref.search.data.inputs import squares_of
from multiref.search.data.sample import Sample

_FOURTH_DIFFERENCE = np.array([1.0, -4.0, 6.0, -4.0, 1.0])
# Neighbouring wiggles share bins, so that about this many count as one.
_CORRELATED = 2.5
# The sizes of bins that are tried, in widths of the window. Wider smearing needs wider bins.
_BIN_SIZES = (0.25, 0.5, 1.0)
# Bins reach this many widths beyond the sidebands.
_FARTHEST = 100
# Each of one, two or three columns is cut into so many slices, whose combinations are the cells.
_SLICES = {1: 8, 2: 4, 3: 3}
_MOST_CELLS = 27
# A bin is used if it has so many effective events in the simulation, and so many in the data.
_FEWEST_SIMULATED, _FEWEST_OBSERVED = 30, 3
# A wiggle is large beyond this many standard deviations. At most this share of them is by chance.
_LARGE, _LARGE_BY_CHANCE = 3.0, 0.01
# Large wiggles must lie in at least this many places, since a few may be one structure each.
_FEWEST_PLACES = 4
# Misplaced peaks raise the typical wiggle's variance by less than this, unless they are many.
_LEAST_FACTOR = 2.5
# Two simulations are compared in at least so many wiggles, and are alike if so many share a sign.
_FEWEST_TO_COMPARE, _MOSTLY_ALIKE = 40, 0.72


def scatter_factor(simulation: Simulation, sample: Sample) -> float | None:
    """Return about how many times too large the variance of a repaired simulation's counts is.

    It is None unless that is beyond doubt, and the data's `sample` lacks those wiggles.
    """
    all_edges = [_edges(sample.settings.scan, size) for size in _BIN_SIZES]
    tables = [(*_sums(simulation, edges), sample.counts(edges)[None]) for edges in all_edges]
    if len(sample.columns) > 1:
        observed = np.column_stack(sample.columns)
        of_simulated = _cells(simulation.events.to_numpy(np.float64), observed)
        of_observed = _cells(observed, observed)
        for edges in all_edges:
            counts = _table(sample.mass, np.ones(len(observed)), edges, of_observed)
            tables.append((*_sums(simulation, edges, of_simulated), counts))
    factors = (_factor(*each, n_tries=len(tables)) for each in tables)
    return min((factor for factor in factors if factor >= _LEAST_FACTOR), default=None)


def share_their_noise(one: Simulation, other: Simulation, scan: Scan) -> bool:
    """Return whether two simulations wiggle alike, as variations of the same events do.

    If they have too few bins to tell, they are taken to, which errs on the safe side.
    """
    edges = _edges(scan, _BIN_SIZES[0])
    wiggles = [_wiggles(*_sums(each, edges), _FEWEST_SIMULATED)[0] for each in (one, other)]
    products = wiggles[0] * wiggles[1]
    products = products[np.isfinite(products)]
    return len(products) < _FEWEST_TO_COMPARE or bool((products > 0).mean() > _MOSTLY_ALIKE)


def _cells(table: Floats, observed: Floats) -> Ints:
    """Return each event's cell in the first few columns after the mass, by the data's quantiles."""
    n_columns = min(table.shape[1] - 1, max(_SLICES))
    n_slices = _SLICES[n_columns]
    cells = np.zeros(len(table), dtype=np.intp)
    for column in range(1, 1 + n_columns):
        cuts = np.quantile(observed[:, column], np.arange(1, n_slices) / n_slices)
        cells = cells * n_slices + cuts.searchsorted(table[:, column])
    return cells


def _edges(scan: Scan, size: float) -> Floats:
    """Return the edges of bins of this `size`, in widths of the narrowest window."""
    window, reach = scan.positions[0][0], scan.reach
    in_logs = scan.grows and reach.low > 0
    ends = np.array([window.low, window.high, reach.low, reach.high])
    low, high, start, stop = np.log(ends) if in_logs else ends
    margin = _FARTHEST * (high - low)
    edges = np.arange(start - margin, stop + margin, size * (high - low))
    return np.exp(edges) if in_logs else edges


def _sums(
    simulation: Simulation, edges: Floats, cells: Ints | None = None
) -> tuple[Floats, Floats]:
    """Return a simulation's sums of event weights and their variances, each as a `_table`."""
    mass = simulation.events.iloc[:, 0].to_numpy()
    sums = _table(mass, simulation.weights, edges, cells)
    return sums, _table(mass, squares_of(simulation), edges, cells)


def _table(mass: Floats, weights: Floats, edges: Floats, cells: Ints | None) -> Floats:
    """Sum event weights as cells × bins. Without `cells`, the table has one row."""
    n_cells, n_columns = 1 if cells is None else _MOST_CELLS, len(edges) + 1
    places = edges.searchsorted(mass, side="right") + (0 if cells is None else cells * n_columns)
    sums = np.bincount(places, weights, n_cells * n_columns)
    return sums.reshape(n_cells, -1)[:, 1:-1].astype(np.float64)


def _wiggles(sums: Floats, squares: Floats, fewest: float) -> tuple[Floats, Floats]:
    """Return the wiggles of a table and their variances, or NaN beside a bin of too few events."""
    usable = np.where((sums > 0) & (np.square(sums) >= fewest * squares), sums, np.nan)
    logs, variances = (
        sliding_window_view(table, len(_FOURTH_DIFFERENCE), axis=1)
        for table in (np.log(usable), squares / np.square(usable))
    )
    return logs @ _FOURTH_DIFFERENCE, variances @ np.square(_FOURTH_DIFFERENCE)


def _factor(sums: Floats, squares: Floats, counts: Floats, n_tries: int) -> float:
    """Return `scatter_factor` for one set of cells × bins, which is one of `n_tries`, or 1."""
    simulated, claimed = _wiggles(sums, squares, _FEWEST_SIMULATED)
    observed, noise = _wiggles(counts, counts, _FEWEST_OBSERVED)
    pulls = np.abs(simulated) / np.sqrt(claimed)
    is_large = pulls > _LARGE
    n_all, n_large = np.isfinite(pulls).sum() / _CORRELATED, is_large.sum() / _CORRELATED
    if _n_places(is_large) < _FEWEST_PLACES:
        return 1.0
    # This is the tail of a binomial, for numbers that need not be whole.
    p_by_chance = betainc(n_large, n_all - n_large + 1, _LARGE_BY_CHANCE)
    if p_by_chance * n_tries > tuning.P_LIMITS[1]:
        return 1.0
    told = is_large & np.isfinite(observed)
    if not _are_absent(simulated[told], observed[told], (noise + claimed)[told]):
        return 1.0
    # Half of a standard normal's values are within 0.674 of zero.
    return float(np.nanmedian(pulls) / 0.674) ** 2


def _n_places(is_large: Bools) -> int:
    """Count the places along the mass that have a large wiggle, and share no bin."""
    n_places, free_from = 0, 0
    for at in np.flatnonzero(is_large.any(axis=0)).tolist():
        if at >= free_from:
            n_places, free_from = n_places + 1, at + len(_FOURTH_DIFFERENCE)
    return n_places


def _are_absent(simulated: Floats, observed: Floats, variances: Floats) -> bool:
    """Return whether the data have under half of some simulated wiggles, and clearly not all."""
    # No wiggle counts for more than one that is plain to see, lest a single structure decide.
    precisions = np.minimum(np.square(simulated) / variances, _LARGE**2)
    if not len(precisions):
        return False
    share = np.average(observed / simulated, weights=precisions)
    error = np.sqrt(_CORRELATED / precisions.sum())
    return bool(share < min(0.5, 1 - _LARGE * error))
