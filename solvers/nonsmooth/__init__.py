"""Solvers for bounds and thresholds, where a residual has no derivative."""
