"""Small inversions and their targets, scored against the prisms that made the data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scenes import Scene, scene
from scores import hold

from xmagfilt.core.statistics import white_noise
from xmagfilt.inversion.tiling import blend_tiles
from xmagfilt.synthetic import hills_scene

PRISMS = np.array([[150.0, 300, 180, 330, -190, -60], [480, 560, 380, 560, -220, -90]])
MODEL = Scene(25.0 * np.arange(30), 25.0 * np.arange(28), PRISMS, np.array([2.0, 3.0]), 341)
#: The magnetization of 1 SI in 50,000 nT, in A/m.
INDUCED = 5e-5 / (4e-7 * np.pi)
#: An inversion iterates in single precision, so processors and libraries differ by up to 0.5 %.
#: The misfit of data without noise is a small remainder, and differs by 6 %.
ROUNDING, MISFIT_ROUNDING = 0.02, 0.2


def hold_model(name, model, **figures):
    hold(name, ROUNDING, noise=model.attrs["noise"], **figures)
    hold(f"{name}, misfit", MISFIT_ROUNDING, misfit=model.attrs["misfit"])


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
    hold_model(f"invert {name}", model, moment=share, peak=float(model.max()))
    hold_targets(f"invert {name}", model, ROUNDING)
    assert 0.6 < share < 2


def test_gravity_over_hills():
    hills = hills_scene(343, gravity=True)
    grid = hills.grid(40, 0.01).magfilt.with_ground(clearance=2)
    model = grid.magfilt.invert()
    mass = float((model * model.thickness).sum()) * 40**2
    share = (
        mass
        / (np.diff(hills.prisms.reshape(8, 3, 2)).prod(axis=1)[:, 0] @ hills.magnetization)
        / 300
    )
    table = model.magfilt.targets()
    means = table[["top", "bottom", "volume", "strength"]].mean()
    hold_model("invert hills", model, mass=share, targets=len(table), **means)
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


@pytest.mark.filterwarnings("ignore::xmagfilt.MagfiltWarning")
@pytest.mark.parametrize("seed", range(6))
def test_crowded_ground_in_each_kind_of_data(seed):
    """Sources beyond the border too, under a level or sloping sensor, with and without noise."""
    random = np.random.default_rng([344, seed])
    model = scene("crossing", 410 + seed, (36, 42), random.uniform(50, 110, 2))
    upward = 10 + 0.03 * model.points()[0] if seed % 3 == 1 else 10.0
    grid = model.gravity(height=upward) if seed % 2 else model.field(-40, 25, height=upward)
    grid = grid if seed % 2 else grid.magfilt.with_field(-40, 25, intensity=5e4)
    grid = grid.assign_coords(upward=(grid.dims[: np.ndim(upward)], upward), ground=0.0)
    grid = grid.magfilt.vertical_derivative() if seed in (2, 3) else grid
    grid += grid.values.std() * random.normal(0, 0.02 * (seed > 1), grid.shape)
    grid[:8, : 4 * seed] = np.nan
    found = grid.magfilt.invert()
    hold_model(f"crowded {seed}", found, mean=float(abs(found).mean()), layers=found.depth.size)
    assert found.attrs["misfit"] < 0.15 * grid.std()


@pytest.mark.filterwarnings("ignore::xmagfilt.MagfiltWarning")
def test_the_targets_in_many_images():
    tables, offs = [], []
    for seed in range(16):
        random = np.random.default_rng([345, seed])
        model = scene("contained", 420 + seed, (40, 46), random.uniform(70, 120, 2))
        model.strength *= random.choice([-0.5, 0.2, 1, 1], 12)
        grid = model.field(65, -10, noise=10 ** random.uniform(-2.5, 0))
        grid[25:29, : 2 * seed] = np.nan
        window = ("auto", None)[seed % 2]
        image = grid.magfilt.correlation_volume(np.arange(60, 900, 60), 65, -10, window=window)
        tables.append(table := image.magfilt.targets())
        west, east, south, north = model.prisms.T[:4, :, None]
        x, y = table.easting.values, table.northing.values
        offs.extend(np.hypot(x - x.clip(west, east), y - y.clip(south, north)).min(axis=0))
    hold_rows("varied images", tables)
    assert np.median(offs) < 50


def test_the_targets_among_many_blobs():
    """Bodies of any size, strength and sign, which touch and overlap."""
    axes = {"depth": 10 + 20.0 * np.arange(14), "northing": 20.0 * np.arange(44)}
    axes["easting"] = 25.0 * np.arange(40)
    places, tables, offs = np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1), [], []
    for seed in range(24):
        random = np.random.default_rng([346, seed])
        centres = random.uniform(0, (260, 860, 975), (14, 3))
        values = sum(
            size * np.exp(-(((places - centre) @ random.normal(0, 0.025, (3, 3))) ** 2).sum(-1))
            for centre, size in zip(centres, random.lognormal(-3, 1.6, 14), strict=True)
        )
        kind = ("susceptibility", "magnetization", "density")[seed % 3]
        attrs = {"kind": kind, "inclination": 40, "declination": 20, "order": seed % 2}
        attrs |= {"line_spacing": 20 + 8 * seed, "line_azimuth": 7 * seed}
        volume = xr.DataArray(np.where(values > 1e-4, values, 0), axes, tuple(axes), kind)
        volume = volume.assign_coords(datum=0.0, upward=5.0 * seed)
        volume[:, :5, :seed] = np.nan
        volume.attrs = {f"magfilt_{name}": value for name, value in attrs.items()}
        tables.append(table := volume.magfilt.targets())
        found = table[["elevation", "northing", "easting"]].values * [-1, 1, 1]
        offs.extend(np.linalg.norm(found[:, None] - centres, axis=-1).min(axis=1))
    hold_rows("varied blobs", tables)
    assert np.median(offs) < 25


def hold_rows(name, tables):
    rows = pd.concat(tables)
    order = np.mean(rows.index * rows.top)
    doubts = rows.pop("doubtful").str.len().sum()
    hold(name, 1e-4, rows=len(rows), order=order, doubts=doubts, **rows.mean())
