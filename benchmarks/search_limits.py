"""Each shipped signal's limit on the bundled background, beside a fit with and without cuts.

python benchmarks/search_limits.py --figure docs/figures/limits.png
python benchmarks/search_limits.py --impacts docs/figures/impacts.png

With ATLAS's dijet spectrum (HEPData record ins1759712, Table 2, as YAML), limits on Gaussian peaks:

python benchmarks/search_limits.py --dijets atlas_dijets.yaml \\
    --figure docs/figures/gaussian_limits.png

With ATLAS's dielectron spectrum, as docs/search-performance.md describes it, the same far into an
empty tail:

python benchmarks/search_limits.py --dielectrons atlas_dielectrons.csv \\
    --figure docs/figures/dielectron_limits.png
"""

import argparse
import time
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image
from search_problems import COLUMNS, SIGNALS
from search_published import DIELECTRONS
from search_samples import FIXED, SIGNAL_REGION, read_classes
from search_textbook import best_box, inside

from multiref import run_search
from multiref.io.figures import png_bytes, save_figure
from multiref.search.config.requests import EventSource, SignalSample
from multiref.search.config.settings import Settings
from multiref.search.config.uncertainties import Uncertainties
from multiref.search.data.inputs import Inputs
from multiref.search.inference.limit_results import LimitResults
from multiref.search.inference.limits import limits_on
from multiref.search.inference.search import Search
from multiref.search.output.impact_figure import impact_figure
from multiref.search.output.limit_figure import limit_figure
from multiref.search.output.style import in_the_fields_style
from multiref.studies.tables import markdown

ONE_WINDOW = {"windows": FIXED[:1], "features": COLUMNS[1:]}
DIJETS = {
    "histogram": {"key": "Observed"},
    "windows": [{"feature": "mjj", "low": 1500, "high": 7000, "relative_width": [0.05, 0.3]}],
    "limits": {"gaussian": [0.03, 0.1], "luminosity": 139},
}
# The sideband events that cuts must leave. The baseline takes whichever serves it best.
FEWEST_KEPT = (50, 200, 1000)
# Of the signal whose impacts are drawn.
RANKED, UNCERTAINTIES = "three_prong", Uncertainties(0.1, 0.01, 0.1)


def save(figure: Figure, title: str, path: Path) -> None:
    figure.suptitle(title, size=10)
    if path.suffix != ".png":
        save_figure(figure, [path])
        return
    # A palette makes the file a third as large.
    picture = Image.open(BytesIO(png_bytes(figure, 110))).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def signal_of(name: str) -> SignalSample:
    return SignalSample(name, EventSource(read_classes([SIGNALS[name]], COLUMNS)[1]))


def after_best_cuts(background: pd.DataFrame, signal: pd.DataFrame) -> float:
    """The best expected limit of a cut and fit. Half the signal chooses, and half measures."""
    is_beside, measuring, limits = ~SIGNAL_REGION.contains(background["mjj"]), signal[1::2], []
    for fewest in FEWEST_KEPT:
        box = best_box(signal[::2][COLUMNS[1:]], background[is_beside], fewest)
        kept = measuring[inside(measuring, box)]
        search = Search(
            Settings.from_config({"windows": FIXED[:1]}),
            Inputs(background.loc[inside(background, box), ["mjj"]]),
        )
        (limit,) = limits_on(search, SignalSample("cut", EventSource(kept)))
        limits.append(limit.row["expected"] * len(measuring) / len(kept))
    return min(limits)


def shipped_signals(search: Search) -> pd.DataFrame:
    rows = []
    for signal in map(signal_of, SIGNALS):
        start = time.process_time()
        (limit,) = limits_on(search, signal)
        rows.append(limit.row | {"cpu_seconds": time.process_time() - start})
        rows[-1]["best_cuts"] = after_best_cuts(search.inputs.events, signal.source.path)
    table = pd.DataFrame(rows)
    table["ratio"] = table["expected"] / table["best_cuts"]
    shown = ["observed", "bump_hunt_expected", "best_cuts", "expected", "ratio", "cpu_seconds"]
    print(markdown(table[["signal", "weighting", "test", *shown]].round(2)))
    return table


def gaussian_peaks(path: Path, keys: dict[str, Any], axis: str) -> pd.DataFrame:
    table = pd.DataFrame(run_search(path, cores=1, progress=False, **keys).limits)
    limits = ["observed_fb", "expected_fb"] if "observed_fb" in table else ["observed", "expected"]
    print(markdown(table[["signal", "mass", *limits, "z_local", "test"]].round(2)))
    return table.assign(feature=axis)


@in_the_fields_style
def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seed", type=int, default=0, help="develop on 1000 and up")
    parser.add_argument("--figure", type=Path)
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--impacts", type=Path, help=f"only draw those of {RANKED}, to this file")
    instead.add_argument("--dijets", type=Path, help="only set Gaussian limits, on this table")
    instead.add_argument("--dielectrons", type=Path, help="the same, on this table")
    arguments = parser.parse_args()
    if arguments.dijets:
        table = gaussian_peaks(arguments.dijets, DIJETS, "dijet mass [GeV]")
        title = "multiref's limits on ATLAS's dijet spectrum, 139 fb⁻¹ (arXiv:1910.08447)"
    elif arguments.dielectrons:
        keys = DIELECTRONS | {"limits": {"gaussian": 0.02}}
        table = gaussian_peaks(arguments.dielectrons, keys, "dielectron mass [GeV]")
        title = "multiref's limits on ATLAS's dielectron spectrum, 139 fb⁻¹ (arXiv:1903.06248)"
    else:
        entry = ONE_WINDOW | {"method": arguments.method, "seed": arguments.seed}
        background = read_classes([SIGNALS["bundled"]], COLUMNS)[0]
        search = Search(Settings.from_config(entry), Inputs(background))
        title = f"multiref's generated sample, {len(background):,} background events"
        if arguments.impacts:
            signal = replace(signal_of(RANKED), uncertainties=UNCERTAINTIES)
            found = LimitResults.of(limits_on(search, signal))
            save(impact_figure(found.table, found.impacts), title, arguments.impacts)
            return
        table = shipped_signals(search)
    if arguments.figure:
        save(limit_figure(table), title, arguments.figure)


if __name__ == "__main__":
    main()
