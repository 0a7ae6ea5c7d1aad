"""The files that a search with channels takes from each. Each method takes a rule's wildcards."""

from collections.abc import Callable
from typing import Any

from multiref.io.reading.addresses import without_tokens
from multiref.pipeline.searches import FOLDER, SearchPlan


class _Wildcards(dict[str, str]):
    """Those that a channel's own jobs have."""

    @property
    def search(self) -> str:
        return self["search"]


class ChannelPlan:
    def __init__(self, searches: SearchPlan) -> None:
        self._searches = searches

    def entries(self, wildcards: Any) -> list[Any]:
        return list(without_tokens(self._searches.channel_entries(wildcards.search)))

    def in_each(self, *names: str) -> Callable[[Any], list[str]]:
        """These files of every channel's folder. A search without channels has none."""
        return lambda wildcards: [
            f"{FOLDER}/{name}".format(**own) for own in self._of_each(wildcards) for name in names
        ]

    def events(self, wildcards: Any) -> list[dict[str, list[str]]]:
        """For each channel, the files with its events and those of its control."""
        return self._by_kind(wildcards, self._events)

    def trials(self, wildcards: Any) -> list[dict[str, list[str]]]:
        """For each channel, those and all that its training and testing have left."""
        searches = self._searches
        kinds = {
            "trials": searches.trials,
            "models": searches.fold_models,
            "control_trials": searches.control_trials,
        }
        return self._by_kind(wildcards, self._events | kinds)

    @staticmethod
    def as_input(by_channel: Callable[[Any], list[dict[str, list[str]]]]) -> Callable[..., Any]:
        """All the files of `events` or of `trials` in one list."""
        return lambda wildcards: [
            path for kinds in by_channel(wildcards) for paths in kinds.values() for path in paths
        ]

    @property
    def _events(self) -> dict[str, Callable[[Any], list[str]]]:
        return {
            "prepared": lambda _: [f"{FOLDER}/work/inputs.npz"],
            "control": self._searches.if_given("control", "control/work/inputs.npz"),
        }

    def _by_kind(
        self, wildcards: Any, kinds: dict[str, Callable[[Any], list[str]]]
    ) -> list[dict[str, list[str]]]:
        return [
            {kind: [path.format(**own) for path in paths(own)] for kind, paths in kinds.items()}
            for own in self._of_each(wildcards)
        ]

    def _of_each(self, wildcards: Any) -> list[_Wildcards]:
        if not self._searches.settings(wildcards).has_channels:
            return []
        name = wildcards.search
        channels = self._searches.channels(name)
        return [_Wildcards(search=f"{name}/channels/{each.name}") for each in channels]
