"""How well the ranges fit, told in sums and weights from which no link's reading follows."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from netloc_ros.arrays import Bools, Floats, Ints
from netloc_ros.distributed.messages import Audit, Fitness
from netloc_ros.distributed.part import Part, Terms
from netloc_ros.distributed.team import Steps, Team

_SAMPLE = 4500  # links; enough to learn the noise from
_CLIP = 3.0  # sigmas, as is the next
_WILD = 4.0
_FALSE_ALARMS = 0.02  # nodes in a network whose ranges are as noisy as the model says


def audit(part: Part, request: Audit) -> Fitness:
    """As an agent: report on the links in use."""
    terms, known = Terms(part, part.x), part.known_noise
    squares = terms.error**2 / terms.variance
    clipped = np.minimum(squares, _CLIP**2)
    misfit = np.column_stack([squares, clipped, clipped**2, squares > _WILD**2])
    sample = np.column_stack([terms.distance, terms.error, known.constant, known.relative])
    trust = terms.weight * terms.variance
    return Fitness(terms.variance, trust, part.at_nodes(misfit, misfit), sample[:: request.stride])


@dataclass(frozen=True)
class Findings:
    """The fields of `Fitness`, for the whole network."""

    variance: Floats
    trust: Floats
    misfit: Floats
    sample: Floats

    def misfits(self, degree: Ints, robust: bool, chance: float | None = None) -> Bools:
        """The nodes whose links fit far worse than the noise explains, but for a `chance`."""
        count, chance = np.maximum(degree, 1), chance or _FALSE_ALARMS / len(degree)
        squares, clipped, fourth_powers, wild = self.misfit.T
        misfits: Bools = squares > chdtri(count, chance)
        if robust:
            # Some sites have blocked links everywhere; only a crowd of them marks a fold.
            mean = max(clipped.sum() / count.sum(), 1.0)
            scale = max(fourth_powers.sum() / count.sum() - mean**2, 2.0) / (2 * mean)
            misfits = (clipped > scale * chdtri(count * mean / scale, chance)) | (
                wild > 0.4 * count
            )
        return misfits


def findings(team: Team) -> Steps[Findings]:
    """As the leader: gather the agents' reports at the point where they are."""
    plan, stride = team.plan, 1 + len(team.network.links) // _SAMPLE
    replies = yield from team.ask_each(lambda _: Audit(stride))
    order = np.argsort(np.concatenate([links[team.used[links]] for links in plan.links]))
    misfit = np.zeros((plan.shape[0], 4))
    for rows, reply in zip(plan.rows, replies, strict=True):
        misfit[rows] += reply.misfit
    return Findings(
        np.concatenate([reply.variance for reply in replies])[order],
        np.concatenate([reply.trust for reply in replies])[order],
        misfit[: len(plan.network)],
        np.vstack([reply.sample for reply in replies]),
    )
