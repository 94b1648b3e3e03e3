"""Multifrontal Cholesky: a sparse matrix factored as a tree of dense LAPACK blocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from netloc_ros.arrays import Floats, Ints
from netloc_ros.solver.dissection import Dissection


@dataclass(frozen=True)
class _Front:
    """Some consecutive columns of the factor L."""

    own: slice
    border: Ints  # the later rows in which these columns are not zero
    inverse: Floats  # of the diagonal block
    below: Floats

    @property
    def rows(self) -> Ints:
        return np.concatenate([np.arange(self.own.start, self.own.stop), self.border])


class Cholesky:
    """The factor of a sparse positive definite matrix, whose unknowns are the tree's vertices.

    Raises `numpy.linalg.LinAlgError` if the matrix is not positive definite.
    """

    def __init__(self, matrix: Any, tree: Dissection) -> None:
        self._tree = tree
        self._order = np.argsort(tree.front, kind="stable")
        self._place = np.argsort(self._order)
        self._fronts: list[_Front] = []
        matrix = matrix.tocsr()[self._order]
        ends = np.cumsum(np.bincount(tree.front, minlength=len(tree.parent))).tolist()
        updates: dict[int, list[tuple[Ints, Floats]]] = {}
        for k, own in enumerate(map(slice, [0, *ends], ends)):
            border, block = self._assemble(matrix, own, updates.pop(k, []))
            inverse, below, update = _eliminate(block, own.stop - own.start)
            self._fronts.append(_Front(own, border, inverse, below))
            updates.setdefault(int(tree.parent[k]), []).append((border, update))

    def _assemble(
        self, matrix: Any, own: slice, updates: list[tuple[Ints, Floats]]
    ) -> tuple[Ints, Floats]:
        """A front's border and its block, of which only the lower triangle counts."""
        starts = matrix.indptr[own.start : own.stop + 1]
        entries = slice(starts[0], starts[-1])
        row, value = self._place[matrix.indices[entries]], matrix.data[entries]
        column = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        pending = row >= own.start
        row, column, value = row[pending], column[pending], value[pending]
        touched = np.zeros(len(self._place) - own.start, dtype=bool)
        touched[: len(starts) - 1] = True
        for rows in [row, *(border for border, _ in updates)]:
            touched[rows - own.start] = True
        rows = np.flatnonzero(touched) + own.start
        block = np.zeros((len(rows), len(rows)), order="F")
        block[np.searchsorted(rows, row), column] = value
        for border, update in updates:
            _add_lower(block, np.searchsorted(rows, border), update)
        return rows[len(starts) - 1 :], block

    def solve(self, rhs: Floats) -> Floats:
        """Solve for one right-hand side, or for several as columns."""
        x = rhs[self._order]
        for front in self._fronts:
            x[front.own] = front.inverse @ x[front.own]
            x[front.border] -= front.below @ x[front.own]
        for front in reversed(self._fronts):
            x[front.own] = front.inverse.T @ (x[front.own] - front.below.T @ x[front.border])
        return x[self._place]

    def inverse_blocks(self, groups: Ints) -> Floats:
        """Diagonal blocks of the inverse, by Takahashi's recurrence from the root down.

        Each row of `groups` lists the unknowns of one block, which must share a front.
        """
        blocks = np.empty((*groups.shape, groups.shape[1]))
        home = self._tree.front[groups[:, 0]]
        by_home = np.argsort(home)
        starts = np.searchsorted(home[by_home], np.arange(len(self._fronts) + 1))
        ancestors: list[tuple[int, Ints, Floats]] = [(-1, np.empty(0, np.intp), np.empty((0, 0)))]
        for k, front in reversed(list(enumerate(self._fronts))):
            while ancestors[-1][0] != self._tree.parent[k]:
                ancestors.pop()
            _, rows, known = ancestors[-1]
            at = np.searchsorted(rows, front.border)
            outer = known.take(at, axis=0).take(at, axis=1)
            gain = front.below @ front.inverse
            cross = -(outer @ gain)
            inner = front.inverse.T @ front.inverse - gain.T @ cross
            if k and self._tree.parent[k - 1] == k:
                ancestors.append((k, front.rows, np.block([[inner, cross.T], [cross, outer]])))
            mine = by_home[starts[k] : starts[k + 1]]
            local = self._place[groups[mine]] - front.own.start
            blocks[mine] = inner[local[:, :, None], local[:, None, :]]
        return blocks


def _add_lower(block: Floats, at: Ints, update: Floats, width: int = 64) -> None:
    """Scatter an update's lower triangle, in strips that stay in the cache."""
    flat = block.reshape(-1, order="F")
    for start in range(0, len(at), width):
        strip = slice(start, start + width)
        flat[at[strip, None] * len(block) + at[start:]] += update.T[strip, start:]


def _eliminate(block: Floats, size: int) -> tuple[Floats, Floats, Floats]:
    """The inverted factor of the first `size` columns, the rows below, the Schur complement."""
    if size == 0:
        return np.empty((0, 0)), np.empty((len(block), 0)), block
    factor, failed = lapack.dpotrf(block[:size, :size], lower=1, clean=1)
    if failed:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    inverse, _ = lapack.dtrtri(factor, lower=1)
    if size == len(block):
        return inverse, np.empty((0, size)), np.empty((0, 0))
    below = blas.dtrsm(1.0, factor, block[size:, :size], side=1, lower=1, trans_a=1)
    return inverse, below, blas.dsyrk(-1.0, below, beta=1.0, c=block[size:, size:], lower=1)
