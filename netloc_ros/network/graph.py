"""A static network as arrays: numbered nodes, pooled links, and what is known of positions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from netloc_ros.arrays import Bools, Floats, Ints
from netloc_ros.model.measurements import Ranges
from netloc_ros.model.site import Site
from netloc_ros.network.links import Links, pool


@dataclass(frozen=True)
class Network:
    """Nodes below `free` are to be located, rough anchors included; the rest are exact anchors.

    Solvers pass `points`: an (n, dim) array over all nodes, relative to `origin`.
    """

    ids: tuple[str, ...]
    free: int
    links: Links
    known: Floats  # (n, dim) positions of exact and rough anchors; NaN for other nodes
    anchor_sigma: Floats  # (n,) 0 for an exact anchor, infinite for a node that is no anchor
    unsolved: Floats  # (n, 3 - dim) coordinates on the axes that are not solved
    origin: Floats
    lower: Floats  # bounds, relative to the origin
    upper: Floats

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def dim(self) -> int:
        return int(self.known.shape[1])

    @cached_property
    def is_anchor(self) -> Bools:
        """Exact and rough anchors alike."""
        return np.isfinite(self.anchor_sigma)

    @cached_property
    def lift(self) -> Floats:
        """Each link's squared length along the axes that are not solved."""
        rise = self.unsolved[self.links.a] - self.unsolved[self.links.b]
        return np.einsum("ij,ij->i", rise, rise)

    @cached_property
    def level_range(self) -> Floats:
        """Each range projected on the solved axes. Never zero, which would mean no link."""
        measured = self.links.range
        return np.sqrt(np.maximum(measured**2 - self.lift, (1e-3 * measured) ** 2))

    @cached_property
    def adjacency(self) -> Any:
        """Symmetric sparse matrix that holds one more than the number of each link."""
        numbers = np.arange(1, len(self.links) + 1)
        upper = scipy.sparse.csr_matrix((numbers, (self.links.a, self.links.b)), (len(self),) * 2)
        return upper + upper.T

    @cached_property
    def degree(self) -> Ints:
        """How many links each node has."""
        return np.bincount(np.concatenate([self.links.a, self.links.b]), minlength=len(self))

    def spans(self, points: Floats) -> tuple[Floats, Floats]:
        """For each link, the vector from b to a and the slant distance."""
        vector = points.take(self.links.a, axis=0) - points.take(self.links.b, axis=0)
        return vector, np.sqrt(np.einsum("ij,ij->i", vector, vector) + self.lift)

    def with_ranges(self, ranges: Floats) -> "Network":
        """The same network with other readings on its links."""
        return replace(self, links=replace(self.links, range=ranges))

    def part(self, located: Bools) -> tuple["Network", Ints, Ints]:
        """The `located` nodes with their neighbours as exact anchors; its node and link numbers.

        Set `known` first if some of those neighbours are no anchors.
        """
        rows = np.flatnonzero(located[self.links.a] | located[self.links.b])
        links = self.links[rows]
        around = np.zeros(len(self), dtype=bool)
        around[links.a] = around[links.b] = True
        nodes = np.concatenate([np.flatnonzero(located), np.flatnonzero(around & ~located)])
        number = np.empty(len(self), dtype=np.intp)
        number[nodes] = np.arange(len(nodes))
        a, b = number[links.a], number[links.b]
        part = replace(
            self,
            ids=tuple(self.ids[node] for node in nodes.tolist()),
            free=int(located.sum()),
            links=replace(links, a=np.minimum(a, b), b=np.maximum(a, b)),
            known=self.known[nodes],
            anchor_sigma=np.where(located[nodes], self.anchor_sigma[nodes], 0.0),
            unsolved=self.unsolved[nodes],
        )
        return part, nodes, rows

    def in_world(self, points: Floats) -> Floats:
        """Positions as (n, 3) in the site's frame."""
        return np.hstack([points + self.origin, self.unsolved])


def build_network(ranges: Ranges, site: Site) -> Network:
    """Number the nodes heard in screened `ranges` in order of id, and pool their links."""
    heard = np.zeros(len(ranges.ids), dtype=bool)
    heard[ranges.a] = heard[ranges.b] = True
    names = sorted(ranges.ids[k] for k in np.flatnonzero(heard).tolist())
    exact = {node for node in site.anchors if not site.anchor_sigma.get(node, 0.0) > 0}
    ids = [node for node in names if node not in exact]
    free = len(ids)
    ids += [node for node in names if node in exact]
    index = {node: k for k, node in enumerate(ids)}
    number = np.array([index.get(node, 0) for node in ranges.ids], dtype=np.intp)
    coordinates = np.array([site.known_coordinates(node) for node in ids], float).reshape(-1, 3)
    sigma = np.array(
        [site.anchor_sigma.get(node, 0.0) if node in site.anchors else np.inf for node in ids]
    )
    dim, is_anchor = site.dimensions, np.isfinite(sigma)
    origin = coordinates[is_anchor, :dim].mean(axis=0) if is_anchor.any() else np.zeros(dim)
    lower, upper = site.box()
    return Network(
        ids=tuple(ids),
        free=free,
        links=pool(ranges, number, site.robust),
        known=np.where(is_anchor[:, None], coordinates[:, :dim] - origin, np.nan),
        anchor_sigma=sigma,
        unsolved=coordinates[:, dim:],
        origin=origin,
        lower=lower - origin,
        upper=upper - origin,
    )
