"""A whole solve, as the leader: start, refine, repair what is folded, and report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netloc_ros.arrays import Bools, Floats
from netloc_ros.distributed.assessment import Assessment, misfits
from netloc_ros.distributed.descent import evaluate
from netloc_ros.distributed.fitting import Minimum, fit, weigh
from netloc_ros.distributed.part import readings_of
from netloc_ros.distributed.patches import stitched
from netloc_ros.distributed.plan import Plan
from netloc_ros.distributed.relaxation import relax
from netloc_ros.distributed.repair import applied, priced, proposals
from netloc_ros.distributed.team import Steps, Team
from netloc_ros.distributed.uncertainty import covariances
from netloc_ros.model.estimates import Status
from netloc_ros.model.site import Site
from netloc_ros.network.alignment import standard_frame
from netloc_ros.network.bias import BiasPrior
from netloc_ros.network.graph import Network
from netloc_ros.network.solution import Solution, completed
from netloc_ros.network.warnings import wrong_unit_in

_REPAIRS = 5
_WORTHWHILE = 0.5  # of cost, which is a log-likelihood
_NOISE_AS_STATED = 1.1
_FEW = 0.1  # of the nodes; more that fit badly mean a wrong start, not a fold


def solve_network(
    network: Network, site: Site, agents: Sequence[int], covariance: bool = True
) -> Steps[Solution]:
    """Deal out the links of a network that the leader has read, and let the agents solve it."""
    team = yield from deal_out(network, site, agents)
    if team.idle[: network.free].all():
        return completed(None, network, site)
    minimum, assessment = yield from cold(team)
    if not site.anchors:
        minimum = in_standard_frame(team, minimum, assessment.frame)
    blocks = (yield from covariances(team, minimum, assessment.frame)) if covariance else None
    return despite(wrong_unit_in(network), assessment.solution(minimum, blocks))


def deal_out(network: Network, site: Site, agents: Sequence[int]) -> Steps[Team]:
    """Plan, and send each agent the readings of its own links. The plan keeps none."""
    readings, stated = readings_of(network, site)
    skeleton = network.with_ranges(np.full(len(readings), network.typical_range))
    team = Team(Plan(skeleton, BiasPrior.of(network) if site.calibrate else None, agents), site)
    yield from team.assign(readings)
    yield from team.use(team.used, stated)
    return team


def cold(team: Team) -> Steps[tuple[Minimum, Assessment]]:
    """From the disk relaxation and, unless the ranges confirm that, from patches as well."""
    best = None
    if team.network.is_anchor.any():
        relaxed = yield from filled(team, team.network.known)
        best = yield from fit(team, relaxed, may_give_up=True)
        best = (yield from mended(team, best)) if best.converged else best
    if best is None or not _is_convincing(team, best):
        joined = yield from filled(team, (yield from stitched(team)))
        other = yield from mended(team, (yield from fit(team, joined)))
        best = other if best is None else (yield from better(team, best, other))
    if not best.converged:
        best = yield from _refit(team, best, best.x)
    return (yield from assessed(team, best))


def _is_convincing(team: Team, minimum: Minimum) -> bool:
    """A learned noise level convinces of nothing: a false minimum inflates it until all fits."""
    noise = minimum.model.noise
    return noise.stated and noise.excess < _NOISE_AS_STATED and not misfits(team, minimum).any()


def filled(team: Team, points: Floats) -> Steps[Floats]:
    """A table of unknowns, with the relaxation's places for the points that are NaN."""
    plan, network = team.plan, team.network
    missing = np.isnan(points) & ~team.idle[: len(points)]
    x = plan.table(points)
    if not missing.any():
        return np.nan_to_num(x)
    x = yield from relax(team, x)
    # Collapsed nodes coincide or line up, where no link has a slope to part them.
    shake = 1e-3 * plan.typical_range * np.random.default_rng(0).normal(size=points.shape)
    x[: len(network), : network.dim] += missing * shake
    return x


def mended(team: Team, best: Minimum, suspects: Bools | bool = False) -> Steps[Minimum]:
    """Place `suspects` and the nodes that fit badly again, while they are few and that helps."""
    for _ in range(_REPAIRS):
        doubtful = misfits(team, best) | suspects
        if doubtful.sum() > max(_FEW * len(doubtful), 5):
            break
        other = yield from _moved(team, best, doubtful)
        if other is best and doubtful.any():
            # Its neighbours may have folded with a node, and hold it there.
            doubtful[team.network.widened(np.flatnonzero(doubtful))] = True
            other = yield from _moved(team, best, doubtful)
        if other is best:
            break
        best, suspects = other, False
    return best


def _moved(team: Team, best: Minimum, doubtful: Bools) -> Steps[Minimum]:
    moves = yield from priced(team, best, (yield from proposals(team, best, doubtful)))
    # Before its neighbours give way, even the right place for a node can look worse.
    moves = [move for move in moves if move.excess < 0 or doubtful[move.nodes].any()]
    if not moves:
        return best
    other = yield from _refit(team, best, applied(team, best.x, moves))
    return (yield from better(team, best, other))


def assessed(team: Team, best: Minimum) -> Steps[tuple[Minimum, Assessment]]:
    """Review a minimum, and take those of its rivals that the real ranges prefer."""
    assessment = Assessment(team, best)
    for _ in range(_REPAIRS):
        rivals = yield from priced(team, best, assessment.rivals)
        if not (moves := [move for move in rivals if move.excess < -_WORTHWHILE]):
            break
        best = yield from _refit(team, best, applied(team, best.x, moves))
        assessment = Assessment(team, best)
    return best, assessment


def _refit(team: Team, before: Minimum, x: Floats) -> Steps[Minimum]:
    minimum = yield from fit(team, x, before.model)
    return replace(minimum, history=before.history + minimum.history)


def better(team: Team, one: Minimum, other: Minimum) -> Steps[Minimum]:
    """The first, unless the other costs less under the narrower of their noise models."""
    yield from weigh(team, min(one.model, other.model, key=lambda model: model.noise.sigma))
    first = yield from evaluate(team, one.x)
    second = yield from evaluate(team, other.x)
    return other if second.totals[0] < first.totals[0] - _WORTHWHILE else one


def in_standard_frame(team: Team, minimum: Minimum, frame: Bools) -> Minimum:
    """A minimum of a network with no anchors, in the frame that `netloc solve` gives it."""
    x = minimum.x.copy()
    team.plan.points(x)[:] = standard_frame(team.plan.points(x), frame)
    return replace(minimum, x=x)


def despite(fault: str | None, solution: Solution) -> Solution:
    """The solution, with nothing `ok` in it if the input cannot be right."""
    if not fault:
        return solution
    status = tuple(Status.AMBIGUOUS if s is Status.OK else s for s in solution.estimates.status)
    return replace(
        solution, estimates=replace(solution.estimates, status=status), warnings=(fault,)
    )
