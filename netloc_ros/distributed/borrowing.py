"""The last resort for a fold across several parts: one agent borrows the readings around it.

It solves that region afresh, as the centralized solver would, and does not keep the readings.
"""

import numpy as np

from netloc_ros.arrays import Bools, Floats
from netloc_ros.distributed.calls import Job
from netloc_ros.distributed.messages import Borrow, Lend, Values
from netloc_ros.distributed.part import Part
from netloc_ros.distributed.patches import Piece
from netloc_ros.distributed.team import Steps, Team
from netloc_ros.network.alignment import fit_motion
from netloc_ros.network.graph import Network

MOST_NODES = 300


def lend(part: Part, request: Lend) -> Values:
    """As an agent: rows of ends, range and noise, for its links among the named nodes."""
    index = {node: k for k, node in enumerate(request.ids)}
    number = np.array([index.get(node, -1) for node in part.shape.ids])
    a, b, noise = number[part.a], number[part.b], part.known_noise
    rows = np.column_stack([a, b, part.range, noise.constant, noise.relative])
    return Values(rows[(a >= 0) & (b >= 0)])


def borrow(part: Part, request: Borrow) -> Job:
    """As an agent: the points of the named nodes, NaN for those that it cannot place."""
    replies = yield dict.fromkeys(request.lenders.tolist(), Lend(request.ids))
    links = np.vstack([replies[lender].rows for lender in sorted(replies)])
    a, b = links[:, :2].astype(np.intp).T
    piece = Piece(
        a, b, links[:, 2:], request.places, part.shape.box, request.robust, request.stated
    )
    found, _ = piece.solved(~request.anchors, request.anchors)
    points = np.where(request.anchors[:, None], request.places[:, : part.dim], np.nan)
    points[found[:, 0].astype(np.intp)] = found[:, 1:]
    return Values(points)


def region_around(team: Team, node: int) -> Bools:
    """As many hops from a node as `MOST_NODES` allows; a small network as a whole."""
    network, active = team.network, ~team.idle[: len(team.network), 0]
    region = active if active.sum() <= MOST_NODES else np.arange(len(network)) == node
    while region.sum() < (wider := _widened(network, region)).sum() <= MOST_NODES:
        region = wider
    return region


def solved_afresh(team: Team, x: Floats, region: Bools) -> Steps[Floats]:
    """As the leader: the unknowns with the inside of a region replaced. Its rim holds it."""
    plan, network, nodes = team.plan, team.network, np.flatnonzero(region)
    rim = region & _widened(network, ~region)
    anchors = network.is_anchor[nodes] & ~rim.any()
    if not network.degree[nodes].sum() or anchors.all() or np.array_equal(rim, region):
        return x
    held = np.array([np.isin(rows, nodes).sum() for rows in plan.rows])
    lenders, borrower = np.array(plan.hosts)[held > 0], plan.hosts[int(held.argmax())]
    places = np.hstack([plan.points(plan.prior), network.unsolved])[nodes]
    ids = tuple(network.ids[node] for node in nodes.tolist())
    request = Borrow(ids, lenders, places, anchors, team.site.robust, team.stated)
    found = (yield {borrower: request})[borrower].rows
    x, placed = x.copy(), np.isfinite(found[:, 0])
    if (joint := placed & (rim | network.is_anchor)[nodes]).any() and rim.any():
        turn, shift = fit_motion(found[joint], plan.points(x)[nodes[joint]])
        found = found @ turn + shift
    inside = placed & ~rim[nodes] & (nodes < network.free)
    plan.points(x)[nodes[inside]] = found[inside]
    return x


def _widened(network: Network, members: Bools) -> Bools:
    wider: Bools = members | (network.adjacency @ members > 0)
    return wider
