"""The injection study: how much of a signal a search needs, beside plain CWoLa and bump hunts.

The background is a signal-free copy of the data, which keeps a blind search blind. The search
itself runs twice on each sample, in other folds the second time, to show how much that matters.
Every search is the real one, with its repairs and with the real control.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from multiref.arrays import Bools, Floats, Ints
from multiref.errors import InputError
from multiref.events.injection import signal_needed
from multiref.events.unweighting import drawing_order, most_drawn, unweighted_values
from multiref.events.windows import Window
from multiref.search.backgrounds.background import background_type
from multiref.search.config import tuning
from multiref.search.config.requests import INJECTED, naming, require_no_events, title_of
from multiref.search.config.settings import Settings
from multiref.search.data.inputs import Aim, Inputs
from multiref.search.data.sample import Sample
from multiref.search.data.signal_checks import effective_events
from multiref.search.data.signal_reading import SelectedSignal
from multiref.search.data.signals import read_selected
from multiref.search.inference.analysis import analyse
from multiref.search.inference.inference import Depth, Inference
from multiref.seeding import derive_seed, stream

# The columns of injection_runs.csv. `z_other_folds` is the global significance of the same sample
# in other folds, and is NaN for the baselines.
_SIGNIFICANCES = ["z_local", "z_global", "z_other_folds"]
_COLUMNS = ["method", "repeat", "s_over_sqrt_b", "n_injected", *_SIGNIFICANCES]
# Columns tell events apart if less than this share of the events agree with another in all.
_MOST_ALIKE = 0.05


class Injector:
    """A search's injection study, once its signal is read and known to suffice.

    - `settings` and `inputs` are those of the real search.
    - `repeats` has the numbers of the repeats, each of which draws a background of its own.
    - `signal` has the events that may be injected, and `weights` their positive event weights.
    - `signal_free` is the source of the background events.
    - `amounts` gives the number of events to inject for each strength S/√B, zero included.
    - `searches` has the settings of the search itself and of each baseline, by method.
    """

    def __init__(self, settings: Settings, inputs: Inputs, control: Inputs | None = None) -> None:
        """Read the signal, and refuse it if it misses the search or has too few events.

        A search with a control must be given that control's inputs too.
        """
        assert (control is None) == (settings.control is None)
        assert settings.injection is not None
        if inputs.histogram:
            require_no_events(settings.entry)
        self.settings = settings
        self.inputs = inputs
        self._control = control
        self.repeats = range(settings.injection.repeats)
        loaded = read_selected(settings.injection.signal, settings, inputs, INJECTED)
        with naming(INJECTED):
            positive = loaded.made_positive(settings.seed)
        self.signal = positive.events
        self.weights = positive.weights
        sample = Sample(inputs.events, settings, inputs.holes)
        window, inside = self._fullest_window(sample, loaded)
        # From the smooth spectrum, so that every repeat injects the same numbers.
        background = background_type(settings.method.background)(sample, inputs)
        self.signal_free = background.signal_free()
        root_b = np.sqrt(window.contains(self.signal_free.masses(settings.seed), binned=True).sum())
        self.amounts = {
            strength: signal_needed(inside, strength * root_b, counting="expected")
            for strength in sorted({0, *settings.injection.strengths})
        }
        self._require_enough_events(loaded)
        # The search itself, and the baselines with their own default classifier and cuts.
        unblinded = settings.changed(blind=None)
        self.searches = {settings.method.name: unblinded}
        for method, baseline in unblinded.baselines.items():
            self.searches.setdefault(method, baseline)
        self._first_looks: dict[str, Inference] = {}

    def _fullest_window(self, sample: Sample, loaded: SelectedSignal) -> tuple[Window, Bools]:
        """Return the window in which S and B are counted, and which unweighted masses lie in it.

        Of the first window's positions whose width suits the signal, it holds most of the signal.
        """
        settings = self.settings
        mass = unweighted_values(self.signal[settings.columns[0]].to_numpy(), self.weights)
        positions = sample.suiting(mass)
        window = max(positions, key=lambda position: position.contains(mass, binned=True).sum())
        inside = window.contains(mass, binned=True)
        if not inside.any():
            raise InputError(
                f"No event of {loaded.source} has {settings.scan.ranges[0]}; there "
                f"{window.feature} runs from {mass[0]:.4g} to {mass[-1]:.4g}. Check the unit (GeV "
                "against TeV)."
            )
        return window, inside

    def _require_enough_events(self, loaded: SelectedSignal) -> None:
        """Refuse a signal from which the largest amount cannot be drawn without copies."""
        strength, most = max(self.amounts.items())
        available = most_drawn(self.weights, tuning.MISSED_WEIGHT)
        n_events = len(loaded.events)
        if most > available:
            worth = f", whose weights let {available:,} be drawn" if available < n_events else ""
            raise InputError(
                f"S/√B = {strength:g} takes {most:,} signal events, and {loaded.source} has "
                f"{n_events:,}{worth}. Lower `strengths`, or give more: copies would leak between "
                "folds."
            )

    @property
    def n_searches(self) -> int:
        """The number of rows that all repeats give: one for each repeat, strength and method."""
        return len(self.repeats) * len(self.amounts) * len(self.searches)

    def drawn(self, seed: int) -> pd.DataFrame:
        """Draw the signal events of the largest amount, by their event weights and without copies.

        A smaller amount takes the first of them.
        """
        order = drawing_order(self.weights, stream(seed, "signal"))
        return self.signal.iloc[order[: max(self.amounts.values())]]

    def aims_without(self, injected: pd.DataFrame) -> list[Aim]:
        """Return the signals of `aim_at` without the injected events, or refuse if few are left.

        A classifier would know an event that it was trained on, and find it too easily.
        """
        aims = []
        for aim in self.inputs.aims:
            kept = ~_are_among(aim.events, injected)
            if effective_events(aim.weights[kept]) < tuning.FEWEST_SIGNAL_IN_THE_WINDOW / 2:
                raise InputError(
                    f"{title_of(aim.name)} of `aim_at` is also injected, which leaves only "
                    f"{kept.sum():,} of its events in the window to aim at. Lower `strengths`, or "
                    "give more events."
                )
            aims.append(replace(aim, events=aim.events[kept], weights=aim.weights[kept]))
        return aims

    def run(self, repeat: int, step: Callable[[int], Any] = int) -> pd.DataFrame:
        """Run one of the `repeats`, and return its rows of injection_runs.csv.

        There is a row for each method and strength S/√B, zero included. `step` is told of each.
        """
        seed = derive_seed(self.settings.seed, "injection", repeat)
        background = self.signal_free.like(self.inputs, seed)
        signal = self.drawn(seed)
        aims = self.aims_without(signal)
        rows = []
        for strength, n_injected in self.amounts.items():
            events = pd.concat([background.events, signal[:n_injected]], ignore_index=True)
            inputs = replace(background, events=events, aims=aims)
            for method in self.searches:
                z_local, z_global = self._significances(method, inputs, seed)
                z_other_folds = np.nan
                if method == self.settings.method.name:
                    other_seed = derive_seed(seed, "other folds")
                    _, z_other_folds = self._significances(method, inputs, other_seed)
                row = (method, repeat, strength, n_injected, z_local, z_global, z_other_folds)
                rows.append(row)
                step(1)
        return pd.DataFrame(rows, columns=_COLUMNS)

    def _significances(self, method: str, inputs: Inputs, seed: int) -> tuple[float, float]:
        """Search one sample with one method, and return the local and the global significance."""
        settings = replace(self.searches[method], seed=seed)
        control = self._first_look(method)
        if control and not control.overall:
            # The control is too small for this baseline, whose real search would be refused.
            return 0.0, 0.0
        return analyse(inputs, settings, control=control, depth=Depth.SIGNIFICANCE).significances

    def _first_look(self, method: str) -> Inference | None:
        """Return a method's search of the control, which is the same for every sample."""
        settings = self.searches[method].control
        if settings and self._control and method not in self._first_looks:
            self._first_looks[method] = analyse(self._control, settings, depth=Depth.FIRST_LOOK)
        return self._first_looks.get(method)


def _are_among(events: pd.DataFrame, others: pd.DataFrame) -> Bools:
    """Return which events are also in another table."""
    # A rounded mass is spread anew in each sample, so the other columns decide if they can.
    if events.iloc[:, 1:].duplicated().mean() < _MOST_ALIKE:
        events, others = events.iloc[:, 1:], others.iloc[:, 1:]
    return np.isin(_digests(events), _digests(others))


def _digests(events: pd.DataFrame) -> Ints:
    """Return a hash of each event's values, by which it is recognised in another table."""
    return pd.util.hash_pandas_object(events.astype(np.float64), index=False).to_numpy()


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Summarise the rows of all repeats as injection.csv, with a row for each method and strength.

    `z_median`, `z_low` and `z_high` are the global significance's median and 68% band.
    `fold_spread` is its standard deviation between searches of one sample in different folds.
    `n_for_5_sigma` is the number of events from which the method's median stays at 5σ or above, and
    is NaN if the largest amount does not reach that.
    """
    keys = ["method", "s_over_sqrt_b", "n_injected"]
    by_point = runs.groupby(keys, sort=False)["z_global"]
    bands = {"z_low": 0.16, "z_median": 0.5, "z_high": 0.84}
    summary = pd.DataFrame({name: by_point.quantile(q) for name, q in bands.items()}).reset_index()
    needed = {
        method: crossing(rows["n_injected"].to_numpy(), rows["z_median"].to_numpy(), 5)
        for method, rows in summary.groupby("method")
    }
    # Half the mean squared difference of two draws is their variance.
    halves = (runs["z_global"] - runs["z_other_folds"]) ** 2 / 2
    variances = runs.assign(half=halves).groupby(keys, sort=False)["half"].mean().to_numpy()
    summary["fold_spread"] = variances**0.5
    return summary.assign(n_for_5_sigma=summary["method"].map(needed).astype(float).round())


def crossing(amounts: Floats, significances: Floats, threshold: float) -> float | None:
    """Return the amount from which the significance no longer falls below a threshold.

    The `amounts` rise, and the answer is interpolated linearly between two of them. It is the first
    amount if no significance is below the threshold, and None if the last one is.
    """
    below = np.flatnonzero(significances < threshold)
    if not len(below):
        return float(amounts[0])
    if below[-1] == len(amounts) - 1:
        return None
    around = slice(below[-1], below[-1] + 2)
    return float(np.interp(threshold, significances[around], amounts[around]))
