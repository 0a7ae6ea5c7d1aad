"""A binned model as a pyhf workspace: that of the reported trial, or of a limit.

Each cell is a channel of one bin. A `normsys` then multiplies it by an exponential of its
parameter, which is how the model's bends act.
"""

from typing import Any

import numpy as np

from multiref.arrays import Floats
from multiref.search.stats.fitter import FREE
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.signal import AMOUNT

Json = dict[str, Any]

# pyhf interpolates a `normsys` by a polynomial, which follows a steeper exponential poorly.
_STEEPEST = 1.5
# The constraint on a parameter of another peak, in its fitted errors. That leaves it nearly free.
_NEARLY_FREE = 10
# Another peak's tail is left out where it has fewer events.
_NO_EVENTS = 1e-6
# HistFactory's XML bounds every pull at 5. A larger one is shared among equal, independent parts.
_LARGEST_PULL, _MOST_PARTS = 4.8, 36


def workspace_of(model: BinnedModel, scale: float | None = None) -> Json:
    """Plain JSON, whose fits start from ours without signal. `scale` is the amount at μ = 1."""
    model = model.linear().with_bin_factors()
    background, signal = _Background(model), _Signal(model, scale)
    others = _OtherPeaks(model)

    def channel(category: int, at: int) -> Json:
        own = background.sample(category, at)
        samples = [own, *signal.samples(category, at, own), *others.samples(category, at)]
        return {"name": f"level_{category:02}_bin_{at:02}", "samples": samples}

    cells = [
        (row, int(at)) for row in range(len(model.counts)) for at in np.flatnonzero(model.used)
    ]
    channels = [channel(*cell) for cell in cells]
    observed = zip(channels, (float(model.counts[cell]) for cell in cells), strict=True)
    parameters = [*signal.settings(background.nominal), *background.settings, *others.settings]
    present = {m["name"] for each in channels for s in each["samples"] for m in s["modifiers"]}
    config = {"poi": AMOUNT, "parameters": [each for each in parameters if each["name"] in present]}
    return {
        "version": "1.0.0",
        "channels": channels,
        "observations": [{"name": each["name"], "data": [count]} for each, count in observed],
        "measurements": [{"name": "limit" if scale else "excess", "config": config}],
    }


class _Background:
    def __init__(self, model: BinnedModel) -> None:
        size, self._design = len(model.nuisances), model.design * model.used
        null, best = model.null.values[:size], model.best.values[:size]
        widths = np.array([parameter.width for parameter in model.nuisances])
        # A constraint too loose for pyhf is narrowed around the fit, where it keeps its pull.
        steepness = np.maximum(np.abs(self._design).max(axis=(1, 2)), 1e-9)
        self._is_free, self._units = widths == FREE, np.minimum(widths, _STEEPEST / steepness)
        zeros = np.where(self._is_free, null, null * (1 - np.square(self._units / widths)))
        self.nominal = np.exp(model.offset + np.tensordot(zeros, self._design, 1))
        # The first release with a workspace called a category a level, and users' programs may too.
        self._names = [parameter.name.replace("category", "level") for parameter in model.nuisances]
        ends = (np.array([null, best]) - zeros).T
        self.settings = [
            _setting(name, 1, min(np.exp(both)) / 100, max(np.exp(both)) * 10)
            if free
            else _setting(name, both[0] / unit, both.min() / unit - 5, both.max() / unit + 5)
            for name, free, unit, both in zip(
                self._names, self._is_free, self._units, ends, strict=True
            )
        ]

    def sample(self, category: int, at: int) -> Json:
        own = self._design[:, category, at]
        modifiers = [
            _modifier(self._names[k], "normfactor")
            if self._is_free[k]
            else _normsys(self._names[k], own[k] * self._units[k])
            for k in np.flatnonzero(own)
        ]
        return _sample("background", self.nominal[category, at], modifiers)


class _Signal:
    """With what the background may fake of it."""

    def __init__(self, model: BinnedModel, scale: float | None) -> None:
        assert model.signal is not None
        self._model, self._signal = model, model.signal
        self._adds_events = model.signal.unit == "events"
        # μ = 1 is about the fitted signal, as it is for a relative one.
        fitted = max(float(model.best[AMOUNT]), float(model.error)) if self._adds_events else 1
        self._scale, self._nominal = scale or fitted, model.signal.nominal
        self._highest = 20 * max(fitted / self._scale / 4, 1)
        shape, own = model.signal.shape, model.signal.shape_parameters
        pulls = zip(own, np.eye(len(own)), strict=True)
        self._moved = {each.name: (shape(pull)[0], shape(-pull)[0]) for each, pull in pulls}
        # For each amount that may be faked: the names of its parts, their size and their pull.
        self._fakes = []
        for name, size in model.signal.fakes.items():
            pull = float(model.null[name])
            n_parts = min(int((pull / _LARGEST_PULL) ** 2) + 1, _MOST_PARTS)
            parts = [name, *(f"{name}_{at + 1}" for at in range(1, n_parts))]
            self._fakes.append((parts, size / n_parts**0.5, pull / n_parts**0.5))

    def samples(self, category: int, at: int, background: Json) -> list[Json]:
        signal, cell = self._signal, (category, at)
        # A number of events does not change with the background, and a relative signal does.
        shared = [] if self._adds_events else background["modifiers"]
        unit = 1 if self._adds_events else background["data"][0]
        modifiers = [_modifier(AMOUNT, "normfactor"), *shared]
        modifiers += [_normsys(name, np.log1p(size)) for name, size in signal.yields.items()]
        modifiers += [
            _histosys(name, *(self._scale * unit * table[cell] for table in both))
            for name, both in self._moved.items()
        ]
        one = unit * self._nominal[cell]
        found = [_sample("signal", self._scale * one, modifiers)]
        if self._fakes and one:
            parts = [
                _histosys(name, one * (signal.bias + size), one * (signal.bias - size))
                for names, size, _ in self._fakes
                for name in names
            ]
            found.append(_sample("spurious", one * signal.bias, [*parts, *shared]))
        return found

    def settings(self, background: Floats) -> list[Json]:
        model, signal = self._model, self._signal
        found = [_setting(AMOUNT, 0, 0, self._highest)]
        rises = self._nominal / (background if self._adds_events else 1) * model.used
        for names, size, pull in self._fakes:
            # Any lower, and a cell would expect fewer than no events.
            lowest = (-0.99 / rises.max() - signal.bias) / (size * len(names) * len(self._fakes))
            bounds = max(lowest, -5), abs(pull) + max(lowest, 0) + 5
            found += [_setting(name, max(pull, 0, lowest), *bounds) for name in names]
        return found


class _OtherPeaks:
    """Each parameter acts alone, along a straight line to either side of the fit."""

    def __init__(self, model: BinnedModel) -> None:
        beside = model.signal.beside if model.signal else None
        self._moved: dict[str, Floats] = {}
        self.settings: list[Json] = []
        if not beside:
            return
        fitted = np.array([model.best[each.name] for each in beside.parameters])
        self._nominal = beside(fitted)[0]
        for each, value, own in zip(beside.parameters, fitted, np.eye(len(fitted)), strict=True):
            error = float(model.best.error(each.name))
            width = min(_NEARLY_FREE * error, each.width)
            # Its bounds keep a peak out of the signal's core.
            ends = np.array([each.high, each.low]) - value
            # The lines pass through the true shapes at about the pulls that a limit makes.
            steps = np.abs(ends).clip(1e-3 * error, 2 * error)
            shapes = np.array([beside(fitted + own * step)[0] for step in steps * [1, -1]])
            self._moved[each.name] = (shapes - self._nominal) * (width / steps)[:, None, None]
            high, low = ends.clip(-5 * error, 5 * error) / width
            # The constraint pulls on the fit as hard as ours does, though it may be narrower.
            centre = {"auxdata": [float((each.centre - value) * width / each.width**2)]}
            self.settings.append(_setting(each.name, np.clip(0, low, high), low, high) | centre)

    def samples(self, category: int, at: int) -> list[Json]:
        if not self._moved:
            return []
        events = self._nominal[category, at]
        modifiers = [
            _histosys(name, *(events + shifts[:, category, at]))
            for name, shifts in self._moved.items()
            if np.abs(shifts[:, category, at]).max() > _NO_EVENTS
        ]
        return [_sample("other_peaks", events, modifiers)] if modifiers else []


def _sample(name: str, events: float, modifiers: list[Json]) -> Json:
    return {"name": name, "data": [float(events)], "modifiers": modifiers}


def _modifier(name: str, kind: str, data: Any = None) -> Json:
    return {"name": name, "type": kind, "data": data}


def _normsys(name: str, exponent: float) -> Json:
    return _modifier(
        name, "normsys", {"hi": float(np.exp(exponent)), "lo": float(np.exp(-exponent))}
    )


def _histosys(name: str, high: float, low: float) -> Json:
    return _modifier(name, "histosys", {"hi_data": [float(high)], "lo_data": [float(low)]})


def _setting(name: str, first: float, low: float, high: float) -> Json:
    return {"name": name, "inits": [float(first)], "bounds": [[float(low), float(high)]]}
