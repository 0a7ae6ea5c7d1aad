"""The four tests that an excess must survive if features have found it.

None of them knows any particular fault. They ask what a true resonance would answer otherwise than
a bump that the weights have carved:

- `prediction`: can the columns that the weights read predict the mass?
- `yield`: does the fitted signal keep its size if the background may bend freely?
- `fit`: do the background and that signal describe the events in every category?
- `neighbours`: does the same search stay quiet in the windows beside it?

A true signal fails any one of them now and then, and always the first if a feature drifts with the
mass. So it takes two failed tests to reject an excess.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.methods import WEIGHTINGS
from multiref.search.inference.in_memory import run_trials
from multiref.search.inference.mass_prediction import predict_mass
from multiref.search.inference.records import Examination, Neighbour
from multiref.search.inference.scan import Search
from multiref.search.inference.trial import Trial
from multiref.search.stats.backgrounds import p_of_the_best_fit
from multiref.search.stats.fitter import FitError
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.signal import AMOUNT

# It stands in for weights that were made for one signal, and so exist at one mass only.
_BLIND_WEIGHTING = "matched"


@dataclass(frozen=True)
class Suspect:
    """What is examined: a discovery's weights or a limit's, at one position of the first window."""

    # The search, with the excess and all peaks that are beyond doubt left out.
    search: Search
    window: Window
    # The weighting that is repeated in the neighbouring windows, and the columns that it reads.
    weighting: str
    columns: Sequence[str]
    # The fitted model of the window and its sidebands, unless the fit reaches farther than that.
    model: BinnedModel | None
    # Whether the model holds its bends tight, in trust that decorrelation has removed them.
    trusts_decorrelation: bool

    @classmethod
    def of(cls, search: Search, trial: Trial, left_out: Sequence[Window]) -> Self:
        """Describe a search's trial. `left_out` are the ranges that peaks and its excess fill."""
        window, name = trial.region.window, trial.weighting.name
        return cls(
            search.without([window.widened(1 / tuning.BINS_PER_WIDTH), *left_out]),
            window,
            _BLIND_WEIGHTING if WEIGHTINGS[name].needs_signals else name,
            trial.columns,
            None if trial.whole else replace(trial, bias=None).model,
            trusts_decorrelation=not (trial.is_count or trial.region.simulated),
        )

    @classmethod
    def of_a_limit(cls, search: Search, window: Window, model: BinnedModel) -> Self:
        """Describe a limit that has used all columns. Only a significant yield can be tested."""
        settings = search.settings
        is_measured = not settings.blind and abs(model.significance()) >= tuning.SIGNIFICANT
        weighting = settings.weightings[0] if settings.counts else _BLIND_WEIGHTING
        trusts = is_measured and not settings.on_simulations
        return cls(search, window, weighting, settings.columns[1:], model, trusts)


def quick_tests(suspect: Suspect) -> Examination:
    """Make the three tests that need no further search."""
    explained = predict_mass(suspect.search.sample, suspect.window, suspect.columns).explained
    failed = ["prediction"] * (explained > tuning.TELLING_PREDICTION)
    yield_kept = p_fit = None
    if (model := suspect.model) is not None:
        if suspect.trusts_decorrelation:
            yield_kept, z_free = _under_free_bends(model)
            failed += ["yield"] * (yield_kept < tuning.YIELD_KEPT and z_free < tuning.DISCOVERY)
        allowance = tuning.MISFIT_OF_A_SIGNAL * float(model.significance()) ** 2
        p_fit = p_of_the_best_fit(model, model.used & model.counts.any(axis=0), allowance)
        failed += ["fit"] * (p_fit < tuning.P_LIMITS[1])
    columns = tuple(suspect.columns)
    return Examination(suspect.window, columns, explained, yield_kept, p_fit, tuple(failed))


def cross_examine(suspect: Suspect, cores: int = 1, *, in_full: bool = False) -> Examination:
    """Make the tests, and say which have failed.

    The neighbouring windows take longest. They are searched only if the outcome rests on them, or
    if an excess that survives is to be shown with all its tests, `in_full`.
    """
    found = quick_tests(suspect)
    if found.is_rejected or not (found.failed or in_full):
        return found
    neighbours = _neighbours(suspect, cores)
    is_loud = any(each.z_global > tuning.LOUD_NEIGHBOUR for each in neighbours)
    return replace(found, neighbours=neighbours, failed=found.failed + ("neighbours",) * is_loud)


def _under_free_bends(model: BinnedModel) -> tuple[float, float]:
    """Return the share of the fitted signal that is then left, and its significance."""
    nuisances = tuple(
        each._replace(width=each.width * tuning.FREED_BENDS)
        if each.name.startswith("bend_")
        else each
        for each in model.nuisances
    )
    free = replace(model, nuisances=nuisances)
    try:
        return float(free.best[AMOUNT] / model.best[AMOUNT]), abs(float(free.significance()))
    except FitError:
        return 0.0, 0.0


def _neighbours(suspect: Suspect, cores: int) -> tuple[Neighbour, ...]:
    """Search the windows on both sides with the same weighting, on the same columns."""
    window, whole = suspect.window, suspect.search
    search = whole.setting_aside(set(whole.settings.columns[1:]) - set(suspect.columns))
    distances = np.array(tuning.NEIGHBOURS) * window.width
    shifts = np.sort(np.append(-distances, distances)).tolist()
    windows = tuple(Window(window.feature, window.low + x, window.high + x) for x in shifts)
    settings = replace(
        search.settings,
        positions=(windows, *search.settings.positions[1:]),
        weightings=(suspect.weighting,),
        fit_range=None,
        blind=False,
    )
    beside = Search(settings, search.inputs).without(whole.sample.left_out)
    trials, found = run_trials(beside, cores)[0], []
    for at, neighbour in enumerate(windows):
        if len((own := trials.only(trials.point // settings.points_per_region == at)).z):
            z_local, z_global = float(own.z[own.best()]), own.of_the_best(settings.seed).z
            found.append(Neighbour(neighbour, z_local, z_global))
    return tuple(found)
