"""The record of a check of a search's premises, and how a measured value gives its grade."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

# The grades, from the best to the worst.
GRADES = ("ok", "warn", "fail")
# The advice of a check whose value is NaN.
_UNMEASURED = "Its measure is not a number, so look at the figures for what it would have found."


@dataclass(frozen=True)
class Check:
    """The outcome of one test of a search's premises."""

    # What results list it under. Several checks may share a name: see `worst_of_each`.
    name: str
    # One of `GRADES`.
    grade: str
    # Sentences for the user: what was seen, and what to do about it.
    finding: str
    advice: str


def graded(name: str, value: float, limits: tuple[float, float], finding: str, cure: str) -> Check:
    """Return the check of this name, with the grade that a measured `value` earns.

    `limits` are the values beyond which it warns and fails. If the second is the lower, small
    values are the bad ones. `cure` is the advice unless the grade is ok. A value of NaN warns.
    """
    if math.isnan(value):
        return Check(name, "warn", f"This check could not be made. {finding}", _UNMEASURED)
    sign = 1 if limits[1] > limits[0] else -1
    exceeded = [limit for limit in limits if sign * value > sign * limit]
    grade = GRADES[len(exceeded)]
    return Check(name, grade, finding, "Nothing to do." if grade == "ok" else cure)


def faults_of(checks: Sequence[Check], name: str, title: str) -> list[Check]:
    """Return the checks that are not ok under one `name`, with a `title` before each finding."""
    faults = (check for check in checks if check.grade != "ok")
    return [replace(check, name=name, finding=f"{title}: {check.finding}") for check in faults]


def worst_of_each(checks: Sequence[Check]) -> list[Check]:
    """Merge the checks that share a name, and return one for each name in the order given.

    It has their worst grade, all findings of that grade, and the advice of the first of those.
    """
    merged = []
    for name in dict.fromkeys(check.name for check in checks):
        alike = [check for check in checks if check.name == name]
        grade = max((check.grade for check in alike), key=GRADES.index)
        worst = [check for check in alike if check.grade == grade]
        findings = " ".join(check.finding for check in worst)
        merged.append(Check(name, grade, findings, worst[0].advice))
    return merged
