"""Join shards into a sample, and say how it was made."""

from collections.abc import Sequence
from dataclasses import asdict

import pyarrow as pa
from pyarrow.parquet import read_table

from multiref.arrays import Ints
from multiref.events.features import JET_COLUMNS, LABEL
from multiref.events.generation.plan import PROCESSES, SamplePlan
from multiref.events.generation.raw_layout import PARTICLES, write_raw
from multiref.events.generation.shards import early_veto, pythia_commands, pythia_seed
from multiref.io.files import StrPath, atomic_path
from multiref.seeding import stream


def merge_shards(shards: Sequence[StrPath], sample: SamplePlan, destination: StrPath) -> None:
    """Write the first `background` and `signal` events of the shards, shuffled."""
    events = first_events(shards, sample, JET_COLUMNS).to_pandas()
    with atomic_path(destination) as scratch:
        events.iloc[_order(sample, len(events))].to_parquet(
            scratch,
            index=False,
            compression="zstd",
            use_dictionary=False,
            use_byte_stream_split=list(JET_COLUMNS),
        )


def merge_particles(shards: Sequence[StrPath], sample: SamplePlan, destination: StrPath) -> None:
    """Write the same events in the same order, in the LHC Olympics' raw layout with labels."""
    events = first_events(shards, sample, [PARTICLES])
    write_raw(events[PARTICLES], _order(sample, len(events)), events[LABEL].to_numpy(), destination)


def first_events(shards: Sequence[StrPath], sample: SamplePlan, columns: Sequence[str]) -> pa.Table:
    """Return these columns and the label of a sample's events, the background's first."""
    tables = [read_table(shard, columns=[*columns, LABEL]) for shard in shards]
    by_process = []
    for label, process in enumerate(PROCESSES):
        # A slice copies nothing, which counts where the events have particles.
        if own := [table for table in tables if table[LABEL][0].as_py() == label]:
            by_process.append(pa.concat_tables(own).slice(0, sample.events.get(process, 0)))
    return pa.concat_tables(by_process).replace_schema_metadata()


def _order(sample: SamplePlan, n_events: int) -> Ints:
    return stream(sample.seed, f"generate/{sample.name}/order", n_events).permutation(n_events)


def describe_sample(sample: SamplePlan) -> dict[str, object]:
    """Each process's seeds and generator settings, as provenance.json holds them."""
    described: dict[str, object] = {}
    for process, recipe in sample.recipes.items():
        veto = early_veto(recipe)
        described[process] = {
            "events": sample.events[process],
            "shards": sample.n_shards(process),
            "first_pythia_seed": pythia_seed(recipe, 0),
            "pythia": pythia_commands(recipe),
            "veto_gev": veto and {name: cut for name, cut in asdict(veto).items() if cut},
            "detector": asdict(recipe.detector),
        }
    return described
