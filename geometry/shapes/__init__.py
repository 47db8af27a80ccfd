"""Drawings and grids that are made in Python."""
