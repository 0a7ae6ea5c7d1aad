"""The stages of a search as the workflow's jobs: files in, files out."""

import json
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from multiref.io.files import StrPath, write_json
from multiref.io.records import as_plain, from_plain
from multiref.search.config.settings import Access, Settings
from multiref.search.data.inputs import Inputs
from multiref.search.inference.control import Judged, judge_control, require_separate
from multiref.search.inference.control_bias import Control
from multiref.search.inference.scan import Search
from multiref.search.output.conclusion import conclude
from multiref.search.output.findings import save_findings
from multiref.search.output.limit_results import LimitResults
from multiref.search.stats.trials import Trials
from multiref.search.weights.training import Trained, load_fold, save_fold


class Jobs:
    """One search's prepared inputs, loaded for one job."""

    def __init__(self, entry: Mapping[str, Any], prepared: StrPath, skimmed: Any = None) -> None:
        """`skimmed` says where the signals' events are, for a job that needs them."""
        self.settings = Settings.from_config(entry, Access(skimmed=skimmed))
        self.search = Search(self.settings, Inputs.load(prepared))

    def train(self, fold: int, part: int, output: StrPath) -> None:
        save_fold(self.search.train(fold, self.settings.parts[part]), output)

    def test(self, models: Sequence[StrPath], part: int, output: StrPath) -> None:
        """`models` are this part's files, one a tested fold. Part 0 fits the whole spectrum."""
        loaded, whole = self._load(models), [] if part else [self.search.test_whole()]
        local = self.search.test(self.settings.parts[part], lambda _: loaded)
        Trials.join([*whole, local]).save(output)

    def conclude(
        self,
        trials: Sequence[StrPath],
        models: Sequence[StrPath],
        control: Sequence[StrPath],
        limits: Sequence[StrPath],
        folder: StrPath,
    ) -> str:
        """Write the result and its tables, and return the verdict.

        `models` go part by part. `control` has its prepared inputs and its judgement, or nothing.
        """
        n_folds = len(self.settings.tested_folds)

        @lru_cache(maxsize=2)
        def of_part(part: int) -> dict[int, Trained]:
            return self._load(list(models)[part * n_folds : (part + 1) * n_folds])

        def models_of(number: int) -> dict[int, Trained]:
            return of_part(next(at for at, own in enumerate(self.settings.parts) if number in own))

        measured = None
        if control:
            judged = from_plain(Judged, json.loads(Path(control[1]).read_bytes()))
            measured = Control(self.control(control[0]), judged)
        table = LimitResults.load(limits).table if limits else None
        findings = conclude(self.search, _joined(trials), models_of, measured, table)
        save_findings(findings, folder)
        return findings.verdict

    def control(self, prepared: StrPath) -> Search:
        assert self.settings.control is not None
        return Search(self.settings.control, Inputs.load(prepared))

    def judge_control(self, prepared: StrPath, trials: Sequence[StrPath], output: StrPath) -> None:
        """Both arguments are the control's files."""
        control = self.control(prepared)
        require_separate(self.search, control)
        write_json(as_plain(judge_control(self.search, control, _joined(trials))), output)

    def _load(self, models: Sequence[StrPath]) -> dict[int, Trained]:
        return dict(zip(self.settings.tested_folds, map(load_fold, models), strict=True))


def _joined(trials: Sequence[StrPath]) -> Trials:
    return Trials.join(list(map(Trials.load, trials)))
