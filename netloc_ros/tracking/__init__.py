"""The sliding-window estimator. Takes time as an argument and never reads a clock."""
