"""`netloc solve` as a whole process from no guess, beside GTSAM's LM alone from a good start.

    python benchmarks/static_speed.py FOLDER... [--no-peer]

GTSAM is handed our stitched start and weights from its distances; reading the files and building
its graph are not timed. "Warm" is one call of `solve` from the last solution, on fresh noise.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from networks import Case, print_header, print_row

from netloc_ros.arrays import Floats
from netloc_ros.network.solve import solve
from netloc_ros.network.starts.stitch import stitch_start

Clock = tuple[float, float]  # wall and CPU seconds


def whole_process(folder: Path, *flags: str) -> tuple[Clock, float]:
    """The time, and the peak memory in GB."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "netloc_ros", "solve", folder / "ranges.csv", *flags]
        command += ["--config", folder / "site.yaml", "-o", Path(scratch) / "out.csv"]
        began = time.perf_counter()
        process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"netloc solve failed on {folder}")
    return (time.perf_counter() - began, usage.ru_utime + usage.ru_stime), usage.ru_maxrss / 2**20


def timed(work: Callable[[], object]) -> Clock:
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def gtsam_lm(case: Case) -> tuple[Clock, Floats]:
    import gtsam

    network, start, dim = case.network, stitch_start(case.network), case.network.dim
    links, graph, values = network.links, gtsam.NonlinearFactorGraph(), gtsam.Values()
    sigmas = case.site.noise.at(np.maximum(network.spans(start)[1], 0.25 * network.typical_range))
    factor, prior = getattr(gtsam, f"RangeFactor{dim}"), getattr(gtsam, f"PriorFactorPoint{dim}")
    for a, b, measured, sigma in zip(
        links.a.tolist(), links.b.tolist(), links.range.tolist(), sigmas.tolist(), strict=True
    ):
        graph.add(factor(a, b, measured, gtsam.noiseModel.Isotropic.Sigma(1, sigma)))
    for node, point in enumerate(start):
        values.insert(node, point)
        if node >= network.free:
            graph.add(
                prior(node, point, gtsam.noiseModel.Isotropic.Sigma(dim, 1e-3 * sigmas.min()))
            )
    optimizer = gtsam.LevenbergMarquardtOptimizer(graph, values)
    clock, result = timed(optimizer.optimize), optimizer.values()
    return clock, np.array([getattr(result, f"atPoint{dim}")(node) for node in range(len(start))])


def warm(case: Case) -> tuple[list[Clock], float]:
    """With and without covariances; and the RMSD of the cold solve."""
    cold = solve(case.ranges, case.site, covariance=False).estimates
    jitter = np.random.default_rng(0).normal(0, 0.3 * case.site.noise.at(case.ranges.range))
    fresh = replace(case.ranges, range=np.abs(case.ranges.range + jitter))
    clocks = [
        timed(lambda wanted=wanted: solve(fresh, case.site, covariance=wanted, start=cold))
        for wanted in (False, True)
    ]
    return clocks, case.score(cold).rmsd


def shown(clock: Clock) -> str:
    return f"{clock[0]:.2f} ({clock[1]:.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--no-peer", action="store_true", help="leave GTSAM out")
    arguments = parser.parse_args()
    # First, while this process is small: a child's peak memory counts what it was forked from.
    processes = [
        (whole_process(folder, "--no-covariance"), whole_process(folder))
        for folder in arguments.folders
    ]
    print("Seconds of wall time (CPU time).\n")
    print_header(
        [
            "case",
            "solve",
            "GB",
            "with covariances",
            "GB",
            "warm",
            "warm with covariances",
            "RMSD",
            "GTSAM",
            "its RMSD",
            "solve / GTSAM",
        ]
    )
    for folder, ((plain, memory), (full, full_memory)) in zip(
        arguments.folders, processes, strict=True
    ):
        case = Case.read(folder)
        clocks, rmsd = warm(case)
        peer = ["", "", ""]
        if not arguments.no_peer:
            clock, points = gtsam_lm(case)
            peer = [shown(clock), f"{case.rmsd(points):.3g}", shown(np.divide(plain, clock))]
        print_row(
            folder.name,
            shown(plain),
            f"{memory:.2f}",
            shown(full),
            f"{full_memory:.2f}",
            *map(shown, clocks),
            f"{rmsd:.3g}",
            *peer,
        )


if __name__ == "__main__":
    main()
