"""Residuals and derivatives of the ranges in the window."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from netloc_ros.arrays import Floats, Ints
from netloc_ros.tracking.noise import RangeNoise
from netloc_ros.tracking.observations import Observations
from netloc_ros.tracking.parameters import SCALE
from netloc_ros.tracking.roster import MOBILE
from netloc_ros.tracking.stencil import quarter_turn
from netloc_ros.tracking.window import Window

_SHORTEST = 1e-12  # squared metres; gives coincident points a direction of zero


@dataclass(frozen=True)
class RangeFit:
    """How the ranges fit one value of the unknowns."""

    apart: Floats
    distance: Floats
    scale: float
    residual: Floats  # predicted minus read, in metres
    cost: float


@dataclass(frozen=True)
class RangeRows:
    """The linearised ranges, each row whitened and reweighted by the loss."""

    residual: Floats
    root_weight: Floats
    ends: Floats  # (n, 2 ends * 2 knots * knot size), on `columns`
    columns: NDArray[np.int32]
    biases: Floats  # (n, 0 to 5), on `bias_columns`
    bias_columns: NDArray[np.int32]
    size: int

    def matrices(self) -> tuple[scipy.sparse.csr_matrix, scipy.sparse.csr_matrix]:
        """The Jacobian as the sum of two parts: by positions, and by biases."""
        by_ends = ragged(self.ends, self.columns, self.size)
        return by_ends, ragged(self.biases, self.bias_columns, self.size)

    def dense(self) -> Floats:
        """The whole Jacobian."""
        count = len(self.residual)
        starts = np.arange(0, count * self.size, self.size)[:, None]
        cells = np.concatenate([self.columns, self.bias_columns], axis=1) + starts
        values = np.concatenate([self.ends, self.biases], axis=1)
        filled = np.bincount(cells.ravel(), values.ravel(), count * self.size)
        return filled.astype(float, copy=False).reshape(count, self.size)


class RangeTerms:
    """The observations whose two ends are both in the window."""

    def __init__(
        self, window: Window, seen: Observations, noise: RangeNoise, link_errors: bool
    ) -> None:
        first = window.first_columns()[seen.owners]
        if first.min(initial=0) < 0:
            inside = np.flatnonzero(np.minimum(first[:, 0], first[:, 1]) >= 0)
            seen, first = seen[inside], first[inside]
        self.seen = seen
        self.loss, self._redundancy = noise.loss, noise.redundancy
        self.moves = window.roster.nodes.kind[seen.owners] == MOBILE
        self.size = window.size
        self._precision = noise.variance(seen) ** -0.5
        self._headed = window.headed
        self._spread, self._tile, self._turned_tile = _patterns(window.rows, window.dim)
        self._along = seen.along @ self._spread
        self._across = seen.across @ self._spread if window.headed else seen.across
        within = (seen.interval - window.first_interval) * window.knot_size
        self.first_columns: Ints = first + self.moves * within[:, None]
        # A static end has weight on its first columns only; the rest just have to exist.
        span = np.arange(2 * window.knot_size)
        spans = np.minimum(np.arange(self.size + 1)[:, None] + span, self.size - 1).astype(np.int32)
        self._columns = spans.take(self.first_columns, axis=0).reshape(len(seen), 2 * len(span))
        self._bias_columns = _bias_columns(window, seen, link_errors)

    def fit(self, x: Floats) -> RangeFit:
        seen, rows = self.seen, x.take(self._columns)
        apart = seen.fixed + (rows * self._along) @ self._tile.T
        if self._headed:
            apart += (rows * self._across) @ self._turned_tile.T
        distance = np.sqrt(np.square(apart) @ np.ones(apart.shape[1]) + (seen.lift + _SHORTEST))
        scale, residual = 1.0, distance - seen.range
        if self._bias_columns.size:
            scale += x[self._bias_columns[0, 0]]
            residual += (scale - 1.0) * distance
            for columns in self._bias_columns.T[1:]:
                residual += x.take(columns)
        cost = float(self.loss.cost(residual * self._precision).sum()) / self._redundancy
        return RangeFit(apart, distance, scale, residual, cost)

    def trust(self, fit: RangeFit) -> Floats:
        """Each range's weight under the loss: 1 for a good fit, near 0 for a wild one."""
        return self.loss.weight(fit.residual * self._precision)

    def rows(self, fit: RangeFit) -> RangeRows:
        root = self._precision * np.sqrt(self.trust(fit) / self._redundancy)
        slope = fit.apart * (root * fit.scale / fit.distance)[:, None]
        ends = slope @ self._tile
        ends *= self._along
        if self._headed:
            ends += (slope @ self._turned_tile) * self._across
        biases = np.repeat(root, self._bias_columns.shape[1]).reshape(self._bias_columns.shape)
        biases[:, :1] *= fit.distance[:, None]
        return RangeRows(
            root * fit.residual, root, ends, self._columns, biases, self._bias_columns, self.size
        )


def ragged(values: Floats, columns: NDArray[Any], size: int) -> scipy.sparse.csr_matrix:
    """A sparse matrix with the same number of entries in every row."""
    count, width = values.shape
    starts = np.arange(count + 1, dtype=columns.dtype) * width
    return scipy.sparse.csr_matrix((values.ravel(), columns.ravel(), starts), (count, size))


def _bias_columns(window: Window, seen: Observations, link_errors: bool) -> NDArray[np.int32]:
    """Scale, offset, the two radios' offsets and the link's error, as far as they are learned."""
    if not window.roster.site.calibrate:
        return np.zeros((len(seen), 0), dtype=np.int32)
    keys, first = window.parameters.key, window.first_parameter
    columns = np.empty((len(seen), 4 + link_errors), dtype=np.int32)
    columns[:, :2] = first + np.searchsorted(keys, SCALE) + np.arange(2)
    of_slot = first + np.searchsorted(keys, np.arange(len(window.roster.nodes)))
    columns[:, 2:4] = of_slot[seen.radios]
    if link_errors:
        columns[:, 4] = first + np.searchsorted(keys, seen.key)
    return columns


@cache
def _patterns(rows: int, dim: int) -> tuple[Floats, Floats, Floats]:
    """Matrices that repeat weights over axes and axes over weights: faster than broadcasting."""
    weights = 4 * rows
    spread = np.repeat(np.eye(weights), dim, axis=1)
    return spread, np.tile(np.eye(dim), weights), np.tile(quarter_turn(dim), weights)
