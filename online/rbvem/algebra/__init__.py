"""Sparse matrices: their assembly, constraints and solvers."""
