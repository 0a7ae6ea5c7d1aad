"""Files in the layout of CMS's NanoAOD, to practise on.

Generated dijets are mixed with what a selection must remove, all of it from simple formulae: soft
events and jets, noise that passes for a jet, muons that are listed as jets too, and a bad block.
"""

from collections.abc import Sequence
from typing import Any

import awkward as ak
import numpy as np
import pandas as pd
import uproot

from multiref.arrays import Floats, Ints
from multiref.io.files import StrPath, atomic_path
from multiref.kinematics import delta_r, pseudorapidity
from multiref.seeding import stream

_FIRST_RUN, _BLOCKS, _BAD_BLOCK = 300_000, 50, 17
_TIGHT_ID = 6
_ROWS_A_BASKET = 20_000

# Flat columns of particles, with the `event` that each belongs to.
_Particles = dict[str, Any]


def write_runs(
    dijets: pd.DataFrame, paths: Sequence[StrPath], n_soft: float = 1
) -> dict[str, list[list[int]]]:
    """One run a file, with `n_soft` soft events for each dijet. Returns the good blocks."""
    for number, path in enumerate(paths):
        events = recorded(dijets[number :: len(paths)], _FIRST_RUN + number, n_soft)
        # The second trigger was introduced halfway.
        if number < len(paths) // 2:
            del events["HLT_AK8PFJet500"]
        write_events([events], path)
    good = [[1, _BAD_BLOCK - 1], [_BAD_BLOCK + 1, _BLOCKS]]
    return {str(_FIRST_RUN + number): good for number in range(len(paths))}


def write_simulated(dijets: pd.DataFrame, path: StrPath) -> None:
    write_events([recorded(dijets, 1, 0) | {"genWeight": np.ones(len(dijets), np.float32)}], path)


def recorded(dijets: pd.DataFrame, run: int, n_soft: float) -> dict[str, Any]:
    """The branches of one run. `dijets` have the LHC Olympics jet columns."""
    rng = stream(0, "practice NanoAOD", run)
    n_events = round(len(dijets) * (1 + n_soft))
    hard = np.sort(rng.choice(n_events, len(dijets), replace=False))
    pair = [_generated(dijets, number, hard) for number in (1, 2)]
    soft = _made_up(np.repeat(np.arange(n_events), rng.poisson(1.5, n_events)), 170, 200, rng)
    noise = _made_up(np.flatnonzero(rng.random(n_events) < 0.05), 500, 3000, rng)
    noise["jetId"][:] = 0
    muons = _made_up(np.flatnonzero(rng.random(n_events) < 0.1), 300, 2000, rng)
    for jet in pair:
        at = hard.searchsorted(muons["event"]).clip(max=len(hard) - 1)
        is_far = delta_r(muons["eta"], muons["phi"], jet["eta"][at], jet["phi"][at]) > 1
        muons = {name: values[is_far] for name, values in muons.items()}
    jets = {name: np.concatenate([x[name] for x in (*pair, soft, noise, muons)]) for name in soft}
    muons = {name: muons[name] for name in ("event", "pt", "eta", "phi")}
    muons["tightId"] = np.ones(len(muons["pt"]), bool)
    fires = np.isin(np.arange(n_events), hard)
    return {
        "run": np.full(n_events, run, np.uint32),
        "luminosityBlock": (1 + _BLOCKS * np.arange(n_events) // n_events).astype(np.uint32),
        "event": np.cumsum(rng.integers(1, 1000, n_events), dtype=np.uint64),
        "HLT_PFHT1050": np.where(fires, rng.random(n_events) < 0.98, rng.random(n_events) < 0.5),
        "HLT_AK8PFJet500": fires,
        "MET_pt": rng.exponential(50, n_events).astype(np.float32),
        "FatJet": _lists(jets, n_events),
        "Muon": _lists(muons, n_events),
    }


def write_events(runs: Sequence[dict[str, Any]], path: StrPath) -> None:
    types = {n: x.type.content if isinstance(x, ak.Array) else x.dtype for n, x in runs[0].items()}
    with atomic_path(path) as scratch, uproot.recreate(scratch) as file:
        tree = file.mktree("Events", types)
        for events in runs:
            for start in range(0, len(events["run"]), _ROWS_A_BASKET):
                tree.extend({n: x[start : start + _ROWS_A_BASKET] for n, x in events.items()})


def _generated(dijets: pd.DataFrame, number: int, events: Ints) -> _Particles:
    def column(name: str) -> Floats:
        return dijets[f"{name}j{number}"].to_numpy(dtype=np.float64)

    px, py, pz = map(column, ("px", "py", "pz"))
    return {
        "event": events,
        "pt": np.hypot(px, py),
        "eta": pseudorapidity(px, py, pz),
        "phi": np.arctan2(py, px),
        "mass": column("m"),
        **{name: column(name) for name in ("tau1", "tau2", "tau3")},
        "jetId": np.full(len(events), _TIGHT_ID, np.uint8),
    }


def _made_up(events: Ints, lowest: float, highest: float, rng: np.random.Generator) -> _Particles:
    size = len(events)
    taus = np.cumprod(rng.uniform(0.3, 0.9, (3, size)), axis=0)
    return {
        "event": events,
        "pt": rng.uniform(lowest, highest, size),
        "eta": rng.uniform(-2.4, 2.4, size),
        "phi": rng.uniform(-np.pi, np.pi, size),
        "mass": rng.gamma(2, 20, size),
        **dict(zip(("tau1", "tau2", "tau3"), taus, strict=True)),
        "jetId": np.full(size, _TIGHT_ID, np.uint8),
    }


def _lists(particles: _Particles, n_events: int) -> ak.Array:
    """Falling in pT within each event, and in 32 bits."""
    order = np.lexsort([-particles["pt"], particles["event"]])
    members = {
        name: values[order].astype(np.float32 if values.dtype.kind == "f" else values.dtype)
        for name, values in particles.items()
        if name != "event"
    }
    return ak.unflatten(ak.zip(members), np.bincount(particles["event"], minlength=n_events))
