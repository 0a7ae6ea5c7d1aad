"""The training and testing of a search in one process, on threads, without the workflow's jobs."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from threadpoolctl import ThreadpoolController

from multiref.search.config.methods import KERNELS
from multiref.search.config.settings import Settings
from multiref.search.config.splitting import parts_of
from multiref.search.inference.search import Search, TrainedAt, nothing_trained
from multiref.search.stats.trials import Trials
from multiref.search.weights.training import Trained

# What a piece of work takes, and what it gives.
Task = TypeVar("Task")
Done = TypeVar("Done")


@contextmanager
def single_threaded(settings: Settings) -> Iterator[None]:
    """Hold the numerical libraries to one thread, as in a job, so that their sums round alike."""
    training = settings.training
    is_our_own = training.classifier in ("linear", KERNELS) and not training.aim_at
    if (
        (settings.method.trains and not is_our_own)
        or settings.limits
        or settings.entry.get("simulations")
    ):
        # Only a library that is loaded can be limited.
        import sklearn  # noqa: F401
    with one_thread():
        yield


def one_thread() -> AbstractContextManager[Any]:
    """Hold the numerical libraries that are loaded by now to one thread."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _thread_pools(n_modules: int) -> ThreadpoolController:
    """Return the thread pools of the loaded libraries, and keep them while `n_modules` is the same.

    Finding them takes as long as a small search, and only an import can add one.
    """
    return ThreadpoolController()


def in_threads(
    work: Callable[[Task], Done], tasks: Sequence[Task], settings: Settings, cores: int
) -> list[Done]:
    """Do the work for each task on up to `cores` threads, and return the results in the same order.

    After an error or Ctrl-C, no further task starts.
    """
    if min(cores, len(tasks)) < 2:
        return list(map(work, tasks))

    def limited(task: Task) -> Done:
        # OpenMP's limit holds for one thread only.
        with single_threaded(settings):
            return work(task)

    pool = ThreadPoolExecutor(cores)
    try:
        return list(pool.map(limited, tasks))
    finally:
        pool.shutdown(cancel_futures=True)


class Tested(NamedTuple):
    """Every trial of a search, and the classifiers behind them."""

    trials: Trials
    # Gives the classifiers that each tested fold has trained for a point.
    trained_at: TrainedAt = nothing_trained


def n_steps(settings: Settings) -> int:
    """Return how many steps `run_trials` reports: at each point, each tested fold and the test."""
    return len(settings.scan.points) * (len(settings.tested_folds) + 1)


def run_trials(search: Search, cores: int = 1, step: Callable[[int], Any] = int) -> Tested:
    """Train and test at each point that is not waiting, on so many cores, and return the trials.

    `step` is called with the number of steps that have just been done, of `n_steps` in all.
    """
    settings = search.settings
    tested_at_once = search.test_at_once()
    if not settings.method.pairs_by_region:
        step(n_steps(settings))
        return Tested(tested_at_once)
    # The points that are tested together, exactly as in the workflow's jobs.
    parts = map(search.not_waiting, parts_of(settings))
    groups = [group for part in parts for group in search.groups(part)]
    # Positions that wait or cannot be tested are done already.
    step(n_steps(settings) - sum(map(len, groups)) * (len(settings.tested_folds) + 1))
    # A scan gives each thread its own regions; otherwise the threads share out the folds.
    cores_for_groups, cores_for_folds = (cores, 1) if len(groups) >= cores else (1, cores)
    trained: dict[int, Trained] = {fold: {} for fold in settings.tested_folds}
    # A search that counts trains at each point, and then reports each.
    is_slow = settings.method.is_counting and settings.training.classifier != "linear"

    def run_group(points: list[int]) -> Trials:
        """Train every tested fold at the points of one region, and return the trials there."""
        tester = search.for_one_thread() if cores_for_groups > 1 else search
        region = tester.around(settings.method.pairs_by_region[0], points[0], unblinded=True).region
        if cores_for_folds > 1 and not settings.method.is_counting:
            # Before the folds' threads would each work it out.
            region.decorrelated.fit()
        batches = [[point] for point in points] if is_slow else [points]

        def train(fold: int) -> None:
            trainer = tester.for_one_thread() if cores_for_folds > 1 else tester
            for batch in batches:
                trained[fold].update(trainer.train(fold, batch))
                step(len(batch))

        # The last fold learns from the most events, so it starts first.
        in_threads(train, settings.tested_folds[::-1], settings, cores_for_folds)
        trials = tester.test(points, lambda _: trained)
        step(len(points))
        return trials

    tested_by_region = in_threads(run_group, groups, settings, cores_for_groups)
    return Tested(Trials.join([tested_at_once, *tested_by_region]), lambda _: trained)
