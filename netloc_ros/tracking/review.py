"""Checks a solution before it is published, and gives each body its status."""

import numpy as np

from netloc_ros.arrays import Bools, Floats, Ints
from netloc_ros.tracking.links import RESIDUAL, Links
from netloc_ros.tracking.mirrors import Verdict, judge_nodes, judge_parts
from netloc_ros.tracking.roster import AMBIGUOUS, COASTING, MOBILE, OK, UNDERDETERMINED
from netloc_ros.tracking.smoother import Smoother
from netloc_ros.tracking.spokes import Spokes

LIVE = 3.0  # seconds for which a silent link still counts
_WILD_SIGMAS = 5.0
_LEAST_WILD = 0.25  # metres; less is mended by the solver sooner than by a restart
_ADAPTED = 0.06  # metres that the calibration may have bent to suit whichever side is held
_MOST_SWELLING, _USUAL_SIGMA = 3.0, 0.15
_LOST_SHARE = 0.4


def review(smoother: Smoother, spokes: Spokes, wild: Bools, now: float) -> Verdict:
    """Set statuses from the live links, mark the lost, and tell who is on the wrong side."""
    window, roster = smoother.window, smoother.window.roster
    nodes, bodies, slots = roster.nodes, window.bodies, window.bodies.slot
    pairs = np.unique(spokes.hub * len(nodes) + spokes.neighbour)
    degree = np.bincount(pairs // len(nodes), minlength=len(slots))
    heard = np.bincount(spokes.hub, minlength=len(slots))
    misfits = np.bincount(spokes.hub, wild, len(slots))
    lost = (misfits >= _LOST_SHARE * heard) & (misfits >= np.clip(heard, 1, 2))
    nodes.lost_since[slots] = np.where(lost, np.minimum(nodes.lost_since[slots], now), np.inf)

    anchor_free = not roster.site.anchors
    # With no anchors, the first nodes define the frame and need no more than each other.
    needed = min(roster.dim, max(len(slots) - 1, 1)) if anchor_free else roster.dim
    steered = bodies.heading_known & np.isin(slots, list(smoother.tracks))
    few = degree < needed
    testable = ~few & ~lost & (len(slots) > roster.dim + 1 or not anchor_free)
    own = judge_nodes(roster, slots, spokes, testable)
    whole, loose = judge_parts(roster, slots, spokes)
    carried = few & steered & nodes.side_known[slots]
    nodes.side_known[slots[few & ~carried]] = False
    span = np.bincount(spokes.hub, np.square(spokes.range), len(slots)) / np.maximum(heard, 1)
    vague = (nodes.variance(slots, roster.dim) > span) & (heard > 0)
    nodes.standing[slots] = np.select(
        [lost, (few & ~carried) | loose | vague, own.ambiguous | whole.ambiguous],
        [COASTING, UNDERDETERMINED, AMBIGUOUS],
        OK,
    )
    bodies.adrift = (
        few | loose | lost | anchor_free | (now - nodes.heard[slots] > window.spacing * 3)
    )
    rival = np.where(whole.flip[:, None], whole.rival, own.rival)
    return Verdict(own.ambiguous | whole.ambiguous, own.flip | whole.flip, rival)


def live_spokes(smoother: Smoother, links: Links) -> tuple[Spokes, Bools]:
    """A spoke for each moving end of each fitted link, and whether the fit misses it wildly.

    Its range is the present distance less the link's residual, which takes out motion and bias.
    """
    window, roster = smoother.window, smoother.window.roster
    nodes, dim = roster.nodes, roster.dim
    residual = links.typical(RESIDUAL)
    inside = (window.first_columns()[nodes.owner[links.radios]] >= 0).all(axis=1)
    fitted = np.isfinite(residual) & inside
    links, residual = links[fitted], residual[fitted]
    owners, lift = nodes.owner[links.radios], roster.lift(links.radios)
    places = nodes.place[:, :dim].take(owners, axis=0)
    distance: Floats = np.sqrt(np.square(places[:, 0] - places[:, 1]).sum(axis=1) + lift)
    white = smoother.noise.of_links(links.radios, distance)
    # The learned noise swells around a track that slips away slowly, so it needs a ceiling.
    sigma = np.minimum(np.sqrt(white), max(_MOST_SWELLING * links.white_noise(), _USUAL_SIGMA))
    wild = np.abs(residual) > np.maximum(_WILD_SIGMAS * sigma, _LEAST_WILD)
    reading = distance - residual + smoother.biases.link_errors(links.key)
    variance = white + smoother.biases.variance(links.radios) + _ADAPTED**2 * roster.site.calibrate
    link, end = np.nonzero(nodes.kind[owners] == MOBILE)
    far: Ints = owners[link, 1 - end]
    spokes = Spokes(
        hub=np.searchsorted(window.bodies.slot, owners[link, end]),
        neighbour=far,
        far_end=places[link, 1 - end],
        lift=lift[link],
        range=reading[link],
        weight=1 / (variance[link] + nodes.variance(far, dim)),
    )
    return spokes, wild[link]
