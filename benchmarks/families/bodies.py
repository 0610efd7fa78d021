"""True bodies as voxel models: lenses, pipes, pods, boxes, slabs, dikes and folds.

A body is its voxels, so the field, the scores and the logs all describe the same thing. Axes are
east, north and up.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

#: A voxel's side in cells of the inversion: finer, and in no simple ratio to them.
VOXEL = 0.39
#: A body has a clear plane if its least principal axis is under this fraction of the middle one.
FLAT = 0.5
#: For each kind, the ranges of the half-axes in cells (along strike, down dip, and across), and
#: of the dip in degrees. On cells of 25 m, a lens has 180–300, 130–220 and 25–50 m.
SHAPES = {
    "lens": [(7.2, 12), (5.2, 8.8), (1, 2), (35, 75)],
    "pipe": [(1.8, 2.8), (7, 11), (1.8, 2.8), (50, 80)],
    "pod": [(2.4, 3.8), (2.4, 3.8), (2.4, 3.8), (0, 90)],
    "box": [(2, 7), (2, 7), (2, 5), (90, 90)],
    "slab": [(8, 16), (7, 12), (1, 4), (0, 0)],
    "dike": [(8, 18), (5, 9), (0.3, 0.8), (30, 90)],
    "fold": [(7, 12), (6, 10), (0.7, 1.3), (0, 25)],
}


@dataclass(frozen=True, eq=False)
class Voxels:
    """A physical property on a lattice of cubes, and zero outside it."""

    values: np.ndarray  #: in SI or kg/m³, along east, north and up
    corner: np.ndarray  #: the lattice's least easting, northing and elevation
    step: float  #: a cube's side

    def value(self, east, north, up):
        """The property at any points."""
        points = np.stack(np.broadcast_arrays(east, north, up), axis=-1)
        index = np.floor((points - self.corner) / self.step).astype(int)
        within = ((index >= 0) & (index < self.values.shape)).all(axis=-1)
        found = self.values[tuple(np.moveaxis(index * within[..., None], -1, 0))]
        return np.where(within, found, 0.0)


@dataclass(frozen=True, eq=False)
class Body(Voxels):
    """One connected body. Its lattice is cropped to it."""

    kind: str

    def inside(self, east, north, up):
        return self.value(east, north, up) != 0

    @cached_property
    def points(self):
        """The centres of the body's voxels, one to a row."""
        return self.corner + (np.argwhere(self.values) + 0.5) * self.step

    @cached_property
    def footprint(self):
        """The easting and northing of each column of voxels."""
        return self.corner[:2] + (np.argwhere(self.values.any(axis=2)) + 0.5) * self.step

    @property
    def centre(self):
        return self.points.mean(axis=0)

    @property
    def top(self):
        return self.bottom + self.values.shape[2] * self.step

    @property
    def bottom(self):
        return float(self.corner[2])

    @property
    def volume(self):
        return len(self.points) * self.step**3

    @property
    def strength(self):
        """The mean susceptibility or density contrast."""
        return float(self.values[self.values != 0].mean())

    @property
    def mass(self):
        """The excess mass in kg, if the property is a density contrast."""
        return self.strength * self.volume

    @cached_property
    def normal(self):
        """The upward unit normal of the body's plane, or NaN if it has no clear one."""
        normal, flatness = plane(self.points)
        return normal if flatness < FLAT else np.full(3, np.nan)

    @property
    def dip(self):
        return float(np.degrees(np.arccos(self.normal[2].clip(max=1))))

    @property
    def dip_direction(self):
        return float(np.degrees(np.arctan2(*self.normal[:2])) % 360)


def plane(points):
    """The least principal axis of points, pointing up, and its length over the middle one's."""
    moments, axes = np.linalg.eigh(np.cov(points.T, bias=True))
    flatness = np.sqrt(abs(moments[0]) / moments[1]) if moments[1] > 0 else 1.0
    return axes[:, 0] * np.copysign(1, axes[2, 0]), flatness


def shape(random, kind, size=1.0):
    """A random body as an array of voxels, with a mean value of 1 inside it.

    `size` scales the half-axes of `SHAPES`, except for the thickness of a thin sheet.
    """
    *half, dip = random.uniform(*np.transpose(SHAPES[kind]))
    half = np.array(half) * [size, size, 1 if kind in ("lens", "dike", "fold") else size] / VOXEL
    dip, azimuth = np.radians(dip), random.uniform(0, 2 * np.pi)
    strike = np.array([np.cos(azimuth), -np.sin(azimuth), 0])
    down_dip = np.array([*np.cos(dip) * np.array([np.sin(azimuth), np.cos(azimuth)]), -np.sin(dip)])
    axes = np.array([strike, down_dip, np.cross(strike, down_dip)])

    # Lenses and folds are bent across their plane by a cosine of this amplitude.
    bend = {"lens": 0.08 * half[0], "fold": 0.4 * half[1]}.get(kind, 0) * random.uniform(0.6, 1.2)
    reach = np.ceil(1.15 * np.add(half, [0, 0, bend]) @ abs(axes))
    lattice = np.ix_(*(np.arange(-each, each) + 0.5 for each in reach))
    along, down, across = (sum(map(np.multiply, axis, lattice)) for axis in axes)
    waves = np.pi * (down / half[1] * 1.2 if kind == "fold" else along / half[0])
    across = across - bend * np.cos(waves + random.uniform(0, 2 * np.pi))
    local = np.array([along / half[0], down / half[1], across / half[2]])

    if kind in ("lens", "pipe", "pod"):
        ragged = 1 + 0.15 * _smooth_noise(random, along.shape, 3).clip(-2, 2)
        inside = np.linalg.norm(local, axis=0) < ragged
    else:
        inside = abs(local).max(axis=0) < 1
    labels, _ = ndimage.label(inside, np.ones((3, 3, 3)))
    inside = labels == np.bincount(labels[inside]).argmax()
    values = inside.astype(float)
    if kind not in ("box", "slab"):  # erode the top 8 % flat, and vary the value by a third
        values[:, :, int(np.quantile(np.nonzero(inside)[2], 0.92)) + 1 :] = 0
        values *= np.exp(0.3 * _smooth_noise(random, inside.shape, 4))
    values = values[ndimage.find_objects((values > 0).astype(int))[0]]
    return values / values[values > 0].mean()


def bury(values, kind, place, cover, ground, spacing):
    """The body of these voxels, centred under `place` and `cover` metres down at its shallowest."""
    step = VOXEL * spacing
    offsets = np.add(np.argwhere(values), [0.5, 0.5, 1]) * step
    corner = place - offsets[:, :2].mean(axis=0)
    bottom = (ground(*(corner + offsets[:, :2]).T) - offsets[:, 2]).min() - cover
    return Body(values, np.array([*corner, bottom]), step, kind)


def _smooth_noise(random, shape, width):
    """Gaussian noise of unit variance, correlated over `width` voxels."""
    noise = ndimage.gaussian_filter(random.standard_normal(shape), width, mode="wrap", truncate=3)
    return noise / noise.std()
