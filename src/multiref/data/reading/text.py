"""CSV and TSV files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from multiref.data.reading.table import Table, as_column

KIND = "text"


@contextmanager
def open_text(path: Path, names: Sequence[str] | None) -> Iterator[Table]:
    separator = "\t" if ".tsv" in path.suffixes else ","
    frame = pd.read_csv(path, sep=separator, names=names, float_precision="round_trip")
    yield Table(
        list(frame), len(frame), lambda at: [as_column(frame.iloc[:, i].to_numpy()) for i in at]
    )
