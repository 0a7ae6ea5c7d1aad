"""What the schema cannot say about the config of the mock search on collision events."""

from collections.abc import Mapping
from typing import Any

from multiref.errors import InputError


def check_collisions(settings: Mapping[str, Any]) -> None:
    used = list(settings["features"])
    for index, window in enumerate(settings["windows"]):
        start = f"Config key 'collisions.windows[{index}]'"
        if window["low"] >= window["high"]:
            raise InputError(
                f"{start} runs from {window['low']} to {window['high']}. Give a low below the high."
            )
        if window["feature"] in used:
            raise InputError(
                f"{start} is on {window['feature']!r}, which is already in another window or "
                "under 'collisions.features'. Use each feature once."
            )
        used.append(window["feature"])
