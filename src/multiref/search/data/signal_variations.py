"""A signal's events as each of its variations leaves them, matched to the nominal ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from multiref.arrays import Floats, Ints
from multiref.errors import InputError
from multiref.events.skims.merging import Reading
from multiref.events.unweighting import unweighted_values
from multiref.search.config import tuning
from multiref.search.config.uncertainties import Variation
from multiref.search.data.like_the_data import like_the_data
from multiref.search.data.source import searched_events
from multiref.seeding import stream

if TYPE_CHECKING:
    from multiref.search.data.signal_reading import SignalRows


@dataclass(frozen=True)
class VariedSignal:
    """The selected events of a signal under one variation.

    They begin with the nominal ones, in their order. Any that follow are selected only here.
    """

    # Their columns, or None if those are the nominal ones.
    events: pd.DataFrame | None
    # Their event weights on the nominal ones' scale, which are 0 for those that are lost.
    weights: Floats
    # How far the peak has moved, in its own standard deviations.
    shift: float = 0.0


class SignalVariations:
    """The variations of one signal that has been read."""

    def __init__(self, nominal: "SignalRows") -> None:
        self._nominal, self._raw = nominal, nominal.raw
        rows = self._raw.events.index.to_numpy()
        # The selected rows in the files' order, and where each stands among the shuffled events.
        self._order = np.argsort(rows)
        self._rows = rows[self._order]
        # For each event's number, its place among the selected ones, or -1.
        self._places = np.full(nominal.ids.max() + 1, -1)
        self._places[nominal.ids[nominal.rows.searchsorted(self._rows)]] = self._order
        self._values = self._raw.events.to_numpy(dtype=np.float64)
        typical = unweighted_values(self._values[:, 0], self._raw.weights)
        lowest, low, high, highest = np.quantile(typical, [0.005, 0.16, 0.84, 0.995])
        self._width = max((high - low) / 2, 1e-300)
        self._ends = lowest - 2 * self._width, highest + 2 * self._width
        self._mean_mass = self._mean(self._values[:, 0], self._raw.weights)

    def by_name(self) -> dict[str, list[VariedSignal]]:
        """Return the signal under each side of every uncertainty that changes single events."""
        nominal = self._nominal
        readings = nominal.files.varied()
        varied: dict[str, list[VariedSignal]] = {}
        for variation in nominal.source.variations:
            if variation.columns:
                signal = self._with_other_columns(variation, next(readings))
            else:
                signal = VariedSignal(None, np.empty(len(self._rows)))
                signal.weights[self._order] = self._weights(variation, nominal.files, self._rows)
            varied.setdefault(variation.uncertainty, []).append(signal)
        return varied

    def _weights(self, variation: Variation, files: Reading, rows: Ints) -> Floats:
        """Return the varied weights of some selected rows, or refuse ones of another scale."""
        nominal = self._nominal
        weights = nominal.weights_of(files, rows, variation.weight or nominal.source.weight)
        if variation.weight and len(rows):
            ratio = weights.sum() / nominal.weights_of(files, rows, nominal.source.weight).sum()
            if not 1 / tuning.WILDEST_WEIGHTS < ratio < tuning.WILDEST_WEIGHTS:
                raise InputError(
                    f"For the uncertainty {variation.uncertainty!r}, {variation.weight!r} sums to "
                    f"{ratio:.3g} times the nominal weights of {self._raw.source}. It takes the "
                    "place of the signal's whole `weight`, so multiply it by the other factors."
                )
        return weights

    def _with_other_columns(self, variation: Variation, files: Reading) -> VariedSignal:
        """Select the events again, from the `files` in which some columns are varied."""
        nominal, n_nominal = self._nominal, len(self._rows)
        passing = self._one_row_an_event(files)
        rows = passing.index.to_numpy()
        # The place of each event among the nominal ones, and then among the new ones.
        places = self._places[nominal.ids[nominal.places(passing)]]
        is_new = places < 0
        places[is_new] = n_nominal + np.arange(np.count_nonzero(is_new))
        weights = np.zeros(n_nominal + np.count_nonzero(is_new))
        weights[places] = self._weights(variation, files, rows)
        values = np.concatenate([self._values, np.empty((is_new.sum(), passing.shape[1]))])
        values[places] = passing.to_numpy(dtype=np.float64)
        if np.array_equal(values, self._values):
            return VariedSignal(None, weights)
        events = pd.DataFrame(values, columns=passing.columns)
        inputs = nominal.inputs
        if nominal.roundings or inputs.roundings or inputs.repairs:
            events, _ = like_the_data(events, weights, inputs, nominal.settings)
        shift = self._mean(values[:, 0], weights) - self._mean_mass if weights.sum() > 0 else 0
        return VariedSignal(events, weights, shift / self._width)

    def _one_row_an_event(self, files: Reading) -> pd.DataFrame:
        """Return a selected row of each event, which is the nominal one unless a new row wins."""
        nominal = self._nominal
        passing = searched_events(files, nominal.settings, is_a_variation=True).events
        if nominal.stand_in is not None:
            passing = passing[passing.iloc[:, 0] != nominal.stand_in]
        if nominal.ids.max() + 1 == len(nominal.ids):
            return passing
        turns = stream(nominal.settings.seed, "varied rows").random(len(nominal.rows))
        turns[nominal.drawn] = np.sort(turns[nominal.drawn])
        passing = passing.iloc[np.argsort(turns[nominal.places(passing)])]
        return passing.iloc[np.unique(nominal.ids[nominal.places(passing)], return_index=True)[1]]

    def _mean(self, mass: Floats, weights: Floats) -> float:
        """Return the mean of some masses, of which the farthest count as if they were nearer."""
        return float(mass.clip(*self._ends) @ weights / weights.sum())


def changes_nothing(sides: Sequence[VariedSignal], nominal_weights: Floats) -> bool:
    """Return whether an uncertainty leaves every selected event of a signal exactly as it is."""
    return all(x.events is None and np.array_equal(x.weights, nominal_weights) for x in sides)


def doubt_about(name: str, sides: Sequence[VariedSignal], nominal_weights: Floats) -> str:
    """Return a sentence on what looks wrong with an uncertainty of a signal, or else none."""
    if (shift := max(abs(side.shift) for side in sides)) > tuning.FARTHEST_BLENDED:
        return (
            f"The uncertainty {name!r} moves the peak by {shift:.1f} standard deviations, which "
            "interpolating histograms follows poorly. State that part as `mass_scale`."
        )
    if len(sides) == 2 and all(side.events is None for side in sides):
        up, down = (side.weights - nominal_weights for side in sides)
        if up @ down > tuning.ALIKE_SIDES * np.linalg.norm(up) * np.linalg.norm(down):
            return (
                f"Both sides of the uncertainty {name!r} change the weights in the same direction. "
                "Check that each is the whole weight, and not just one factor of it."
            )
    return ""
