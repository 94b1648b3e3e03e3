"""Recorded stamps drive the clock."""

from dataclasses import replace

import numpy as np
import pytest
from support.tracking import during, room

from netloc_ros import Ranges, Tracker, replay
from netloc_ros.simulation import simulate

SIMULATION = simulate(room(4))
RANGES = SIMULATION.ranges


def replayed(*tables):
    tracker = Tracker(SIMULATION.site)
    return list(replay(tracker, tables)), tracker.health()


def positions(cycles):
    return np.array([cycle.position for cycle in cycles])


def test_rows_come_at_the_rate_however_the_ranges_are_chunked():
    whole, _ = replayed(RANGES)
    singly, _ = replayed(*[RANGES[k : k + 1] for k in range(len(RANGES))])
    assert [cycle.t for cycle in whole] == pytest.approx(np.arange(1, 41) / 10)
    assert positions(singly) == pytest.approx(positions(whole), abs=1e-9)


def test_a_row_uses_nothing_stamped_after_it():
    changed = replace(RANGES, range=RANGES.range + (RANGES.t > 2.0))
    first, second = positions(replayed(RANGES)[0]), positions(replayed(changed)[0])
    assert np.array_equal(first[:20], second[:20])
    assert not np.array_equal(first[20], second[20])


@pytest.mark.parametrize("row", [0, 70, -1])
@pytest.mark.parametrize("stamp", [1e9, -1e9, np.nan])
def test_a_stray_stamp_does_not_move_the_clock(row, stamp):
    t = RANGES.t.copy()
    t[row] = stamp
    cycles, health = replayed(replace(RANGES, t=t))
    assert len(cycles) == 40
    assert sum(health.drops.values()) == 1
    assert not health.resets


def test_a_loop_starts_again_and_gives_the_same_track():
    long = simulate(room(8)).ranges
    cycles, health = replayed(long, long)
    assert health.resets == {"time jump": 1}
    assert positions(cycles[-80:-1]) == pytest.approx(positions(cycles[:79]), abs=1e-9)


def test_a_short_gap_coasts_and_a_day_is_skipped():
    late = RANGES[during(RANGES, 2, 4)]
    cycles, health = replayed(RANGES, replace(late, t=late.t + 10), replace(late, t=late.t + 86400))
    assert min(cycles, key=lambda cycle: abs(cycle.t - 9)).status == ("coasting",)
    assert len(cycles) < 800
    assert cycles[-1].status == ("ok",)
    assert not health.drops


def test_nothing_in_nothing_out():
    assert replayed(Ranges.between([], [], []))[0] == []
