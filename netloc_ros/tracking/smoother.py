"""The fixed-lag smoother: extend the window, solve it warm, marginalise what leaves."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from netloc_ros.arrays import Floats, Ints
from netloc_ros.solver.control import Options
from netloc_ros.solver.lm import minimize
from netloc_ros.tracking.biases import Biases
from netloc_ros.tracking.fleet import FleetAlgebra
from netloc_ros.tracking.intake import Readings
from netloc_ros.tracking.joint import Correlations, JointAlgebra
from netloc_ros.tracking.motion import Motion, motion_model
from netloc_ros.tracking.noise import RangeNoise
from netloc_ros.tracking.observations import Observations, observe
from netloc_ros.tracking.odometry import OdometryTrack
from netloc_ros.tracking.problem import MotionTerms, Posterior, WindowProblem
from netloc_ros.tracking.range_terms import RangeFit, RangeTerms
from netloc_ros.tracking.window import Window

# The joint algebra's cost grows with the cube of these.
MOST_JOINT_BODIES = 8
MOST_JOINT_PARAMETERS = 300
_CHANCE_PERSISTENCE = 0.25  # what independent errors can show by chance
_MOST_ITERATIONS = 8
_LEAST_DECREASE = 1.5  # per coordinate; new ranges alone gain a third of this in one step


@dataclass(frozen=True)
class Solved:
    """The outcome of one cycle's solve."""

    terms: RangeTerms
    fit: RangeFit
    motion: MotionTerms
    posterior: Posterior
    cost: float
    iterations: int


class Smoother:
    """Owns the window and the observations in it."""

    def __init__(self, window: Window, tracks: Mapping[int, OdometryTrack]) -> None:
        self.window, self.tracks = window, tracks
        self.noise = RangeNoise(window.roster)
        self.biases = Biases(window, self.noise)
        self._seen = observe(Readings.none(), np.zeros(0, dtype=np.intp), window, tracks)
        self._joint = True
        self._correlations: Correlations | None = None
        self._version = -1
        self._motion: MotionTerms
        self._algebra: JointAlgebra | FleetAlgebra

    def advance(self, now: float) -> bool:
        """Slide until the last knot is not behind `now`. Returns whether anything slid."""
        window, slid = self.window, now > self.window.end
        while now > window.end:
            self._marginalise()
            window.shift()
            if len(window.bodies):
                self._model().predict(window)
        if slid:
            self.biases.retire(now)
            self.biases.reweigh()
            self._choose_algebra(now)
        return slid

    def add(self, readings: Readings, serial: Ints, now: float) -> None:
        seen = observe(readings, serial, self.window, self.tracks)
        room = MOST_JOINT_PARAMETERS - len(self.window.parameters)
        if self._joint and len(seen) > room / 3 and self.biases.missing(seen) > room:
            self._leave_joint()
        self.biases.provide(seen, now, self._joint)
        self._seen += seen

    def forget(self, slots: Ints) -> None:
        """Take nodes out, with all that refers to them."""
        window = self.window
        self._seen = self._seen[np.isin(self._seen.radios, slots).sum(axis=1) == 0]
        window.keep(~np.isin(window.bodies.slot, slots), ~window.parameters.refers_to(slots))

    def discard(self, slots: Ints, before: float) -> None:
        """Drop these nodes' earlier ranges: after a jump they tell of another place."""
        seen = self._seen
        early = self.window.time_of(seen.interval) < before
        self._seen = seen[~early | (np.isin(seen.owners, slots).sum(axis=1) == 0)]

    def solve(self) -> Solved | None:
        """Run LM from the last solution. None while there is no position to solve for."""
        window = self.window
        coordinates = len(window.bodies) * window.dim + len(window.parameters.point_slots())
        if not coordinates:
            return None
        self._prepare()
        problem = WindowProblem(window, self._terms(self._seen), self._motion, self._algebra)
        options = Options(
            max_iterations=_MOST_ITERATIONS,
            least_decrease=_LEAST_DECREASE * coordinates,
            gradient_tolerance=0.0,
            cost_tolerance=0.0,
            initial_damping=1e-9,
        )
        summary = minimize(problem.evaluate, problem.start, options)
        if problem.system is None:
            raise np.linalg.LinAlgError("the window's cost is not finite")
        window.x = summary.x
        posterior = problem.system.posterior()
        window.parameters.variance = posterior.parameters
        fit = summary.evaluation.ranges
        return Solved(
            problem.terms, fit, self._motion, posterior, summary.cost, len(summary.history)
        )

    def persistence(self) -> float:
        """From 0 to 1, how clearly range errors last from one range to the next."""
        white = self.noise.level
        share = 1 - white / (self.noise.redundancy * white + self.biases.link_sigma**2)
        return max(share - _CHANCE_PERSISTENCE, 0.0) / (1 - _CHANCE_PERSISTENCE)

    def _model(self) -> Motion:
        window = self.window
        levels: Floats = window.roster.nodes.levels[window.bodies.slot]
        return motion_model(window, levels, self.tracks)

    def _prepare(self) -> None:
        window = self.window
        if self._joint and len(window.bodies) > MOST_JOINT_BODIES:
            self._leave_joint()
        if self._version != window.version:
            self._version, self._motion = window.version, MotionTerms(self._model())
            if self._joint:
                self._algebra = JointAlgebra(window, self._motion, self._correlations)
            else:
                self._algebra = FleetAlgebra(window, self._motion)

    def _terms(self, seen: Observations) -> RangeTerms:
        return RangeTerms(self.window, seen, self.noise, self._joint)

    def _marginalise(self) -> None:
        window = self.window
        leaves = self._seen.interval == window.first_interval
        leaving, self._seen = self._seen[leaves], self._seen[~leaves]
        if not window.size:
            return
        self._prepare()
        terms = self._terms(leaving)
        rows = terms.rows(terms.fit(window.x))
        if isinstance(self._algebra, JointAlgebra):
            self._correlations = self._algebra.marginalise(rows)
        else:
            self._algebra.marginalise(terms, rows, window.roster.nodes.widening[window.bodies.slot])

    def _leave_joint(self) -> None:
        window = self.window
        self._joint, self._correlations, self._version = False, None, -1
        window.keep(np.ones(len(window.bodies), dtype=bool), ~window.parameters.is_link)

    def _choose_algebra(self, now: float) -> None:
        """Go back to the joint algebra once it fits with room to spare."""
        window = self.window
        if self._joint or len(window.bodies) > MOST_JOINT_BODIES:
            return
        if len(window.parameters) + self.biases.missing(self._seen) < 0.8 * MOST_JOINT_PARAMETERS:
            self._joint, self._version = True, -1
            self.biases.provide(self._seen, now, True)
            window.roster.nodes.widening[:], window.roster.nodes.hidden[:] = 1.0, 0.0
