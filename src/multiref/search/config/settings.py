"""One entry of `searches`, checked and parsed: what a search reads and what it tries.

The Snakefile reads this to lay out jobs, so it imports nothing heavy.
"""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, Self

from multiref.errors import InputError
from multiref.events.windows import Window, as_windows, require_distinct
from multiref.search.config import tuning
from multiref.search.config.by_mass import ByMass
from multiref.search.config.choices import (
    choose_classifier,
    choose_cuts,
    choose_fit_range,
    choose_method,
    choose_pairs,
    on_chosen_background,
    reads_features,
    require_aimable,
)
from multiref.search.config.expression_checks import check_expressions, refuse_truth
from multiref.search.config.methods import (
    BACKGROUNDS,
    BUMP_HUNT,
    DEFAULT_BACKGROUND,
    KERNELS,
    METHODS,
    BackgroundRow,
    Pair,
    bump_hunt_on,
)
from multiref.search.config.positions import positions_of, require_few_points, scaled_positions
from multiref.search.config.requests import (
    EventSource,
    InjectionStudy,
    LimitStudy,
    SignalSample,
    names_files,
    require_distinct_names,
    require_weightable,
)
from multiref.search.config.scan import Scan
from multiref.search.config.sources import Access, Sources

_DEFAULT_FOLDS, _DEFAULT_ENSEMBLE, _DEFAULT_SIDEBANDS = 5, 5, 2.0
# In the entry of a control, and never in a user's: what its search has in place of its own keys.
_SEARCHED = "searched"
# Likewise in the entry of a channel, which it marks as one.
IN_A_CHANNEL = "in_a_channel"
# Likewise, the luminosity that a channel's figures show.
CHANNEL_LUMINOSITY = "channel_luminosity"
# Either of these keys divides a search into channels.
DIVIDING_KEYS = ("channels", "resolution")


@dataclass(frozen=True)
class Method:
    """The method of one search, with the pairs that its entry allows."""

    # A key of `METHODS`.
    name: str
    pairs: tuple[Pair, ...]
    # The entry's `background`, and the relative uncertainty that it states for its simulations.
    background: str
    simulation_uncertainty: float | None
    # The shares of the events that are kept, from the loosest. Only a method that counts has any.
    cuts: tuple[float, ...]

    @property
    def is_counting(self) -> bool:
        """Whether it counts the events that pass `cuts`, and so decorrelates nothing."""
        return METHODS[self.name].is_counting

    @property
    def trains(self) -> bool:
        """Whether it trains any classifier."""
        return any(pair.weighting.trains for pair in self.pairs) and min(self.cuts, default=0) < 1

    @property
    def pairs_by_region(self) -> list[Pair]:
        """The pairs that test each position of the first window in a region of its own."""
        return [pair for pair in self.pairs if not pair.fits_whole_spectrum]

    @property
    def pairs_at_once(self) -> list[Pair]:
        """The pairs that test all positions of the first window at once."""
        return [pair for pair in self.pairs if pair.fits_whole_spectrum]

    @property
    def bump_hunt(self) -> Pair:
        """The pair that tests the uncut spectrum. It need not be among `pairs`."""
        return bump_hunt_on(self.background)

    @property
    def background_row(self) -> BackgroundRow:
        """The row of the entry's `background`."""
        return BACKGROUNDS[self.background]


@dataclass(frozen=True)
class Training:
    """How a search's classifiers are trained."""

    # A name; from Python, also a classifier of the user's own.
    classifier: Any
    # The number of folds into which the events are dealt, and of classifiers for each fold.
    folds: int
    ensemble: int
    # The signals that aimed weights are taught.
    aim_at: tuple[SignalSample, ...]

    @property
    def taught_classifier(self) -> Any:
        """The classifier that learns a given signal, or counts. Kernels seek only unknown ones."""
        return "boosted_trees" if self.classifier == KERNELS else self.classifier


@dataclass(frozen=True)
class Settings:
    """A search's choices, all made before any event is seen."""

    # What they were parsed from. Jobs get this, since Snakemake reruns only on plain data.
    entry: Mapping[str, Any] = field(repr=False, compare=False)
    name: str
    sources: Sources
    scan: Scan
    # The columns without a window that weights may read.
    features: tuple[str, ...]
    method: Method
    training: Training
    injection: InjectionStudy | None
    limits: LimitStudy | None
    # Every random number of the search follows from this.
    seed: int
    # Whether all that the events inside the first window decide is withheld.
    blind: bool

    @classmethod
    def from_config(cls, search: Mapping[str, Any], access: Access | None = None) -> Self:
        """Parse an entry that has passed `check_schema`, or raise an `InputError`."""
        if any(key in search for key in DIVIDING_KEYS):
            return replace(cls.from_config(_shared_by_channels(search), access), entry=search)
        ranges, features = as_windows(search["windows"]), tuple(search.get("features", ()))
        sources = Sources.of(search, access or Access())
        require_distinct(ranges, features)
        if sources.data.weight or "weight" in search.get("control", {}):
            require_weightable(search)
        name = choose_method(search)
        aims = _aims_of(search, name)
        ranges, features = _as_the_method_reads(name, ranges, features)
        positions = tuple(
            positions_of(span, search["windows"][at], first=not at)
            for at, span in enumerate(ranges)
        )
        require_few_points(math.prod(map(len, positions)))
        if "width_scale" in search:
            first = scaled_positions(positions[0], ByMass.of(search["width_scale"], "width_scale"))
            ranges = reduce(Window.joined, first), *ranges[1:]
            positions = first, *positions[1:]
        pairs = choose_pairs(name, positions, features, bool(aims))
        method = Method(
            name,
            on_chosen_background(search, name, pairs),
            search.get("background", DEFAULT_BACKGROUND),
            search.get("simulation_uncertainty"),
            choose_cuts(search, features, len(ranges)) if METHODS[name].is_counting else (),
        )
        training = Training(
            choose_classifier(search, name),
            search.get("folds", _DEFAULT_FOLDS),
            search.get(
                "ensemble", tuning.ENSEMBLE_OF_AUTO if name == "auto" else _DEFAULT_ENSEMBLE
            ),
            aims,
        )
        _check_control(search.get("control"))
        scan = Scan(
            ranges,
            positions,
            _vetoes_of(search),
            search.get("sidebands", _DEFAULT_SIDEBANDS),
            choose_fit_range(search, ranges[0], method.pairs),
        )
        injection, limits = search.get("injection"), search.get("limits")
        settings = cls(
            entry=search,
            name=search.get("name", "search"),
            sources=sources,
            scan=scan,
            features=features,
            method=method,
            training=training,
            injection=injection and InjectionStudy.of(injection),
            limits=None if limits is None else LimitStudy.of(limits),
            seed=search.get("seed", 0),
            blind=search.get("blind", False),
        )
        of_data = sources.data.select, search.get("control", {}).get("select")
        of_signals = (source.select for source in settings.signal_sources)
        check_expressions(sources.preparation, settings.named_columns, of_data, of_signals)
        refuse_truth(sources.preparation.sources(*settings.spectators), "the `spectators`")
        return settings

    def changed(self, **changes: Any) -> Self:
        """Return the same search with some keys replaced. None restores a key's default."""
        entry = {**self.entry, **changes}
        given = {key: value for key, value in entry.items() if value is not None}
        return self.from_config(given, self.sources.access)

    def without(self, columns: Container[str]) -> Self:
        """Return the same search without these features or further windows."""
        windows = [each for each in self.entry["windows"] if each["feature"] not in columns]
        features = [name for name in self.entry.get("features", ()) if name not in columns]
        changes = {"windows": windows, "features": features, "seed": self.seed}
        if not (features or windows[1:]):
            # Only the mass is left, so the search becomes a bump hunt.
            changes |= dict.fromkeys(["method", "aim_at", "cuts"])
        elif len(windows) == 1 and METHODS[self.method.name].needs_several_windows:
            changes |= {"method": "cwola", "cuts": None}
        return self.changed(**changes)

    def in_one_fold(self) -> Self:
        """Return the same search with one fold, in which the events keep their file's order."""
        return replace(self, training=replace(self.training, folds=1))

    @property
    def control(self) -> Self | None:
        """The very same search on the events that hold no signal, if the entry has a `control`."""
        if "control" not in self.entry or self.has_channels:
            return None
        source, own_select = dict(self.entry["control"]), self.sources.preparation.select
        select = source.pop("select", own_select)
        simulations = source.pop("simulations", self.entry.get("simulations"))
        data = source if names_files(source) else self.entry["data"]
        studies = dict.fromkeys(["control", "limits", "injection", "blind", "spectators"])
        searched = {_SEARCHED: {"select": own_select}} if self.training.aim_at else {}
        is_required = METHODS[self.entry.get("method", "auto")].needs_simulations
        is_background = self.method.background_row.needs_simulations
        if not (is_required or is_background or self.learns_from_simulations):
            # They only serve a check of the data's own peaks.
            simulations = None
        return self.changed(
            data=data, select=select, simulations=simulations, **studies, **searched
        )

    @property
    def has_channels(self) -> bool:
        """Whether it combines channels. If so, it only has what those share: see `channels.py`."""
        return any(key in self.entry for key in DIVIDING_KEYS)

    @property
    def is_a_forecast(self) -> bool:
        """Whether its data are a simulation, from which its limits are only foretold."""
        return "forecast" in self.entry

    @property
    def luminosities(self) -> tuple[float, ...]:
        """Those of its forecast, in 1/fb. The jobs that do not depend on them are not told them."""
        return tuple(self.entry.get("forecast", {}).get("luminosities", ()))

    @property
    def luminosity(self) -> float | None:
        """That of its data in 1/fb, if it is given. A forecast has no data."""
        of_limits = self.limits.luminosity if self.limits else None
        return None if self.is_a_forecast else self.entry.get(CHANNEL_LUMINOSITY, of_limits)

    @property
    def is_control(self) -> bool:
        """Whether this is another search's control. It is known only if there is an `aim_at`."""
        return _SEARCHED in self.entry

    @property
    def for_signals(self) -> Self:
        """The settings with which signals are read.

        A control's own selection is made to reject signals, so they pass that of its search.
        """
        preparation = replace(self.sources.preparation, **self.entry.get(_SEARCHED, {}))
        return replace(self, sources=replace(self.sources, preparation=preparation))

    @property
    def baselines(self) -> dict[str, Self]:
        """The plainer searches that an injection study compares this one with, by method."""
        plain = dict.fromkeys(["classifier", "cuts", "aim_at"])
        bump_hunt = {BUMP_HUNT: self.changed(method=BUMP_HUNT, **plain)}
        if DEFAULT_BACKGROUND in self.method.background_row.replaces:
            # A count against the sidebands would discover the structure that made them unfit.
            return bump_hunt
        plain |= dict.fromkeys(["fit_range", "background"])
        cwola = {"cwola": self.changed(method="cwola", **plain)} if len(self.columns) > 1 else {}
        return cwola | bump_hunt | {"inclusive": self.changed(method="inclusive", **plain)}

    @property
    def columns(self) -> list[str]:
        """The columns that the search reads: the first mass, other windows', then the features."""
        return [*(window.feature for window in self.scan.ranges), *self.features]

    @property
    def named_columns(self) -> list[str]:
        """The columns that the entry names, which its method may not all read."""
        windows, features = self.entry["windows"], self.entry.get("features", ())
        return [*(window["feature"] for window in windows), *features]

    @property
    def spectators(self) -> tuple[str, ...]:
        """The columns that are shown for an excess, and never searched."""
        return tuple(self.entry.get("spectators", ()))

    @property
    def signal_sources(self) -> list[EventSource]:
        """The files of every signal: for limits, to aim at, and to inject."""
        signals = *(self.limits.signals if self.limits else ()), *self.training.aim_at
        injected = [self.injection.signal] if self.injection else []
        return [*(signal.source for signal in signals), *injected]

    @property
    def rests_on_simulations(self) -> bool:
        """Whether the simulations predict the counts, so that their faults can fake an excess."""
        return self.method.background_row.needs_simulations

    @property
    def learns_from_simulations(self) -> bool:
        """Whether the simulations are reweighted to be a counting method's reference."""
        return METHODS[self.method.name].needs_simulations and self.method.trains

    @property
    def classifier_inputs(self) -> list[int]:
        """The places, among the columns after the first, of those that a classifier sees."""
        others = enumerate(self.scan.positions[1:])
        scanned = [at for at, windows in others if len(windows) > 1]
        features = range(len(self.scan.ranges) - 1, len(self.columns) - 1)
        return [*(() if self.method.is_counting else scanned), *features]

    @property
    def tested_folds(self) -> range:
        """The folds whose classifiers enter the test. Fold 0 has nothing to learn from."""
        return range(1, self.training.folds if self.method.trains else 0)


def _shared_by_channels(search: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entry of all that a search's channels share: the first window, and the limits."""
    if all(key in search for key in DIVIDING_KEYS):
        raise InputError("`resolution` makes channels, and `channels` lists some too. Keep one.")
    if "injection" in search:
        raise InputError(
            "An `injection` study takes a single channel. Remove it, or give it to a search of one "
            "channel's events."
        )
    keys = "name", "sidebands", "seed", "blind", "limits", "forecast", "labels"
    shared = {key: search[key] for key in keys if key in search}
    luminosities = [each.get("luminosity") for each in search.get("channels", ())]
    if any(luminosities) and "limits" in search and "luminosity" not in search["limits"]:
        if not all(luminosities):
            raise InputError(
                "Only some of the `channels` have a `luminosity`. Give each one, or give "
                "`limits.luminosity` for the others."
            )
        shared["limits"] = {**search["limits"], "luminosity": sum(luminosities)}
    return shared | {"windows": search["windows"][:1]}


def _aims_of(search: Mapping[str, Any], method: str) -> tuple[SignalSample, ...]:
    # Only a limit has uncertainties.
    entries = ({**signal, "uncertainties": {}} for signal in search.get("aim_at", ()))
    aims = tuple(SignalSample.of(entry, {}) for entry in entries)
    if aims:
        require_aimable(search, method)
        require_distinct_names([signal.name for signal in aims], "aim_at")
    return aims


def _as_the_method_reads(
    method: str, ranges: tuple[Window, ...], features: tuple[str, ...]
) -> tuple[tuple[Window, ...], tuple[str, ...]]:
    """Return the windows and the features that a method uses, of those that an entry lists."""
    if not reads_features(method):
        return ranges[:1], ()
    if METHODS[method].is_counting and not METHODS[method].needs_several_windows:
        # Without their windows, the other resonant features are ordinary inputs.
        return ranges[:1], (*(span.feature for span in ranges[1:]), *features)
    return ranges, features


def _vetoes_of(search: Mapping[str, Any]) -> tuple[Window, ...]:
    return tuple(
        Window(window["feature"], *edges)
        for window in search["windows"]
        for edges in window.get("veto", ())
    )


def _check_control(control: Mapping[str, Any] | None) -> None:
    if control is None or names_files(control):
        return
    if "select" not in control:
        raise InputError("`control` names no events. Give it a `select`, a `path`, or both.")
    if others := sorted(set(control) - {"select", "simulations"}):
        raise InputError(f"The control's `{others[0]}` needs a `path`. Give one, or remove it.")
