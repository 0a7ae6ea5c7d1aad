"""The table that shows each simulation before and after its correction."""

import numpy as np
import pandas as pd

from multiref.search.inference.trial import Trial

_COLUMNS = ["events", "simulation", "low", "high", "observed", "mixture", "before", "after"]


def simulations_table(trial: Trial | None) -> pd.DataFrame:
    """For all events and the selected ones. It is empty if the background is smooth."""
    if trial is None or trial.region.simulated is None:
        return pd.DataFrame(columns=_COLUMNS)
    region, parts = trial.region, []
    mixtures = {"all": region.simulated_spectrum(region.histogram(slice(None)))}
    if trial.simulated_members is not None:
        mixtures["selected"] = trial.mixture
    for events, mixture in mixtures.items():
        observed = np.where(region.hidden, np.nan, mixture.smooth.counts[-1])
        bins = region.covered_edges[:-1], region.covered_edges[1:], observed, mixture.expected[-1]
        for at, source in enumerate(region.settings.simulations):
            own = mixture.scaled[at, -1], mixture.corrected[at, -1]
            columns = events, source.name or f"simulation {at + 1}", *bins, *own
            parts.append(
                pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))[region.lengths > 0]
            )
    return pd.concat(parts, ignore_index=True).astype({"observed": "Int64"})
