"""Brings static nodes into the window once robots range to them: the anchors' self-survey."""

import numpy as np

from netloc_ros.arrays import Floats, Ints
from netloc_ros.model.estimates import Estimates, Status
from netloc_ros.tracking.links import RANGE, Links
from netloc_ros.tracking.parameters import POINT_WANDER, Parameters, point_keys
from netloc_ros.tracking.roster import MOBILE, OK, STATIC, STATUSES
from netloc_ros.tracking.smoother import Smoother
from netloc_ros.tracking.snapshot import Snapshot

_STRIDE = 0.3  # metres between the sightings that are kept
_MOST_SIGHTINGS = 48
_FRESH = 0.15  # seconds within which a robot is still where it took a range
_RETRY = 1.0


class Survey:
    """A static node is placed by the static network, by the site file, or by passing robots."""

    def __init__(self, smoother: Smoother) -> None:
        self._smoother, self._window = smoother, smoother.window
        self._roster = smoother.window.roster
        self._sightings: dict[str, Floats] = {}  # rows of a robot's place and the level distance
        self._codes = {status: code for code, status in enumerate(STATUSES)}

    def take_network(self, found: Estimates) -> None:
        """Adopt the static network's solution. In the window it acts as a survey."""
        roster, nodes = self._roster, self._roster.nodes
        slots = np.array([roster.slots.get(name, -1) for name in found.ids], dtype=np.intp)
        standing = np.array([self._codes[status] for status in found.status], dtype=np.intp)
        place, inside = found.position - roster.origin, self._window.first_columns()[slots] >= 0
        outside = (slots >= 0) & ~inside
        nodes.place[slots[outside], : roster.dim] = place[outside, : roster.dim]
        nodes.covariance[slots[outside]] = found.covariance[outside]
        nodes.standing[slots[outside]] = standing[outside]
        surveyed = (slots >= 0) & inside & (standing == OK)
        if surveyed.any():
            self._pull(slots[surveyed], place[surveyed], found.covariance[surveyed])

    def update(self, links: Links, now: float) -> None:
        """Admit or sight the static nodes outside the window that these links tie to robots."""
        nodes = self._roster.nodes
        owners = nodes.owner[links.radios]
        outside = (nodes.kind == STATIC) & (self._window.first_columns() < 0)
        link, end = np.nonzero(outside[owners] & (nodes.kind[owners[:, ::-1]] == MOBILE))
        static, robot = owners[link, end], owners[link, 1 - end]
        known = np.unique(static[nodes.standing[static] == OK])
        if len(known):
            self._admit(known, now)
            self._pull(known, nodes.place[known], nodes.covariance[known])
        sighted = (nodes.standing[static] != OK) & (nodes.standing[robot] == OK)
        sighted &= links.heard[link] > now - _FRESH
        if sighted.any():
            self._sight(static[sighted], robot[sighted], links[link[sighted]], now)

    def forget(self, names: list[str]) -> None:
        for name in names:
            self._sightings.pop(name, None)

    def _admit(self, slots: Ints, now: float) -> None:
        points = Parameters.fresh(point_keys(slots, self._roster.dim), POINT_WANDER, now)
        points.value = self._roster.nodes.place[slots, : self._roster.dim].ravel()
        points.prior_mean = points.value.copy()
        self._window.add_parameters(points)
        self.forget(self._roster.names_of(slots))

    def _pull(self, slots: Ints, place: Floats, covariance: Floats) -> None:
        parameters, dim = self._window.parameters, self._roster.dim
        rows = np.searchsorted(parameters.key, point_keys(slots, dim))
        parameters.survey[rows] = place[:, :dim].ravel()
        variance = np.einsum("nii->ni", covariance)[:, :dim].ravel()
        parameters.survey_weight[rows] = 1 / np.maximum(variance, 1e-8)
        self._window.version += 1

    def _sight(self, static: Ints, robot: Ints, links: Links, now: float) -> None:
        roster, nodes = self._roster, self._roster.nodes
        distance = self._smoother.biases.corrected(links.radios, links.ring[:, 0, RANGE])
        level = np.sqrt(np.maximum(np.square(distance) - roster.lift(links.radios), 1e-4))
        rows = np.column_stack([nodes.place[robot, : roster.dim], level])
        for slot, row in zip(static.tolist(), rows, strict=True):
            name = roster.names[slot]
            kept = self._sightings.get(name, rows[:0])
            if (np.linalg.norm(kept[:, :-1] - row[:-1], axis=1) < _STRIDE).any():
                continue
            kept = np.vstack([kept[::2] if len(kept) >= _MOST_SIGHTINGS else kept, row])
            self._sightings[name] = kept
            if len(kept) > 2 * roster.dim + 2 and now - nodes.tried_at[slot] > _RETRY:
                nodes.tried_at[slot] = now
                self._locate(slot, kept, now)

    def _locate(self, slot: int, sightings: Floats, now: float) -> None:
        roster, nodes, count = self._roster, self._roster.nodes, len(sightings)
        places = np.vstack([sightings[:, :-1], np.full(roster.dim, np.nan)])
        ends = np.column_stack([np.arange(count), np.full(count, count)])
        names, variance = [str(k) for k in range(count + 1)], self._smoother.noise.level
        snapshot = Snapshot.of(roster, names, places, ends, sightings[:, -1], variance)
        found = snapshot.solve(covariance=True)
        nodes.place[slot, : roster.dim] = found.position[0, : roster.dim]
        nodes.covariance[slot] = found.covariance[0]
        nodes.standing[slot] = self._codes[found.status[0]]
        if found.status[0] is Status.OK:
            self._admit(np.array([slot]), now)
