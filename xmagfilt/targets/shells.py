"""`shells`: closed surfaces round the bodies in a volume, by marching cubes.

Each body is contoured alone, in a window around its cells. The surface crosses the line between a
node inside and one outside where their values, interpolated linearly, equal the level. Towards
air, a gap, another body or the volume's end there is nothing to interpolate, and it closes on the
cell's face. The volume inside follows from the divergence theorem, V = Σ a · (b × c) / 6 over the
triangles (a, b, c).
"""

from __future__ import annotations

import numpy as np
import scipy
import xarray as xr

from ..core import Volume, documented
from ..core.checks import integer, number, warn
from ..core.crs import crs_of
from ..io import Shell, Shells
from ..parallel.memory import require_memory
from .table import labelled

#: Distances from the level are kept within these multiples of a body's median one. No vertex then
#: falls on a node, where triangles would collapse. The faces' two diagonals never tie either.
_INSIDE, _OUTSIDE = (1e-3, 10.0), (1.1e-3, 9.0)


@documented
def shells(volume: xr.DataArray, level: float | None = None, *, limit: int = 20) -> Shells:
    """Wrap each target in a closed surface, for a mine's software.

    The surfaces are found by marching cubes (Lewiner et al., 2003), and close where a body reaches
    the ground or the volume's end. They cut the cells' corners, so a body of few cells encloses
    less than its ``volume`` in `targets`. A lazy volume is computed whole.

    Parameters
    ----------
    volume
        A model, its members, or a correlation volume. With `level`, any one volume.
    level
        Enclose the values beyond this instead: above it, or below it if it is negative.
    limit
        The most surfaces to make.

    Returns
    -------
    Shells
        ``target_1``, ``target_2`` and so on, in the order of `targets`. With `level`, they are
        ``shell_1`` and so on, the largest first. Vertices are eastings, northings and elevations.
        ``.save(path)`` writes ``.obj`` or ``.dxf``, or their outlines for a GIS.

    References
    ----------
    Lewiner, T., Lopes, H., Vieira, A. W. and Tavares, G. (2003). Efficient implementation of
    Marching Cubes' cases with topological guarantees. Journal of Graphics Tools 8(2), 1–15.

    Examples
    --------
    >>> volume = grid.magfilt.correlation_volume(np.arange(25, 400, 25))
    >>> [shell.name for shell in volume.magfilt.shells()]
    ['target_1']
    """
    level, limit = None if level is None else number("level", level), integer("limit", limit, 1)
    _check(Volume.of(volume, "shells"), level)
    # The values, their labels and a mask or two are in memory at once.
    require_memory(volume.size * (volume.dtype.itemsize + 8), "shells", "Select a part with .sel.")
    nodes = Volume.of(volume := volume.compute(), "shells")
    labels = labelled(volume, limit)[1] if level is None else _beyond(nodes, level, limit)
    found = []
    for label, box in enumerate(scipy.ndimage.find_objects(labels), 1):
        window = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in box)
        body = labels[window] == label
        # The targets of members are not those of any one member's values.
        values = body if nodes.other_dims else nodes.values[window]
        excess = _excess(values.astype(float), body, level)
        name = f"{'target' if level is None else 'shell'}_{label}"
        found.append(_shell(name, excess, nodes, [part.start for part in window]))
    return Shells(found, crs_of(volume), geographic=nodes.geographic)


def _check(nodes: Volume, level: float | None) -> None:
    if nodes.other_dims and (level is not None or nodes.other_dims != ("member",)):
        raise ValueError(
            f"shells needs one volume, but this also has the dimensions {nodes.other_dims}. Pick "
            "one with .isel, or for members take probability() or leave level out."
        )
    if min(nodes.values.shape[-3:]) < 2:
        raise ValueError(
            "shells needs at least 2 nodes along depth and both map axes, but has "
            f"{nodes.values.shape[-3:]}. Use the whole volume."
        )
    if nodes.datum is None and not (nodes.ground is None and nodes.upward is None):
        raise ValueError(
            "The shells' elevations are not known, since the volume has heights but no datum. "
            "Give it one in metres, with volume.assign_coords(datum=...)."
        )


def _beyond(nodes: Volume, level: float, limit: int) -> np.ndarray:
    """Label the connected cells beyond the level, from 1 for the largest body."""
    values = nodes.values
    labels, count = scipy.ndimage.label(
        values < level if level < 0 else values > level, np.ones((3, 3, 3))
    )
    if not count:
        raise ValueError(
            f"No value lies beyond {level:g}: they run from {float(nodes.source.min()):.3g} to "
            f"{float(nodes.source.max()):.3g}. Choose a level between those."
        )
    if count > limit:
        warn(
            f"{count:,} bodies lie beyond {level:g}. Raise limit for more than the {limit} largest."
        )
    sizes = sum(
        thickness * np.bincount(layer.ravel(), minlength=count + 1)[1:]
        for thickness, layer in zip(np.diff(nodes.edges[0]), labels, strict=True)
    )
    largest, ranks = np.argsort(np.negative(sizes), kind="stable")[:limit], np.zeros(count + 1, "i")
    ranks[largest + 1] = np.arange(largest.size) + 1
    return ranks[labels]


def _excess(values: np.ndarray, body: np.ndarray, level: float | None) -> np.ndarray:
    """How far each node lies beyond the level: positive in the body, NaN where it says nothing."""
    sign = -1 if (values[body].sum() if level is None else level) < 0 else 1
    values = sign * values
    if level is None:
        # A target's level lies between its weakest cell and the strongest that it leaves out.
        weakest = values[body].min()
        left_out = scipy.ndimage.binary_dilation(body) & (values < weakest)
        excess = values - (weakest + values[left_out].max(initial=0)) / 2
    else:
        excess = values - abs(level)
    excess /= np.median(excess[body]) or 1
    outside = np.where(excess <= 0, -np.clip(-0.999 * excess, *_OUTSIDE), np.nan)
    return np.where(body, np.clip(excess, *_INSIDE), outside)


def _shell(name: str, excess: np.ndarray, nodes: Volume, origin: list[int]) -> Shell:
    """The surface on which `excess` is zero. Its first node has the indices `origin`."""
    from skimage.measure import find_contours, marching_cubes

    excess = np.pad(excess, 1, constant_values=np.nan)

    def placed(indices: np.ndarray, field: np.ndarray) -> np.ndarray:
        """Fractional indices in `field`, as rows of easting, northing and perhaps depth."""
        low, high = np.floor(indices).astype(int), np.ceil(indices).astype(int)
        on_face = np.isnan(field[tuple(low.T)] + field[tuple(high.T)])
        indices = np.where(on_face[:, None], (low + high) / 2, indices)
        columns = []
        for axis in range(-1, -1 - field.ndim, -1):
            # Faces and nodes alternate, half an index apart.
            faces, centres = nodes.edges[axis], nodes.positions[axis]
            knots = np.insert(faces, np.arange(1, faces.size), centres)
            at = 2 * (indices[:, axis] - 1 + origin[axis]) + 1
            columns.append(np.interp(at, np.arange(knots.size), knots))
        return np.column_stack(columns)

    corners, faces, _, _ = marching_cubes(np.nan_to_num(excess, nan=-0.9), 0)
    vertices = placed(corners, excess)
    vertices[:, 2] = (nodes.datum or 0) - vertices[:, 2]
    metres = (vertices - vertices[0]) * nodes.scales[::-1]
    enclosed = float(np.linalg.det(metres[faces]).sum()) / 6

    plan = np.fmax.reduce(excess)
    plan[scipy.ndimage.binary_fill_holes(plan > 0) & ~(plan > 0)] = 1
    rings = find_contours(np.nan_to_num(plan, nan=-1), 0, "high", "low")
    outlines = [placed(ring, plan) for ring in rings]
    return Shell(name, vertices, faces if enclosed > 0 else faces[:, ::-1], abs(enclosed), outlines)
