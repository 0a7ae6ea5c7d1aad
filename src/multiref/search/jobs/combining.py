"""The jobs of a search with channels: making those, their joint limits, and their combination.

Each channel has run through the jobs of a search before, in a folder of its own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from multiref.io.files import StrPath, write_json
from multiref.search.config.channels import ChannelEntry, ChannelSearch, channels_of
from multiref.search.config.requests import naming
from multiref.search.config.settings import Settings
from multiref.search.config.sources import Access
from multiref.search.data.resolution_channels import channel_entries
from multiref.search.data.shared_events import require_disjoint
from multiref.search.inference.combination import combine
from multiref.search.inference.combined_findings import describe_combined
from multiref.search.inference.combined_limits import LimitChannel
from multiref.search.inference.description import describe
from multiref.search.inference.limit_results import LimitResults
from multiref.search.inference.limit_tasks import on_channels
from multiref.search.jobs.analysing import EarlierJobs, analysed, files_of
from multiref.search.jobs.prepared import Prepared


@dataclass(frozen=True)
class Channels:
    """A search with channels, as a job is told of it."""

    # Its entry of the config, and that of each channel.
    entry: Mapping[str, Any]
    channel_entries: Sequence[ChannelEntry]
    # For each channel, lists of files: `prepared`, `control`, `trials`, `models`, `control_trials`.
    files: Sequence[Mapping[str, Sequence[str]]]
    # Where the signals' events are, as in `Access`.
    skimmed: Any

    @property
    def settings(self) -> Settings:
        """The settings that all channels share."""
        return Settings.from_config(self.entry, Access(skimmed=self.skimmed))

    @property
    def prepared(self) -> list[tuple[ChannelSearch, Prepared]]:
        """Each channel, with what loads its events."""
        channels, prepared = channels_of(self.settings, self.channel_entries), []
        for channel, files in zip(channels, self.files, strict=True):
            (path,), control = files["prepared"], next(iter(files["control"]), None)
            prepared.append(Prepared(channel.settings.entry, path, control, self.skimmed))
        return list(zip(channels, prepared, strict=True))


def make_channels(entry: Mapping[str, Any], skimmed: Any, output: StrPath) -> None:
    """Save the entries of the channels that a search's `resolution` makes."""
    write_json(channel_entries(Settings.from_config(entry, Access(skimmed=skimmed))), output)


def set_combined_limit(channels: Channels, output: StrPath) -> None:
    """Save the limits on the one signal, or the one Gaussian width, that the entry names."""
    settings, limited = channels.settings, []
    for channel, prepared in channels.prepared:
        control = prepared.load_control()
        limited.append(
            LimitChannel.of(channel, prepared.load()[0], control[0] if control else None)
        )
    assert settings.limits is not None
    (task,) = settings.limits.tasks
    LimitResults.of(on_channels(settings, limited, task)).dump(output)


def combine_and_save(
    channels: Channels, limits: Sequence[StrPath], folder: StrPath, summary: StrPath
) -> None:
    """Write what `analyse_and_save` does, for all channels. `limits` has each signal's file."""
    prepared, inferences, own, read = channels.prepared, [], [], []
    for (channel, loader), files in zip(prepared, channels.files, strict=True):
        earlier = EarlierJobs(files["trials"], files["models"], files["control_trials"])
        with naming(channel.title):
            inferences.append(analysed(loader, earlier))
            read.append(files_of(inferences[-1]))
            own.append(describe(inferences[-1], files=read[-1]))
    require_disjoint([(each.asked.settings, each.asked.inputs) for each in inferences])
    table = LimitResults.load(limits).table if limits else None
    combined = combine(channels.settings, inferences)
    findings = describe_combined(combined, [each for each, _ in prepared], own, table, read)
    findings.save(folder, summary)
