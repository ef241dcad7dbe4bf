"""Annealing over the vertices of the polyhedron, for a fixed charge on each variable."""
