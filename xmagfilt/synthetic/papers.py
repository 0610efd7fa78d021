"""The models of the five papers. What a paper leaves open is named in each docstring."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from .bodies import Body
from .model import Model


def five_bodies() -> Model:
    """The five bodies of Ansari, Fatehi and Alamdar (2012), on 5 × 5 km at 20 m.

    A prism that dips 45° west, a dike, a turned prism, a deep prism and a cylinder, all 500 m
    thick and of 0.1 SI, in 47,000 nT at inclination 50° and declination 3°.
    """
    strength = _induced(0.1, 47_000)
    bodies = [
        Body.prism((1500, 2500), (500, 1000), (100, 600), dip=135, magnetization=strength),
        Body.prism((2000, 1000), (50, 1000), (100, 600), magnetization=strength),
        Body.prism((3834, 2563), (500, 1000), (100, 600), azimuth=60, magnetization=strength),
        Body.prism((2500, 3750), (1000, 1000), (500, 1000), azimuth=90, magnetization=strength),
        Body.cylinder((3500, 1000), 500, (100, 600), magnetization=strength),
    ]
    return Model(_axis(0, 5000, 20), _axis(0, 5000, 20), bodies, 50, 3)


def dike() -> Model:
    """The dike of Ansari, Fatehi and Alamdar (2012): 20 m wide, 10 to 110 m deep, 0.02 SI.

    The paper shows it at the pole. The 47,000 nT, the 1 m cells and the 10 km length, northward
    along easting 0, are our choices.
    """
    body = Body.prism((0, 0), (20, 10_000), (10, 110), magnetization=_induced(0.02, 47_000))
    return Model(_axis(-150, 150, 1), _axis(-50, 50, 1), [body], 90, 0)


def cube() -> Model:
    """The cube of Ahmadi and others (2020), under the middle of 10 × 10 m at 1 m.

    It is 2 m on a side with its centre 2 m deep, of 0.001 SI, in 46,000 nT at inclination 50°
    and declination 4°.
    """
    body = Body.prism((5, 5), (2, 2), (1, 3), magnetization=_induced(0.001, 46_000))
    return Model(_axis(0, 10, 1), _axis(0, 10, 1), [body], 50, 4)


def two_blocks() -> Model:
    """The two blocks of Ahmadi and others (2020), on 1 × 1 km at 20 m.

    Each is 100 × 100 × 50 m with its centre 75 m deep. They are of 1 and 0.5 SI, in 50,000 nT at
    inclination 50° and declination 4°. We place them 400 m apart. The paper adds 5 % noise.
    """
    bodies = [
        Body.prism((east, 500), (100, 100), (50, 100), magnetization=_induced(si, 50_000))
        for east, si in ((300, 1.0), (700, 0.5))
    ]
    return Model(_axis(0, 1000, 20), _axis(0, 1000, 20), bodies, 50, 4)


def remanent_blocks(inclination: float = 10.0, declination: float = 50.0) -> Model:
    """The four remanent blocks of Rezaie (2021), on 1 × 1 km at 10 m, in 45,000 nT.

    The paper's angles may be swapped, so try ``remanent_blocks(50, 10)`` too. The positions, and
    the sizes of the first and last blocks, are our choices. The paper's noise is
    ``anomaly(noise=0.05, noise_of="reading")``.
    """
    blocks = [
        ((225, 725), (150, 150), (10, 110), (40, 23), 0.1),
        ((725, 755), (50, 110), (10, 60), (-40, -45), 0.3),
        ((650, 300), (200, 200), (50, 150), (-50, 0), 0.2),
        ((250, 250), (100, 100), (20, 120), (20, 40), 0.1),
    ]
    bodies = [
        Body.prism(centre, size, depths, magnetization=_induced(si, 45_000), direction=angles)
        for centre, size, depths, angles, si in blocks
    ]
    return Model(_axis(0, 1000, 10), _axis(0, 1000, 10), bodies, inclination, declination)


def five_spheres() -> Model:
    """The five spheres of Emami (2014): a gravity model on 50 × 30 km at 500 m."""
    spheres = [
        ((-10_000, 7_000), 800, 1000, -200),
        ((11_000, 10_000), 500, 2000, 200),
        ((-15_000, -5_000), 500, 2500, 200),
        ((0, 0), 900, 3000, 500),
        ((15_000, -5_000), 500, 2000, -500),
    ]
    bodies = [
        Body.sphere(centre, radius, depth, density=contrast)
        for centre, radius, depth, contrast in spheres
    ]
    return Model(_axis(-25_000, 25_000, 500), _axis(-15_000, 15_000, 500), bodies)


def two_prisms() -> Model:
    """The two prisms of Alamdar and Madanchi (2015), at inclination 30° and declination 10°.

    One is 100 × 25 × 15 m at 1 A/m with remanence, the other 50 × 50 × 10 m at 1.1 A/m. The
    positions, the tops at 10 m, the remanent direction (45°, −15°) and the grid of 400 × 300 m at
    2.5 m are our choices.
    """
    bodies = [
        Body.prism((130, 150), (25, 100), (10, 25), magnetization=1.0, direction=(45, -15)),
        Body.prism((270, 150), (50, 50), (10, 20), magnetization=1.1),
    ]
    return Model(_axis(0, 400, 2.5), _axis(0, 300, 2.5), bodies, 30, 10)


def varying_field(seed: int = 0) -> Model:
    """Twenty-five random prisms under a field whose direction varies, for `differential_rtp`.

    The grid has 300 cells of 1 km northward and 260 eastward. Inclination rises from 30° by 30°
    northward and 3° eastward, and declination runs from −8° to 8° eastward: `Model.inclination`
    and `Model.declination` are grids. Each prism is magnetized along the field at its centre.
    """
    random = np.random.default_rng(seed)
    easting, northing = _axis(0, 259_000, 1000), _axis(0, 299_000, 1000)
    bodies = []
    for _ in range(25):
        east, north = random.uniform(0.15, 0.85, 2) * (easting[-1], northing[-1])
        (wide, long), top = random.uniform(4000, 12_000, 2), random.uniform(3000, 6000)
        strength = random.uniform(0.5, 2)
        bodies.append(
            Body.prism((east, north), (wide, long), (top, top + 4000), magnetization=strength)
        )
    x, y = np.meshgrid(easting / easting[-1], northing / northing[-1])
    coords = {"northing": northing, "easting": easting}
    inclination, declination = (
        xr.DataArray(angles, coords, tuple(coords), name, {"units": "degrees"})
        for name, angles in (("inclination", 30 + 30 * y + 3 * x), ("declination", 16 * x - 8))
    )
    return Model(easting, northing, bodies, inclination, declination)


def _axis(first: float, last: float, step: float) -> np.ndarray:
    return first + step * np.arange(round((last - first) / step) + 1, dtype=float)


def _induced(susceptibility: float, intensity: float) -> float:
    """The magnetization in A/m that a field in nT induces, without self-demagnetization."""
    return susceptibility * intensity / (400 * math.pi)
