"""Whether some columns can predict the first mass or each other, and which of them do.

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

# The events are dealt into parts, and each part is predicted from the others.
_FEWEST_EVENTS, _ENOUGH_EVENTS, _PARTS = 100, 6000, 3
_TREES = {"max_iter": 15, "learning_rate": 0.3, "max_leaf_nodes": 12, "max_bins": 63}


class MassPrediction(NamedTuple):
    # The share of the mass's variance that the columns explain, or 0 if chance could give as much.
    explained: float
    # The column without which the trees would predict it worst.
    strongest: str | None


def predict_mass(sample: Sample, window: Window, columns: Sequence[str]) -> MassPrediction:
    """Predict the mass from these columns, in the window's sidebands less what is left out."""
    x, mass = _in_the_sidebands(sample, window, columns)
    if not columns or len(mass) < _FEWEST_EVENTS:
        return MassPrediction(0.0, None)
    # In widths, since the trees take very small differences for none.
    y = (mass - window.centre) / window.width
    spoilt = [_scrambled(x, column) for column in range(x.shape[1])]
    predictions = _held_out_predictions([x, *spoilt], y)
    correlation, *without_each = (_correlation(each, y) for each in predictions)
    if correlation * np.sqrt(len(y)) < tuning.PREDICTED_BY_CHANCE:
        return MassPrediction(0.0, None)
    return MassPrediction(correlation**2, columns[int(np.argmin(without_each))])


def revealing_columns(sample: Sample, window: Window, columns: Sequence[str]) -> list[str]:
    """Return those of the columns that must go before the rest no longer predict the mass."""
    kept = list(columns)
    while (found := predict_mass(sample, window, kept)).explained > tuning.HARMLESS_PREDICTION:
        kept.remove(str(found.strongest))
    return [name for name in columns if name not in kept]


def redundant_columns(sample: Sample, window: Window, columns: Sequence[str]) -> list[str]:
    """Return the one column that the others predict best, or none if they predict none well.

    Columns that nearly fix each other, such as two jets' azimuths, put the events on a thin ridge.
    Decorrelation fits each column alone, so its noise moves that ridge with the mass. The scores
    then reveal the mass although the columns do not.
    """
    ranks = pd.DataFrame(_in_the_sidebands(sample, window, columns)[0]).rank().to_numpy()
    if len(columns) < 2 or len(ranks) < _FEWEST_EVENTS:
        return []
    correlations = [
        _correlation(_held_out_predictions([np.delete(ranks, at, axis=1)], column)[0], column)
        for at, column in enumerate(ranks.T)
    ]
    is_redundant = max(correlations) > tuning.REDUNDANT_CORRELATION
    return [columns[int(np.argmax(correlations))]] if is_redundant else []


def _in_the_sidebands(
    sample: Sample, window: Window, columns: Sequence[str]
) -> tuple[Floats, Floats]:
    """Return a table of these columns, and the mass, for enough of the sidebands' events."""
    mass, settings = sample.mass, sample.settings
    rows = np.flatnonzero(window.widened(settings.scan.sidebands).contains(mass))
    rows = rows[sample.without([window]).is_used(mass[rows])]
    table = sample.table(rows[:: 1 + len(rows) // _ENOUGH_EVENTS])
    return table[:, [settings.columns.index(name) for name in columns]], table[:, 0]


def _held_out_predictions(tables: Sequence[Floats], y: Floats) -> Floats:
    """Predict `y` from each table, by trees that have learnt from other events of the first."""
    # Imported here: it takes longer to load than a small search takes to run.
    from sklearn.ensemble import HistGradientBoostingRegressor

    x, versions = tables[0], np.array(tables)
    predictions, parts = np.empty((len(versions), len(y))), np.arange(len(y)) % _PARTS
    with one_thread():
        for held_out in (parts == part for part in range(_PARTS)):
            trees = HistGradientBoostingRegressor(**_TREES, random_state=0)
            trees.fit(x[~held_out], y[~held_out])
            asked = versions[:, held_out].reshape(-1, x.shape[1])
            predictions[:, held_out] = trees.predict(asked).reshape(len(versions), -1)
    return predictions


def _correlation(predicted: Floats, true: Floats) -> float:
    is_constant = np.ptp(predicted) == 0 or np.ptp(true) == 0
    return 0.0 if is_constant else float(np.corrcoef(predicted, true)[0, 1])


def _scrambled(x: Floats, column: int) -> Floats:
    """Give each event another's value in one column. The folds have put them in random order."""
    changed = x.copy()
    changed[:, column] = np.roll(x[:, column], len(x) // 3)
    return changed
