"""Polygons as arrays: areas, validity, triangulation, quadrature and search."""
