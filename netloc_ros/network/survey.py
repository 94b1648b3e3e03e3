"""Anchors that are not where the site says: moved, mistyped, or with their ids swapped."""

from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from netloc_ros.arrays import Floats, Ints
from netloc_ros.model.site import Site
from netloc_ros.network.alignment import best_plane, fit_motion, mirrored
from netloc_ros.network.covariance import covariances
from netloc_ros.network.fit import quiet
from netloc_ros.network.review import Review
from netloc_ros.network.search import Search
from netloc_ros.network.stars import Stars
from netloc_ros.network.verdict import squared_distance

_PROOF = 15.0  # log-likelihood that letting an anchor go must gain
_FEW_ANCHORS = 40
_ROUNDS = 3


def without_wrong_anchors(review: Review, site: Site) -> Review:
    """The solution with wrong anchors located from their ranges; `review` itself if none is."""
    for _ in range(_ROUNDS):
        trials = [
            _trial(review, site, anchors, start) for anchors, start in _suspects(review, site)
        ]
        proven = [trial for trial in trials if trial is not None]
        if not proven:
            break
        sigma = min(trial.fit.noise.sigma for trial in proven)
        review = min(
            proven, key=lambda trial: _disagreement(trial, sigma) + _PROOF * trial.network.free
        )
    return review


def _suspects(review: Review, site: Site) -> list[tuple[Ints, Floats]]:
    """Sets of anchors to let go, each with points to start from."""
    network, points = review.network, review.points.copy()
    count = int(network.is_anchor.sum())
    anchors = np.flatnonzero(network.is_anchor & (network.degree > network.dim))
    if count <= network.dim or not len(anchors) or review.fit.redundancy < 2 * network.dim:
        return []
    stars = Stars(review.problem, points, anchors)
    places = stars.best_two(np.random.default_rng(0) if review.misfit[anchors].any() else None)[0]
    gain = stars.cost(points[anchors]) - stars.cost(places)
    # The network has given way to a wrong anchor, so here a small gain is already a hint.
    hinted = np.argsort(-gain)[: min(3, np.count_nonzero(gain > 1.5 * np.log(count) + 1))]
    sets = [hinted[[k]] for k in range(len(hinted))]
    if 1 < np.count_nonzero(gain > _PROOF) < count - network.dim:
        sets.append(np.flatnonzero(gain > _PROOF))
    suspects = []
    for rows in sets:
        suspects.append((anchors[rows], points.copy()))
        suspects[-1][1][anchors[rows]] = places[rows]
    noise = review.fit.noise
    poor = (
        review.misfit.any()
        or noise.excess > 1.5
        or (noise.extra and noise.sigma > 0.03 * network.typical_range)
    )
    if poor and count <= _FEW_ANCHORS:
        suspects += _at_odds_with_shape(review, site)
    return suspects


def _at_odds_with_shape(review: Review, site: Site) -> list[tuple[Ints, Floats]]:
    """Solve with no anchors, lay the shape over as many as agree, and suspect the others."""
    network, dim = review.network, review.network.dim
    loose = network.unanchored()
    anchors = np.flatnonzero(network.is_anchor & (network.degree > dim))
    if (
        len(network.links) < dim * len(network) + 5
        or len(anchors) <= dim
        or loose.groups(loose.degree > 0).any()
    ):
        return []
    shape = Search(loose, replace(site, init="auto"), quiet).auto()
    known = network.known[anchors]
    tolerance = (
        4 * shape.fit.noise.sigma
        + 0.03 * np.ptp(known, axis=0).max()
        + 3 * network.anchor_sigma[anchors]
    )
    layings = []
    for subset in map(list, islice(combinations(range(len(anchors)), dim), 800)):
        turn, shift = fit_motion(shape.points[anchors[subset]], known[subset])
        laid, plane = shape.points[anchors] @ turn + shift, best_plane(known[subset])
        for flip in (False, True):
            miss = (
                np.linalg.norm((mirrored(laid, *plane) if flip else laid) - known, axis=1)
                / tolerance
            )
            layings.append(
                (np.minimum(miss, 1).sum(), miss > 1, turn, shift, plane if flip else None)
            )
    _, wrong, turn, shift, flipped = min(layings, key=lambda laying: laying[0])
    if not 0 < wrong.sum() <= len(anchors) - dim:
        return []
    points = shape.points @ turn + shift
    return [(anchors[wrong], mirrored(points, *flipped) if flipped else points)]


def _trial(review: Review, site: Site, anchors: Ints, start: Floats) -> Review | None:
    """The solution with these anchors let go, if it fits far better and puts each elsewhere."""
    network, nodes = review.network.released(anchors)
    trial = Search(network, site, quiet).warm(start[nodes])
    sigma, now = trial.fit.noise.sigma * np.sqrt(trial.fit.doubt), np.argsort(nodes)[anchors]
    if _disagreement(review, sigma) - _disagreement(trial, sigma) < 0.5 * _PROOF * len(anchors):
        return None
    shift = trial.points[now] - review.network.known[anchors]
    covariance = trial.fit.doubt * covariances(trial.fit.residuals, trial.trusted)[now]
    covariance += (
        review.network.anchor_sigma[anchors, None, None] ** 2 + 0.25 * sigma**2
    ) * np.eye(network.dim)
    return trial if (squared_distance(shift, covariance) > 2 * _PROOF).all() else None


def _disagreement(review: Review, sigma: float) -> float:
    """A cost that compares fits which learned different noise and biases."""
    residuals = review.fit.residuals
    squares = residuals.error**2 / residuals.variance * (review.fit.noise.sigma / sigma) ** 2
    priors = residuals.cost - residuals.link_cost.sum()
    return float(3 * np.log1p(squares / 5).sum() + priors)
