"""How often the fitted 68% intervals of a discovery hold the truth.

python benchmarks/search_intervals.py --files resources/bundled.parquet --samples 200

The truths are the quantities that docs/search.md defines. A position is where the density of all of
the files' signal is highest, once smoothed. The yield is the number of injected events within one
window width of those positions, and in the first mass within the sidebands.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from search_backgrounds import FreshBackground
from search_samples import (
    FIXED,
    SIGNAL_REGION,
    add_common_options,
    inject,
    on_cores,
    read_classes,
    search_of,
    search_once,
)

from multiref.events.windows import Window, as_windows
from multiref.search.config.tuning import PEAK_SCALE
from multiref.seeding import stream

DISCOVERY = 5


def gaussian_like(signal: pd.DataFrame) -> pd.DataFrame:
    """The same τ21, with three independent Gaussian peaks and no tails."""
    masses = stream(0, "gaussian signal").normal(
        [3.5, 0.105, 0.4], [0.12, 0.01, 0.03], (len(signal), 3)
    )
    return signal.assign(**dict(zip(signal.columns, masses.T, strict=False)))


def mode(signal: pd.DataFrame, window: Window) -> float:
    around = window.widened(1)
    counts, edges = np.histogram(signal[window.feature], 480, (around.low, around.high))
    return (edges[1:] + edges[:-1])[
        gaussian_filter1d(counts.astype(float), 160 * PEAK_SCALE).argmax()
    ] / 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=Path, nargs="+", required=True)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--events", type=int, default=50_000)
    parser.add_argument("--strengths", type=float, nargs=2, default=(0.6, 1.5))
    parser.add_argument("--study", default="fixed+matched")
    add_common_options(parser)
    arguments = parser.parse_args()
    background, generated = read_classes(arguments.files)
    fresh, searched = FreshBackground(background), SIGNAL_REGION.widened(2)

    def study(signal: pd.DataFrame) -> pd.DataFrame:
        truths = {window.feature: mode(signal, window) for window in as_windows(FIXED)}

        def run(seed: int) -> list[dict]:
            strength = stream(seed, "strength").uniform(*arguments.strengths)
            events = inject(fresh.draw(arguments.events, seed), signal, strength, seed)
            result = search_once(events, search_of(arguments.study), seed)
            if result.z_global < DISCOVERY:
                return []
            if not result.peaks:
                print(f"Seed {seed} lists no peak. {result.verdict}", flush=True)
                return []
            injected = events[arguments.events :]
            in_peak = searched.contains(injected["mjj"])
            for window in as_windows(FIXED[1:]):
                in_peak &= abs(injected[window.feature] - truths[window.feature]) < window.width
            true = truths | {"yield": in_peak.sum()}
            fitted = result.peaks[0].position | {"yield": result.peaks[0].signal_events}
            return [
                {
                    "quantity": name,
                    "of_injected": fit.value / len(injected) if name == "yield" else np.nan,
                    "covered": fit.low <= true[name] <= fit.high,
                    "pull": (fit.value - true[name]) / ((fit.high - fit.low) / 2),
                }
                for name, fit in fitted.items()
                if name in true
            ]

        seeds = range(arguments.first_seed, arguments.first_seed + arguments.samples)
        return pd.DataFrame(row for rows in on_cores(run, seeds, arguments.cores) for row in rows)

    for name, signal in {"generated": generated, "Gaussian": gaussian_like(generated)}.items():
        summary = (
            study(signal)
            .groupby("quantity")
            .agg(
                discoveries=("covered", "size"),
                covered=("covered", "mean"),
                mean_pull=("pull", "mean"),
                spread=("pull", "std"),
                of_injected=("of_injected", "median"),
            )
        )
        print(f"The {name} signal:\n{summary.round(2)}", flush=True)


if __name__ == "__main__":
    main()
