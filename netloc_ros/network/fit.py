"""From a start to the nearest minimum: LM, in turns with learning the noise and the biases."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netloc_ros.arrays import Floats
from netloc_ros.model.site import Site
from netloc_ros.network.bias import BiasPrior, learn_radio_sigma, without_bias
from netloc_ros.network.graph import Network
from netloc_ros.network.noise import LinkNoise, NoiseModel, small_sample_factor
from netloc_ros.network.problem import OPTIONS, RangeProblem, Residuals
from netloc_ros.solver.control import Iteration
from netloc_ros.solver.losses import Cauchy, Huber, Loss, Squared

Progress = Callable[[str, float], None]  # what is being done, and how much of it: 0 to 1


def quiet(stage: str, done: float) -> None:
    """Show no progress."""


_LONG, _SHORT = Cauchy(1.5), Cauchy(3.0)
_ROUNDS = 10
_ITERATIONS = 70  # over all rounds; a fit that takes more is folded, and needs repair instead
_SETTLED = 0.1  # relative change of a learned sigma
_ROUGH = replace(OPTIONS, cost_tolerance=1e-2, least_decrease=0.05, max_iterations=15)


@dataclass(frozen=True)
class Lopsided:
    """Cauchy tails for ranges that are often blocked, and so err long more than short."""

    def cost(self, residual: Floats) -> Floats:
        return np.where(residual < 0, _LONG.cost(residual), _SHORT.cost(residual))

    def weight(self, residual: Floats) -> Floats:
        return np.where(residual < 0, _LONG.weight(residual), _SHORT.weight(residual))


@dataclass(frozen=True)
class Fit:
    """A local minimum, with the model that was learned on the way."""

    residuals: Residuals
    noise: NoiseModel
    redundancy: float  # links beyond those that the unknowns use up
    history: tuple[Iteration, ...]
    converged: bool = True

    @property
    def points(self) -> Floats:
        return self.residuals.points

    @property
    def doubt(self) -> float:
        """The factor on variances for a noise level that rests on few links."""
        return small_sample_factor(self.redundancy) if self.noise.extra else 1.0

    @cached_property
    def frozen(self) -> RangeProblem:
        """The problem in positions alone, for comparing minima.

        Another minimum would settle on other biases, so what is open in them counts as noise.
        """
        residuals, problem = self.residuals, self.residuals.problem
        if problem.bias is None and not self.noise.extra:
            return problem
        network = without_bias(problem.network, residuals.scale, residuals.offset)
        per_radio = max(self.redundancy, 0.0) / len(network)
        open_bias = 2 * problem.bias.radio**2 / (1 + per_radio) ** 2 if problem.bias else 0.0
        constant = self.doubt * problem.noise.constant + open_bias
        noise = LinkNoise(constant, np.sqrt(self.doubt) * problem.noise.relative)
        return RangeProblem(network, noise, problem.loss)


def fit_from(
    network: Network, site: Site, points: Floats, progress: Progress, before: Fit | None = None
) -> Fit:
    """Refine `points`. `before` is a fit nearby whose model and history carry on."""
    history = list(before.history) if before else []
    earlier = len(history)
    if before:
        problem, bias, noise = before.residuals.problem, before.residuals.bias, before.noise
    else:
        # Noise as wide as the start's misfit keeps good links from being taken for outliers.
        distance = network.spans(points)[1]
        noise = NoiseModel.of(network, site)
        noise = noise.learned(distance, distance - network.links.range, len(distance), site.robust)
        prior = BiasPrior.of(network) if site.calibrate else None
        problem = RangeProblem(network, noise.links, Huber() if site.robust else Squared(), prior)
        bias = np.zeros(len(problem.bias_weight))

    def record(iteration: Iteration, _: Floats) -> None:
        history.append(iteration)
        progress("refining", len(history) / (len(history) + 8))

    # Reweighting converges only linearly, so its last digits are slow, and worth nothing.
    fine = replace(OPTIONS, least_decrease=2e-3) if site.robust else OPTIONS
    if network.well_anchored:
        fine = replace(fine, cost_tolerance=3e-5)  # what gain is left is spread over many nodes
    settled = before is not None or not (noise.extra or site.robust)
    for remaining in reversed(range(_ROUNDS)):
        final = settled or not remaining
        summary = problem.minimize(points, bias, fine if final else _ROUGH, record)
        residuals = summary.evaluation
        learned, prior, redundancy = _learn(residuals, noise, site)
        settled = _close(learned.sigma, noise.sigma) and learned.share == noise.share
        settled &= _close(prior.radio, problem.bias.radio) if prior and problem.bias else True
        if (final and settled) or not remaining or len(history) - earlier > _ITERATIONS:
            break
        noise, points, bias = learned, residuals.points, residuals.bias
        problem = RangeProblem(network, noise.links, _loss(residuals, noise, site), prior)
        if len(bias) < len(problem.bias_weight):
            bias = np.append(np.zeros(len(network)), bias)
    return Fit(residuals, noise, redundancy, tuple(history), summary.stop.converged)


def fit_at(network: Network, site: Site, points: Floats) -> Fit:
    """Points that are final, under the noise that their residuals show, with no biases."""
    noise = NoiseModel.of(network, site)
    residuals = RangeProblem(network, noise.links).at(points)
    noise, _, redundancy = _learn(residuals, noise, site)
    problem = RangeProblem(network, noise.links, _loss(residuals, noise, site))
    return Fit(problem.at(points), noise, redundancy, ())


def _close(one: float, other: float) -> bool:
    return abs(one - other) <= _SETTLED * other


def _learn(
    residuals: Residuals, noise: NoiseModel, site: Site
) -> tuple[NoiseModel, BiasPrior | None, float]:
    network, prior = residuals.problem.network, residuals.problem.bias
    links = len(network.links)
    located = ~network.is_anchor
    used = float(np.minimum(network.degree[located], network.dim).sum())
    used += 0.5 * network.dim * (network.free - located.sum())
    if located.all():
        used -= network.dim * (network.dim + 1) / 2
    redundancy = max(links - used - bool(prior), 0.0)
    if prior:
        weight = residuals.weight * redundancy / links
        radio, taken = learn_radio_sigma(network, prior, residuals.bias, residuals.error, weight)
        prior, redundancy = replace(prior, radio=radio), max(redundancy - taken, 0.5 * redundancy)
    learned = noise.learned(residuals.distance, residuals.error, redundancy, site.robust)
    return learned, prior, redundancy


def _loss(residuals: Residuals, noise: NoiseModel, site: Site) -> Loss:
    """Lopsided tails cost accuracy on clean ranges, so the residuals must show a need."""
    if not site.robust:
        return Squared()
    if isinstance(residuals.problem.loss, Lopsided):
        return Lopsided()
    limit = 3 * np.sqrt(noise.links.variance(residuals.predicted))
    long, short = np.sum(residuals.error < -limit), np.sum(residuals.error > limit)
    return Lopsided() if long > 2 * short + 1 + 0.01 * len(limit) else Cauchy()
