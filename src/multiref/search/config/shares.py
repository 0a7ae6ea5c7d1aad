"""How a search's false alarms are shared out among its pairs and its positions.

A trial with a larger share needs a smaller local significance to become a discovery. All shares are
fixed before any event is seen, and add up to 1.
"""

from multiref.search.config.methods import Pair
from multiref.search.config.settings import Settings


def share_of(pair: Pair, settings: Settings) -> float:
    """Return the share of the search's false alarms that all of a pair's trials have together."""
    total = sum(each.share for each in settings.method.pairs)
    return pair.share / total if total else 1.0


def shares_by_position(pair: Pair, settings: Settings) -> dict[int, float]:
    """Return the first window's positions at which a pair runs, each with its share.

    Every width gets the same. Beside other pairs, a fine scan trains only at every second position.
    Aimed weights later move their share to where their signals lie.
    """
    windows, weighting = settings.scan.positions[0], pair.weighting
    is_fine = len(windows) > 2 and windows[1].low - windows[0].low < windows[0].width / 3
    is_costly = weighting.trains and not weighting.needs_signals
    step = 2 if is_fine and is_costly and len(settings.method.pairs) > 1 else 1
    rungs, share = [rung[::step] for rung in settings.scan.rungs], share_of(pair, settings)
    return {at: share / (len(rungs) * len(rung)) for rung in rungs for at in rung}
