"""The whole-spectrum fit on histograms: its false alarms, its scan over widths, and its speed.

python benchmarks/search_spectra.py calibration --histograms 1000
python benchmarks/search_spectra.py widths
python benchmarks/search_spectra.py loose_peaks --seeds 6
python benchmarks/search_spectra.py bound
python benchmarks/search_spectra.py speed --file atlas_dijets.yaml    # needs pyBumpHunter

No curve here is a polynomial in log m. The fit was developed on the first three, with seeds from
1000, and on none of the others.
"""

import argparse
import contextlib
import io
import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml
from scipy.special import expit, ndtr, ndtri
from search_problems import PROBLEMS
from search_samples import add_common_options, analysed, on_cores

from multiref import SearchResult, run_search
from multiref.arrays import Floats
from multiref.search.data.reading import read_inputs
from multiref.search.inference.injection import crossing
from multiref.search.inference.search import Search
from multiref.search.run import parse_keywords
from multiref.seeding import stream
from multiref.studies.tables import markdown

SIZES = (1e4, 1e5, 1e6, 1e7, 1e8)
BINS, STEPS_IN_A_BIN = 100, 20


class Shape(NamedTuple):
    # Of the mass in TeV.
    density: Callable[[Floats], Floats]
    span: tuple[float, float]
    scan: dict[str, Any]


def scan(low: float, high: float, widths: Any) -> dict[str, Any]:
    return {"feature": "m", "low": low, "high": high, "relative_width": widths}


SHAPES = {
    "dijet": Shape(
        lambda m: (1 - m / 13) ** 9 * (m / 13) ** (-5 - 0.08 * np.log(m / 13)),
        (1.1, 6),
        scan(1.4, 4, [0.1, 0.25]),
    ),
    "two_sources": Shape(
        lambda m: 30 * np.exp(-m / 0.4) + m**-2.0, (1, 8), scan(1.5, 6, [0.1, 0.25])
    ),
    "erf_turn_on": Shape(lambda m: m**-4.0 * ndtr((m - 1) / 0.15), (0.8, 5), scan(1.1, 4, 0.1)),
    "diphoton": Shape(
        lambda m: (1 - (m / 13) ** (1 / 3)) ** 11 * m**-1.9, (0.15, 2), scan(0.2, 1, [0.06, 0.2])
    ),
    "ua2": Shape(
        lambda m: m**-3.5 * np.exp(-0.7 * m - 0.06 * m**2), (1.2, 7), scan(1.5, 4, [0.08, 0.25])
    ),
    "logistic_turn_on": Shape(
        lambda m: expit((m - 0.5) / 0.06) * (1 + m / 0.8) ** -7.0, (0.3, 4), scan(0.45, 2.5, 0.1)
    ),
}


def expected(shape: Shape, n_events: float, n_bins: int = BINS) -> tuple[Floats, Floats]:
    grid = np.geomspace(*shape.span, n_bins * STEPS_IN_A_BIN + 1)
    counts = (shape.density((grid[1:] + grid[:-1]) / 2) * np.diff(grid)).reshape(n_bins, -1).sum(1)
    return counts * n_events / counts.sum(), grid[::STEPS_IN_A_BIN]


def search(counts: Floats, edges: Floats, window: dict[str, Any], seed: int) -> SearchResult:
    return run_search((counts, edges), windows=[window], cores=1, progress=False, seed=seed)


def calibration(arguments: argparse.Namespace) -> pd.DataFrame:
    """The histograms of each shape are shared equally among the sizes."""

    def run(task: tuple[str, int]) -> dict[str, Any]:
        name, seed = task
        size = SIZES[seed % len(SIZES)]
        counts, edges = expected(SHAPES[name], size)
        result = search(stream(seed, name).poisson(counts), edges, SHAPES[name].scan, seed)
        numbers = {"p": result.p_global, "z": result.z_global, "fails": bool(result.failed_checks)}
        return {"shape": name, "events": size, **numbers}

    seeds = range(arguments.first_seed, arguments.first_seed + arguments.histograms)
    tasks = [(name, seed) for name in arguments.shapes for seed in seeds]
    runs = pd.DataFrame(on_cores(run, tasks, arguments.cores)).eval("alarm = 100 * (p < 0.05)")
    table = runs.pivot_table("alarm", "shape", "events", sort=False).rename(columns="{:.0e}".format)
    by_shape = runs.groupby("shape", sort=False)
    return table.assign(
        **{
            "p < 0.05": by_shape["alarm"].mean(),
            "p < 0.01": by_shape["p"].agg(lambda p: 100 * (p < 0.01).mean()),
            "with 3σ": by_shape["z"].agg(lambda z: (z >= 3).sum()),
            "a check fails": 100 * by_shape["fails"].mean(),
            "largest σ": by_shape["z"].max(),
        }
    ).reset_index()


def widths(arguments: argparse.Namespace) -> pd.DataFrame:
    """The S/√B for 5σ global in a scan of the right width, and in one from 3% to 30%."""
    shape, mass, rows = SHAPES["ua2"], 2.4, []
    background, edges = expected(shape, 1e6, 4 * BINS)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for width in (0.03, 0.07, 0.15, 0.3):
        peak = np.diff(ndtr((edges / mass - 1) / (width / 4)))
        inside = np.abs(edges[:-1] / mass - 1) < width / 2
        unit, strengths = (
            peak * background[inside].sum() ** 0.5 / peak[inside].sum(),
            np.arange(5, 12, 1.5),
        )

        def run(task: tuple[Any, float, int], unit: Floats = unit) -> float:
            searched, strength, seed = task
            counts = stream(seed, "widths").poisson(background)
            counts += stream(seed, "peak").poisson(strength * unit)
            return search(counts, edges, scan(1.5, 4, searched), seed).z_global

        needed = {}
        for name, searched in (("right width", width), ("3% to 30%", [0.03, 0.3])):
            tasks = [(searched, strength, seed) for strength in strengths for seed in seeds]
            z = np.reshape(on_cores(run, tasks, arguments.cores), (len(strengths), -1))
            needed[name] = crossing(strengths, np.median(z, axis=1), 5) or np.inf
        rows.append(
            {"width": width, **needed, "ratio": needed["3% to 30%"] / needed["right width"]}
        )
    return pd.DataFrame(rows)


def loose_peaks(arguments: argparse.Namespace) -> pd.DataFrame:
    """`auto` on the events of one problem with 150 signal events, told the window or nothing."""
    problem = PROBLEMS["two_loose_peaks"]
    blind = [{"feature": "m", "low": 2.5, "high": 7, "width": [0.1, 1]}]

    def run(seed: int) -> dict[str, float]:
        events = problem.events(problem.strength_of(150), seed)
        entries = {"its window": problem.search, "a scan": problem.search | {"windows": blind}}
        return {
            name: analysed(events, entry | {"seed": seed}).significances[1]
            for name, entry in entries.items()
        }

    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    runs = pd.DataFrame(on_cores(run, seeds, arguments.cores))
    return runs.quantile([0.16, 0.5, 0.84]).reset_index(names="quantile")


def bound(arguments: argparse.Namespace) -> pd.DataFrame:
    """How far Bonferroni's bound understates a global significance, if the trials are Gaussian.

    Each draw forces one trial beyond its threshold, and counts as one over the number of trials
    that then are (Owen, Maximov and Chertkov, arXiv:1710.06965).
    """
    counts, edges = expected(SHAPES["ua2"], 1e6, 4 * BINS)
    rng, rows = stream(arguments.first_seed, "bound"), []
    for searched in (0.1, [0.03, 0.3]):
        settings = parse_keywords((counts.round(), edges), {"windows": [scan(1.5, 4, searched)]})
        trials = Search(settings, read_inputs(settings)).test_at_once()
        vectors, shares = trials.vectors, trials.share / trials.share.sum()
        for z in (3.5, 5):
            thresholds, forced = -ndtri(ndtr(-z) * shares), rng.choice(len(shares), 4000, p=shares)
            noise = rng.standard_normal((len(forced), vectors.shape[1]))
            beyond = -ndtri(ndtr(-thresholds[forced]) * rng.random(len(forced)))
            noise += (beyond - np.vecdot(noise, vectors[forced]))[:, None] * vectors[forced]
            exceeding = np.maximum((noise @ vectors.T >= thresholds).sum(axis=1), 1)
            true = -ndtri(ndtr(-z) * np.mean(1 / exceeding))
            rows.append({"widths": str(searched), "bound": z, "true": true})
    return pd.DataFrame(rows)


def speed(arguments: argparse.Namespace) -> pd.DataFrame:
    """On ATLAS's dijet table, in turns. pyBumpHunter is given ATLAS's fit, and reads no file."""
    from pyBumpHunter import BumpHunter1D

    table = yaml.safe_load(arguments.file.read_text())
    observed, fitted = (
        np.array([float(each["value"]) for each in column["values"]])
        for column in table["dependent_variables"][:2]
    )
    bins = table["independent_variables"][0]["values"]
    edges = np.array([*(each["low"] for each in bins), bins[-1]["high"]], dtype=float)

    def ours() -> float:
        windows = [scan(1500, 7000, [0.05, 0.3])]
        return run_search(arguments.file, windows=windows, cores=1, progress=False).p_global

    def theirs() -> float:
        hunter = BumpHunter1D(width_min=2, width_max=12, npe=10_000, nworker=1, seed=0, bins=edges)
        with contextlib.redirect_stdout(io.StringIO()):
            hunter.bump_scan(observed, fitted, is_hist=True)
        return hunter.global_Pval

    turns = []
    for name, work in [("multiref", ours), ("pyBumpHunter", theirs)] * 3:
        started = time.perf_counter()
        turns.append({"tool": name, "p": work(), "seconds": time.perf_counter() - started})
    return pd.DataFrame(turns).groupby("tool").median().reset_index()


def main() -> None:
    studies = {study.__name__: study for study in (calibration, widths, loose_peaks, bound, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES)[3:])
    parser.add_argument("--histograms", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=15)
    parser.add_argument("--file", type=Path, help="HEPData record ins1759712, Table 2, as YAML")
    add_common_options(parser)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(markdown(studies[arguments.study](arguments).round(2)))


if __name__ == "__main__":
    main()
