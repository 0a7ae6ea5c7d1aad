"""The five tests of an excess that features have found.

Each asks something that a true resonance answers otherwise than a bump which weights have carved:

- `prediction`: can the columns that the weights read predict the mass?
- `yield`: does the fitted signal keep its size if the background may bend freely?
- `leftovers`: do the decorrelated columns depend on the mass in a way that no signal explains?
- `edges`: does a column have values that are common at one end of the sidebands only?
- `neighbours`: does the same search find an excess in the windows beside it too?

A true signal fails any one of them now and then, and always the first if a feature drifts with the
mass. So it takes two failed tests to reject an excess, or a yield that collapses.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from multiref.errors import InputError
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.inference.inference import Depth
from multiref.search.inference.mass_prediction import predict_mass
from multiref.search.inference.records import Examination, Neighbour
from multiref.search.inference.suspect import DecorrelatedFit, Suspect
from multiref.search.stats.fitter import FitError
from multiref.search.stats.goodness import p_of_a_fit
from multiref.search.stats.model import Model
from multiref.search.stats.parameters import Kind
from multiref.search.stats.roughness import Bends
from multiref.search.stats.signal import AMOUNT

# Leftovers are sought in these shares of the events: those of highest weight, and those at each end
# of every column. Fewer events than this would not scatter as a Gaussian does.
_PROBED_SHARES, _FEWEST_PROBED = np.array([0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5]), 200


def _quick_tests(suspect: Suspect) -> Examination:
    """Make the four tests that need no further search."""
    explained = predict_mass(suspect.search.sample, suspect.window, suspect.columns).explained
    fails = {"prediction": explained > tuning.TELLING_PREDICTION}
    yield_kept = p_leftovers = with_edges = None
    if fit := suspect.fit:
        if fit.model:
            yield_kept, z_free = _under_free_bends(fit.model)
            fails["yield"] = yield_kept < tuning.YIELD_KEPT and z_free < tuning.DISCOVERY
        p_leftovers, with_edges = _p_of_leftovers(fit), _columns_with_edges(fit)
        fails["leftovers"] = p_leftovers is not None and p_leftovers < tuning.P_LIMITS[0]
        fails["edges"] = bool(with_edges)
    failed = tuple(name for name, has_failed in fails.items() if has_failed)
    measures = explained, yield_kept, p_leftovers, with_edges
    return Examination(suspect.window, tuple(suspect.columns), *measures, failed)


def cross_examine(suspect: Suspect, cores: int = 1, *, in_full: bool = False) -> Examination:
    """Make the tests, and say which have failed.

    The neighbouring windows take longest. They are searched only if the outcome rests on them, or
    if an excess that survives is to be shown with all its tests, `in_full`.
    """
    found = _quick_tests(suspect)
    if found.is_rejected or not (found.failed or in_full):
        return found
    neighbours = _neighbours(suspect, cores)
    is_loud = any(each.z_global > tuning.LOUD_NEIGHBOUR for each in neighbours)
    return replace(found, neighbours=neighbours, failed=found.failed + ("neighbours",) * is_loud)


def _under_free_bends(model: Model) -> tuple[float, float]:
    """Return the share of the signal that a freer background leaves, and its significance.

    The fit starts without signal. If the bends alone can take up the excess, it so stays there,
    even where the likelihood has a second maximum with a signal.
    """
    free = model.changed(lambda each: each.loosened(tuning.FREED_BENDS, Kind.SLOPE, Kind.BEND))
    amount = model.best[AMOUNT]
    try:
        return float(free.best[AMOUNT] / amount), float(np.sign(amount) * free.significance())
    except FitError:
        return 0.0, 0.0


def _p_of_leftovers(fit: DecorrelatedFit) -> float | None:
    """Test many selections' shares along the mass, and the whole model, by Bonferroni's rule."""
    region = fit.region
    selections = [fit.weights > x for x in np.quantile(fit.weights, 1 - _PROBED_SHARES)]
    for scores in region.decorrelated.scores[fit.columns]:
        selections += [scores > x for x in np.unique(np.outer([-1, 1], ndtri(_PROBED_SHARES)))]
    # Not the region's totals, which in a blind search stand in for events that are not there.
    totals = (region.histogram(slice(None)) * fit.clear_bins).astype(np.float64)
    counts = np.array([region.histogram(each) for each in selections]) * fit.clear_bins
    sizes = counts.sum(axis=1)
    counts = counts[np.minimum(sizes, totals.sum() - sizes) >= _FEWEST_PROBED]
    p_values = [*Bends(totals, region.polynomials, fit.peak).p_values(counts)]
    if fit.model:
        allowance = tuning.MISFIT_OF_A_SIGNAL * float(fit.model.significance()) ** 2
        p_values.append(p_of_a_fit(fit.model.best.at.only, totals > 0, allowance))
    return min(float(min(p_values)) * len(p_values), 1.0) if p_values else None


def _columns_with_edges(fit: DecorrelatedFit) -> tuple[str, ...]:
    region = fit.region
    names, marginals = region.settings.columns[1:], region.decorrelated.mapping.marginals
    sweeps = {names[at]: marginals[at].sweep(region.totals > 0) for at in fit.columns}
    return tuple(name for name, sweep in sweeps.items() if sweep > tuning.WIDEST_SWEEP)


def _neighbours(suspect: Suspect, cores: int) -> tuple[Neighbour, ...]:
    """Search the windows on both sides with the same weighting, on the same columns."""
    # Imported here, since an analysis is what asks for this test.
    from multiref.search.inference.analysis import analyse

    window, search = suspect.window, suspect.search
    unread = set(search.settings.columns[1:]) - set(suspect.columns)
    settings = search.settings.without(unread) if unread else search.settings
    distances = np.array(tuning.NEIGHBOURS) * window.width
    shifts = np.sort(np.append(-distances, distances)).tolist()
    windows = tuple(Window(window.feature, window.low + x, window.high + x) for x in shifts)
    scan = replace(settings.scan, positions=(windows, *settings.scan.positions[1:]), fit_range=None)
    method = replace(settings.method, pairs=(suspect.pair,))
    settings = replace(settings, scan=scan, method=method, blind=False)
    inputs, left_out, found = search.inputs.only(settings.columns), search.sample.left_out, []
    try:
        trials = analyse(
            inputs, settings, depth=Depth.FIRST_LOOK, left_out=left_out, cores=cores
        ).trials
    except InputError:
        # A fit that fails in a window which nobody asked for must not stop the search.
        return ()
    for at, neighbour in enumerate(windows):
        if len((own := trials.only(trials.point // settings.scan.points_per_region == at)).z):
            z_local, z_global = float(own.z[own.best()]), own.of_the_best(settings.seed).z
            found.append(Neighbour(neighbour, z_local, z_global))
    return tuple(found)
