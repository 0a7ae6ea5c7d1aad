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

# The shares of the events below the quantiles that are followed. They are even in their log odds.
_SHARES = 1 / (1 + np.exp(-np.linspace(-6, 6, 17)))
# More events than this no longer improve the slopes.
_ENOUGH_EVENTS = 300_000


@dataclass(frozen=True)
class Drift:
    """Some quantiles of one resonant feature, each as a straight line in the first mass."""

    # Their values at the centre of the first window, and their slopes against the first mass.
    quantiles: Floats
    slopes: Floats
    # Whether windows follow the drift. If not, every slope is 0.
    follows: bool

    @classmethod
    def fit(cls, values: Floats, offsets: Floats) -> Self:
        """Fit the lines that join a feature's quantiles in the two sidebands.

        For each event of the sidebands, `values` has the feature, and `offsets` the first mass less
        the window's centre. Nothing is followed if events are too few, or many share one value.
        """
        stride = 1 + len(values) // _ENOUGH_EVENTS
        values, offsets = values[::stride], offsets[::stride]
        left_values, left_offsets = values[offsets < 0], offsets[offsets < 0]
        right_values, right_offsets = values[offsets > 0], offsets[offsets > 0]
        tail = tuning.FEWEST_BEYOND_A_DRIFT / max(min(len(left_values), len(right_values)), 1)
        shares = _SHARES[np.minimum(_SHARES, 1 - _SHARES) >= tail]
        if not len(shares) or has_spike(np.sort(values)):
            return cls(np.zeros(1), np.zeros(1), follows=False)
        left_centre, right_centre = left_offsets.mean(), right_offsets.mean()
        quantiles, slopes = np.zeros((2, len(shares)))
        # Any slope smears the quantile within a sideband, so it is taken out and refined.
        for row, share in enumerate(shares):
            slopes[row] = slopes[row - 1] if row else 0.0
            for _ in range(2 if row else 8):
                left = _quantile(left_values - slopes[row] * left_offsets, share)
                right = _quantile(right_values - slopes[row] * right_offsets, share)
                correction = (right - left) / (right_centre - left_centre)
                quantiles[row] = left - correction * left_centre
                slopes[row] += correction
        return cls(np.maximum.accumulate(quantiles), slopes, follows=True)

    def slopes_of(self, window: Window) -> tuple[float, float]:
        """Return the slopes of the lower and the upper edge of a window in this feature."""
        low, high = np.interp([window.low, window.high], self.quantiles, self.slopes)
        return float(low), float(high)


def has_spike(ordered: Floats) -> bool:
    """Return whether many of these sorted values are one and the same."""
    most = max(int(tuning.LARGEST_SHARE_OF_ONE_VALUE * len(ordered)), 5)
    return bool(np.any(ordered[most:] == ordered[:-most]))


def _quantile(values: Floats, share: float) -> float:
    """Return the value that has this share of the values below it, without interpolating."""
    rank = int(share * len(values))
    return np.partition(values, rank)[rank]


def inside_tilted(
    values: Floats, offsets: Floats, window: Window, slopes: tuple[float, float]
) -> Bools:
    """Return which events lie in a window whose two edges move with the first mass.

    `values` and `offsets` are as in `Drift.fit`. The window has its stated edges at an offset of 0,
    and they move with these `slopes`.
    """
    return window.contains(values, moved=(slopes[0] * offsets, slopes[1] * offsets))
