"""The table that shows each simulation before and after its correction."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from multiref.search.data.region import Region
from multiref.search.stats.mixture import Mixture

COLUMNS = ["events", "simulation", "low", "high", "observed", "mixture", "before", "after"]


def simulations_table(mixtures: Mapping[str, Mixture], region: Region) -> pd.DataFrame:
    """Return a row for each mixture, simulation and bin. A mixture's key names its events."""
    parts = []
    for events, mixture in mixtures.items():
        observed = np.where(region.hidden, np.nan, mixture.smooth.observed[-1])
        bins = region.covered_edges[:-1], region.covered_edges[1:], observed, mixture.expected[-1]
        for at, source in enumerate(region.settings.sources.simulations):
            before_and_after = mixture.scaled[at, -1], mixture.corrected[at, -1]
            columns = events, source.name or f"simulation {at + 1}", *bins, *before_and_after
            parts.append(pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))[region.lengths > 0])
    return pd.concat(parts, ignore_index=True).astype({"observed": "Int64"})
