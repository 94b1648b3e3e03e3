"""Runs a tracker over recorded measurements, on their own stamps."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from netloc_ros.model.estimates import Estimates
from netloc_ros.model.measurements import Measurement, Ranges
from netloc_ros.tracking.intake import HORIZON
from netloc_ros.tracking.tracker import Tracker

_BREAK = HORIZON / 2  # seconds between stamps beyond which the second may be a stray
_PIECE = _BREAK / 4  # so that no piece reaches from just short of a break to past the horizon
_LONGEST_PAUSE = 3600.0
_WITNESSES = 5  # ranges in a row that show a break in time to be real


def replay(tracker: Tracker, measurements: Iterable[Measurement]) -> Iterator[Estimates]:
    """Step at the site's rate. Each step uses only what is stamped no later than itself.

    Measurements come in order of arrival. A few stray stamps do not move the clock; a loop or a
    long silence does, and the tracker then starts again.
    """
    clock = _Clock(tracker)
    for measurement in measurements:
        if isinstance(measurement, Ranges):
            for run in _runs(measurement):
                yield from clock.take(run)
        else:
            clock.take_other(measurement)
    yield from clock.finish()


class _Clock:
    """The time of a replay, led by the stamps of its ranges."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self._rate = tracker, tracker.site.rate
        self._tick = 0
        self._newest = math.nan
        self._doubted: list[Measurement] = []  # from the first range after a break onwards
        self._witnesses = 0
        self._doubted_t = math.nan
        self._others: list[Measurement] = []

    def take_other(self, measurement: Measurement) -> None:
        """Hold odometry for the ranges that follow: it may belong to a time after a break."""
        self._others.append(measurement)

    def take(self, run: Ranges) -> Iterator[Estimates]:
        others, self._others = self._others, []
        start = float(run.t[0])
        if abs(start - self._newest) <= _BREAK:
            self._give_up_doubted()
            yield from self._play([*others, run])
            return
        # Sparse ranges are each after a break, but bear each other out by moving forward.
        if not -_BREAK <= start - self._doubted_t <= _LONGEST_PAUSE:
            self._give_up_doubted()
        self._doubted += [*others, run]
        self._witnesses += len(run)
        self._doubted_t = float(run.t[-1])
        if self._witnesses >= _WITNESSES:
            yield from self._believe_doubted()

    def finish(self) -> Iterator[Estimates]:
        ahead = self._doubted_t - self._newest
        if math.isnan(self._newest) or 0 < ahead <= self._tracker.site.forget_after:
            yield from self._believe_doubted()
        self._give_up_doubted()
        if not math.isnan(self._newest):
            yield self._tracker.step(self._tick / self._rate)

    def _believe_doubted(self) -> Iterator[Estimates]:
        doubted, self._doubted, self._witnesses, self._doubted_t = self._doubted, [], 0, math.nan
        batch: list[Measurement] = []
        for measurement in doubted:
            batch.append(measurement)
            if isinstance(measurement, Ranges):
                yield from self._bridge(float(measurement.t.min()))
                yield from self._play(batch)
                batch = []

    def _bridge(self, start: float) -> Iterator[Estimates]:
        """Coast up to a later stamp while any node is left, or else jump to it."""
        if start >= self._newest - _BREAK:
            limit = self._newest + self._tracker.site.forget_after + 1.0
            yield from self._steps_before(min(start, limit))
            if start <= limit:
                return
        self._tick, self._newest = math.ceil(start * self._rate), start

    def _play(self, batch: list[Measurement]) -> Iterator[Estimates]:
        for measurement in batch:
            self._tracker.add(measurement)
            if isinstance(measurement, Ranges):
                self._newest = max(self._newest, float(measurement.t.max()))
        yield from self._steps_before(self._newest)

    def _steps_before(self, t: float) -> Iterator[Estimates]:
        while self._tick / self._rate < t:
            yield self._tracker.step(self._tick / self._rate)
            self._tick += 1

    def _give_up_doubted(self) -> None:
        """Hand strays over all the same, so that the tracker drops and counts them."""
        for measurement in self._doubted:
            self._tracker.add(measurement)
        self._doubted, self._witnesses, self._doubted_t = [], 0, math.nan


def _runs(ranges: Ranges) -> Iterator[Ranges]:
    """Split at every break in time, and into pieces that the tracker can hold ahead of time."""
    stamped = np.isfinite(ranges.t)
    t = ranges.t if stamped.all() else np.where(stamped, ranges.t, -1e300)
    if not len(t):
        return
    cuts = np.flatnonzero(np.diff(np.trunc((t - t[0]) / _PIECE)) != 0) + 1
    for start, end in zip([0, *cuts], [*cuts, len(t)], strict=True):
        yield ranges[start:end]
