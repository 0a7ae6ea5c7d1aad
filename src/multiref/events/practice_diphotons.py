"""Three made-up years of photon pairs, and a made-up theory's signals with their variations.

The pair's mass `m` is in GeV. `tag` is a score that tends to be higher for a signal, and `iso` is
the energy around the photons, which is low for true ones. Nothing here comes from an experiment.
"""

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.seeding import stream

# The luminosity of each year in 1/fb, and its first run.
_YEARS = {2016: (36, 272_000), 2017: (42, 297_000), 2018: (60, 315_000)}
# The background's events for each 1/fb, and the lowest mass.
_RATE, _START = 1000, 300.0
# A signal's standard deviation, as a share of its mass.
_RESOLUTION = 0.045
# The particle that is hidden in the data: its mass, and its events for each 1/fb.
_HIDDEN_MASS, _HIDDEN_RATE = 700.0, 1.6
_SIMULATED_EVENTS, _RUNS_A_YEAR = 8000, 40


def _signal(mass: float, n_events: int, rng: np.random.Generator) -> dict[str, Floats]:
    return {
        "m": rng.normal(mass, _RESOLUTION * mass, n_events),
        "tag": rng.normal(1.5, 0.7, n_events),
        "iso": rng.exponential(0.3, n_events),
    }


def year_of_data(year: int) -> pd.DataFrame:
    """Return one year's recorded events, with the hidden particle among them."""
    (luminosity, first_run), rng = _YEARS[year], stream(year, "practice diphotons")
    n_events = rng.poisson(_RATE * luminosity)
    background = {
        "m": _START * (1 + rng.pareto(3.5, n_events)),
        "tag": rng.normal(0, 1, n_events),
        "iso": rng.exponential(1.5, n_events),
    }
    hidden = _signal(_HIDDEN_MASS, rng.poisson(_HIDDEN_RATE * luminosity), rng)
    events = pd.concat([pd.DataFrame(background), pd.DataFrame(hidden)])
    events = events.sample(frac=1, random_state=rng, ignore_index=True)
    return events.assign(
        nPV=rng.poisson(20 + 5 * (year - min(_YEARS)), len(events)),
        year=year,
        run=first_run + np.sort(rng.integers(_RUNS_A_YEAR, size=len(events))),
        event=np.arange(len(events)) + 1,
    )


def simulated_signal(mass: int) -> pd.DataFrame:
    """Return one signal's events, with weights for pile-up, a scale factor and varied columns."""
    rng = stream(mass, "practice diphoton signals")
    events = pd.DataFrame(_signal(mass, _SIMULATED_EVENTS, rng))
    pileup = rng.normal(0, 1, len(events))
    # Further collisions add energy around the photons.
    events["iso"] *= np.exp(0.3 * pileup)
    return events.assign(
        puWeight=np.exp(0.1 * pileup),
        puWeightUp=np.exp(0.35 * pileup - 0.055),
        puWeightDown=np.exp(-0.15 * pileup - 0.005),
        photonSF=0.93 + 0.02 * np.tanh(events["tag"] - 1.5),
        tag_up=events["tag"] + 0.1,
        tag_down=events["tag"] - 0.2,
        run=1,
        event=np.arange(len(events)) + 1,
    )
