"""What two common shortcuts do to background alone: a naive count, and ordinary K-fold scoring.

python benchmarks/search_pitfalls.py LABELLED.parquet
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from search_backgrounds import FreshBackground
from search_samples import SIGNAL_REGION, read_classes, search_of, search_once
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import KFold, cross_val_predict

from multiref.classifiers.discriminant import fit_discriminant
from multiref.search.config.methods import PAIRS
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.search import Search
from multiref.search.weights.cut import Cut


def naive_count(events: pd.DataFrame, seed: int, cut: float = 0.1) -> float:
    """Cross-validated trees, with the sidebands' pass rate taken as the signal region's."""
    inside = SIGNAL_REGION.contains(events["mjj"].to_numpy())
    scores = cross_val_predict(
        HistGradientBoostingClassifier(max_leaf_nodes=8, random_state=seed),
        events.drop(columns="mjj"),
        inside,
        cv=KFold(5, shuffle=True, random_state=seed),
        method="decision_function",
    )
    passed = scores > np.quantile(scores, 1 - cut)
    variance = cut * (1 - cut) * (1 / inside.sum() + 1 / (~inside).sum())
    return (passed[inside].mean() - passed[~inside].mean()) / np.sqrt(variance)


def both_fold_schemes(events: pd.DataFrame, seed: int) -> tuple[float, float]:
    """The top 30%'s significance with each fold trained on all others, and on earlier ones."""
    search = search_of("fixed") | {"cuts": [0.3]}
    settings = Settings.from_config(search | {"seed": seed})
    background = Search(settings, Inputs(events)).around(PAIRS["cut"], 0)
    region, sample, point = background.region, background.region.sample, settings.scan.points[0]
    candidates, models = region.votes.candidates(point), {}
    cut = Cut(PAIRS["cut"], background, lambda point: models)
    for fold in range(settings.training.folds):
        others = candidates[sample.folds[region.members[candidates]] != fold]
        x, labels = sample.x[region.members[others]], region.in_signal_region[others]
        models[fold] = [fit_discriminant(x, labels, cut.balance[region.bins[others]])]
    return cut.trials([0], 1).z[0], search_once(events, search, seed).z_local


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labelled", type=Path)
    parser.add_argument("--naive", type=int, default=20, help="samples for the naive count")
    parser.add_argument("--samples", type=int, default=1000, help="for the two ways to fold")
    parser.add_argument("--events", type=int, help="in each fresh sample; by default, the file's")
    arguments = parser.parse_args()
    background, _ = read_classes([arguments.labelled])
    fresh, size = FreshBackground(background), arguments.events or len(background)
    pairs = np.triu_indices(background.shape[1], 1)
    real, drawn = (e.corr("spearman").to_numpy()[pairs] for e in (background, fresh.draw(10**6, 0)))
    print(f"Rank correlations, fresh against real: at most {np.abs(real - drawn).max():.3f} apart")
    on_real = [naive_count(background, seed) for seed in range(min(arguments.naive, 5))]
    on_fresh = [naive_count(fresh.draw(size, seed), seed) for seed in range(arguments.naive)]
    print(f"Naive count, median: real {np.median(on_real):.1f}σ, fresh {np.median(on_fresh):.1f}σ")
    z = np.array([both_fold_schemes(fresh.draw(size, s), s) for s in range(arguments.samples)])
    for name, values in zip(("all other folds", "earlier folds"), z.T, strict=True):
        print(
            f"Trained on {name}: spread {values.std():.2f}, p < 0.05 in "
            f"{(values > 1.645).mean():.1%}, p < 0.01 in {(values > 2.326).mean():.1%}"
        )


if __name__ == "__main__":
    main()
