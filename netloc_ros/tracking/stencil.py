"""Where an antenna is at any time, as a linear function of the two knots around that time.

A heading is a free vector h = (cos, sin) rather than an angle. An arm (x, y) then points along
x h + y perp(h), which is linear, so a heading needs no first guess. With odometry, h turns the
odometry's frame into the map, and the arm includes the way driven since the last knot.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from netloc_ros.arrays import Floats, Ints
from netloc_ros.tracking.odometry import OdometryTrack
from netloc_ros.tracking.roster import MOBILE, STATIC
from netloc_ros.tracking.window import HEADING, POSITION, Window

# Rows are the powers 0 to 3 of the share of the interval; columns weigh p0, v0, p1 and v1.
_HERMITE = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [-3, -2, 3, -1], [2, 1, -2, 1]], dtype=float)


@dataclass(frozen=True)
class Stencil:
    """Weights (n, 2 knots, rows) on the knots' rows, and on those rows turned a quarter left."""

    along: Floats
    across: Floats
    rise: Floats  # known displacement along z
    turn: Floats  # (n, 2): weights of the two headings in the heading at that time
    odometry_yaw: Floats


def quarter_turn(dim: int) -> Floats:
    """The matrix of a quarter turn to the left about z."""
    return np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])[:dim, :dim]


def stencil(
    window: Window, tracks: Mapping[int, OdometryTrack], owners: Ints, levers: Floats, t: Floats
) -> Stencil:
    """The stencil of antennas at `levers` on `owners`. A static node is its own first row."""
    count, kind = len(t), window.roster.nodes.kind[owners]
    knot_time = window.time_of(window.interval_at(t))
    share = (t - knot_time) / window.spacing
    powers = np.empty((4, count))
    powers[0] = kind == MOBILE
    for power in range(1, 4):
        np.multiply(powers[power - 1], share, out=powers[power])
    along = (powers.T @ (_HERMITE * [1, window.spacing, 1, window.spacing])).reshape(count, 2, 2)
    along[:, 0, POSITION] += kind == STATIC
    if not window.headed:
        return Stencil(along, along[:, :, :0], levers[:, 2], along[:, :, 0], np.zeros(count))

    turn = np.array([powers[0] - powers[1], powers[1]]).T
    driven, yaw = np.zeros((count, 3)), np.zeros(count)
    order = np.argsort(owners, kind="stable")
    spans = np.searchsorted(owners[order], [list(tracks), [slot + 1 for slot in tracks]])
    for track, (first, last) in zip(tracks.values(), spans.T.tolist(), strict=True):
        if first < last:
            own = order[first:last]
            moved, yaws, covered = track.between(knot_time[own], t[own])
            yaw[own], steered = yaws[:, 1], own[covered]
            driven[steered], along[steered], turn[steered] = moved[covered], 0.0, (1.0, 0.0)
            along[steered, 0, POSITION] = 1.0
    cos, sin = np.cos(yaw), np.sin(yaw)
    arm_x = driven[:, 0] + cos * levers[:, 0] - sin * levers[:, 1]
    arm_y = driven[:, 1] + sin * levers[:, 0] + cos * levers[:, 1]
    along = np.concatenate([along, (turn * arm_x[:, None])[:, :, None]], axis=2)
    across = np.zeros_like(along)
    across[:, :, HEADING] = turn * arm_y[:, None]
    rise = levers[:, 2] + (driven[:, 2] if window.dim == 3 else 0.0)
    return Stencil(along, across, rise, turn, yaw)
