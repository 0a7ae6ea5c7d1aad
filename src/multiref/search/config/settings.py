"""One entry of `searches`, checked and parsed: what a search reads and what it tries.

The Snakefile reads this to lay out jobs, so it imports nothing heavy.
"""

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import pairwise, product
from typing import Any, Self

from multiref.errors import InputError
from multiref.events.collections import Collection
from multiref.events.preparation import Preparation
from multiref.events.windows import Window, as_windows, require_distinct
from multiref.search.config import tuning
from multiref.search.config.choices import (
    any_trains,
    choose_classifier,
    choose_cuts,
    choose_fit_range,
    choose_method,
    choose_weightings,
    on_simulations,
    reads_features,
    require_aimable,
)
from multiref.search.config.expression_checks import check_expressions
from multiref.search.config.methods import (
    BUMP_HUNT,
    KERNELS,
    METHODS,
    SIMULATED_BUMP_HUNT,
    WEIGHTINGS,
)
from multiref.search.config.positions import positions_of, require_few_points
from multiref.search.config.requests import (
    EventSource,
    InjectionStudy,
    LimitStudy,
    SignalSample,
    SimulationSource,
    names_files,
    require_own_names,
)

_PLAIN_KEYS = (
    *("name", "folds", "ensemble", "sidebands", "seed", "blind", "lumi_mask"),
    *("background", "simulation_uncertainty"),
)
# How a search is split into jobs changes none of its results.
JOB_KEYS = ("points_per_job", "files_per_job")
# In the entry of a control, and never in a user's: what its search has in place of its own keys.
_SEARCHED = "searched"

# One window for each resonant feature; the bump is sought in the first.
Point = tuple[Window, ...]


@dataclass(frozen=True)
class Access:
    """How a search gets at its files, which changes none of its results."""

    cores: int = 1
    # In the workflow, other jobs have read them. By `Need.key`, their `files` and `skims`.
    skimmed: Mapping[str, Mapping[str, Sequence[str]]] | None = None


@dataclass(frozen=True)
class Settings:
    """A search's choices, all made before any event is seen."""

    # What they were parsed from. Jobs get this, since Snakemake reruns only on plain data.
    entry: Mapping[str, Any] = field(repr=False, compare=False)
    data: EventSource
    simulations: tuple[SimulationSource, ...]
    injection: InjectionStudy | None
    limits: LimitStudy | None
    preparation: Preparation
    event_id: tuple[str, ...]
    ranges: tuple[Window, ...]
    positions: tuple[tuple[Window, ...], ...]
    # Ranges of the resonant features that are left out.
    vetoes: tuple[Window, ...]
    features: tuple[str, ...]
    method: str
    weightings: tuple[str, ...]
    # A name; from Python, also a classifier of the user's own.
    classifier: Any
    # Empty unless the method counts.
    cuts: tuple[float, ...]
    # Of a whole-spectrum fit, if the data are not to choose it.
    fit_range: Window | None
    name: str = "search"
    folds: int = 5
    ensemble: int = 5
    sidebands: float = 2.0
    seed: int = 0
    blind: bool = False
    points_per_job: int | None = None
    aim_at: tuple[SignalSample, ...] = ()
    lumi_mask: str | None = None
    files_per_job: int | None = None
    background: str = "sidebands"
    simulation_uncertainty: float | None = None
    access: Access = field(default_factory=Access, repr=False, compare=False)

    @classmethod
    def from_config(cls, search: Mapping[str, Any], access: Access | None = None) -> Self:
        """Parse an entry that has passed `check_schema`."""
        entries, features = search["windows"], tuple(search.get("features", ()))
        ranges = as_windows(entries)
        missing, event_id = tuple(search.get("missing_values", ())), search.get("event_id", ())
        objects = {name: Collection(**each) for name, each in search.get("objects", {}).items()}
        preparation = Preparation(search.get("define", {}), search.get("select"), missing, objects)
        preparation.check()
        require_distinct(ranges, features)
        method = choose_method(search)
        aims = tuple(SignalSample.of(signal, {}) for signal in search.get("aim_at", ()))
        if aims:
            require_aimable(search, method)
            require_own_names([signal.name for signal in aims], "aim_at")
        row = METHODS[method]
        if (row.counts and not row.needs_several_windows) or not reads_features(method):
            # Without their windows, the other resonant features are ordinary inputs.
            ranges, features = ranges[:1], (*(span.feature for span in ranges[1:]), *features)
        if not reads_features(method):
            features = ()
        positions = tuple(positions_of(span, entries[at], not at) for at, span in enumerate(ranges))
        require_few_points(math.prod(map(len, positions)))
        weightings = choose_weightings(method, positions, features, bool(aims))
        weightings = on_simulations(search, method, weightings)
        classifier = choose_classifier(search, method)
        cuts = choose_cuts(search, features, len(ranges)) if row.counts else ()
        _check_control(search.get("control"))
        study, limits = search.get("injection"), search.get("limits")
        defaults: dict[str, Any] = {"ensemble": tuning.ENSEMBLE_OF_AUTO} if method == "auto" else {}
        settings = cls(
            entry=search,
            data=EventSource.of(search.get("data")),
            simulations=tuple(map(SimulationSource.of, search.get("simulations", ()))),
            injection=study and InjectionStudy.of(study),
            limits=None if limits is None else LimitStudy.of(limits),
            preparation=preparation,
            event_id=(event_id,) if isinstance(event_id, str) else tuple(event_id),
            ranges=ranges,
            positions=positions,
            vetoes=tuple(
                Window(entry["feature"], *edges)
                for entry in entries
                for edges in entry.get("veto", ())
            ),
            features=features,
            method=method,
            weightings=weightings,
            classifier=classifier,
            cuts=cuts,
            fit_range=choose_fit_range(search, ranges[0], weightings),
            aim_at=aims,
            access=access or Access(),
            **defaults | {key: search[key] for key in (*_PLAIN_KEYS, *JOB_KEYS) if key in search},
        )
        of_data = settings.data.select, search.get("control", {}).get("select")
        of_signals = (source.select for source in settings.signal_sources)
        check_expressions(preparation, settings.named_columns, of_data, of_signals)
        return settings

    def changed(self, **changes: Any) -> Self:
        """The same search with some keys replaced. None restores a key's default."""
        entry = {**self.entry, **changes}
        given = {key: value for key, value in entry.items() if value is not None}
        return self.from_config(given, self.access)

    def without(self, columns: Container[str]) -> Self:
        """Return the same search without these features or further windows."""
        windows = [each for each in self.entry["windows"] if each["feature"] not in columns]
        features = [name for name in self.entry.get("features", ()) if name not in columns]
        changes = {"windows": windows, "features": features, "seed": self.seed}
        if not (features or windows[1:]):
            # Only the mass is left, so the search becomes a bump hunt.
            changes |= dict.fromkeys(["method", "aim_at", "cuts"])
        elif len(windows) == 1 and METHODS[self.method].needs_several_windows:
            changes |= {"method": "cwola", "cuts": None}
        return self.changed(**changes)

    @property
    def control(self) -> Self | None:
        """The very same search, on the events that hold no signal."""
        if "control" not in self.entry:
            return None
        source = dict(self.entry["control"])
        select = source.pop("select", self.preparation.select)
        simulations = source.pop("simulations", self.entry.get("simulations"))
        data = source if names_files(source) else self.entry["data"]
        studies = dict.fromkeys(["control", "limits", "injection", "blind"])
        searched = {_SEARCHED: {"select": self.preparation.select}} if self.aim_at else {}
        is_required = METHODS[self.entry.get("method", "auto")].needs_simulations
        if not (is_required or self.on_simulations or self.learns_from_simulations):
            # They only serve a check of the data's own peaks.
            simulations = None
        return self.changed(
            data=data, select=select, simulations=simulations, **studies, **searched
        )

    @property
    def is_control(self) -> bool:
        """Known only of a search that aims at signals."""
        return _SEARCHED in self.entry

    @property
    def for_signals(self) -> Self:
        """A control's own selection is made to reject signals, so they pass that of its search."""
        preparation = replace(self.preparation, **self.entry.get(_SEARCHED, {}))
        return replace(self, preparation=preparation)

    @cached_property
    def points(self) -> list[Point]:
        """Every combination of windows; those that share the first window are adjacent."""
        return list(product(*self.positions))

    @property
    def columns(self) -> list[str]:
        return [*(window.feature for window in self.ranges), *self.features]

    @property
    def named_columns(self) -> list[str]:
        """Those of the entry, which a method may not all use."""
        windows, features = self.entry["windows"], self.entry.get("features", ())
        return [*(window["feature"] for window in windows), *features]

    @property
    def signal_sources(self) -> list[EventSource]:
        signals = *(self.limits.signals if self.limits else ()), *self.aim_at
        injected = [self.injection.signal] if self.injection else []
        return [*(signal.source for signal in signals), *injected]

    @property
    def trains(self) -> bool:
        return any_trains(self.weightings, self.cuts)

    @property
    def on_simulations(self) -> bool:
        return self.background == "simulations"

    @property
    def learns_from_simulations(self) -> bool:
        """Whether they are reweighted to be a counting method's reference."""
        return METHODS[self.method].needs_simulations and self.trains

    @property
    def taught_classifier(self) -> Any:
        """What learns a given signal, or counts. Kernels only seek an unknown one."""
        return "boosted_trees" if self.classifier == KERNELS else self.classifier

    @property
    def bump_hunt(self) -> str:
        """The weighting of the uncut spectrum."""
        return SIMULATED_BUMP_HUNT if self.on_simulations else BUMP_HUNT

    @property
    def counts(self) -> bool:
        return METHODS[self.method].counts

    @property
    def classifier_inputs(self) -> list[int]:
        """Of the columns after the first, those that a classifier sees, and not a window's vote."""
        scanned = [at for at, windows in enumerate(self.positions[1:]) if len(windows) > 1]
        features = range(len(self.ranges) - 1, len(self.columns) - 1)
        return [*(() if self.counts else scanned), *features]

    @property
    def local_weightings(self) -> list[str]:
        """Those that test each position of the first window against its own sidebands."""
        return [name for name in self.weightings if not WEIGHTINGS[name].is_whole]

    @cached_property
    def rungs(self) -> list[range]:
        """The first window's positions for each of its widths, from the narrowest."""
        windows = self.positions[0]
        starts = [at for at in range(1, len(windows)) if windows[at].low <= windows[at - 1].low]
        return [range(*pair) for pair in pairwise([0, *starts, len(windows)])]

    def shares_of(self, weighting: str) -> dict[int, float]:
        """The first window's positions at which it runs, with their shares of the false alarms.

        Every width gets the same. Beside other weightings, training is done at fewer positions.
        Aimed weights move their share to where their signals lie.
        """
        windows = self.positions[0]
        is_fine = len(windows) > 2 and windows[1].low - windows[0].low < windows[0].width / 3
        row = WEIGHTINGS[weighting]
        is_spared = is_fine and row.trains and not row.needs_signals and len(self.weightings) > 1
        rungs, share = [rung[:: 1 + is_spared] for rung in self.rungs], self.share_of(weighting)
        return {at: share / (len(rungs) * len(rung)) for rung in rungs for at in rung}

    def share_of(self, weighting: str) -> float:
        """Of the search's false alarms, for all of the weighting's trials together."""
        total = sum(WEIGHTINGS[name].share for name in self.weightings)
        return WEIGHTINGS[weighting].share / total if total else 1.0

    @property
    def reach(self) -> Window:
        """All of the first feature that some window or sideband covers."""
        ends = (self.positions[0][rung[end]] for rung in self.rungs for end in (0, -1))
        return reduce(Window.joined, (window.widened(self.sidebands) for window in ends))

    @property
    def grows(self) -> bool:
        """Whether the first window grows so much that its scan is even in the logarithm."""
        return self.positions[0][self.rungs[0][-1]].width > 1.5 * self.positions[0][0].width

    @property
    def points_per_region(self) -> int:
        return len(self.points) // len(self.positions[0])

    def region_points(self, region: int) -> range:
        """The numbers of the points that share one position of the first window."""
        return range(region * self.points_per_region, (region + 1) * self.points_per_region)

    @property
    def tested_folds(self) -> range:
        """The folds whose classifiers enter the test. Fold 0 has nothing to learn from."""
        return range(1, self.folds if self.trains else 0)

    @property
    def is_scan(self) -> bool:
        return any(len(windows) > 1 for windows in self.positions)

    @cached_property
    def parts(self) -> list[range]:
        """The numbers of each job's points. A linear classifier is quicker than a job's start."""
        if not self.local_weightings:
            return [range(len(self.points))]
        if not self.counts:
            # A region's templates are ranked together, and share one classifier.
            unit = self.points_per_region
            default = unit * (5 if self.on_simulations else 25)
        else:
            is_quick = self.classifier == "linear" and not self.learns_from_simulations
            unit, default = 1, 1000 if is_quick else 100
        n_units = len(self.points) // unit
        n_parts = math.ceil(n_units / max((self.points_per_job or default) // unit, 1))
        edges = [unit * (at * n_units // n_parts) for at in range(n_parts + 1)]
        return [range(*pair) for pair in pairwise(edges)]


def _check_control(control: Mapping[str, Any] | None) -> None:
    if control is None or names_files(control):
        return
    if "select" not in control:
        raise InputError("`control` names no events. Give it a `select`, a `path`, or both.")
    if others := sorted(set(control) - {"select", "simulations"}):
        raise InputError(f"The control's `{others[0]}` needs a `path`. Give one, or remove it.")
