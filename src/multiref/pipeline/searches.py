"""The files and jobs of the config's searches. Each method takes a rule's wildcards."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from multiref.classifiers.table import CLASSIFIERS
from multiref.io.reading.addresses import without_tokens
from multiref.pipeline.datasets import TITLES
from multiref.pipeline.fingerprints import file_fingerprints
from multiref.pipeline.olympics import BOX_TITLES
from multiref.search.config.background_words import figures_of
from multiref.search.config.channels import ChannelEntry, ChannelSearch, channels_of
from multiref.search.config.requests import GaussianPeaks, SignalSample
from multiref.search.config.settings import CHANNEL_LUMINOSITY, Settings
from multiref.search.config.splitting import parts_of

FOLDER = "results/search/{search}"
# A regular expression for the name of a search, of a channel, or of the control of either.
ANY_NAME = "[^/]+(?:/channels/[^/]+)?(?:/control)?"
# The keys of an entry that only its findings depend on, and those that only its output does.
_OF_FINDINGS = ("blind", "injection", "limits", "control", "forecast", "spectators")
_ONLY_SHOWN = ("labels", CHANNEL_LUMINOSITY)
EXAMPLE_SIGNALS = ("two_prong", "three_prong", "four_prong")
# Made-up events whose background has a peak, and two simulations of that.
WITH_A_PEAK = ("with_peak", "with_peak_simulation_1", "with_peak_simulation_2")
EXAMPLES = {
    name: f"results/search_examples/{name}.parquet"
    for name in ("events", "signal", "simulation_1", "simulation_2", *EXAMPLE_SIGNALS, *WITH_A_PEAK)
}


def is_made(file: object) -> bool:
    """Whether the workflow itself makes a file of events, so that it need not exist yet."""
    return str(file) in (*EXAMPLES.values(), *BOX_TITLES)


def own_fingerprints(files: Iterable[str | Path]) -> list[str]:
    """Return those of the user's own files. The workflow knows when it has remade one of its."""
    return file_fingerprints(file for file in files if not is_made(file))


class SearchPlan:
    def __init__(self, searches: Mapping[str, Settings], made: Callable[[str], Path]) -> None:
        """`made` gives the file with the channels that a search's `resolution` has made."""
        self.searches, self._made = searches, made
        self._parsed: dict[tuple[str, str], list[ChannelSearch]] = {}

    def settings(self, wildcards: Any) -> Settings:
        """A channel runs through the same rules as a search, as <search>/channels/<channel>.

        So does the control of either, with /control after that name.
        """
        name, *below = wildcards.search.split("/")
        settings = self.searches[name]
        if len(below) > 1:
            _, channel, *below = below
            settings = {each.name: each.settings for each in self.channels(name)}[channel]
        return (settings.control or settings) if below else settings

    def channel_entries(self, name: str) -> list[ChannelEntry]:
        entry = self.searches[name].entry
        if "resolution" in entry:
            return list(json.loads(self._made(name).read_bytes()))
        return list(entry.get("channels", ()))

    def channels(self, name: str) -> list[ChannelSearch]:
        entries = self.channel_entries(name)
        key = name, repr(entries)
        if key not in self._parsed:
            self._parsed[key] = channels_of(self.searches[name], entries)
        return self._parsed[key]

    def names(self, *, with_channels: bool) -> str:
        """A regular expression for the wildcard `search`: those with channels, or all others."""
        names = [re.escape(name) for name, each in self.searches.items() if each.has_channels]
        combined = f"(?:{'|'.join(names) or '(?!)'})"
        return combined if with_channels else f"(?!{combined}/(?!channels/)){ANY_NAME}"

    def choices(self, wildcards: Any, *also: str) -> dict[str, Any]:
        """What training and testing depend on: unblinding, or a further study, repeats neither."""
        later = {*_OF_FINDINGS, *_ONLY_SHOWN, "files_per_job"} - {"forecast", *also}
        entry = self.settings(wildcards).entry
        if "forecast" in entry and "forecast" not in also:
            # Nor does a further luminosity.
            entry = {**entry, "forecast": {}}
        return without_tokens({key: value for key, value in entry.items() if key not in later})

    def limit_choices(self, wildcards: Any) -> dict[str, Any]:
        """With the job's own signal alone, so that adding another leaves this limit as it is."""
        study = self.settings(wildcards).entry["limits"]
        task, number = self.limit_task(wildcards), int(wildcards.signal)
        own = {key: value for key, value in study.items() if key not in ("signals", "gaussian")}
        if isinstance(task, SignalSample):
            own["signals"] = [study["signals"][number]]
        else:
            own["gaussian"] = [task.relative_width]
        choices = self.choices(wildcards, "blind", "control", "forecast")
        return choices | {"limits": without_tokens(own)}

    def injection_choices(self, wildcards: Any) -> dict[str, Any]:
        """More repeats leave the earlier ones as they are."""
        study = self.settings(wildcards).entry["injection"]
        own = {key: value for key, value in study.items() if key != "repeats"}
        return self.choices(wildcards, "control") | {"injection": without_tokens(own)}

    def fold_models(self, wildcards: Any) -> list[str]:
        """The models of one part, or of all."""
        settings = self.settings(wildcards)
        parts = [wildcards.part] if wildcards.get("part") else range(len(parts_of(settings)))
        return [
            f"{FOLDER}/work/part_{part}/fold_{fold}.json"
            for part in parts
            for fold in settings.tested_folds
        ]

    def trials(self, wildcards: Any) -> list[str]:
        n_parts = len(parts_of(self.settings(wildcards)))
        return [f"{FOLDER}/work/part_{part}/trials.npz" for part in range(n_parts)]

    def injection_runs(self, wildcards: Any) -> list[str]:
        study = self.settings(wildcards).injection
        return [
            f"{FOLDER}/work/injection_{n}.parquet" for n in range(study.repeats if study else 0)
        ]

    def limit_task(self, wildcards: Any) -> SignalSample | GaussianPeaks:
        study = self.settings(wildcards).limits
        assert study is not None
        return study.tasks[int(wildcards.signal)]

    def limits(self, wildcards: Any) -> list[str]:
        study = self.settings(wildcards).limits
        return [f"{FOLDER}/work/limit_{n}.json" for n in range(len(study.tasks) if study else 0)]

    def control_trials(self, wildcards: Any) -> list[str]:
        paths = self.trials(wildcards) if "control" in self.settings(wildcards).entry else []
        return [path.replace("/work/", "/control/work/") for path in paths]

    def all_choices(self, wildcards: Any) -> dict[str, Any]:
        """What the findings depend on."""
        return self.choices(wildcards, *_OF_FINDINGS)

    def shown_choices(self, wildcards: Any) -> dict[str, Any]:
        """What result.json depends on. Another label repeats no fit."""
        return self.choices(wildcards, *_OF_FINDINGS, *_ONLY_SHOWN)

    def if_given(self, key: str, *names: str) -> Callable[[Any], list[str]]:
        """These files of the search's folder, if it has a `control` or one of the `studies`."""
        paths = [f"{FOLDER}/{name}" for name in names]

        def given(wildcards: Any) -> list[str]:
            # A search's control is really each of its channels'.
            is_control = key == "control" and self.settings(wildcards).control
            is_given = is_control or key in self.studies(wildcards)
            return paths if is_given else []

        return given

    def background_figures(self, wildcards: Any) -> list[str]:
        """The further figures that the search's background has, and the tables behind them."""
        names = figures_of(self.settings(wildcards).method.background)
        return [f"{FOLDER}/{path}" for x in names for path in (f"{x}.csv", f"figures/{x}.png")]

    def studies(self, wildcards: Any) -> list[str]:
        """A forecast's `limits` only name its signals, and a channel has neither."""
        settings = self.settings(wildcards)
        of_signals = "forecast" if settings.is_a_forecast else "limits"
        return ["injection"] * bool(settings.injection) + [of_signals] * bool(settings.limits)

    def data_title(self, wildcards: Any) -> str | None:
        settings = self.settings(wildcards)
        # The channels of a box share its data.
        data = settings.sources.data.path or settings.entry.get("data")
        return {EXAMPLES["events"]: TITLES["bundled"], **BOX_TITLES}.get(str(data))

    def runtime(self, scaled: Callable[..., Any], n_searches: int = 1) -> Callable[..., int]:
        """Minutes, by the workflow's `scaled`. A million events of five columns are 40 MB."""

        def minutes(wildcards: Any, input: Any, attempt: int) -> int:
            settings = self.settings(wildcards)
            n_fits = len(parts_of(settings)[0]) / (
                1 if settings.method.is_counting else settings.scan.points_per_region
            )
            training = CLASSIFIERS[settings.training.taught_classifier].minutes_per_mb * n_fits
            per_mb = 0.02 + training + 0.5 * settings.learns_from_simulations
            return scaled(10, per_mb * n_searches)(wildcards, input, attempt)

        return minutes

    def runtime_with_repairs(self, scaled: Callable[..., Any]) -> Callable[..., int]:
        """Minutes for a job that may repeat all of a search's training, and its control's."""

        def minutes(wildcards: Any, input: Any, attempt: int) -> int:
            settings = self.settings(wildcards)
            n_jobs = len(parts_of(settings)) * max(len(settings.tested_folds), 1)
            n_repeated = (
                0 if settings.method.is_counting else n_jobs * (1 + ("control" in settings.entry))
            )
            return self.runtime(scaled, 1 + n_repeated)(wildcards, input, attempt)

        return minutes
