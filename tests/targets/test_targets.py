"""Targets in volumes whose bodies are known, ranked against Harmonica's fields."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from scenes import scene
from scipy import ndimage
from targets import osborne, score

from xmagfilt import MagfiltWarning
from xmagfilt.core import Volume
from xmagfilt.core.crs import with_crs
from xmagfilt.synthetic import Body, Model, five_spheres, ore_scene
from xmagfilt.targets import cells as targets_cells
from xmagfilt.targets import image as targets_image
from xmagfilt.targets import model as targets_model
from xmagfilt.targets.site import Site
from xmagfilt.targets.table import with_intercepts

NORTH, EAST = 10 + 20.0 * np.arange(60), 12.5 + 25.0 * np.arange(64)
FACES = np.array([0, 20, 40, 60, 80, 100, 140, 200, 300, 500.0])
DEPTHS = (FACES[1:] + FACES[:-1]) / 2
#: West, east, south, north, top and bottom.
BOX, FAR = (500, 600, 400, 700, 40, 140), (1200, 1300, 800, 900, 60, 100)
COLUMNS = "easting northing elevation top bottom length width strike volume strength doubtful"


def model(*boxes, kind="susceptibility", **attrs):
    """Each box is its faces and its value. The datum is at 300 m, and the sensor 30 m above it."""
    coords = {"depth": DEPTHS, "northing": NORTH, "easting": EAST}
    volume = xr.DataArray(np.zeros((9, 60, 64)), coords, tuple(coords), kind)
    for (west, east, south, north, top, bottom), value in boxes:
        volume.loc[top:bottom, south:north, west:east] = value
    volume = volume.assign_coords(thickness=("depth", np.diff(FACES)), datum=300.0, upward=330.0)
    return volume.assign_attrs({f"magfilt_{k}": v for k, v in (attrs | {"kind": kind}).items()})


def true_field(box, kind, value, angles=(), height=30):
    west, east, south, north, *depths = box
    centre, size = ((west + east) / 2, (south + north) / 2), (east - west, north - south)
    amperes = value * (40_000 / (400 * np.pi) if kind == "susceptibility" else 1)
    body = Body.prism(centre, size, depths, magnetization=amperes, density=value)
    return Model(EAST, NORTH, [body], *angles).anomaly(height=height)


def test_a_box_gives_its_own_measures():
    volume = with_crs(model((BOX, 0.2)), 32754)
    table = volume.magfilt.targets()
    assert " ".join(table.columns) == COLUMNS
    expected = [550, 550, 210, 70, 170, 300, 100, 0, 3e6, 0.2, ""]
    assert table.values.tolist() == [pytest.approx(expected)]
    assert pyproj.CRS(table.attrs["crs"]).to_epsg() == 32754
    assert table.attrs["depth_from"] == "sensor"
    assert "below the sensor" in repr(table)


def test_depths_count_from_the_ground_at_that_place():
    volume = model((BOX, 0.2))
    ground = 295 - 0.2 * abs(volume.northing - 550) + 0 * volume.easting
    volume = volume.assign_coords(ground=ground.where(ground.easting < 1000))
    volume = volume.where(300 - volume.depth < ground)
    table = volume.magfilt.targets()
    assert table[["elevation", "top", "bottom"]].values.tolist() == [pytest.approx([210, 35, 135])]
    assert (table.attrs["depth_from"], table.doubtful[0]) == ("ground", "")
    # Where the centre lies under a valley, the top is the least cover.
    valley = volume.assign_coords(ground=ground.copy(data=ground * 0 + 250))
    assert valley.magfilt.targets().top.tolist() == [0]


def test_the_datum_may_come_from_the_elevations_or_be_missing():
    volume = model((BOX, 0.2)).assign_coords(elevation=("depth", 300 - DEPTHS)).drop_vars("datum")
    assert volume[::-1].magfilt.targets().elevation.tolist() == [pytest.approx(210)]
    with pytest.raises(ValueError, match="no datum"):
        volume.drop_vars("elevation").magfilt.targets()
    table = volume.drop_vars("upward").magfilt.targets()
    assert (table.attrs["depth_from"], table.top[0]) == ("datum", 40)


def test_a_dipping_sheet_has_its_strike_and_its_level_width():
    volume = model()
    turn = (volume.northing - 600 + 1j * (volume.easting - 800)) * np.exp(-1j * np.radians(60))
    sheet = (abs(turn.real) < 300) & (abs(turn.imag - 2 * volume.depth + 100) < 50)
    (row,) = volume.where(~sheet | (volume.depth > 200), 1).magfilt.targets().itertuples()
    assert (row.length, row.width, row.strike) == pytest.approx((600, 100, 60), rel=0.06)


def test_the_row_of_a_ring_lies_in_the_ring():
    volume = model(((400, 800, 400, 800, 40, 100), 1), ((475, 725, 460, 740, 40, 100), 0))
    (row,) = volume.magfilt.targets().itertuples()
    assert volume.sel(easting=row.easting, northing=row.northing, depth=300 - row.elevation) == 1


@pytest.mark.parametrize(
    ("kind", "angles", "order"),
    [("susceptibility", (35, 20), 0), ("magnetization", (90, 0), 1), ("density", (), 0)],
)
def test_a_bodys_anomaly_is_harmonicas(kind, angles, order):
    record = dict(zip(("inclination", "declination"), angles, strict=False))
    volume = model((BOX, 2), kind=kind, intensity=40_000, order=order, height=20, **record)
    ((site, cells),) = Site.read([Volume.of(volume, "")], False)
    ((body, window, anomaly),) = targets_model._ranked(site, cells, kind, 0)
    truth = true_field(BOX, kind, 2, angles, 50).values
    if order:
        truth = truth - true_field(BOX, kind, 2, angles, 51).values
    np.testing.assert_allclose(anomaly, truth[window], atol=0.03 * abs(truth).max())
    assert body.size == pytest.approx(np.linalg.norm(truth), rel=0.04)


@pytest.mark.parametrize(("kind", "angles"), [("magnetization", (90, 0)), ("density", ())])
@pytest.mark.parametrize("share", [0.9, 1.1])
def test_the_larger_anomaly_comes_first(kind, angles, share):
    small, large = (1200, 1225, 800, 820, 60, 80), (400, 600, 400, 600, 200, 300)
    sizes = [np.linalg.norm(true_field(box, kind, 1, angles)) for box in (small, large)]
    value = -share * sizes[1] / sizes[0]
    table = model((small, value), (large, 1), kind=kind).magfilt.targets()
    assert table.strength.tolist() == pytest.approx([1, value][:: 1 if share < 1 else -1])


@pytest.mark.parametrize(("bridge", "count"), [(0.45, 2), (0.65, 1)])
def test_peaks_without_a_clear_low_between_them_are_one_body(bridge, count):
    link, second = (600, 750, 500, 520, 60, 80), (750, 850, 400, 700, 40, 140)
    assert len(model((BOX, 1.2), (link, bridge), (second, 1)).magfilt.targets()) == count


@pytest.mark.parametrize(("rim", "width"), [(0.95, 100), (1.05, 150)])
def test_a_body_ends_at_half_of_its_core_whatever_one_cell_holds(rim, width):
    volume = model(((475, 625, 400, 700, 40, 140), rim), (BOX, 2))
    volume[3, 27, 22] = 3.5
    assert volume.magfilt.targets().width.tolist() == [pytest.approx(width)]


def test_a_weaker_body_that_touches_a_strong_one_has_its_own_row():
    bridge, weaker = (600, 800, 500, 600, 40, 100), (800, 1100, 400, 700, 40, 140)
    table = model((bridge, 0.05), (BOX, 0.2), (weaker, 0.07)).magfilt.targets()
    assert table.strength.tolist() == pytest.approx([0.2, 0.07], abs=0.003)
    assert table.easting.tolist() == pytest.approx([550, 950], abs=25)


def test_touching_bodies_of_opposite_sign_stay_apart():
    volume = model((BOX, 300), ((600, 700, 400, 700, 40, 140), -200), kind="density")
    assert volume.magfilt.targets().strength.tolist() == pytest.approx([300, -200])
    foreign = volume.drop_attrs().assign_attrs(units="kg/m3")
    pd.testing.assert_frame_equal(foreign.magfilt.targets(), volume.magfilt.targets())


def test_faint_bodies_specks_and_noise_are_left_out():
    sizes = [np.linalg.norm(true_field(box, "magnetization", 1, (90, 0))) for box in (BOX, FAR)]

    def count(*boxes, **coords):
        return len(model(*boxes, kind="magnetization").assign_coords(coords).magfilt.targets())

    least = 0.01 * sizes[0] / sizes[1]
    assert [count((BOX, 1), (FAR, share * least)) for share in (0.9, 1.1)] == [1, 2]
    speck = (525, 550, 540, 560, 0, 20)
    assert [count((BOX, 1), (speck, value)) for value in (0.2, 2)] == [1, 2]
    noise = [((), share * sizes[1] / 5.5e3, {"units": "uT"}) for share in (1.1, 0.9)]
    assert [count((FAR, 1), noise=each) for each in noise] == [0, 1]
    assert model().magfilt.targets().shape == (0, 11)


def test_the_list_is_short():
    boxes = [
        ((x, x + 25, y, y + 20, 0, 20), 1)
        for x in range(100, 1500, 250)
        for y in range(100, 1100, 200)
    ]
    volume = model(*boxes)
    assert [len(volume.magfilt.targets(**o)) for o in ({}, {"limit": 3}, {"limit": 99})] == [
        20,
        3,
        30,
    ]


@pytest.mark.parametrize(
    ("box", "record", "reason"),
    [
        ((25, 200, 400, 700, 40, 140), {}, "at the border"),
        ((50, 200, 400, 700, 40, 140), {}, ""),
        ((500, 600, 900, 1120, 200, 300), {}, "at the border"),
        ((500, 600, 900, 1080, 200, 300), {}, ""),
        ((500, 600, 400, 700, 140, 500), {}, "at the bottom"),
        ((500, 600, 0, 700, 140, 500), {}, "at the border, at the bottom"),
        (BOX, {"line_spacing": 120, "line_azimuth": 0}, "on one line"),
        (BOX, {"line_spacing": 120}, "on one line"),
        (BOX, {"line_spacing": 110, "line_azimuth": 0}, ""),
        (BOX, {"line_spacing": 120, "line_azimuth": 90}, ""),
        (BOX, {"line_spacing": 90, "line_azimuth": 8}, "along the lines"),
        (BOX, {"line_spacing": 90, "line_azimuth": 172}, "along the lines"),
        (BOX, {"line_spacing": 90, "line_azimuth": 12}, ""),
        (BOX, {"line_spacing": 60, "line_azimuth": 0}, ""),
    ],
)
def test_doubtful_gives_the_reason(box, record, reason):
    assert model((box, 1), **record).magfilt.targets().doubtful.tolist() == [reason]


@pytest.mark.parametrize(
    ("misfit", "noise", "reason"), [(12, 5, "poor fit"), (12, 7, ""), (8, 1, "")]
)
def test_every_row_of_a_model_that_misses_its_data_is_doubtful(misfit, noise, reason):
    """The data vary by 100 nT about a steep plane."""
    volume = model((BOX, 1), (FAR, 1))
    observed = 141 * np.sin(volume.easting / 30) + 3 * volume.northing
    volume = volume.assign_coords(observed=observed.T, misfit=misfit, noise=noise)
    for each in volume, volume.chunk(northing=25):
        assert each.magfilt.targets().doubtful.tolist() == [reason] * 2


def test_a_small_strong_body_stands_out_from_the_large_faint_one_that_it_touches():
    ore, pluton = (700, 775, 560, 620, 20, 100), (400, 1100, 300, 900, 140, 500)
    neck = (700, 775, 560, 620, 100, 140)
    table = model((ore, 0.1), (neck, 0.005), (pluton, 0.008)).magfilt.targets()
    found = table.sort_values("top")[["easting", "northing", "bottom", "strength"]]
    assert found.values.tolist() == [
        pytest.approx([737.5, 590, 130, 0.1]),
        pytest.approx([750, 600, 530, 0.008], 0.01),
    ]


def test_a_hole_at_the_centre_of_a_dipping_body_enters_it_below_its_top():
    steps = [((500 + 50 * i, 625 + 50 * i, 400, 700, 20 * i, 20 * i + 20), 1) for i in range(5)]
    row = with_intercepts(model(*steps, (FAR, 1)), 2).set_index("northing")
    assert row.loc[550, ["easting", "top", "intercept"]].tolist() == [662.5, 30, 50]
    assert row.loc[850, ["top", "intercept"]].tolist() == [90, 90]


@pytest.mark.parametrize(("ground", "reason"), [(0, "at the top"), (-55, "at the top"), (-65, "")])
def test_a_body_that_the_first_layer_cuts_may_be_shallower(ground, reason):
    volume = model(((500, 700, 400, 600, 100, 200), 0.1)).sel(depth=slice(100, None))
    volume = volume.assign_coords(datum=0.0, upward=30.0, ground=float(ground))
    assert volume.magfilt.targets().doubtful.tolist() == [reason]


def test_lines_along_an_oblique_body_cross_it_once():
    volume = model(line_spacing=200)
    turn = (volume.northing - 600 + 1j * (volume.easting - 800)) * np.exp(-1j * np.radians(45))
    volume = volume.where((abs(turn.real) > 300) | (abs(turn.imag) > 40) | (volume.depth > 99), 1)
    flown = (volume.assign_attrs(magfilt_line_azimuth=azimuth) for azimuth in (45, 135))
    doubts = [each.magfilt.targets().doubtful[0] for each in flown]
    assert doubts == ["on one line, along the lines", ""]


@pytest.mark.parametrize(("start", "reason"), [(625, "beside a gap"), (650, "")])
def test_gaps_show_in_the_cells_or_in_the_data(start, reason):
    volume = model((BOX, 1))
    surveyed = (volume.easting < start) | (volume.northing < 500)
    for gappy in volume.where(surveyed), volume.assign_coords(observed=surveyed.where(surveyed)):
        assert gappy.magfilt.targets().doubtful.tolist() == [reason]


@pytest.mark.filterwarnings("ignore:The image's strongest peak")
@pytest.mark.parametrize("kind", ["density", "correlation"])
def test_chunks_and_layout_change_no_row(kind, monkeypatch):
    monkeypatch.setattr(targets_cells, "MOST_CELLS", 5000)
    rough = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(9, 60, 64)), 1.5)
    volume = model(kind=kind).copy(data=rough.round(2))
    volume = volume.assign_coords(ground=310 + volume[0].reset_coords(drop=True) * 50)
    expected, computed = volume.magfilt.targets(), []
    assert len(expected) > 3
    lazy = volume.chunk(depth=4, northing=25, easting=30)
    lazy.data = lazy.data.map_blocks(lambda block: computed.append(1) or block, meta=rough[:0])
    turned = volume[::-1, ::-1].transpose("easting", "depth", "northing")
    turned = turned.assign_coords(easting=(turned.easting / 1000).assign_attrs(units="km"))
    for same in lazy, turned:
        pd.testing.assert_frame_equal(same.magfilt.targets(), expected)
    assert len(computed) == lazy.data.npartitions


def test_degrees_and_other_dimensions():
    years = xr.concat([model((BOX, 1)), model((BOX, 2))], pd.Index([1990, 2020], name="year"))
    degrees = {"lat": 60 + (NORTH - 600) / 111_412, "lon": 10 + EAST / 55_800}
    table = years.rename(northing="lat", easting="lon").assign_coords(degrees).magfilt.targets()
    expected = [[10 + 550 / 55_800, 300, 100, s, year] for s, year in ((1, 1990), (2, 2020))]
    np.testing.assert_allclose(
        table[["easting", "length", "width", "strength", "year"]], expected, 1e-4
    )


def spheres(*sources, angles=(30, 20)):
    bodies = [Body.sphere(at, 30, z, magnetization=m, density=100 * m) for at, z, m in sources]
    return Model(EAST, NORTH, bodies, *angles).anomaly(noise=0.01)


@pytest.mark.parametrize("order", [0, 1])
def test_side_lobes_are_no_targets_but_a_weak_deficit_is(order):
    grid = spheres(((512.5, 510), 100, 1), ((1212.5, 810), 80, -0.2))
    grid = grid.magfilt.vertical_derivative() if order else grid
    volume = grid.magfilt.correlation_volume(np.arange(20, 300, 20))
    table = volume.magfilt.targets()
    assert len(volume.magfilt.peaks(threshold=0.1, interior=True)) > 2
    assert table.iloc[:, :3].values.tolist() == [[512.5, 510, -100], [1212.5, 810, -80]]
    assert table.strength.tolist() == [volume.max(), volume.sel(easting=1212.5).min()]
    assert table.doubtful.tolist() == ["", ""]
    assert (table.top[0], table.bottom[0]) == [(50, 190), (50, 170)][order]


@pytest.mark.parametrize(
    "options",
    [
        {"quantity": "gravity"},
        {"quantity": "gravity_gradient"},
        {"quantity": "total_field", "inclination": 30, "declination": 20},
        {
            "quantity": "total_field",
            "inclination": 30,
            "declination": 20,
            "magnetization_inclination": -10,
            "magnetization_declination": 70,
        },
    ],
)
def test_the_likeness_of_two_sources_is_their_fields_correlation(options):
    axis, angles = np.arange(-2000, 2000, 20), list(options.values())[1:]
    places, fields = np.array([[50, 0, 0], [80, 60, -90]]), []
    for depth, north, east in places:
        made = {"magnetization": 1, "density": 1, "direction": tuple(angles[2:]) or None}
        sphere = Model(axis, axis, [Body.sphere((east, north), 5, depth, **made)], *angles[:2])
        field = sphere.anomaly().values
        field = field - sphere.anomaly(height=0.1).values * options["quantity"].endswith("gradient")
        fields.append(field.ravel() / np.linalg.norm(field))
    found = targets_image._likeness(None, options, places[0], places.T)
    np.testing.assert_allclose(found, [1, fields[0] @ fields[1]], atol=0.003)


def test_a_window_ranks_by_the_data():
    grid = spheres(((412.5, 510), 60, 1), ((1212.5, 710), 60, 3))
    volume = grid.magfilt.correlation_volume(np.arange(20, 120, 20), window=300)
    table = volume.assign_coords(observed=grid.variable).magfilt.targets()
    assert table.easting.tolist() == [1212.5, 412.5]
    assert table.doubtful.tolist() == ["", ""]


def test_gravity_images_list_both_signs():
    volume = five_spheres().anomaly().magfilt.correlation_volume(np.arange(500, 6000, 500))
    first = volume.magfilt.targets().head(3)
    assert first.easting.tolist() == [0, -10_000, 15_000]
    assert np.sign(first.strength).tolist() == [1, -1, -1]


def test_peaks_on_faces_in_the_air_or_of_noise_are_no_targets():
    grid = spheres(((512.5, 510), 100, 1))
    volume = grid.magfilt.correlation_volume(np.arange(20, 140, 20))
    assert volume.magfilt.targets().doubtful.tolist() == ["at the bottom"]
    noise = grid.copy(data=np.random.default_rng(0).normal(size=grid.shape))
    for empty in (
        volume[:-1],
        volume.sel(easting=slice(510, None)),
        volume.assign_coords(ground=-110.0),
        noise.magfilt.correlation_volume([20, 40, 60, 80]),
    ):
        with pytest.warns(MagfiltWarning, match="No peak"):
            assert empty.magfilt.targets().empty


def test_a_strongest_source_below_the_image_is_not_dropped_silently():
    grid = spheres(((512.5, 510), 160, 10), ((1312.5, 910), 60, 0.5))
    volume = grid.magfilt.correlation_volume(np.arange(20, 240, 20))
    assert volume.magfilt.targets().easting.tolist() == [512.5, 1312.5]
    with pytest.warns(MagfiltWarning, match="strongest peak lies in its last layer"):
        assert volume[:6].magfilt.targets().easting.tolist() == [1312.5]


@pytest.mark.filterwarnings("ignore::xmagfilt.MagfiltWarning")
def test_the_targets_of_crowded_images_lie_over_their_sources():
    distances = []
    for seed in range(8):
        random = np.random.default_rng([345, seed])
        truth = scene("contained", 420 + seed, (40, 46), random.uniform(70, 120, 2))
        truth.strength *= random.choice([-0.5, 0.2, 1, 1], 12)
        grid = truth.field(65, -10, noise=10 ** random.uniform(-2.5, 0))
        window = ("auto", None)[seed % 2]
        image = grid.magfilt.correlation_volume(np.arange(60, 900, 60), 65, -10, window=window)
        x, y = image.magfilt.targets()[["easting", "northing"]].values.T
        west, east, south, north = truth.prisms.T[:4, :, None]
        distances.extend(np.hypot(x - x.clip(west, east), y - y.clip(south, north)).min(axis=0))
    assert len(distances) > 16
    assert np.median(distances) < 50


def test_the_targets_among_blobs_that_touch_lie_at_their_centres():
    axes = {"depth": 10 + 20.0 * np.arange(14), "northing": NORTH[:44], "easting": EAST[:40]}
    places, distances = np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1), []
    for seed in range(6):
        random = np.random.default_rng([346, seed])
        centres = random.uniform(0, (260, 860, 975), (14, 3))
        values = sum(
            size * np.exp(-(((places - centre) @ random.normal(0, 0.025, (3, 3))) ** 2).sum(-1))
            for centre, size in zip(centres, random.lognormal(-3, 1.6, 14), strict=True)
        )
        kind = ("susceptibility", "magnetization", "density")[seed % 3]
        volume = xr.DataArray(np.where(values > 1e-4, values, 0), axes, tuple(axes), kind)
        table = volume.assign_coords(datum=0.0, upward=20.0 * seed).magfilt.targets()
        found = table[["elevation", "northing", "easting"]].values * [-1, 1, 1]
        distances.extend(np.linalg.norm(found[:, None] - centres, axis=-1).min(axis=1))
    assert len(distances) > 30
    assert np.median(distances) < 25


def test_a_lazy_inversion_gives_the_same_targets():
    grid = ore_scene(1).grid[:40:2, :40:2]
    table = grid.magfilt.invert().magfilt.targets()
    assert len(table) == 1
    pd.testing.assert_frame_equal(grid.chunk(7).magfilt.invert().magfilt.targets(), table)


def test_bad_requests():
    volume = model((BOX, 1))
    for message, call in [
        ("invert", volume[0].drop_vars("depth").magfilt.targets),
        ("at least 2 nodes", volume[0].magfilt.targets),
        ("at least 3 nodes", model(kind="correlation")[:2].magfilt.targets),
        ("result of tilt", model(kind="tilt").magfilt.targets),
        ("no valid cell", volume.where(volume > 5).chunk().magfilt.targets),
        ("limit must be", lambda: volume.magfilt.targets(limit=0)),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_the_ore_scene_lists_its_four_bodies():
    ore = ore_scene(100)
    found, false, errors = score(ore, ore.grid.magfilt.invert().magfilt.targets())
    assert (found, false) == (4, 0)
    assert np.median(errors) < 0.2  # a cell is 0.1 to 0.3 of these tops' distances


@pytest.mark.filterwarnings("ignore::xmagfilt.MagfiltWarning")
def test_the_first_target_at_osborne_is_the_mine(surveys):
    first = osborne(surveys, reach=0.016).iloc[0]
    assert first.distance < 900
    assert first.top < 150
