"""Cross-examination: the five tests that an excess must survive if features have found it.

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
from multiref.search.config.settings import Settings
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
# of every column.
_PROBED_SHARES = np.array([0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5])
# A selection must keep and reject this many events. Fewer would not scatter as a Gaussian does.
_FEWEST_PROBED = 200


def cross_examine(suspect: Suspect, cores: int = 1, *, in_full: bool = False) -> Examination:
    """Test the weights of a suspect, and return what each test measured and which have failed.

    The neighbouring windows take longest, and are searched on this many `cores`. They are searched
    only if the outcome rests on them, or if an excess that survives is to be shown with all its
    tests, `in_full`.
    """
    examination = _quick_tests(suspect)
    if examination.is_rejected or not (examination.failed or in_full):
        return examination
    neighbours = _neighbours(suspect, cores)
    failed = examination.failed
    if any(neighbour.z_global > tuning.LOUD_NEIGHBOUR for neighbour in neighbours):
        failed = (*failed, "neighbours")
    return replace(examination, neighbours=neighbours, failed=failed)


def _quick_tests(suspect: Suspect) -> Examination:
    """Make those of the four tests that need no further search which apply to this suspect."""
    explained = predict_mass(suspect.search.sample, suspect.window, suspect.columns).explained
    fails = {"prediction": explained > tuning.TELLING_PREDICTION}
    yield_kept = p_leftovers = with_edges = None
    if fit := suspect.fit:
        if fit.model:
            yield_kept, z_free = _under_free_bends(fit.model)
            fails["yield"] = yield_kept < tuning.YIELD_KEPT and z_free < tuning.DISCOVERY
        p_leftovers = _p_of_leftovers(fit)
        fails["leftovers"] = p_leftovers is not None and p_leftovers < tuning.P_LIMITS[0]
        with_edges = _columns_with_edges(fit)
        fails["edges"] = bool(with_edges)
    return Examination(
        window=suspect.window,
        columns=tuple(suspect.columns),
        mass_explained=explained,
        yield_kept=yield_kept,
        p_leftovers=p_leftovers,
        with_edges=with_edges,
        failed=tuple(name for name, has_failed in fails.items() if has_failed),
    )


def _under_free_bends(model: Model) -> tuple[float, float]:
    """Return the share of the signal that a freer background leaves, and its significance.

    The significance is positive if the amount keeps its sign. Both are 0 if the fit fails.

    The fit starts without signal. If the bends alone can take up the excess, it so stays there,
    even where the likelihood has a second maximum with a signal.
    """
    free = model.changed(
        lambda channel: channel.loosened(tuning.FREED_BENDS, Kind.SLOPE, Kind.BEND)
    )
    amount = model.best[AMOUNT]
    try:
        return float(free.best[AMOUNT] / amount), float(np.sign(amount) * free.significance())
    except FitError:
        return 0.0, 0.0


def _p_of_leftovers(fit: DecorrelatedFit) -> float | None:
    """Return the p-value of the dependence on the mass that decorrelation has left.

    It tests whether many selections' shares are smooth along the mass, apart from a signal, and
    whether the model fits as a whole. Of n such tests, it returns min(n · the least p, 1), which is
    Bonferroni's rule. It returns None if no test can be made.
    """
    region = fit.region
    selections = [fit.weights > cut for cut in np.quantile(fit.weights, 1 - _PROBED_SHARES)]
    score_cuts = np.unique(np.outer([-1, 1], ndtri(_PROBED_SHARES)))
    for scores in region.decorrelated.scores[fit.columns]:
        selections += [scores > cut for cut in score_cuts]
    # Not the region's totals, which in a blind search stand in for events that are not there.
    totals = (region.histogram(slice(None)) * fit.clear_bins).astype(np.float64)
    counts = np.array([region.histogram(selection) for selection in selections]) * fit.clear_bins
    sizes = counts.sum(axis=1)
    counts = counts[np.minimum(sizes, totals.sum() - sizes) >= _FEWEST_PROBED]
    p_values = [*Bends(totals, region.polynomials, fit.peak).p_values(counts)]
    if fit.model:
        allowance = tuning.MISFIT_OF_A_SIGNAL * float(fit.model.significance()) ** 2
        p_values.append(p_of_a_fit(fit.model.best.at.only, totals > 0, allowance))
    return min(float(min(p_values)) * len(p_values), 1.0) if p_values else None


def _columns_with_edges(fit: DecorrelatedFit) -> tuple[str, ...]:
    """Return the columns with values that are common at one end of the region only."""
    region = fit.region
    names = region.settings.columns[1:]
    marginals = region.decorrelated.mapping.marginals
    sweeps = {names[column]: marginals[column].sweep(region.totals > 0) for column in fit.columns}
    return tuple(name for name, sweep in sweeps.items() if sweep > tuning.WIDEST_SWEEP)


def _neighbours(suspect: Suspect, cores: int) -> tuple[Neighbour, ...]:
    """Search the windows on both sides, and return the largest excess of each that was tested."""
    # Imported here, since an analysis is what asks for this test.
    from multiref.search.inference.analysis import analyse

    settings = _settings_for_neighbours(suspect)
    inputs = suspect.search.inputs.only(settings.columns)
    left_out = suspect.search.sample.left_out
    try:
        first_look = analyse(
            inputs, settings, depth=Depth.FIRST_LOOK, left_out=left_out, cores=cores
        )
    except InputError:
        # A fit that fails in a window which nobody asked for must not stop the search.
        return ()
    trials = first_look.trials
    neighbours = []
    for position, window in enumerate(settings.scan.positions[0]):
        in_window = trials.only(trials.point // settings.scan.points_per_region == position)
        if len(in_window.z):
            z_local = float(in_window.z[in_window.best()])
            z_global = in_window.of_the_best(settings.seed).z
            neighbours.append(Neighbour(window, z_local, z_global))
    return tuple(neighbours)


def _settings_for_neighbours(suspect: Suspect) -> Settings:
    """Return the settings that test a suspect's pair, on its columns, in the windows beside it."""
    window = suspect.window
    settings = suspect.search.settings
    if unread := set(settings.columns[1:]) - set(suspect.columns):
        settings = settings.without(unread)
    distances = np.array(tuning.NEIGHBOURS) * window.width
    shifts = np.sort(np.append(-distances, distances)).tolist()
    windows = tuple(
        Window(window.feature, window.low + shift, window.high + shift) for shift in shifts
    )
    scan = replace(settings.scan, positions=(windows, *settings.scan.positions[1:]), fit_range=None)
    method = replace(settings.method, pairs=(suspect.pair,))
    return replace(settings, scan=scan, method=method, blind=False)
