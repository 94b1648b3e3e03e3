"""Any driver's messages as ranges, by field path. Live topics and bags share all of it."""
