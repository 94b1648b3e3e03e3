"""Ways to place a network with no guess. Each returns `points` for LM to refine."""
