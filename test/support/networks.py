"""Seeded static networks with their truth."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from netloc_ros.io import tables
from netloc_ros.io.site_file import save_site
from netloc_ros.model.measurements import Ranges
from netloc_ros.model.site import Noise, Site
from netloc_ros.network.solve import solve

SQUARE = [(0, 0), (10, 0), (10, 8), (0, 8)]
PLAIN = {"calibrate": False, "robust": False}


@dataclass(frozen=True)
class Layout:
    """Nodes are n0, n1... and anchors A0, A1..."""

    ranges: Ranges
    site: Site
    truth: dict

    def solve(self, **keywords):
        return solve(self.ranges, self.site, **keywords)

    def with_site(self, **settings):
        return replace(self, site=replace(self.site, **settings))

    def with_ranges(self, values):
        return replace(self, ranges=replace(self.ranges, range=values))

    def touches(self, node):
        """Which ranges have this node at an end."""
        number = self.ranges.ids.index(node)
        return (self.ranges.a == number) | (self.ranges.b == number)

    def errors(self, estimates):
        return estimates.position - np.array([self.truth[node] for node in estimates.ids])

    def rmse(self, estimates):
        return np.sqrt(np.mean(np.sum(self.errors(estimates) ** 2, axis=1)))

    def mahalanobis(self, estimates):
        """Squared, for the `ok` nodes."""
        ok, dim = np.array([each == "ok" for each in estimates.status]), self.site.dimensions
        error = self.errors(estimates)[ok, :dim]
        information = np.linalg.inv(estimates.covariance[ok, :dim, :dim])
        return np.einsum("ni,nij,nj->n", error, information, error)

    def write(self, folder):
        """Returns the arguments that `netloc solve` needs."""
        tables.write_ranges(folder / "ranges.csv", self.ranges, with_time=False)
        nodes = [node for node in self.truth if node not in self.site.anchors]
        tables.write_truth(folder / "truth.csv", nodes, np.array([self.truth[n] for n in nodes]))
        save_site(self.site, folder / "site.yaml")
        return [str(folder / "ranges.csv"), "--config", str(folder / "site.yaml")]


def layout(
    nodes,
    anchors=(),
    reach=np.inf,
    sigma=0.0,
    relative=0.0,
    seed=0,
    pairs=None,
    repeats=1,
    **settings,
):
    """Ranges for all pairs within `reach` but those of two anchors, or else for `pairs` of ids."""
    nodes = np.array(nodes, dtype=float)
    dim = nodes.shape[1]
    points = np.vstack([nodes, np.array(anchors, dtype=float).reshape(-1, dim)])
    points = np.pad(points, ((0, 0), (0, 3 - dim)))
    ids = [f"n{k}" for k in range(len(nodes))] + [f"A{k}" for k in range(len(anchors))]
    if pairs is None:
        ends = cKDTree(points).query_pairs(reach, output_type="ndarray")
        ends = ends[ends[:, 0] < len(nodes)]
    else:
        ends = np.array([[ids.index(node) for node in pair] for pair in pairs])
    a, b = np.tile(ends, (repeats, 1)).T
    distance = np.linalg.norm(points[a] - points[b], axis=1)
    noise = np.random.default_rng(seed).normal(0, np.hypot(sigma, relative * distance))
    ranges = Ranges(
        tuple(ids), np.zeros(len(a)), a, b, np.abs(distance + noise), np.full(len(a), np.nan)
    )
    surveyed = {
        node: tuple(point)
        for node, point in zip(ids, points.tolist(), strict=True)
        if node[0] == "A"
    }
    site = Site(**{"dimensions": dim, "anchors": surveyed, **settings})
    return Layout(ranges, site, dict(zip(ids, points, strict=True)))


def stated(nodes, anchors=(), reach=np.inf, sigma=0.0, relative=0.0, **settings):
    """A layout whose site states the noise, and asks for plain least squares."""
    noise = Noise(max(sigma, 1e-6), relative)
    return layout(nodes, anchors, reach, sigma, relative, **{"noise": noise, **PLAIN, **settings})


def tags(nodes, anchors, **settings):
    """A layout in which nodes range to anchors alone."""
    pairs = [(f"n{i}", f"A{j}") for i in range(len(nodes)) for j in range(len(anchors))]
    return layout(nodes, anchors, pairs=pairs, **settings)


def scatter(count, size=(10, 8), seed=0, where=None):
    points = np.random.default_rng(seed).random((20 * count, len(size))) * size
    return (points if where is None else points[where(*points.T)])[:count]


def corners(size):
    return list(product(*((0, side) for side in size)))


def statuses(solution):
    return dict(zip(solution.estimates.ids, map(str, solution.estimates.status), strict=True))


def warning(solution, beginning):
    """All warnings that begin so, as one text."""
    return "\n".join(text for text in solution.warnings if text.startswith(beginning))
