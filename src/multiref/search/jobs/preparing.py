"""The first job of a search, which reads and repairs its events."""

from collections.abc import Mapping
from typing import Any

from multiref.io.files import StrPath
from multiref.search.config.settings import Settings
from multiref.search.config.sources import Access
from multiref.search.data.reading import read_inputs


def prepare(entry: Mapping[str, Any], skimmed: Any, output: StrPath) -> None:
    """Save the inputs of one entry of the config. `skimmed` is as in `Access`."""
    read_inputs(Settings.from_config(entry, Access(skimmed=skimmed))).save(output)
