"""Tunes the noise levels from the window's own residuals, by MacKay's evidence updates.

Each level becomes the sum of its squared residuals over the number of them that the data decided.
"""

import math

import numpy as np

from netloc_ros.arrays import Floats
from netloc_ros.tracking.columns import sum_by
from netloc_ros.tracking.motion import LEVELS
from netloc_ros.tracking.smoother import Smoother, Solved
from netloc_ros.tracking.window import Window

_NOISE_MEMORY = 30.0  # seconds
_MOTION_MEMORY = 20.0
_YOUTH = 0.3  # memory as a share of age: early evidence was weighed under the wrong levels
_LEAST_LEVELS = np.array([0.01, 0.005**2, 0.002**2, 0.003])
_MOST_LEVELS = np.array([400.0, 1.0, 1.0, 10.0])
_INERTIA = 1.0  # residuals that the present level is worth


def learn(smoother: Smoother, solved: Solved, age: float, now: float) -> None:
    """Call once for each slide of the window."""
    window = smoother.window
    keep = math.exp(-window.spacing / min(_NOISE_MEMORY, _YOUTH * age + window.spacing))
    seen, residual = solved.terms.seen, solved.fit.residual
    smoother.noise.learn(seen, residual, _leverage(window, solved), 1 / window.intervals, keep)
    smoother.biases.learn(keep)
    if len(window.bodies):
        _learn_motion(window, solved, now)


def _leverage(window: Window, solved: Solved) -> Floats:
    """The share of each range's error that the fit has followed."""
    rows, posterior = solved.terms.rows(solved.fit), solved.posterior
    if posterior.joint is not None:
        jacobian = rows.dense()
        exact: Floats = np.einsum("ni,ni->n", jacobian @ posterior.joint, jacobian)
        return exact
    variance = np.einsum("bii->bi", posterior.bodies).reshape(window.bodies.knots.shape)
    of_slot = np.zeros(len(window.roster.nodes))
    of_slot[window.bodies.slot] = variance[:, 1:-1, 0].mean(axis=(1, 2))
    ends = of_slot[solved.terms.seen.owners]
    typical: Floats = np.square(rows.root_weight) * (ends[:, 0] + ends[:, 1])
    return typical


def _learn_motion(window: Window, solved: Solved, now: float) -> None:
    nodes, slots, size = window.roster.nodes, window.bodies.slot, window.knot_size
    motion, covariance = solved.motion, solved.posterior.bodies
    spans = [slice(k * size, (k + 2) * size) for k in range(window.intervals)]
    pairs = np.stack([covariance[:, span, span] for span in spans], axis=1)
    decided = 1 - np.einsum("bjri,bjri->bjr", motion.jacobian @ pairs, motion.jacobian)
    squares = np.square(motion.motion.residual(window)[..., 0])
    cell = motion.motion.level + (LEVELS + 1) * np.arange(len(slots))[:, None, None]
    both = np.stack([squares, np.maximum(decided, 0.0)], axis=-1).reshape(-1, 2)
    sums = sum_by(cell.ravel(), both, (LEVELS + 1) * len(slots)).reshape(-1, LEVELS + 1, 2)[:, :-1]

    levels = nodes.levels[slots]
    memory = np.minimum(_MOTION_MEMORY, _YOUTH * (now - nodes.started[slots]) + window.spacing)
    # A robot that has stood for long must not drag its calm into the first sharp turn.
    surprised = sums[..., 0] > sums[..., 1] + 3 * np.sqrt(2 * sums[..., 1]) + 1
    keep = np.where(surprised, 0.3, np.exp(-window.spacing / memory)[:, None])
    sums[..., 0] *= levels
    evidence = keep[..., None] * nodes.level_evidence[slots] + sums / window.intervals
    nodes.level_evidence[slots] = evidence
    learned = (evidence[..., 0] + _INERTIA * levels) / (evidence[..., 1] + _INERTIA)
    nodes.levels[slots] = np.clip(learned, _LEAST_LEVELS, _MOST_LEVELS)
