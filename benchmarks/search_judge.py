"""The signal that `auto` needs for a discovery, beside a textbook analysis and true weights.

python benchmarks/search_judge.py --output build/judge
python benchmarks/search_judge.py --output build/judge --false-alarms 50

The amount of signal moves along a ladder until two close rungs bracket a median of 5σ global. Every
analysis sees the same events. Finished runs are kept in OUTPUT.runs.csv, and --resume goes on from
those. Name any analysis that has changed since then in --forget.
"""

import argparse
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.stats import norm
from search_backgrounds import FreshBackground
from search_judge_figure import LOOKS, draw
from search_problems import (
    COLUMNS,
    ODD_SHAPES,
    PROBLEMS,
    SIGNALS,
    MadeUp,
    Problem,
    Shipped,
    shipped,
)
from search_samples import add_common_options, analysed, on_cores
from search_textbook import analyse as by_the_textbook

from multiref.arrays import Floats
from multiref.io.figures import save_figure
from multiref.io.files import write_table
from multiref.methods.supervised import Supervised
from multiref.search.inference.injection import crossing
from multiref.seeding import stream
from multiref.studies.roc import evaluate
from multiref.studies.tables import markdown

DISCOVERY = 5
RUNG = 1.1
# In rungs. Over this much, the significance is as good as linear in the amount.
WIDEST_BRACKET = 3
LONGEST_JUMP = 10
# The ladder's ends, in S/√B.
LEAST, MOST = 0.02, 50
# These few find the neighbourhood, before all seeds are run.
PILOT_SEEDS = 3
# What `learned` can learn with, and the templates beside them. They are not drawn.
LEARNERS = {
    "matched": {"method": "matched"},
    "kernels": {"method": "learned"},
    "one_forest": {"method": "learned", "classifier": "boosted_trees", "ensemble": 1},
    "five_forests": {"method": "learned", "classifier": "boosted_trees", "ensemble": 5},
    "mlp": {"method": "learned", "classifier": "mlp", "ensemble": 1},
}


def ceiling(problem: Shipped) -> float:
    """5 over the best cut's gain in S/√B, with true labels and the background taken as known."""
    classes = [problem.background.assign(label=0), problem.signal.assign(label=1)]
    events = pd.concat(classes, ignore_index=True)
    events, scores = events[problem.window.contains(events["mjj"])], []
    halves = events[::2], events[1::2]
    for train, test in (halves, halves[::-1]):
        model = Supervised(COLUMNS, "boosted_trees", 0).fit(train, train["label"])
        scores.append(model.decision_function(test))
    return DISCOVERY / evaluate(np.concatenate(scores), pd.concat(halves[::-1])["label"]).max_sic


def asimov(problem: MadeUp) -> float:
    """What the exact likelihood ratio needs, with the background and the position known."""
    ratios = problem.density_ratio(problem.draw_signal(200_000, 0))

    def z(n_signal: float) -> float:
        # The integral of (s + b) log(1 + s/b) - s, as a mean over the signal, where it is tame.
        r = n_signal * ratios
        return np.sqrt(2 * n_signal * np.mean((1 + 1 / r) * np.log1p(r) - 1))

    return problem.strength_of(brentq(lambda n: z(n) - DISCOVERY, 0.1, problem.n_events))


@cache
def _stand_in() -> FreshBackground:
    """One fixed sample has no rate of false alarms, so a mixture that is fitted to it stands in."""
    return FreshBackground(shipped("bundled").background)


def run_once(problem: Problem, analysis: str, strength: float, seed: int) -> tuple[float, float]:
    """The local and the global significance."""
    if isinstance(problem, Shipped) and not strength:
        events = _stand_in().draw(len(problem.background), seed)
    else:
        events = problem.events(strength, seed)
    if analysis == "textbook":
        excesses = by_the_textbook(events, problem.search, problem.plateau)
        return excesses.z_local, excesses.z_global
    entry = problem.search | {"seed": seed} | LEARNERS.get(analysis, {"method": analysis})
    return analysed(events, entry).significances


class Runs:
    """Significances, each worked out once and then kept in a file."""

    def __init__(
        self,
        path: Path,
        cores: int,
        forget: Sequence[str],
        problems: Mapping[str, Problem] = PROBLEMS,
        run: Callable[[Any, str, float, int], tuple[float, float]] = run_once,
    ) -> None:
        self._path, self._cores, self.problems, self._run = path, cores, problems, run
        rows = pd.read_csv(path).to_dict("records") if path.exists() else []
        self._rows = [row for row in rows if row["analysis"] not in forget]
        if len(self._rows) < len(rows):
            self._add([])

    def at(self, name: str, analysis: str, strength: float, seeds: Sequence[int]) -> Floats:
        """The local and the global significance, in a row for each seed."""
        key = {"problem": name, "analysis": analysis, "strength": round(strength, 4)}
        missing = sorted(set(seeds) - {row["seed"] for row in self._matching(key)})
        if missing:
            found = on_cores(
                lambda seed: self._run(self.problems[name], analysis, strength, seed),
                missing,
                self._cores,
            )
            pairs = zip(missing, found, strict=True)
            self._add([key | {"seed": seed, "local": z[0], "global": z[1]} for seed, z in pairs])
        known = {row["seed"]: (row["local"], row["global"]) for row in self._matching(key)}
        return np.array([known[seed] for seed in seeds])

    def true_weights(self, name: str) -> float:
        key, problem = {"problem": name, "analysis": "true_weights"}, self.problems[name]
        if not self._matching(key):
            needed = ceiling(problem) if isinstance(problem, Shipped) else asimov(problem)
            self._add([key | {"strength": needed, "seed": 0, "local": 5, "global": 5}])
        return self._matching(key)[0]["strength"]

    def _matching(self, key: dict[str, Any]) -> list[dict[str, Any]]:
        return [row for row in self._rows if key.items() <= row.items()]

    def _add(self, rows: list[dict[str, Any]]) -> None:
        self._rows += rows
        columns = ["problem", "analysis", "strength", "seed", "local", "global"]
        write_table(pd.DataFrame(self._rows, columns=columns), self._path)


@dataclass(frozen=True)
class Needed:
    # Infinite if the signal runs out first.
    strength: float
    # With the seeds resampled, in the same way for every analysis.
    resampled: Floats | float = np.nan


@dataclass(frozen=True)
class Ladder:
    runs: Runs
    name: str
    analysis: str
    seeds: Sequence[int]

    def needed(self, guess: float) -> Needed:
        rung = self._nearest(guess)
        for _ in range(3):
            previous, rung = rung, self._aim(rung, self.seeds[:PILOT_SEEDS])
            if abs(rung - previous) <= WIDEST_BRACKET:
                break
        medians: dict[int, float] = {}
        while True:
            medians[rung] = np.median(self._at(rung, self.seeds)[:, 1])
            low = max((each for each in medians if medians[each] < DISCOVERY), default=None)
            high = min((each for each in medians if low is None or each > low), default=None)
            if low == self._nearest(MOST):
                return Needed(np.inf)
            if high == self._nearest(LEAST):
                return Needed(LEAST)
            # Past the aim, so that the next rung is likely to close the bracket.
            if high is None:
                rung = max(self._aim(low, self.seeds) + 1, low + WIDEST_BRACKET - 1)
            elif low is None:
                rung = min(self._aim(high, self.seeds) - 1, high - WIDEST_BRACKET + 1)
            elif high - low > WIDEST_BRACKET:
                rung = self._nearest(self._between(low, high).strength)
                rung = min(max(rung, low + 2), high - 2)
            else:
                return self._between(low, high)
            rung = self._nearest(RUNG**rung)

    def _strength(self, rung: int) -> float:
        """The top rung is all the signal that there is."""
        return min(RUNG**rung, self.runs.problems[self.name].most)

    def _nearest(self, strength: float) -> int:
        top = np.ceil(np.log(min(self.runs.problems[self.name].most, MOST)) / np.log(RUNG))
        if strength >= min(self.runs.problems[self.name].most, MOST):
            return int(top)
        return round(np.log(max(strength, LEAST)) / np.log(RUNG))

    def _at(self, rung: int, seeds: Sequence[int]) -> Floats:
        return self.runs.at(self.name, self.analysis, self._strength(rung), seeds)

    def _aim(self, rung: int, seeds: Sequence[int]) -> int:
        """The local z grows as the amount does, and the trials take a fixed part of its square."""
        local, overall = np.maximum(np.median(self._at(rung, seeds), axis=0), 0.1)
        factor = np.sqrt(DISCOVERY**2 + local**2 - overall**2) / local
        if overall < 2:
            # The best trial may then be noise, which makes the signal look nearer than it is.
            factor = max(factor, 2)
        factor = np.clip(factor, RUNG**-LONGEST_JUMP, RUNG**LONGEST_JUMP)
        return self._nearest(self._strength(rung) * factor)

    def _between(self, low: int, high: int) -> Needed:
        amounts = np.array([self._strength(low), self._strength(high)])
        z = np.array([self._at(rung, self.seeds)[:, 1] for rung in (low, high)])
        medians = np.median(z, axis=1)
        strength = crossing(amounts, medians, DISCOVERY)
        picks = stream(0, "resampled seeds").integers(len(self.seeds), size=(1000, len(self.seeds)))
        moved = (np.median(z[:, picks], axis=2) - medians[:, None]).mean(axis=0)
        # Two close rungs measure the slope poorly, so it is kept from falling below proportion.
        slope = max(np.diff(z.mean(axis=1))[0] / np.diff(amounts)[0], DISCOVERY / strength)
        return Needed(strength, strength * np.exp(-moved / slope / strength))


def judge(runs: Runs, name: str, analyses: Sequence[str], seeds: Sequence[int]) -> dict[str, Any]:
    problem, best = PROBLEMS[name], runs.true_weights(name)
    # Only where a ladder starts, which decides its cost.
    guess = best * (3 if problem.features else 1.4)
    needed = {
        analysis: Ladder(runs, name, analysis, seeds).needed(guess)
        for analysis in analyses
        if analysis != "true_weights" and (analysis != "cwola" or problem.features)
    }
    row = {"problem": name, "developed_on": problem.developed_on, "true_weights": best}
    row |= {analysis: each.strength for analysis, each in needed.items()}
    if {"auto", "textbook"} <= needed.keys():
        ours, theirs = needed["auto"], needed["textbook"]
        ratio = ours.strength / theirs.strength
        error = ratio * np.std(np.log(ours.resampled / theirs.resampled))
        row |= {"auto / textbook": ratio, "error of the ratio": error}
    return row


def false_alarms(
    runs: Runs, name: str, analyses: Sequence[str], seeds: Sequence[int]
) -> dict[str, Any]:
    """In percent of the samples, which are the same for every analysis."""
    row: dict[str, Any] = {"problem": name}
    for analysis in analyses:
        overall = runs.at(name, analysis, 0, seeds)[:, 1]
        row |= {f"{analysis}, p < {p}": 100 * np.mean(overall > norm.isf(p)) for p in (0.05, 0.01)}
    return row


def report(rows: list[dict[str, Any]], path: Path) -> None:
    table = pd.DataFrame(rows).round(2)
    write_table(table, path)
    print(markdown(table.astype(object).fillna("").replace(np.inf, "not reached")))


def main() -> None:
    groups = {
        "all": list(PROBLEMS),
        "odd": list(ODD_SHAPES),
        "developed": [name for name, problem in PROBLEMS.items() if problem.developed_on],
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--output", type=Path, required=True, help="without a suffix")
    parser.add_argument("--problems", nargs="+", choices=[*groups, *PROBLEMS], default=["all"])
    parser.add_argument(
        "--analyses",
        nargs="+",
        choices=[*LOOKS, *LEARNERS],
        default=["textbook", "auto"],
        help="true weights are always given, since the ladders start from them",
    )
    parser.add_argument("--seeds", type=int, default=9)
    parser.add_argument("--resume", action="store_true", help="keep the runs of an earlier study")
    parser.add_argument(
        "--forget", nargs="+", choices=[*LOOKS, *LEARNERS], default=[], help="drop their runs"
    )
    parser.add_argument(
        "--false-alarms",
        type=int,
        metavar="SAMPLES",
        help="instead, run the analyses on background alone",
    )
    add_common_options(parser)
    arguments = parser.parse_args()
    output, cores = arguments.output, arguments.cores
    names = [name for given in arguments.problems for name in groups.get(given, [given])]
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    if not arguments.resume:
        output.with_suffix(".runs.csv").unlink(missing_ok=True)
    runs, rows = Runs(output.with_suffix(".runs.csv"), cores, arguments.forget), []
    if arguments.false_alarms:
        # The shipped signals share one background.
        names = list({"bundled" if name in SIGNALS else name: 0 for name in names})
        seeds = range(seeds[0], seeds[0] + arguments.false_alarms)
    for name in names:
        if arguments.false_alarms:
            rows.append(false_alarms(runs, name, arguments.analyses, seeds))
        else:
            rows.append(judge(runs, name, arguments.analyses, seeds))
        print(
            pd.DataFrame(rows[-1:]).round(2).to_csv(header=False, index=False), end="", flush=True
        )
    if arguments.false_alarms:
        rows.append({"problem": "all", **pd.DataFrame(rows).mean(numeric_only=True)})
    report(rows, output.with_suffix(".false_alarms.csv" if arguments.false_alarms else ".csv"))
    if not arguments.false_alarms:
        save_figure(draw(pd.DataFrame(rows), MOST), [output.with_suffix(".png")], dpi=110)


if __name__ == "__main__":
    main()
