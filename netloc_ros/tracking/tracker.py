"""The live estimator. It never reads a clock, so a node, a bag and a test get the same numbers."""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from netloc_ros.arrays import Floats
from netloc_ros.errors import InputError
from netloc_ros.model.estimates import Estimates, Status
from netloc_ros.model.limits import MAX_TRACKED_NODES
from netloc_ros.model.measurements import AnchorPositions, Measurement, Odometry, Ranges
from netloc_ros.model.site import Point, Site
from netloc_ros.tracking.engine import Engine
from netloc_ros.tracking.health import Health
from netloc_ros.tracking.intake import Intake
from netloc_ros.tracking.learned import learned_site
from netloc_ros.tracking.review import LIVE
from netloc_ros.tracking.tally import Tally
from netloc_ros.tracking.warnings import SiteWatch

_BACKWARD_JUMP = 0.5  # seconds; a clock that slips back by less is waited for
_FORWARD_JUMP = 30.0
_LONGEST_STRIDE = 0.501  # windows; the last knot can be up to half a window ahead
_ANCHOR_MOVED = 0.05  # metres by which a driver must move an anchor for it to count


class Tracker:
    """Follows every node that ranges are added for. Call `step` once per cycle.

    With an `executor`, large restarts and static networks are solved there while cycles go on.
    Without one they are solved within the cycle, and results repeat exactly.
    """

    def __init__(self, site: Site, executor: Executor | None = None) -> None:
        self._given = self._site = site
        self._executor = executor
        self._tally = Tally()
        self._intake = Intake(self._tally)
        self._engine: Engine | None = None
        self._watch = SiteWatch()
        self._earlier: dict[str, Floats] = {}
        self._now = -math.inf
        self._headed = bool(site.robots)

    @property
    def site(self) -> Site:
        """The given site, with any anchors that drivers have reported."""
        return self._site

    def add(self, measurement: Measurement) -> None:
        """Queue a measurement, stamped at most ten seconds after the next step."""
        if isinstance(measurement, Ranges):
            self._intake.add_ranges(measurement)
        elif isinstance(measurement, Odometry):
            if not self._headed:
                self._headed = True
                self._restart("first odometry")
            self._intake.add_odometry(measurement)
        elif isinstance(measurement, AnchorPositions):
            self._take_anchors(measurement)
        else:
            raise InputError(
                f"a tracker takes Ranges or Odometry, not {type(measurement).__name__}"
            )

    def step(self, t: float) -> Estimates:
        """The estimates at time `t`, from what is stamped no later."""
        if not math.isfinite(t):
            raise InputError(f"the time of a step must be finite, not {t}")
        if not -_BACKWARD_JUMP <= t - self._now <= max(_FORWARD_JUMP, 3 / self._site.rate):
            self._restart("time jump")
        self._intake.latest = t
        # Ranges must be taken before the window has slid past them, however rare the steps are.
        stride = _LONGEST_STRIDE * self._site.window
        while self._engine is not None and t - self._now > stride:
            self._now += stride
            self._guarded_cycle()
        self._now = t if self._engine is None else max(t, self._now)
        estimates = self._guarded_cycle()
        return estimates if t == self._now else replace(estimates, t=t)

    def reset(self, reason: str = "requested") -> None:
        """Forget everything, queued measurements too, and start again from the relaxation."""
        self._intake = Intake(self._tally)
        self._restart(reason)

    def health(self) -> Health:
        """Counters, the last solve and the warnings that hold now."""
        tally, engine = self._tally, self._engine
        solved = engine.solved if engine else None
        pooled = engine.pool.solution if engine else None
        last = solved or pooled
        return Health(
            accepted=tally.accepted,
            drops=dict(tally.drops),
            resets=dict(tally.resets),
            last_reset=tally.last_reset,
            window_ranges=len(solved.terms.seen) if solved else 0,
            window_states=engine.window.size if engine else 0,
            cost=last.cost if last else 0.0,
            iterations=last.iterations if last else 0,
            warnings=self._watch.warnings(engine, self._now) if engine else (),
        )

    def learned_site(self) -> Site:
        """The site with the calibration and the static positions learned so far, if plausible."""
        if self._engine is None or self._watch.wrong_unit or self._watch.poor_fit:
            return self._site
        return learned_site(self._engine)

    def links(self) -> list[tuple[str, str]]:
        """The pairs of radios that have been heard lately."""
        if self._engine is None:
            return []
        engine = self._engine
        radios = np.vstack([engine.log.since(self._now - LIVE).radios, engine.pool.links.radios])
        return list(zip(*map(engine.roster.names_of, radios.T), strict=True))

    def odometry_pose(self, robot: str) -> Floats | None:
        """A robot's x, y, z and yaw in its odometry's frame at the last step, if it has any."""
        engine = self._engine
        track = engine.tracks.get(engine.roster.slots.get(robot, -1)) if engine else None
        return track.reported_at(self._now) if track else None

    def _guarded_cycle(self) -> Estimates:
        try:
            return self._cycle()
        except np.linalg.LinAlgError:
            self._restart("numerical failure")
            return self._cycle()

    def _cycle(self) -> Estimates:
        if self._engine is None:
            self._watch = SiteWatch()
            self._engine = Engine(
                self._site, self._now, self._headed, self._executor, self._earlier, self._tally
            )
        estimates = self._engine.cycle(self._intake, self._now)
        self._watch.observe(self._engine, self._now)
        if self._watch.wrong_unit:
            return replace(estimates, status=(Status.UNDERDETERMINED,) * len(estimates.ids))
        if self._watch.poor_fit:
            doubted = [Status.AMBIGUOUS if each is Status.OK else each for each in estimates.status]
            return replace(estimates, status=tuple(doubted))
        return estimates

    def _restart(self, reason: str) -> None:
        if self._engine is None:
            return
        roster, self._engine = self._engine.roster, None
        if not roster.slots:
            return
        self._tally.reset(reason)
        slots = np.flatnonzero(roster.placed())
        if not self._site.anchors and len(slots):
            places = roster.nodes.place[slots, : roster.dim]
            self._earlier = dict(zip(roster.names_of(slots), places, strict=True))

    def _take_anchors(self, reported: AnchorPositions) -> None:
        news = {n: place for n, place in reported.positions.items() if self._is_news(n, place)}
        if not news:
            return
        if len(self._site.anchors) + len(news) > MAX_TRACKED_NODES:
            self._tally.drop("too many nodes", len(news))
            return
        first = len(self._site.anchors) < 2  # these set the frame and the scale
        self._site = replace(self._site, anchors={**self._site.anchors, **news})
        if self._engine and not first and not news.keys() & self._engine.roster.slots.keys():
            self._engine.roster.site = self._site
        else:
            self._restart("anchors changed")

    def _is_news(self, name: str, place: Point) -> bool:
        if name in self._given.anchors or not all(map(math.isfinite, place)):
            return False
        known = self._site.anchors.get(name)
        return known is None or math.dist(known, place) > _ANCHOR_MOVED
