"""Calling gmsh in a process of its own, and taking its meshes and names out as arrays."""
