"""What a search's channels show alone and together, under one global p-value.

Each channel has been analysed as a search of its own. Around each of their peaks, and then in all
that those leave, the channels are also tried together. An excess is reported in whichever way is
more significant.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from multiref.arrays import Bools
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.inference.cross_examination import cross_examine
from multiref.search.inference.inference import Inference
from multiref.search.inference.joint_peak import joint_peak
from multiref.search.inference.looks import looks_again, of_first_look
from multiref.search.inference.members import Member
from multiref.search.inference.peaks import Excess
from multiref.search.inference.records import ExaminedExcess, Peak
from multiref.search.inference.suspect import Suspect
from multiref.search.inference.together import JointTrial, Together
from multiref.search.inference.trial import Trial
from multiref.search.stats.trials import GlobalP, Trials

# The most peaks that only the channels together show.
_MOST_JOINT_PEAKS = 20


@dataclass(frozen=True)
class Found:
    """One excess of a search with channels."""

    # The number of the first window's position, and its global p-value over all that was tried.
    position: int
    overall: GlobalP
    # The best joint trial there, if there is one. It is the reported one unless `alone` is given.
    joint: JointTrial | None
    alone: Excess | None = None
    # Its measurement, if it is significant and has the shape of a peak.
    peak: Peak | None = None

    @property
    def trial(self) -> Trial | JointTrial:
        """The trial whose significance is reported."""
        trial = self.alone.trial if self.alone else self.joint
        assert trial is not None
        return trial


@dataclass(frozen=True)
class Combined:
    """What the channels of a search have found."""

    settings: Settings
    # Each channel's own inference, and their joint trials.
    channels: Sequence[Inference]
    together: Together
    # The excess that is reported, and the significant peaks from the largest. A blind search has
    # neither.
    largest: Found | None = None
    peaks: Sequence[Peak] = ()
    # The cross-examinations of the joint trials that features have found.
    examined: Sequence[ExaminedExcess] = ()


def combine(settings: Settings, channels: Sequence[Inference]) -> Combined:
    """Combine the inferences of a search's channels, which are at full depth."""
    members = list(map(Member.of, channels))
    together = Together(members, settings)
    if settings.blind:
        return Combined(settings, channels, together)
    finder = _Finder(settings, channels, members, together)
    found = sorted([*finder.around_peaks(), *finder.elsewhere()], key=lambda x: -x.overall.z)
    peaks = [each for each in found if each.peak and each.overall.z >= tuning.SIGNIFICANT]
    largest = peaks[0] if peaks else found[0]
    if largest.joint is None:
        largest = finder.beside_the_others(largest)
    listed = [each.peak for each in peaks if each.peak]
    return Combined(settings, channels, together, largest, listed, finder.examined)


@dataclass
class _Finder:
    """The looks that a search takes at its channels together."""

    settings: Settings
    channels: Sequence[Inference]
    members: Sequence[Member]
    # All joint trials, with nothing left out.
    together: Together
    examined: list[ExaminedExcess] = field(default_factory=list)

    @property
    def _windows(self) -> Sequence[Window]:
        return self.settings.scan.positions[0]

    @property
    def _reaches(self) -> list[Window]:
        """The ranges that any channel's significant excesses fill, if the search is a scan."""
        excesses = (each.excesses for each in self.channels if each.excesses)
        reaches = [excess.reach for each in excesses for excess in each.significant]
        return reaches if looks_again(self.settings) else []

    def around_peaks(self) -> Iterator[Found]:
        """Yield each peak that a channel has found, alone or with the others, and only once."""
        taken: list[tuple[Excess, float]] = []
        for excess, peak in sorted(self._own_peaks(), key=lambda each: -each[0].overall.z):
            window, mass = excess.trial.region.window, next(iter(peak.position.values())).value
            if any(
                _channel_of(other) != _channel_of(excess)
                and (other.trial.region.window.contains(mass) or window.contains(its_mass))
                for other, its_mass in taken
            ):
                continue
            taken.append((excess, mass))
            yield self._better_of(self._alone(excess, peak), mass)

    def elsewhere(self) -> Iterator[Found]:
        """Yield the joint excesses away from those peaks, and the largest that any channel has."""
        reaches = self._reaches
        if looks_again(self.settings) or not any(self._own_peaks()):
            for _ in range(_MOST_JOINT_PEAKS):
                together = self._without(reaches)
                allowed = np.array([not any(map(x.overlap, reaches)) for x in self._windows])
                if not (found := self._best(together, allowed)):
                    break
                yield found
                if found.overall.z < tuning.SIGNIFICANT or not looks_again(self.settings):
                    break
                reaches = [*reaches, self._windows[found.position].widened(0.5)]
        if not any(self._own_peaks()):
            largest = (each.excesses.largest for each in self.channels if each.excesses)
            yield self._alone(max(largest, key=lambda excess: excess.overall.z))

    def _own_peaks(self) -> Iterator[tuple[Excess, Peak]]:
        for channel in self.channels:
            assert channel.excesses is not None
            yield from zip(channel.excesses.peaks, channel.peaks, strict=True)

    def _alone(self, excess: Excess, peak: Peak | None = None) -> Found:
        """Return one channel's own excess, once it pays for the other channels and for all."""
        left = 1 - tuning.SHARE_OF_TOGETHER * bool(len(self.together.paid_for.z))
        overall = excess.overall.among_others(left / len(self.channels))
        scan = excess.trial.region.settings.scan
        position = excess.trial.row.point.item() // scan.points_per_region
        if peak:
            found_in = (_channel_of(excess),)
            peak = replace(peak, z_global=overall.z, p_global=overall.p, found_in=found_in)
        return Found(position, overall, None, excess, peak)

    def beside_the_others(self, alone: Found) -> Found:
        """Give one channel's excess the others' uncut spectra there, to be shown with it."""
        allowed = np.arange(len(self._windows)) == alone.position
        return replace(alone, joint=self.together.best(allowed, with_weights=False))

    def _better_of(self, alone: Found, mass: float) -> Found:
        """Return a channel's peak at this mass, or the joint one there if that is larger."""
        others = [reach for reach in self._reaches if not reach.contains(mass)]
        together = self.together
        if others:
            together = Together([each.without(others) for each in self.members], self.settings)
        assert alone.alone is not None
        # A wide channel places its peak only roughly.
        core = alone.alone.trial.region.window.widened(-0.25)
        allowed = np.array([core.contains(window.centre) for window in self._windows])
        allowed[alone.position] = True
        joint = self._best(together, allowed, at_least=alone.overall.z)
        if joint and joint.peak and joint.overall.z > alone.overall.z:
            return joint
        return replace(alone, joint=joint.joint if joint else None)

    def _without(self, reaches: Sequence[Window]) -> Together:
        """Return the joint trials with these ranges left out of every channel."""
        if not reaches:
            return self.together
        members = []
        for member, channel in zip(self.members, self.channels, strict=True):
            assert channel.excesses is not None
            remaining: Trials = channel.excesses.remaining
            members.append(member.without(reaches, remaining if len(remaining.z) else None))
        return Together(members, self.settings)

    def _best(self, together: Together, allowed: Bools, at_least: float = -np.inf) -> Found | None:
        """Return the best joint excess at the `allowed` positions that survives its tests.

        It is examined and measured only if its global significance is above `at_least`.
        """
        for with_weights in (True, False):
            joint = together.best(allowed, with_weights=with_weights)
            if joint is None:
                return None
            overall = self.together.paid_for.overall(joint.z_local, joint.share, self.settings.seed)
            overall = of_first_look(overall, self.settings).among_others(tuning.SHARE_OF_TOGETHER)
            found = Found(joint.position, overall, joint)
            if overall.z < max(at_least, tuning.EXAMINED_FROM):
                return found
            if self._survives(joint, overall):
                break
        assert joint is not None
        if overall.z < tuning.SIGNIFICANT:
            return found
        peak = joint_peak(joint, self._windows[joint.position], overall)
        # The channel whose shape is flawed has reported that itself.
        return replace(found, peak=peak) if peak else None

    def _survives(self, joint: JointTrial, overall: GlobalP) -> bool:
        """Cross-examine the weights in each channel that they have given an excess."""
        records = []
        for member in self.members:
            part = joint.parts.get(member.name)
            if part and part.columns and part.z_local > 0:
                suspect = Suspect.of(member.search, part)
                if suspect.fit and part.z_local < tuning.SIGNIFICANT:
                    # So small a yield would change by chance.
                    suspect = replace(suspect, fit=replace(suspect.fit, model=None))
                tests = cross_examine(suspect)
                description = part.weights.description
                records.append(ExaminedExcess(part.found_by, description, overall.z, tests))
        stands = not any(each.tests.is_rejected for each in records)
        self.examined += [replace(each, stands=stands) for each in records]
        return stands


def _channel_of(excess: Excess) -> str:
    return excess.trial.region.settings.name
