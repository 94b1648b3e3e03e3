"""As `network.fit`, led over agents: LM in turns with learning the noise and choosing the loss."""

from dataclasses import dataclass, replace

import numpy as np

from netloc_ros.arrays import Floats
from netloc_ros.distributed.audit import Findings, findings
from netloc_ros.distributed.descent import descend
from netloc_ros.distributed.messages import Weigh
from netloc_ros.distributed.part import LOSSES
from netloc_ros.distributed.team import Steps, Team
from netloc_ros.network.bias import BiasPrior, learn_radio_sigma, prior_unit
from netloc_ros.network.fit import Lopsided
from netloc_ros.network.noise import ASSUMED_SIGMA, LinkNoise, NoiseModel
from netloc_ros.network.problem import OPTIONS
from netloc_ros.solver.control import Iteration
from netloc_ros.solver.losses import Cauchy, Huber, Loss, Squared

_ROUNDS = 10
_SETTLED = 0.1  # relative change of the learned sigma
_HOPELESS = 3.0  # times the stated noise
_ROUGH = replace(OPTIONS, cost_tolerance=1e-2, least_decrease=0.05, max_iterations=15)


@dataclass(frozen=True)
class Model:
    """What the cost depends on, beside the readings. `noise` knows only a sample of the links."""

    noise: NoiseModel
    loss: Loss
    bias: BiasPrior | None
    redundancy: float = 0.0


@dataclass(frozen=True)
class Minimum:
    """A local minimum, under the model that was learned on the way."""

    x: Floats
    cost: float
    model: Model
    findings: Findings
    history: tuple[Iteration, ...]
    converged: bool

    @property
    def is_hopeless(self) -> bool:
        """Whether it fits far worse than the stated noise allows."""
        return self.model.noise.excess > _HOPELESS


def prior_weights(team: Team, bias: BiasPrior | None) -> Floats:
    """The inverse variance of each cell's prior: rough anchors and biases have one."""
    plan, network = team.plan, team.plan.network
    weight = np.zeros(plan.shape)
    weight[: network.free, : network.dim] = network.anchor_sigma[: network.free, None] ** -2.0
    if bias:
        weight[plan.common, 0] = np.array([bias.offset, bias.scale * plan.typical_range]) ** -2.0
        weight[: len(network), network.dim :] = bias.radio**-2.0 if bias.radio else 0.0
    return weight


def weigh(team: Team, model: Model, weight: Floats | None = None) -> Steps[None]:
    """Tell the agents the model. Other prior weights, if given, also stand in for the bounds."""
    noise, loss = model.noise, LOSSES.index(model.loss)
    walls = 10 / noise.sigma**2 if team.network.is_bounded and weight is None else 0.0
    cells = prior_weights(team, model.bias) if weight is None else weight
    own = team.plan.own
    yield from team.ask_each(lambda k: Weigh(noise.extra, noise.share, loss, walls, cells[own[k]]))


def fit(
    team: Team, x: Floats, before: Model | None = None, may_give_up: bool = False
) -> Steps[Minimum]:
    """Refine `x`. `before` is the model of a fit nearby, which carries on.

    With `may_give_up` it ends early at a minimum that is hopeless.
    """
    model = before or (yield from _first_model(team, x))
    settled = before is not None or not (model.noise.extra or team.site.robust)
    history: tuple[Iteration, ...] = ()
    for remaining in reversed(range(_ROUNDS)):
        final = settled or not remaining
        yield from weigh(team, model)
        descent = yield from descend(team, x, OPTIONS if final else _ROUGH)
        x, history = descent.x, history + descent.history
        found = yield from findings(team)
        learned = _learned(team, model, x, found)
        settled = _is_close(learned, model)
        if final and (settled or not remaining):
            break
        model = learned
        so_far = Minimum(x, descent.cost, model, found, history, converged=False)
        if may_give_up and so_far.is_hopeless:
            return so_far
    model = replace(model, redundancy=learned.redundancy)
    return Minimum(x, descent.cost, model, found, history, descent.converged)


def _first_model(team: Team, x: Floats) -> Steps[Model]:
    """Noise as wide as the start's misfit keeps good links from being taken for outliers."""
    site = team.site
    yield from team.move(x)
    distance, error, constant, relative = (yield from findings(team)).sample.T
    saved = site.calibration.sigma if site.calibration else None
    assumed = (saved or ASSUMED_SIGMA * prior_unit(team.plan.network)) ** 2
    noise = NoiseModel(LinkNoise(constant, relative), team.stated, team.plan.typical_range, assumed)
    noise = noise.learned(distance, error, len(error), site.robust)
    return Model(noise, Huber() if site.robust else Squared(), team.plan.bias)


def _learned(team: Team, model: Model, x: Floats, found: Findings) -> Model:
    network, bias = team.network, model.bias
    links, located = len(network.links), ~network.is_anchor
    used = np.minimum(network.degree[located], network.dim).sum() + bool(bias)
    used += 0.5 * network.dim * (network.free - located.sum())
    used -= located.all() * network.dim * (network.dim + 1) / 2
    redundancy = max(float(links - used), 0.0)
    if bias and bias.radio:
        weight = found.trust / found.variance * redundancy / links
        radio, taken = learn_radio_sigma(network, bias, team.plan.biases(x), 0 * weight, weight)
        bias, redundancy = replace(bias, radio=radio), max(redundancy - taken, 0.5 * redundancy)
    distance, error, constant, relative = found.sample.T
    noise = replace(model.noise, known=LinkNoise(constant, relative), stated=team.stated)
    noise = noise.learned(distance, error, redundancy * len(error) / links, team.site.robust)
    loss = model.loss
    if not isinstance(loss, Squared | Lopsided):
        limit = 3 * np.sqrt(noise.links.variance(distance))
        long, short = np.sum(error < -limit), np.sum(error > limit)
        loss = Lopsided() if long > 2 * short + 1 + 0.01 * len(error) else Cauchy()
    return Model(noise, loss, bias, redundancy)


def _is_close(one: Model, other: Model) -> bool:
    pairs = [(one.noise.sigma, other.noise.sigma)]
    pairs += [(one.bias.radio, other.bias.radio)] if one.bias and other.bias else []
    close = all(abs(new - old) <= _SETTLED * old for new, old in pairs)
    return close and one.noise.share == other.noise.share
