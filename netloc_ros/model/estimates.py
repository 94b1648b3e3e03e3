"""What the solvers return for each node."""

from dataclasses import dataclass
from enum import Enum

from netloc_ros.arrays import Floats


class Status(str, Enum):
    """How far a position can be trusted."""

    OK = "ok"
    AMBIGUOUS = "ambiguous"
    UNDERDETERMINED = "underdetermined"
    COASTING = "coasting"

    def __str__(self) -> str:
        return str(self.value)


@dataclass(frozen=True)
class Estimates:
    """One row per located node. Exact anchors have no row. NaN stands for unknown.

    `position` is (n, 3) and `covariance` (n, 3, 3) in any dimension; an axis that is not solved
    has its known value and zero variance. Only a track has `t`, `yaw` and `yaw_variance`.
    """

    ids: tuple[str, ...]
    position: Floats
    covariance: Floats
    status: tuple[Status, ...]
    t: float | None = None
    yaw: Floats | None = None
    yaw_variance: Floats | None = None
