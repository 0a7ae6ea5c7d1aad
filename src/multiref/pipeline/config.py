"""The config as typed records, with every check that its schema cannot make."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from multiref.errors import InputError, suggest
from multiref.events.generation.decays import DEFAULT_DECAY, SignalMasses, signal_commands
from multiref.events.generation.plan import PROCESSES, SamplePlan
from multiref.events.generation.recipe import Detector, ShardRecipe
from multiref.events.generation.tagger_samples import tagger_samples
from multiref.events.windows import Window, as_windows, require_distinct
from multiref.methods.lookup import extension_names, find_method, method_names
from multiref.pipeline.datasets import Dataset, describe_dataset
from multiref.pipeline.olympics import Olympics
from multiref.search.config.entries import check_searches, searches_of_events
from multiref.search.config.requests import HistogramRequest, require_no_events
from multiref.search.config.settings import Settings
from multiref.studies.collisions.options import CollisionOptions
from multiref.studies.cwola.options import CWoLaOptions
from multiref.studies.salad.options import SALADOptions

_Section = Mapping[str, Any]

_DEFAULT_SIMULATOR = "nominal"


@dataclass(frozen=True)
class Download:
    url: str
    sha256: str
    cache: str
    retries: int


@dataclass(frozen=True)
class CWoLaStudy:
    seeds: int
    methods: tuple[str, ...]
    options: CWoLaOptions

    @property
    def compared(self) -> tuple[str, ...]:
        """The methods of `extensions`. Plain CWoLa is always among the baselines."""
        return tuple(dict.fromkeys(["cwola", *self.methods, *extension_names("cwola")]))


@dataclass(frozen=True)
class SALADStudy:
    seeds: int
    methods: tuple[str, ...]
    setting: str
    # Each a list of Gaussian modes, as `events.synthetic` takes them.
    simulations: list[list[dict[str, float]]]
    options: SALADOptions

    @property
    def compared(self) -> tuple[str, ...]:
        """The methods of `extensions`. Multi-SALAD is always a baseline, and ours come last."""
        ours = extension_names("salad")
        baselines = [method for method in (*self.methods, "multi_salad") if method not in ours]
        return tuple(dict.fromkeys([*baselines, *ours]))


@dataclass(frozen=True)
class CollisionStudy:
    seeds: int
    options: CollisionOptions


@dataclass(frozen=True)
class TheoryStudy:
    seeds: int
    sizes: list[int]


@dataclass(frozen=True)
class Generation:
    shard_size: int
    samples: Mapping[str, SamplePlan]
    # Those that other targets are made from. Only their shards are written.
    for_other_targets: Mapping[str, SamplePlan]

    def sample(self, name: str) -> SamplePlan:
        if name in self.for_other_targets:
            return self.for_other_targets[name]
        if name not in self.samples:
            cure = suggest(name, self.samples)
            raise InputError(f"generate.samples has no sample {name!r}. {cure}")
        return self.samples[name]


@dataclass(frozen=True)
class Plots:
    dataset_title: str
    sizes: list[int]
    min_background_events: int
    single_runs: int
    dpi: int


@dataclass(frozen=True)
class Config:
    dataset: Dataset
    download: Download
    cwola: CWoLaStudy
    second_signal: CWoLaOptions
    salad: SALADStudy
    collisions: CollisionStudy
    theory: TheoryStudy
    generate: Generation
    olympics: Olympics
    searches: Mapping[str, Settings]
    plots: Plots


def parse_config(config: _Section) -> Config:
    """`config` is what `layers.resolve_config` returns."""
    for key in ("cwola", "second_signal", "collisions"):
        with _config_key(f"{key}.windows"):
            require_distinct(as_windows(config[key]["windows"]), config[key]["features"])
    dataset = describe_dataset(config["dataset"], Path("results/data"))
    plots, collisions = config["plots"], config["collisions"]
    olympics = Olympics.of(config["olympics"], config["generate"])
    return Config(
        dataset=replace(dataset, **config["dataset_options"]),
        download=Download(**config["download"]),
        cwola=_cwola(config["cwola"]),
        second_signal=CWoLaOptions.from_plain(config["cwola"] | config["second_signal"]),
        salad=_salad(config["salad"]),
        collisions=CollisionStudy(collisions["seeds"], CollisionOptions.from_plain(collisions)),
        theory=TheoryStudy(**config["theory"]),
        generate=_generation(config["generate"], [*olympics.samples, *tagger_samples()]),
        olympics=olympics,
        searches=_searches(config["searches"]),
        plots=Plots(**plots | {"dataset_title": plots["dataset_title"] or dataset.title}),
    )


def _searches(entries: list[dict[str, Any]]) -> dict[str, Settings]:
    searches = check_searches(entries)
    for index, settings in enumerate(searches.values()):
        for entry in (each.entry for each in searches_of_events(settings)):
            if "histogram" in entry:
                with _config_key(f"searches[{index}]"):
                    HistogramRequest.of(entry["histogram"])
                    require_no_events(entry)
    return searches


@contextmanager
def _config_key(key: str) -> Iterator[None]:
    """Say where in the config a check of the library failed."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Config key {key!r}: {error}") from None


def _methods(family: str, section: _Section, n_simulations: int = 1) -> tuple[str, ...]:
    known = method_names(family, n_simulations)
    for method in section["methods"]:
        if method in known:
            continue
        cure = suggest(method, known)
        if method in method_names(family, n_simulations + 100):
            cure = f"Remove it, or add to the {n_simulations} under 'salad.simulations'."
        raise InputError(f"Config key '{family}.methods' cannot hold {method!r}. {cure}")
    return tuple(section["methods"])


def _cwola(section: _Section) -> CWoLaStudy:
    methods, options = _methods("cwola", section), CWoLaOptions.from_plain(section)
    needs = {method: find_method("cwola", method).row.fewest_windows for method in methods}
    if short := [method for method in methods if needs[method] > len(options.windows)]:
        raise InputError(
            f"Config key 'cwola.windows' has {len(options.windows)}, but at least "
            f"{max(needs.values())} windows are needed by {', '.join(short)}: with fewer, the "
            "windows' accuracies cannot be identified (Lemma 1 of the paper). Add a window, or "
            "remove those from 'cwola.methods'."
        )
    return CWoLaStudy(section["seeds"], methods, options)


def _salad(section: _Section) -> SALADStudy:
    return SALADStudy(
        section["seeds"],
        _methods("salad", section, len(section["simulations"])),
        section["setting"],
        section["simulations"],
        SALADOptions.from_plain(section),
    )


def _generation(section: _Section, others: list[SamplePlan]) -> Generation:
    with _config_key("generate.mjj"):
        mjj = Window("mjj", **section["mjj"])
    samples: dict[str, SamplePlan] = {}
    for entry in section["samples"]:
        if (name := entry["name"]) in samples:
            raise InputError(f"generate.samples names {name!r} twice. Give each its own name.")
        samples[name] = _sample(entry, section, mjj)
    return Generation(section["shard_size"], samples, {each.name: each for each in others})


def _sample(entry: _Section, section: _Section, mjj: Window) -> SamplePlan:
    place = f"generate.samples, sample {entry['name']!r}"
    chosen = entry.get("simulator", _DEFAULT_SIMULATOR)
    if chosen not in section["simulators"]:
        cure = suggest(chosen, section["simulators"])
        raise InputError(f"{place}: generate.simulators has no {chosen!r}. {cure}")
    simulator = section["simulators"][chosen]
    events = {process: entry[process] for process in PROCESSES if entry.get(process)}
    if not events:
        raise InputError(f"{place} asks for no events. Set `background`, `signal` or both.")
    if "decay" in entry and "signal" not in entry:
        raise InputError(f"{place} has a `decay` but no `signal`. Add the number of events.")
    decay = entry.get("decay", DEFAULT_DECAY)
    recipes = {
        process: ShardRecipe(
            seed=section["seed"],
            stream=f"generate/{entry['name']}/{process}",
            size=section["shard_size"],
            mjj=mjj,
            masses=_masses(entry, decay, place) if process == "signal" else None,
            pythia=tuple(simulator.get("pythia", ())),
            detector=Detector.from_plain(simulator.get("detector", {})),
            veto=simulator.get("veto", True),
            decay=decay,
            particles=entry.get("particles", False),
        )
        for process in events
    }
    return SamplePlan(entry["name"], section["seed"], events, recipes)


def _masses(entry: _Section, decay: str, place: str) -> SignalMasses:
    if "masses" not in entry:
        raise InputError(f"{place} has a signal but no `masses`. Add them, in TeV.")
    masses = SignalMasses(**entry["masses"])
    try:
        signal_commands(decay, masses)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return masses
