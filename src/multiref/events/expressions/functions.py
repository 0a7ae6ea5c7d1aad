"""The functions that an expression may call: their spellings, and what each takes."""

import math
import re
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Signature:
    """`fewest` arguments, and then any number of further groups of `step`, unless that is 0."""

    arguments: str
    fewest: int
    step: int = 0

    def accepts(self, count: int) -> bool:
        extra = count - self.fewest
        return extra == 0 or (extra > 0 and self.step > 0 and extra % self.step == 0)


# NumPy has each of these under the same name.
ELEMENTARY = (
    *("abs", "sqrt", "cbrt", "square", "exp", "expm1", "log", "log2", "log10", "log1p"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    *("asinh", "acosh", "atanh", "degrees", "radians", "floor", "ceil", "trunc", "round", "sign"),
)
SIGNATURES = {
    **dict.fromkeys((*ELEMENTARY, "is_missing", "isfinite"), Signature("x", 1)),
    **dict.fromkeys(("pow", "fmod", "copysign"), Signature("x, y", 2)),
    **dict.fromkeys(("min", "max"), Signature("list, or x, y, ...", 1, 1)),
    "hypot": Signature("x, y, ...", 2, 1),
    "atan2": Signature("y, x", 2),
    "clip": Signature("x, low, high", 3),
    "where": Signature("condition, x, y", 3),
    "fill_missing": Signature("x, replacement", 2),
    **dict.fromkeys(("len", "sum", "any", "all", "min$", "max$"), Signature("list", 1)),
    **dict.fromkeys(("minif$", "maxif$"), Signature("list, conditions", 2)),
    "take": Signature("list, indices", 2),
    "wrap_phi": Signature("phi", 1),
    "delta_phi": Signature("phi1, phi2", 2),
    "delta_r": Signature("eta1, phi1, eta2, phi2", 4),
    "pseudorapidity": Signature("px, py, pz", 3),
    "mass_pt_eta_phi_m": Signature("pt1, eta1, phi1, m1, pt2, eta2, phi2, m2, ...", 8, 4),
    "mass_e_px_py_pz": Signature("e1, px1, py1, pz1, e2, px2, py2, pz2, ...", 8, 4),
}
_SYNONYMS = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    **{"fabs": "abs", "absolute": "abs", "power": "pow", "sq": "square", "ln": "log"},
    **{"minimum": "min", "maximum": "max", "int": "trunc", "rint": "round", "nint": "round"},
    **{"rad2deg": "degrees", "deg2rad": "radians", "isnan": "is_missing", "finite": "isfinite"},
    **{"length$": "len", "alt$": "fill_missing", "sum$": "sum"},
}
# TMath::Sign(x, y) is not NumPy's sign(x).
_QUALIFIED = {"tmath::sign": "copysign", "tvector2::phi_mpi_pi": "wrap_phi"}

# Functions whose nearest name would give another number, if it simply took their place.
_FALSE_FRIENDS = {
    "deltar": "Write delta_r(eta1, phi1, eta2, phi2), and mind the order: ROOT::VecOps::DeltaR "
    "takes (eta1, eta2, phi1, phi2).",
    "deltar2": "Write delta_r(eta1, phi1, eta2, phi2)**2, and mind the order: "
    "ROOT::VecOps::DeltaR2 takes (eta1, eta2, phi1, phi2).",
    "deltaphi": "Write delta_phi(phi1, phi2), and mind the sign: it is phi1 - phi2, while "
    "ROOT::VecOps::DeltaPhi is phi2 - phi1.",
    **dict.fromkeys(
        ("mod", "remainder"),
        "Write x % y, which has the sign of y as in NumPy. fmod(x, y) has the sign of x as in C++.",
    ),
    "mean": "Write sum(x) / len(x).",
    **dict.fromkeys(
        ("argmax", "argmin", "argsort", "sort"),
        "Put a collection in order with `sort` under `objects`, and take its element [0].",
    ),
}

_CONSTANTS = {
    "pi": math.pi,
    "twopi": math.tau,
    "piover2": math.pi / 2,
    "piover4": math.pi / 4,
    "e": math.e,
    "sqrt2": math.sqrt(2),
    "degtorad": math.pi / 180,
    "radtodeg": 180 / math.pi,
    "inf": math.inf,
    "nan": math.nan,
}
LIBRARY = re.compile(r"(?i:tmath::|std::|(?:root::)?vecops::)|(?:np|numpy|math)\.")


def function_named(spelling: str) -> str | None:
    name = _bare(spelling)
    name = _QUALIFIED.get(spelling.lower()) or _SYNONYMS.get(name, name)
    return name if name in SIGNATURES else None


def instead_of(spelling: str) -> str:
    """What to write in place of a function that there is not."""
    word = spelling.replace(".", ":").rpartition(":")[2].lower()
    if word in _FALSE_FRIENDS:
        return _FALSE_FRIENDS[word]
    near = [name for name in SIGNATURES if name.startswith("mass") and "mass" in word]
    near = near or get_close_matches(word, SIGNATURES, n=1)
    calls = " or ".join(f"{name}({SIGNATURES[name].arguments})" for name in near)
    return f"Did you mean {calls}?" if near else f"Choose from: {', '.join(SIGNATURES)}."


def constant_named(spelling: str) -> float | None:
    """The value of `TMath::Pi`, `np.pi` and the like."""
    return _CONSTANTS.get(_bare(spelling))


def _bare(spelling: str) -> str:
    library = LIBRARY.match(spelling)
    return spelling[library.end() if library else 0 :].lower()
