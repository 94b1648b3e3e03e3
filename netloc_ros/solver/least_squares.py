"""Least squares from a residual function and its Jacobian, dense or sparse."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from netloc_ros.arrays import Floats
from netloc_ros.solver.control import Options
from netloc_ros.solver.lm import Summary, minimize
from netloc_ros.solver.losses import Loss, Squared


@dataclass(frozen=True)
class NormalEquations:
    """A quadratic model held as an explicit matrix."""

    hessian: Any
    gradient: Floats

    @property
    def curvature(self) -> float:
        return float(self.hessian.diagonal().max(initial=0.0))

    def step(self, damping: float) -> Floats:
        size = len(self.gradient)
        step: Floats
        if not scipy.sparse.issparse(self.hessian):
            factor = scipy.linalg.cho_factor(
                self.hessian + damping * np.eye(size), check_finite=False
            )
            step = scipy.linalg.cho_solve(factor, -self.gradient, check_finite=False)
            return step
        damped = (self.hessian + damping * scipy.sparse.identity(size)).tocsc()
        try:
            step = scipy.sparse.linalg.splu(damped).solve(-self.gradient)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error
        return step


class Residuals:
    """The residuals at one point."""

    def __init__(self, values: Floats, jacobian: Callable[[], Any], loss: Loss) -> None:
        self.values = values
        self.cost = float(loss.cost(values).sum())
        self._jacobian = jacobian
        self._loss = loss

    def linearize(self) -> NormalEquations:
        jacobian, weight = self._jacobian(), self._loss.weight(self.values)
        if scipy.sparse.issparse(jacobian):
            weighted = scipy.sparse.diags(weight) @ jacobian
        else:
            weighted = weight[:, None] * jacobian
        return NormalEquations(jacobian.T @ weighted, weighted.T @ self.values)


def least_squares(
    residuals: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Any],
    x: Floats,
    loss: Loss | None = None,
    options: Options | None = None,
) -> Summary[Residuals]:
    """Minimise the summed loss of `residuals(x)`."""

    def evaluate(point: Floats) -> Residuals:
        return Residuals(residuals(point), lambda: jacobian(point), loss or Squared())

    return minimize(evaluate, np.asarray(x, dtype=float), options)
