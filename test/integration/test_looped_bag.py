"""A bag's own bytes over DDS with /clock: fast, paused and looped."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from support import mesh_bag, recorded_bags
from support.bag_player import Player
from support.live import Watch, site_file

SPEED = 8
MAX_LEAD = 0.5  # s of the bag by which the player may run ahead of the poses


def listening(ros, site, bag):
    ros.start("localizer_node", config=site, use_sim_time=True)
    watch, player = Watch(ros), Player(ros.node, bag, lambda topic: topic.startswith("/uwb"))
    ros.wait_until(player.is_heard)
    ros.wait_until(lambda: ros.node.count_publishers("localizer/poses"))
    return watch, player


def play(ros, watch, player):
    """One pass, which slows down for a busy machine. Yields the bag's time."""
    for now in player.play(SPEED):
        ros.executor.spin_once(timeout_sec=0)
        # Never for long: the node may need the clock to go on before it has a pose.
        for _ in range(40):
            if abs(now - watch.found.tracks.end) < MAX_LEAD:
                break
            ros.spin(0.005)
        yield now


def test_a_seeded_bag_is_tracked_on_each_pass_and_through_a_pause(ros, tmp_path):
    bag = mesh_bag.write_mesh_bag(tmp_path)
    watch, player = listening(ros, site_file(tmp_path, **mesh_bag.SITE), bag)
    for has_paused in (True, False, True):
        for now in play(ros, watch, player):
            if not has_paused and now > player.start + 5:
                has_paused = True
                ros.spin(2.5)  # longer than the window, and than any stamp may be late
    errors = [mesh_bag.rmse(each.rows, player.start) for each in watch.found.passes]
    assert len(errors) == 3
    assert max(errors) < 0.15
    assert "shifted to the receive time" in watch.part("localizer: input")["message"]


def test_the_tiers_bag_gives_the_same_accuracy_on_each_pass(ros, recordings, tmp_path):
    twin = "tiers_mesh_moving"
    site = recorded_bags.site_for_bag(recordings, twin, tmp_path)
    watch, player = listening(ros, site, recordings / "bags" / recorded_bags.TWINS[twin][0])
    for _ in range(2):
        list(play(ros, watch, player))
    truth = recorded_bags.by_node(recordings / twin / "truth.csv")
    first, second = (recorded_bags.rmse(p.rows, truth, player.start) for p in watch.found.passes)
    print(f"\n{twin} over DDS: RMSE {first:.4f} m, then {second:.4f} m")
    assert second == pytest.approx(first, rel=0.1)
    assert first < 0.595  # the best filter without calibration, tuned against the truth
