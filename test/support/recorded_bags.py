"""Site files for the real bags, and the error of a track against their CSV twins' truth."""

from collections import defaultdict

import numpy as np
import yaml

from netloc_ros.cli.main import main
from netloc_ros.io.tables import read_positions

WARM_UP = 5.0

# The twins count time from the first stamp in the bag, and TIERS's leaves out radio 8.
TWINS = {
    "tiers_mesh_moving": ("tiers_case4_test3", 1678960817.528349),
    "ntu_drone": ("ntu_data_example.bag", 1491129341.215784),
}
_SOURCES = {
    "tiers_mesh_moving": {"preset": "tiers", "ignore": ["n8"]},
    "ntu_drone": {"preset": "ntu", "rename": {"200": "drone"}},
}


def site_for_bag(recordings, twin, folder):
    """The twin's own site file with a source. NTU's messages carry the anchors themselves."""
    keys = yaml.safe_load((recordings / twin / "site.yaml").read_text())
    keys["anchors"] = None if twin == "ntu_drone" else str(recordings / twin / keys["anchors"])
    (folder / "site.yaml").write_text(yaml.safe_dump(keys | {"sources": [_SOURCES[twin]]}))
    return folder / "site.yaml"


def track(recording, site, folder, *flags):
    """Rows of t, x, y and z by node, from `netloc track`."""
    output = folder / "track.csv"
    assert main(["track", str(recording), "--config", str(site), "-o", str(output), *flags]) == 0
    return by_node(output)


def by_node(path):
    table, rows = read_positions(path), defaultdict(list)
    for node, t, position in zip(table.ids, table.t, table.position, strict=True):
        if np.isfinite(position).all():
            rows[node].append((t, *position))
    return rows


def rmse(rows, truth, start=0.0):
    """The horizontal error of rows by node, where the truth's time zero is at `start`."""
    errors = []
    for node in rows:
        found, true = np.array(rows[node]), np.array(truth[node])
        t = found[:, 0] - start
        at = np.column_stack([np.interp(t, true[:, 0], true[:, k]) for k in (1, 2)])
        errors.append((found[:, 1:3] - at)[(t > WARM_UP) & (t <= true[-1, 0])])
    return float(np.sqrt(np.mean(np.sum(np.vstack(errors) ** 2, axis=1))))
