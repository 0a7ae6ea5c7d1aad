"""The signal that `features: substructure` needs for a discovery, beside other sets of features.

snakemake olympics --cores all --config preset=thorough
snakemake generate --cores all --configfile benchmarks/substructure.yaml
python benchmarks/search_substructure.py --output build/substructure

The backgrounds are those of the look-alikes. `nominal` has the tagger's own simulator, and `other`
another shower and detector. `full_size` has the bundled W′ alone. The folder OUTPUT keeps the
clustered events, and the judge's --particles takes a background's file from there.
"""

import argparse
import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from search_judge import Ladder, Runs, report
from search_problems import COLUMNS, Shipped
from search_samples import add_common_options, analysed, inject, on_cores
from sklearn.ensemble import BaggingClassifier, HistGradientBoostingClassifier

from multiref.events.feature_names import FEATURE_SETS, INPUTS, columns_to_cluster
from multiref.events.features import jet_features
from multiref.events.generation.raw_layout import jets_of_shard
from multiref.io.files import write_table
from multiref.jets.leading import leading_columns
from multiref.jets.quantities import BETAS


def of_both_jets(*quantities: str) -> list[str]:
    return [f"{quantity}_{jet}" for quantity in quantities for jet in ("light", "heavy")]


_TAUS = [f"tau{n}{beta}" for beta in BETAS for n in range(1, 7)]
SETS = {
    "six": COLUMNS[1:],
    "substructure": list(FEATURE_SETS["substructure"]),
    "like_cms": of_both_jets("msd", "tau21b1", "tau32b1", "tau43b1", "nconst"),
    "all_44": of_both_jets("m", "msd", "nconst", "ptd", *_TAUS),
    "groomed_and_tagger": of_both_jets("msd", "tagger"),
}
SETS["random_subsets"] = SETS["all_44"]
# Ten small forests, each of which sees a random quarter of the features.
ON_RANDOM_SUBSETS = {
    "method": "learned",
    "ensemble": 1,
    "classifier": BaggingClassifier(
        HistGradientBoostingClassifier(max_iter=20, max_leaf_nodes=8, min_samples_leaf=40),
        max_features=0.25,
        bootstrap=False,
    ),
}
# Finding the amount that a set needs takes some twenty searches, so only the first two get that.
LADDERS, RIVALS = list(SETS)[:2], list(SETS)[2:]
# The rivals are compared at this multiple of what `substructure` needs.
COMPARED_AT = 1.25

# The look-alike, and those of its shards that are used. The set was chosen on the third's first 20.
BACKGROUNDS = {"nominal": (3, slice(20, 53)), "other": (2, slice(33)), "full_size": (3, slice(130))}
_CONFIG = yaml.safe_load(Path(__file__).with_name("substructure.yaml").read_bytes())
SAMPLES = [each["name"] for each in _CONFIG["generate"]["samples"]]
SIGNALS = [name for name in SAMPLES if not name.endswith("_other")]
_FEATURES = list(dict.fromkeys(["mjj", *(name for each in SETS.values() for name in each)]))
# Beside those, the channels of the `olympics` target read these.
_OF_THREE_JETS = [*INPUTS["mjjj"], "ptj1", "ptj2", "ptj3", "nconstj3"]


@dataclass(frozen=True, kw_only=True)
class Clustered(Shipped):
    """A signal and a background, with every feature of any set."""

    of_background: pd.DataFrame

    @property
    def background(self) -> pd.DataFrame:
        return self.of_background

    @cached_property
    def signal(self) -> pd.DataFrame:
        return features_of(pd.read_parquet(self.path))


def features_of(jets: pd.DataFrame) -> pd.DataFrame:
    """The events in the bundled sample's range of masses."""
    events = jet_features(jets, _FEATURES)
    return events[events["mjj"].between(3, 5)].reset_index(drop=True)


def clustered(shards: Sequence[Path], folder: Path, cores: int) -> pd.DataFrame:
    """The jets' columns of these shards. The folder keeps each shard's for next time."""
    columns = columns_to_cluster([*_FEATURES, *_OF_THREE_JETS])

    def of_shard(shard: Path) -> pd.DataFrame:
        kept = folder / "shards" / shard.parents[1].name / shard.name
        if not kept.exists():
            jets = pd.DataFrame(leading_columns(jets_of_shard(shard), columns))
            write_table(jets.astype(np.float32), kept)
        return pd.read_parquet(kept)

    return pd.concat(on_cores(of_shard, shards, cores), ignore_index=True)


def shards_in(folder: Path) -> list[Path]:
    if not (shards := sorted(folder.glob("*.parquet"), key=lambda path: int(path.stem))):
        raise SystemExit(f"{folder} has no shards. Run the two commands that --help begins with.")
    return shards


def run_once(problem: Clustered, name: str, strength: float, seed: int) -> tuple[float, float]:
    """The local and the global significance."""
    columns = ["mjj", *SETS[name]]
    events = inject(problem.background[columns], problem.signal[columns], strength, seed)
    entry = problem.search | {"features": SETS[name], "seed": seed}
    if name == "random_subsets":
        entry |= ON_RANDOM_SUBSETS
    return analysed(events, entry).significances


def judged(runs: Runs, name: str, rivals: Sequence[str], seeds: range) -> dict[str, Any]:
    """The S/√B that the first two sets need, and the rivals' median significance near that."""
    row: dict[str, Any] = {"signal": name}
    guess = 1.0
    for each in LADDERS:
        row[each] = Ladder(runs, name, each, seeds).needed(guess).strength
        guess = min(row[each], 10) / 1.5
    row["ratio"] = row["substructure"] / row["six"]
    strength = min(COMPARED_AT * row["substructure"], runs.problems[name].most)
    for each in ("substructure", *rivals) if rivals else ():
        row[f"σ of {each}"] = np.median(runs.at(name, each, strength, seeds[:3])[:, 1])
    return row


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--output", type=Path, required=True, help="a folder")
    parser.add_argument("--shards", type=Path, default=Path("results/generate/shards"))
    parser.add_argument("--backgrounds", nargs="+", choices=BACKGROUNDS, default=list(BACKGROUNDS))
    parser.add_argument("--signals", nargs="+", choices=SIGNALS, default=SIGNALS)
    parser.add_argument("--rivals", nargs="*", choices=RIVALS, default=RIVALS)
    parser.add_argument("--seeds", type=int, default=5)
    add_common_options(parser)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    # The forests are meant to differ in their features, and not in their events.
    warnings.filterwarnings("ignore", "When fitting BaggingClassifier")
    output, cores = arguments.output, arguments.cores
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    jets_of = partial(clustered, folder=output, cores=cores)
    for simulator in arguments.backgrounds:
        box, used = BACKGROUNDS[simulator]
        shards = shards_in(arguments.shards / f"box{box}_background@olympics/background")
        write_table(jets := jets_of(shards[used]), output / f"{simulator}.parquet")
        background, problems = features_of(jets), {}
        is_full_size = simulator == "full_size"
        for name in ["bundled"] if is_full_size else arguments.signals:
            sample = f"{name}_other" if simulator == "other" else name
            if sample not in SAMPLES:
                continue
            path = output / f"{sample}.parquet"
            write_table(jets_of(shards_in(arguments.shards / sample / "signal")), path)
            problems[name] = Clustered(developed_on=False, path=path, of_background=background)
        runs = Runs(output / f"{simulator}.runs.csv", cores, [], problems, run_once)
        rivals = [] if is_full_size else arguments.rivals
        print(f"{simulator}: {len(background):,} background events", flush=True)
        report(
            [judged(runs, name, rivals, seeds) for name in problems], output / f"{simulator}.csv"
        )


if __name__ == "__main__":
    main()
