"""Nested dissection of a graph whose vertices have coordinates."""

from dataclasses import dataclass

import numpy as np

from netloc_ros.arrays import Floats, Ints

# Smaller leaves save arithmetic, but each costs a few Python calls.
_LEAF = 96


@dataclass(frozen=True)
class Dissection:
    """A tree of fronts, children first. An edge only joins a front to itself or an ancestor."""

    front: Ints  # of each vertex
    parent: Ints  # of each front; -1 for the root, which is last


def dissect(a: Ints, b: Ints, coordinates: Floats) -> Dissection:
    """Halve the graph along its widest axis, again and again.

    Any coordinates give a valid tree; those that keep edges short give small separators.
    """
    front = np.empty(len(coordinates), dtype=np.intp)
    parent: list[int] = []

    def split(vertices: Ints, a: Ints, b: Ints) -> int:
        children = []
        if len(vertices) > _LEAF:
            side = _sides(a, b, coordinates[vertices])
            side_a, side_b = side[a], side[b]
            for half in (0, 1):
                number = np.cumsum(side == half) - 1
                inner = (side_a == half) & (side_b == half)
                children.append(split(vertices[side == half], number[a[inner]], number[b[inner]]))
            vertices = vertices[side == 2]
        front[vertices] = len(parent)
        for child in children:
            parent[child] = len(parent)
        parent.append(-1)
        return len(parent) - 1

    split(np.arange(len(coordinates)), a, b)
    return Dissection(front, np.array(parent, dtype=np.intp))


def _sides(a: Ints, b: Ints, coordinates: Floats) -> Ints:
    """0 or 1 for the two halves, 2 for the vertices that separate them."""
    size = len(coordinates)
    along = coordinates[:, coordinates.var(axis=0).argmax()]
    side = np.zeros(size, dtype=np.int8)
    side[np.argpartition(along, size // 2)[size // 2 :]] = 1
    cut = side[a] != side[b]
    a, b = a[cut], b[cut]
    crossings = np.bincount(a, minlength=size) + np.bincount(b, minlength=size)
    # Taking the busier end of each cut edge gives a thin strip, and takes a hub for its spokes.
    side[np.where(crossings[a] >= crossings[b], a, b)] = 2
    return side  # type: ignore[return-value]
