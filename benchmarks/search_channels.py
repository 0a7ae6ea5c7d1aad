"""Searches with channels: what they gain, what they cost, and ATLAS's dileptons.

python benchmarks/search_channels.py categories
python benchmarks/search_channels.py one_of_four
python benchmarks/search_channels.py speed
python benchmarks/search_channels.py dileptons --folder FOLDER

FOLDER has the three files that docs/howto-dileptons.md names.
"""

import argparse
import logging
import re
import sys
import time
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from search_backgrounds import falling, peak
from search_limits import save
from search_samples import add_common_options, on_cores, search_once, window

from multiref.io.figures import VERMILION
from multiref.search.output.limit_figure import limit_figure
from multiref.seeding import stream
from multiref.studies.tables import markdown

ROOT = Path(__file__).resolve().parents[1]
# The tests have the sample, and the independent fit to it.
sys.path.append(str(ROOT / "tests"))
import two_categories as two  # noqa: E402

N_CHANNELS, EVENTS, AMOUNTS = 10, 30_000, (200, 300, 400, 500)
# A time is the least of so many.
REPEATS = 3
WINDOW, SCAN = window(3.3, 3.7), window(2.6, 7, width=0.4)


def of_categories(seed: int) -> dict[str, float]:
    rng = stream(seed, "two categories")
    data, quiet = two.events(170, rng), two.events(0, rng)
    ways = {"pooled": {}, "channels": {"channels": two.CHANNELS}}
    ways["resolution"] = {"resolution": "sigma"}
    z = {x: search_once(data, {"windows": two.WINDOW} | ways[x], seed).z_global for x in ways}
    limits = {"signals": [{"name": "signal", "path": two.signal(8000, rng)}]}
    keys = {"windows": two.WINDOW, "channels": two.CHANNELS, "limits": limits}
    limit = search_once(quiet, keys, seed).limits["expected"].item()
    ratio = limit / two.expected_limit(quiet)
    return {"simultaneous fit": two.significance(data), **z, "limit / the fit's": ratio}


def categories(arguments: argparse.Namespace) -> pd.DataFrame:
    """Median significances of 170 signal events, and the expected limit without them."""
    return (
        pd.DataFrame(on_cores(of_categories, seeds(arguments), arguments.cores))
        .median()
        .to_frame()
        .T
    )


def listed(tables: list[pd.DataFrame]) -> dict[str, Any]:
    return {"channels": [{"name": f"c{at}", "data": table} for at, table in enumerate(tables)]}


def in_one_of_four(seed: int) -> list[tuple[float, float]]:
    rng = stream(seed, "one of four")
    first, *others = (falling(rng, EVENTS, 2, 1.5) for _ in range(4))
    signal = peak(rng, max(AMOUNTS), 3.5, 0.1, 0, 1)
    samples = ([pd.concat([first, signal[:amount]]), *others] for amount in AMOUNTS)
    results = [search_once(None, WINDOW | listed(tables), seed) for tables in samples]
    return [(result.channels[0].z_global, result.z_global) for result in results]


def one_of_four(arguments: argparse.Namespace) -> pd.DataFrame:
    """The signal events for a median of 5σ, in one channel alone and in a search of four."""
    medians = np.median(on_cores(in_one_of_four, seeds(arguments), arguments.cores), axis=0)
    alone, of_four = (np.interp(5, z, AMOUNTS) for z in medians.T)
    return pd.DataFrame([{"alone": alone, "of four": of_four, "ratio": of_four / alone}])


def speed(arguments: argparse.Namespace) -> pd.DataFrame:
    """The CPU seconds of a search with many channels, and of a search of each."""
    rng, rows = stream(arguments.first_seed, "many channels"), []
    tables = [falling(rng, EVENTS, 2, 1.5) for _ in range(N_CHANNELS)]

    def seconds(*searches: partial[Any]) -> float:
        started = time.process_time()
        for search in searches:
            search()
        return time.process_time() - started

    kinds = {"a window": WINDOW, "a scan": SCAN, "features": WINDOW | {"features": ["a", "b"]}}
    for name, keys in kinds.items():
        singly = [partial(search_once, table, keys, 0) for table in tables]
        seconds(singly[0])
        at_once = partial(search_once, None, keys | listed(tables), 0)
        apart, joined = np.min(
            [(seconds(*singly), seconds(at_once)) for _ in range(REPEATS)], axis=0
        )
        rows.append({"search": name, "apart": apart, "channels": joined, "ratio": joined / apart})
    return pd.DataFrame(rows)


def dileptons(arguments: argparse.Namespace) -> pd.DataFrame:
    """The how-to's observed limits divided by ATLAS's, in ranges of the mass."""
    page = (ROOT / "docs/howto-dileptons.md").read_text(encoding="utf-8")
    (entry,) = yaml.safe_load(re.findall(r"```yaml\n(.*?)```", page, re.S)[0])["searches"]
    with chdir(arguments.folder):
        result = search_once(None, entry, 0)
        atlas = pd.read_csv("atlas_dilepton_limits_fb.csv")
    print(result.verdict, [check for check in result.checks if check.grade != "ok"], sep="\n")
    limits = result.limits.assign(feature="dilepton mass [GeV]")
    if arguments.figure:
        figure = limit_figure(limits)
        shown = atlas[atlas["mass"].between(limits["mass"].min(), limits["mass"].max())]
        (line,) = figure.axes[0].plot(shown["mass"], shown["width_0"], c=VERMILION, lw=1.2)
        figure.axes[0].legend([line], ["ATLAS's observed limit"], loc="upper right")
        title = "multiref's limits on ATLAS's dielectrons and dimuons, 139 fb⁻¹ (arXiv:1903.06248)"
        save(figure, title, arguments.figure)
    ratios = limits["observed_fb"] / np.interp(limits["mass"], atlas["mass"], atlas["width_0"])
    ranges = pd.cut(limits["mass"], [300, 500, 1000, 2000, 4000, 5500]).astype(str)
    return ratios.groupby(ranges, sort=False).agg(["median", "min", "max"]).reset_index()


def seeds(arguments: argparse.Namespace) -> range:
    return range(arguments.first_seed, arguments.first_seed + arguments.seeds)


def main() -> None:
    studies = {study.__name__: study for study in (categories, one_of_four, speed, dileptons)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--folder", type=Path, default=Path())
    parser.add_argument("--figure", type=Path)
    add_common_options(parser)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(markdown(studies[arguments.study](arguments).round(2)))


if __name__ == "__main__":
    main()
