"""Gathers the messages of all sources into measurements."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any

import numpy as np

from netloc_ros.io.sources.fields import Field
from netloc_ros.io.sources.mapping import MessageMapping, Row
from netloc_ros.io.sources.repeats import Repeats
from netloc_ros.io.sources.source import Source
from netloc_ros.io.sources.topics import match_topic, match_type
from netloc_ros.io.stamps import seconds
from netloc_ros.io.standard_messages import BATCH, RANGE, BadMessage, range_row, ranges_from_cloud
from netloc_ros.io.text import clean_id
from netloc_ros.model.measurements import AnchorPositions, Measurement, Ranges
from netloc_ros.model.site import Point

# From a topic, a stamp (None without a header) and a time of arrival to a time; None for a stray.
ChooseTime = Callable[[str, float | None, float], float | None]


@dataclass(frozen=True, eq=False)
class Stream:
    """One topic, as one source reads it."""

    topic: str
    kind: str
    source: Source
    mapping: MessageMapping | None  # None for the standard messages
    has_header: bool
    name: Callable[[str], str | None]  # the site's id for a driver's; None if it is ignored

    def stamp(self, message: Any) -> float | None:
        """The message's own time, if it has one that is to be used."""
        uses_header = self.has_header and self.source.time == "header" and self.source.has_ranges
        return seconds(message.header.stamp) if uses_header else None


def matches(source: Source, topic: str, kind: str) -> bool:
    """Whether a source reads a topic of this type."""
    if source.is_standard and kind not in (RANGE, BATCH):
        return False
    return match_type(source.type, kind) and match_topic(source.topic, topic) is not None


def open_stream(source: Source, topic: str, kind: str, layout: Field) -> Stream:
    """Check a source against a topic that it matches. Raises InputError if a path is wrong."""
    captured = match_topic(source.topic, topic) or {}
    mapping = None if source.is_standard else MessageMapping(source, layout, kind, captured)
    has_header = "stamp" in layout.members.get("header", Field()).members

    @lru_cache(maxsize=1024)
    def name(given: str) -> str | None:
        node = clean_id(given)
        node = source.rename.get(node, node)
        is_ignored = any(node == other or fnmatchcase(node, other) for other in source.ignore)
        return None if is_ignored else node

    return Stream(topic, kind, source, mapping, has_header, name)


class Collector:
    """Messages go in one by one, and come out as tables. What is dropped is counted in `drops`."""

    def __init__(self, choose_time: ChooseTime, drops: Counter[str]) -> None:
        self._choose_time = choose_time
        self._drops = drops
        self._repeats = Repeats()
        self._rows: list[tuple[str, str, float, float, float]] = []
        self._tables: list[Ranges] = []
        self._anchors: dict[str, Point] = {}
        self.held = 0  # ranges waiting for `take`

    def add(self, stream: Stream, message: Any, arrived: float) -> None:
        """Read one message."""
        try:
            t = self._time(stream, message, arrived)
            if stream.mapping:
                rows = stream.mapping.rows(message, self._drops)
            elif stream.kind == RANGE:
                rows = [Row(*range_row(message), None, None)]
            else:
                self._add_table(stream, ranges_from_cloud(message, t))
                return
        except BadMessage as error:
            self._drops[str(error)] += 1
            return
        for row in rows:
            self._add_row(stream, row, t)

    def take(self) -> list[Measurement]:
        """What has been read since the last call: anchor positions first, then one table."""
        found: list[Measurement] = [AnchorPositions(self._anchors)] if self._anchors else []
        if self._rows:
            a, b, distance, t, sigma = zip(*self._rows, strict=True)
            self._tables.append(Ranges.between(a, b, distance, t, sigma))
        if self._tables:
            found.append(Ranges.concatenate(self._tables))
        self._rows, self._tables, self._anchors, self.held = [], [], {}, 0
        return found

    def _time(self, stream: Stream, message: Any, arrived: float) -> float:
        if stream.source.time == "receive" or not stream.source.has_ranges:
            return arrived
        if (t := self._choose_time(stream.topic, stream.stamp(message), arrived)) is None:
            raise BadMessage("stray stamp")
        return t

    def _add_row(self, stream: Stream, row: Row, t: float) -> None:
        try:
            a, b = None if row.a is None else stream.name(row.a), stream.name(row.b)
        except ValueError:
            self._drops["bad id"] += 1
            return
        if b is not None and row.position:
            self._anchors[b] = row.position
        if row.range is None:
            return
        if a is None or b is None:
            self._drops["ignored id"] += 1
        elif (
            row.version is not None and self._repeats.is_unchanged(stream, a, b, row.version)
        ) or (a != b and self._repeats.is_echo(a, b, row.range, t)):
            self._drops["repeat"] += 1
        else:
            self._rows.append((a, b, row.range, t, row.sigma))
            self.held += 1

    def _add_table(self, stream: Stream, table: Ranges) -> None:
        if stream.source.rename or stream.source.ignore:
            names = [stream.name(node) or "" for node in table.ids]
            is_kept = np.array(list(map(bool, names)), dtype=bool)
            kept = table[is_kept[table.a] & is_kept[table.b]]
            self._drops += Counter({"ignored id": len(table) - len(kept)})
            a, b = ([names[k] for k in end.tolist()] for end in (kept.a, kept.b))
            table = Ranges.between(a, b, kept.range, kept.t, kept.sigma)
        self._tables.append(table)
        self.held += len(table)
