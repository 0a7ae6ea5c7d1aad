"""The checks of a search's premises. Each background has its own, and this gathers them.

They need no labels, and none looks at what is selected inside its signal region.
"""

import math
from collections.abc import Sequence

from multiref.events.windows import Window
from multiref.search.backgrounds.background import Scope
from multiref.search.data.grading import Check
from multiref.search.inference.search import Search
from multiref.search.inference.trial import Trial
from multiref.search.stats.trials import Trials

# A blind scan is checked at no more than this many of its positions.
_MOST_REGIONS = 5


def run_checks(
    search: Search, trial: Trial | None, trials: Trials, peaks: Sequence[Window] = ()
) -> list[Check]:
    """Check every background of a search, and then the reported trial.

    `peaks` are the ranges that `trials` leave out. A blind scan reports no `trial`.
    """
    masked, pairs = search.without(peaks), search.settings.method.pairs
    scope = _scope(masked, trial, trials)
    backgrounds = dict.fromkeys(map(masked.background_of, pairs))
    checks = [check for background in backgrounds for check in background.checks(scope)]
    if trial is not None:
        checks += trial.background.checks(trial.selection, peaks)
    if search.reference is not None:
        checks += search.reference.checks(search.around(pairs[0], scope.point).region)
    return checks


def _scope(masked: Search, trial: Trial | None, trials: Trials) -> Scope:
    if trial is None:
        positions, skipped = masked.settings.scan.positions[0], masked.without_sidebands
        tested = [window for window in positions if window not in skipped]
        windows = tested[:: max(math.ceil(len(tested) / _MOST_REGIONS), 1)]
        middle = int(trials.point[len(trials.z) // 2])
        return Scope(trials, windows, middle, is_reported=False, may_be_carved=True)
    # What weights might have carved says nothing against a peak that was found without them.
    may_be_carved = trial.is_graded or trial.region.is_blind
    point = trial.row.point.item()
    return Scope(trials, trial.windows[:1], point, is_reported=True, may_be_carved=may_be_carved)
