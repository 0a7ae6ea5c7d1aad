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
from multiref.jets.tagger import inputs_of

# Larger networks, longer training and ensembles did no better on other masses.
_HIDDEN, _EPOCHS = (32, 32), 30
_MASS_EDGES_GEV = np.geomspace(25, 1000, 31)
_DECIMALS = 5


def train_tagger(shards: Sequence[StrPath], destination: StrPath) -> None:
    """Train on both leading jets of these shards' events, and write the network as JSON."""
    inputs, masses, labels = map(np.concatenate, zip(*map(_jets_of, shards), strict=True))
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
        model.fit(inputs, labels, logitmlp__sample_weight=equal_mass_weights(masses, labels))
    (member,) = export_members(model, [RECIPE.export], inputs)
    rounded = {
        name: [np.round(layer, _DECIMALS).tolist() for layer in layers]
        for name, layers in member.to_json().items()
    }
    write_text(json.dumps(rounded) + "\n", destination)


def equal_mass_weights(masses: Floats, labels: Ints) -> Floats:
    """Return weights with mean 1 that give both classes one spectrum of jet masses.

    That is the geometric mean of their own, so that neither's few jets get huge weights.
    """
    bins = np.searchsorted(_MASS_EDGES_GEV, masses)
    counts = np.ones((2, len(_MASS_EDGES_GEV) + 1))
    np.add.at(counts, (labels, bins), 1)
    weights = (np.sqrt(counts.prod(axis=0)) / counts)[labels, bins]
    return weights / weights.mean()


def _jets_of(shard: StrPath) -> tuple[Floats, Floats, Ints]:
    """Return the tagger's inputs, the mass and the label of each leading jet."""
    labels = pd.read_parquet(shard, columns=[LABEL])[LABEL].to_numpy(np.int64)
    clustered = jets_of_shard(shard)
    ranks = [clustered.of_rank(rank) for rank in (0, 1)]
    return (
        np.vstack([inputs_of(jets) for _, jets in ranks]),
        np.concatenate([jets["m"] for _, jets in ranks]),
        np.concatenate([labels[is_there] for is_there, _ in ranks]),
    )
