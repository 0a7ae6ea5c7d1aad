"""The trials of all channels together, each of which is one likelihood with one amount of signal.

Such a trial takes the same position and the same weights in every channel, and one way for the
signal to divide among them. A channel that cannot have those weights adds its uncut spectrum.
All trials are ranked by the channels' own significances, and only the best are fitted.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.config import tuning
from multiref.search.config.settings import Settings
from multiref.search.data.slots import MOST_SLOTS
from multiref.search.inference.members import Key, Member
from multiref.search.inference.pooled import Pooled
from multiref.search.inference.trial import Trial
from multiref.search.stats.divisions import Divisions
from multiref.search.stats.fitter import FitError
from multiref.search.stats.model import Model
from multiref.search.stats.trials import Trials, merit
from multiref.seeding import stream

# The most trials whose approximate significance is replaced by the channels' exact ones.
_MOST_TESTED = 12


@dataclass(frozen=True)
class JointTrial:
    """One trial of several channels, spelt out."""

    # The number of the first window's position, and each channel's trial there by its name.
    position: int
    parts: Mapping[str, Trial]
    # The divisions among those channels, and the place of this trial's.
    divisions: Divisions
    division: int
    # The signal events that give each channel about 1σ, and its share of the false alarms.
    noises: Floats
    share: float

    @property
    def significances(self) -> Floats:
        """Each channel's own local significance."""
        return np.array([part.z_local for part in self.parts.values()])

    @property
    def rough_z(self) -> float:
        """About its local significance, from the channels' own."""
        return float(self.divisions.factors[self.division] @ self.significances)

    @property
    def merit(self) -> float:
        """What it is ranked by."""
        return float(merit(np.array(self.rough_z), np.array(self.share)))

    @property
    def leading(self) -> Trial:
        """The most significant part among those with weights, or else among all."""
        return max(self.parts.values(), key=lambda part: (bool(part.columns), part.z_local))

    @cached_property
    def model(self) -> Model:
        """Its likelihood. Without weights, the amount is the signal's events in all channels."""
        models = {name: part.model for name, part in self.parts.items()}
        shares = self.divisions.shares[self.division]
        if not all(map(counts_events, self.parts.values())):
            # The amounts have unlike units, so each is measured by its own error.
            shares = shares * [float(each.error) for each in models.values()] / self.noises
        return Model.joined(models, shares.tolist()).settled()

    @property
    def z_local(self) -> float:
        """Its local significance, from that likelihood."""
        return float(self.model.significance())


def counts_events(trial: Trial) -> bool:
    """Return whether the amount of a trial's model is the number of all its signal's events."""
    return not trial.columns and trial.model.signals[0].unit == "events"


class Together:
    """The joint trials of some `members`, in a search with these `settings`.

    `trials` has a row for each key and division. Its `point` is the key's place, and its `choice`
    the division's.
    """

    def __init__(self, members: Sequence[Member], settings: Settings) -> None:
        self._members, self._settings = members, settings
        self._keys = list(dict.fromkeys(key for member in members for key in member.rows))
        densities, noises = zip(*map(_densities_and_noises, members), strict=True)
        self._densities, self._noises = np.transpose(densities), np.transpose(noises)
        self.trials = self._ranked()

    def _ranked(self) -> Trials:
        """Return the trials that all channels try alike, with approximate significances."""
        members = self._members
        found = np.array([[x.row_for(key) for x in members] for key in self._keys], dtype=float)
        is_present = np.isfinite(found).reshape(-1, len(members))
        places = np.flatnonzero(is_present.sum(axis=1) > 1)
        if not len(places):
            return Trials.join([])
        rows, is_present = np.nan_to_num(found[places]).astype(int), is_present[places]
        keys = [self._keys[place] for place in places]
        at = [key.position for key in keys]
        divisions = Divisions.of(self._densities[at], self._noises[at], is_present)
        z, shares = np.zeros(divisions.parts.shape), np.zeros(len(keys))
        vectors = np.zeros((*z.shape, MOST_SLOTS), dtype=np.float32)
        for number, member in enumerate(members):
            own, factors = member.trials.only(rows[:, number]), divisions.factors[..., number]
            z += factors * own.z
            shares += own.share * [key in member.rows for key in keys] / len(members)
            # Each channel's events get slots of their own, as far as chance allows.
            rng, size = stream(self._settings.seed, "channel slots", number), own.vectors.shape[1]
            slots, signs = rng.permutation(MOST_SLOTS)[:size], rng.choice([-1, 1], size)
            vectors[..., slots] += factors[..., None] * own.vectors * signs
        is_kept = divisions.parts > 0
        division, place = np.nonzero(is_kept)
        share = (divisions.parts * shares)[is_kept]
        row = places[place], division[:, None], z[is_kept], share, vectors[is_kept]
        return Trials.of(0, *row, exact=False)

    @property
    def positions(self) -> Ints:
        """The number of the first window's position, for each row of `trials`."""
        return np.array([self._keys[place].position for place in self.trials.point], dtype=int)

    @cached_property
    def paid_for(self) -> Trials:
        """The `trials`, and one row more that pays for every template of every channel."""
        templates = [member.trials.only(member.is_template) for member in self._members]
        share = sum(each.total_share for each in templates) / len(templates)
        if not share:
            return self.trials
        untried = sum(each.n_trials for each in templates), share
        nothing = np.zeros((1, 0), dtype=int), np.zeros(1), share, np.zeros((1, MOST_SLOTS))
        return Trials.join([self.trials, Trials.of(0, 0, *nothing, untried=untried)])

    def best(self, allowed: Bools, *, with_weights: bool = True) -> JointTrial | None:
        """Return the best joint trial at the `allowed` positions, if any can be tested.

        Unless `with_weights`, only the uncut spectra are tried.
        """
        candidates = [*self._best_common(allowed, with_weights)]
        if with_weights:
            candidates += self._with_templates(allowed)
        return max(candidates, key=lambda trial: trial.merit, default=None)

    def _best_common(self, allowed: Bools, with_weights: bool) -> Iterator[JointTrial]:
        """Yield the best rows of `trials` spelt out, until no other promises more."""
        merits, trials = merit(self.trials.z, self.trials.share), self.trials
        order = np.argsort(-merits, kind="stable")
        best, tested = -np.inf, set[Key]()
        for row in order[allowed[self.positions[order]]].tolist():
            key = self._keys[trials.point[row]]
            # Among insignificant trials, the very best would hardly change the p-value.
            is_quiet = np.isfinite(best) and trials.z[row] < tuning.SIGNIFICANT
            if is_quiet or merits[row] < best or len(tested) == _MOST_TESTED:
                return
            if key in tested or (key.family and not with_weights):
                continue
            tested.add(key)
            share = float(trials.share[trials.point == trials.point[row]].sum())
            with suppress(FitError):
                parts = [member.trial(member.row_for(key)) for member in self._members]
                if joint := self._joint(key.position, parts, share):
                    best = max(best, joint.merit)
                    yield joint

    def _with_templates(self, allowed: Bools) -> Iterator[JointTrial]:
        """Yield the channels' best templates at the likeliest positions, carried to the others."""
        members = self._members
        merits = [merit(member.trials.z, member.trials.share) for member in members]
        best = np.full((len(members), len(allowed)), -np.inf)
        for member, own, at_positions in zip(members, merits, best, strict=True):
            rows = member.is_template
            np.maximum.at(at_positions, member.positions[rows], own[rows])
        is_tried = np.isfinite(best)
        # A channel without templates there counts as the least promising one does.
        promise = np.where(is_tried, best, best[is_tried].min(initial=0)).sum(axis=0)
        order = np.argsort(-promise, kind="stable")
        for position in order[(allowed & is_tried.any(axis=0))[order]][: tuning.CARRIED_POSITIONS]:
            leaders = [
                (own[row], number, row)
                for number, (member, own) in enumerate(zip(members, merits, strict=True))
                for row in np.flatnonzero(member.is_template & (member.positions == position))
            ]
            for _, number, row in sorted(leaders, reverse=True)[: tuning.CARRIED_WEIGHTS]:
                with suppress(FitError):
                    yield from filter(None, [self._led_by(members[number], int(row))])

    def _led_by(self, leader: Member, row: int) -> JointTrial | None:
        """Return the joint trial of one channel's template."""
        template = leader.trial(row)
        if template is None:
            return None
        parts = [
            template if member is leader else member.carrying(leader, template)
            for member in self._members
        ]
        share = template.row.share.item() / len(self._members)
        return self._joint(int(leader.positions[row]), parts, share)

    def _joint(
        self, position: int, parts: Sequence[Trial | None], share: float
    ) -> JointTrial | None:
        """Join the members' trials by their best division, given the share of all divisions.

        There is no joint trial of a single part, and none that a step may have made.
        """
        pairs = zip(self._members, parts, strict=True)
        present = {member.name: part for member, part in pairs if part}
        if len(present) < 2 or any(x.background.is_a_step(x.model) for x in present.values()):
            return None
        is_present = np.array([part is not None for part in parts])
        densities, noises = (x[position, is_present] for x in (self._densities, self._noises))
        divisions = Divisions.of(densities, noises, is_present[is_present])
        first = JointTrial(position, present, divisions, 0, noises, share)
        by_division = (
            replace(first, division=division, share=share * part)
            for division, part in enumerate(divisions.parts.tolist())
            if part > 0
        )
        best = max(by_division, key=lambda trial: trial.merit)
        is_on_curves = all(part.pair.is_carried for part in present.values())
        is_doubted = is_on_curves and best.rough_z > tuning.POOLED_FROM
        return None if is_doubted and self._pooled.contradicts(position, best.rough_z) else best

    @cached_property
    def _pooled(self) -> Pooled:
        return Pooled([member.search.sample for member in self._members], self._settings)


def _densities_and_noises(member: Member) -> tuple[Floats, Floats]:
    """Return a channel's density in the sidebands at each position, and the signal for 1σ."""
    sample, windows = member.search.sample, member.search.settings.scan.positions[0]
    widths = np.array([window.width for window in windows])

    def in_sidebands(tally: Callable[[Floats], Floats]) -> Floats:
        counts, lengths = (x[:, ::2].sum(axis=1) for x in sample.counts_around(windows, tally))
        return np.maximum(counts, 0) / np.maximum(lengths, widths)

    # One more event keeps both above zero in an empty tail.
    everywhere = np.array(sample.span)
    one = np.sqrt(sample.variances(everywhere) / sample.n_events(everywhere))
    densities = in_sidebands(sample.counts) + one / (4 * widths)
    return densities, np.sqrt(in_sidebands(sample.variances) * widths + np.square(one))
