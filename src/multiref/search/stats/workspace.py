"""The export of a binned model as a pyhf workspace: that of the reported trial, or of a limit.

Each of our cells is a pyhf channel of one bin. A `normsys` then multiplies it by an exponential of
its parameter, which is how the model's bends act. A *sample* here is pyhf's: one contribution to a
cell, with its modifiers. A *setting* gives a parameter's first value and its bounds.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from multiref.arrays import Floats
from multiref.search.stats.channel import Channel
from multiref.search.stats.model import Model
from multiref.search.stats.parameters import Kind, in_channel
from multiref.search.stats.signal import AMOUNT

# An object of pyhf's JSON format.
Json = dict[str, Any]
# The places of a cell's category and of its bin.
_Cell = tuple[int, int]

# pyhf interpolates a `normsys` by a polynomial, which follows a steeper exponential poorly.
_STEEPEST = 1.5
# The constraint on a parameter of another peak, in its fitted errors. That leaves it nearly free.
_NEARLY_FREE = 10
# Another peak's tail is left out where it has fewer events.
_NO_EVENTS = 1e-6
# HistFactory's XML bounds every pull at 5. A larger one is shared among equal, independent parts.
_LARGEST_PULL, _FARTHEST_PULL = 4.8, 5
# A fixed factor by which a sample is subtracted. A histogram with negative bins has no errors.
_MINUS_ONE = "minus_one"
# No pull is shared among more parts than this.
_MOST_PARTS = 36
# The upper bound of μ in workspaces that are to be combined.
_HIGHEST_SHARED_MU = 100


def workspace_of(model: Model, scale: float | None = None) -> Json:
    """Return a model as a pyhf workspace in plain JSON, whose fits start from ours without signal.

    `scale` is the amount of signal at μ = 1, which a limit gives. By default that is about the
    fitted amount.
    """
    model = model.linear().changed(Channel.with_bin_factors)
    cells: list[Json] = []
    observations: list[Json] = []
    # A parameter that channels share is set once.
    settings: dict[str, Json] = {}
    for channel in model.channels:
        background = _Background(model, channel)
        signal = _Signal(model, channel, scale)
        other_peaks = _OtherPeaks(model, channel)
        noise = channel.counts.noise
        precision = np.broadcast_to(noise.precision, channel.observed.shape)
        pedestal = np.broadcast_to(noise.pedestal, channel.observed.shape)
        for cell in product(range(len(channel.observed)), np.flatnonzero(channel.used).tolist()):
            of_background = background.sample(cell)
            samples = [
                of_background,
                *signal.samples(cell, of_background),
                *other_peaks.samples(cell),
            ]
            if pedestal[cell]:
                samples.append(_sample("subtracted", pedestal[cell], []))
            name = _name_of_cell(channel, cell)
            effective = [_in_effective_events(sample, float(precision[cell])) for sample in samples]
            cells.append({"name": name, "samples": effective})
            observed = float((channel.observed[cell] + pedestal[cell]) * precision[cell])
            observations.append({"name": name, "data": [observed]})
        of_signal = signal.settings(background.nominal)
        for setting in (*of_signal, *background.settings, *other_peaks.settings):
            settings.setdefault(setting["name"], setting)
    settings[_MINUS_ONE] = _setting(_MINUS_ONE, -1, -2, 0) | {"fixed": True}
    in_use = {
        modifier["name"]
        for exported in cells
        for sample in exported["samples"]
        for modifier in sample["modifiers"]
    }
    parameters = [setting for name, setting in settings.items() if name in in_use]
    config = {"poi": AMOUNT, "parameters": parameters}
    return {
        "version": "1.0.0",
        "channels": cells,
        "observations": observations,
        "measurements": [{"name": "limit" if scale else "excess", "config": config}],
    }


def combinable_workspace(model: Model, search: str, scale: float) -> Json:
    """Return a limit's workspace in the form in which pyhf can combine it with another search's.

    All that is the search's own has its name in front, and μ has the same bounds in every search.
    """

    def renamed(channel: Channel) -> Channel:
        own = channel.named(search)
        return replace(own, name=in_channel(search, channel.name) if channel.name else search)

    workspace = workspace_of(model.changed(renamed), scale)
    for setting in workspace["measurements"][0]["config"]["parameters"]:
        if setting["name"] == AMOUNT:
            setting |= _setting(AMOUNT, 0, 0, _HIGHEST_SHARED_MU)
    return workspace


def _name_of_cell(channel: Channel, cell: _Cell) -> str:
    category, mass_bin = cell
    name = f"level_{category:02}_bin_{mass_bin:02}"
    return in_channel(channel.name, name) if channel.name else name


def _in_effective_events(sample: Json, precision: float) -> Json:
    """Scale a sample as its cell's count is scaled, since pyhf knows only Poisson counts."""
    modifiers = []
    for modifier in sample["modifiers"]:
        if modifier["type"] == "histosys":
            high = precision * modifier["data"]["hi_data"][0]
            low = precision * modifier["data"]["lo_data"][0]
            modifiers.append(_histosys(modifier["name"], high, low))
        else:
            modifiers.append(modifier)
    return _sample(sample["name"], precision * sample["data"][0], modifiers)


class _Background:
    """A channel's background, with a `normfactor` for each free factor, and else a `normsys`.

    `nominal` has the events of each cell while no modifier acts, and `settings` those of the
    nuisance parameters.
    """

    def __init__(self, model: Model, channel: Channel) -> None:
        self._design = channel.design * channel.used
        places = [model.parameters.index(parameter) for parameter in channel.nuisances]
        null, best = model.null.values[places], model.best.values[places]
        widths = np.array([parameter.width for parameter in channel.nuisances])
        # A constraint too loose for pyhf is narrowed around the fit, where it keeps its pull.
        steepness = np.maximum(np.abs(self._design).max(axis=(1, 2)), 1e-9)
        # How far each of our parameters moves if pyhf's moves by 1.
        self._units = np.minimum(widths, _STEEPEST / steepness)
        self._is_free = np.array([parameter.kind is Kind.FACTOR for parameter in channel.nuisances])
        # The values of our parameters at which pyhf's modifiers do nothing.
        origins = np.where(self._is_free, null, null * (1 - np.square(self._units / widths)))
        self.nominal = np.exp(channel.offset + np.tensordot(origins, self._design, 1))
        # The first release with a workspace called a category a level, and users' programs may too.
        self._names = [
            parameter.name.replace("category", "level") for parameter in channel.nuisances
        ]
        fitted = (np.array([null, best]) - origins).T
        self.settings = [self._setting_of(place, values) for place, values in enumerate(fitted)]

    def _setting_of(self, place: int, fitted: Floats) -> Json:
        """Return a parameter's setting, with bounds well beyond both of its fitted values.

        `fitted` has its distance from its origin in the fit without signal, and in the best fit.
        """
        name = self._names[place]
        if self._is_free[place]:
            factors = np.exp(fitted)
            return _setting(name, 1, min(factors) / 100, max(factors) * 10)
        unit = self._units[place]
        return _setting(name, fitted[0] / unit, fitted.min() / unit - 5, fitted.max() / unit + 5)

    def sample(self, cell: _Cell) -> Json:
        """Return the background's sample in one cell."""
        effects = self._design[:, *cell]
        modifiers = [
            _modifier(self._names[place], "normfactor")
            if self._is_free[place]
            else _normsys(self._names[place], effects[place] * self._units[place])
            for place in np.flatnonzero(effects)
        ]
        return _sample("background", self.nominal[cell], modifiers)


class _Signal:
    """A channel's signal, and what the background may fake of it, as pyhf's samples."""

    def __init__(self, model: Model, channel: Channel, scale: float | None) -> None:
        signal = channel.signal
        assert signal is not None
        self._signal = signal
        self._used = channel.used
        self._adds_events = signal.unit == "events"
        # μ = 1 is about the fitted signal, as it is for a relative one.
        is_fitted = not self._adds_events and len(model.channels) == 1
        fitted = 1 if is_fitted else max(float(model.best[AMOUNT]), float(model.error))
        self._scale = scale or fitted
        self._nominal = signal.nominal
        self._highest_mu = 20 * max(fitted / self._scale / 4, 1)
        # For each parameter of the shape: the tables at a pull of 1 and of -1.
        pulls = np.eye(len(signal.shape_parameters))
        self._moved = {
            parameter.name: (signal.shape(pull)[0], signal.shape(-pull)[0])
            for parameter, pull in zip(signal.shape_parameters, pulls, strict=True)
        }
        # For each amount that may be faked: the names of its parts, their size and their pull.
        self._fakes = []
        for name, size in signal.fakes.items():
            pull = float(model.null[name])
            n_parts = min(int((pull / _LARGEST_PULL) ** 2) + 1, _MOST_PARTS)
            parts = [name, *(f"{name}_{number}" for number in range(2, n_parts + 1))]
            self._fakes.append((parts, size / n_parts**0.5, pull / n_parts**0.5))

    def samples(self, cell: _Cell, background: Json) -> list[Json]:
        """Return the signal's sample in one cell, and those of anything that is faked.

        `background` is the background's sample in that cell.
        """
        signal = self._signal
        # A number of events does not change with the background, and a relative signal does.
        shared = [] if self._adds_events else background["modifiers"]
        unit = 1 if self._adds_events else background["data"][0]
        modifiers = [_modifier(AMOUNT, "normfactor"), *shared]
        modifiers += [_normsys(name, np.log1p(size)) for name, size in signal.yields.items()]
        modifiers += [
            _histosys(name, self._scale * unit * up[cell], self._scale * unit * down[cell])
            for name, (up, down) in self._moved.items()
        ]
        per_amount = unit * self._nominal[cell]
        modifiers += self._of_variations(cell)
        samples = [_sample("signal", self._scale * per_amount, modifiers)]
        if self._fakes and per_amount:
            parts = [
                _histosys(
                    name, per_amount * (signal.bias + size), per_amount * (signal.bias - size)
                )
                for names, size, _ in self._fakes
                for name in names
            ]
            samples += _of_either_sign("spurious", per_amount * signal.bias, parts, shared)
        return samples

    def _of_variations(self, cell: _Cell) -> list[Json]:
        """Return the modifiers of the named uncertainties: for each, of the yield and the shape."""
        variations = self._signal.variations
        if variations is None:
            return []
        modifiers = []
        for place, name in enumerate(variations.names):
            high, low = np.exp(variations.logs[:, place]).tolist()
            modifiers.append(_modifier(name, "normsys", {"hi": high, "lo": low}))
            shifts = variations.shifts[:, place, *cell]
            if shifts.any():
                modifiers.append(_histosys(name, *self._scale * (self._nominal[cell] + shifts)))
        return modifiers

    def settings(self, background: Floats) -> list[Json]:
        """Return the settings of μ and of the faked amounts, given each cell's background."""
        signal = self._signal
        settings = [_setting(AMOUNT, 0, 0, self._highest_mu)]
        base = np.maximum(background, 1e-300) if self._adds_events else 1
        rises = self._nominal * self._used / base
        for names, size, pull in self._fakes:
            # Any lower, and a cell would expect fewer than no events.
            lowest = (-0.99 / rises.max() - signal.bias) / (size * len(names) * len(self._fakes))
            low = max(lowest, -5)
            high = abs(pull) + max(lowest, 0) + 5
            settings += [_setting(name, max(pull, 0, lowest), low, high) for name in names]
        return settings


class _OtherPeaks:
    """The peaks beside a channel's signal, as samples. `settings` are their parameters'.

    Each parameter acts alone, along a straight line to either side of the best fit.
    """

    def __init__(self, model: Model, channel: Channel) -> None:
        beside = channel.signal.beside if channel.signal else None
        # For each parameter: the events that pulls of 1 and of -1 add, as 2 × categories × bins.
        self._shifts: dict[str, Floats] = {}
        self.settings: list[Json] = []
        if not beside:
            return
        fitted = np.array([model.best[parameter.name] for parameter in beside.parameters])
        self._nominal = beside(fitted)[0]
        directions = np.eye(len(fitted))
        for parameter, value, direction in zip(beside.parameters, fitted, directions, strict=True):
            name = parameter.name
            error = float(model.best.error(name))
            width = min(_NEARLY_FREE * error, parameter.width)
            # Its bounds keep a peak out of the signal's core.
            ends = np.array([parameter.high, parameter.low]) - value
            # The lines pass through the true shapes at about the pulls that a limit makes.
            steps = np.abs(ends).clip(1e-3 * error, 2 * error)
            shapes = np.array([beside(fitted + direction * step)[0] for step in steps * [1, -1]])
            self._shifts[name] = (shapes - self._nominal) * (width / steps)[:, None, None]
            high, low = ends.clip(-5 * error, 5 * error) / width
            # The constraint pulls on the fit as hard as ours does, though it may be narrower.
            centre = {"auxdata": [float((parameter.centre - value) * width / parameter.width**2)]}
            self.settings.append(_setting(name, np.clip(0, low, high), low, high) | centre)

    def samples(self, cell: _Cell) -> list[Json]:
        """Return the peaks' samples in one cell, or none if no parameter changes it there."""
        if not self._shifts:
            return []
        events = self._nominal[cell]
        modifiers = []
        for name, shifts in self._shifts.items():
            if np.abs(shifts[:, *cell]).max() > _NO_EVENTS:
                high, low = events + shifts[:, *cell]
                modifiers.append(_histosys(name, high, low))
        return _of_either_sign("other_peaks", events, modifiers) if modifiers else []


def _of_either_sign(
    name: str, events: float, shifts: list[Json], factors: Sequence[Json] = ()
) -> list[Json]:
    """Return samples that together have these events, with these `histosys` and other modifiers.

    ROOT's HistFactory clips a sample with a `histosys` at zero, and pyhf does not. So that sample
    is raised beyond the reach of any pull, and a second one takes as much away again.
    """
    ends = np.array([x["data"]["hi_data"] + x["data"]["lo_data"] for x in shifts])
    raised_by = abs(events) + _FARTHEST_PULL * np.abs(ends - events).max(axis=1).sum()
    raised = [_histosys(x["name"], *pair) for x, pair in zip(shifts, ends + raised_by, strict=True)]
    return [
        _sample(name, events + raised_by, [*raised, *factors]),
        _sample(f"{name}_pedestal", raised_by, [_modifier(_MINUS_ONE, "normfactor"), *factors]),
    ]


def _sample(name: str, events: float, modifiers: list[Json]) -> Json:
    return {"name": name, "data": [float(events)], "modifiers": modifiers}


def _modifier(name: str, kind: str, data: Any = None) -> Json:
    return {"name": name, "type": kind, "data": data}


def _normsys(name: str, exponent: float) -> Json:
    """Return a modifier that multiplies a sample by exp(±`exponent`) at a pull of ±1."""
    return _modifier(
        name, "normsys", {"hi": float(np.exp(exponent)), "lo": float(np.exp(-exponent))}
    )


def _histosys(name: str, high: float, low: float) -> Json:
    """Return a modifier that gives a sample these numbers of events at pulls of 1 and of -1."""
    return _modifier(name, "histosys", {"hi_data": [float(high)], "lo_data": [float(low)]})


def _setting(name: str, first: float, low: float, high: float) -> Json:
    """Return a parameter's setting: the value from which fits start, and its bounds."""
    return {"name": name, "inits": [float(first)], "bounds": [[float(low), float(high)]]}
