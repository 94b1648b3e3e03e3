"""Many simulated hours through the estimator: does anything grow, drift or break?

    python benchmarks/soak.py [HOURS] [--rate HZ]

A robot with odometry and a visitor range to six anchors and each other, past a wall, with wild
ranges and dropouts. The visitor takes a new id every two minutes. Every ten minutes an anchor
fails for a minute, and every half hour all ranges stop for 20 s. The clock loops in the fifth hour
and again in the sixth. Ranges come at 10 Hz. Cycle time is CPU time, and is also given as a ratio
to a fixed piece of work, timed alongside, so that other load on the machine cancels.
"""

import argparse
import os
import resource
import time
from dataclasses import replace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from netloc_ros import Ranges, Tracker
from netloc_ros.simulation import Body, Drift, Radio, Scenario, Simulator, anchor_grid

HOUR = 3600
LOOPS = (4.5 * HOUR, 5.5 * HOUR)
EPOCH = 1.8e9
YARDSTICK = np.random.default_rng(0).normal(size=(20, 12, 12))


def world() -> Simulator:
    radio = Radio(scale=1.01, offset=0.1, bias=0.05, outliers=0.02, dropouts=0.05)
    nodes = {"robot": Body(odometry=Drift(), pause=3), "visitor": Body(speed=1.3)}
    return Simulator(Scenario(nodes, anchor_grid(3, 2, 12), walls=[(8, 6, 13, 6)], radio=radio))


def troubled(ranges: Ranges, t: float) -> Ranges:
    ids = tuple(f"visitor{t // 120:.0f}" if name == "visitor" else name for name in ranges.ids)
    failed = ranges.ids.index(str(1_000_001 + int(t // 600) % 6))
    silent = ((ranges.a == failed) | (ranges.b == failed)) & (t % 600 > 540)
    return replace(ranges, ids=ids)[~(silent | (900 < t % 1800 < 920))]


def yardstick() -> float:
    started = time.thread_time()
    for matrix in YARDSTICK:
        np.linalg.solve(matrix, matrix[0] * 2 + 1)
    return time.thread_time() - started


def run_hour(simulator: Simulator, tracker: Tracker, hour: int) -> str:
    cycles, sticks, squares, inside = [], [], [], []
    rate = round(tracker.site.rate)
    for tick in range(hour * HOUR * rate + 1, (hour + 1) * HOUR * rate + 1):
        t = tick / rate
        shift = EPOCH - max([0.0] + [loop for loop in LOOPS if t >= loop])
        arrived = [troubled(m, t) if isinstance(m, Ranges) else m for m in simulator.advance(t)]
        started = time.thread_time()
        for measurement in arrived:
            tracker.add(replace(measurement, t=measurement.t + shift))
        found = tracker.step(t + shift)
        cycles.append(time.thread_time() - started)
        placed = np.isfinite(found.position[:, 0])
        if not np.isfinite(found.covariance[placed]).all():
            raise SystemExit(f"a covariance is not finite at {t} s")
        if tick % (20 * rate) == 0:
            sticks.append(yardstick())
            tracker.health()
        if tick % rate == 0:
            truth = simulator.truth(t).position
            for row, node in enumerate(["robot", f"visitor{t // 120:.0f}"]):
                if node in found.ids and found.status[k := found.ids.index(node)] == "ok":
                    error = (found.position[k] - truth[row])[:2]
                    squares.append(error @ error)
                    inside.append(
                        error @ np.linalg.solve(found.covariance[k, :2, :2], error) < 5.991
                    )
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    cycle = np.median(cycles)
    return (
        f"| {hour + 1} | {len(squares) / (2 * HOUR):.3f} | {np.sqrt(np.mean(squares)):.3f} "
        f"| {np.mean(inside):.3f} | {1e3 * cycle:.2f} | {cycle / np.median(sticks):.1f} "
        f"| {memory:.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("hours", type=int, nargs="?", default=24)
    parser.add_argument("--rate", type=int, default=10, help="cycles a second")
    arguments, simulator = parser.parse_args(), world()
    tracker = Tracker(replace(simulator.site, rate=arguments.rate))
    print("| hour | ok | RMSE, m | inside 95% | cycle, ms | / fixed work | peak memory, MB |")
    print("|---" * 7 + "|")
    for hour in range(arguments.hours):
        print(run_hour(simulator, tracker, hour), flush=True)
    print(f"\nResets: {dict(tracker.health().resets)}")


if __name__ == "__main__":
    main()
