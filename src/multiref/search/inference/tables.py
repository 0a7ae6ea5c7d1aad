"""The tables that a search returns, and from which its page is drawn.

Those of a blind search hold nothing from the signal region.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Floats
from multiref.events.windows import Window
from multiref.search.backgrounds import simulation_table
from multiref.search.backgrounds.background import background_type
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.data.cleaning import Repair
from multiref.search.data.inputs import Inputs
from multiref.search.data.sample import Sample
from multiref.search.data.whole_spectrum import binned
from multiref.search.inference.outcome import Outcome
from multiref.search.inference.peaks import Excess
from multiref.search.inference.trial import Trial
from multiref.search.stats.model import expectation
from multiref.search.stats.trials import Trials, merit
from multiref.search.weights.weighting import Scorer, weighting_type

# The columns of the table of scores, with their types.
SCORE_TYPES = {"row": "int64", "score": "float64", "fold": "int8", "selected": "bool"}

# The columns that the tables of the spectrum and of the features have even if they are empty.
_FIT_COLUMNS = ["expected", "expected_uncertainty"]
_SPECTRUM_COLUMNS = ["cut", "low", "high", "in_signal_region", "observed", *_FIT_COLUMNS]
_FEATURE_COLUMNS = ["column", "low", "high", "selected", "sidebands", "all"]
# The number of bins of a feature's histogram, unless each whole number gets one.
_FEATURE_BINS = 16
# The overview has this many bins in the width of the scan's first position.
_OVERVIEW_BINS_PER_WIDTH = 8
# It never has more bins than this.
_MOST_OVERVIEW_BINS = 600


def spectrum_table(trial: Trial | None, largest: Excess | None) -> pd.DataFrame:
    """Return the spectrum around the reported trial, with a row for each cut and bin.

    It has the counts, and what the sidebands predict of them. Graded weights add the same for their
    sums. If the whole spectrum was fitted, its curve and the peak of the `largest` excess are
    added. Without a trial, the table is empty.
    """
    if trial is None:
        return pd.DataFrame(columns=_SPECTRUM_COLUMNS)
    region, background = trial.region, trial.background
    counts = trial.counts_by_cut
    nan_if_hidden = np.where(region.hidden, np.nan, 1)
    each_bin = np.eye(len(region.totals), dtype=bool)
    edges = region.covered_edges
    channel = background.from_sidebands(trial.selection, counts)
    expected, uncertainty = expectation(channel, each_bin)
    # Each of these is broadcast to cuts × bins.
    columns: dict[str, Any] = {
        "cut": np.c_[list(trial.selection.passing)],
        "low": edges[:-1],
        "high": edges[1:],
        "in_signal_region": region.signal_bins,
        "observed": counts * nan_if_hidden,
        "expected": expected,
        "expected_uncertainty": uncertainty,
    }
    if background.fit_range:
        curve = largest.fitted.background[-1] if largest else expected
        peak = largest.fitted.expected[-1] - curve if largest else np.nan
        columns |= {"background": curve, "peak": peak}
    if trial.is_graded:
        columns |= _weighted_columns(trial, nan_if_hidden, each_bin)
    if region.is_weighted:
        columns["observed_error"] = np.sqrt(region.sample.variances(region.edges)) * nan_if_hidden
        columns["scatter"] = np.sqrt(region.noise.variance(columns["background"]))
    table = pd.DataFrame(
        {name: np.broadcast_to(values, counts.shape).ravel() for name, values in columns.items()}
    )
    covered = np.tile(region.lengths > 0, len(counts))
    table = table[covered].reset_index(drop=True)
    return table if region.is_weighted else table.astype({"observed": "Int64"})


def _weighted_columns(trial: Trial, nan_if_hidden: Floats, each_bin: Bools) -> dict[str, Floats]:
    """Return each bin's sum of graded weights and the sidebands' prediction, with their errors."""
    region = trial.region
    weights = trial.weights.values
    # In units of the typical weight, the sums fluctuate as counts do.
    scale = weights.sum() / np.square(weights).sum()
    weights = weights * scale
    sums = np.bincount(region.bins, weights, len(nan_if_hidden))
    squares = np.bincount(region.bins, weights**2, len(nan_if_hidden))
    passing = np.minimum(sums, region.totals)
    of_extra_events = [values * scale for values in trial.weights.of_extra_events]
    channel = trial.background.sums_from_sidebands(passing, of_extra_events)
    expected, uncertainty = expectation(channel, each_bin)
    return {
        "weighted": sums * nan_if_hidden,
        "weighted_error": np.sqrt(squares) * nan_if_hidden,
        "weighted_expected": expected,
        "weighted_expected_uncertainty": uncertainty,
    }


def trials_table(settings: Settings, trials: Trials, outcome: Outcome) -> pd.DataFrame:
    """Return the table of trials, with their windows, cuts and local significances.

    A method that counts has a row for every trial. The others have one for each pair's best trial
    at each point, and name the pair under `weighting`. `low_1` and `high_1` are the first window's
    edges, and so on. They are empty for a window that the trial does not use.
    """
    pair_column = {}
    if not settings.method.is_counting:
        merits = pd.Series(merit(trials.z, trials.share))
        trials = trials.only(merits.groupby([trials.point, trials.pair]).idxmax().to_numpy())
        names = np.array([pair.name for pair in settings.method.pairs])
        pair_column = {"weighting": names[trials.pair]}
    edges = _edges_of_trials(settings, trials)
    edge_columns = {
        f"{side}_{place + 1}": edges[:, place, end]
        for place in range(edges.shape[1])
        for end, side in enumerate(("low", "high"))
    }
    return pd.DataFrame(
        {
            **edge_columns,
            "cut": trials.cut,
            "z_local": trials.z,
            "failed_checks": " ".join(outcome.failed_checks),
            **pair_column,
        }
    )


def _edges_of_trials(settings: Settings, trials: Trials) -> Floats:
    """Return the tested windows' edges as trials × windows × 2, with NaN for an unused window."""
    by_point = np.array(
        [[(window.low, window.high) for window in point] for point in settings.scan.points]
    )
    edges = by_point[trials.point].astype(np.float64)
    for row in np.flatnonzero(trials.variant):
        background = background_type(settings.method.pairs[trials.pair[row]].background)
        position = settings.scan.points[trials.point[row]][0]
        window = background.window_of(position, trials.variant[row])
        edges[row, 0] = window.low, window.high
    for place, pair in enumerate(settings.method.pairs):
        used = np.isin(range(edges.shape[1]), weighting_type(pair).windows_used(settings))
        edges[np.ix_(trials.pair == place, ~used)] = np.nan
    return edges


def overview_table(sample: Sample, windows: Sequence[Window]) -> pd.DataFrame:
    """Return a histogram of the uncut spectrum over all these positions of the first window.

    It is empty unless there are several. Its bins grow with the mass if the windows do.
    """
    if len(windows) < 2:
        return pd.DataFrame(columns=["low", "high", "events"])
    ends = [windows[0].low, windows[0].high, max(window.high for window in windows)]
    in_logs = sample.settings.scan.grows
    low, first_high, high = np.log(ends) if in_logs else ends
    n_bins = round(_OVERVIEW_BINS_PER_WIDTH * (high - low) / (first_high - low))
    n_bins = min(n_bins, _MOST_OVERVIEW_BINS)
    spaced = np.geomspace if in_logs else np.linspace
    edges: Floats = spaced(ends[0], ends[-1], n_bins + 1)
    if sample.histogram:
        edges, used = binned(sample, edges, edges[[0, -1]])
        events = sample.counts(edges) * used
        events = events if sample.event_weights else events.astype(np.int64)
    else:
        used = sample.is_used(sample.mass)
        weights = None if sample.weights is None else sample.weights[used]
        events = np.histogram(sample.mass[used], edges, weights=weights)[0]
    return pd.DataFrame({"low": edges[:-1], "high": edges[1:], "events": events})


def feature_table(
    trial: Trial | None, outcome: Outcome, repairs: Mapping[str, Repair]
) -> pd.DataFrame:
    """Return histograms of every column but the first mass, with a row for each column and bin.

    `selected` counts the trial's selected events in the signal region. Two references are scaled to
    the background that the `outcome` expects there: `sidebands` has the selected events of the
    sidebands, and `all` has the sidebands' events whether selected or not. `repairs` are undone, so
    that a feature has the user's values.
    """
    if trial is None or len(trial.region.sample.settings.columns) < 2:
        return pd.DataFrame(columns=_FEATURE_COLUMNS)
    region = trial.region
    sample = region.sample
    selected = trial.selection.members
    is_inside = region.in_signal_region[selected]
    in_sidebands = np.flatnonzero(~region.in_signal_region)
    thinned = in_sidebands[:: 1 + len(in_sidebands) // tuning.ENOUGH_TO_DRAW]
    # The members behind `selected`, `sidebands` and `all`.
    groups = selected[is_inside], selected[~is_inside], thinned
    tables = [sample.table(region.members[group]) for group in groups]
    windows = {window.feature: window for window in trial.windows}
    histograms = []
    for place, name in enumerate(sample.settings.columns[1:], start=1):
        by_group = [table[:, place] for table in tables]
        if window := windows.get(name):
            # The drift is taken out, so that the sidebands' window lies on the signal region's.
            slope = np.mean(region.votes.slopes(window))
            by_group = [
                values - slope * region.offsets[group]
                for values, group in zip(by_group, groups, strict=True)
            ]
            margin = window.width / 2 if trial.is_graded else 0
            edges: Floats = np.linspace(
                window.low - margin, window.high + margin, _FEATURE_BINS + 1
            )
        else:
            if name in repairs:
                by_group = [repairs[name].undone(values) for values in by_group]
            edges = suitable_edges(everything=by_group[2], selected=by_group[1])
        observed, *references = (np.histogram(values, edges)[0] for values in by_group)
        of_sidebands, of_all = (
            counts * (outcome.expected or 0) / max(counts.sum(), 1) for counts in references
        )
        columns = {
            "column": name,
            "low": edges[:-1],
            "high": edges[1:],
            "selected": np.nan if region.is_blind else observed,
            "sidebands": of_sidebands,
            "all": of_all,
        }
        histograms.append(pd.DataFrame(columns))
    return pd.concat(histograms, ignore_index=True)


def suitable_edges(everything: Floats, selected: Floats) -> Floats:
    """Return the edges of bins that show both sets of a feature's values, without their outliers.

    Whole numbers get a bin each, and a long positive tail gets bins that grow.
    """
    quantiles = [
        np.quantile(values, [0.002, 0.25, 0.5, 0.75, 0.998])
        for values in (everything, selected)
        if len(values)
    ]
    # Each of these has a value for each set. The second and the fourth are the quartiles.
    lowest, lower, medians, upper, highest = np.transpose(quantiles)
    low, high = min(lowest), max(highest)
    if high - low < 2 * _FEATURE_BINS and (everything == everything.round()).all():
        return np.arange(np.floor(low), np.ceil(high) + 2) - 0.5
    if low > 0 and high > 8 * medians[0]:
        return np.geomspace(max(low, lower[0] / 30), high, _FEATURE_BINS + 1)
    low = max(low, min(lower - 3 * (upper - lower)))
    high = min(high, max(upper + 3 * (upper - lower)))
    return np.histogram_bin_edges([low, high], _FEATURE_BINS)


def sources_table(trial: Trial | None) -> pd.DataFrame:
    """Return simulations.csv, which is empty unless the background has sources to show."""
    table = trial.background.sources_table(trial.selection) if trial else None
    return pd.DataFrame(columns=simulation_table.COLUMNS) if table is None else table


def no_scores() -> pd.DataFrame:
    """Return the table of scores without any row."""
    return pd.DataFrame(columns=list(SCORE_TYPES)).astype(SCORE_TYPES)


def scores_table(trial: Trial, model: Scorer, inputs: Inputs) -> pd.DataFrame:
    """Return each row's score by this `model`, its fold, and whether the trial selects it.

    The rows are in the user's order, and a histogram has none. All rows of one event are in one
    fold, and only the one that was tested can be selected.
    """
    sample = trial.region.sample
    if sample.histogram:
        return no_scores()
    selected = np.zeros(len(sample.rows), dtype=bool)
    selected[trial.region.members[trial.selection.members]] = True
    by_name = dict(zip(sample.settings.columns, sample.columns, strict=True))
    scores = model.score([by_name[name] for name in model.columns], sample.folds)
    table = pd.DataFrame(
        {"row": sample.rows, "score": scores, "fold": sample.folds, "selected": selected}
    )
    spare = inputs.spare_rows
    if len(spare):
        folds = table.set_index("row")["fold"].reindex(inputs.stand_for).to_numpy()
        scores = model.score([spare[name].to_numpy(np.float64) for name in model.columns], folds)
        more = {"row": spare.index, "score": scores, "fold": folds, "selected": False}
        table = pd.concat([table, pd.DataFrame(more)])
    return table.sort_values("row", ignore_index=True)
