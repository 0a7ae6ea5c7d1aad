"""The smooth curve of the share of a spectrum's events that pass a cut.

Its log odds are a polynomial, which is made in the same two steps as the curve of `curves.py`.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit, log_expit

from multiref.arrays import Floats
from multiref.search.config import tuning
from multiref.search.stats.channel import Channel
from multiref.search.stats.curves import Curve, with_terms
from multiref.search.stats.freedom import Expansion, Judgement
from multiref.search.stats.model import Model
from multiref.search.stats.polynomials import smooth_share

# These constraints, on the coefficients from P₁ on, keep the first fit's tails sane.
_FIRST_BENDS = (5.0, 1.0, 0.3)


class Shares:
    """The first fits of the shares of a `curve`'s events that pass some cuts.

    These attributes are cuts × bins, or have only the bins if there is one cut:

    - `passing` has the events that pass.
    - `shares` has their fitted share of the bin, and `log_odds` is log(share / (1 - share)).
    - `rises` is how far one more passing event raises the log odds: 1 / the number expected.

    `expansion` has the terms by which the log odds may depart from the first fits.
    """

    def __init__(self, curve: Curve, passing: Floats) -> None:
        """Fit the log odds of passing each cut, or raise a `FitError`."""
        self.curve, self.passing = curve, passing
        totals = curve.counts * curve.known
        seen = passing * curve.known
        polynomials = curve.polynomials[:, : tuning.SHARE_DEGREE + 1]
        bends = _FIRST_BENDS[: polynomials.shape[1] - 1]
        lowest = polynomials[:, : len(bends) + 1]
        channel = smooth_share(seen, totals, lowest, bends)
        coefficients = Model.of(channel).null.values.copy()
        # The fitted constant is only a change to the log odds that the channel's offset holds.
        coefficients[..., 0] += np.diff(channel.offset[..., 0])[..., 0]
        self.log_odds = (coefficients @ lowest.T).clip(-30, 30)
        self.shares = shares = expit(self.log_odds)
        self.rises = curve.rises / shares
        roots = np.sqrt(totals * shares * (1 - shares))
        residuals = (seen - totals * shares) / np.where(roots > 0, roots, np.inf)
        self.expansion = Expansion.of(polynomials, coefficients, roots, residuals)

    def judge(self, peaks: Floats) -> Judgement:
        """Return each share's freedom under each of the peaks × bins, if all signal events pass.

        The score and the information are what the share adds to those of the spectrum.
        """
        return self.expansion.judge(peaks, self.rises)

    def channel(self, spectrum: Channel, stiffness: Floats) -> Channel:
        """Split a spectrum's channel into the events that fail one cut and those that pass it.

        Each term of the log odds becomes a parameter, which is as stiff as `stiffness` says.
        """
        # A change of the share leaves each bin's sum as it is.
        strengths = np.array([-self.shares, 1 - self.shares])
        split = replace(
            spectrum.with_counts(np.array([self.curve.counts - self.passing, self.passing])),
            offset=spectrum.offset + log_expit(np.array([-self.log_odds, self.log_odds])),
            design=spectrum.design.repeat(2, axis=1),
        )
        return with_terms(split, self.expansion, stiffness, strengths, "share_bend", lowest=0)
