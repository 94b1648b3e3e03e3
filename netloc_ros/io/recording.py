"""A recording, whether CSV files or a bag, as a stream of measurements."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from netloc_ros.errors import InputError
from netloc_ros.io.tables import read_odometry, read_ranges
from netloc_ros.model.measurements import Measurement, Odometry, Ranges
from netloc_ros.model.site import Point, Site

_CHUNK_SECONDS = 1.0
_CHUNK_ROWS = 50_000


class Recording:
    """Ranges from a CSV file or a bag, with odometry from the bag or from a CSV file.

    `drops` and `warnings` are complete once the recording has been read.
    """

    def __init__(self, path: Path, site: Site, odometry: Path | None = None) -> None:
        self._path = Path(path)
        self._site = site
        self._odometry = odometry
        self.drops: Counter[str] = Counter()
        self.warnings: list[str] = []

    def measurements(self) -> Iterator[Measurement]:
        """Everything in order of arrival, in short chunks. Ranges are already screened.

        Each chunk of odometry comes before the ranges of the same span of time.
        """
        poses = _OdometryFile(self._odometry, self.drops)
        for ranges in _chunks(self._screened(read_ranges(self._path))):
            yield from poses.until(ranges.t[-1])
            yield ranges

    def pooled(self) -> tuple[Ranges, dict[str, Point]]:
        """All usable ranges as one table, and the anchor positions that messages carried."""
        return self._screened(read_ranges(self._path, need_time=False)), {}

    def _screened(self, ranges: Ranges) -> Ranges:
        usable, drops = ranges.screened()
        self.drops.update(drops)
        if not len(usable):
            causes = ", ".join(f"{count} {cause}" for cause, count in self.drops.items())
            raise InputError(f"{self._path}: no usable ranges" + (f" ({causes})" if causes else ""))
        return usable


class _OdometryFile:
    """Hands out the poses of an odometry file as time goes by."""

    def __init__(self, path: Path | None, drops: Counter[str]) -> None:
        self._robots = []
        for robot in read_odometry(path) if path else []:
            usable = np.isfinite(robot.t) & np.isfinite(robot.pose).all(axis=1)
            drops += Counter({"bad odometry": int(np.count_nonzero(~usable))})
            self._robots.append(Odometry(robot.id, robot.t[usable], robot.pose[usable]))

    def until(self, t: float) -> Iterator[Odometry]:
        for k, robot in enumerate(self._robots):
            if due := int(np.searchsorted(robot.t, t, side="right")):
                self._robots[k] = Odometry(robot.id, robot.t[due:], robot.pose[due:])
                yield Odometry(robot.id, robot.t[:due], robot.pose[:due])


def _chunks(ranges: Ranges) -> Iterator[Ranges]:
    ranges = ranges[np.argsort(ranges.t, kind="stable")]
    start = 0
    while start < len(ranges):
        end = int(np.searchsorted(ranges.t, ranges.t[start] + _CHUNK_SECONDS, side="right"))
        end = min(end, start + _CHUNK_ROWS)
        yield ranges[start:end]
        start = end
