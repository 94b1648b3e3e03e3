"""Where else nodes might be: mirror images, regrown regions, and what another start found."""

from collections.abc import Iterator

import numpy as np

from netloc_ros.arrays import Bools, Floats, Ints
from netloc_ros.network.alignment import best_plane, mirrored
from netloc_ros.network.graph import Network, members_of
from netloc_ros.network.moves import Move
from netloc_ros.network.pieces import Pieces
from netloc_ros.network.problem import RangeProblem
from netloc_ros.network.stars import Stars
from netloc_ros.network.starts.propagate import grow
from netloc_ros.network.trust import spread

_WORTH_TRYING = 30.0  # cost of a flip before the neighbours give way
_STALLS = 40


def flips(
    problem: RangeProblem, points: Floats, nodes: Ints, rng: np.random.Generator | None
) -> list[Move]:
    """Each node alone at its mirror image or, with `rng`, wherever else its links fit."""
    if not len(nodes):
        return []
    stars, here = Stars(problem, points, nodes), points[nodes]
    sides = [stars.descend(stars.mirror(here)), *(stars.best_two(rng)[:1] if rng else ())]
    moves = []
    for there in sides:
        close = stars.apart(here, there) & (stars.cost(there) < stars.cost(here) + _WORTH_TRYING)
        moves += [
            _with_margin(problem.network, points, nodes[[k]], there[[k]])
            for k in np.flatnonzero(close)
        ]
    return moves


def hinges(problem: RangeProblem, points: Floats, trusted: Bools) -> Iterator[Move]:
    """Each untrusted group mirrored on the nodes that it hangs from, then the groups beyond it."""
    network = problem.network
    for _ in range(_STALLS):
        group = network.groups(~trusted)
        group[np.bincount(group + 1)[group + 1] < 2] = -1
        if group.max() < 0:
            return
        trusted = trusted | (group < 0)
        through = trusted.copy()
        for nodes in members_of(np.unique(np.append(group, -1), return_inverse=True)[1][:-1] - 1):
            owner, other, _ = network.half_links(nodes)
            held = trusted[other]
            yield from _hinged(problem, points, nodes, np.unique(other[held]))
            count = np.bincount(owner[held], minlength=len(nodes))
            # Take the best-held nodes as right, to reach the next hinge.
            through[nodes[np.argsort(-count, kind="stable")[: 1 + len(nodes) // 100]]] = True
        trusted = spread(problem, points, through, ~through)


def _hinged(problem: RangeProblem, points: Floats, nodes: Ints, hinge: Ints) -> Iterator[Move]:
    if len(hinge) < problem.network.dim:
        return
    centre, normal = best_plane(points[hinge])
    if np.abs((points[hinge] - centre) @ normal).mean() < 5 * problem.sigma:
        yield _with_margin(problem.network, points, nodes, mirrored(points[nodes], centre, normal))


def regrown(
    problem: RangeProblem, points: Floats, doubtful: Bools, rng: np.random.Generator
) -> list[Move]:
    """The doubtful nodes placed anew from the others."""
    nodes = np.flatnonzero(doubtful)
    if not len(nodes):
        return []
    piece = Pieces(problem, points, [nodes])
    other = points.copy()
    other[nodes] = grow(piece.problem, piece.points, piece.problem.network.is_anchor, rng)[
        : len(nodes)
    ]
    return differences(problem, points, other)


def differences(problem: RangeProblem, points: Floats, other: Floats) -> list[Move]:
    """Each connected group of nodes that is somewhere else in `other`."""
    network = problem.network
    moved = np.linalg.norm(other - points, axis=1) > max(
        3 * problem.sigma, 0.1 * network.typical_range
    )
    moved[network.free :] = False
    groups = members_of(network.groups(moved))
    return [Move(wide, other[wide]) for wide in map(network.widened, groups)]


def windows(network: Network, centres: Ints, size: int) -> list[Ints]:
    """The free nodes within a few hops of each centre that is not beside an earlier one."""
    covered, found = np.zeros(len(network), dtype=bool), []
    for centre in centres.tolist():
        if covered[centre]:
            continue
        nodes = network.widened(np.array([centre]))
        covered[nodes] = True
        while len(nodes) < size / 2 and len(wider := network.widened(nodes)) > len(nodes):
            nodes = wider
        found.append(nodes)
    return found


def _with_margin(network: Network, points: Floats, nodes: Ints, places: Floats) -> Move:
    """A move that lets the neighbours give way."""
    wide = network.widened(nodes)
    start = points[wide]
    start[np.searchsorted(wide, nodes)] = places
    return Move(wide, start)
