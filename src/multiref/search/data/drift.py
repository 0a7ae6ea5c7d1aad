"""How a resonant feature's background drifts with the first one, so that windows can follow it.

Jet masses rise with mjj. A window with fixed edges therefore keeps a changing share of the
background, and can carve a bump into mjj. An edge that follows a quantile keeps a steady share.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from multiref.arrays import Bools, Floats
from multiref.events.windows import Window
from multiref.search.config import tuning

_SHARES = 1 / (1 + np.exp(-np.linspace(-6, 6, 17)))
# More events than this no longer improve the slopes.
_ENOUGH_EVENTS = 300_000


@dataclass(frozen=True)
class Drift:
    """Quantiles at the signal region's centre, and their slopes against the first feature."""

    quantiles: Floats
    slopes: Floats
    follows: bool

    @classmethod
    def fit(cls, values: Floats, offsets: Floats) -> Self:
        """Join the quantiles of the two sidebands; `offsets` are distances from the centre."""
        stride = 1 + len(values) // _ENOUGH_EVENTS
        values, offsets = values[::stride], offsets[::stride]
        sides = [(values[side], offsets[side]) for side in (offsets < 0, offsets > 0)]
        tail = tuning.FEWEST_BEYOND_A_DRIFT / max(min(len(side[0]) for side in sides), 1)
        shares = _SHARES[np.minimum(_SHARES, 1 - _SHARES) >= tail]
        if not len(shares) or has_spike(np.sort(values)):
            return cls(np.zeros(1), np.zeros(1), follows=False)
        left, right = (side[1].mean() for side in sides)
        quantiles, slopes = np.zeros((2, len(shares)))
        # Any slope smears the quantile within a sideband, so it is taken out and refined.
        for at, share in enumerate(shares):
            slopes[at] = slopes[at - 1] if at else 0.0
            for _ in range(2 if at else 8):
                below, above = (_quantile(v - slopes[at] * o, share) for v, o in sides)
                correction = (above - below) / (right - left)
                quantiles[at] = below - correction * left
                slopes[at] += correction
        return cls(np.maximum.accumulate(quantiles), slopes, follows=True)

    def slopes_of(self, window: Window) -> tuple[float, float]:
        low, high = np.interp([window.low, window.high], self.quantiles, self.slopes)
        return float(low), float(high)


def has_spike(ordered: Floats) -> bool:
    """Whether many of these sorted values are one and the same."""
    most = max(int(tuning.LARGEST_SHARE_OF_ONE_VALUE * len(ordered)), 5)
    return bool(np.any(ordered[most:] == ordered[:-most]))


def _quantile(values: Floats, share: float) -> float:
    rank = int(share * len(values))
    return np.partition(values, rank)[rank]


def inside_tilted(
    values: Floats, offsets: Floats, window: Window, slopes: tuple[float, float]
) -> Bools:
    """Whether events lie in a window that has its stated edges at offset zero."""
    return window.contains(values, moved=(slopes[0] * offsets, slopes[1] * offsets))
