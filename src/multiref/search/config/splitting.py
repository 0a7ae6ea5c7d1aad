"""How a search is split into the workflow's jobs. The split changes none of its results."""

import math
from itertools import pairwise

from multiref.search.config.settings import Settings

# The keys of an entry that only concern the split.
JOB_KEYS = ("points_per_job", "files_per_job")
# The default size of a job: in regions, or for a method that counts in points.
_REGIONS, _REGIONS_WITH_SIMULATIONS = 25, 5
# A linear classifier is quicker than a job's start.
_POINTS, _POINTS_OF_A_LINEAR_CLASSIFIER = 100, 1000


def parts_of(settings: Settings) -> list[range]:
    """Return the numbers of the points that each job trains and tests."""
    n_points = len(settings.scan.points)
    if not settings.method.pairs_by_region:
        return [range(n_points)]
    if settings.method.is_counting:
        is_linear = settings.training.classifier == "linear"
        is_quick = is_linear and not settings.learns_from_simulations
        unit, default = 1, _POINTS_OF_A_LINEAR_CLASSIFIER if is_quick else _POINTS
    else:
        # A region's templates are ranked together, and share one classifier.
        unit = settings.scan.points_per_region
        is_slow = settings.method.background_row.needs_simulations
        default = unit * (_REGIONS_WITH_SIMULATIONS if is_slow else _REGIONS)
    n_units = n_points // unit
    units_per_job = max((settings.entry.get("points_per_job") or default) // unit, 1)
    n_parts = math.ceil(n_units / units_per_job)
    edges = [unit * (at * n_units // n_parts) for at in range(n_parts + 1)]
    return [range(*pair) for pair in pairwise(edges)]
