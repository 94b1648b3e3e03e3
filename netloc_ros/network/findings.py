"""What a user should know about a solution, as warnings that name the nodes."""

from collections.abc import Iterator, Mapping

import numpy as np

from netloc_ros.arrays import Bools
from netloc_ros.model.site import Point, Site
from netloc_ros.network.misfit import wild_links
from netloc_ros.network.review import AS_GOOD, Review
from netloc_ros.network.rigidity import Hold
from netloc_ros.network.verdict import Verdict
from netloc_ros.network.warnings import named

_MOST_ANCHORS = 20  # with a warning each


def about_nodes(review: Review, verdict: Verdict) -> Iterator[str]:
    """Why nodes are not `ok`."""
    network, hold = review.network, verdict.hold
    rigid = hold <= Hold.MIRROR
    mirror = (hold == Hold.MIRROR) | (rigid & verdict.rivalled & ~verdict.misfit)
    few_anchors = 0 < network.is_anchor.sum() < network.dim
    turning = f"; {network.dim + 1} anchors would stop the network turning" * int(few_anchors)
    causes: list[tuple[Bools, str]] = [
        (hold == Hold.FEW_LINKS, f"too few links: {{}}; each node needs {network.dim + 1}"),
        (hold == Hold.FLEXIBLE, f"flexible: {{}} can move without changing any range{turning}"),
        (mirror, "ambiguous: {} would fit elsewhere too; add links or anchors, or set bounds"),
        (rigid & verdict.misfit, "poor fit: the positions of {} rest on ranges that disagree"),
    ]
    for rows, text in causes:
        if rows.any():
            yield text.format(named([network.ids[k] for k in np.flatnonzero(rows).tolist()]))


def about_fit(review: Review, site: Site) -> Iterator[str]:
    """Signs that the model or the minimum is wrong."""
    fit, network = review.fit, review.network
    if fit.noise.excess > 1.5:
        yield (
            f"noise understated: the ranges fit {fit.noise.excess:.3g} times worse than stated; "
            "covariances were widened to match"
        )
    if any(move.excess < -AS_GOOD for move in review.rivals):
        remedy = "" if site.init == "auto" else f" than that from init {site.init}; use auto"
        yield f"local minimum: there is a better fit{remedy}"
    if not fit.converged:
        yield f"not converged: stopped after {len(fit.history)} iterations"
    wild, links = wild_links(fit), network.links
    dropped = np.bincount(np.append(links.a[wild], links.b[wild]), minlength=len(network))
    rejected = np.flatnonzero(network.is_anchor & (review.misfit | (2 * dropped > network.degree)))
    if len(rejected):
        yield (
            f"anchor does not fit: most ranges to {named([network.ids[k] for k in rejected])} "
            "disagree with the others; check position, id and line of sight"
        )


def about_anchors(found: Mapping[str, Point], site: Site) -> Iterator[str]:
    """Anchors that their ranges put at `found`."""
    names = list(site.anchors)
    surveyed = np.array(list(site.anchors.values())).reshape(-1, 3)[:, : site.dimensions]
    outcome = "its surveyed position was not used" if site.robust else "the result is distorted"
    for node, place in list(found.items())[:_MOST_ANCHORS]:
        distance = np.linalg.norm(surveyed - place[: site.dimensions], axis=1)
        off, nearest = distance[names.index(node)], int(distance.argmin())
        if distance[nearest] < 0.25 * off:
            yield (
                f"mislabelled anchor: the ranges put {node} where {names[nearest]} is surveyed, "
                f"{off:.3g} m from its own position; {outcome}"
            )
        else:
            where = ", ".join(f"{value:.2f}" for value in place[: site.dimensions])
            yield (
                f"moved anchor: the ranges put {node} at ({where}), {off:.3g} m from its surveyed "
                f"position; {outcome}"
            )
    if len(found) > _MOST_ANCHORS:
        yield f"moved anchor: also {named(list(found)[_MOST_ANCHORS:])}"
