"""Locate a static network from no guess."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse

from netloc_ros.errors import InputError
from netloc_ros.model.estimates import Estimates, Status
from netloc_ros.model.measurements import Ranges
from netloc_ros.model.site import Calibration, Site
from netloc_ros.network.graph import build_network
from netloc_ros.network.problem import RangeProblem
from netloc_ros.network.starts.disk import disk_start
from netloc_ros.solver.control import Iteration, Options
from netloc_ros.solver.lm import minimize


@dataclass(frozen=True)
class Solution:
    """The located nodes, and how the solve went."""

    estimates: Estimates
    cost: float
    iterations: int
    history: tuple[Iteration, ...] = ()
    warnings: tuple[str, ...] = ()
    calibration: Calibration = field(default_factory=Calibration)


def solve(
    ranges: Ranges, site: Site, *, covariance: bool = True, start: Estimates | None = None
) -> Solution:
    """Locate every node in `ranges` that is not an exact anchor."""
    network = build_network(ranges.screened()[0], site)
    if not network.free:
        raise InputError("no usable range reaches a node that is not an anchor")
    free, dim, links = network.free, network.dim, network.links
    problem = RangeProblem(
        network, site.noise.at(links.range) if site.noise else np.full(len(links), 0.1)
    )
    rng = np.random.default_rng(0)
    relaxed = disk_start(network, 1e-2)
    starts = [
        relaxed + s * links.range.mean() * rng.normal(size=relaxed.shape) for s in [1e-3, *[1] * 5]
    ]
    if start is not None:
        given = dict(zip(start.ids, start.position[:, :dim] - network.origin, strict=True))
        warm = np.array([given.get(node, starts[0][k]) for k, node in enumerate(network.ids)])
        starts = [np.where(np.isnan(warm), starts[0], warm)]
    options = Options(least_decrease=1e-4)
    fits = [minimize(problem.evaluate, problem.pack(points), options) for points in starts]
    places = [problem.points(fit.x)[:free] for fit in fits]
    beyond = [np.abs(p - np.clip(p, network.lower, network.upper)).sum() for p in places]
    costs = np.array([fit.cost for fit in fits]) + 50 * np.square(beyond)
    best = int(costs.argmin())
    hessian = scipy.sparse.csr_matrix(fits[best].evaluation.linearize().hessian).toarray()
    inverse = np.linalg.inv(hessian + 1e-6 * np.eye(free * dim)).reshape(free, dim, free, dim)
    blocks = np.zeros((free, 3, 3))
    blocks[:, :dim, :dim] = inverse[np.arange(free), :, np.arange(free)]
    rivals = [p for p, cost in zip(places, costs, strict=True) if cost < costs[best] + 4]
    moved = np.linalg.norm(np.array(rivals) - places[best], axis=2).max(axis=0)
    status = tuple(
        Status.UNDERDETERMINED if degree < dim else Status.AMBIGUOUS if far else Status.OK
        for degree, far in zip(network.degree, moved > 3 * problem.sigma.mean(), strict=False)
    )
    position = network.in_world(problem.points(fits[best].x))[:free]
    estimates = Estimates(
        network.ids[:free], position, blocks if covariance else blocks * np.nan, status
    )
    return Solution(estimates, fits[best].cost, len(fits[best].history), fits[best].history)
