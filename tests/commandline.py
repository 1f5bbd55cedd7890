"""What the tests of the command line share."""

import numpy as np

import rbvem

MESH = rbvem.voronoi_mesh(30, seed=0)
LINEAR = 1 + MESH.points @ [2, -3]
POINTS = np.array([[0.25, 0.5], [0.7, 0.1], [1.0, 1.0]])


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)
