"""A search that cross-examines its excesses, and starts again without the columns that mislead.

The global p-value of the last round is the one reported, and it pays nothing for earlier rounds.
Which round is the last is decided by the sidebands and by the shape of an excess, and not by which
round has the largest one. So the p-value is that of a search which never listed those columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from multiref.search.config import tuning
from multiref.search.data.grading import Check
from multiref.search.inference.checks import run_checks
from multiref.search.inference.control import judge_control
from multiref.search.inference.control_bias import Control
from multiref.search.inference.cross_examination import cross_examine, quick_tests
from multiref.search.inference.in_memory import run_trials
from multiref.search.inference.looks import of_first_look
from multiref.search.inference.mass_prediction import (
    predict_mass,
    redundant_columns,
    revealing_columns,
)
from multiref.search.inference.peaks import Excesses, find_excesses
from multiref.search.inference.records import ExaminedExcess
from multiref.search.inference.scan import Search, TrainedAt
from multiref.search.inference.suspect import Suspect, with_margin
from multiref.search.stats.trials import Trials

# A failure of one of these is mended, if it can be, by setting aside what reveals the mass.
_CHECKS_OF_FEATURES = ("mass_sculpting", "sideband_fit", "control")


@dataclass(frozen=True)
class Round:
    """One run of a search, with some or none of its columns set aside."""

    search: Search
    # As they were tested, before any control's bias is allowed for.
    trials: Trials
    trained_at: TrainedAt
    control: Control | None = None

    def without(self, columns: Sequence[str], cores: int) -> "Round":
        """Run the search and its control again, without these columns."""
        search, control = self.search.setting_aside(columns), None
        if self.control:
            quiet = self.control.search.setting_aside(columns)
            control = Control(quiet, judge_control(search, quiet, run_trials(quiet, cores)[0]))
        return Round(search, *run_trials(search, cores), control)


@dataclass(frozen=True)
class Repaired:
    """The last round of a search, what it has found, and what earlier rounds have set aside."""

    last: Round
    # The last round's, with any control's bias allowed for.
    trials: Trials
    excesses: Excesses
    checks: Sequence[Check]
    # The excesses of all rounds that were cross-examined, in order.
    examined: Sequence[ExaminedExcess]
    set_aside: Sequence[str]


def repaired(first: Round, cores: int = 1, *, in_full: bool = True) -> Repaired:
    """Find and examine a search's excesses, and repeat it until no column misleads it.

    Without `in_full`, tests that cannot change the outcome are left out.
    """
    current = first
    examined: list[ExaminedExcess] = []
    set_aside: list[str] = []
    while True:
        search, trials, control = current.search, current.trials, current.control
        if control:
            trials = control.allowing_for(search, trials, current.trained_at)
        excesses = find_excesses(search, trials, current.trained_at, control)
        checks = run_checks(search, excesses.largest.trial, excesses.remaining, excesses.reaches)
        own = _examined(search, excesses, cores, in_full and not search.settings.counts)
        culprits = _culprits(current, excesses, checks, own, is_first=current is first)
        following = current.without(culprits, cores) if culprits else None
        if following is None or not len(following.trials.z):
            return Repaired(current, trials, excesses, checks, [*examined, *own], set_aside)
        examined += [replace(each, stands=False) for each in own if each.tests.is_rejected]
        current, set_aside = following, [*set_aside, *culprits]


def significance(search: Search) -> tuple[float, float]:
    """Return a search's local and global significance, for studies of many searches.

    Peaks are fitted and checks are made only if a quick test casts doubt on the largest excess.
    """
    trials, trained_at = run_trials(search)
    if not len(trials.z):
        return 0.0, 0.0
    settings = search.settings
    overall = of_first_look(trials.of_the_best(settings.seed), settings)
    if overall.z >= tuning.EXAMINED_FROM and search.can_be_repaired:
        trial = search.trial(trials, trials.best(), trained_at)
        if trial.columns and quick_tests(Suspect.of(search, trial)).failed:
            found = repaired(Round(search, trials, trained_at), in_full=False)
            if found.set_aside:
                return found.excesses.largest.trial.z_local, found.excesses.largest.overall.z
    return float(trials.z[trials.best()]), overall.z


def _examined(
    search: Search, excesses: Excesses, cores: int, in_full: bool
) -> list[ExaminedExcess]:
    """Examine every significant excess that features have found, or else the largest one.

    A second resonance in the sidebands would count against the first. So the others are left out,
    unless the columns that found them predict the mass, since false peaks would then shield each
    other.
    """
    largest, candidates = excesses.largest, excesses.significant
    if not candidates and largest.overall.z >= tuning.EXAMINED_FROM:
        candidates = [largest]
    doubted = [each for each in candidates if each.trial.columns and not each.is_plain]
    trusted = [each.reach for each in candidates if not any(each is other for other in doubted)]
    if len(doubted) > 1:
        sample = search.sample.without([*trusted, *(each.trial.region.window for each in doubted)])
        for each in doubted:
            prediction = predict_mass(sample, each.trial.region.window, each.trial.columns)
            if prediction.explained <= tuning.TELLING_PREDICTION:
                trusted.append(each.reach)
    found = []
    for each in doubted:
        trial, z = each.trial, each.overall.z
        others = [reach for reach in trusted if reach is not each.reach]
        own = [each.reach] if trial.z_local >= tuning.TAILS_MATTER else []
        suspect = Suspect.of(search, trial, own, others)
        tests = cross_examine(suspect, cores, in_full=in_full and z >= tuning.SIGNIFICANT)
        found.append(ExaminedExcess(trial.found_by, trial.weights.description, z, tests))
    return found


def _culprits(
    current: Round,
    excesses: Excesses,
    checks: Sequence[Check],
    examined: Sequence[ExaminedExcess],
    is_first: bool,
) -> list[str]:
    """Return the columns to set aside, or none if the search needs no repair or allows none.

    The first repair spares the columns that no rejected weights have read.
    """
    search, settings = current.search, current.search.settings
    if not search.can_be_repaired:
        return []
    rejected = [each.tests for each in examined if each.tests.is_rejected]
    places = [(x.window, x.columns if is_first else settings.columns[1:]) for x in rejected]
    checks = [*checks, *(current.control.judged.checks if current.control else ())]
    if any(check.grade == "fail" and check.name in _CHECKS_OF_FEATURES for check in checks):
        places.append((excesses.largest.trial.region.window, settings.columns[1:]))
    plain = [each.reach for each in excesses.significant if each.is_plain]
    culprits: list[str] = []
    for window, columns in places:
        sample = search.sample.without([with_margin(window), *plain])
        culprits += revealing_columns(sample, window, [x for x in columns if x not in culprits])
    if rejected and not culprits:
        culprits = redundant_columns(search.sample.without(plain), *places[0])
    return culprits if search.can_do_without(culprits) else []
