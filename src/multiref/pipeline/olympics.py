"""The black boxes of the `olympics` target: their files, their searches and their look-alikes."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, Self

from multiref.errors import InputError
from multiref.events.feature_names import JET_COLUMNS, columns_to_cluster
from multiref.events.generation.decays import DEFAULT_DECAY
from multiref.events.generation.plan import SamplePlan
from multiref.events.generation.recipe import ANY_MASS_ABOVE_3_TEV, Detector, ShardRecipe
from multiref.io.reading.particle_parts import Clustering, number_of_parts
from multiref.search.config.entries import check_schema
from multiref.search.config.needs import all_needs
from multiref.search.config.settings import Settings
from multiref.studies.olympics.truth import SIGNALS

FOLDER = "results/olympics"
OFFICIAL, LOOK_ALIKE = "official", "look-alike"

# With a third jet above this pT in TeV, a look-alike also keeps an event for its three jets' mass.
_THIRD_JET = 0.3
# So many of a look-alike's events put 317,000 in 3 < mjj < 4 TeV. The R&D file has 323,315.
_FULL_SIZE = 520_000
_OFFICIAL_EVENTS, _BYTES_AN_EVENT = 1_000_000, 2600
# Pythia's settings and the detector of each look-alike. As in the challenge, the first has another
# tune (ATLAS's A14) and the second another shower: Vincia's, since Herwig is not at hand.
_SIMULATORS = {
    1: (
        ("Tune:pp = 21",),
        Detector(track_efficiency=0.8, ecal_tower=0.025, hcal_resolution=(0.05, 1.2)),
    ),
    2: (
        ("PartonShowers:model = 2", "Vincia:ewMode = 0", "Vincia:sectorShower = off"),
        Detector(track_efficiency=0.92, hcal_tower=0.12),
    ),
    3: ((), Detector()),
}


def events_file(number: int | str, kind: str) -> str:
    if kind == OFFICIAL:
        return f"{FOLDER}/{kind}/events_LHCO2020_BlackBox{number}.h5"
    return f"{FOLDER}/{kind}/box{number}.h5"


# What figures call the events in each file.
BOX_TITLES = {
    events_file(number, kind): title.format(number)
    for number in SIGNALS
    for kind, title in {
        OFFICIAL: "LHC Olympics 2020, black box {}",
        LOOK_ALIKE: "multiref's look-alike of the LHC Olympics' box {} (generated, not official)",
    }.items()
}


@dataclass(frozen=True)
class Box:
    number: int
    kind: str
    settings: Settings
    # A look-alike's background, and then each of its signals. An official box has none.
    samples: tuple[SamplePlan, ...]

    @property
    def events(self) -> str:
        return events_file(self.number, self.kind)

    @property
    def master_key(self) -> str | None:
        """The file of labels. None was published for a box without signal."""
        return self.events.removesuffix("h5") + "masterkey" if SIGNALS[self.number] else None

    @property
    def names_read(self) -> list[str]:
        """What its search and its ranking read."""
        searched = (name for need in all_needs(self.settings) for name in need.request.sources())
        return [*searched, *JET_COLUMNS]

    @property
    def clustering(self) -> Clustering:
        """The jobs that cluster the box's file.

        They are planned before that file is there, so their number follows from its likely size.
        """
        n_events = sum(n for each in self.samples for n in each.events.values())
        n_parts = number_of_parts((n_events or _OFFICIAL_EVENTS) * _BYTES_AN_EVENT)
        return Clustering(self.events, None, columns_to_cluster(self.names_read), n_parts)


@dataclass(frozen=True)
class Olympics:
    url: str
    # By the name of each official file.
    md5: Mapping[str, str]
    boxes: Mapping[int, Box]

    @classmethod
    def of(cls, section: Mapping[str, Any], generate: Mapping[str, Any]) -> Self:
        """Parse the config's `olympics`. Its `generate` gives the seed and the shards' size."""
        kind = OFFICIAL if section["download"] else LOOK_ALIKE
        boxes = {}
        for number, size in zip(SIGNALS, section["sizes"], strict=True):
            samples = () if section["download"] else _look_alike(number, size, generate)
            boxes[number] = Box(number, kind, _search(section["search"], number, kind), samples)
        return cls(section["url"].rstrip("/"), section["md5"], boxes)

    @property
    def searches(self) -> dict[str, Settings]:
        return {box.settings.name: box.settings for box in self.boxes.values()}

    @property
    def samples(self) -> list[SamplePlan]:
        return [sample for box in self.boxes.values() for sample in box.samples]


def _search(search: Mapping[str, Any], number: int, kind: str) -> Settings:
    """Return the one search for this box, under a name that no user's search can have."""
    entry = deepcopy(dict(search)) | {"name": "box", "data": events_file(number, kind)}
    check_schema(entry, "olympics.search")
    try:
        if entry.get("blind"):
            raise InputError("A blind search gives no answer to score. Remove `blind`.")
        settings = Settings.from_config(entry | {"name": f"box{number}@{kind}"})
        all_needs(settings)
    except InputError as error:
        raise InputError(f"Config key 'olympics.search': {error}") from None
    return settings


def _look_alike(number: int, size: float, generate: Mapping[str, Any]) -> tuple[SamplePlan, ...]:
    """Return the samples of a box. A smaller one keeps the signal's S/√B."""
    pythia, detector = _SIMULATORS[number]
    background = ShardRecipe(
        seed=generate["seed"],
        stream="",
        size=generate["shard_size"],
        mjj=ANY_MASS_ABOVE_3_TEV,
        masses=None,
        pythia=pythia,
        detector=detector,
        veto=True,
        decay=DEFAULT_DECAY,
        particles=True,
        third_jet=_THIRD_JET,
    )

    def sample(part: str, n_events: float, recipe: ShardRecipe) -> SamplePlan:
        process = "background" if recipe.masses is None else "signal"
        own = replace(recipe, stream=f"olympics/box{number}/{part}")
        events = {process: max(round(n_events), 1)}
        return SamplePlan(f"box{number}_{part}@olympics", recipe.seed, events, {process: own})

    signals = (
        sample(
            f"signal{label}",
            signal.events * signal.in_range * size**0.5,
            replace(background, masses=signal.masses, decay=signal.decay),
        )
        for label, signal in enumerate(SIGNALS[number], start=1)
    )
    return sample("background", _FULL_SIZE * size, background), *signals
