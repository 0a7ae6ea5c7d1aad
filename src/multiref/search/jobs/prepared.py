"""A search whose events have been read and repaired, as the later jobs load it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from multiref.io.files import StrPath
from multiref.search.config.settings import Settings
from multiref.search.config.sources import Access
from multiref.search.data.inputs import Inputs


@dataclass(frozen=True)
class Prepared:
    """A search as a job is told of it."""

    # Its entry of the config, without the keys that this job does not depend on.
    entry: Mapping[str, Any]
    # The file of its inputs, and that of its control's if the job needs one.
    path: StrPath
    control_path: StrPath | None = None
    # Where the signals' events are, for a job that reads any. It is as in `Access`.
    skimmed: Any = None

    def load(self) -> tuple[Inputs, Settings]:
        """Return the search's inputs and its settings."""
        return Inputs.load(self.path), self._settings()

    def load_control(self) -> tuple[Inputs, Settings] | None:
        """Return the same for its control, if it has one."""
        settings = self._settings().control
        if settings is None:
            return None
        assert self.control_path is not None
        return Inputs.load(self.control_path), settings

    def _settings(self) -> Settings:
        return Settings.from_config(self.entry, Access(skimmed=self.skimmed))
