"""What cross-examination has found, as a check and as sentences of the verdict."""

from collections.abc import Sequence

from multiref.search.config import tuning
from multiref.search.data.grading import Check
from multiref.search.inference.records import ExaminedExcess

# The name of the check.
_NAME = "cross_examination"
# What it means, in words, that an excess has failed each test.
_FAILURES = {
    "prediction": "its columns predict the mass",
    "yield": "its yield shrinks under a freer background",
    "leftovers": "decorrelation has not followed its columns",
    "edges": "an edge of one of its columns crosses the sidebands",
    "neighbours": "a neighbouring window has an excess too",
}
# The advice if the search has set columns aside.
_AFTER_A_REPAIR = (
    "The result is that of the search without them. A signal that only they mark cannot be told "
    "from what they fake, unless simulations describe them: then try `background: simulations`."
)
# The advice if a rejected excess is still part of the result.
_WITHOUT_A_REPAIR = (
    "The selection may have carved it. Remove the features that depend on the mass, or remove "
    "`method` and `cuts` so that the search can set them aside. If a second resonance lies beside "
    "it, scan over both, or `veto` the other."
)


def examination_checks(examined: Sequence[ExaminedExcess], set_aside: Sequence[str]) -> list[Check]:
    """Return the results of the check `cross_examination`, which may be none.

    There is a warning if columns were `set_aside`, and a result for each excess that still stands.
    """
    checks = []
    if set_aside:
        finding = f"The search has set aside {', '.join(set_aside)}, for revealing the mass."
        checks.append(Check(_NAME, "warn", finding, _AFTER_A_REPAIR))
    for excess in examined:
        if not excess.stands:
            continue
        place = f"The excess at {excess.tests.window}"
        if excess.tests.is_rejected:
            grade = "fail" if excess.z_global >= tuning.SIGNIFICANT else "warn"
            finding = f"{place} did not survive: {reasons(excess)}."
            checks.append(Check(_NAME, grade, finding, _WITHOUT_A_REPAIR))
        else:
            checks.append(Check(_NAME, "ok", f"{place} has survived.", "Nothing to do."))
    return checks


def reasons(excess: ExaminedExcess) -> str:
    """Say in words which tests an excess has failed."""
    return ", and ".join(_FAILURES[name] for name in excess.tests.failed)
