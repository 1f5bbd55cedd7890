"""Whether polygons are simple, and their areas."""

import numpy as np

from rbvem_shared.arrays import Array, cross, dot, slices
from rbvem_shared.errors import MeshError

from .arcs import crossing_sines
from .curved import areas_and_centroids, valid_cells
from .search import close_pairs

# The relative error of a few operations in floating point.
ROUNDING = 4 * float(np.finfo(float).eps)
# Arcs that meet at a smaller angle, in radians, touch without crossing. In map coordinates,
# rounding pushes one circle into another by 1e-9 of an edge, and the angle is the root of that.
GRAZING = 1e-4
# Polygon vertices handled at once: their temporaries fit the cache.
CHUNK = 1 << 15
# With more vertices than this, a search tree is quicker than trying every pair of edges.
_MANY = 200


def check_polygons(polygons: Array) -> Array:
    """The signed areas (B,) of finite polygons (B, N, 2); a MeshError if one is not simple."""
    count, size = polygons.shape[:2]
    if size < 3:
        raise MeshError(f"a polygon needs 3 vertices, not {size}")
    areas = np.empty(count)
    for part in slices(count, CHUNK // size):
        areas[part], valid = measure(*np.ascontiguousarray(polygons[part].T, float))
        if not valid.all():
            index = part.start + np.argmin(valid)
            raise MeshError(f"polygon {index} {fault(polygons[index], np.arange(size))}")
    return areas


def measure(x: Array, y: Array) -> tuple[Array, Array]:
    """Signed areas (B,) of polygons with coordinates (N, B), and which of them are simple."""
    centre_x, centre_y = x.mean(axis=0), y.mean(axis=0)
    u, v = x - centre_x, y - centre_y
    sectors = u * np.roll(v, -1, axis=0) - v * np.roll(u, -1, axis=0)
    doubled = sectors.sum(axis=0)
    radius = np.sqrt((u * u + v * v).max(axis=0))
    valid = np.abs(doubled) > 2 * ROUNDING * radius * (radius + abs(centre_x) + abs(centre_y))
    # A polygon that turns steadily about a point, and only once, is simple.
    steady = np.maximum(sectors.min(axis=0), -sectors.max(axis=0)) > ROUNDING * radius**2
    above = v > 0
    once = (above != np.roll(above, -1, axis=0)).sum(axis=0, dtype=np.int32) == 2
    rest = np.flatnonzero(valid & ~(steady & once))
    for part in slices(len(rest), CHUNK // len(x) // min(len(x), _MANY) * 4):
        polygons = np.stack([x[:, rest[part]].T, y[:, rest[part]].T], axis=-1)
        valid[rest[part]] = ~_folds(polygons).any(axis=1) & (_contacts(polygons)[:, 0] < 0)
    return doubled / 2, valid


def measure_curved(points: Array, angles: Array, star_shaped: bool) -> tuple[Array, Array]:
    """Signed areas (B,) of cells (B, N, 2) with `angles` (B, N), and which of them are valid; or,
    unless they must be `star_shaped`, which are simple."""
    areas = areas_and_centroids(points, angles)[0]
    clockwise = (areas < 0)[:, None]
    points = np.where(clockwise[..., None], np.roll(points[:, ::-1], 1, axis=1), points)
    angles = np.where(clockwise, -angles[:, ::-1], angles)
    valid = valid_cells(points, angles)
    if not star_shaped:
        rest = np.flatnonzero(~valid & (areas != 0))
        for part in slices(len(rest), CHUNK // points.shape[1] ** 2):
            valid[rest[part]] = _curved_contacts(points[rest[part]], angles[rest[part]])[:, 0] < 0
    return areas, valid


def _curved_contacts(points: Array, angles: Array) -> Array:
    """Two edges (B, 2) of each curved cell that cross or share a start, or -1."""
    i, j = np.triu_indices(points.shape[1], 1)
    heads = np.roll(points, -1, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):  # An edge may be empty.
        first, second = ((points[:, k], heads[:, k], angles[:, k]) for k in (i, j))
        meet = (crossing_sines(first, second) > GRAZING) | (first[0] == second[0]).all(axis=2)
    return np.where(meet.any(axis=1)[:, None], np.column_stack([i, j])[meet.argmax(axis=1)], -1)


def curved_fault(polygon: Array, angles: Array, names: Array) -> str:
    """What is wrong with a cell (N, 2) that `measure_curved` refuses; its vertices are `names`."""
    if repeated := _repeated_vertex(polygon, names):
        return repeated
    following, (x, y) = np.roll(names, -1), polygon.mean(axis=0)
    if len(names) <= _MANY:
        i, j = _curved_contacts(polygon[None], angles[None])[0]
        if i >= 0:
            return (
                f"is self-intersecting near ({x:.9g}, {y:.9g}): with their arcs, its edges "
                f"({names[i]}, {following[i]}) and ({names[j]}, {following[j]}) cross. Check the "
                "arcs' middle points, or make the cell thicker or its arcs shorter"
            )
    inward = -angles * np.sign(areas_and_centroids(polygon[None], angles[None])[0])
    k = np.argmax(inward if inward.max() > 0 else np.abs(angles))
    return (
        f"is invalid with its arc ({names[k]}, {following[k]}), which turns by "
        f"{np.degrees(abs(angles[k])):.3g}° near ({x:.9g}, {y:.9g}): no point of the cell has a "
        "clear view of all its boundary. Check the arc's middle point, or cut the cell into "
        "shorter ones along the arc; more vertices on the arc alone do not help"
    )


def _repeated_vertex(polygon: Array, names: Array) -> str:
    """The fault of a polygon (N, 2) that has one vertex twice, or else an empty string."""
    following = np.roll(names, -1)
    ordered = np.sort(names)
    if (twice := ordered[1:] == ordered[:-1]).any():
        return f"is degenerate: it lists vertex {ordered[np.argmax(twice)]} twice"
    if (empty := (polygon == np.roll(polygon, -1, axis=0)).all(axis=1)).any():
        k = np.argmax(empty)
        return f"is degenerate: its vertices {names[k]} and {following[k]} coincide"
    return ""


def fault(polygon: Array, names: Array) -> str:
    """What is wrong with a polygon (N, 2) that `measure` refuses; its vertices are `names`."""
    if repeated := _repeated_vertex(polygon, names):
        return repeated
    following = np.roll(names, -1)
    spokes = polygon - polygon[0]
    longest = spokes[np.argmax(dot(spokes, spokes))]
    noise = 8 * ROUNDING * np.abs(longest).max() * np.abs(polygon).max()
    if np.abs(cross(spokes, longest)).max() > noise:
        if (folds := _folds(polygon[None])[0]).any():
            return f"is degenerate: it folds back on itself at vertex {names[np.argmax(folds)]}"
        i, j = np.sort(_contacts(polygon[None])[0])
        if i >= 0:
            return (
                f"is self-intersecting: its edges ({names[i]}, {following[i]}) "
                f"and ({names[j]}, {following[j]}) meet"
            )
    return "is degenerate: it has no area"


def side(u: Array, v: Array) -> Array:
    """The sign of the cross product of vectors (..., 2), and 0 where rounding could decide it."""
    plus, minus = u[..., 0] * v[..., 1], u[..., 1] * v[..., 0]
    return np.sign(plus - minus) * (np.abs(plus - minus) > ROUNDING * np.abs(plus))


def straddle(a: Array, b: Array, c: Array, d: Array) -> Array:
    """Whether segments ab and cd (..., 2), whose boxes meet, cross (-1), touch (0) or miss (1)."""
    return np.maximum(
        side(b - a, c - a) * side(b - a, d - a), side(d - c, a - c) * side(d - c, b - c)
    )


def _folds(polygons: Array) -> Array:
    """The vertices (B, N) at which an edge is empty or runs back along the one before."""
    after = np.roll(polygons, -1, axis=1) - polygons
    before = np.roll(after, 1, axis=1)
    return (side(before, after) == 0) & (dot(before, after) <= 0)


def _contacts(polygons: Array) -> Array:
    """Two edges (B, 2) of each polygon that meet though they are not consecutive, or -1."""
    count, size = polygons.shape[:2]
    a, b = polygons, np.roll(polygons, -1, axis=1)
    found = np.full((count, 2), -1)

    def record(k: Array, i: Array, j: Array) -> bool:
        meet = straddle(a[k, i], b[k, i], a[k, j], b[k, j]) <= 0
        meet &= (abs(i - j) != 1) & (abs(i - j) != size - 1)
        found[k[meet]] = np.column_stack([i[meet], j[meet]])
        return bool(meet.any())

    if size <= _MANY:
        i, j = np.triu_indices(size, 2)
        low, high = np.minimum(a, b).T.copy(), np.maximum(a, b).T.copy()
        pair, k = np.nonzero(((low[:, i] <= high[:, j]) & (low[:, j] <= high[:, i])).all(axis=0))
        record(k, i[pair], j[pair])
    else:
        for index in range(count):
            any(record(np.full(len(i), index), i, j) for i, j in close_pairs(a[index], b[index]))
    return found
