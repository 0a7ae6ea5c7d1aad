"""The tables behind a search's page. A blind search's hold nothing from the signal region."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.events.windows import Window
from multiref.search.backgrounds import simulation_table
from multiref.search.backgrounds.background import background_type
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

SCORE_TYPES = {"row": "int64", "score": "float64", "fold": "int8", "selected": "bool"}

_FIT_COLUMNS = ["expected", "expected_uncertainty"]
_SPECTRUM_COLUMNS = ["cut", "low", "high", "in_signal_region", "observed", *_FIT_COLUMNS]
_FEATURE_COLUMNS = ["column", "low", "high", "selected", "sidebands", "all"]
_FEATURE_BINS = 16
_OVERVIEW_BINS_PER_WIDTH, _MOST_OVERVIEW_BINS = 8, 600
_ENOUGH_EVENTS = 200_000


def spectrum_table(trial: Trial | None, largest: Excess | None) -> pd.DataFrame:
    """Counts and the sidebands' fit for every cut at the reported point, and any summed weights.

    If the whole spectrum was fitted, its curve and the peak of the `largest` excess are added.
    """
    if trial is None:
        return pd.DataFrame(columns=_SPECTRUM_COLUMNS)
    region, background, counts = trial.region, trial.background, trial.counts_by_cut
    hidden, each_bin = np.where(region.hidden, np.nan, 1), np.eye(len(region.totals), dtype=bool)
    edges = region.covered_edges
    columns = (
        np.c_[list(trial.selection.passing)],
        edges[:-1],
        edges[1:],
        region.signal_bins,
        counts * hidden,
    )
    fit = expectation(background.from_sidebands(trial.selection, counts), each_bin)
    named = dict(zip(_SPECTRUM_COLUMNS, (*columns, *fit), strict=True))
    if background.fit_range:
        curve = largest.fitted.background[-1] if largest else fit[0]
        peak = largest.fitted.expected[-1] - curve if largest else np.nan
        named |= {"background": curve, "peak": peak}
    if trial.is_graded:
        weights = trial.weights.values
        # In units of the typical weight, the sums fluctuate as counts do.
        unit = weights.sum() / np.square(weights).sum()
        weights = weights * unit
        sums, squares = (np.bincount(region.bins, w, len(hidden)) for w in (weights, weights**2))
        passing = np.minimum(sums, region.totals)
        of_extra_events = [each * unit for each in trial.weights.of_extra_events]
        channel = background.sums_from_sidebands(passing, of_extra_events)
        expected, uncertainty = expectation(channel, each_bin)
        named |= {
            "weighted": sums * hidden,
            "weighted_error": np.sqrt(squares) * hidden,
            "weighted_expected": expected,
            "weighted_expected_uncertainty": uncertainty,
        }
    table = pd.DataFrame({k: np.broadcast_to(v, counts.shape).ravel() for k, v in named.items()})
    covered = np.tile(region.lengths > 0, len(counts))
    return table[covered].astype({"observed": "Int64"}).reset_index(drop=True)


def trials_table(settings: Settings, trials: Trials, outcome: Outcome) -> pd.DataFrame:
    """`low_1` and `high_1` are the first window's edges, and so on; empty where it is not used."""
    own = {}
    if not settings.method.is_counting:
        # Each weighting's best trial at each point.
        merits = pd.Series(merit(trials.z, trials.share))
        trials = trials.only(merits.groupby([trials.point, trials.pair]).idxmax().to_numpy())
        own = {"weighting": np.array([pair.name for pair in settings.method.pairs])[trials.pair]}
    edges = np.array(
        [[(window.low, window.high) for window in point] for point in settings.scan.points]
    )
    edges = edges[trials.point].astype(np.float64)
    for row in np.flatnonzero(trials.variant):
        background = background_type(settings.method.pairs[trials.pair[row]].background)
        position = settings.scan.points[trials.point[row]][0]
        window = background.window_of(position, trials.variant[row])
        edges[row, 0] = window.low, window.high
    for place, pair in enumerate(settings.method.pairs):
        used = np.isin(range(edges.shape[1]), weighting_type(pair).windows_used(settings))
        edges[np.ix_(trials.pair == place, ~used)] = np.nan
    columns = {
        f"{side}_{at + 1}": edges[:, at, end]
        for at in range(edges.shape[1])
        for end, side in enumerate(("low", "high"))
    }
    failed = " ".join(outcome.failed_checks)
    return pd.DataFrame(
        {**columns, "cut": trials.cut, "z_local": trials.z, "failed_checks": failed, **own}
    )


def overview_table(sample: Sample, windows: Sequence[Window]) -> pd.DataFrame:
    """The uncut spectrum over all of these positions of the first window, if there are several."""
    if len(windows) < 2:
        return pd.DataFrame(columns=["low", "high", "events"])
    ends, in_logs = (
        [windows[0].low, windows[0].high, max(w.high for w in windows)],
        sample.settings.scan.grows,
    )
    low, one, high = np.log(ends) if in_logs else ends
    n_bins = min(round(_OVERVIEW_BINS_PER_WIDTH * (high - low) / (one - low)), _MOST_OVERVIEW_BINS)
    edges: Floats = (np.geomspace if in_logs else np.linspace)(ends[0], ends[-1], n_bins + 1)
    if sample.histogram:
        edges, used = binned(sample, edges, edges[[0, -1]])
        events = (sample.counts(edges) * used).astype(np.int64)
    else:
        events = np.histogram(sample.mass[sample.is_used(sample.mass)], edges)[0]
    return pd.DataFrame({"low": edges[:-1], "high": edges[1:], "events": events})


def feature_table(
    trial: Trial | None, outcome: Outcome, repairs: Mapping[str, Repair]
) -> pd.DataFrame:
    """Histograms of the selected events, and of references scaled to the expected background."""
    if trial is None or len(trial.region.sample.settings.columns) < 2:
        return pd.DataFrame(columns=_FEATURE_COLUMNS)
    sample, region, selected = trial.region.sample, trial.region, trial.selection.members
    inside, sideband = region.in_signal_region[selected], np.flatnonzero(~region.in_signal_region)
    groups = selected[inside], selected[~inside], sideband[:: 1 + len(sideband) // _ENOUGH_EVENTS]
    tables = [sample.table(region.members[group]) for group in groups]
    windows, parts = {window.feature: window for window in trial.windows}, []
    for at, name in list(enumerate(sample.settings.columns))[1:]:
        values = [table[:, at] for table in tables]
        if window := windows.get(name):
            # The drift is taken out, so that the sidebands' window lies on the signal region's.
            slope = np.mean(region.votes.slopes(window))
            values = [v - slope * region.offsets[g] for v, g in zip(values, groups, strict=True)]
            margin = window.width / 2 if trial.is_graded else 0
            edges: Floats = np.linspace(
                window.low - margin, window.high + margin, _FEATURE_BINS + 1
            )
        else:
            values = [repairs[name].undone(v) if name in repairs else v for v in values]
            edges = _suitable_edges(values[2], values[1])
        counts = [np.histogram(group_values, edges)[0] for group_values in values]
        scaled = [count * (outcome.expected or 0) / max(count.sum(), 1) for count in counts[1:]]
        observed = np.nan if region.is_blind else counts[0]
        columns: Sequence[Any] = (name, edges[:-1], edges[1:], observed, *scaled)
        parts.append(pd.DataFrame(dict(zip(_FEATURE_COLUMNS, columns, strict=True))))
    return pd.concat(parts, ignore_index=True)


def _suitable_edges(everything: Floats, selected: Floats) -> Floats:
    """Whole numbers get a bin each, and a long positive tail gets bins that grow."""
    both = [
        np.quantile(x, [0.002, 0.25, 0.5, 0.75, 0.998]) for x in (everything, selected) if len(x)
    ]
    low, high = min(each[0] for each in both), max(each[-1] for each in both)
    if high - low < 2 * _FEATURE_BINS and (everything == everything.round()).all():
        return np.arange(np.floor(low), np.ceil(high) + 2) - 0.5
    if low > 0 and high > 8 * both[0][2]:
        return np.geomspace(max(low, both[0][1] / 30), high, _FEATURE_BINS + 1)
    low = max(low, min(each[1] - 3 * (each[3] - each[1]) for each in both))
    high = min(high, max(each[3] + 3 * (each[3] - each[1]) for each in both))
    return np.histogram_bin_edges([low, high], _FEATURE_BINS)


def sources_table(trial: Trial | None) -> pd.DataFrame:
    """Return simulations.csv, which is empty unless the background has sources to show."""
    table = trial.background.sources_table(trial.selection) if trial else None
    return pd.DataFrame(columns=simulation_table.COLUMNS) if table is None else table


def no_scores() -> pd.DataFrame:
    """Return the table of scores without any row."""
    return pd.DataFrame(columns=list(SCORE_TYPES)).astype(SCORE_TYPES)


def scores_table(trial: Trial, model: Scorer, inputs: Inputs) -> pd.DataFrame:
    """Each row's score, in the user's order. All rows of one event are in one fold."""
    sample = trial.region.sample
    if sample.histogram:
        return no_scores()
    selected = np.zeros(len(sample.rows), dtype=bool)
    selected[trial.region.members[trial.selection.members]] = True
    by_name = dict(zip(sample.settings.columns, sample.columns, strict=True))
    scores = model.score([by_name[name] for name in model.columns], sample.folds)
    table = pd.DataFrame(
        dict(zip(SCORE_TYPES, (sample.rows, scores, sample.folds, selected), strict=True))
    )
    if len(spare := inputs.spare_rows):
        folds = table.set_index("row")["fold"].reindex(inputs.stand_for).to_numpy()
        scores = model.score([spare[name].to_numpy(np.float64) for name in model.columns], folds)
        more = {"row": spare.index, "score": scores, "fold": folds, "selected": False}
        table = pd.concat([table, pd.DataFrame(more)])
    return table.sort_values("row", ignore_index=True)
