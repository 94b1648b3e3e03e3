"""Tells a reading that was sent again from a new one."""

from typing import Any

ECHO_SECONDS = 0.02  # drivers send both directions in one go; a new exchange takes longer
_MAX_REMEMBERED = 100_000


class Repeats:
    """Remembers the last readings of each link, in bounded memory."""

    def __init__(self) -> None:
        self._versions: dict[tuple[Any, str, str], Any] = {}
        self._unanswered: dict[tuple[str, str, float], float] = {}

    def is_unchanged(self, stream: object, a: str, b: str, version: Any) -> bool:
        """Whether a link's counter, or other sign of freshness, is what it was last time."""
        if len(self._versions) >= _MAX_REMEMBERED:
            self._versions.clear()
        before, self._versions[stream, a, b] = self._versions.get((stream, a, b)), version
        return bool(before == version)

    def is_echo(self, a: str, b: str, distance: float, t: float) -> bool:
        """Whether the same reading has just come as from b to a."""
        heard = self._unanswered.pop((b, a, distance), None)
        if heard is not None and abs(t - heard) <= ECHO_SECONDS:
            return True
        if len(self._unanswered) >= _MAX_REMEMBERED:
            self._unanswered.clear()
        self._unanswered[a, b, distance] = t
        return False
