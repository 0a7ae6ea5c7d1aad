"""Training the tagger of single jets, whose numbers are shipped as `jets/tagger.json`."""

import json
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from multiref.arrays import Floats, Ints
from multiref.classifiers.export import export_members
from multiref.classifiers.mlp import RECIPE, LogitMLP
from multiref.events.features import LABEL
from multiref.events.generation.raw_layout import jets_of_shard
from multiref.io.files import StrPath, write_text
from multiref.jets.tagger import GRID_SHAPE, QUANTILES, inputs_of, place_on_grid

# Larger networks, longer training and ensembles did no better on other masses.
_HIDDEN, _EPOCHS = (32, 32), 30
_MASS_EDGES_GEV, _PT_EDGES_GEV = np.geomspace(25, 1000, 25), np.geomspace(800, 2300, 12)
_JETS_FOR_A_QUANTILE = 1500
_DECIMALS = 5


def train_tagger(shards: Sequence[StrPath], destination: StrPath) -> None:
    """Train on both leading jets of these shards' events, and write the network as JSON."""
    inputs, mass, pt, labels = map(np.concatenate, zip(*map(_jets_of, shards), strict=True))
    network = LogitMLP(
        _HIDDEN,
        alpha=0.01,
        batch_size=512,
        learning_rate_init=0.002,
        max_iter=_EPOCHS,
        n_iter_no_change=_EPOCHS,
        random_state=0,
    )
    model = make_pipeline(StandardScaler(), network)
    with warnings.catch_warnings():
        # The number of epochs is what keeps it from learning its own jets.
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.fit(inputs, labels, logitmlp__sample_weight=equalising_weights(mass, pt, labels))
    (member,) = export_members(model, [RECIPE.export], inputs)
    ordinary = labels == 0
    quantiles = _quantiles_on_grid(member(inputs[ordinary]), mass[ordinary], pt[ordinary])
    rounded = {
        name: [np.round(array, _DECIMALS).tolist() for array in arrays]
        for name, arrays in (member.to_json() | {"quantiles": quantiles}).items()
    }
    write_text(json.dumps(rounded) + "\n", destination)


def equalising_weights(mass: Floats, pt: Floats, labels: Ints) -> Floats:
    """Return weights with mean 1 that give both classes one spectrum of jet mass and pT.

    A tagger that had learnt the signals' higher pT would reveal mjj, and fail a search's
    cross-examination. The spectrum is the geometric mean of the classes' own, so that neither's
    few jets get huge weights.
    """
    cells = labels, np.searchsorted(_MASS_EDGES_GEV, mass), np.searchsorted(_PT_EDGES_GEV, pt)
    counts = np.zeros((2, len(_MASS_EDGES_GEV) + 1, len(_PT_EDGES_GEV) + 1))
    np.add.at(counts, cells, 1)
    weights = np.sqrt(counts.prod(axis=0))[cells[1:]] / counts[cells]
    return weights / weights.mean()


def _quantiles_on_grid(log_odds: Floats, mass: Floats, pt: Floats) -> Floats:
    """Return a table for each of the `QUANTILES`, from the jets nearest to each of its points."""
    places, tables = place_on_grid(mass, pt).T, np.empty((len(QUANTILES), *GRID_SHAPE))
    for point in np.ndindex(GRID_SHAPE):
        nearest = np.argsort(np.square(places - point).sum(axis=1))[:_JETS_FOR_A_QUANTILE]
        tables[:, *point] = np.quantile(log_odds[nearest], QUANTILES)
    return tables


def _jets_of(shard: StrPath) -> tuple[Floats, Floats, Floats, Ints]:
    """Return the tagger's inputs, the mass, the pT and the label of each leading jet."""
    labels = pd.read_parquet(shard, columns=[LABEL])[LABEL].to_numpy(np.int64)
    clustered = jets_of_shard(shard)
    ranks = [clustered.of_rank(rank) for rank in (0, 1)]
    return (
        np.vstack([inputs_of(jets) for _, jets in ranks]),
        np.concatenate([jets["m"] for _, jets in ranks]),
        np.concatenate([jets["pt"] for _, jets in ranks]),
        np.concatenate([labels[is_there] for is_there, _ in ranks]),
    )
