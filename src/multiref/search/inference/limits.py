"""The upper limit on one signal, beside the bump hunt's."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from multiref.arrays import Floats, Ints
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.methods import BUMP_HUNT, WEIGHTINGS
from multiref.search.config.requests import SignalSample, Uncertainties
from multiref.search.data.region import Region
from multiref.search.data.sample import Sample
from multiref.search.data.whole_spectrum import Spectrum, WholeRegion
from multiref.search.inference.control import bias_of
from multiref.search.inference.limit_model import model_in_categories, signal_in_categories
from multiref.search.inference.scan import Search
from multiref.search.inference.signal_events import SignalEvents, read_signal
from multiref.search.stats.categories import thresholds_of
from multiref.search.stats.cls import BANDS, CLs
from multiref.search.stats.fitter import fitting
from multiref.search.stats.model import BinnedModel
from multiref.search.stats.signal import Signal
from multiref.search.weights.weighting import Aimed, weighting_type

logger = logging.getLogger(__name__)

# The columns that hold amounts of signal. Each has a twin in fb, if that can be worked out.
AMOUNTS = ("observed", *BANDS, "bump_hunt_observed", "bump_hunt_expected")
# One half of a signal's events chooses the weights, and the other measures what they keep.
_CHOOSING, _MEASURING = slice(0, None, 2), slice(1, None, 2)


def limit_of(search: Search, signal: SignalSample, control: Search | None = None) -> pd.DataFrame:
    """One row of limits.csv. `control` is the same search on events that hold no signal."""
    settings, events = search.settings, read_signal(search, signal)
    quiet = None
    if control is not None and events.window in control.skipped:
        logger.warning("The control has too few events around %s to test it.", events.window)
    elif control is not None:
        quiet = _Regions(control, events.window)
    with fitting(f"signal {signal.name!r} around {events.window}"):
        aim = _Aim(_Regions(search, events.window), events, signal.uncertainties)
        (uncut,) = _analyses(aim, BUMP_HUNT)
        others = (name for name in settings.weightings if name != BUMP_HUNT)
        finalists = [uncut] * (BUMP_HUNT in settings.weightings)
        finalists += [each for name in others for each in _analyses(aim, name)]
        (best,) = _best(finalists, _MEASURING) or [uncut]
        limits = best.limits(quiet, BANDS)
        bump_hunt = limits if best is uncut else uncut.limits(quiet, ["expected"])
    limits = limits | {f"bump_hunt_{name}": bump_hunt[name] for name in ("observed", "expected")}
    row = {"signal": signal.name} | {name: limits[name] for name in AMOUNTS}
    if settings.limits and settings.limits.luminosity and signal.acceptance:
        per_fb = settings.limits.luminosity * signal.acceptance
        row |= {f"{name}_fb": limits[name] / per_fb for name in AMOUNTS}
    about = {
        "spurious_signal": limits["spurious_signal"],
        "weighting": best.aimed.name,
        "weights": best.aimed.description,
        "feature": events.window.feature,
        "mass": np.median(aim.mass),
        "low": events.window.low,
        "high": events.window.high,
    }
    return pd.DataFrame([row | about])


class _Regions:
    """A window's. Its sidebands alone shape them, since a fit to it would flatten a signal."""

    def __init__(self, search: Search, window: Window) -> None:
        # One fold keeps the file's order, so that hidden events move no other's random numbers.
        inputs, settings, self.window = search.inputs, replace(search.settings, folds=1), window
        self.sample = Sample(inputs.events, settings, inputs.holes, inputs.histogram)

    @cached_property
    def local(self) -> Region:
        region = Region(self.sample, self.window)
        return region.setting_aside(region.in_signal_region)

    @cached_property
    def whole(self) -> Region:
        return WholeRegion(Spectrum(self.sample), self.window, cautious=True)

    def of(self, weighting: str) -> Region:
        return self.whole if WEIGHTINGS[weighting].is_whole else self.local


@dataclass(frozen=True)
class _Aim:
    data: _Regions
    signal: SignalEvents
    uncertainties: Uncertainties

    @cached_property
    def mass(self) -> Floats:
        return self.signal.events[self.signal.window.feature].to_numpy(dtype=np.float64)

    @cached_property
    def scores(self) -> Floats:
        return self.data.local.normal_scores_of(self.signal.events.to_numpy(float), "limit ties")


class _Analysis:
    """One way to test a signal: in categories of some weights, or in the uncut spectrum."""

    def __init__(self, aim: _Aim, aimed: Aimed, weighting: str) -> None:
        self.aim, self.aimed, self.weighting = aim, aimed, weighting
        self.data = aim.data.of(weighting)
        self.sizes = self.data.totals.sum()[None]
        if aimed.weigh:
            weights = aimed.weigh(self.data.normal_scores)
            self._thresholds = thresholds_of(weights)
            self._of_data = self._thresholds.searchsorted(weights, side="right")
            self.sizes = np.bincount(self._of_data).astype(np.float64)

    def _categories(self, scores: Floats) -> Ints:
        assert self.aimed.weigh is not None
        return self._thresholds.searchsorted(self.aimed.weigh(scores), side="right")

    def _signal(self, region: Region, rows: slice, uncertainties: Uncertainties) -> Signal:
        aim, weigh, selected = self.aim, self.aimed.weigh, self.aim.signal.efficiency
        mass = aim.mass[rows] if weigh else aim.mass
        own = self._categories(aim.scores[:, rows]) if weigh else np.zeros(len(mass), dtype=int)
        return signal_in_categories(region, self.sizes, mass, own, selected, uncertainties)

    def _model(self, region: Region, signal: Signal, shuffled: bool = False) -> BinnedModel:
        if not self.aimed.weigh:
            return region.spectrum_model(region.totals).with_signal(signal)
        own = self._of_data if region is self.data else self._categories(region.normal_scores)
        return model_in_categories(region, own, signal, shuffled)

    def promise(self, rows: slice) -> float:
        """The expected limit, without a look at how the categories are spread over the mass."""
        signal = self._signal(self.data, rows, Uncertainties())
        return CLs(self._model(self.data, signal, shuffled=True)).expected()

    def limits(self, control: _Regions | None, bands: Iterable[str]) -> dict[str, float]:
        data, signal = self.data, self._signal(self.data, _MEASURING, self.aim.uncertainties)
        model, spurious = self._model(data, signal), math.nan
        if control is not None:
            # A deficit is what would make a limit too strong.
            nominal, quiet = Signal.fixed(signal.nominal), control.of(self.weighting)
            # The control's whole spectrum has bins of its own.
            is_alike = np.array_equal(quiet.edges, data.edges)
            own = signal if is_alike else self._signal(quiet, _MEASURING, Uncertainties())
            z = abs(float(self._model(quiet, Signal.fixed(own.nominal)).significance()))
            bias = bias_of(z, 1, data.window, data.sample, quiet.sample)
            biased = self._model(data, nominal).allowing_for(bias)
            spurious = (biased.signal or nominal).spurious
            model = model.with_signal(replace(signal, spurious=spurious))
        cls = CLs(model)
        observed = math.nan if data.is_blind else cls.observed()
        expected = {name: cls.expected(BANDS[name]) for name in bands}
        return {"observed": observed, **expected, "spurious_signal": spurious}


def _analyses(aim: _Aim, name: str) -> list[_Analysis]:
    """A weighting's best, unless the events are too few for two categories."""
    data = aim.data.of(name)
    weighting = weighting_type(name)(name, data)
    if not WEIGHTINGS[name].reads_features:
        return [_Analysis(aim, aimed, name) for aimed in weighting.aimed(np.empty((0, 0)))]
    if np.count_nonzero(~data.in_signal_region) < 2 * tuning.FEWEST_IN_A_CATEGORY:
        return []
    scores = aim.scores[:, _CHOOSING][:, data.window.contains(aim.mass[_CHOOSING])]
    analyses = (_Analysis(aim, aimed, name) for aimed in weighting.aimed(scores))
    return _best([each for each in analyses if len(each.sizes) > 1], _CHOOSING)


def _best(analyses: list[_Analysis], rows: slice) -> list[_Analysis]:
    """A list of the one with the lowest expected limit, if there is any."""
    return analyses if len(analyses) < 2 else [min(analyses, key=lambda each: each.promise(rows))]
