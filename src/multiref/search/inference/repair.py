"""Which excesses of a search are cross-examined, and which columns it must then set aside."""

from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.data.region import with_margin
from multiref.search.inference.cross_examination import cross_examine
from multiref.search.inference.inference import Inference
from multiref.search.inference.mass_prediction import (
    predict_mass,
    redundant_columns,
    revealing_columns,
)
from multiref.search.inference.peaks import Excesses
from multiref.search.inference.records import ExaminedExcess
from multiref.search.inference.search import Search
from multiref.search.inference.suspect import Suspect

# A failure of one of these is mended, if it can be, by setting aside what reveals the mass.
_CHECKS_OF_FEATURES = ("mass_sculpting", "sideband_fit", "control")


def examine_excesses(
    search: Search, excesses: Excesses, cores: int, in_full: bool
) -> list[ExaminedExcess]:
    """Examine every significant excess that features have found, or else the largest one.

    A second resonance in the sidebands would count against the first. So the others are left out,
    unless the columns that found them predict the mass, since false peaks would then shield each
    other. `in_full` asks for all tests of a significant excess, also those that decide nothing.
    """
    in_full = in_full and _can_be_repaired(search.settings)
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


def misleading_columns(inference: Inference) -> list[str]:
    """Return the columns to set aside, or none if a round needs no repair or allows none.

    The first repair spares the columns that no rejected weights have read.
    """
    search, excesses, control = inference.search, inference.excesses, inference.control
    assert excesses is not None
    if not _can_be_repaired(search.settings):
        return []
    columns = search.settings.columns[1:]
    rejected = [each.tests for each in inference.examined if each.tests.is_rejected]
    places = [(x.window, columns if inference.set_aside else x.columns) for x in rejected]
    checks = [*inference.checks, *(control.checks if control else ())]
    if any(check.grade == "fail" and check.name in _CHECKS_OF_FEATURES for check in checks):
        places.append((excesses.largest.trial.region.window, columns))
    plain = [each.reach for each in excesses.significant if each.is_plain]
    culprits: list[str] = []
    for window, suspects in places:
        sample = search.sample.without([with_margin(window), *plain])
        culprits += revealing_columns(sample, window, [x for x in suspects if x not in culprits])
    if rejected and not culprits:
        culprits = redundant_columns(search.sample.without(plain), *places[0])
    # Only `auto` has something to test without any column.
    is_anything_left = search.settings.method.name == "auto" or len(culprits) < len(columns)
    return culprits if is_anything_left else []


def _can_be_repaired(settings: Settings) -> bool:
    """Return whether columns may be set aside. A method that counts keeps what it was given."""
    return len(settings.columns) > 1 and not settings.method.is_counting
