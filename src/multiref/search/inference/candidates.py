"""The tables that show what was found: candidates.csv and excess.csv."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.search.config import tuning
from multiref.search.inference.excess_events import ExcessEvents, each_once
from multiref.search.inference.findings import CHANNEL
from multiref.search.inference.records import Peak
from multiref.search.inference.tables import suitable_edges
from multiref.search.stats.model import expectation

# The column by which the candidates are ordered.
LIKENESS = "likeness"
# What follows the name of a user's column that has one of ours, so that ours always mean the same.
OF_THE_USER = " (column)"
# No more candidates than this are listed.
MOST_CANDIDATES = 100_000
# The columns that the two tables have even if they are empty.
_CANDIDATE_COLUMNS = ["file", "entry", "row", LIKENESS]
_EXCESS_COLUMNS = ["column", "low", "high", "excess", "excess_error", "ordinary"]
# A Gaussian's full width at half its height, in standard deviations.
_FULL_WIDTH = 2.355


def no_tables() -> dict[str, pd.DataFrame]:
    """Return both tables without rows, as a blind search and one of a histogram have them."""
    return {
        "candidates": pd.DataFrame(columns=_CANDIDATE_COLUMNS),
        "excess": pd.DataFrame(columns=_EXCESS_COLUMNS),
    }


def tables_of(events: ExcessEvents, peaks: Sequence[Peak]) -> dict[str, pd.DataFrame]:
    """Return both tables for the events of one trial, given the peaks that the search lists."""
    return {"candidates": _candidates(events, peaks), "excess": _excess(events)}


def likeliest_first(table: pd.DataFrame, events: Mapping[str, ExcessEvents]) -> pd.DataFrame:
    """Return the candidates of several channels in one order, given the events of each by name.

    A channel's likenesses are scaled so that their mean is in proportion to its excess over its
    background. An event of a cleaner channel is then the likelier one.
    """
    purities = {
        name: max(part.trial.counted[0] - part.background, 0) / max(part.background, 1e-3)
        for name, part in events.items()
    }
    by_channel = table.groupby(CHANNEL)[LIKENESS]
    likeness = table[LIKENESS] / by_channel.transform("mean") * table[CHANNEL].map(purities)
    table = table.drop(columns=LIKENESS).assign(**{LIKENESS: likeness / (likeness.max() or 1)})
    ordered = table.sort_values(LIKENESS, ascending=False, kind="stable", ignore_index=True)
    return ordered[:MOST_CANDIDATES]


def _candidates(events: ExcessEvents, peaks: Sequence[Peak]) -> pd.DataFrame:
    """Return a row for each selected event in the window, the likeliest signal first."""
    likeness = _likeness(events, peaks)
    order = np.lexsort((events.rows(events.inside), -likeness))[:MOST_CANDIDATES]
    chosen, sources = events.inside[order], events.settings.sources
    names = each_once([*sources.event_id, *events.shown, *sources.data.weight_columns])
    files, entries = events.origins(chosen)
    ours = {"file": np.asarray(files), "entry": entries, "row": events.rows(chosen)}
    theirs = {name: events.values(name, chosen) for name in names}
    theirs = {name + OF_THE_USER * (name in _CANDIDATE_COLUMNS): x for name, x in theirs.items()}
    return pd.DataFrame({**ours, **theirs, LIKENESS: likeness[order]})


def _likeness(events: ExcessEvents, peaks: Sequence[Peak]) -> Floats:
    """Return the trial's weight of each event in the window times the peak's height at its mass.

    The peak is a Gaussian as fitted, or else one that fills the window. The largest value is 1.
    """
    window = events.region.window
    centre, width = window.centre, window.width / 4
    for peak in peaks:
        if window.contains(peak.position[window.feature].value):
            centre = peak.position[window.feature].value
            width = peak.width.value / _FULL_WIDTH if peak.width else width
            break
    heights = np.exp(-0.5 * np.square((events.mass[events.inside] - centre) / width))
    if events.trial.is_graded:
        heights = heights * events.trial.weights.values[events.inside]
    return heights / heights.max(initial=1e-300)


def _excess(events: ExcessEvents) -> pd.DataFrame:
    """Return a histogram of the excess in each shown column, with one of ordinary events."""
    first, *others = events.shown
    # A year or a run that nobody has asked for is shown only if there are several.
    asked = {*events.settings.named_columns, *events.settings.spectators}
    others = [
        x for x in others if x in asked or len(np.unique(events.values(x, events.beside))) > 1
    ]
    histograms = [_in_the_first_mass(events).assign(column=first)]
    if len(events.beside):
        histograms += [_in_a_column(events, name).assign(column=name) for name in others]
    return pd.concat([each for each in histograms if len(each)], ignore_index=True)[_EXCESS_COLUMNS]


def _in_the_first_mass(events: ExcessEvents) -> pd.DataFrame:
    """Return the selected events near the window, less the background that was fitted there.

    That background also stands for the ordinary events, since all events would hold the peak.
    """
    trial, region = events.trial, events.region
    shown = region.overlaps(region.window.widened(1)) & (region.lengths > 0)
    channel = trial.background.from_sidebands(trial.selection, trial.selected_counts)
    expected, error = expectation(channel, np.eye(len(shown), dtype=bool)[shown])
    size = trial.counted[0] - events.background
    return pd.DataFrame(
        {
            "low": region.covered_edges[:-1][shown],
            "high": region.covered_edges[1:][shown],
            "excess": trial.selected_counts[shown] - expected,
            "excess_error": np.sqrt(region.noise.variance(channel.observed[-1])[shown] + error**2),
            "ordinary": size * expected / max(expected.sum(), 1e-300),
        }
    )


def _in_a_column(events: ExcessEvents, name: str) -> pd.DataFrame:
    """Return the selected events of the window, less their background as the sidebands show it.

    The ordinary events are scaled to the size of the excess. Missing values are in no bin.
    """
    thinned = events.ordinary[:: 1 + len(events.ordinary) // tuning.ENOUGH_TO_DRAW]
    groups = events.inside, events.beside, thinned
    inside, beside, ordinary = (events.values(name, group).astype(np.float64) for group in groups)
    if not np.isfinite(ordinary).any():
        return pd.DataFrame()
    edges = suitable_edges(ordinary[np.isfinite(ordinary)], inside[np.isfinite(inside)])

    def filled(values: Floats, weights: Floats) -> Floats:
        return np.histogram(values, edges, weights=weights)[0]

    observed = events.event_weights(events.inside)
    subtracted = events.background * events.shares(events.beside)
    background = filled(beside, subtracted)
    variances = filled(inside, observed**2) + filled(beside, subtracted**2)
    variances += np.square(background * events.background_error / max(events.background, 1e-300))
    size = observed.sum() - events.background
    return pd.DataFrame(
        {
            "low": edges[:-1],
            "high": edges[1:],
            "excess": filled(inside, observed) - background,
            "excess_error": np.sqrt(np.abs(variances)),
            "ordinary": filled(ordinary, size * events.shares(thinned)),
        }
    )
