"""Networks with too few links, as a live one has in its first moments.

Flexible nodes tell nothing about the rest, and LM would spend all its time on them. So they are
left out of the solve, and get a guess afterwards.
"""

from dataclasses import replace

import numpy as np

from netloc_ros.arrays import Floats, Ints
from netloc_ros.model.estimates import Estimates, Status
from netloc_ros.network.findings import about_loose_nodes
from netloc_ros.network.graph import Network
from netloc_ros.network.rigidity import Hold, holds
from netloc_ros.network.solution import Solution, rows_of
from netloc_ros.network.starts.mds import mds_start

_FEW = 20  # flexible nodes; so few cost little, and get a better guess within the solve


def loose_holds(network: Network) -> Ints | None:
    """Each node's `Hold` if many are flexible, else None."""
    sparse = len(network.links) < 2 * network.dim * network.free
    if not sparse or network.free <= _FEW or not network.is_anchor.any():
        return None
    hold = holds(network, network.is_anchor)
    return hold if np.count_nonzero(hold > Hold.MIRROR) > _FEW else None


def with_guesses(solution: Solution | None, network: Network, hold: Ints) -> Solution:
    """The solution of the rigid nodes, with rows for all the free nodes of `network`."""
    solution = solution or Solution.empty()
    solved, ids = solution.estimates, network.ids[: network.free]
    rows = np.array(rows_of(solved, ids))
    found = np.flatnonzero(rows >= 0)
    known, sigma = network.known.copy(), network.anchor_sigma.copy()
    known[found] = solved.position[rows[found], : network.dim] - network.origin
    sigma[found] = 0.0
    points: Floats = mds_start(replace(network, known=known, anchor_sigma=sigma))
    covariance = np.full((len(ids), 3, 3), np.nan)
    covariance[found] = solved.covariance[rows[found]]
    status = (*solved.status, Status.UNDERDETERMINED)
    position = network.in_world(points - network.outside(points))[: network.free]
    estimates = Estimates(ids, position, covariance, tuple(status[row] for row in rows))
    warnings = (*solution.warnings, *about_loose_nodes(network, hold[: network.free]))
    return replace(solution, estimates=estimates, warnings=warnings)
