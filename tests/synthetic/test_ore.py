"""The ore scene is what its description says."""

import harmonica
import numpy as np
import pytest

from xmagfilt.synthetic.ore import ore_scene

DEPTHS = np.arange(12.5, 800, 25)


def test_the_cells_inside_the_bodies_give_the_anomaly():
    scene = ore_scene(3, "gravity", noise=0)
    coarse = scene.grid[::8, ::8]
    east, north = np.meshgrid(coarse.easting, coarse.northing)
    for index, body in enumerate(scene.bodies):
        z, y, x = np.nonzero(scene.inside(index, DEPTHS))
        assert len(set(zip(y // 40, x // 40, strict=True))) == 1
        volume = np.prod(np.diff(body._prisms)[:, ::2], axis=1).sum()
        assert z.size * 25**3 == pytest.approx(volume, rel=0.3)
        masses = np.full(z.size, body.density * volume / z.size)
        cells = 12.5 + 25 * x, 12.5 + 25 * y, -DEPTHS[z]
        coarse = coarse - harmonica.point_gravity(
            (east, north, 30 + 0 * east), cells, masses, "g_z"
        )
    assert abs(coarse).max() < 0.1 * scene.grid.max()


def test_the_kinds_share_their_bodies():
    plain, regional, hills = (ore_scene(2, kind) for kind in ("plain", "regional", "hills"))
    assert plain.noise == regional.noise == pytest.approx(0.01 * plain.grid.values.std(), rel=0.01)
    assert [body.easting for body in plain.bodies] == [body.easting for body in hills.bodies]
    assert 200 < np.median(regional.grid - plain.grid) < 400
    assert np.ptp(hills.grid.ground.values) == pytest.approx(120)
    np.testing.assert_allclose(hills.grid.upward - hills.grid.ground, 30)
    assert all(body.direction for body in ore_scene(2, "remanent").bodies)
