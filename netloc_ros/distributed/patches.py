"""The second start: each agent solves its part alone, and the leader joins the shapes.

It succeeds where the disk relaxation cannot: outside the anchors' hull, and with no anchors.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from netloc_ros.arrays import Bools, Floats, Ints
from netloc_ros.distributed.messages import Sketch, Values
from netloc_ros.distributed.part import Part
from netloc_ros.distributed.team import Steps, Team
from netloc_ros.model.estimates import Status
from netloc_ros.model.measurements import Ranges
from netloc_ros.model.site import AXES, Noise, Site
from netloc_ros.network.alignment import best_plane, fit_motion, mirrored
from netloc_ros.network.graph import Network
from netloc_ros.network.links import median
from netloc_ros.network.solve import solve

_GUESS, _WORLD = -1, 0  # patches in the site's frame; those numbered higher each have their own
_MOST_PATCHES = 4
_WORTH_A_PATCH = 0.15  # of a part's nodes; fewer are its fringe, which the neighbours place


@dataclass(frozen=True)
class Piece:
    """Some links among numbered nodes, for the centralized solver."""

    a: Ints
    b: Ints
    readings: Floats
    places: Floats  # in three dimensions; only anchors have their solved coordinates
    box: Floats
    robust: bool
    stated: bool

    def solved(self, pending: Bools, anchors: Bools) -> tuple[Floats, Bools]:
        """Rows of node and coordinates from the links of the pending nodes, and which are `ok`."""
        ids, dim = tuple(map(str, range(len(self.places)))), self.box.shape[1]
        measured, constant, relative = self.readings.T
        ranges = Ranges(ids, 0 * measured, self.a, self.b, measured, np.nan * measured)
        box = self.box.T.tolist() if anchors.any() else []
        site = Site(
            dimensions=dim,
            anchors={ids[node]: tuple(self.places[node]) for node in np.flatnonzero(anchors)},
            heights=dict(zip(ids, self.places[:, 2].tolist(), strict=True)),
            bounds={axis: tuple(limits) for axis, limits in zip(AXES, box, strict=False)},
            noise=Noise(median(constant) ** 0.5, median(relative)) if self.stated else None,
            calibrate=False,
            robust=self.robust,
        )
        links = pending[self.a] | pending[self.b]
        estimates = solve(ranges[links], site, covariance=False).estimates
        found = np.column_stack([list(map(int, estimates.ids)), estimates.position[:, :dim]])
        return found, np.array([status is Status.OK for status in estimates.status])


def sketch(part: Part, request: Sketch) -> Values:
    """As an agent: rows of patch number, node and coordinates."""
    heard = np.isin(np.arange(len(part.x)), np.append(part.a, part.b))
    anchors, rows = heard & request.anchors, [np.empty((0, 2 + part.dim))]
    pending = heard & ~anchors
    readings = np.column_stack([part.range, part.known_noise.constant, part.known_noise.relative])
    places = np.hstack([part.shape.prior[:, : part.dim], part.shape.unsolved])
    piece = Piece(part.a, part.b, readings, places, part.shape.box, request.robust, request.stated)
    mostly_anchored = np.mean(anchors[part.a] | anchors[part.b]) > 0.5 if pending.any() else False
    if mostly_anchored or (pending.any() and anchors.sum() > part.dim):
        found, sure = piece.solved(pending, anchors)
        rows.append(np.column_stack([np.where(sure, _WORLD, _GUESS), found]))
        pending[found[sure, 0].astype(np.intp)] = False
    for patch in range(1, _MOST_PATCHES + 1):
        if pending.sum() < max(_WORTH_A_PATCH * heard.sum(), 1):
            break
        found, sure = piece.solved(pending, np.zeros_like(anchors))
        nodes = found[sure, 0].astype(np.intp)
        if not pending[nodes].any():
            break
        rows.append(np.column_stack([np.full(len(nodes), patch), found[sure]]))
        pending[nodes] = False
    return Values(np.vstack(rows))


def stitched(team: Team) -> Steps[Floats]:
    """As the leader: all nodes' points, NaN for those that no patch placed."""
    plan, network = team.plan, team.network
    anchors = np.append(network.is_anchor, [False, False])
    replies = yield from team.ask_each(
        lambda part: Sketch(anchors[plan.rows[part]], team.site.robust, team.stated)
    )
    world, guesses, bodies = network.known.copy(), network.known.copy(), []
    for rows, reply in zip(plan.rows, replies, strict=True):
        for patch in np.unique(reply.rows[:, 0]).tolist():
            body = {_GUESS: guesses, _WORLD: world}.get(patch, np.full_like(world, np.nan))
            found = reply.rows[reply.rows[:, 0] == patch]
            body[rows[found[:, 1].astype(np.intp)]] = found[:, 2:]
            bodies += [body] if patch > _WORLD else []
    bodies = _joined([world, *bodies], network)
    world = bodies[0] if anchors.any() else min(bodies, key=lambda body: np.isnan(body).sum())
    return np.where(np.isnan(world), guesses, world)


def _joined(bodies: list[Floats], network: Network) -> list[Floats]:
    """Merge bodies that share nodes, the firmest joint first. The first body keeps its frame."""
    while True:
        placed = [np.isfinite(body[:, 0]) for body in bodies]
        joints = [
            (_firmness(bodies[one][shared]), one, other)
            for one, other in combinations(range(len(bodies)), 2)
            if (shared := placed[one] & placed[other]).any()
        ]
        if not joints:
            return bodies
        _, one, other = max(joints)
        kept, moving, shared = bodies[one], bodies.pop(other), placed[one] & placed[other]
        turn, shift = fit_motion(moving[shared], kept[shared])
        moved = moving @ turn + shift
        if one == 0 and network.is_bounded:
            sides = (moved, mirrored(moved, *best_plane(kept[shared])))
            moved = min(sides, key=lambda side: _strain(side, kept, network))
        bodies[one] = np.where(np.isnan(kept), moved, kept)


def _firmness(shared: Floats) -> float:
    """How far points are from lying in one plane, about which a body could flip."""
    if len(shared) <= shared.shape[1]:
        return float(len(shared) - shared.shape[1] - 1)
    return float(np.linalg.svd(shared - shared.mean(axis=0), compute_uv=False)[-1])


def _strain(body: Floats, world: Floats, network: Network) -> float:
    return float(np.nansum((body - world) ** 2) + np.nansum(network.outside(body) ** 2))
