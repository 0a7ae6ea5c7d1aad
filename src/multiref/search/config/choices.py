"""What an entry's keys imply: its method, its pairs, its classifier, its cuts and its fitted range.

The argument `search` is an entry of the config's `searches` that has passed the schema, and
`method` is a key of `METHODS`. Keys that do not go together are refused with an `InputError`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from multiref.classifiers.table import Classifier, check_classifier
from multiref.errors import InputError
from multiref.events.windows import Window
from multiref.search.config import tuning
from multiref.search.config.methods import (
    BACKGROUNDS,
    BUMP_HUNT,
    DEFAULT_BACKGROUND,
    KERNELS,
    METHODS,
    PAIRS,
    Pair,
)
from multiref.search.config.requests import names_files


def choose_method(search: Mapping[str, Any]) -> str:
    """Return the key of `METHODS` that an entry runs, or refuse a method that lacks what it needs.

    `auto` becomes a test of the uncut spectrum if there is only the first mass. Otherwise, with
    `cuts`, it becomes the counting method that suits the entry's windows and simulations.
    """
    has_several_windows = len(search["windows"]) > 1
    has_simulations = bool(search.get("simulations"))
    counting = {name: row for name, row in METHODS.items() if row.is_counting}
    method = search.get("method", "auto")
    if method == "auto" and not has_several_windows and not search.get("features"):
        return "inclusive" if "cuts" in search else BUMP_HUNT
    if method == "auto" and "cuts" in search:
        return next(
            name
            for name, row in counting.items()
            if row.needs_several_windows == has_several_windows
            and row.needs_simulations == has_simulations
        )
    if method not in counting:
        if "cuts" in search:
            raise InputError(
                f"The method {method} weights every event and makes no cut. Remove `cuts`, or "
                "remove `method` to count the events that pass them."
            )
        return method
    for needed, present, what in (
        (counting[method].needs_several_windows, has_several_windows, "two or more `windows`"),
        (counting[method].needs_simulations, has_simulations, "`simulations`"),
    ):
        if needed and not present:
            raise InputError(f"The method {method} needs {what}. Add them, or remove `method`.")
    return method


def require_aimable(search: Mapping[str, Any], method: str) -> None:
    """Refuse an `aim_at` that the method would not use."""
    if any(pair.weighting.needs_signals for pair in _pairs_of(method)):
        return
    if len(search["windows"]) == 1 and not search.get("features"):
        raise InputError(
            "`aim_at` trains weights on the features of single events, and this search has only "
            "the first mass, as a histogram does. Give events and their `features`, or remove it."
        )
    raise InputError(
        f"Only the method auto uses `aim_at`, and this search's is {method}. Remove "
        f"{' and '.join(f'`{key}`' for key in ('method', 'cuts') if key in search)}, or `aim_at`."
    )


def choose_pairs(
    method: str, positions: Sequence[Sequence[Window]], features: Sequence[str], aims: bool
) -> list[Pair]:
    """Return those of a method's pairs that can work with these windows and features.

    `positions` has the positions of each window. `aims` says whether the entry has signals under
    `aim_at`.
    """
    if reads_features(method) and not features and len(positions) == 1:
        raise InputError(
            f"There is one window and no feature, so {method} has nothing to select on. List "
            "`features`, add a window, or remove `method` for a plain bump hunt."
        )
    scans_another_window = any(len(windows) > 1 for windows in positions[1:])
    can_train = METHODS[method].is_counting or bool(features) or scans_another_window

    def can_work(pair: Pair) -> bool:
        if pair.weighting.needs_signals:
            return aims
        # Other windows are tighter than any loose cut, and the templates follow their drift.
        if pair.weighting.is_backup and len(positions) > 1:
            return False
        return can_train or not pair.weighting.trains

    pairs = list(filter(can_work, _pairs_of(method)))
    if not pairs:
        raise InputError(f"The method {method} needs `features`. List them, or remove `method`.")
    return pairs


def on_chosen_background(
    search: Mapping[str, Any], method: str, pairs: Sequence[Pair]
) -> tuple[Pair, ...]:
    """Return the pairs on the entry's `background`, without those that it cannot model."""
    background = search.get("background", DEFAULT_BACKGROUND)
    if BACKGROUNDS[background].needs_simulations:
        _require_simulations(search, method)
    elif "simulation_uncertainty" in search:
        raise InputError(
            "`simulation_uncertainty` is for `background: simulations`. Add that, or remove it."
        )
    moved = tuple(filter(None, (pair.on(background) for pair in pairs)))
    if background != DEFAULT_BACKGROUND and all(pair.background != background for pair in moved):
        raise InputError(
            f"The method {method} does not use `background: {background}`. Remove `background`, "
            "or remove `method` and `cuts`."
        )
    return moved


def _require_simulations(search: Mapping[str, Any], method: str) -> None:
    """Refuse an entry whose simulations cannot be its background."""
    n_simulations = len(search.get("simulations", ()))
    control = search.get("control", {})
    if not n_simulations:
        raise InputError("`background: simulations` needs `simulations`. List them, or remove it.")
    if n_simulations == 1 and "simulation_uncertainty" not in search:
        raise InputError(
            "One simulation cannot say how wrong it is. Add another, or state how well it knows "
            "the size of its peaks and edges, as in `simulation_uncertainty: 0.2` for 20%."
        )
    if METHODS[method].is_counting or "fit_range" in search:
        raise InputError(
            "`background: simulations` weights events, and fits the window with its sidebands. "
            "Remove `cuts` and `fit_range`, and use the method auto, matched, learned or spectrum."
        )
    if names_files(control) and not control.get("simulations"):
        raise InputError(
            "The control has files of its own, which the data's simulations do not describe. Give "
            "it its own `simulations`, or take it from the data's files with a `select`."
        )


def choose_classifier(search: Mapping[str, Any], method: str) -> Classifier:
    """Return the classifier that an entry names, or the method's default in place of `auto`.

    It is a name or, from Python, a classifier of the user's own. A counting method refuses kernels.
    """
    classifier = search.get("classifier", "auto")
    row = METHODS[method]
    if not isinstance(classifier, str) or classifier not in ("auto", KERNELS):
        check_classifier(classifier)
        return classifier
    if not row.is_counting:
        return KERNELS
    if classifier == KERNELS:
        raise InputError(
            f"`classifier: {KERNELS}` is for the methods auto and learned, and not for {method}. "
            "Remove it, or remove `method` and `cuts`."
        )
    return "linear" if row.needs_several_windows else "boosted_trees"


def choose_fit_range(
    search: Mapping[str, Any], span: Window, pairs: Sequence[Pair]
) -> Window | None:
    """Return the entry's `fit_range`, or None if it leaves the range to the data.

    It must reach beyond both ends of `span`, the range that the first window covers, and one of the
    `pairs` must fit the whole spectrum.
    """
    if "fit_range" not in search:
        return None
    if not any(pair.fits_whole_spectrum for pair in pairs):
        raise InputError(
            "`fit_range` is for a fit to the whole spectrum, which this search does not make. "
            "Remove it, or remove `method` and `cuts`."
        )
    low, high = search["fit_range"]
    if not low < span.low < span.high < high:
        raise InputError(
            f"`fit_range` is {low:g} to {high:g}, but must reach beyond both ends of {span}. Widen "
            "it, or remove it to fit as far as a smooth curve does."
        )
    return Window(span.feature, low, high)


def reads_features(method: str) -> bool:
    """Return whether any of a method's weightings reads a column besides the first."""
    return any(pair.weighting.reads_features for pair in _pairs_of(method))


def _pairs_of(method: str) -> list[Pair]:
    """Return the pairs that the table lists for a method, whatever the entry allows."""
    return [PAIRS[name] for name in METHODS[method].pairs]


def choose_cuts(
    search: Mapping[str, Any], features: Sequence[str], n_windows: int
) -> tuple[float, ...]:
    """Return the shares of the events that a counting method's cuts keep, from the loosest.

    They are the entry's `cuts`, or the defaults for this number of windows. A share of 1 is no cut.
    It is the only one if there are no `features`, and otherwise needs several windows.
    """
    if not features:
        return (1.0,)
    has_several_windows = n_windows > 1
    defaults = tuning.CUTS_WITH_WINDOWS if has_several_windows else tuning.CUTS_WITHOUT
    cuts = search.get("cuts") or defaults
    if not all(0 < cut <= 1 for cut in cuts) or (max(cuts) == 1 and not has_several_windows):
        bound = (
            "at most 1" if has_several_windows else "below 1 (for no cut, set `method: inclusive`)"
        )
        raise InputError(
            f"`cuts` is {list(cuts)}, but each is the fraction of events kept: above 0 and {bound}."
        )
    return tuple(sorted(map(float, set(cuts)), reverse=True))
