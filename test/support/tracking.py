"""Runs the tracker over simulated ranges, and scores it."""

from dataclasses import dataclass, replace

import numpy as np

from netloc_ros.model.measurements import Odometry, Ranges
from netloc_ros.simulation import Body, Radio, Scenario, simulate
from netloc_ros.tracking.tracker import Tracker

ROOM = {"A": (0, 0, 0), "B": (10, 0, 0), "C": (10, 8, 0), "D": (0, 8, 0)}
LOOP = [[2, 2], [8, 2], [8, 6], [2, 6]]


def room(duration=15.0, body=None, anchors=ROOM, seed=0, **radio):
    """One tag that drives a loop among four anchors."""
    nodes = {"tag": body or Body(path=LOOP)}
    return Scenario(nodes, anchors, radio=Radio(**radio), duration=duration, seed=seed)


@dataclass
class Run:
    simulation: object
    tracker: Tracker
    cycles: list
    warnings: set

    def rows(self, node=None, start=5.0, end=np.inf):
        """Errors, covariances and statuses of one node, or of all, over a span of time."""
        picked = [
            (error, cycle.covariance[k], str(cycle.status[k]))
            for cycle in self.cycles
            if start <= cycle.t < end and cycle.ids
            for k, error in enumerate(self.simulation.errors(cycle))
            if node in (None, cycle.ids[k])
        ]
        assert picked
        return tuple(map(np.array, zip(*picked, strict=True)))

    def rmse(self, node=None, start=5.0, end=np.inf):
        return float(np.sqrt(np.square(self.rows(node, start, end)[0]).sum(axis=1).mean()))

    def statuses(self, node=None, start=5.0, end=np.inf):
        return set(self.rows(node, start, end)[2])

    def inside95(self, node=None, start=5.0, end=np.inf):
        """For each `ok` row, whether its 95% ellipse in the plane holds the truth."""
        error, covariance, status = self.rows(node, start, end)
        error, covariance = error[status == "ok", :2], covariance[status == "ok", :2, :2]
        return np.einsum("ni,nij,nj->n", error, np.linalg.inv(covariance), error) < 5.991

    def at(self, t):
        return min(self.cycles, key=lambda cycle: abs(cycle.t - t))


def track(scenario, /, ranges=None, odometry=None, each_cycle=None, executor=None, **site):
    """Step at 10 Hz. `ranges` and `odometry` edit the measurements; `site` overrides settings."""
    simulation = simulate(scenario)
    tracker = Tracker(replace(simulation.site, **site), executor)
    table = ranges(simulation.ranges) if ranges else simulation.ranges
    poses = [odometry(robot) if odometry else robot for robot in simulation.odometry]
    run = Run(simulation, tracker, [], set())
    for tick in range(1, round(scenario.duration * 10) + 1):
        start, now = (tick - 1) / 10 if tick > 1 else -1.0, tick / 10
        for robot in poses:
            due = (robot.t > start) & (robot.t <= now)
            tracker.add(Odometry(robot.id, robot.t[due], robot.pose[due]))
        tracker.add(table[(table.t > start) & (table.t <= now)])
        if each_cycle:
            each_cycle(tracker, now)
        run.cycles.append(tracker.step(now))
        if tick % 10 == 0:
            run.warnings.update(tracker.health().warnings)
    return run


def touching(ranges: Ranges, node):
    """Which ranges have a node at either end."""
    index = ranges.ids.index(node)
    return (ranges.a == index) | (ranges.b == index)


def during(table, start, end):
    return (table.t >= start) & (table.t < end)
