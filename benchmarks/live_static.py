"""A large static network through the tracker: how long does each update take?

    python benchmarks/live_static.py [NODES]

Sensors lie at random, with an anchor on a grid for every ten of them and about 25 links each.
Every link is measured once a second with sigma 0.1 m. Solves run within the cycle here, so a
second of data must take less than a second for the network to update at 1 Hz.
"""

import argparse
import os
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from netloc_ros import Tracker
from netloc_ros.simulation import Body, Radio, Scenario, Simulator, anchor_grid

SECONDS, WARM_UP = 15, 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("nodes", type=int, nargs="?", default=10_000)
    nodes = parser.parse_args().nodes
    side, sensors = round((nodes / 10) ** 0.5), {"1": Body(count=nodes, speed=0)}
    world = Simulator(Scenario(sensors, anchor_grid(side, side, 10), radio=Radio(1, reach=8.5)))
    tracker, spent = Tracker(world.site), np.zeros(SECONDS)
    for tick in range(10 * SECONDS):
        arrived = world.advance((tick + 1) / 10)
        started = time.perf_counter()
        for ranges in arrived:
            tracker.add(ranges)
        estimates = tracker.step((tick + 1) / 10)
        spent[tick // 10] += time.perf_counter() - started
    ok = np.array([status == "ok" for status in estimates.status])
    rmse = np.sqrt(np.square(world.errors(estimates)[ok]).sum(axis=1).mean())
    steady = spent[WARM_UP:]
    print(f"{nodes} nodes, {ok.mean():.2%} ok, RMSE {rmse:.3f} m")
    print(f"seconds of work per second: mean {steady.mean():.2f}, most {steady.max():.2f}")
    print(f"the start from no guess: {spent.max():.1f} s")


if __name__ == "__main__":
    main()
