"""A window on a resonant feature. The Snakefile reads this, so it imports nothing heavy."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from multiref.errors import InputError

# Edges that differ by less than this share of a width are the same edge.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Window:
    feature: str
    low: float
    high: float

    def __post_init__(self) -> None:
        if not self.low < self.high:
            raise InputError(
                f"The window on {self.feature!r} runs from {self.low} to {self.high}. "
                "Give the lower edge first."
            )

    def __str__(self) -> str:
        return f"{self.low:g} < {self.feature} < {self.high:g}"

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    def overlap(self, other: "Window") -> float:
        """The length that both cover."""
        return max(min(self.high, other.high) - max(self.low, other.low), 0)

    def widened(self, widths: float) -> "Window":
        """With this many of its own widths added on each side."""
        return Window(self.feature, self.low - widths * self.width, self.high + widths * self.width)

    def joined(self, other: "Window") -> "Window":
        """The shortest window that covers both."""
        return Window(self.feature, min(self.low, other.low), max(self.high, other.high))

    def contains(
        self, values: Any, *, binned: bool = False, moved: tuple[Any, Any] = (0, 0)
    ) -> Any:
        """Whether values lie strictly between the edges, as the paper's windows vote.

        A `binned` window is made of histogram bins, so it also holds its lower edge. `moved` is
        added to the two edges, and may differ from event to event.
        """
        low, high = self.low + moved[0], self.high + moved[1]
        return ((values >= low) if binned else (values > low)) & (values < high)


def merged(windows: Iterable[Window]) -> list[Window]:
    """Return the ranges that these windows cover together, in rising order."""
    runs: list[Window] = []
    for window in sorted(windows, key=lambda each: each.low):
        touches = runs and window.low - runs[-1].high < _ROUNDING * window.width
        runs.append(runs.pop().joined(window) if touches else window)
    return runs


def windows_without(windows: Iterable[Window], gaps: Iterable[Window]) -> list[Window]:
    """Return the ranges that these windows cover and that no gap does, in rising order."""
    runs = merged(windows)
    for gap in gaps:
        runs = [
            Window(run.feature, low, high)
            for run in runs
            for low, high in ((run.low, min(run.high, gap.low)), (max(run.low, gap.high), run.high))
            if high - low > _ROUNDING * run.width
        ]
    return runs


# How users spell windows: the estimators' `{feature: (low, high)}`, or the config's list.
Windows = Mapping[str, tuple[float, float]] | Sequence[Window | Mapping[str, Any]]


def as_windows(given: Windows) -> tuple[Window, ...]:
    """Any spelling as `Window`s, which is how the library holds them."""
    try:
        if isinstance(given, Mapping):
            return tuple(Window(feature, low, high) for feature, (low, high) in given.items())
        return tuple(
            w if isinstance(w, Window) else Window(w["feature"], w["low"], w["high"]) for w in given
        )
    except InputError:
        raise
    except (TypeError, ValueError, LookupError):
        raise InputError(
            f"The windows are {given!r}. Give {{column: (low, high)}}, with two numbers each."
        ) from None


def require_distinct(windows: Iterable[Window], features: Iterable[str]) -> None:
    """Refuse a column that has two windows, or that is also an input of the classifier."""
    names = [name.strip() for name in (*(window.feature for window in windows), *features)]
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"{name!r} is named twice among the windows and features. Name it once: a "
                "classifier that sees a window's feature would just learn the window."
            )
