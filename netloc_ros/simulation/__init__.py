"""Seeded scenarios: motion, radio faults and truth."""
