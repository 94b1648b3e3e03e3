"""A seeded bag with the oddities of the TIERS recordings.

Ids are only in the topic names, each range is sent both ways, the messages are Humble's and
have no definitions, and the receive times lie two months after the stamps.
"""

from itertools import combinations

import numpy as np
from support.bags import RANGE, header, strip_definitions, write_bag

STAMPED, RECEIVED = 1_678_960_000.0, 1_684_138_000.0
DURATION = 10.0
ANCHORS = {"n1": [0, 0, 0], "n2": [8, 0, 0], "n3": [4, 8, 0]}
MOVERS = ("n4", "n5")
SITE = {"anchors": ANCHORS, "sources": ["tiers"]}


def position(node, t):
    """Where a node is, `t` seconds into the bag. A loop of the bag makes the movers jump."""
    if node in ANCHORS:
        return np.array(ANCHORS[node][:2], dtype=float)
    angle = 0.3 * np.asarray(t) + (np.pi if node == "n5" else 0)
    return np.stack([4 + 2 * np.cos(angle), 3 + 2 * np.sin(angle)], axis=-1)


def write_mesh_bag(folder):
    noise = np.random.default_rng(0)
    links = [pair for pair in combinations([*ANCHORS, *MOVERS], 2) if pair[1] in MOVERS]
    records = []
    for k, t in enumerate(np.arange(0, DURATION, 0.01)):
        a, b = links[k % len(links)]
        distance = noise.normal(np.linalg.norm(position(a, t) - position(b, t)), 0.05)
        for one, other, late in ((a, b, 0), (b, a, 5e-5)):
            values = {"header": header(STAMPED + t + late), "range": distance}
            topic = f"/uwb/tof/n_{one[1:]}/n_{other[1:]}/distance"
            records.append((topic, RANGE, RECEIVED + t + late, values))
    return strip_definitions(write_bag(folder, records, release="ROS2_HUMBLE"))


def rmse(rows, start, settle=2.0):
    """The error of rows of t, x, y, ... by node, where the bag starts at time `start`."""
    errors = []
    for node in MOVERS:
        track = np.array(rows[node])
        track = track[track[:, 0] > start + settle]
        errors.append(track[:, 1:3] - position(node, track[:, 0] - start))
    return float(np.sqrt(np.mean(np.sum(np.vstack(errors) ** 2, axis=1))))
