"""The columns of an event's three leading jets, named as in the LHC Olympics: pxj1, tau2j2."""

from collections.abc import Iterable

import numpy as np

from multiref.arrays import Floats
from multiref.jets.clustering import Clustered
from multiref.jets.quantities import KINEMATICS, LEADING_COLUMNS, LEADING_JETS


def leading_columns(clustered: Clustered, names: Iterable[str]) -> dict[str, Floats]:
    """Return these of the `LEADING_COLUMNS`, and compute no others.

    A jet that an event lacks has NaN. A third jet is no part of an ordinary event, so there its
    momentum and its mass are 0 instead.
    """
    columns = {name: np.full(len(clustered.counts), np.nan) for name in names}
    for rank in range(LEADING_JETS):
        wanted = {LEADING_COLUMNS[n][0]: n for n in columns if LEADING_COLUMNS[n][1] == rank}
        if not wanted:
            continue
        is_there, jets = clustered.of_rank(rank)
        for quantity, values in jets.table(wanted).items():
            columns[wanted[quantity]][is_there] = values
            if rank == 2 and quantity in KINEMATICS and quantity not in ("eta", "phi"):
                columns[wanted[quantity]][clustered.counts == 2] = 0
    return columns
