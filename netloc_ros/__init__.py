"""Range-based localization for robots and sensor networks."""

__version__ = "0.1.0"
