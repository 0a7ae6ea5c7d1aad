"""The reported trial's binned model as a pyhf workspace.

Each cell is a channel of one bin. A `normsys` then multiplies it by an exponential of its
parameter, which is how the model's bends act.
"""

from typing import Any

import numpy as np

from multiref.arrays import Floats
from multiref.search.stats.fitter import FREE
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.signal import AMOUNT, SPURIOUS

# pyhf interpolates a `normsys` by a polynomial, which follows a steeper exponential poorly.
_STEEPEST = 1.5


def workspace_of(model: BinnedModel) -> dict[str, Any]:
    """Plain JSON, whose fits start from ours without signal."""
    model = model.linear().with_bin_factors()
    assert model.signal is not None
    adds_events, spurious = model.signal.unit == "events", model.signal.spurious
    size, design = len(model.nuisances), model.design * model.used
    null, best = model.null.values[:size], model.best.values[:size]
    widths = np.array([parameter.width for parameter in model.nuisances])
    # A constraint too loose for pyhf is narrowed around the fit, where it keeps its pull.
    is_free, steepness = widths == FREE, np.maximum(np.abs(design).max(axis=(1, 2)), 1e-9)
    units = np.minimum(widths, _STEEPEST / steepness)
    zeros = np.where(is_free, null, null * (1 - np.square(units / widths)))
    background = np.exp(model.offset + np.tensordot(zeros, design, 1))
    # μ = 1 is about the fitted signal, as it is for a relative one.
    scale = max(float(model.best[AMOUNT]), float(model.error)) if adds_events else 1
    rises = model.signal.nominal * (scale / background if adds_events else 1)
    spurious /= scale
    # The first release with a workspace called a category a level, and users' programs may too.
    names = [parameter.name.replace("category", "level") for parameter in model.nuisances]

    def channel(category: int, at: int) -> dict[str, Any]:
        own, nominal = design[:, category, at], float(background[category, at])
        shared = [
            _modifier(names[k], "normfactor")
            if is_free[k]
            else _modifier(names[k], "normsys", _both_ways(own[k] * units[k]))
            for k in np.flatnonzero(own)
        ]
        signal = nominal * float(rises[category, at])
        # A number of events does not change with the background, and a relative signal does.
        with_background = [] if adds_events else shared
        scaled = [_modifier(AMOUNT, "normfactor"), *with_background]
        samples = [
            {"name": "background", "data": [nominal], "modifiers": shared},
            {"name": "signal", "data": [signal], "modifiers": scaled},
        ]
        if shift := spurious * signal:
            shifts = {"hi_data": [shift], "lo_data": [-shift]}
            faked = [_modifier(SPURIOUS, "histosys", shifts), *with_background]
            samples.append({"name": "spurious", "data": [0.0], "modifiers": faked})
        return {"name": f"level_{category:02}_bin_{at:02}", "samples": samples}

    ends = np.array([null, best]) - zeros
    parameters = [_setting(AMOUNT, 0, 0, 20)] + [
        _setting(name, 1, min(np.exp(both)) / 100, max(np.exp(both)) * 10)
        if free
        else _pulled(name, both / unit)
        for name, free, unit, both in zip(names, is_free, units, ends.T, strict=True)
    ]
    if spurious:
        # Any lower, and a cell would expect fewer than no events.
        pull, lowest = float(model.null[SPURIOUS]), -0.99 / (spurious * (rises * model.used).max())
        parameters.append(_setting(SPURIOUS, max(pull, 0), max(lowest, -5), abs(pull) + 5))
    cells = [(row, int(at)) for row in range(len(background)) for at in np.flatnonzero(model.used)]
    channels = [channel(*cell) for cell in cells]
    observed = zip(channels, (float(model.counts[cell]) for cell in cells), strict=True)
    return {
        "version": "1.0.0",
        "channels": channels,
        "observations": [{"name": each["name"], "data": [count]} for each, count in observed],
        "measurements": [{"name": "excess", "config": {"poi": AMOUNT, "parameters": parameters}}],
    }


def _modifier(name: str, kind: str, data: Any = None) -> dict[str, Any]:
    return {"name": name, "type": kind, "data": data}


def _both_ways(exponent: float) -> dict[str, float]:
    return {"hi": float(np.exp(exponent)), "lo": float(np.exp(-exponent))}


def _pulled(name: str, pulls: Floats) -> dict[str, Any]:
    return _setting(name, pulls[0], pulls.min() - 5, pulls.max() + 5)


def _setting(name: str, first: float, low: float, high: float) -> dict[str, Any]:
    return {"name": name, "inits": [float(first)], "bounds": [[float(low), float(high)]]}
