"""The reduced basis of Credali, Bertoluzza and Prada: the default element of order 1.

docs/method.md has the method. These are its terms:

spoke, sector   the vector from a cell's centre to a vertex, and the triangle between two of them.
                An affine map takes each sector to one of the regular N-gon.
hat             a function that is linear on each sector, 1 at one vertex or at the centre, and 0
                at the others.
mode            a function on the regular N-gon that vanishes on its boundary, learnt offline.
brick           a matrix of integrals of those functions over one sector, computed offline. A
                cell's matrix is a sum of bricks, times coefficients that follow from its spokes.
layout          "joint" lets every basis function use all modes, and "paper" gives each its own.

`choice` picks the cells, and `ladder` their modes for a tolerance. `fan` is the element. It takes
its `bricks` from a `library`, and `affine` sums them and solves.
"""
