"""Whether the weighted test's local p-value holds far out.

python benchmarks/search_tails.py --files resources/bundled.parquet --events 5000 30000 150000

The weights are those of real templates, and every event's mass is drawn afresh from the spectrum.
To reach rare outcomes, the masses are drawn as if there were a signal, and each experiment is then
weighted back by the exact ratio of its probabilities (importance sampling).
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.special import ndtri
from search_samples import add_common_options, on_cores, read_classes, search_of

from multiref.search.config.methods import PAIRS
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.search import Search
from multiref.search.stats.categories import Slices
from multiref.search.stats.model import Model
from multiref.search.stats.weighted import WeightedTest
from multiref.search.weights.matched import Matched
from multiref.seeding import stream

CLAIMED = np.array([3, 4, 4.5, 5, 5.5])
# The amounts of signal that the experiments are drawn with, in turn.
STRENGTHS = np.array([0.6, 0.8, 1.0, 1.2])


def true_significances(
    test: WeightedTest, means: np.ndarray, table: np.ndarray, draws: int, seed: int
) -> np.ndarray:
    """The significances of the chances that the test gives each of CLAIMED or more."""
    rng, used, sizes = stream(seed, "tails"), test.totals > 0, table.sum(axis=1)
    null = test.totals / test.totals.sum()
    tilted = null * np.exp(STRENGTHS[:, None, None] * test.channel(means, table).signal.nominal)
    tilted /= tilted.sum(axis=2, keepdims=True)
    log_ratios, beyond = np.log(tilted[:, :, used] / null[used]), np.zeros(len(CLAIMED))
    for draw in range(draws):
        counts = rng.multinomial(sizes.astype(int), tilted[draw % len(STRENGTHS)])
        weight = 1 / np.exp((counts[:, used] * log_ratios).sum(axis=(1, 2))).mean()
        channel = test.channel(means, counts.astype(float), merging=True)
        z = Model.of(channel).settled().significance()
        beyond += weight * (z >= CLAIMED)
    return -ndtri(beyond / draws)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=Path, nargs="+", required=True)
    parser.add_argument("--events", type=int, nargs="+", required=True)
    parser.add_argument("--draws", type=int, default=2000)
    add_common_options(parser)
    arguments = parser.parse_args()
    background, settings = (
        read_classes(arguments.files)[0],
        Settings.from_config(search_of("fixed")),
    )

    def run(task: tuple[int, list[int]]) -> str:
        n_events, tilts = task
        pair = PAIRS["matched"]
        around = Search(settings, Inputs(background[:n_events])).around(pair, 0)
        region, test = around.region, around.test
        weights = Matched(pair, around).weights(0, tilts).values
        slices = Slices.of(weights, region.bins, len(region.totals))
        true = true_significances(
            test, slices.means, slices.counts, arguments.draws, arguments.first_seed
        )
        effective = test.information(weights.sum(), np.square(weights).sum())
        return f"{n_events:,} events, {effective:,.0f} effective: {true.round(2)}"

    print(f"What a local significance of {CLAIMED} is truly worth:")
    tasks = [(n_events, tilts) for n_events in arguments.events for tilts in ([], [1, 3])]
    print(*on_cores(run, tasks, arguments.cores), sep="\n")


if __name__ == "__main__":
    main()
