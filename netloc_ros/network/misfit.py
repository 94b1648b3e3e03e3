"""Where a solution disagrees with its ranges by more than the noise explains."""

import numpy as np

from netloc_ros.arrays import Bools, Floats
from netloc_ros.network.fit import Fit
from netloc_ros.solver.losses import Squared

_WILD = 4.0  # sigmas
_CLIP = 9.0


def wild_links(fit: Fit) -> Bools:
    """The links that a robust loss has all but dropped."""
    is_robust = not isinstance(fit.residuals.problem.loss, Squared)
    return (_squares(fit) > _WILD**2) & is_robust


def misfit_nodes(fit: Fit) -> Bools:
    """Nodes, anchors too, whose links as a whole fit far worse than those of the others."""
    network, squares = fit.residuals.problem.network, _squares(fit)
    mean, variance = 1.0, 2.0
    if not isinstance(fit.residuals.problem.loss, Squared):
        # Blocked links are everywhere in some sites; only a crowd of them marks a fold.
        squares = np.minimum(squares, _CLIP)
        mean, variance = max(squares.mean(), 1.0), max(squares.var(), 2.0)
    links, degree = network.links, np.maximum(network.degree, 1)
    total = np.bincount(links.a, squares, len(network)) + np.bincount(
        links.b, squares, len(network)
    )
    # Wilson and Hilferty's cube root makes such a sum nearly normal.
    skew = variance / (9 * degree * mean**2)
    surprise = (np.cbrt(total / (degree * mean)) - 1 + skew) / np.sqrt(skew)
    misfit: Bools = surprise > np.sqrt(2 * np.log(10 * len(network)))
    return misfit


def _squares(fit: Fit) -> Floats:
    return fit.residuals.error**2 / fit.residuals.variance
