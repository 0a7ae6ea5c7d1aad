"""Soft drop (Larkoski, Marzani, Soyez and Thaler, arXiv:1402.2657), with β = 0 as in CMS.

It undoes a jet's Cambridge–Aachen clustering from the last step, and drops the softer branch until
that is hard enough. FastJet's own gives the same, but takes over ten times as long.
"""

from typing import Any

import numpy as np

from multiref.arrays import Bools, Floats, Ints
from multiref.jets.groups import Groups

# A branch with no more than this share of the two branches' pT is dropped.
LEAST_SHARE = 0.1


def groomed_momenta(sequence: Any, sizes: Ints) -> Floats:
    """Return what is left of each jet, given FastJet's clustering of its `sizes` constituents."""
    import awkward as ak

    nodes = Groups.of_awkward(sequence.jets())
    # In this order, a node follows right after its two branches. The step to the beam is no node.
    steps = ak.to_numpy(ak.flatten(sequence.unique_history_order()[:, :-1]))
    momenta = nodes.momenta[:, nodes.starts[nodes.owners] + steps]
    is_constituent = steps < sizes[nodes.owners]
    first_branches = _first_branches(is_constituent)
    pt = np.hypot(*momenta[:2])
    kept = nodes.starts + nodes.sizes - 1
    unsettled = np.arange(len(sizes))
    while len(unsettled := unsettled[~is_constituent[kept[unsettled]]]):
        one, other = first_branches[kept[unsettled]], kept[unsettled] - 1
        is_soft = np.minimum(pt[one], pt[other]) <= LEAST_SHARE * (pt[one] + pt[other])
        unsettled = unsettled[is_soft]
        kept[unsettled] = np.where(pt[one] > pt[other], one, other)[is_soft]
    return momenta[:, kept]


def _first_branches(is_constituent: Bools) -> Ints:
    """Return the place of each node's first branch. Its second is the node just before it.

    The first ends at the last earlier place with as many branches waiting to be joined.
    """
    n_waiting = np.cumsum(np.where(is_constituent, 1, -1))
    alike = np.argsort(n_waiting, kind="stable")
    earlier = np.zeros(len(alike), np.int64)
    earlier[alike[1:]] = alike[:-1]
    return earlier
