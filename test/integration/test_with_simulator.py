"""The simulator and the localizer as separate processes."""

import signal

import numpy as np
import pytest
from scipy.spatial.distance import pdist

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import PoseWithCovarianceStamped
from support.live import WAREHOUSE_RMSE, Watch, site_of
from visualization_msgs.msg import MarkerArray

from netloc_ros.io.site_file import load_site
from netloc_ros.simulation import load_scenario

ROBOTS = {"forklift", "amr", "tugger", "picker"}


def start(ros, scenario, localizer=None, **simulator):
    sim_time = simulator.get("publish_clock", False)
    watch, site = Watch(ros), site_of(scenario, ros.folder)
    ros.start("localizer_node", config=site, use_sim_time=sim_time, **(localizer or {}))
    watch.part("localizer: input")
    ros.start("simulator_node", scenario=scenario, **simulator)
    return watch


def test_the_warehouse_on_the_wall_clock_with_every_output(ros):
    forklift = ros.listen(PoseWithCovarianceStamped, "localizer/nodes/forklift/pose")
    markers = ros.listen(MarkerArray, "localizer/markers", 1)
    watch = start(ros, "warehouse")

    assert watch.rmse(3, settle=2) < WAREHOUSE_RMSE
    assert set(watch.found.tracks.rows) == ROBOTS

    ros.wait_until(lambda: forklift and markers)
    covariance = forklift[-1].pose.covariance
    assert forklift[-1].header.frame_id == "map"
    assert all(0 < covariance[k] < 0.3**2 for k in (0, 7, 35))
    stamps = [(pose.header.stamp.sec, pose.header.stamp.nanosec) for pose in forklift]
    assert stamps == sorted(set(stamps))
    t = np.array(watch.found.tracks.stamps[-15:-5])
    turn = watch.found.tracks.at("forklift", t) - watch.truth.tracks.at("forklift", t)
    assert np.abs(np.sin(turn[:, 3] / 2)).max() < 0.1
    drawn = {marker.ns for marker in markers[-1].markers}
    assert drawn >= {"anchors", "links", "ellipses", "labels"}

    assert float(watch.part("localizer: input")["ranges per second"]) > 100
    solver = watch.part("localizer: solver")
    assert min(float(solver[key]) for key in ("window ranges", "cost", "cycle time ms")) > 0
    assert {"iterations", "overruns", "resets", "last reset"} <= solver.keys()

    for process, how in zip(ros.processes, (signal.SIGINT, signal.SIGTERM), strict=True):
        assert process.stop(how) == 0
        assert "Traceback" not in process.output


def test_a_reset_starts_again_and_says_why(ros):
    watch = start(ros, "drone", publish_clock=True, speed=3)
    assert watch.rmse(2) < 0.2
    assert ros.trigger("localizer/reset").success
    ros.wait_until(lambda: watch.part("localizer: solver").get("resets: requested") == "1")
    assert watch.part("localizer: solver")["last reset"] == "requested"
    assert watch.rmse(2) < 0.2


def test_each_pass_of_a_looping_clock_is_as_good_as_the_first(ros):
    watch = start(ros, "warehouse", publish_clock=True, speed=2, loop=True, duration=5, batch=True)
    ros.wait_until(lambda: min(len(watch.found.passes), len(watch.truth.passes)) > 4)
    truth = watch.truth.passes[1]  # the same each time, and this pass was heard from its start
    # The localizer may join the opening pass at any point, so that one is not a whole pass.
    errors = [tracks.rmse(truth, since=2.5) for tracks in watch.found.passes[1:4]]
    assert np.max(errors) < WAREHOUSE_RMSE
    assert int(watch.part("localizer: solver")["resets: time jump"]) >= 2


@pytest.mark.parametrize(("scenario", "most"), [("tunnel", 0.2), ("sensor_field", 0.3)])
def test_other_scenarios_in_batches(ros, scenario, most):
    watch = start(ros, scenario, publish_clock=True, speed=3, batch=True)
    count = str(len(load_scenario(scenario).bodies()))
    ros.wait_until(lambda: watch.part("localizer: nodes")["ok"] == count)
    assert watch.rmse(2, settle=2) < most
    assert watch.found.tracks.rows.keys() == watch.truth.tracks.rows.keys()


def test_a_swarm_without_anchors_has_the_right_shape(ros):
    watch = start(ros, "swarm", publish_clock=True, speed=2, batch=True)
    ros.wait_until(lambda: watch.truth.tracks.end)
    t = np.array([watch.follow(1, settle=2)])
    ros.wait_until(lambda: watch.truth.tracks.end > t[0])
    found, true = (
        np.vstack([log.tracks.at(name, t)[:, :2] for name in sorted(watch.truth.tracks.rows)])
        for log in (watch.found, watch.truth)
    )
    assert len(true) == 8
    assert pdist(found) == pytest.approx(pdist(true), abs=0.3)


def test_what_was_learned_is_saved_as_a_site_file(ros):
    saved = ros.folder / "learned.yaml"
    watch = start(ros, "warehouse", {"save_path": saved}, publish_clock=True, speed=3, batch=True)
    watch.follow(9)
    response = ros.trigger("localizer/save_site")
    assert (response.success, response.message) == (True, f"saved to {saved}")
    site = load_site(saved)
    assert site.anchors == load_site(ros.folder / "site.yaml").anchors
    learned = site.calibration
    offsets = np.mean(list(learned.offsets.values()))
    excess_at_15_m = 15 * (learned.scale - 1) + learned.offset + 2 * offsets
    assert excess_at_15_m == pytest.approx(15 * 0.01 + 0.1, abs=0.12)
    assert float(watch.part("localizer: site")["scale"]) == pytest.approx(learned.scale, abs=0.01)
