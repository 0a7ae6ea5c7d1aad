"""The repair of a search: which excesses are cross-examined, and which columns are set aside.

If an excess is rejected, or a check of the features fails, `analysis.py` repeats the search without
the columns that this module blames.
"""

from collections.abc import Sequence

from multiref.events.windows import Window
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
from multiref.search.inference.peaks import Excess, Excesses
from multiref.search.inference.records import ExaminedExcess
from multiref.search.inference.search import Search
from multiref.search.inference.suspect import Suspect

# A failure of one of these checks is mended, if it can be, by setting aside what reveals the mass.
_CHECKS_OF_FEATURES = ("mass_sculpting", "sideband_fit", "control")


def examine_excesses(
    search: Search, excesses: Excesses, cores: int, in_full: bool
) -> list[ExaminedExcess]:
    """Cross-examine the excesses that only features have found, and return a record of each.

    These are the significant ones, or else the largest if it reaches `tuning.EXAMINED_FROM`.
    `in_full` asks for all tests of a significant excess, also those that decide nothing. The
    neighbouring windows are searched on this many `cores`.
    """
    in_full = in_full and _can_be_repaired(search.settings)
    candidates = excesses.significant
    if not candidates and excesses.largest.overall.z >= tuning.EXAMINED_FROM:
        candidates = [excesses.largest]
    doubted = [excess for excess in candidates if _is_doubted(excess)]
    trusted = _trusted_reaches(search, candidates)
    examined = []
    for excess in doubted:
        trial = excess.trial
        z_global = excess.overall.z
        filled = [excess.reach] if trial.z_local >= tuning.TAILS_MATTER else []
        others = [reach for reach in trusted if reach is not excess.reach]
        suspect = Suspect.of(search, trial, filled, others)
        tests = cross_examine(suspect, cores, in_full=in_full and z_global >= tuning.SIGNIFICANT)
        examined.append(ExaminedExcess(trial.found_by, trial.weights.description, z_global, tests))
    return examined


def _is_doubted(excess: Excess) -> bool:
    """Return whether features have found an excess that the uncut spectrum does not show."""
    return bool(excess.trial.columns) and not excess.is_plain


def _trusted_reaches(search: Search, candidates: Sequence[Excess]) -> list[Window]:
    """Return the ranges of the excesses that are left out while another one is examined.

    A second resonance in the sidebands would count against the first. So the others are left out,
    unless the columns that found them predict the mass, since false peaks would then shield each
    other.
    """
    trusted = [excess.reach for excess in candidates if not _is_doubted(excess)]
    doubted = [excess for excess in candidates if _is_doubted(excess)]
    if len(doubted) > 1:
        windows = [excess.trial.region.window for excess in doubted]
        sample = search.sample.without([*trusted, *windows])
        for excess in doubted:
            prediction = predict_mass(sample, excess.trial.region.window, excess.trial.columns)
            if prediction.explained <= tuning.TELLING_PREDICTION:
                trusted.append(excess.reach)
    return trusted


def misleading_columns(inference: Inference) -> list[str]:
    """Return the columns to set aside, or none if a round needs no repair or allows none.

    They are those that predict the mass around a rejected excess, or around the largest one if a
    check of the features has failed. If none does although an excess was rejected, it is a column
    that the others predict. The first repair spares the columns that no rejected weights have read,
    unless such a check has failed.
    """
    search, excesses, control = inference.search, inference.excesses, inference.control
    assert excesses is not None
    if not _can_be_repaired(search.settings):
        return []
    columns = search.settings.columns[1:]
    rejected = [excess.tests for excess in inference.examined if excess.tests.is_rejected]
    # Each place is a window, and the columns that are suspected there.
    places = [
        (tests.window, columns if inference.set_aside else tests.columns) for tests in rejected
    ]
    checks = [*inference.checks, *(control.checks if control else ())]
    if any(check.grade == "fail" and check.name in _CHECKS_OF_FEATURES for check in checks):
        places.append((excesses.largest.trial.region.window, columns))
    plain_peaks = [excess.reach for excess in excesses.significant if excess.is_plain]
    culprits: list[str] = []
    for window, suspected in places:
        sample = search.sample.without([with_margin(window), *plain_peaks])
        kept = [name for name in suspected if name not in culprits]
        culprits += revealing_columns(sample, window, kept)
    if rejected and not culprits:
        window, suspected = places[0]
        culprits = redundant_columns(search.sample.without(plain_peaks), window, suspected)
    # Only `auto` has something to test without any column.
    is_anything_left = search.settings.method.name == "auto" or len(culprits) < len(columns)
    return culprits if is_anything_left else []


def _can_be_repaired(settings: Settings) -> bool:
    """Return whether columns may be set aside. A method that counts keeps what it was given."""
    return len(settings.columns) > 1 and not settings.method.is_counting
