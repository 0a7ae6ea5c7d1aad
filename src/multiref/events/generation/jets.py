"""Which events the LHC Olympics' trigger keeps, and the columns of their two leading jets."""

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Floats
from multiref.events.features import JET_COLUMNS
from multiref.events.generation.detector import Deposits
from multiref.events.windows import Window
from multiref.jets.clustering import Clustered, cluster
from multiref.jets.leading import leading_columns
from multiref.jets.quantities import OLYMPICS_RADIUS
from multiref.kinematics import mass_of

TRIGGER_PT = 1200.0
_TRIGGER_ETA = 2.5
_ANY_MJJ = Window("mjj", -np.inf, np.inf)


def leading_jets(
    deposits: Deposits, mjj_range: Window = _ANY_MJJ, third_jet_pt: float | None = None
) -> pd.DataFrame:
    """The 14 jet columns in GeV, indexed by event. `deposits` must be ordered by event.

    An event is kept if it has two jets, one jet passes the trigger, and mjj (GeV) is in range. With
    a third jet above `third_jet_pt`, it is enough that the mass of all three is in range.
    """
    events, counts = np.unique(deposits.event, return_counts=True)
    clustered = cluster(counts, *deposits[1:], radius=OLYMPICS_RADIUS)
    first, second, third = (_momenta(clustered, rank) for rank in range(3))
    in_range = mjj_range.contains(mass_of(first + second))
    if third_jet_pt is not None:
        is_hard = np.hypot(*third[:2]) > third_jet_pt
        in_range |= is_hard & mjj_range.contains(mass_of(first + second + third))
    kept = np.flatnonzero(in_range & _triggers(clustered) & (clustered.counts >= 2))
    return pd.DataFrame(leading_columns(clustered.take(kept), JET_COLUMNS), index=events[kept])


def _momenta(clustered: Clustered, rank: int) -> Floats:
    """The four-momentum of each event's jet of this rank, or zeros if it has none."""
    is_there, jets = clustered.of_rank(rank)
    momenta = np.zeros((4, len(is_there)))
    momenta[:, is_there] = jets.momenta
    return momenta


def _triggers(clustered: Clustered) -> Bools:
    jets = clustered.jets
    passes = (jets["pt"] > TRIGGER_PT) & (np.abs(jets["eta"]) < _TRIGGER_ETA)
    return np.isin(np.arange(len(clustered.counts)), clustered.owners[passes])
