"""The upper limit on one signal, beside the bump hunt's."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from multiref.arrays import Floats, Ints
from multiref.search.config import tuning
from multiref.search.config.methods import WEIGHTINGS
from multiref.search.config.requests import SignalSample, Uncertainties
from multiref.search.inference.scan import Search
from multiref.search.inference.signal_events import SignalEvents, read_signal
from multiref.search.inference.surroundings import Surroundings
from multiref.search.stats.categories import thresholds_of
from multiref.search.stats.cls import BANDS, CLs
from multiref.search.stats.likelihood import Likelihood
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.signal_shapes import (
    FixedShape,
    MovingShape,
    Shape,
    Template,
    reliability,
)
from multiref.search.weights.weighting import Aimed, weighting_type

logger = logging.getLogger(__name__)

# The columns that hold amounts of signal. Each has a twin in fb, if that can be worked out.
AMOUNTS = ("observed", *BANDS, "bump_hunt_observed", "bump_hunt_expected")
# One half of a signal's events chooses the weights, and the other measures what they keep.
_CHOOSING, _MEASURING = slice(0, None, 2), slice(1, None, 2)


def limit_of(search: Search, signal: SignalSample, control: Search | None = None) -> pd.DataFrame:
    """One row of limits.csv. `control` is the same search on events that hold no signal."""
    settings, events = search.settings, read_signal(search, signal)
    aim = _Aim(Surroundings(search, events.window), events, signal.uncertainties)
    quiet = None
    if control is not None and events.window in control.skipped:
        logger.warning("The control has too few events around %s to test it.", events.window)
    elif control is not None:
        quiet = Surroundings(control, events.window)
    uncut, best = _Analysis(aim, None), _best_analysis(aim)
    bump_hunt = uncut.limits(quiet, BANDS if best.weighting is None else ["expected"])
    limits = bump_hunt if best.weighting is None else best.limits(quiet, BANDS)
    limits = limits | {f"bump_hunt_{name}": bump_hunt[name] for name in ("observed", "expected")}
    row = {"signal": signal.name} | {name: limits[name] for name in AMOUNTS}
    if settings.limits and settings.limits.luminosity and signal.acceptance:
        per_fb = settings.limits.luminosity * signal.acceptance
        row |= {f"{name}_fb": limits[name] / per_fb for name in AMOUNTS}
    about = {
        "spurious_signal": limits["spurious_signal"],
        "weighting": best.weighting.name if best.weighting else "inclusive",
        "weights": best.weighting.description if best.weighting else "all events alike",
        "feature": events.window.feature,
        "mass": np.median(aim.mass),
        "low": events.window.low,
        "high": events.window.high,
    }
    return pd.DataFrame([row | about])


@dataclass(frozen=True)
class _Aim:
    data: Surroundings
    signal: SignalEvents
    uncertainties: Uncertainties

    @cached_property
    def mass(self) -> Floats:
        return self.signal.events[self.signal.window.feature].to_numpy(dtype=np.float64)

    @cached_property
    def scores(self) -> Floats:
        return self.data.scores_of(self.signal.events.to_numpy(dtype=np.float64))


@dataclass(frozen=True)
class _Analysis:
    """One way to test a signal: in levels of some weights, or without, in the uncut spectrum."""

    aim: _Aim
    weighting: Aimed | None

    @cached_property
    def _weights(self) -> Floats:
        assert self.weighting is not None
        return self.weighting.weigh(self.aim.data.scores)

    @cached_property
    def thresholds(self) -> Floats:
        return np.zeros(0) if self.weighting is None else thresholds_of(self._weights)

    def _levels(self, weights: Floats) -> Ints:
        return self.thresholds.searchsorted(weights, side="right")

    def _template(self, rows: slice, uncertainties: Uncertainties) -> Template:
        aim, data = self.aim, self.aim.data
        levels: Ints
        if self.weighting is None:
            mass, levels = aim.mass, np.zeros(len(aim.mass), dtype=np.intp)
        else:
            mass, levels = aim.mass[rows], self._levels(self.weighting.weigh(aim.scores[:, rows]))
        masses = [mass[levels == level] for level in range(len(self.thresholds) + 1)]
        share_of_one = aim.signal.selected / len(mass)
        sizes = (
            np.bincount(self._levels(self._weights)) if self.weighting else data.totals.sum()[None]
        )
        share = share_of_one * reliability(
            masses, sizes.astype(float), data.layout.edges, data.totals
        )
        shape: Shape = MovingShape(data.sample, data.layout, masses, share, uncertainties)
        if not (uncertainties.mass_scale or uncertainties.resolution):
            shape = FixedShape(Template(shape).nominal)
        # The efficiency is measured on few events, each of which counts as much as its level's S/B.
        inside = aim.signal.window.contains(mass)
        worth = inside * (np.bincount(levels, inside, len(masses)) / sizes)[levels]
        variance = worth @ worth / max(worth.sum() ** 2, 1e-300) - share_of_one
        return Template(shape, math.sqrt(uncertainties.signal_yield**2 + max(variance, 0)))

    def _model(self, events: Surroundings, signal: Floats, shuffled: bool = False) -> BinnedModel:
        if self.weighting is None:
            return events.uncut()
        is_data = events is self.aim.data
        weights = self._weights if is_data else self.weighting.weigh(events.scores)
        return events.in_levels(self._levels(weights), signal, shuffled)

    def promise(self, rows: slice) -> float:
        """The expected limit, without a look at how the levels are spread over the mass."""
        template = self._template(rows, Uncertainties())
        model = self._model(self.aim.data, template.nominal, shuffled=True)
        return CLs(Likelihood.of(model, template)).expected()

    def limits(self, control: Surroundings | None, bands: Iterable[str]) -> dict[str, float]:
        data, spurious = self.aim.data, math.nan
        template = self._template(_MEASURING, self.aim.uncertainties)
        if control is not None:
            fitted, error = Likelihood.of(self._model(control, template.nominal), template).estimate
            beyond = math.sqrt(max(fitted**2 - error**2, 0))
            spurious = beyond * data.n_in_sidebands / control.n_in_sidebands
            template = replace(template, spurious=spurious)
        cls = CLs(Likelihood.of(self._model(data, template.nominal), template))
        observed = math.nan if data.settings.blind else cls.observed()
        expected = {name: cls.expected(BANDS[name]) for name in bands}
        return {"observed": observed, **expected, "spurious_signal": spurious}


def _best_analysis(aim: _Aim) -> _Analysis:
    """Of the method's weightings. Where events are too few for two levels, the uncut spectrum."""
    settings, uncut = aim.data.settings, _Analysis(aim, None)
    finalists = []
    for name in settings.weightings:
        if not WEIGHTINGS[name].reads_features:
            finalists.append(uncut)
        elif aim.data.n_in_sidebands >= 2 * tuning.FEWEST_IN_A_CATEGORY:
            inside = aim.signal.window.contains(aim.mass[_CHOOSING])
            weighting = weighting_type(name)(name, aim.data.sidebands)
            analyses = (
                _Analysis(aim, each)
                for each in weighting.aimed(aim.scores[:, _CHOOSING][:, inside])
            )
            finalists += _best([each for each in analyses if len(each.thresholds)], _CHOOSING)
    return (_best(finalists, _MEASURING) or [uncut])[0]


def _best(analyses: list[_Analysis], rows: slice) -> list[_Analysis]:
    """A list of the one with the lowest expected limit, if there is any."""
    return analyses if len(analyses) < 2 else [min(analyses, key=lambda each: each.promise(rows))]
