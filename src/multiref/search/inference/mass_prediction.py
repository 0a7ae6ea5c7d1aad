"""Tests of whether some columns can predict the first mass or each other, and of which do.

Weights can carve a peak out of smooth background if the columns that they read do either.
Boosted trees find that out for any kind of dependence, and for columns that know it only together.
They see the sidebands alone, so a signal in the window plays no part.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.data.sample import Sample
from multiref.search.inference.in_memory import one_thread

# With fewer events in the sidebands, nothing is predicted.
_FEWEST_EVENTS = 100
# More events than this are thinned, to save time.
_ENOUGH_EVENTS = 6000
# The events are dealt into this many parts, and each part is predicted from the others.
_PARTS = 3
# The settings of scikit-learn's boosted trees.
_TREES = {"max_iter": 15, "learning_rate": 0.3, "max_leaf_nodes": 12, "max_bins": 63}


class MassPrediction(NamedTuple):
    """How well some columns predict the first mass."""

    # The share of the mass's variance that the columns explain, or 0 if chance could give as much.
    explained: float
    # The column without which the trees would predict it worst, or None if they explain nothing.
    strongest: str | None


def predict_mass(sample: Sample, window: Window, columns: Sequence[str]) -> MassPrediction:
    """Predict the mass from these columns, and return how well that works.

    It uses the sample's events in the window's sidebands, less the ranges that are left out. The
    share that is explained is the squared correlation of the mass with its held-out prediction.
    """
    table, mass = _in_the_sidebands(sample, window, columns)
    if not columns or len(mass) < _FEWEST_EVENTS:
        return MassPrediction(0.0, None)
    # In widths, since the trees take very small differences for none.
    offsets = (mass - window.centre) / window.width
    scrambled = [_scrambled(table, column) for column in range(table.shape[1])]
    predictions = _held_out_predictions([table, *scrambled], offsets)
    correlation, *without_each = (_correlation(predicted, offsets) for predicted in predictions)
    if correlation * np.sqrt(len(offsets)) < tuning.PREDICTED_BY_CHANCE:
        return MassPrediction(0.0, None)
    return MassPrediction(correlation**2, columns[int(np.argmin(without_each))])


def revealing_columns(sample: Sample, window: Window, columns: Sequence[str]) -> list[str]:
    """Return those of the columns that must go before the rest no longer predict the mass.

    The strongest is taken away each time. The arguments are those of `predict_mass`.
    """
    kept = list(columns)
    prediction = predict_mass(sample, window, kept)
    while prediction.explained > tuning.HARMLESS_PREDICTION:
        kept.remove(str(prediction.strongest))
        prediction = predict_mass(sample, window, kept)
    return [name for name in columns if name not in kept]


def redundant_columns(sample: Sample, window: Window, columns: Sequence[str]) -> list[str]:
    """Return the one column that the others predict best, or none if they predict none well.

    Columns that nearly fix each other, such as two jets' azimuths, put the events on a thin ridge.
    Decorrelation fits each column alone, so its noise moves that ridge with the mass. The scores
    then reveal the mass although the columns do not.
    """
    table, _ = _in_the_sidebands(sample, window, columns)
    ranks = pd.DataFrame(table).rank().to_numpy()
    if len(columns) < 2 or len(ranks) < _FEWEST_EVENTS:
        return []
    correlations = []
    for place, column in enumerate(ranks.T):
        (predicted,) = _held_out_predictions([np.delete(ranks, place, axis=1)], column)
        correlations.append(_correlation(predicted, column))
    is_redundant = max(correlations) > tuning.REDUNDANT_CORRELATION
    return [columns[int(np.argmax(correlations))]] if is_redundant else []


def _in_the_sidebands(
    sample: Sample, window: Window, columns: Sequence[str]
) -> tuple[Floats, Floats]:
    """Return a table of events × `columns`, and the mass, for enough of the sidebands' events."""
    mass = sample.mass
    settings = sample.settings
    rows = np.flatnonzero(window.widened(settings.scan.sidebands).contains(mass))
    rows = rows[sample.without([window]).is_used(mass[rows])]
    table = sample.table(rows[:: 1 + len(rows) // _ENOUGH_EVENTS])
    return table[:, [settings.columns.index(name) for name in columns]], table[:, 0]


def _held_out_predictions(tables: Sequence[Floats], target: Floats) -> Floats:
    """Predict each event's `target` from each table, and return that as tables × events.

    All tables are events × columns, for the same events. The trees learn from the first table
    alone, and never from the events that they predict.
    """
    # Imported here: it takes longer to load than a small search takes to run.
    from sklearn.ensemble import HistGradientBoostingRegressor

    training = tables[0]
    versions = np.array(tables)
    predictions = np.empty((len(versions), len(target)))
    parts = np.arange(len(target)) % _PARTS
    with one_thread():
        for part in range(_PARTS):
            held_out = parts == part
            trees = HistGradientBoostingRegressor(**_TREES, random_state=0)
            trees.fit(training[~held_out], target[~held_out])
            asked = versions[:, held_out].reshape(-1, training.shape[1])
            predictions[:, held_out] = trees.predict(asked).reshape(len(versions), -1)
    return predictions


def _correlation(predicted: Floats, true: Floats) -> float:
    """Return Pearson's correlation, or 0 if either array is constant."""
    is_constant = np.ptp(predicted) == 0 or np.ptp(true) == 0
    return 0.0 if is_constant else float(np.corrcoef(predicted, true)[0, 1])


def _scrambled(table: Floats, column: int) -> Floats:
    """Return a copy of a table in which each event has another's value in one column.

    A shift suffices, since the folds have put the events in random order.
    """
    changed = table.copy()
    changed[:, column] = np.roll(table[:, column], len(table) // 3)
    return changed
