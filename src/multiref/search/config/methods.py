"""Every method of a search. The Snakefile reads this, so it imports nothing heavy."""

from dataclasses import dataclass

# What can give each event its weight, and its relative share of a search's false alarms.
WEIGHTINGS = {"inclusive": 1, "matched": 3, "learned": 1}


@dataclass(frozen=True)
class SearchMethod:
    label: str
    # A method that has none counts the events that pass a cut.
    weightings: tuple[str, ...] = ()
    needs_several_windows: bool = False
    needs_simulations: bool = False


METHODS = {
    "auto": SearchMethod("Automatic", tuple(WEIGHTINGS)),
    "matched": SearchMethod("Matched templates", ("matched",)),
    "learned": SearchMethod("Learned weights", ("learned",)),
    "cwola": SearchMethod("Plain CWoLa"),
    "multi_window": SearchMethod("Several windows", needs_several_windows=True),
    "multi_salad": SearchMethod("Multi-SALAD", needs_simulations=True),
    "multi_window_salad": SearchMethod(
        "Several windows with simulations", needs_several_windows=True, needs_simulations=True
    ),
    "inclusive": SearchMethod("Inclusive bump hunt"),
}
