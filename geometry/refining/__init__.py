"""Cutting the cells of a finished mesh: into layers, locally, or everywhere."""
