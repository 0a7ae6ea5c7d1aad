"""The tables from which a search is put together: backgrounds, weightings, pairs and methods.

A *weighting* gives each event a weight. A *background* predicts, for background alone, how events
of each weight are spread over the first mass. A *pair* is one weighting tested on one background,
and a *method* is the list of pairs that a user asks for by name.

Rows name their modules in text, so that the Snakefile can read them without loading NumPy.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto


class WeightKind(Enum):
    """The values that a weighting gives, which decide how its events are modelled."""

    # Every event has the weight 1.
    UNCUT = auto()
    # An event has the weight 1 if it passes a cut, and 0 if it fails.
    CUT = auto()
    # Weights take any positive value.
    GRADED = auto()


@dataclass(frozen=True)
class BackgroundRow:
    """What must be known of a background before any event is read."""

    # The module that defines `BACKGROUND`, a subclass of `Background`.
    module: str
    # What sentences call it, such as "the simulations".
    label: str
    # The kinds of weights that it can model.
    kinds: tuple[WeightKind, ...]
    # Whether it fits the whole spectrum, and so tests all positions of a scan at once.
    fits_whole_spectrum: bool = False
    # The backgrounds whose place it takes, if an entry names it under `background`.
    replaces: tuple[str, ...] = ()
    # Whether it is made from the entry's `simulations`.
    needs_simulations: bool = False


BACKGROUNDS = {
    "sidebands": BackgroundRow(
        "multiref.search.backgrounds.sidebands", "the sidebands", tuple(WeightKind)
    ),
    "curve": BackgroundRow(
        "multiref.search.backgrounds.curve",
        "a smooth curve",
        (WeightKind.UNCUT, WeightKind.CUT),
        fits_whole_spectrum=True,
    ),
    "simulations": BackgroundRow(
        "multiref.search.backgrounds.simulations",
        "the simulations",
        (WeightKind.UNCUT, WeightKind.GRADED),
        replaces=("sidebands", "curve"),
        needs_simulations=True,
    ),
}
# With this value of `background`, every pair keeps the background that its row names.
DEFAULT_BACKGROUND = "sidebands"


@dataclass(frozen=True)
class WeightingRow:
    """What must be known of a weighting before any event is read."""

    # The module that defines `WEIGHTING`, a subclass of `Weighting`.
    module: str
    kind: WeightKind = WeightKind.GRADED
    # Whether it trains a classifier for each fold.
    trains: bool = False
    # Whether it is trained on the signals of `aim_at`. Only `auto` has it, and only with those.
    needs_signals: bool = False
    # Whether it only backs up the templates of a search with one window, and is no method itself.
    is_backup: bool = False

    @property
    def reads_features(self) -> bool:
        """Whether its weights depend on any column but the first."""
        return self.kind is not WeightKind.UNCUT

    @property
    def serves_limits(self) -> bool:
        """Whether a limit tries it. Weights aimed at the limit's own signal beat the others."""
        return not (self.is_backup or self.needs_signals)


UNCUT = WeightingRow("multiref.search.weights.uncut", WeightKind.UNCUT)
LOOSE_CUTS = WeightingRow("multiref.search.weights.loose_cuts", WeightKind.CUT, is_backup=True)
CUT = WeightingRow("multiref.search.weights.cut", WeightKind.CUT, trains=True)
MATCHED = WeightingRow("multiref.search.weights.matched")
LEARNED = WeightingRow("multiref.search.weights.learned", trains=True)
AIMED = WeightingRow("multiref.search.weights.aimed", trains=True, needs_signals=True)


@dataclass(frozen=True)
class Pair:
    """One weighting, tested on one background."""

    # What results call it, under `found_by` and in the column `weighting`.
    name: str
    weighting: WeightingRow
    # A key of `BACKGROUNDS`.
    background: str
    # What sentences and figures call it.
    label: str
    # Its relative share of the false alarms of `auto`. With one, it is also a method of its own.
    share: float = 0

    @property
    def fits_whole_spectrum(self) -> bool:
        """Whether it tests all positions of a scan at once, and not one region at a time."""
        return BACKGROUNDS[self.background].fits_whole_spectrum

    @property
    def rests_on_the_spectrum(self) -> bool:
        """Whether its test needs the spectrum's shape, so that a trigger's step misleads it."""
        return self.fits_whole_spectrum or not self.weighting.reads_features

    @property
    def is_carried(self) -> bool:
        """Whether it needs no sidebands, since a curve is carried from the rest of the spectrum."""
        return self.fits_whole_spectrum and not self.weighting.reads_features

    @property
    def takes_weighted_data(self) -> bool:
        """Whether it can test those. The curve of a cut's share takes its events for counts."""
        return self.is_carried or not self.fits_whole_spectrum

    def on(self, background: str) -> "Pair | None":
        """Return this pair as an entry with this `background` runs it, or None if it cannot."""
        row = BACKGROUNDS[background]
        if self.background not in row.replaces:
            return self
        if self.weighting.kind not in row.kinds:
            return None
        for listed in PAIRS.values():
            if (listed.weighting, listed.background) == (self.weighting, background):
                return listed
        return replace(self, background=background)


# The templates find most signals, so they get most. A seventh costs the learned weights 0.35σ at
# 5σ, and the others 0.03σ. Aimed weights take a third, which costs the others 0.08σ.
PAIRS = {
    pair.name: pair
    for pair in (
        Pair("spectrum", UNCUT, "curve", "whole-spectrum fit", share=2),
        Pair("cut_and_fit", LOOSE_CUTS, "curve", "loose cuts", share=3),
        Pair("matched", MATCHED, "sidebands", "matched templates", share=4.5),
        Pair("learned", LEARNED, "sidebands", "learned weights", share=1.5),
        Pair("inclusive", UNCUT, "sidebands", "uncut spectrum"),
        Pair("cut", CUT, "sidebands", "cuts"),
        Pair("aimed", AIMED, "sidebands", "aimed weights", share=5.5),
        Pair("simulated_spectrum", UNCUT, "simulations", "uncut spectrum", share=2),
    )
}
# What `auto` is with nothing to select on, and what limits and injection studies compare with.
BUMP_HUNT = "spectrum"
# What stands in, at other masses, for weights that were made for one signal.
TEMPLATES = "matched"
# What `learned` learns with, unless it is given a classifier. It is no classifier for other uses.
KERNELS = "kernels"


@dataclass(frozen=True)
class MethodRow:
    """A method, as an entry names it under `method`."""

    label: str
    # Keys of `PAIRS`.
    pairs: tuple[str, ...] = ("cut",)
    # Whether it counts the events that pass `cuts`, and so decorrelates nothing.
    is_counting: bool = True
    needs_several_windows: bool = False
    # Whether its classifier learns against the entry's `simulations`.
    needs_simulations: bool = False


def methods_of(pairs: Mapping[str, Pair]) -> dict[str, MethodRow]:
    """Return the table of methods that follows from a table of pairs."""
    of_auto = {
        name: pair
        for name, pair in pairs.items()
        if pair.share and not BACKGROUNDS[pair.background].replaces
    }
    return {
        "auto": MethodRow("Automatic", tuple(of_auto), is_counting=False),
        **{
            name: MethodRow(pair.label.capitalize(), (name,), is_counting=False)
            for name, pair in of_auto.items()
            if not pair.weighting.is_backup and not pair.weighting.needs_signals
        },
        "cwola": MethodRow("Plain CWoLa"),
        "multi_window": MethodRow("Several windows", needs_several_windows=True),
        "multi_salad": MethodRow("Multi-SALAD", needs_simulations=True),
        "multi_window_salad": MethodRow(
            "Several windows with simulations", needs_several_windows=True, needs_simulations=True
        ),
        "inclusive": MethodRow("Count against the sidebands", ("inclusive",)),
    }


METHODS = methods_of(PAIRS)


def choosable_backgrounds() -> list[str]:
    """Return the values that an entry's `background` may have."""
    return [DEFAULT_BACKGROUND, *(name for name, row in BACKGROUNDS.items() if row.replaces)]


def bump_hunt_on(background: str) -> Pair:
    """Return the pair that tests the uncut spectrum, in an entry with this `background`."""
    pair = PAIRS[BUMP_HUNT].on(background)
    assert pair is not None, "Every background models the uncut spectrum."
    return pair
