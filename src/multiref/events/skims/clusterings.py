"""Which files of particles some requests read, and all that must be computed of each.

The Snakefile calls this, so it imports nothing heavy.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from multiref.events.feature_names import columns_to_cluster
from multiref.io.reading.particle_parts import Clustering, can_be_split, number_of_parts
from multiref.io.reading.sources import File

# Some files, the key of their table, and the names that are read of it.
Wanted = tuple[Sequence[File], str | None, Sequence[str]]


def clusterings_for(wanted: Iterable[Wanted], n_cores: int = 1) -> list[Clustering]:
    """Return one clustering for each table of particles, with the columns of all who read it.

    A file that is worth it gets at least a part for each of `n_cores`.
    """
    names_read: dict[tuple[File, str | None], list[str]] = defaultdict(list)
    for files, key, names in wanted:
        # The first file stands for all, so that thousands of other files are not opened.
        if columns_to_cluster(names) and files and can_be_split(files[0], key):
            for file in files:
                names_read[file, key] += names
    return [
        Clustering(
            str(file),
            key,
            columns_to_cluster(names),
            number_of_parts(Path(str(file)).stat().st_size, n_cores),
        )
        for (file, key), names in names_read.items()
        if can_be_split(file, key)
    ]
