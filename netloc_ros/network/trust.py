"""Which nodes of a solution are beyond doubt, so that costly checks need only look at the rest.

A node is trusted if its links to trusted nodes rule out its mirror image. Trust starts at the
anchors and spreads in waves. It stops at a fold, and at a hinge about which a part could flip.
"""

import numpy as np

from netloc_ros.arrays import Bools, Floats, Ints
from netloc_ros.network.alignment import best_plane
from netloc_ros.network.graph import Network
from netloc_ros.network.problem import RangeProblem
from netloc_ros.network.stars import Stars

# In log-likelihood. It is wide because the neighbours are taken as exact, which they are not.
_RULED_OUT = 12.0
_SEEDS = 8
_WORTH_A_SEED = 30  # untrusted nodes


def trusted_nodes(problem: RangeProblem, points: Floats, usable: Bools) -> Bools:
    """Only `usable` nodes are trusted or pass trust on. With no anchors, the largest body is."""
    network = problem.network
    trusted = spread(problem, points, network.is_anchor, usable)
    unseen = usable & ~trusted
    for _ in range(_SEEDS):
        anchored = network.is_anchor.any()
        if unseen.sum() < (_WORTH_A_SEED if anchored else 1) or (
            not anchored and trusted.sum() > unseen.sum()
        ):
            break
        # Where anchors are far apart, trust must grow from elsewhere until it takes them in.
        seed = simplex(network, points, unseen)
        body = np.zeros(len(network), dtype=bool)
        body[seed] = True
        if len(seed) > network.dim:
            body = spread(problem, points, body, usable, most_shared=trusted)
            if _holds(problem, points[body & trusted]):
                trusted = spread(problem, points, trusted | body, usable)
            elif not anchored and body.sum() > trusted.sum():
                trusted = body
        unseen &= ~(trusted | body)
    return trusted


def spread(
    problem: RangeProblem,
    points: Floats,
    trusted: Bools,
    usable: Bools,
    most_shared: Bools | None = None,
) -> Bools:
    """Add nodes until no more can be trusted, or until many of `most_shared` are."""
    network, trusted = problem.network, trusted.copy()
    count = np.zeros(len(network), dtype=np.intp)
    fresh = np.flatnonzero(trusted)
    while len(fresh):
        gained = np.bincount(network.half_links(fresh)[1], minlength=len(network))
        count += gained
        nodes = np.flatnonzero((gained > 0) & (count >= network.dim) & usable & ~trusted)
        fresh = nodes[_pinned(problem, points, nodes, trusted)] if len(nodes) else nodes
        trusted[fresh] = True
        if most_shared is not None and np.count_nonzero(trusted & most_shared) > 100:
            break
    return trusted


def _pinned(problem: RangeProblem, points: Floats, nodes: Ints, trusted: Bools) -> Bools:
    stars, here = Stars(problem, points, nodes, trusted), points[nodes]
    image = stars.mirror(here)
    enough = (stars.count > problem.network.dim) | problem.network.outside(image).any(axis=1)
    there = stars.descend(image, 3)
    pinned: Bools = enough & (
        (stars.cost(there) > stars.cost(here) + _RULED_OUT) | ~stars.apart(here, there)
    )
    return pinned


def simplex(network: Network, points: Floats, among: Bools) -> Ints:
    """Up to dim + 1 nodes that all hear one another, well linked and far from flat."""
    candidates = np.flatnonzero(among)
    chosen = [int(candidates[np.argmax(network.degree[candidates])])]
    offset = np.zeros((len(candidates), network.dim))
    for _ in range(network.dim):
        heard = np.isin(candidates, network.half_links(np.array(chosen[-1:]))[1])
        candidates, offset = candidates[heard], offset[heard]
        if not len(candidates):
            break
        if len(chosen) == 1:
            offset = points[candidates] - points[chosen[0]]
        height = np.linalg.norm(offset, axis=1)
        # Too long a side leaves few nodes that hear both its ends.
        best = int(
            np.argmin(
                np.abs(height - network.typical_range)
                - 1e-3 * network.typical_range * network.degree[candidates]
            )
        )
        chosen.append(int(candidates[best]))
        direction = offset[best] / max(height[best], 1e-300)
        offset = offset - np.outer(offset @ direction, direction)
    return np.array(chosen)


def _holds(problem: RangeProblem, shared: Floats) -> bool:
    """Whether these points, common to two rigid bodies, keep one from flipping on the other."""
    if len(shared) <= shared.shape[1]:
        return False
    centre, normal = best_plane(shared)
    thickness = np.linalg.norm((shared - centre) @ normal)
    return bool(thickness > max(4 * problem.sigma, 0.05 * np.ptp(shared, axis=0).max()))
