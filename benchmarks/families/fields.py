"""The true fields of bodies and of the host rock, made without the package's own operator.

A body is a sum of Harmonica's dipoles or point masses. A cube differs from a point only by the
fourth power of its side over the distance. Vectors are east, north and up.
"""

import harmonica
import numpy as np
from scipy import fft, interpolate, ndimage
from scipy.constants import G, mu_0
from scipy.sparse.linalg import LinearOperator, gmres
from scipy.spatial import KDTree

from .bodies import Voxels

#: Voxels are merged into cubes that are at least this many of their sides from every station.
MERGE_DISTANCE = 8
#: The host has a von Kármán spectrum. Its amplitude falls as the wavenumber to the power
#: `HOST_SLOPE` (a Hurst exponent of 0.25), at wavelengths under `HOST_SCALE` of its voxels. On
#: cells of 25 m, a host of 0.001 SI then causes about 6 nT rms at 30 m above the ground.
HOST_SLOPE, HOST_SCALE = 1.75, 32


def gravity(body, stations):
    """The body's downward attraction in mGal. `stations` has rows of east, north and up."""
    sources, masses = _merged(body, body.values[body.values != 0][None], stations)
    return harmonica.point_gravity(tuple(stations), sources, masses[0], "g_z", parallel=False)


def magnetic(body, magnetization, stations):
    """The field vector in nT, from three rows of magnetization in A/m with a column a voxel."""
    return dipoles(*_merged(body, magnetization, stations), stations)


def dipoles(sources, moments, stations):
    """The field vector in nT of dipoles, whose moments are in A m²."""
    arguments = tuple(stations), tuple(sources), tuple(moments)
    return np.array(harmonica.dipole_magnetic(*arguments, "b", parallel=False))


def _merged(body, densities, stations):
    """Point sources and their strengths, with distant voxels merged as in an octree."""
    index, tree = np.argwhere(body.values), KDTree(stations.T)
    group = np.arange(len(index))
    for side in (2, 4):
        shape = np.array(body.values.shape) // side + 1
        cubes, cube = np.unique(np.ravel_multi_index((index // side).T, shape), return_inverse=True)
        centres = (np.transpose(np.unravel_index(cubes, shape)) + 0.5) * side * body.step
        far = tree.query(body.corner + centres)[0] > MERGE_DISTANCE * side * body.step
        group = np.where(far[cube], group.max() + 1 + cube, group)
    group = np.unique(group, return_inverse=True)[1]
    weights = np.linalg.norm(densities, axis=0)
    sources = [np.bincount(group, weights * x) / np.bincount(group, weights) for x in body.points.T]
    return tuple(sources), [np.bincount(group, row) * body.step**3 for row in densities]


def inducing(field):
    """The main field, given in nT, as H in A/m."""
    return np.asarray(field) * 1e-9 / mu_0


def demagnetized(susceptibility, applied):
    """The magnetization with self-demagnetization: three rows, and a column for each voxel.

    Solves M = χ (H₀ + N ∗ M) by GMRES, where N is the field of one cube at the centres of the
    others, and the convolution is a zero-padded FFT. `applied` is H₀ in A/m.
    """
    inside = susceptibility != 0
    chi, where = susceptibility[inside], np.nonzero(inside)
    padded = [fft.next_fast_len(2 * size - 1, real=True) for size in inside.shape]
    tensor = _cube_spectra(padded)

    def apply(flat):
        volume = np.zeros((3, *padded), np.float32)
        volume[:, *where] = flat.reshape(3, -1)
        spectra = fft.rfftn(volume, axes=(1, 2, 3))
        field = [fft.irfftn(sum(map(np.multiply, row, spectra)), padded)[where] for row in tensor]
        return flat - (chi * np.array(field)).ravel()

    system = LinearOperator((3 * chi.size,) * 2, apply, dtype=float)
    solution, failed = gmres(system, np.outer(applied, chi).ravel(), rtol=1e-3, restart=50)
    assert not failed
    return solution.reshape(3, -1)


def _cube_spectra(shape):
    """The 3 × 3 spectra of H around a cube of unit magnetization. Its own term is −1/3."""
    corners = np.ix_(*(np.arange(size + 1) - size // 2 - 0.5 for size in shape))
    distance = np.sqrt(sum(each**2 for each in corners))

    def spectrum(primitive):
        kernel = np.diff(np.diff(np.diff(primitive, axis=0), axis=1), axis=2) / (4 * np.pi)
        return fft.rfftn(fft.ifftshift(kernel.astype(np.float32)))

    tensor = [[None] * 3 for _ in range(3)]
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        x, y, z = corners[i], corners[j], corners[k]
        tensor[i][i] = spectrum(-np.arctan(y * z / (x * distance)))
        tensor[i][j] = tensor[j][i] = spectrum(np.arcsinh(z / np.hypot(x, y)))
    return tensor


def host(random, stations, side, spacing, surface, field=None):
    """A log-normal fractal host with a median of 1, and its anomaly at the stations.

    It is 20 level layers, each 0.8 cells thick, that begin one layer under the elevation
    `surface`. It repeats at over twice the survey's `side`, so it has no edge. `field` is the main
    field in nT. Without one the host is a density contrast, with a mean of zero.
    """
    step, shape = 0.8 * spacing, (256, 256, 20)
    waves = np.ix_(fft.fftfreq(shape[0]), fft.fftfreq(shape[1]), fft.rfftfreq(2 * shape[2]))
    k = np.sqrt(sum(each**2 for each in waves) + HOST_SCALE**-2)
    k[0, 0] = np.inf  # every layer has the same mean
    white = random.standard_normal((*shape[:2], 2 * shape[2]), np.float32)
    rough = fft.irfftn(fft.rfftn(white) * (k**-HOST_SLOPE).astype(np.float32))[..., : shape[2]]
    values = np.exp(0.7 * rough / rough.std())
    if field is None:
        values -= values.mean()
    corner = np.array([*random.uniform(-3, -2, 2) * step, surface - (shape[2] + 1) * step])
    voxels = Voxels(values, corner, step)
    kept = int(side / step) + 6
    return Voxels(values[:kept, :kept].copy(), corner, step), layers(voxels, stations, field)


def layers(voxels, stations, field=None):
    """The anomaly above periodic level layers, summed in the wavenumber domain (Blakely 1995).

    It is computed on level planes, and interpolated to the stations by cubic splines.
    """
    values, step = voxels.values, voxels.step
    east, north = np.ix_(fft.fftfreq(values.shape[0], step), fft.rfftfreq(values.shape[1], step))
    east, north = 2 * np.pi * east, 2 * np.pi * north
    k = np.hypot(east, north)
    k[0, 0] = 1e-12
    at_top = 0
    for layer in np.moveaxis(fft.rfft2(values, axes=(0, 1)), 2, 0):
        at_top = at_top * np.exp(-k * step) - layer * np.expm1(-k * step)
    if field is None:
        at_top *= 2 * np.pi * G * 1e5 / k
    else:
        theta = 1j * (field[0] * east + field[1] * north) / k - field[2]
        at_top *= theta**2 / (2 * np.linalg.norm(field))
    at_top[0, 0] = 0

    heights = stations[2] - voxels.corner[2] - values.shape[2] * step
    levels = np.geomspace(0.99 * heights.min(), 1.01 * heights.max(), 8)
    index = (stations[:2] - voxels.corner[:2, None]) / step - 0.5
    planes = (fft.irfft2(at_top * np.exp(-k * level), values.shape[:2]) for level in levels)
    sampled = [ndimage.map_coordinates(each, index, mode="grid-wrap") for each in planes]
    weights = interpolate.CubicSpline(levels, np.eye(len(levels)))(heights)
    return np.einsum("sl,ls->s", weights, sampled)
