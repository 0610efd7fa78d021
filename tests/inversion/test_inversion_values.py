"""Small inversions and their targets, scored against the prisms that made the data."""

import numpy as np
import pytest
from scenes import Scene
from scores import hold

from xmagfilt.inversion.misfit import white_noise
from xmagfilt.inversion.tiling import blend_tiles
from xmagfilt.synthetic import hills_scene

PRISMS = np.array([[150.0, 300, 180, 330, -190, -60], [480, 560, 380, 560, -220, -90]])
MODEL = Scene(25.0 * np.arange(30), 25.0 * np.arange(28), PRISMS, np.array([2.0, 3.0]), 341)
#: The magnetization of 1 SI in 50,000 nT, in A/m.
INDUCED = 5e-5 / (4e-7 * np.pi)


def hold_targets(name, volume, rel):
    table = volume.magfilt.targets()[:2].sort_values("easting")
    centres = PRISMS.reshape(2, 3, 2).mean(axis=2)
    off = np.linalg.norm(table[["easting", "northing", "elevation"]] - centres, axis=1)
    means = table[["top", "bottom", "length", "width", "volume", "strength"]].mean()
    hold(f"{name}, targets", rel, off=off.mean(), **means)
    assert off.max() < 70


@pytest.mark.parametrize(
    ("name", "noise", "options"),
    [
        ("compact", 0.02, {}),
        ("smooth", 0, {"shape": "smooth"}),
        ("remanent", 0.02, {"remanent": True}),
    ],
)
def test_two_prisms(name, noise, options):
    grid = MODEL.field(55, 15, noise=noise).assign_coords(upward=0.0, ground=-20.0)
    grid[3, 20] += 0.3 * grid.std() * bool(noise)
    grid[20:24, 4:8] = np.nan
    model = grid.magfilt.invert(None, 55, 15, intensity=5e4, **options)
    moment = (model * model.thickness).sum() * 25**2 * (1 if name == "remanent" else INDUCED)
    share = float(moment) / (np.diff(PRISMS.reshape(2, 3, 2)).prod(axis=1)[:, 0] @ MODEL.strength)
    fit = {key: model.attrs[key] for key in ("misfit", "noise")}
    hold(f"invert {name}", 2e-3, moment=share, peak=float(model.max()), **fit)
    hold_targets(f"invert {name}", model, 2e-3)
    assert 0.6 < share < 2


def test_gravity_over_hills():
    scene = hills_scene(343, gravity=True)
    grid = scene.grid(40, 0.01).magfilt.with_ground(clearance=2)
    model = grid.magfilt.invert()
    mass = float((model * model.thickness).sum()) * 40**2
    share = (
        mass
        / (np.diff(scene.prisms.reshape(8, 3, 2)).prod(axis=1)[:, 0] @ scene.magnetization)
        / 300
    )
    table = model.magfilt.targets()
    means = table[["top", "bottom", "volume", "strength"]].mean()
    hold(
        "invert hills", 2e-3, mass=share, misfit=model.attrs["misfit"], targets=len(table), **means
    )
    assert 0.6 < share < 1.5


@pytest.mark.parametrize("window", [None, 300.0])
def test_two_prisms_in_an_image(window):
    grid = MODEL.field(55, 15, noise=0.02)
    volume = grid.magfilt.correlation_volume(np.arange(20, 300, 20), 55, 15, window=window)
    hold_targets(f"image {window}", volume, 1e-5)


def test_white_noise_is_measured_beside_a_smooth_field():
    noise = np.random.default_rng(342).normal(0, 3, (300, 300))
    assert white_noise(noise + np.arange(300.0) ** 2) == pytest.approx(3, rel=0.02)


def test_two_tiles_fade_into_each_other_along_a_sine():
    columns = np.tile(np.arange(500.0), (4, 1))
    blended = blend_tiles(lambda tile: np.full((1, *tile.shape), tile[0, 0], "f4"), 1, columns)
    # The second tile begins 48 cells before the middle, and takes over within 16 of it.
    share = (1 + np.sin(np.pi / 2 * np.clip((columns - 249.5) / 16, -1, 1))) / 2
    np.testing.assert_allclose(blended[0], (250 - 48) * share, atol=1e-3)
