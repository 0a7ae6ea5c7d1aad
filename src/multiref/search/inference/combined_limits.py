"""Upper limits from several channels, in one likelihood with one amount of signal.

Each channel chooses its own test of the signal, as a search of its own would. The amount counts
the signal's events in the luminosity of `limits`, and each channel expects its own share of those.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple, Self

from multiref.errors import InputError
from multiref.events.windows import Window
from multiref.search.config.channels import ChannelSearch
from multiref.search.config.requests import GaussianPeaks, SignalSample, naming, title_of
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.gaussian_signals import gaussian_at, suiting_positions
from multiref.search.inference.limit_row import Choice, Limit, limit_from
from multiref.search.inference.limits import Limited, place_in_words
from multiref.search.inference.search import Search
from multiref.search.inference.signal_events import SignalEvents, read_signal
from multiref.search.stats.fitter import fitting


class LimitChannel(NamedTuple):
    """One channel with its events, and those of its control if it has one."""

    channel: ChannelSearch
    search: Search
    control: Search | None

    @classmethod
    def of(cls, channel: ChannelSearch, inputs: Inputs, of_control: Inputs | None) -> Self:
        """Return the channel with these inputs."""
        settings = channel.with_limits
        control = Search(settings.control, of_control) if settings.control and of_control else None
        return cls(channel, Search(settings, inputs), control)


def combined_limits_on(
    settings: Settings, channels: Sequence[LimitChannel], task: SignalSample | GaussianPeaks
) -> list[Limit]:
    """Return what `limits_on` does, for a search with these settings and channels."""
    limits = []
    for choices, left_out in choices_in_channels(settings, channels, task):
        with fitting(place_in_words(task, choices[0].best.target.signal)):
            limit = limit_from(choices, settings, task)
        limits.append(replace(limit, row=limit.row | {"left_out": left_out}))
    return limits


def choices_in_channels(
    settings: Settings, channels: Sequence[LimitChannel], task: SignalSample | GaussianPeaks
) -> Iterator[tuple[list[Choice], str]]:
    """Yield, for each of those limits, the channels' choices of test and why any has none."""
    limited = [Limited(each.search, each.control) for each in channels]
    if isinstance(task, GaussianPeaks):
        by_mass, left_out = list(_gaussians(settings, channels, task)), ""
        if not by_mass:
            raise InputError(
                f"`limits.gaussian` has {task.relative_width:g}, but no channel can test such a "
                f"peak in {settings.scan.ranges[0]}. Change that width, or move the search."
            )
    else:
        signals, left_out = _simulated(channels, task)
        by_mass = [signals]
    for signals in by_mass:
        with fitting(place_in_words(task, next(iter(signals.values())))):
            choices = [
                replace(limited[at].choice(task, signal), share=channels[at].channel.exposure)
                for at, signal in signals.items()
            ]
        yield choices, left_out


def _simulated(
    channels: Sequence[LimitChannel], task: SignalSample
) -> tuple[dict[int, SignalEvents], str]:
    """Return a signal's events by each channel's place, and why any channel cannot test it."""
    signals, refusals = {}, []
    for at, each in enumerate(channels):
        try:
            with naming(each.channel.title):
                signals[at] = read_signal(each.search, task)
        except InputError as refusal:
            refusals.append(refusal)
    if not signals:
        raise refusals[0]
    for first, second in combinations(signals, 2):
        _require_counted_once(
            task, channels[first].channel, channels[second].channel, signals[first], signals[second]
        )
    return signals, " ".join(map(str, refusals))


def _require_counted_once(
    task: SignalSample, first: ChannelSearch, second: ChannelSearch, *signals: SignalEvents
) -> None:
    """Refuse two channels that select the same simulated events, unless each has a luminosity."""
    if first.has_own_luminosity and second.has_own_luminosity:
        return
    if len(signals[0].events.index.intersection(signals[1].events.index)):
        raise InputError(
            f"{title_of(task.name)} has events that both the channels {first.name!r} and "
            f"{second.name!r} select, so it is unknown how it divides between them. If they are "
            "periods of data-taking, give each its `luminosity`. Otherwise give each a `select` "
            "that the signal's events can tell apart too."
        )


def _gaussians(
    settings: Settings, channels: Sequence[LimitChannel], task: GaussianPeaks
) -> Iterator[dict[int, SignalEvents]]:
    """Yield, for each mass that some channel can test, the peak by each such channel's place."""
    shared = settings.scan.positions[0]
    for number in suiting_positions(settings, task.relative_width):
        signals = {}
        for at, (channel, search, _) in enumerate(channels):
            position: Window = search.settings.scan.positions[0][number]
            spread = task.relative_width * position.width / shared[number].width
            signal = gaussian_at(search, position, spread)
            if isinstance(signal, SignalEvents):
                assert channel.efficiency is not None
                signals[at] = replace(signal, efficiency=channel.efficiency.at(position.centre))
        if signals:
            yield signals
