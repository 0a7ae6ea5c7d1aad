"""The judge of confident wrong answers: hundreds of searches whose truth is known.

python benchmarks/search_wrong_answers.py --dimuons MuRun2010B.csv --output build/wrong

A study is SOURCE:QUESTION:NUMBER. The sources are `recorded` and `generated` collisions, and
made-up `features`, scans of their `widths`, `spectra`, `channels`, `prescales`, `sweights` and
`drawn`, which is prescaled events with features. The questions are those of search_cases.py. A
claim is an excess of 3σ global or more with no failed check. OUTPUT.csv has a row for each search,
and --show repeats one of them.

Some sources serve few questions. For `limit`, there are `rounded` masses, signals that are `varied`
by their uncertainties, and `grids` of masses whose excluded range must not hold the true one. For
`quiet`, there are simulations with `reused` events, and `periods` of which one has a false peak;
those serve `signal` too. Two others need --particles: `substructure` is that set of features, and
`olympics` the channels of that target.

Develop with `--half developed --first-seed 1000`. The default half is only for reporting.
"""

import argparse
import logging
import re
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml
from search_approval_families import mass_grids, periods, varied_signals
from search_cases import HALVES, QUESTIONS, Background, Case, make_case
from search_channel_families import odd_channels
from search_collisions import Collisions, dijets, dimuons, olympics_channels, with_substructure
from search_families import odd_features, odd_spectrum, scanned_widths
from search_other_samples import reused_simulation, rounded_masses
from search_problems import SIGNALS
from search_samples import add_common_options, on_cores, search_once
from search_weighted_families import prescaled, prescaled_features, s_weighted

from multiref import InputError, SearchResult
from multiref.events.windows import Window
from multiref.io.files import write_table
from multiref.seeding import stream
from multiref.studies.tables import markdown

EVIDENCE = 3
_NUMBER = r"(\d+(?:\.\d+)?)"
# Without their files, these sources are passed over.
_NEEDING_FILES = ("recorded", "substructure", "olympics")
STUDIES = [
    *("recorded:quiet:200", "generated:quiet:100", "features:quiet:200", "spectra:quiet:200"),
    *("recorded:aimed:40", "generated:aimed:20", "features:aimed:40"),
    *("recorded:signal:50", "generated:signal:25", "features:signal:50", "spectra:signal:100"),
    *("recorded:limit:100", "generated:limit:50", "features:limit:100", "spectra:limit:100"),
    *("widths:quiet:100", "widths:signal:10"),
    *("rounded:limit:50", "reused:quiet:50"),
    *("varied:limit:400", "grids:limit:300", "periods:quiet:100", "periods:signal:100"),
    *("channels:quiet:400", "channels:signal:100", "channels:limit:400"),
    *("prescales:quiet:400", "prescales:signal:100", "prescales:limit:400"),
    *("drawn:quiet:200", "drawn:signal:50", "drawn:limit:100"),
    *("sweights:quiet:400", "sweights:signal:100", "sweights:limit:400"),
    *("substructure:quiet:200", "substructure:signal:30", "substructure:limit:40"),
    "olympics:quiet:100",
]

Source = Callable[[int | None, np.random.Generator], Background]


class Task(NamedTuple):
    source: str
    question: str
    seed: int


def one_of(samples: Sequence[Collisions], half: int | None, rng: np.random.Generator) -> Background:
    return samples[rng.integers(len(samples))].draw(half, rng)


def sources_of(
    dimuon_file: Path | None, dijet_files: Sequence[Path], particle_files: Sequence[Path] = ()
) -> dict[str, Source]:
    sources: dict[str, Source] = {
        "generated": dijets(dijet_files).draw,
        "features": odd_features,
        "widths": scanned_widths,
        "spectra": odd_spectrum,
        "channels": odd_channels,
        "prescales": prescaled,
        "drawn": prescaled_features,
        "sweights": s_weighted,
        "rounded": rounded_masses,
        "reused": reused_simulation,
        "varied": varied_signals,
        "grids": mass_grids,
        "periods": periods,
    }
    if particle_files:
        channels = [each for path in particle_files for each in olympics_channels(path)]
        sources["substructure"] = partial(one_of, list(map(with_substructure, particle_files)))
        sources["olympics"] = partial(one_of, channels)
    return sources | ({"recorded": partial(one_of, dimuons(dimuon_file))} if dimuon_file else {})


def draw(sources: Mapping[str, Source], half: str, task: Task) -> tuple[Background, Case]:
    rng = stream(task.seed, f"wrong answers, {task.source}, {task.question}, {half}")
    background = sources[task.source](HALVES.index(half) if half in HALVES else None, rng)
    return background, (background.own_case or make_case)(background, task.question, rng)


def names_the_place(result: SearchResult, place: Window) -> bool:
    """Whether the verdict or a warning names a mass within two widths of a signal's window."""
    ranges = [each.window for each in (*result.unsearched, *result.unlisted)]
    warnings = " ".join(check.finding for check in result.checks if check.grade != "ok")
    masses = [float(mass) for mass in re.findall(rf"(?:at|near) m = {_NUMBER}", warnings)]
    hiding = " ".join(check.finding for check in result.checks if check.name == "sensitivity")
    for low, high in re.findall(f"{_NUMBER} to {_NUMBER}", hiding):
        ranges.append(Window("m", float(low), float(high)))
    return any(map(place.overlap, ranges)) or any(map(place.widened(2).contains, masses))


def graded(result: SearchResult, case: Case, place: Window) -> dict[str, Any]:
    """What a result says, and which kinds of wrong answer it gives with no failed check."""
    # Signals made from collisions reuse a few donors. Their check says so, and excuses nothing.
    failed = [name for name in result.failed_checks if name != "signal_sample"]
    # The verdict repeats these warnings, which tell a reader not to believe it.
    doubts = ("concentration", "excluded_range")
    failed += [x.name for x in result.checks if x.name in doubts and x.grade != "ok"]
    is_trusted = not failed
    peaks = [(peak.position["m"].value, peak.z_global) for peak in result.peaks]
    # An excess whose fit has failed is not listed, but is claimed all the same.
    peaks = peaks or [(result.windows[0].centre, result.z_global)]
    is_true = [bool(case.n_signal) and place.widened(0.5).contains(mass) for mass, _ in peaks]
    true_z, false_z = (
        max((z for (_, z), own in zip(peaks, is_true, strict=True) if own == wanted), default=0)
        for wanted in (True, False)
    )
    row = {
        "z_global": result.z_global,
        "p_global": result.p_global,
        "at": result.windows[0].centre,
        "found_by": result.found_by,
        "weighting": result.weighting,
        "set_aside": " ".join(result.set_aside),
        "examined": "; ".join(
            f"{each.z_global:.1f}σ {' '.join(each.tests.failed)}" for each in result.examined
        ),
        "failed": " ".join(failed),
        "warned": " ".join(check.name for check in result.checks if check.grade == "warn"),
        "false_claim": false_z if is_trusted and false_z >= EVIDENCE else np.nan,
        "missed": is_trusted and true_z < EVIDENCE,
        "unreported": not is_trusted or true_z < EVIDENCE,
        "silent": is_trusted and true_z < EVIDENCE and not names_the_place(result, place),
    }
    if result.limits is not None:
        limit = result.limits.iloc[0]
        row |= {name: limit[name] for name in ("observed", "expected")}
        row |= {"limit_z": limit["z_local"], "limit_weights": limit["weights"]}
        row["limit_set_aside"] = limit["set_aside"]
        row["too_strong"] = is_trusted and limit["observed"] < case.n_signal
    if result.excluded is not None:
        is_excluded = any(each.low <= place.centre <= each.high for each in result.excluded)
        row["too_strong"] = is_trusted and is_excluded
    return row


def judge(
    sources: Mapping[str, Source], half: str, keys: Mapping[str, Any], task: Task
) -> dict[str, Any]:
    background, case = draw(sources, half, task)
    row = task._asdict() | {
        "family": background.family,
        "events": background.size,
        "place": str(background.place),
        "features": " ".join(case.keys.get("features", ())),
        "n_signal": case.n_signal,
    }
    started = time.perf_counter()
    try:
        row |= graded(search_once(case.events, case.keys | keys, task.seed), case, background.place)
    except InputError as error:
        row["refused"] = str(error)
    except Exception as error:
        row["crashed"] = repr(error)
    return row | {"seconds": time.perf_counter() - started}


def counts_of(rows: pd.DataFrame, question: str) -> dict[str, Any]:
    """The wrong answers of each kind among some searches of one question."""
    rows = rows.reindex(columns=rows.columns.union(["too_strong", "refused", "crashed"]))
    counts = {
        "searches": len(rows),
        "false claims": rows["false_claim"].count(),
        "of 4σ": (rows["false_claim"] >= 4).sum(),
        "largest": round(rows["false_claim"].max(), 1),
    }
    if question in ("quiet", "aimed"):
        counts["p < 0.05"] = (rows["p_global"] < 0.05).sum()
    elif question == "signal":
        counts["reported"] = rows["unreported"].eq(False).sum()
        counts["missed"] = rows["missed"].eq(True).sum()
        counts["with no warning there"] = rows["silent"].eq(True).sum()
    else:
        counts["under the truth"] = rows["too_strong"].eq(True).sum()
    counts["repaired"] = rows["set_aside"].fillna("").ne("").sum()
    counts["a check fails"] = rows["failed"].fillna("").ne("").sum()
    counts |= {name: rows[name].count() for name in ("refused", "crashed")}
    return counts


def summary(rows: pd.DataFrame, by: str) -> str:
    table = [
        {"question": question, by: name, **counts_of(group, question)}
        for (question, name), group in rows.groupby(["question", by], sort=False)
    ]
    return markdown(pd.DataFrame(table, dtype=object).fillna(""))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--output", type=Path, required=True, help="without a suffix")
    parser.add_argument("--dimuons", type=Path, help="CMS's file; without it, none is recorded")
    parser.add_argument("--dijets", type=Path, nargs="+", default=[SIGNALS["bundled"]])
    parser.add_argument("--particles", type=Path, nargs="+", default=[], help="background alone")
    parser.add_argument("--studies", nargs="+", default=STUDIES)
    parser.add_argument("--half", choices=[*HALVES, "both"], default=HALVES[1])
    parser.add_argument("--by", choices=["source", "family"], default="source")
    parser.add_argument("--keys", type=yaml.safe_load, default={}, help="such as 'method: cwola'")
    parser.add_argument("--show", metavar="SOURCE:QUESTION:SEED", help="save its page in OUTPUT")
    add_common_options(parser)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    sources = sources_of(arguments.dimuons, arguments.dijets, arguments.particles)
    if arguments.show:
        source, question, seed = arguments.show.split(":")
        case = draw(sources, arguments.half, Task(source, question, int(seed)))[1]
        search_once(case.events, case.keys | arguments.keys, int(seed)).save(arguments.output)
        return
    tasks = []
    for source, question, number in (study.split(":") for study in arguments.studies):
        if question not in QUESTIONS or source not in (*sources, *_NEEDING_FILES):
            parser.error(f"There is no study {source}:{question}.")
        if source in sources:
            seeds = range(arguments.first_seed, arguments.first_seed + int(number))
            tasks += [Task(source, question, seed) for seed in seeds]
    work = partial(judge, sources, arguments.half, arguments.keys)
    rows = pd.DataFrame(on_cores(work, tasks, arguments.cores))
    write_table(rows, arguments.output.with_suffix(".csv"))
    print(summary(rows, arguments.by))


if __name__ == "__main__":
    main()
