"""The paper's five features and others, from the columns of an event's leading jets."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from multiref.arrays import Floats
from multiref.errors import InputError, suggest
from multiref.events.feature_names import FEATURES as FEATURES
from multiref.events.feature_names import INPUTS, MASSES_OF_JETS, OF_ONE_JET, SUMS
from multiref.events.feature_names import JET_COLUMNS as JET_COLUMNS
from multiref.jets.quantities import TAU_OFFSET, TAU_RATIOS
from multiref.kinematics import delta_r, energy_of, mass_of, pseudorapidity_of_any

# With the paper's, these are the features that the manual lists for the 14 columns.
DERIVED_FEATURES = (*FEATURES, "m_heavy", "tau32_light", "tau32_heavy", "delta_r")
LABEL = "label"

_GEV_PER_TEV = 1000.0


def jet_features(jets: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Return these features of `INPUTS`. Masses and momenta are in TeV."""
    columns = {}
    for name in names:
        if name not in INPUTS:
            cure = suggest(name, DERIVED_FEATURES)
            raise InputError(f"{name!r} cannot be derived from the jet columns. {cure}")
        columns[name] = _feature(jets, name)
    return pd.DataFrame(columns, index=jets.index)


def five_features(jets: pd.DataFrame) -> pd.DataFrame:
    """The paper's `FEATURES`. `label` is kept if present."""
    events = jet_features(jets, FEATURES)
    if LABEL in jets.columns:
        events[LABEL] = jets[LABEL]
    return events


def _feature(jets: pd.DataFrame, name: str) -> Floats:
    if name in MASSES_OF_JETS:
        return _joint_mass(jets, MASSES_OF_JETS[name]) / _GEV_PER_TEV
    if name in OF_ONE_JET:
        quantity, place = OF_ONE_JET[name]
        values = _by_mass(jets, quantity)[place]
        return values / _GEV_PER_TEV if quantity in ("m", "msd") else values
    if name == "delta_m":
        light, heavy = _by_mass(jets, "m")
        return (heavy - light) / _GEV_PER_TEV
    if name in SUMS:
        return _of(jets, SUMS[name]).sum(axis=1)
    if name == "pt_third":
        return np.hypot(_of(jets, "px", [3]), _of(jets, "py", [3]))[:, 0] / _GEV_PER_TEV
    return _separation(jets)


def _of(jets: pd.DataFrame, quantity: str, numbers: Iterable[int] = (1, 2)) -> Floats:
    """Return a quantity of the jets with these numbers, as events × jets."""
    if quantity in TAU_RATIOS:
        above, below = (_of(jets, tau, numbers) for tau in TAU_RATIOS[quantity])
        return above / (below + TAU_OFFSET)
    return jets[[f"{quantity}j{number}" for number in numbers]].to_numpy(dtype=np.float64)


def _by_mass(jets: pd.DataFrame, quantity: str) -> Floats:
    """Return a quantity of the lighter of the two leading jets, and of the heavier."""
    order = np.argsort(_of(jets, "m"), axis=1, kind="stable")
    return np.take_along_axis(_of(jets, quantity), order, axis=1).T


def _joint_mass(jets: pd.DataFrame, numbers: tuple[int, ...]) -> Floats:
    momentum = [_of(jets, axis, numbers) for axis in ("px", "py", "pz")]
    energy = energy_of(np.abs(_of(jets, "m", numbers)), *momentum)
    mass = mass_of([each.sum(axis=1) for each in (*momentum, energy)])
    # Without a third jet, this would pass off a mass of fewer jets as theirs.
    return np.where(energy[:, -1] > 0, mass, np.nan) if 3 in numbers else mass


def _separation(jets: pd.DataFrame) -> Floats:
    px, py, pz = (_of(jets, axis) for axis in ("px", "py", "pz"))
    eta = pseudorapidity_of_any(np.hypot(px, py), pz)
    phi = np.arctan2(py, px)
    return delta_r(eta[:, 0], phi[:, 0], eta[:, 1], phi[:, 1])
