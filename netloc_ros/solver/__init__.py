"""Generic nonlinear least squares. Knows nothing of ranges."""
