"""How much dependence on the mass decorrelation has left, and how much its own noise adds.

Both bend the share of the events that a weight favours. So the background `sidebands` widens its
constraints by the first, and gives a limit further bends for the second.
"""

from itertools import combinations

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.search.backgrounds.categorising import Categories
from multiref.search.config import tuning
from multiref.search.data.decorrelation import correlations
from multiref.search.data.region import Region
from multiref.search.stats.channel import Channel
from multiref.search.stats.parameters import Kind
from multiref.search.stats.roughness import Bends

# The most features whose corners are probed.
_MOST_PROBED = 6
# A corner lies in a tail of each of this many features.
_FEATURES_IN_A_CORNER = 3
# A feature's share of a category is measured in this many slices of half a normal score.
_SLICES = 12


def roughness(region: Region, peak: Floats) -> float:
    """Return the factor, from 1 up, by which decorrelation's leftovers widen the constraints.

    It is measured on the events in the corners of every three features. `peak` is the shape of a
    signal in each bin, which is not counted as a leftover.
    """
    scores = region.decorrelated.scores
    n_bins = len(region.totals)
    # What is left lies in how features depend on each other, so the most dependent are probed.
    dependence = np.square(correlations(scores)).sum(axis=0)
    probed = np.argsort(-dependence, kind="stable")[:_MOST_PROBED]
    if not len(probed):
        return 1.0
    # The table has an axis for the bins, and one for each feature: lower tail, middle, upper tail.
    cells = region.bins.astype(np.int32)
    for column in probed:
        cells *= 3
        cells += scores[column] > -tuning.PROBED_TAIL
        cells += scores[column] > tuning.PROBED_TAIL
    table = np.bincount(cells, minlength=n_bins * 3 ** len(probed))
    table = table.reshape(n_bins, *[3] * len(probed))
    tails = (slice(None), *[slice(None, None, 2)] * min(len(probed), _FEATURES_IN_A_CORNER))
    corners = [
        table.sum(axis=others)[tails].reshape(n_bins, -1)
        for others in combinations(range(1, table.ndim), table.ndim - len(tails))
    ]
    # Not the region's totals, which in a blind search stand in for events that are not there.
    totals = table.reshape(n_bins, -1).sum(axis=1)
    return Bends(totals, region.polynomials, peak).of_many(np.hstack(corners).T)


def with_noise_of_decorrelation(
    channel: Channel, categories: Categories, region: Region, unseen: Bools
) -> Channel:
    """Return a limit's channel, in which each category's share may also bend by itself.

    A limit's decorrelation has not seen the window, nor the sidebands' bins that are `unseen`. So
    the noise of its fit, and a signal's tails in it, bend each share. The `categories` are those of
    the channel's rows.
    """
    assert categories.of_members is not None
    totals = region.totals
    sizes = np.maximum(categories.counts.sum(axis=1), 0.5)
    # The modes are the polynomials from P₁ on, made orthonormal in the bins that are not `unseen`.
    roots = np.sqrt(totals * ~unseen / totals.sum())[:, None]
    triangle = np.linalg.qr(roots * region.polynomials).R
    modes = (region.polynomials @ np.linalg.pinv(triangle, 1e-6))[:, 1:] * (totals > 0)[:, None]
    noise = np.sqrt(_share_in_single_features(region, categories.of_members, len(sizes)) / sizes)
    for category, alone in enumerate(np.eye(len(sizes))):
        widths = [tuning.NOISE_BENDS * noise[category]] * modes.shape[1]
        name = f"category_{category}_bend"
        channel = channel.with_bends(alone, modes, widths, name, Kind.CATEGORY_BEND)
    return channel


def _share_in_single_features(region: Region, categories: Ints, size: int) -> Floats:
    """Return how much of the variance of being in each category the features explain one by one.

    `categories` has each member's category, of which there are `size`. A category with the share p
    gets Σ Var(p given a feature's slice) / (p (1 - p)), summed over the features, and at most 1.
    """
    shares = np.bincount(categories, minlength=size) / len(categories)
    explained = np.zeros(size)
    for scores in region.decorrelated.scores:
        slices = np.clip(2 * scores + _SLICES / 2, 0, _SLICES - 1).astype(np.intp)
        joint = np.bincount(slices * size + categories, minlength=_SLICES * size)
        table = joint.reshape(-1, size) / len(categories)
        margin = np.maximum(table.sum(axis=1, keepdims=True), 1e-12)
        explained += (np.square(table - margin * shares) / margin).sum(axis=0)
    return np.clip(explained / np.maximum(shares * (1 - shares), 1e-12), 1e-6, 1)
