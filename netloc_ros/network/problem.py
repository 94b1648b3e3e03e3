"""The least-squares problem of a network, for given link weights."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from netloc_ros.arrays import Floats
from netloc_ros.network.graph import Network
from netloc_ros.solver.least_squares import Residuals
from netloc_ros.solver.losses import Loss, Squared


@dataclass(frozen=True)
class RangeProblem:
    """`evaluate` is what `solver.lm.minimize` takes. x is the free nodes' coordinates, flat."""

    network: Network
    sigma: Floats  # of each link's pooled range
    loss: Loss = Squared()

    def pack(self, points: Floats) -> Floats:
        return points[: self.network.free].ravel()

    def points(self, x: Floats) -> Floats:
        network = self.network
        return np.vstack([x.reshape(-1, network.dim), network.known[network.free :]])

    def evaluate(self, x: Floats) -> Residuals:
        network, links = self.network, self.network.links
        vector, distance = network.spans(self.points(x))

        def jacobian() -> object:
            unit = vector / (np.maximum(distance, 1e-12) * self.sigma)[:, None]
            axes = np.arange(network.dim)
            columns = np.hstack([end[:, None] * network.dim + axes for end in (links.a, links.b)])
            starts = np.arange(len(links) + 1) * 2 * network.dim
            full = scipy.sparse.csr_matrix(
                (np.hstack([unit, -unit]).ravel(), columns.ravel(), starts),
                (len(links), len(network) * network.dim),
            )
            return full.toarray()[:, : len(x)] if len(x) < 200 else full[:, : len(x)]

        return Residuals((distance - links.range) / self.sigma, jacobian, self.loss)
