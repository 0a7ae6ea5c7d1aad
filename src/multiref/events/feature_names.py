"""The features that follow from the columns of jets. The Snakefile reads this, so it is light."""

from collections.abc import Iterable

from multiref.io.reading.names import fold
from multiref.jets.quantities import LEADING_COLUMNS, SUBSTRUCTURE, TAU_RATIOS

# Those of the paper.
FEATURES = ("mjj", "m_light", "delta_m", "tau21_light", "tau21_heavy")
# The jets whose mass each feature is, numbered from the hardest.
MASSES_OF_JETS = {"mjj": (1, 2), "mj1j3": (1, 3), "mj2j3": (2, 3), "mjjj": (1, 2, 3)}
# For each feature of one of the two leading jets: its quantity, and 1 if that jet is the heavier.
OF_ONE_JET = {
    f"{quantity}_{jet}": (quantity, place)
    for quantity in ("m", *SUBSTRUCTURE, *TAU_RATIOS)
    for place, jet in enumerate(("light", "heavy"))
}
# For each feature that adds up both leading jets, its quantity.
SUMS = {"tagger_sum": "tagger", "nconst_sum": "nconst"}
# The features that are a tagger's output, which is high for any signal that it knows.
TAGGERS = ("tagger_light", "tagger_heavy", "tagger_sum")

# What `features` may name in place of a list.
FEATURE_SETS = {
    # The tagger favours few constituents, so their number is there for signals that have many.
    "substructure": ("m_light", "m_heavy", *TAGGERS, "nconst_sum"),
}


def _columns(quantities: Iterable[str], jets: Iterable[int] = (1, 2)) -> tuple[str, ...]:
    return tuple(dict.fromkeys(f"{quantity}j{jet}" for jet in jets for quantity in [*quantities]))


# For each feature, the columns that it is computed from.
INPUTS = {
    **{name: _columns(("px", "py", "pz", "m"), jets) for name, jets in MASSES_OF_JETS.items()},
    **{name: _columns(("m", *TAU_RATIOS.get(of, [of]))) for name, (of, _) in OF_ONE_JET.items()},
    "delta_m": _columns(["m"]),
    **{name: _columns([quantity]) for name, quantity in SUMS.items()},
    "delta_r": _columns(("px", "py", "pz")),
    "pt_third": _columns(("px", "py"), [3]),
}
JET_COLUMNS = _columns(("px", "py", "pz", "m", "tau1", "tau2", "tau3"))


def columns_to_cluster(names: Iterable[str]) -> list[str]:
    """Return the columns that a file of particles must compute for those who read these names."""
    wanted = {column for name in map(fold, names) for column in INPUTS.get(name, [name])}
    return [column for column in LEADING_COLUMNS if column in wanted]
