"""One run of the estimator, from a start or reset to the next."""

from collections.abc import Mapping
from concurrent.futures import Executor

import numpy as np

from netloc_ros.arrays import Floats
from netloc_ros.model.estimates import Estimates
from netloc_ros.model.measurements import Odometry
from netloc_ros.model.site import Site
from netloc_ros.tracking.coupling import assess_coupling
from netloc_ros.tracking.intake import Intake, Readings
from netloc_ros.tracking.learning import learn
from netloc_ros.tracking.links import LinkLog, thinned
from netloc_ros.tracking.odometry import OdometryTrack
from netloc_ros.tracking.placement import Placement
from netloc_ros.tracking.readout import estimates, read_out
from netloc_ros.tracking.review import LIVE, live_spokes, review
from netloc_ros.tracking.roster import ANCHOR, MOBILE, STATIC, Roster
from netloc_ros.tracking.smoother import Smoother, Solved
from netloc_ros.tracking.spokes import Spokes
from netloc_ros.tracking.static_pool import StaticPool
from netloc_ros.tracking.survey import Survey
from netloc_ros.tracking.tally import Tally
from netloc_ros.tracking.window import Window

_COUPLING_PERIOD = 2.0  # seconds; the network's shape changes slowly


class Engine:
    """Everything that a reset forgets. `earlier` places keep a frame without anchors still."""

    def __init__(
        self,
        site: Site,
        now: float,
        headed: bool,
        executor: Executor | None,
        earlier: Mapping[str, Floats],
        tally: Tally,
    ) -> None:
        self.roster = Roster(site)
        self.window = Window(self.roster, headed, now)
        self.tracks: dict[int, OdometryTrack] = {}
        self.smoother = Smoother(self.window, self.tracks)
        self.log = LinkLog()
        self.pool = StaticPool(self.roster, executor, earlier)
        self.solved: Solved | None = None
        self.spokes: Spokes | None = None  # as of the last check
        self.began = now
        self._tally = tally
        self._survey = Survey(self.smoother)
        self._placement = Placement(self.smoother, executor, earlier, tally)
        self._headings = np.zeros((0, 2))
        self._coupled_at = -np.inf

    def cycle(self, intake: Intake, now: float) -> Estimates:
        """Take ranges, extend the window, solve warm, check, report."""
        self._take_odometry(intake.due_odometry(now))
        slid = self.smoother.advance(now)
        if slid:
            self._forget(now)
        readings = intake.due_ranges(now, self.window.start, self.roster)
        if readings is not None:
            self._take_ranges(readings, now)
        self._take_static(now)
        started = self._placement.update(self.log, now)
        solved = self._solve(now)
        if solved is not None and (slid or started):
            self._check(solved, now, slid and not started)
        return estimates(self.roster, self.window, self._headings, now)

    def _take_odometry(self, parts: list[Odometry]) -> None:
        roster, keep_from = self.roster, self.window.start - self.window.spacing
        for part in parts:
            slot = roster.slots.get(part.id)
            # A robot that has no ranges has no use for its odometry.
            if slot is not None and len(part.t) and roster.nodes.kind[slot] == MOBILE:
                track = self.tracks.setdefault(int(roster.nodes.owner[slot]), OdometryTrack())
                self._tally.drop("odometry out of order", track.extend(part, keep_from))

    def _take_ranges(self, readings: Readings, now: float) -> None:
        nodes, repeats = self.roster.nodes, self.log.repeats(readings)
        if repeats.any():
            self._tally.drop("repeat", int(np.count_nonzero(repeats)))
            readings = readings[~repeats]
        self._tally.accepted += len(readings)
        owners = nodes.owner[readings.radios]
        nodes.heard[readings.radios] = nodes.heard[owners] = now
        kind = np.maximum(nodes.kind[owners[:, 0]], nodes.kind[owners[:, 1]])
        if (kind == STATIC).any():
            self.pool.add(readings[kind == STATIC])
            readings = readings[kind != STATIC]
        if len(readings):
            readings = thinned(readings)
            self.smoother.add(readings, self.log.record(readings), now)

    def _take_static(self, now: float) -> None:
        if (self.roster.nodes.kind == STATIC).any():
            found = self.pool.update(now)
            if found is not None:
                self._survey.take_network(found)
            self._survey.update(self.log.since(now - LIVE), now)

    def _solve(self, now: float) -> Solved | None:
        self.solved = self.smoother.solve()
        if self.solved is None:
            self._headings = np.zeros((0, 2))
        else:
            self._read_out(self.solved, now)
        return self.solved

    def _read_out(self, solved: Solved, now: float) -> None:
        persistence = self.smoother.persistence()
        self._headings = read_out(self.window, solved.posterior, self.tracks, now, persistence)

    def _check(self, solved: Solved, now: float, settled: bool) -> None:
        smoother, slots = self.smoother, self.window.bodies.slot
        if settled:
            learn(smoother, solved, now - self.began, now)
        young = now - self.began < 2 * _COUPLING_PERIOD
        if solved.posterior.joint is None and (young or now - self._coupled_at > _COUPLING_PERIOD):
            self._coupled_at = now
            assess_coupling(smoother, solved)
            self._read_out(solved, now)
        self.log.note_residuals(solved.terms.seen.serial, solved.fit.residual)
        self.spokes, wild = live_spokes(smoother, self.log.since(now - LIVE))
        verdict = review(smoother, self.spokes, wild, now)
        if verdict.flip.any():
            flip = verdict.flip
            self._tally.reset("mirror image", self.roster.names_of(slots[flip]))
            self._placement.start(slots[flip], verdict.rival[flip], ~flip[flip], now)
            self._solve(now)

    def _forget(self, now: float) -> None:
        """Let go of links and nodes that have been silent for too long."""
        roster, nodes = self.roster, self.roster.nodes
        before = min(now - roster.site.forget_after, self.window.start)
        self.pool.forget(before)
        if len(self.log.links) and self.log.links.heard.min() < before:
            self.log.links = self.log.since(before)
        gone = (nodes.kind > ANCHOR) & (nodes.heard[nodes.owner] < before)
        gone[self.window.point_slots()] = False  # a survey is worth keeping
        if gone.any():
            slots = np.flatnonzero(gone)
            self.smoother.forget(slots)
            self._survey.forget(roster.names_of(slots))
            for slot in slots.tolist():
                self.tracks.pop(slot, None)
            roster.forget(slots)
