"""How a signal that is really there fares with misleading features, and with chance.

python benchmarks/search_true_signals.py planted MuRun2010B.csv
python benchmarks/search_true_signals.py rejections build/judge.csv
python benchmarks/search_true_signals.py spread build/judge.csv --seeds 8

`planted` puts a signal into CMS's same-sign dimuons. One honest feature marks it, and the study
asks how many more events a claim takes if the muons' kinematics are listed too. `rejections` takes
the amounts that search_judge.py has found for its problems, and counts the discoveries that
cross-examination then rejects. `spread` searches the same events with `learned` and many seeds.
"""

import argparse
import logging
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from search_cases import Background, Case, amount_for, draw_signal, with_tag
from search_collisions import dimuons, like_their_neighbours
from search_problems import ODD_SHAPES, PROBLEMS
from search_samples import add_common_options, on_cores, search_once
from search_wrong_answers import graded

from multiref.events.windows import Window
from multiref.search.inference.injection import crossing
from multiref.seeding import stream
from multiref.studies.tables import markdown

DISCOVERY = 5
# In GeV. The muons' pT fake an excess in each of these windows, which are 12% wide.
CENTRES = (6.2, 7.0, 8.9, 10.0, 13.0)
LISTED = {
    "alone": [],
    "with pT, Δη, Δφ and ΔR": ["pt_hard", "pt_soft", "delta_eta", "delta_phi", "delta_r"],
    "with pT, η and φ": ["pt_hard", "pt_soft", "eta_hard", "eta_soft", "phi_hard", "phi_soft"],
}
# In units of the signal that true weights would see at 5σ, with the background known.
AMOUNTS = (1.2, 1.5, 1.8, 2.2, 2.7)
# In units of the amount for a median of 5σ, taken in turn, so that large excesses are tried too.
BEYOND_THE_MEDIAN = (1.1, 1.3, 2.0)


def claimed(pairs: pd.DataFrame, centre: float, seed: int, amount: float, listed: str) -> float:
    """The global significance of a planted signal, or 0 if it is not found or a check fails."""
    rng, place = stream(seed, f"planted at {centre}"), Window("m", 0.94 * centre, 1.06 * centre)
    windows = [{"feature": "m", "low": place.low, "high": place.high}]
    more_at = partial(like_their_neighbours, pairs.sort_values("m"))
    expected = place.contains(pairs["m"]).sum()
    background = Background("same_sign", with_tag(pairs, rng), windows, place, expected, more_at)
    unit = amount_for(background, DISCOVERY, tagged=True)
    # Every amount takes the first of the same events.
    signal = draw_signal(background, round(max(AMOUNTS) * unit), True, rng)[: round(amount * unit)]
    events = pd.concat([background.events, signal], ignore_index=True)
    case = Case(events, {"windows": windows, "features": ["tag", *LISTED[listed]]}, len(signal))
    result = search_once(case.events, case.keys, seed)
    # An excess that the signal has no part in is no claim of it.
    is_found = not (result.failed_checks or graded(result, case, place)["missed"])
    return result.z_global if is_found else 0.0


def planted(path: Path, seeds: range, cores: int) -> pd.DataFrame:
    pairs = dimuons(path)[0].events.reset_index(drop=True)
    tasks = list(product(CENTRES, seeds, AMOUNTS, LISTED))
    runs = pd.DataFrame(tasks, columns=["centre", "seed", "amount", "listed"])
    runs["z"] = on_cores(lambda task: claimed(pairs, *task), tasks, cores)
    medians = runs.pivot_table("z", "listed", "amount", "median", sort=False)
    needed = medians.apply(lambda z: crossing(np.array(AMOUNTS), z.to_numpy(), DISCOVERY), axis=1)
    table = medians.add_prefix("median at ").assign(needed=needed, ratio=needed / needed["alone"])
    return table.reset_index().round(2)


def fate(name: str, needed: float, seed: int) -> dict[str, str | bool]:
    """Whether a search has a discovery before cross-examination, and whether that rejects it."""
    problem = PROBLEMS[name]
    strength = min(needed * BEYOND_THE_MEDIAN[seed % len(BEYOND_THE_MEDIAN)], problem.most)
    result = search_once(problem.events(strength, seed), problem.search, seed)
    rejected = [each.z_global for each in result.examined if each.tests.is_rejected]
    is_rejected = max(rejected, default=0) >= DISCOVERY
    return {
        "problem": name,
        "discoveries": is_rejected or result.z_global >= DISCOVERY,
        "rejected": is_rejected,
        "one test fails": any(len(each.tests.failed) == 1 for each in result.examined),
        "repaired": bool(result.set_aside),
    }


def rejections(path: Path, seeds: range, cores: int) -> pd.DataFrame:
    needed = pd.read_csv(path).set_index("problem")["auto"]
    tasks = [
        (*pair, seed) for pair in needed.items() if PROBLEMS[pair[0]].features for seed in seeds
    ]
    runs = pd.DataFrame(on_cores(lambda task: fate(*task), tasks, cores))
    counts = runs.groupby("problem", sort=False).sum()
    counts.loc["all"] = counts.sum()
    return counts.reset_index()


def spread(path: Path, seeds: range, cores: int) -> pd.DataFrame:
    needed, rows = pd.read_csv(path).set_index("problem")["auto"], []
    for name, factor in product(ODD_SHAPES, BEYOND_THE_MEDIAN):
        events = PROBLEMS[name].events(needed[name] * factor, seeds[0])
        search = partial(search_once, events, PROBLEMS[name].search | {"method": "learned"})
        z = pd.Series(on_cores(lambda seed, run=search: run(seed).z_global, seeds, cores))
        rows.append({"problem": name, "mean": z.mean(), "standard deviation": z.std()})
    return pd.DataFrame(rows).round(2)


def main() -> None:
    studies = {"planted": planted, "rejections": rejections, "spread": spread}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("file", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    add_common_options(parser)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print(markdown(studies[arguments.study](arguments.file, seeds, arguments.cores)))


if __name__ == "__main__":
    main()
