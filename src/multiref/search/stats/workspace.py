"""A binned model as a pyhf workspace: that of the reported trial, or of a limit.

Each cell is a channel of one bin. A `normsys` then multiplies it by an exponential of its
parameter, which is how the model's bends act.
"""

from itertools import product
from typing import Any

import numpy as np

from multiref.arrays import Floats
from multiref.search.stats.channel import Channel
from multiref.search.stats.model import Model
from multiref.search.stats.parameters import Kind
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


def workspace_of(model: Model, scale: float | None = None) -> Json:
    """Return a model as plain JSON, whose fits start from ours without signal.

    `scale` is the amount of signal at μ = 1. By default that is about the fitted amount.
    """
    model = model.linear().changed(Channel.with_bin_factors)
    cells: list[Json] = []
    observations: list[Json] = []
    # A parameter that channels share is set once.
    settings: dict[str, Json] = {}
    for channel in model.channels:
        background, signal = _Background(model, channel), _Signal(model, channel, scale)
        others = _OtherPeaks(model, channel)
        precision = np.broadcast_to(channel.counts.precision, channel.observed.shape)
        for cell in product(range(len(channel.observed)), np.flatnonzero(channel.used).tolist()):
            sample = background.sample(*cell)
            samples = [sample, *signal.samples(*cell, sample), *others.samples(*cell)]
            name = "_".join(filter(None, [channel.name, f"level_{cell[0]:02}_bin_{cell[1]:02}"]))
            effective = [_in_effective_events(each, float(precision[cell])) for each in samples]
            cells.append({"name": name, "samples": effective})
            observed = float(channel.observed[cell] * precision[cell])
            observations.append({"name": name, "data": [observed]})
        for each in (*signal.settings(background.nominal), *background.settings, *others.settings):
            settings.setdefault(each["name"], each)
    present = {m["name"] for each in cells for s in each["samples"] for m in s["modifiers"]}
    parameters = [each for name, each in settings.items() if name in present]
    config = {"poi": AMOUNT, "parameters": parameters}
    return {
        "version": "1.0.0",
        "channels": cells,
        "observations": observations,
        "measurements": [{"name": "limit" if scale else "excess", "config": config}],
    }


def _in_effective_events(sample: Json, precision: float) -> Json:
    """Scale a sample as its cell's count is scaled, since pyhf knows only Poisson counts."""
    modifiers = [
        _histosys(each["name"], *(precision * x for (x,) in each["data"].values()))
        if each["type"] == "histosys"
        else each
        for each in sample["modifiers"]
    ]
    return _sample(sample["name"], precision * sample["data"][0], modifiers)


class _Background:
    def __init__(self, model: Model, channel: Channel) -> None:
        self._design = channel.design * channel.used
        places = [model.parameters.index(parameter) for parameter in channel.nuisances]
        null, best = model.null.values[places], model.best.values[places]
        widths = np.array([parameter.width for parameter in channel.nuisances])
        # A constraint too loose for pyhf is narrowed around the fit, where it keeps its pull.
        steepness = np.maximum(np.abs(self._design).max(axis=(1, 2)), 1e-9)
        self._units = np.minimum(widths, _STEEPEST / steepness)
        self._is_free = np.array([each.kind is Kind.FACTOR for each in channel.nuisances])
        zeros = np.where(self._is_free, null, null * (1 - np.square(self._units / widths)))
        self.nominal = np.exp(channel.offset + np.tensordot(zeros, self._design, 1))
        # The first release with a workspace called a category a level, and users' programs may too.
        self._names = [
            parameter.name.replace("category", "level") for parameter in channel.nuisances
        ]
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

    def __init__(self, model: Model, channel: Channel, scale: float | None) -> None:
        assert channel.signal is not None
        self._used, self._signal = channel.used, channel.signal
        self._adds_events = channel.signal.unit == "events"
        # μ = 1 is about the fitted signal, as it is for a relative one.
        fitted = max(float(model.best[AMOUNT]), float(model.error)) if self._adds_events else 1
        self._scale, self._nominal = scale or fitted, channel.signal.nominal
        self._highest = 20 * max(fitted / self._scale / 4, 1)
        shape, own = channel.signal.shape, channel.signal.shape_parameters
        pulls = zip(own, np.eye(len(own)), strict=True)
        self._moved = {each.name: (shape(pull)[0], shape(-pull)[0]) for each, pull in pulls}
        # For each amount that may be faked: the names of its parts, their size and their pull.
        self._fakes = []
        for name, size in channel.signal.fakes.items():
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
        signal = self._signal
        found = [_setting(AMOUNT, 0, 0, self._highest)]
        rises = self._nominal / (background if self._adds_events else 1) * self._used
        for names, size, pull in self._fakes:
            # Any lower, and a cell would expect fewer than no events.
            lowest = (-0.99 / rises.max() - signal.bias) / (size * len(names) * len(self._fakes))
            bounds = max(lowest, -5), abs(pull) + max(lowest, 0) + 5
            found += [_setting(name, max(pull, 0, lowest), *bounds) for name in names]
        return found


class _OtherPeaks:
    """Each parameter acts alone, along a straight line to either side of the fit."""

    def __init__(self, model: Model, channel: Channel) -> None:
        beside = channel.signal.beside if channel.signal else None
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
