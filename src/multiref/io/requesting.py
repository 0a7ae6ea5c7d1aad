"""What the download and the remote reader share: their headers, and when they try again."""

import logging
import time
from collections.abc import Callable
from http import HTTPStatus
from typing import TypeVar, cast

from tenacity import RetryCallState, Retrying, retry_if_exception_type

from multiref import __version__

logger = logging.getLogger(__name__)

T = TypeVar("T")

RETRIES = 4
FIRST_PAUSE_SECONDS = 1.0
HEADERS = {
    # Zenodo has refused the name that `requests` gives by default.
    "User-Agent": f"multiref/{__version__}",
    # Ranges count encoded bytes, so the transfer must not be compressed.
    "Accept-Encoding": "identity",
}

_LONGEST_PAUSE_SECONDS = 60
_WORTH_RETRYING = {408, 429, 500, 502, 503, 504}


class AttemptFailed(Exception):
    """Its text is the cause. `cure` is set where running again would not help."""

    def __init__(
        self, cause: str, *, final: bool = False, retry_after: float = 0, cure: str = ""
    ) -> None:
        super().__init__(cause)
        self.final, self.retry_after, self.cure = final, retry_after, cure


def refusal(status: int, retry_after: str, cure: str = "") -> AttemptFailed:
    # The server's own phrase is not shown, as it could repeat a token.
    phrase = next((f" {known.phrase}" for known in HTTPStatus if known == status), "")
    return AttemptFailed(
        f"the server answered {status}{phrase}",
        final=status not in _WORTH_RETRYING,
        retry_after=int(retry_after) if retry_after.isdecimal() else 0,
        cure=cure,
    )


def retried(
    attempt: Callable[[], T], what: str, progress: Callable[[], int], retries: int, backoff: float
) -> T:
    """Pauses double with each failure. An attempt that gets further than any before is free."""
    furthest, failures = progress(), 0

    def count_failure(_: RetryCallState) -> None:
        nonlocal furthest, failures
        failures += progress() <= furthest
        furthest = max(furthest, progress())

    def pause(state: RetryCallState) -> float:
        seconds = max(backoff * 2 ** max(failures - 1, 0), _failure(state).retry_after)
        return min(seconds, _LONGEST_PAUSE_SECONDS)

    def announce(state: RetryCallState) -> None:
        seconds = state.upcoming_sleep
        logger.warning(f"{what} failed: {_failure(state)}. Trying again in {seconds:g} s.")

    return Retrying(
        retry=retry_if_exception_type(AttemptFailed),
        after=count_failure,
        stop=lambda state: _failure(state).final or failures > retries,
        wait=pause,
        before_sleep=announce,
        sleep=time.sleep,
        reraise=True,
    )(attempt)


def _failure(state: RetryCallState) -> AttemptFailed:
    """Return what the latest attempt has raised."""
    assert state.outcome is not None
    return cast(AttemptFailed, state.outcome.exception())
