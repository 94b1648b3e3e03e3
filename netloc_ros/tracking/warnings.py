"""Watches for faults of the site, and names them."""

from netloc_ros.model.site import Site
from netloc_ros.network.warnings import flat_anchors
from netloc_ros.tracking.engine import Engine


class SiteWatch:
    """Looks at the engine once a second."""

    def observe(self, engine: Engine, now: float) -> None:
        self._now = now

    def warnings(self, site: Site, engine: Engine | None) -> tuple[str, ...]:
        return tuple(filter(None, [flat_anchors(site)]))
