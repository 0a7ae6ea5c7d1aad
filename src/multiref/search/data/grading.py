"""How a check is graded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

GRADES = ("ok", "warn", "fail")
_UNMEASURED = "Its measure is not a number, so look at the figures for what it would have found."


@dataclass(frozen=True)
class Check:
    """One test of a search's premises: its `grade` is ok, warn or fail."""

    name: str
    grade: str
    finding: str
    advice: str


def graded(name: str, value: float, limits: tuple[float, float], finding: str, cure: str) -> Check:
    """`limits` are where warn and fail begin; if they fall, small values are the bad ones."""
    if math.isnan(value):
        return Check(name, "warn", f"This check could not be made. {finding}", _UNMEASURED)
    sign = 1 if limits[1] > limits[0] else -1
    grade = GRADES[sum(bool(sign * value > sign * limit) for limit in limits)]
    return Check(name, grade, finding, "Nothing to do." if grade == "ok" else cure)


def worst_of_each(checks: Sequence[Check]) -> list[Check]:
    """One check for each name: the worst grade, with the findings of that grade."""
    merged = []
    for name in dict.fromkeys(check.name for check in checks):
        alike = [check for check in checks if check.name == name]
        grade = max((check.grade for check in alike), key=GRADES.index)
        worst = [check for check in alike if check.grade == grade]
        merged.append(Check(name, grade, " ".join(c.finding for c in worst), worst[0].advice))
    return merged
