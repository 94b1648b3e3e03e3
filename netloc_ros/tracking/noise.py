"""How noisy ranges are, learned for the site and for each radio."""

import numpy as np

from netloc_ros.arrays import Floats, Ints
from netloc_ros.model.site import Calibration
from netloc_ros.solver.losses import Cauchy, Loss, SkewedCauchy, Squared
from netloc_ros.tracking.observations import Observations
from netloc_ros.tracking.roster import Roster

# A blocked or reflected path only ever reads long, so a long reading is doubted sooner.
_RANGE_LOSS = SkewedCauchy(1.7, 3.0)
_MOST_REDUNDANCY = 30.0
_INDEPENDENCE_WEIGHT = 10.0  # runs that the belief in independent errors is worth
_WEIGHTED_SQUARE = 0.7  # the mean of a unit normal's square times its weight under either loss
_FIRST_SIGMA = 0.1
_LEAST_SIGMA = 0.002  # exact ranges would otherwise drive the weights to infinity
_SITE_WEIGHT = 20.0  # ranges that the site's level is worth to one radio
# The mean square of a unit normal under squared Cauchy weights.
_GAUSSIAN_SHARE = 0.6502


class RangeNoise:
    """A link's variance is the site's, times a factor for each of its two radios."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._given = roster.site.noise
        self.level = ((roster.site.calibration or Calibration()).sigma or _FIRST_SIGMA) ** 2
        self._evidence = np.zeros(2)
        # The skew shifts all ranges a little, which takes a learned offset to undo.
        robust = _RANGE_LOSS if roster.site.calibrate else Cauchy()
        self.loss: Loss = robust if roster.site.robust else Squared()
        self.redundancy = 1.0  # how many ranges in a row are worth one independent range
        self._run_evidence = np.zeros(2)

    def of_radios(self) -> Floats:
        """The mean variance on each slot's links."""
        squares, weight = self._roster.nodes.noise.T
        variance: Floats = (squares + _SITE_WEIGHT * self.level) / (weight + _SITE_WEIGHT)
        return variance

    def of_links(self, radios: Ints, reading: Floats) -> Floats:
        """The variance of one range that states none itself."""
        if self._given:
            return np.maximum(self._given.at(reading), 1e-6) ** 2
        ends = self.of_radios()[radios]
        return np.maximum(ends[:, 0] * ends[:, 1] / self.level, _LEAST_SIGMA**2)

    def variance(self, seen: Observations) -> Floats:
        """A stated sigma replaces a given level, but only raises a learned one: radios boast."""
        usual, stated = self.of_links(seen.radios, seen.range), np.square(seen.sigma)
        if self._given:
            return np.where(stated > 0, stated, usual) / seen.count
        return np.fmax(usual, stated) / seen.count

    def learn_redundancy(self, means: Floats, leverage: Floats, share: float, keep: float) -> None:
        """Compare the whitened mean of each run of ranges with what independent errors give."""
        if self._given:
            return
        expected = _WEIGHTED_SQUARE if self._roster.site.robust else 1.0
        sums = np.array([self.redundancy * (means @ means) / expected, (1 - leverage).sum()])
        self._run_evidence = keep * self._run_evidence + share * sums
        total, count = self._run_evidence + _INDEPENDENCE_WEIGHT
        self.redundancy = min(max(total / count, 1.0), _MOST_REDUNDANCY)

    def learn(
        self, seen: Observations, residual: Floats, leverage: Floats, share: float, keep: float
    ) -> None:
        """Add residuals as evidence, each counted as `share`, and scale the old by `keep`.

        The weights fall off so fast that wild ranges count for nothing, however many there are.
        """
        free = np.clip(1 - self.redundancy * leverage, 0.05, 1.0)
        squares = np.square(residual) * seen.count / free
        whitened = np.sqrt(squares / self.of_links(seen.radios, seen.range))
        weight = share * free * np.square(Cauchy().weight(whitened))
        sums = np.array([weight * squares / _GAUSSIAN_SHARE, weight])
        self._evidence = keep * self._evidence + sums.sum(axis=1)
        total, count = self._evidence + np.array([self.level, 1.0])
        self.level = max(total / count, _LEAST_SIGMA**2)
        noise = self._roster.nodes.noise
        noise *= keep
        for column, values in enumerate(sums):
            noise[:, column] += np.bincount(seen.radios.ravel(), np.repeat(values, 2), len(noise))
