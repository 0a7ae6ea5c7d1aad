"""Check what a background from the sidebands assumes: that no selection carves a bump.

A method that counts is checked on its columns as they are, and one that weights on what
decorrelation leaves of them. No check looks at what is selected in a window.
"""

from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window
from multiref.search.backgrounds.leftovers import roughness
from multiref.search.config import tuning
from multiref.search.config.scan import Point
from multiref.search.data.grading import Check, graded
from multiref.search.data.region import Region, with_margin
from multiref.search.data.sample import Sample
from multiref.search.stats.goodness import sideband_p_values
from multiref.search.stats.polynomials import smooth_share
from multiref.search.stats.roughness import Bends, slack
from multiref.search.stats.trials import Trials

# A correlation is measured with at most this many events.
_ENOUGH_FOR_A_CORRELATION = 100_000
# The votes of at most this many positions of the other windows are compared.
_MOST_VOTES = 60
# The corners of two features are checked among the first so many.
_MOST_IN_PAIRS = 6
# With fewer events in a region's sidebands, what decorrelation leaves is not checked.
_FEWEST_TO_DECORRELATE = 100


def check_counting(region: Region, point: int | None, trials: Trials) -> list[Check]:
    """Check the columns and the votes of a method that counts, and the sidebands of its scan.

    The columns and the votes are checked in the sidebands of `region`. `point` is the number of the
    reported trial's point. If none is reported, the votes of all points are checked, and so is the
    median number of sideband events among the `trials`.
    """
    scan = region.settings.scan
    checks = _input_correlations(region)
    if len(scan.ranges) > 1:
        points = scan.points if point is None else [scan.points[point]]
        checks += _vote_independence(region, points)
    if point is None:
        checks.append(check_the_size(float(np.median(trials.sidebands[:, 0]))))
    if scan.moves and len(trials.z):
        checks += _sidebands_of_scan(trials.sidebands[:, 1:].T)
    return checks


def _sideband_members(region: Region) -> Ints:
    """Return the places, among a region's members, of enough sideband events for a correlation."""
    sideband = np.flatnonzero(~region.in_signal_region)
    return sideband[:: 1 + len(sideband) // _ENOUGH_FOR_A_CORRELATION]


def _input_correlations(region: Region) -> list[Check]:
    """Check how well the selection's inputs predict the first mass, which lets it sculpt.

    The measure is the multiple correlation R of a linear fit to the inputs' ranks in the sidebands,
    less what noise gives. The background model absorbs a mild trend. A bend, where an input tells
    near sidebands from far ones on both sides, is a bump in the making, so its limits are tighter.
    """
    sample = region.sample
    first = region.window.feature
    members = _sideband_members(region)
    if len(members) < tuning.FEWEST_SELECTED_IN_SIDEBANDS or len(sample.settings.columns) < 2:
        return []
    # A window that follows its feature's drift keeps a steady share, so that feature is no risk.
    resonant = [window.feature for window in sample.settings.scan.ranges[1:]]
    steady = [feature for feature in resonant if region.votes.drift(feature).follows]
    table = pd.DataFrame(sample.table(region.members[members]), columns=sample.settings.columns)
    ranks = table.drop(columns=steady).rank()
    ranks = ((ranks - ranks.mean()) / ranks.std()).dropna(axis=1)
    trend = ranks.pop(first).to_numpy()
    offsets = region.offsets[members]
    if ranks.columns.empty:
        return []
    line = np.column_stack([np.ones(len(offsets)), offsets / region.width])
    # The distance from the window's centre, less the part that a straight line explains.
    bend = np.abs(line[:, 1]) - line @ np.linalg.lstsq(line, np.abs(line[:, 1]))[0]
    noise = (np.sqrt(ranks.shape[1]) + tuning.NOISE_ALLOWANCE) ** 2 / len(offsets)
    checks = []
    for target, what, limits in (
        (trend, first, tuning.TREND_LIMITS),
        (bend / max(bend.std(), 1e-9), "the distance from the window", tuning.BEND_LIMITS),
    ):
        explained = np.var(ranks.to_numpy() @ np.linalg.lstsq(ranks, target)[0])
        strongest = ranks.mul(target, axis=0).sum().abs().idxmax()
        checks.append(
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
    return checks


class _SidebandTest(NamedTuple):
    """The words for one of the tests that `sideband_p_values` makes."""

    # The name of its check, what it looks for, and the advice if it finds that.
    name: str
    effect: str
    cure: str


# These are in the order of that function's p-values.
_SIDEBAND_TESTS = (
    _SidebandTest(
        "mass_sculpting",
        "bulge around the window",
        "The selection favours events near the window, unless a signal is wider than it: widen "
        "the window, or remove the features that depend on the first one.",
    ),
    _SidebandTest(
        "sideband_fit",
        "departure from the fitted background",
        "The smooth model does not describe the sidebands: look for a trigger turn-on, a step or "
        "another peak in the residuals, and lower `sidebands` to leave it out.",
    ),
)


def check_one_point(p_values: Floats) -> list[Check]:
    """Check the sidebands of one point's cuts for a bulge around the window, and for a poor fit.

    `p_values` is 2 × cuts, as `sideband_p_values` gives it. Each check grades the least p-value of
    its row, times the number of cuts (Bonferroni).
    """
    if np.isnan(p_values).all():
        finding = "Too little of the sidebands lies clear of the peaks and vetoes to be checked."
        advice = "Look at the spectrum, or raise `sidebands`."
        return [Check("sideband_fit", "warn", finding, advice)]
    checks = []
    for (name, effect, cure), values in zip(_SIDEBAND_TESTS, p_values, strict=True):
        p = min(values.min() * len(values), 1.0)
        finding = f"The sidebands' largest {effect} has p = {p:.2g}, over all cuts."
        checks.append(graded(name, p, tuning.P_LIMITS, finding, cure))
    return checks


def _sidebands_of_scan(p_values: Floats) -> list[Check]:
    """Grade the share of a scan's selections with poor sidebands, given 2 × selections p-values.

    A signal lies in the sidebands of a few other points, so only a wide failure counts.
    """
    poor = tuning.P_LIMITS[0]
    checks = []
    for (name, effect, cure), row in zip(_SIDEBAND_TESTS, p_values, strict=True):
        values = row[~np.isnan(row)]
        n_poor = int(np.count_nonzero(values < poor))
        finding = (
            f"{n_poor:,} of the scan's {len(values):,} selections have a sideband {effect} with "
            f"p < {poor:g}."
        )
        share = (n_poor - tuning.NOISE_ALLOWANCE) / max(len(values), 1)
        checks.append(graded(name, share, tuning.POOR_SELECTIONS, finding, cure))
    return checks


def _vote_independence(region: Region, points: Sequence[Point]) -> list[Check]:
    """Grade the largest correlation in the sidebands between two votes, or a vote and the mass.

    A vote is whether an event lies in one of the other windows of these points. Two votes on the
    same feature are not compared.
    """
    members = _sideband_members(region)
    if len(members) < tuning.FEWEST_SELECTED_IN_SIDEBANDS:
        return []
    windows = list(dict.fromkeys(window for point in points for window in point[1:]))
    windows = windows[:: 1 + len(windows) // _MOST_VOTES]
    names = [region.window.feature, *(window.feature for window in windows)]
    votes = [region.votes.inside(window)[members] for window in windows]
    mass_and_votes = np.array([region.offsets[members], *votes])
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.nan_to_num(np.abs(np.corrcoef(mass_and_votes)))
    pairs = [(a, b) for a, b in combinations(range(len(names)), 2) if names[a] != names[b]]
    a, b = max(pairs, key=lambda pair: correlations[pair])
    check = graded(
        "vote_independence",
        correlations[a, b] - tuning.NOISE_ALLOWANCE / np.sqrt(len(members)),
        tuning.VOTE_LIMITS,
        f"The votes' largest correlation in the sidebands is {correlations[a, b]:.3f}, between "
        f"{names[a]} and {names[b]}.",
        "Windows that vote together reject little more than one of them does: use independent "
        "features, such as one mass and a difference of masses.",
    )
    return [check]


def check_the_size(n_events: float) -> Check:
    """Check that this many selected events in the sidebands suffice to estimate a background."""
    finding = f"The background estimate rests on {n_events:,.0f} selected sideband events."
    cure = "With so few, the estimate is rough: see that a looser cut shows the same, or add data."
    return graded("effective_sample_size", n_events, tuning.SIDEBAND_SIZE_LIMITS, finding, cure)


def _counts_in_tails_and_corners(region: Region) -> list[Ints]:
    """Return the events in each bin, for each decorrelated feature's tails and pair's corners."""
    sides = [[-scores, scores] for scores in region.decorrelated.scores]
    counts = [region.histogram(side > tuning.CHECKED_TAIL) for both in sides for side in both]
    outer = [[side > tuning.CHECKED_CORNER for side in both] for both in sides[:_MOST_IN_PAIRS]]
    for one, other in combinations(outer, 2):
        counts += [region.histogram(a & b) for a, b in product(one, other)]
    return counts


def _leftover_p_values(sample: Sample, window: Window) -> Floats:
    """Return p-values that the shares in the decorrelated features' tails and corners are smooth.

    Each tail of a feature, and each corner of two, gets the two tests of `sideband_p_values`. The
    events are decorrelated anew without the window, so that no signal there can move the outcome.
    """
    region = Region(sample.without([with_margin(window)]), window)
    if len(region.members) < _FEWEST_TO_DECORRELATE:
        return np.ones(0)
    counts = _counts_in_tails_and_corners(region)
    # Bends that the weighted test allows for can carve no bump, so they are allowed here too.
    bends = Bends(region.totals, region.polynomials, np.zeros(len(region.totals)))
    fewest = np.sum(counts, axis=1).min()
    widths = bends.widths * slack(fewest, len(region.members), roughness(region, bends.peak))
    polynomials = np.column_stack([region.polynomials[:, 0], bends.shapes])
    channel = smooth_share(np.array(counts), region.totals, polynomials, widths.tolist())
    p_values = sideband_p_values(channel, region.signal_bins)
    return p_values[~np.isnan(p_values)]


def check_leftovers(sample: Sample, windows: Sequence[Window], decisive: bool) -> list[Check]:
    """Check that decorrelation leaves no abrupt dependence on the mass beside these windows.

    It grades the least p-value, times their number (Bonferroni). Unless it is `decisive`, the check
    can only warn. There is no check if nothing can be tested.
    """
    p_values = np.concatenate([_leftover_p_values(sample, window) for window in windows])
    if not len(p_values):
        return []
    p = min(p_values.min() * len(p_values), 1.0)
    finding = f"What decorrelation leaves of the features' dependence on the mass has p = {p:.2g}."
    cure = (
        "Some feature changes with the mass too abruptly to be followed, and weights on it can "
        "carve a bump: remove it, lower `sidebands`, or `veto` the range where it changes."
    )
    warn, fail = tuning.P_LIMITS
    return [graded("mass_sculpting", p, (warn, fail if decisive else -1), finding, cure)]
