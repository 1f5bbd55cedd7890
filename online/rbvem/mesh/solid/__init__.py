"""Meshes of polyhedra. In the order in which a mesh is built, the modules are:

arguments    from nested lists to faces, each listed once with its two cells
fans         each face as a fan of triangles
cells        each cell closed, oriented and star-shaped
topology     what the mesh keeps of all that
contacts     where boundary faces touch, cross or enclose each other
joining      the steps of a repair
conformity   these two together: an error, a warning or a repair
parts        named faces
building     these steps together
slabs        whether a point is in a cell
nodes        the points on vertices, edges and faces that carry unknowns
"""
