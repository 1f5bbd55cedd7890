"""Orders above 1: continuous piecewise polynomials on a triangulation of each cell.

A basis function has the least energy among those with its boundary values and moments.
"""
