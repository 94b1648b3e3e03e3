"""How the estimator is doing, for diagnostics and reports."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Health:
    """A snapshot of the tracker's counters. They run on through resets."""

    accepted: int  # ranges taken in
    drops: Mapping[str, int]  # by cause
    resets: Mapping[str, int]  # by reason
    last_reset: str
    window_ranges: int
    window_states: int
    cost: float
    iterations: int
    warnings: tuple[str, ...]  # those that hold now
