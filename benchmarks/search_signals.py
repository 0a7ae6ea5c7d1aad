"""What `auto`, plain CWoLa and the bump hunt need to discover each shipped signal.

python benchmarks/search_signals.py --output docs/figures/signals

Each is told the mjj window and nothing else. The amount of signal moves up or down a ladder until
the median global significance crosses 5σ. Finished runs are kept in OUTPUT.runs.csv, so that an
interrupted study resumes; delete that file to start afresh.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from search_samples import FIXED, SIGNAL_REGION, add_common_options, inject, on_cores, read_classes

from multiref.cli import workflow_root
from multiref.errors import InputError
from multiref.events.features import FEATURES
from multiref.io.figures import BLACK, BLUE, GREY, VERMILION, new_figure, save_figure, styled
from multiref.io.files import write_table
from multiref.methods.supervised import Supervised
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.in_memory import significance
from multiref.search.inference.injection import crossing
from multiref.search.inference.scan import Search
from multiref.studies.roc import evaluate
from multiref.studies.tables import markdown

RESOURCES = workflow_root() / "resources"
SIGNALS = {"bundled": RESOURCES / "bundled.parquet"} | {
    path.stem: path for path in sorted(RESOURCES.glob("signals/*.parquet"))
}
COLUMNS = [*FEATURES, "tau32_light", "tau32_heavy"]
RUNG = 1.4
# Where the figure shows a method for which the signal's file was too small.
NOT_REACHED = 45
# Column: its label, colour and marker.
LOOKS = {
    "ceiling": ("True labels", BLACK, "|"),
    "auto": ("auto", VERMILION, "o"),
    "cwola": ("Plain CWoLa", BLUE, "s"),
    "inclusive": ("Bump hunt", GREY, "D"),
}


def ceiling(background: pd.DataFrame, signal: pd.DataFrame) -> float:
    """5 over the best cut's gain in S/√B, with true labels and the background taken as known."""
    events = pd.concat([background.assign(label=0), signal.assign(label=1)], ignore_index=True)
    events, scores = events[SIGNAL_REGION.contains(events["mjj"])], []
    halves = events[::2], events[1::2]
    for train, test in (halves, halves[::-1]):
        model = Supervised(COLUMNS, "boosted_trees", 0).fit(train, train["label"])
        scores.append(model.decision_function(test))
    return 5 / evaluate(np.concatenate(scores), pd.concat(halves[::-1])["label"]).max_sic


class Ladder:
    def __init__(self, background: pd.DataFrame, arguments: argparse.Namespace) -> None:
        self.background, self.arguments = background, arguments
        self.path = arguments.output.with_suffix(".runs.csv")
        self.runs = pd.read_csv(self.path).to_dict("records") if self.path.exists() else []

    def median(self, name: str, signal: pd.DataFrame, method: str, rung: int) -> float:
        def run(seed: int) -> float:
            entry = {"windows": FIXED[:1], "features": COLUMNS[1:], "method": method, "seed": seed}
            events = inject(self.background, signal, RUNG**rung, seed)
            return significance(Search(Settings.from_config(entry), Inputs(events)))[1]

        key = {"signal": name, "method": method, "rung": rung}
        known = {row["seed"]: row["z"] for row in self.runs if key.items() <= row.items()}
        seeds = range(self.arguments.first_seed, self.arguments.first_seed + self.arguments.seeds)
        missing = [seed for seed in seeds if seed not in known]
        for seed, z in zip(missing, on_cores(run, missing, self.arguments.cores), strict=True):
            known[seed] = z
            self.runs.append(key | {"seed": seed, "z": z})
        write_table(pd.DataFrame(self.runs), self.path)
        return float(np.median([known[seed] for seed in seeds]))

    def needed(self, name: str, signal: pd.DataFrame, method: str, guess: float) -> float:
        """Infinite if the signal's file runs out first."""
        rung = round(np.log(guess) / np.log(RUNG))
        medians: dict[int, float] = {}
        while not medians or min(medians.values()) >= 5 or max(medians.values()) < 5:
            try:
                medians[rung] = self.median(name, signal, method, rung)
            except InputError:
                return np.inf
            rung += 1 if medians[rung] < 5 else -1
        rungs = np.array(sorted(medians))
        return crossing(RUNG**rungs, np.array([medians[each] for each in rungs]), 5)


@styled
def draw(table: pd.DataFrame, n_events: int) -> Figure:
    figure = new_figure(6.4, 3.8)
    axes = figure.subplots()
    rows = np.arange(len(table))
    for at, (column, (label, colour, marker)) in enumerate(LOOKS.items()):
        # Spread out, so that equal values do not hide each other.
        heights = rows + 0.2 * (at - 2) * (column != "ceiling")
        needed = table[column].replace(np.inf, NOT_REACHED)
        axes.plot(needed, heights, marker, color=colour, label=label, ms=7, mew=1.5)
    axes.set(xscale="log", xlabel="S/√B needed for 5σ global (lower is better)")
    ticks = [0.2, 0.5, 1, 2, 5, 10, 20]
    axes.set_xticks([*ticks, NOT_REACHED], [*map(str, ticks), "not\nreached"])
    axes.set_yticks(rows, table["signal"])
    axes.axvline(NOT_REACHED / RUNG, color=GREY, ls=":", lw=1)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.invert_yaxis()
    axes.grid(axis="y", color="#dddddd")
    figure.legend(loc="outside lower center", ncols=4)
    figure.suptitle(f"multiref's generated sample, {n_events:,} background events")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, required=True, help="without a suffix")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--methods", nargs="+", default=["auto", "cwola", "inclusive"])
    add_common_options(parser)
    arguments = parser.parse_args()
    background = read_classes([SIGNALS["bundled"]], COLUMNS)[0]
    ladder, rows = Ladder(background, arguments), []
    for name, path in SIGNALS.items():
        signal = read_classes([path], COLUMNS)[1]
        best = ceiling(background, signal)
        guesses = {"auto": min(2.7 * best, 12), "cwola": min(5.5 * best, 12), "inclusive": 12}
        needed = {m: ladder.needed(name, signal, m, guesses[m]) for m in arguments.methods}
        rows.append({"signal": name, "ceiling": best, **needed})
        print(rows[-1], flush=True)
    table = pd.DataFrame(rows).reindex(columns=["signal", *LOOKS])
    table["auto / best other"] = table["auto"] / table[["cwola", "inclusive"]].min(axis=1)
    write_table(table.round(2), arguments.output.with_suffix(".csv"))
    save_figure(draw(table, len(background)), [arguments.output.with_suffix(".png")], dpi=110)
    print(markdown(table.round(2)))


if __name__ == "__main__":
    main()
