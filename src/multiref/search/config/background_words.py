"""What the verdict, the figures and the page say of each background.

Only `output/` reads this, so rewording it repeats no search. A background without words of its own
gets plain ones from its label.
"""

from dataclasses import dataclass

from multiref.search.config.methods import BACKGROUNDS, DEFAULT_BACKGROUND


@dataclass(frozen=True)
class BackgroundWords:
    """Pieces of sentences. The defaults are those of an entry that names no `background`."""

    # What follows a significance in the verdict.
    after_significance: str = ""
    # What the fitted yield of a peak is called if weights have found it, and any note on that.
    weighted_yield: str = "signal events"
    note_on_yields: str = ""
    # What a legend calls the prediction, and what the page says that it comes from.
    in_legend: str = "sideband fit"
    expected_from: str = "the sidebands"
    # The page's note on the figure of the spectrum, if the usual one does not describe it.
    note_on_spectrum: str = ""
    # What else may stand out among the selected events, besides a signal.
    beside_a_signal: str = ""
    # In HEPData's tables: the bump hunt's name, and how the background relates to the sidebands.
    bump_hunt: str = "whole-spectrum bump hunt"
    fitted: str = "as fitted"


_WORDS = {
    DEFAULT_BACKGROUND: BackgroundWords(),
    "simulations": BackgroundWords(
        after_significance=", over the simulations",
        weighted_yield="selected signal events",
        note_on_yields=(
            "Where weights found a peak, its signal events are only those among the selected "
            "events."
        ),
        in_legend="simulations",
        expected_from="the simulations, corrected to the sidebands",
        note_on_spectrum=(
            "The expected background is the mixture of the simulations, corrected to the sidebands "
            "only; the signal region is shaded. Its band holds their noise, their disagreement and "
            "any uncertainty that you stated."
        ),
        beside_a_signal=", and so may a structure that the simulations know",
        bump_hunt="bump hunt over simulations",
        fitted="from simulations, corrected",
    ),
}


def words_for(background: str) -> BackgroundWords:
    """Return the words for a search whose entry has this `background`."""
    if background in _WORDS:
        return _WORDS[background]
    label = BACKGROUNDS[background].label
    return BackgroundWords(f", over {label}", bump_hunt=f"bump hunt over {label}")


def figures_of(background: str) -> list[str]:
    """Return the names of the further figures that such a search has, each drawn from a table."""
    return ["simulations"] if BACKGROUNDS[background].needs_simulations else []
