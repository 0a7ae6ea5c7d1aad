"""The reported selection as a pyhf workspace.

Each cell of the binned model is a channel of one bin. A `normsys` then multiplies it by an
exponential of its parameter, which is how the search's bends act.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from multiref.arrays import Floats, Ints
from multiref.errors import InputError
from multiref.search.inference.trial import Trial
from multiref.search.stats.background import legendre
from multiref.search.stats.likelihood import Likelihood
from multiref.search.stats.model import FREE, BinnedModel
from multiref.search.stats.signal_shapes import FixedShape, Template
from multiref.search.stats.weighted_test import (
    BENDS,
    WeightedTest,
    peak_over_spectrum,
    tabulate,
)

# More would follow the weights more closely, and make pyhf slower.
_MOST_LEVELS = 12
# pyhf interpolates a `normsys` by a polynomial, which follows a steeper exponential poorly.
_WIDEST = 1.0
_FACTOR_BOUNDS, _AMOUNT_BOUNDS = [1e-4, 10.0], [0.0, 20.0]


def workspace_of(selection: Trial, spurious: float | None = None) -> dict[str, Any]:
    """Plain JSON. At their initial values, the backgrounds are the fit without signal.

    `spurious` is the bias that a control measured, in standard deviations. The selection's
    significance already allows for it.
    """
    if selection.region.settings.blind:
        raise InputError("A workspace holds the signal region's counts. Set `blind: false` first.")
    model, term = (_counted if selection.is_count else _weighted)(selection)
    fitted = _fit(model)
    background = model.background(fitted)
    signal = _signal(model, term, background)
    bias = spurious or 0.0
    faked = signal * bias / max(selection.z_local * np.hypot(1, bias), 1)

    names = [
        f"level_{level:02}_bin_{at:02}"
        for level in range(len(term))
        for at in np.flatnonzero(model.used)
    ]
    cells = zip(names, background.tolist(), signal.tolist(), faked, model.design, strict=True)
    counts = model.cells(model.counts).tolist()
    return {
        "version": "1.0.0",
        "channels": [_channel(model, *cell) for cell in cells],
        "observations": [{"name": n, "data": [c]} for n, c in zip(names, counts, strict=True)],
        "measurements": [
            {"name": "excess", "config": {"poi": "mu", "parameters": _parameters(model, fitted)}}
        ],
    }


def _fit(model: BinnedModel) -> Floats:
    no_signal = Template(FixedShape(np.zeros(model.counts.shape)))
    return Likelihood.of(model, no_signal).null.parameters[: len(model.names)]


def _signal(model: BinnedModel, term: Floats, background: Floats) -> Floats:
    """The excess that the search fits. As there, it shares all of the background's factors."""
    design = np.column_stack([model.design, model.cells(term)])
    names, widths = (*model.names, "excess"), np.append(model.widths, FREE)
    size = _fit(replace(model, design=design, names=names, widths=widths))[-1]
    signal = background * np.expm1(max(size, 1e-6) * design[:, -1])
    # A signal of at least one standard deviation keeps `mu` near 1, and the minimiser on course.
    return signal / np.sqrt(min(float(signal @ (signal / background)), 1))


def _counted(selection: Trial) -> tuple[BinnedModel, Floats]:
    """The model, and what a signal adds to the logarithm of each count, up to a factor."""
    region, background = selection.region, selection.weighting.count_model()
    totals, box = region.totals.astype(np.float64), region.signal_bins.astype(np.float64)
    if selection.weighting.needs_smooth_spectrum:
        return BinnedModel.of_spectrum(region, totals), box[None]
    # With a free factor for each bin, those that fail and those that pass are a binomial.
    passed, passes = region.histogram(selection.members), np.array([0.0, 1.0])
    model = BinnedModel.of_levels(np.array([totals - passed, passed]))
    shapes, widths = background.design[model.used, 1:], background.widths[1:]
    return model.with_bends("bend", passes, shapes, widths), np.outer(passes, box)


def _weighted(selection: Trial) -> tuple[BinnedModel, Floats]:
    assert selection.weights is not None
    region = selection.region
    bends = legendre(region.bin_offsets, region.width)[:, 1:]
    test = WeightedTest(region.totals.astype(np.float64), bends, peak_over_spectrum(region))
    levels, counts = tabulate(selection.weights.values, region.bins, len(region.totals))
    sizes = counts.sum(axis=1)
    signal_term = test.signal_term(levels, sizes)
    strengths = test.bend_strengths(signal_term, sizes)
    starts = _merged(strengths, sizes)
    members = np.add.reduceat(np.diag(sizes), starts)
    mean = members / members.sum(axis=1, keepdims=True)
    model = BinnedModel.of_levels(np.add.reduceat(counts, starts))
    term = mean @ signal_term
    return model.with_bends("bend", mean @ strengths, bends[model.used], BENDS), term


def _merged(values: Floats, sizes: Floats) -> Ints:
    """Where each group of neighbours starts, after merging those that differ least (Ward)."""
    starts = np.arange(len(values))
    while len(starts) > _MOST_LEVELS:
        n = np.add.reduceat(sizes, starts)
        steps = np.diff(np.add.reduceat(sizes * values, starts) / n)
        starts = np.delete(starts, 1 + np.argmin(steps**2 / (1 / n[1:] + 1 / n[:-1])))
    return starts


def _channel(
    model: BinnedModel, name: str, background: float, signal: float, faked: float, design: Floats
) -> dict[str, Any]:
    modifiers = []
    for at in np.flatnonzero(design):
        if model.widths[at] == FREE:
            kind, data = "normfactor", None
        else:
            high = float(np.exp(design[at] * min(model.widths[at], _WIDEST)))
            kind, data = "normsys", {"hi": high, "lo": 1 / high}
        modifiers.append({"name": model.names[at], "type": kind, "data": data})
    amount = {"name": "mu", "type": "normfactor", "data": None}
    shifts = {"hi_data": [background + float(faked)], "lo_data": [background - float(faked)]}
    spurious = [{"name": "spurious_signal", "type": "histosys", "data": shifts}] if faked else []
    samples = [
        {"name": "background", "data": [background], "modifiers": modifiers + spurious},
        {"name": "signal", "data": [signal], "modifiers": [amount, *modifiers]},
    ]
    return {"name": name, "samples": samples}


def _parameters(model: BinnedModel, fitted: Floats) -> list[dict[str, Any]]:
    """A bend is zero at the fit, so its constraint is centred elsewhere, with the same pull."""
    parameters: list[dict[str, Any]] = [{"name": "mu", "bounds": [_AMOUNT_BOUNDS], "inits": [1.0]}]
    for name, width, value in zip(model.names, model.widths, fitted, strict=True):
        centre = float(-value * min(width, _WIDEST) / width**2)
        own = {"bounds": [_FACTOR_BOUNDS]} if width == FREE else {"auxdata": [centre]}
        parameters.append({"name": name, **own})
    return parameters
