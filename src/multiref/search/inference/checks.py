"""Checks that need no labels. None of them looks at what is selected inside its signal region."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, xlogy

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config.settings import Point
from multiref.search.data.coverage import FEWEST_IN_BOTH
from multiref.search.data.grading import NOISE_ALLOWANCE, Check, graded
from multiref.search.data.sample import BINS_PER_WIDTH, Region, Sample
from multiref.search.stats.background import BackgroundModel
from multiref.search.weights.cut import FEWEST_IN_SIDEBANDS

_ENOUGH_FOR_A_CORRELATION = 100_000
_MOST_VOTES = 60
_FEWEST_BINS = 3


def _sideband_members(region: Region) -> Ints:
    sideband = np.flatnonzero(~region.in_signal_region)
    return sideband[:: 1 + len(sideband) // _ENOUGH_FOR_A_CORRELATION]


def input_correlations(sample: Sample, region: Region) -> list[Check]:
    """How well the selection's inputs predict the first feature, which is what lets it sculpt.

    The background model absorbs a mild trend. A bend, where an input tells near sidebands from far
    ones on both sides, is a bump in the making, so its limits are tighter.
    """
    first, members = region.window.feature, _sideband_members(region)
    if len(members) < FEWEST_IN_SIDEBANDS or len(sample.settings.columns) < 2:
        return []
    steady = [feature for feature in region.others if region.drift(feature).follows]
    table = pd.DataFrame(sample.table(region.members[members]), columns=sample.settings.columns)
    ranks = table.drop(columns=steady).rank()
    ranks = ((ranks - ranks.mean()) / ranks.std()).dropna(axis=1)
    trend, offsets = ranks.pop(first).to_numpy(), region.offsets[members]
    if ranks.columns.empty:
        return []
    line = np.column_stack([np.ones(len(offsets)), offsets / region.width])
    bend = np.abs(line[:, 1]) - line @ np.linalg.lstsq(line, np.abs(line[:, 1]))[0]
    noise = (np.sqrt(ranks.shape[1]) + NOISE_ALLOWANCE) ** 2 / len(offsets)
    found = []
    for target, what, limits in (
        (trend, first, (0.17, 0.25)),
        (bend / max(bend.std(), 1e-9), "the distance from the window", (0.04, 0.07)),
    ):
        explained = np.var(ranks.to_numpy() @ np.linalg.lstsq(ranks, target)[0])
        strongest = ranks.mul(target, axis=0).sum().abs().idxmax()
        found.append(
            graded(
                "mass_sculpting",
                np.sqrt(max(explained - noise, 0)),
                limits,
                f"The inputs' correlation with {what} is {np.sqrt(explained):.2f} in the "
                f"sidebands, led by {strongest}.",
                f"A cut on these inputs can carve a bump into {first}: remove {strongest}, "
                "decorrelate it, or give it a window of its own, whose edges follow a drift.",
            )
        )
    return found


def sideband_p_values(
    model: BackgroundModel, counts: Ints, usable: Bools | bool = True
) -> tuple[Floats, Floats]:
    """For each selection, p-values of a bulge around the window and of the sidebands' fit.

    The bin on each side of the window is left out, since a real signal spills into it.
    """
    inside = np.flatnonzero(model.signal_bins)
    at = np.arange(len(model.totals))
    distance = np.maximum(inside[0] - at, at - inside[-1])
    used = (distance > 1) & usable & (model.totals > 0)
    if np.count_nonzero(used) < _FEWEST_BINS:
        return np.ones(0), np.ones(0)
    fit = model.fit(counts, used)
    bulge = model.significance(counts, fit, used & (distance <= BINS_PER_WIDTH), used)

    # Pearson's and the deviance's χ² both have long tails in sparse bins; the lesser has not.
    observed, expected = counts[:, used], np.maximum(fit.expected[:, used], 1e-12)
    variance = np.maximum(fit.variance[:, used], 1e-12)
    pearson = np.square(observed - expected) / variance
    deviance = 2 * (xlogy(observed, observed / expected) - observed + expected)
    chi2 = np.minimum(pearson, deviance * expected / variance).sum(axis=1)
    chi2 += np.square(fit.coefficients / model.widths).sum(axis=1)
    # The bends add as many constraints as parameters, which leaves the line's two.
    freedom = max(np.count_nonzero(model.totals[used]) - 2, 1)
    return ndtr(-bulge), chdtrc(freedom, chi2)


_SIDEBAND_TESTS = (
    (
        "mass_sculpting",
        "bulge around the window",
        "The selection favours events near the window, unless a signal is wider than it: widen "
        "the window, or remove the features that depend on the first one.",
    ),
    (
        "sideband_fit",
        "departure from the fitted background",
        "The smooth model does not describe the sidebands: look for a trigger turn-on, a step or "
        "another peak in the residuals, and lower `sidebands` to leave it out.",
    ),
)


def sidebands_of_point(p_values: tuple[Floats, Floats]) -> list[Check]:
    if not len(p_values[0]):
        finding = "Too little of the sidebands lies clear of the peaks and vetoes to be checked."
        return [
            Check("sideband_fit", "warn", finding, "Look at the spectrum, or raise `sidebands`.")
        ]
    checks = []
    for (name, effect, cure), values in zip(_SIDEBAND_TESTS, p_values, strict=True):
        p = min(values.min() * len(values), 1.0)
        finding = f"The sidebands' largest {effect} has p = {p:.2g}, over all cuts."
        checks.append(graded(name, p, (0.01, 0.001), finding, cure))
    return checks


def sidebands_of_scan(p_values: tuple[Floats, Floats]) -> list[Check]:
    """A signal lies in the sidebands of a few other points, so only a wide failure counts."""
    checks = []
    for (name, effect, cure), values in zip(_SIDEBAND_TESTS, p_values, strict=True):
        n_poor = int(np.count_nonzero(values < 0.01))
        finding = (
            f"{n_poor:,} of the scan's {len(values):,} selections have a sideband {effect} with "
            "p < 0.01."
        )
        share = (n_poor - NOISE_ALLOWANCE) / max(len(values), 1)
        checks.append(graded(name, share, (0.05, 0.15), finding, cure))
    return checks


def vote_independence(region: Region, points: Sequence[Point]) -> list[Check]:
    """The largest correlation in the sidebands between two votes, or a vote and the mass."""
    members = _sideband_members(region)
    if len(members) < FEWEST_IN_SIDEBANDS:
        return []
    windows = list(dict.fromkeys(window for point in points for window in point[1:]))
    windows = windows[:: 1 + len(windows) // _MOST_VOTES]
    names = [region.window.feature, *(window.feature for window in windows)]
    votes = np.array([region.offsets[members], *(region.vote(w)[members] for w in windows)])
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.nan_to_num(np.abs(np.corrcoef(votes)))
    pairs = [(a, b) for a, b in combinations(range(len(names)), 2) if names[a] != names[b]]
    a, b = max(pairs, key=lambda pair: correlations[pair])
    check = graded(
        "vote_independence",
        correlations[a, b] - NOISE_ALLOWANCE / np.sqrt(len(members)),
        (0.15, 0.5),
        f"The votes' largest correlation in the sidebands is {correlations[a, b]:.3f}, between "
        f"{names[a]} and {names[b]}.",
        "Windows that vote together reject little more than one of them does: use independent "
        "features, such as one mass and a difference of masses.",
    )
    return [check]


def sideband_size(n_events: float) -> Check:
    return graded(
        "effective_sample_size",
        n_events,
        (30, FEWEST_IN_BOTH),
        f"The background estimate rests on {n_events:,.0f} selected sideband events.",
        "With so few, the estimate is rough: see that a looser cut shows the same, or add data.",
    )


def leftovers(p_values: Floats, decisive: bool) -> list[Check]:
    """`p_values` are those of the features' tails and corners, after decorrelation."""
    if not len(p_values):
        return []
    p = min(p_values.min() * len(p_values), 1.0)
    finding = f"What decorrelation leaves of the features' dependence on the mass has p = {p:.2g}."
    cure = (
        "Some feature changes with the mass too abruptly to be followed, and weights on it can "
        "carve a bump: remove it, lower `sidebands`, or `veto` the range where it changes."
    )
    return [graded("mass_sculpting", p, (0.01, 0.001 if decisive else -1), finding, cure)]
