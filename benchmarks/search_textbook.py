"""The analysis that a physicist would write without multiref, of which it uses nothing.

The logarithm of the background's density is a polynomial in log m over the whole spectrum, and the
peak is a Gaussian whose σ is a quarter of the window. This is fitted after each cut of a grid and
at each position of a scan, and the best excess pays for all of them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr, ndtri_exp, xlogy
from scipy.stats import chi2

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# The shares of the events that a cut keeps, at either end of a feature.
KEPT = (0.5, 0.25, 0.1)
# A cut that leaves fewer events is neither fitted nor paid for.
FEWEST_EVENTS = 20
BINS_PER_SIGMA = 2
HIGHEST_ORDER = 8
# What one and two more parameters must gain in deviance, to be significant at 5%.
SIGNIFICANT = chi2.isf(0.05, [1, 2])


@dataclass(frozen=True)
class Excesses:
    cuts: list[str]
    centres: Floats
    # Local and signed, by cut and position. NaN where nothing was fitted.
    z: Floats

    @property
    def z_local(self) -> float:
        return float(np.nanmax(self.z))

    @property
    def z_global(self) -> float:
        """As if the trials were independent. At 5σ that is Bonferroni's bound, and nearly exact."""
        n_trials = np.isfinite(self.z).sum()
        if self.z_local > 8:
            return float(-ndtri_exp(log_ndtr(-self.z_local) + np.log(n_trials)))
        return float(ndtri_exp(n_trials * log_ndtr(self.z_local)))


def analyse(events: Any, search: Mapping[str, Any], plateau: float | None = None) -> Excesses:
    """`events` gives columns by name, and `search` holds one window or scan, and any features."""
    (window,), names = search["windows"], search.get("features", [])
    mass = np.asarray(events[window["feature"]])
    fitted = mass >= (plateau or 0)
    mass, features = mass[fitted], {name: np.asarray(events[name])[fitted] for name in names}
    centres, sigmas = _positions(window)
    edges, bins = _binned(mass, window)
    cuts, counts = _histograms(bins, len(edges) - 1, features)
    peaks = np.diff(ndtr((edges - centres[:, None]) / sigmas[:, None]))
    enough = counts.sum(axis=1) >= FEWEST_EVENTS
    z = np.full((len(cuts), len(centres)), np.nan)
    pairs = np.repeat(counts[enough], len(peaks), axis=0), np.tile(peaks, (enough.sum(), 1))
    z[enough] = fit_peaks(edges, *pairs)[0].reshape(-1, len(peaks))
    return Excesses(cuts, centres, z)


def fit_peaks(edges: Floats, counts: Floats, peaks: Floats) -> tuple[Floats, Ints]:
    """The signed significance and the polynomial's order, for each row of counts and of shapes.

    The order is the lowest that the next two do not improve significantly. It is judged with the
    signal free, or else a true peak would ask for the freedom that absorbs it.
    """
    model, n_rows = _Model(edges), len(counts)
    z, orders = np.zeros(n_rows), np.zeros(n_rows, dtype=np.int64)
    # The parameters are the signal's yield, and then the coefficients.
    start = np.column_stack([np.zeros(n_rows), model.power_law(counts)])
    fits = [model.fit(counts, peaks, start)]
    rows = np.arange(n_rows)
    for order in range(1, HIGHEST_ORDER + 1):
        while len(fits) < 3:
            start = np.pad(fits[-1][0], [(0, 0), (0, 1)])
            fits.append(model.fit(counts[rows], peaks[rows], start))
        (best, deviance), *higher = fits
        gains = np.column_stack([deviance - other for _, other in higher])
        settled = (gains < SIGNIFICANT).all(axis=1) | (order == HIGHEST_ORDER)
        done, start = rows[settled], best[settled]
        start[:, 0] = 0
        without = model.fit(counts[done], np.zeros_like(peaks[done]), start)[1]
        z[done] = np.sign(best[settled, 0]) * np.sqrt(np.maximum(without - deviance[settled], 0))
        orders[done] = order
        rows, fits = rows[~settled], [(a[~settled], b[~settled]) for a, b in higher]
    return z, orders


def best_box(signal: Any, background: Any, fewest: int) -> dict[str, tuple[float, float]]:
    """For a known signal, a range in each of its columns. Both are DataFrames.

    Each range in turn is set to maximise S/√B, until none changes. `fewest` background events stay.
    """
    box = dict.fromkeys(signal, (-np.inf, np.inf))
    for _ in range(10):
        before = dict(box)
        for name in before:
            others = {other: ends for other, ends in box.items() if other != name}
            edges = np.array([-np.inf, *np.quantile(signal[name], np.arange(1, 40) / 40), np.inf])
            below = (
                np.sort(events[name][inside(events, others)]).searchsorted(edges)
                for events in (signal, background)
            )
            s, b = (counts - counts[:, None] for counts in below)
            merits = np.where(b >= fewest, s / np.sqrt(np.maximum(b, 1)), 0)
            low, high = np.unravel_index(merits.argmax(), merits.shape)
            box[name] = edges[low], edges[high]
        if box == before:
            break
    return box


def inside(events: Any, box: Mapping[str, tuple[float, float]]) -> NDArray[np.bool_]:
    return np.all([events[name].between(*ends, inclusive="left") for name, ends in box.items()], 0)


class _Model:
    def __init__(self, edges: Floats) -> None:
        # Integrated over each bin: the curve at a bin's centre is too low where it falls steeply.
        nodes, weights = leggauss(3)
        halves = np.diff(edges)[:, None] / 2
        masses, self._weights = edges[:-1, None] + halves * (1 + nodes), halves * weights
        scaled = 2 * np.log(masses / edges[0]) / np.log(edges[-1] / edges[0]) - 1
        self._basis = legvander(scaled, HIGHEST_ORDER + 2)

    def power_law(self, counts: Floats) -> Floats:
        """Rough coefficients to start from."""
        basis, widths = self._basis[:, 1, :2], self._weights.sum(axis=1)
        weighted = (counts + 0.01)[:, None, :] * basis.T
        logs = np.log((counts + 0.01) / widths)[..., None]
        return np.linalg.solve(weighted @ basis, weighted @ logs)[..., 0]

    def fit(self, counts: Floats, peaks: Floats, start: Floats) -> tuple[Floats, Floats]:
        """The best parameters of every row and their Poisson deviance, by Fisher scoring."""
        best, deviance = start.copy(), self._deviance(counts, peaks, start)
        rows = np.arange(len(counts))
        for _ in range(100):
            if not len(rows):
                break
            before = deviance[rows]
            step, trying = self._step(counts[rows], peaks[rows], best[rows]), rows
            for _ in range(25):
                reached = self._deviance(counts[trying], peaks[trying], best[trying] + step)
                better = reached <= deviance[trying] + 1e-7
                best[trying[better]] += step[better]
                deviance[trying[better]] = reached[better]
                step, trying = step[~better] / 2, trying[~better]
                if not len(trying):
                    break
            rows = rows[before - deviance[rows] > 1e-4]
        return best, deviance

    def _expected(self, peaks: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        """The background at each node of each bin, and all that each bin expects."""
        basis = self._basis[..., : parameters.shape[1] - 1]
        logs = np.tensordot(parameters[:, 1:], basis, (1, 2))
        nodes = self._weights * np.exp(np.clip(logs, -200, 200))
        return nodes, nodes @ np.ones(nodes.shape[2]) + parameters[:, :1] * peaks

    def _deviance(self, counts: Floats, peaks: Floats, parameters: Floats) -> Floats:
        expected = self._expected(peaks, parameters)[1]
        terms = expected - counts + xlogy(counts, counts / np.maximum(expected, 1e-200))
        return np.where((expected > 0).all(axis=1), 2 * terms.sum(axis=1), np.inf)

    def _step(self, counts: Floats, peaks: Floats, parameters: Floats) -> Floats:
        nodes, expected = self._expected(peaks, parameters)
        basis = self._basis[..., : parameters.shape[1] - 1]
        slopes = np.dstack([peaks, (nodes.swapaxes(0, 1) @ basis).swapaxes(0, 1)])
        weighted = (slopes / expected[..., None]).swapaxes(1, 2)
        information = weighted @ slopes
        # The small terms hold still what the counts cannot tell, such as the yield of no peak.
        diagonal = np.arange(parameters.shape[1])
        information[:, diagonal, diagonal] *= 1 + 1e-12
        information[:, diagonal, diagonal] += 1e-14
        return np.linalg.solve(information, weighted @ (counts - expected)[..., None])[..., 0]


def _positions(window: Mapping[str, Any]) -> tuple[Floats, Floats]:
    """The centre and σ of each peak that is tried. A scan moves by at most one σ."""
    low, high = window["low"], window["high"]
    if "relative_width" in window:
        width = window["relative_width"]
        first, last = low / (1 - width / 2), high / (1 + width / 2)
        centres = np.geomspace(first, last, 1 + _steps(np.log(last / first), width / 4))
        return centres, centres * width / 4
    width = window.get("width", high - low)
    first, last = low + width / 2, high - width / 2
    centres = np.linspace(first, last, 1 + _steps(last - first, width / 4))
    return centres, np.full(len(centres), width / 4)


def _steps(length: float, longest: float) -> int:
    return int(np.ceil(length / longest - 1e-6))


def _binned(mass: Floats, window: Mapping[str, Any]) -> tuple[Floats, Ints]:
    """The edges, even in the logarithm if the window grows with the mass, and each event's bin."""
    grows = "relative_width" in window
    width = window.get("relative_width", window.get("width", window["high"] - window["low"]))
    values = np.log(mass) if grows else mass
    low, high = values.min(), values.max()
    n_bins = _steps(high - low, width / 4 / BINS_PER_SIGMA)
    bins = ((values - low) * (n_bins / (high - low))).astype(np.int64)
    edges = np.linspace(low, high, n_bins + 1)
    return np.exp(edges) if grows else edges, np.minimum(bins, n_bins - 1)


def _histograms(
    bins: Ints, n_bins: int, features: Mapping[str, Floats]
) -> tuple[list[str], Floats]:
    """With no cut, with each cut on one feature, and with each pair of cuts on two."""
    levels = np.unique([*KEPT, *(1 - share for share in KEPT)])
    bounds = np.concatenate([[0], levels, [1]])
    # Which of the slices between those quantiles each cut keeps.
    keeps = {f"lowest {share:.0%}": bounds[1:] <= share for share in KEPT}
    keeps |= {f"highest {share:.0%}": bounds[:-1] >= 1 - share for share in KEPT}
    kept, n_slices = np.array(list(keeps.values()), dtype=float), len(levels) + 1
    slices = {name: np.searchsorted(np.quantile(x, levels), x) for name, x in features.items()}

    def after_cuts(names: Sequence[str]) -> Floats:
        shape = (*[n_slices] * len(names), n_bins)
        cells = np.ravel_multi_index([*(slices[name] for name in names), bins], shape)
        counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape).astype(float)
        for axis in range(len(names)):
            counts = np.moveaxis(np.tensordot(kept, counts, (1, axis)), 0, axis)
        return counts.reshape(-1, n_bins)

    groups = [names for size in range(3) for names in combinations(features, size)]
    labels = [
        " and ".join(f"{end} of {name}" for name, end in zip(names, ends, strict=True)) or "no cut"
        for names in groups
        for ends in product(keeps, repeat=len(names))
    ]
    return labels, np.vstack([after_cuts(names) for names in groups])
