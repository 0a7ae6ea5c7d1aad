"""The table of weightings, and the methods that a user chooses among."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    # It defines `WEIGHTING`. Text, so that the Snakefile can read this table.
    module: str
    label: str
    # Its relative share of the false alarms of `auto`. With one, it is also a method of its own.
    share: float = 0
    # Whether it needs a classifier for each fold, and so inputs for that.
    trains: bool = False
    reads_features: bool = True
    # Whether it fits the whole spectrum, and so tests all positions of the first window at once.
    is_whole: bool = False
    # Whether it is trained on the signals of `aim_at`. Only `auto` has it, and only with those.
    needs_signals: bool = False
    # Whether it is only for `background: simulations`, where it replaces the whole-spectrum fits.
    needs_simulations: bool = False

    @property
    def cuts_loosely(self) -> bool:
        """Such cuts only back up the templates of a search with one window, and are no method."""
        return self.is_whole and self.reads_features


# The templates find most signals, so they get most. A seventh costs the learned weights 0.35σ at
# 5σ, and the others 0.03σ. Aimed weights take a third, which costs the others 0.08σ.
WEIGHTINGS = {
    "spectrum": Row(
        "multiref.search.weights.spectrum",
        "whole-spectrum fit",
        2,
        reads_features=False,
        is_whole=True,
    ),
    "cut_and_fit": Row("multiref.search.weights.cut_and_fit", "loose cuts", 3, is_whole=True),
    "matched": Row("multiref.search.weights.matched", "matched templates", 4.5),
    "learned": Row("multiref.search.weights.learned", "learned weights", 1.5, trains=True),
    "inclusive": Row("multiref.search.weights.uncut", "uncut spectrum", reads_features=False),
    "cut": Row("multiref.search.weights.cut", "cuts", trains=True),
    "aimed": Row(
        "multiref.search.weights.aimed", "aimed weights", 5.5, trains=True, needs_signals=True
    ),
    "simulated_spectrum": Row(
        "multiref.search.weights.simulated_spectrum",
        "uncut spectrum",
        2,
        reads_features=False,
        needs_simulations=True,
    ),
}
# What `auto` is with nothing to select on, and what limits and injection studies compare with.
BUMP_HUNT, SIMULATED_BUMP_HUNT = "spectrum", "simulated_spectrum"
# What stands in, at other masses, for weights that were made for one signal.
TEMPLATES = "matched"
# What `learned` learns with, unless it is given a classifier. It is no classifier for other uses.
KERNELS = "kernels"


@dataclass(frozen=True)
class SearchMethod:
    label: str
    weightings: tuple[str, ...] = ("cut",)
    # Whether it counts the events that pass `cuts`, and so decorrelates nothing.
    counts: bool = True
    needs_several_windows: bool = False
    needs_simulations: bool = False


def methods_of(weightings: Mapping[str, Row]) -> dict[str, SearchMethod]:
    shared = {
        name: row for name, row in weightings.items() if row.share and not row.needs_simulations
    }
    return {
        "auto": SearchMethod("Automatic", tuple(shared), counts=False),
        **{
            name: SearchMethod(row.label.capitalize(), (name,), counts=False)
            for name, row in shared.items()
            if not row.cuts_loosely and not row.needs_signals
        },
        "cwola": SearchMethod("Plain CWoLa"),
        "multi_window": SearchMethod("Several windows", needs_several_windows=True),
        "multi_salad": SearchMethod("Multi-SALAD", needs_simulations=True),
        "multi_window_salad": SearchMethod(
            "Several windows with simulations", needs_several_windows=True, needs_simulations=True
        ),
        "inclusive": SearchMethod("Count against the sidebands", ("inclusive",)),
    }


METHODS = methods_of(WEIGHTINGS)
