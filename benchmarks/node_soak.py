"""`simulator_node` and `localizer_node` for a long time, with every output subscribed."""

import argparse
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from support.live import Watch, site_of
from support.ros import Process, Ros
from visualization_msgs.msg import MarkerArray

from netloc_ros.simulation import load_scenario

SCENARIO = "warehouse"
WARM_UP = 60.0
INTERVALS = 5


def interval(watch: Watch, node: Process, seconds: float) -> list[str]:
    since, (cpu_before, _), cycles = time.time(), node.usage(), []
    while time.time() < since + seconds:
        watch.ros.spin(1.0)
        cycles.append(float(watch.part("localizer: solver")["cycle time ms"]))
    (cpu, memory), elapsed = node.usage(), time.time() - since
    errors = watch.found.tracks.errors(watch.truth.tracks, since)
    return [
        f"{np.count_nonzero(np.array(watch.found.tracks.stamps) >= since) / elapsed:.1f}",
        f"{np.sqrt(np.mean(errors**2)):.3f}",
        f"{errors.max():.2f}",
        f"{np.median(cycles):.1f}",
        f"{(cpu - cpu_before) / elapsed:.1%}",
        f"{memory:.1f}",
    ]


def soak(ros: Ros, minutes: float) -> None:
    node = ros.start("localizer_node", config=site_of(SCENARIO, ros.folder))
    ros.start("simulator_node", scenario=SCENARIO)
    watch = Watch(ros)
    ros.node.create_subscription(MarkerArray, "localizer/markers", lambda _: None, 1, raw=True)
    for name in load_scenario(SCENARIO).nodes:
        topic = f"localizer/nodes/{name}/pose"
        ros.node.create_subscription(PoseWithCovarianceStamped, topic, lambda _: None, 1, raw=True)
    ros.spin(WARM_UP)
    print("| minute | poses /s | RMSE (m) | worst (m) | cycle (ms) | CPU | memory (MB) |")
    print("|---" * 7 + "|")
    for k in range(1, INTERVALS + 1):
        cells = interval(watch, node, 60 * minutes / INTERVALS)
        print(f"| {' | '.join([f'{k * minutes / INTERVALS:g}', *cells])} |", flush=True)
    not_finite = sum((~np.isfinite(rows)).sum() for rows in watch.found.tracks.rows.values())
    solver = watch.part("localizer: solver")
    resets = {key: count for key, count in solver.items() if key.startswith("resets")}
    print(f"\nNaN: {not_finite}; overruns: {solver['overruns']}; {resets}")
    print(f"exit codes: {[process.stop() for process in ros.processes]}")
    print(f"tracebacks: {node.output.count('Traceback')}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20.0, help="after one of warm-up")
    minutes = parser.parse_args().minutes
    with TemporaryDirectory() as folder, Ros(folder) as ros:
        soak(ros, minutes)


if __name__ == "__main__":
    main()
