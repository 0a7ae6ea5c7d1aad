"""The fast training paths against plain Keras and scikit-learn, on the same work."""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import run_workflow
from sklearn.neural_network import MLPClassifier

from multiref import KerasClassifier
from multiref.classifiers.mlp import LogitMLP

METRICS = "results/salad/table/metrics.csv"


def warm_fit_seconds(classifier: Any, n_events: int, n_features: int) -> float:
    """The median of three fits, after one that pays for imports and compiling."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n_events, n_features))
    labels = x[:, 0] ** 2 + rng.normal(size=n_events) > 1
    times = []
    for _ in range(4):
        started = time.perf_counter()
        classifier.fit(x, labels)
        times.append(time.perf_counter() - started)
    return float(np.median(times[1:]))


def compare_fits(work: str, plain: Any, fast: Any, n_events: int, n_features: int) -> None:
    slow, quick = (warm_fit_seconds(each, n_events, n_features) for each in (plain, fast))
    print(f"{work}: plain {slow:.3f} s, fast {quick:.3f} s, {slow / quick:.1f} times faster")


def compare_table1(seeds: int) -> None:
    seconds = {}
    for trainer in ("compiled", "fit"):
        with tempfile.TemporaryDirectory() as folder:
            cost = run_workflow(
                Path(folder), {"salad": {"seeds": seeds, "trainer": trainer}}, METRICS
            )
            auc = pd.read_csv(Path(folder, METRICS)).groupby("method", sort=False)["auc"].mean()
        seconds[trainer] = cost.seconds
        print(f"Table 1, {seeds} seeds, {trainer}: {cost}\n  mean AUC {auc.round(3).to_dict()}")
    print(f"Table 1: {seconds['fit'] / seconds['compiled']:.1f} times faster")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2, help="of Table 1; 0 skips it")
    seeds = parser.parse_args().seeds
    if seeds:
        compare_table1(seeds)
    keras = (KerasClassifier(trainer=trainer, random_state=0) for trainer in ("fit", "compiled"))
    compare_fits("Keras, 3000 events, 50 epochs", *keras, 3000, 1)
    mlps = (kind(max_iter=5000, random_state=0) for kind in (MLPClassifier, LogitMLP))
    compare_fits("MLP, 530 events, to convergence", *mlps, 530, 2)


if __name__ == "__main__":
    main()
