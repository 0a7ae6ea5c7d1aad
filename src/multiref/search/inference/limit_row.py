"""One upper limit, from the tests that a search or its channels have chosen for a signal."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from scipy.special import chdtrc

from multiref.search.config.requests import GaussianPeaks, SignalSample
from multiref.search.config.settings import Settings
from multiref.search.inference.limit_choice import MISFIT_OF_PEAKS, LimitTest, Target
from multiref.search.inference.limit_regions import LimitBackgrounds
from multiref.search.inference.limit_variations import doubts_about
from multiref.search.stats.bias import UNMEASURED, with_spurious_signal
from multiref.search.stats.cls import BANDS, AsymptoticCLs, cls_for
from multiref.search.stats.impacts import Impact, impacts_on
from multiref.search.stats.model import Model
from multiref.search.stats.parameters import Kind
from multiref.search.stats.workspace import combinable_workspace, workspace_of

# The columns that hold amounts of signal. Each has a twin in fb, if that can be worked out.
AMOUNTS = ("observed", *BANDS, "bump_hunt_observed", "bump_hunt_expected")


@dataclass(frozen=True)
class Limit:
    """The upper limit on one signal at one mass."""

    # Its row of limits.csv, by column name.
    row: dict[str, Any]
    # What each uncertainty does to it, the largest impact first.
    impacts: Sequence[Impact]
    # The model that gives it. A blind search has none.
    model: Model | None
    # With a `workspace_unit`: the search's name, and the amount of signal that is that unit.
    shared_unit: tuple[str, float] | None = None

    @property
    def workspace(self) -> dict[str, Any] | None:
        """Its likelihood for pyhf, or None if the search is blind."""
        if self.model is None:
            return None
        if self.shared_unit:
            return combinable_workspace(self.model, *self.shared_unit)
        return workspace_of(self.model, self.row["expected"])


@dataclass(frozen=True)
class Choice:
    """How one search, or one channel of several, tests one signal."""

    # The test with the lowest expected limit, and the bump hunt.
    best: LimitTest
    uncut: LimitTest
    # The control's backgrounds around the signal, if it has a control that can test it there.
    control: LimitBackgrounds | None
    # The columns that it does without, since they reveal the mass.
    set_aside: Sequence[str] = ()
    # The factor on the amount of signal, which is a channel's share of the luminosity.
    share: float = 1.0

    @property
    def name(self) -> str:
        """The name of its search or its channel."""
        return self.best.region.settings.name


def limit_from(
    choices: Sequence[Choice], settings: Settings, task: SignalSample | GaussianPeaks
) -> Limit:
    """Set the limit with the best tests, and quote that of the bump hunt beside it.

    In a blind search, all that would tell of the observed events is NaN or empty.
    """
    tests, is_blind = [each.best for each in choices], settings.blind
    cls, z_local = _tested(choices, tests, settings)
    is_uncut = all(each.best is each.uncut for each in choices)
    bump_hunt = cls if is_uncut else _tested(choices, [x.uncut for x in choices], settings)[0]
    observed = math.nan if is_blind else cls.observed()
    amounts = {"observed": observed} | {name: cls.expected(z) for name, z in BANDS.items()}
    amounts["bump_hunt_observed"] = observed if is_blind or is_uncut else bump_hunt.observed()
    amounts["bump_hunt_expected"] = amounts["expected"] if is_uncut else bump_hunt.expected()
    # The order of the keys is that of the columns.
    row: dict[str, Any] = {"signal": task.name, **amounts}
    if per_fb := events_per_fb(task, settings.limits.luminosity if settings.limits else None):
        row |= {f"{name}_fb": amounts[name] / per_fb for name in AMOUNTS}
    with_bias = cls.model.signals[0]
    has_one_control = bool(choices[0].control) and not settings.has_channels
    # Bonferroni's rule pays for the number of channels.
    p_fits = (len(tests) * test.background.p_of_fit(test.model) for test in tests)
    positions = (f"{position:.4g}" for test in tests for position in test.fitted[1].positions)
    row |= {
        "spurious_signal": with_bias.spurious if has_one_control else math.nan,
        "weighting": listed(test.weights.name for test in tests),
        "weights": listed(test.weights.description for test in tests),
        **place_of(tests, task),
        "z_local": math.nan if is_blind else z_local,
        "efficiency": sum(x.share * x.best.target.signal.efficiency for x in choices),
        "test": cls.name,
        "control_bias": with_bias.bias if has_one_control else math.nan,
        "p_fit": math.nan if is_blind else min(*p_fits, 1.0),
        "other_peaks": "" if is_blind else listed(positions),
        "relative_width": task.relative_width if isinstance(task, GaussianPeaks) else math.nan,
        "set_aside": ", ".join(dict.fromkeys(x for each in choices for x in each.set_aside)),
    }
    row |= theory_of(tests, task)
    if tests[0].target.signal.varied:
        row["doubts"] = doubts_about([test.target.signal for test in tests])
    if settings.has_channels:
        row["channels"] = listed(each.name for each in choices)
        row["p_agreement"] = math.nan if is_blind else _p_of_agreement(cls.model)
    impacts = impacts_on(cls, amounts["expected" if is_blind else "observed"])
    if not is_blind:
        unit = settings.limits.workspace_unit if settings.limits else None
        shared_unit = (settings.name, unit * per_fb) if unit and per_fb else None
        return Limit(row, impacts, cls.model, shared_unit)
    # Other peaks stay hidden too: in a scan, the sidebands are other positions' windows.
    blinded = [
        impact._replace(pull=math.nan, pull_error=math.nan)
        for impact in impacts
        if impact.kind is not Kind.OTHER_PEAK and not impact.uncertainty.endswith(MISFIT_OF_PEAKS)
    ]
    return Limit(row, blinded, None)


def listed(texts: Iterable[str]) -> str:
    """Return some texts as one cell of limits.csv, each only once."""
    return "; ".join(dict.fromkeys(texts))


def _in_the_narrowest_channel(tests: Sequence[LimitTest]) -> Target:
    return min(tests, key=lambda test: test.target.signal.window.width).target


def place_of(tests: Sequence[LimitTest], task: SignalSample | GaussianPeaks) -> dict[str, Any]:
    """Return the columns that say where a signal lies. Its mass is as stated, or its median."""
    target = _in_the_narrowest_channel(tests)
    stated = task.mass if isinstance(task, SignalSample) else None
    window, mass = target.signal.window, target.quantiles[1] if stated is None else float(stated)
    return {"feature": window.feature, "mass": mass, "low": window.low, "high": window.high}


def theory_of(tests: Sequence[LimitTest], task: SignalSample | GaussianPeaks) -> dict[str, Any]:
    """Return the columns that only a signal with a stated mass or cross section has."""
    columns: dict[str, Any] = {}
    if isinstance(task, SignalSample) and task.mass is not None:
        low, median, high = _in_the_narrowest_channel(tests).quantiles
        columns = {"peak_median": median, "peak_width": (high - low) / 2}
    if isinstance(task, SignalSample) and task.cross_section:
        columns["cross_section"] = float(task.cross_section)
    return columns


def joined_model(choices: Sequence[Choice], models: Sequence[Model], settings: Settings) -> Model:
    """Return the one model of a search, given a model for each of its channels' choices."""
    if not settings.has_channels:
        return models[0]
    by_name = {each.name: model for each, model in zip(choices, models, strict=True)}
    return Model.joined(by_name, [each.share for each in choices])


def events_per_fb(task: SignalSample | GaussianPeaks, luminosity: float | None) -> float | None:
    """Return the signal events that a cross section of 1 fb gives, if the entry says enough."""
    if isinstance(task, GaussianPeaks):
        return luminosity
    return luminosity * task.acceptance if luminosity and task.acceptance else None


def _tested(
    choices: Sequence[Choice], tests: Sequence[LimitTest], settings: Settings
) -> tuple[AsymptoticCLs, float]:
    """Return the CLs that gives the limits of one test of each choice, and the local significance.

    Each allows for the control's bias, which may shrink an excess but never turns it to a deficit.
    """
    joined = partial(joined_model, choices, settings=settings)
    models = [test.model for test in tests]
    biases = [
        test.bias(each.control) if each.control else UNMEASURED
        for each, test in zip(choices, tests, strict=True)
    ]
    plain = joined(models)
    z = float(plain.significance())
    if not any(each.control for each in choices):
        return cls_for(plain), z
    if z > 0:
        for_search = [
            with_spurious_signal(bias.for_search(), model) if each.control else model
            for each, bias, model in zip(choices, biases, models, strict=True)
        ]
        z = max(float(joined(for_search).significance()), 0)
    pairs = zip(biases, models, strict=True)
    return cls_for(joined([with_spurious_signal(x.for_limit(), model) for x, model in pairs])), z


def _p_of_agreement(model: Model) -> float:
    """Return the p-value of the channels' own amounts of signal being one and the same."""
    if len(model.channels) < 2:
        return math.nan
    fits = [Model.of(channel).best for channel in model.channels]
    gain = float(model.best.deviance) - sum(float(fit.deviance) for fit in fits)
    return float(chdtrc(len(fits) - 1, max(gain, 0)))
