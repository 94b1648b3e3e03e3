"""Seeded scenarios that produce ranges, odometry and truth, with no ROS."""

from netloc_ros.simulation.scenario import Body, Drift, Radio, Scenario, anchor_grid
from netloc_ros.simulation.scenario_file import load_scenario
from netloc_ros.simulation.simulator import Simulation, Simulator, simulate

__all__ = [
    "Body",
    "Drift",
    "Radio",
    "Scenario",
    "Simulation",
    "Simulator",
    "anchor_grid",
    "load_scenario",
    "simulate",
]
