"""Repeated ranges pooled into one reading per pair of nodes."""

from dataclasses import dataclass

import numpy as np

from netloc_ros.arrays import Bools, Floats, Ints
from netloc_ros.model.measurements import Ranges

MAD_TO_SIGMA = 1.4826
_WILD = 4.0  # deviations from a link's median past which a repeat is left out


@dataclass(frozen=True)
class Links:
    """One row per pair of nodes, with a < b."""

    a: Ints
    b: Ints
    range: Floats  # mean of the repeats
    count: Floats  # distinct repeats
    scatter: Floats  # standard deviation among the repeats; 0 for a single one
    sigma: Floats  # of one repeat as the radio states it; NaN where it does not

    def __len__(self) -> int:
        return len(self.a)

    def __getitem__(self, rows: Bools | Ints) -> "Links":
        return Links(**{name: column[rows] for name, column in vars(self).items()})


def median(values: Floats) -> float:
    """The upper median of at most a few thousand of the values: quick at any size."""
    sample = np.sort(values[:: 1 + len(values) // 4000])
    return float(sample[len(sample) // 2]) if len(sample) else 0.0


def pool(ranges: Ranges, number: Ints, robust: bool) -> Links:
    """Pool both directions of each pair, sorted by pair. `number` renumbers `ranges.ids`."""
    first, second = number[ranges.a], number[ranges.b]
    a, b = np.minimum(first, second), np.maximum(first, second)
    pair = a.astype(np.int64) * (int(number.max(initial=0)) + 1) + b
    stated = np.where(np.isfinite(ranges.sigma) & (ranges.sigma > 0), ranges.sigma, np.nan)
    order = np.argsort(pair)
    is_new = np.diff(pair[order], prepend=-1) != 0
    if is_new.all():
        ones = np.ones(len(order))
        return Links(a[order], b[order], ranges.range[order], ones, 0 * ones, stated[order])
    order = np.lexsort((ranges.t, ranges.range, pair))
    link, heads = np.cumsum(is_new) - 1, order[is_new]
    value, stated = ranges.range[order], stated[order]
    # The same value at the same stamp is one measurement, reported by both ends or sent twice.
    distinct = (
        is_new | (np.diff(value, prepend=0) != 0) | (np.diff(ranges.t[order], prepend=0) != 0)
    )
    kept = _near_median(link, value) if robust else np.ones(len(link), dtype=bool)
    all_stated = np.bincount(link, np.isnan(stated)) == 0
    weight = kept * np.where(all_stated[link], stated**-2.0, 1.0)
    total, size = np.bincount(link, weight), np.bincount(link, kept)
    mean = np.bincount(link, weight * value) / total
    squares = np.bincount(link, kept * (value - mean[link]) ** 2)
    return Links(
        a[heads],
        b[heads],
        mean,
        np.bincount(link, kept & distinct).astype(float),
        np.sqrt(squares / np.maximum(size - 1, 1)),
        np.where(all_stated, np.sqrt(size / total), np.nan),
    )


def _near_median(link: Ints, value: Floats) -> Bools:
    """Which repeats agree with their link's median. `value` is sorted within each link."""
    deviation = np.abs(value - _medians(link, value)[link])
    spread = _medians(link, deviation[np.lexsort((deviation, link))])
    # A few repeats say little about their own spread, so other links set a floor.
    spread = np.maximum(spread, np.median(spread[np.bincount(link) > 1]))
    near: Bools = deviation <= _WILD * MAD_TO_SIGMA * spread[link]
    return near


def _medians(link: Ints, sorted_value: Floats) -> Floats:
    size = np.bincount(link)
    start = np.cumsum(size) - size
    median: Floats = 0.5 * (sorted_value[start + (size - 1) // 2] + sorted_value[start + size // 2])
    return median
