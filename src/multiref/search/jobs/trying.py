"""The jobs that train and test one part of a scan, and the files that they leave."""

from collections.abc import Sequence
from functools import lru_cache

from multiref.io.files import StrPath
from multiref.search.config.settings import Settings
from multiref.search.config.splitting import parts_of
from multiref.search.inference.search import Search, TrainedAt
from multiref.search.jobs.prepared import Prepared
from multiref.search.stats.trials import Trials
from multiref.search.weights.training import Trained, load_fold, save_fold


def train(prepared: Prepared, fold: int, part: int, output: StrPath) -> None:
    """Train one fold's classifiers at the points of one part, and save them."""
    inputs, settings = prepared.load()
    search = Search(settings, inputs)
    save_fold(search.train(fold, search.not_waiting(parts_of(settings)[part])), output)


def try_part(prepared: Prepared, models: Sequence[StrPath], part: int, output: StrPath) -> None:
    """Test the points of one part, and save their trials.

    `models` has this part's file for each tested fold. Part 0 also runs the pairs that test all
    positions at once.
    """
    inputs, settings = prepared.load()
    search, trained = Search(settings, inputs), _load_folds(settings, models)
    at_once = [] if part else [search.test_at_once()]
    points = search.not_waiting(parts_of(settings)[part])
    Trials.join([*at_once, search.test(points, lambda _: trained)]).save(output)


def load_trials(paths: Sequence[StrPath]) -> Trials:
    """Return the trials that the jobs of all parts have saved."""
    return Trials.join(list(map(Trials.load, paths)))


def load_classifiers(settings: Settings, models: Sequence[StrPath]) -> TrainedAt:
    """Return what loads a point's classifiers when asked. `models` go part by part."""
    parts, n_folds = parts_of(settings), len(settings.tested_folds)

    @lru_cache(maxsize=2)
    def of_part(part: int) -> dict[int, Trained]:
        return _load_folds(settings, list(models)[part * n_folds : (part + 1) * n_folds])

    return lambda point: of_part(next(at for at, part in enumerate(parts) if point in part))


def _load_folds(settings: Settings, models: Sequence[StrPath]) -> dict[int, Trained]:
    return dict(zip(settings.tested_folds, map(load_fold, models), strict=True))
