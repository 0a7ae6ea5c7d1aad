"""A look-alike of a black box: generated events without labels, and their master key."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from multiref.events.generation.plan import SamplePlan
from multiref.events.generation.raw_layout import PARTICLES, write_raw
from multiref.events.generation.samples import first_events
from multiref.io.files import StrPath, write_text
from multiref.seeding import stream


def write_look_alike(
    samples: Sequence[SamplePlan],
    shards: Sequence[Sequence[StrPath]],
    events_file: StrPath,
    master_key: StrPath,
) -> None:
    """Shuffle the samples, each of which has its own `shards`. A sample's place is its label."""
    tables = [
        first_events(own, sample, [PARTICLES]) for sample, own in zip(samples, shards, strict=True)
    ]
    labels = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    order = stream(samples[0].seed, f"olympics/{samples[0].name}/order").permutation(len(labels))
    write_raw(pa.concat_tables(tables)[PARTICLES], order, None, events_file)
    write_text("".join(f"{label}.0\n" for label in labels[order]), master_key)
