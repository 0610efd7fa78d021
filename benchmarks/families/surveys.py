"""Where and in what field a survey is made: its ground, its layout and its latitude."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xmagfilt.core import Record


@dataclass(frozen=True, eq=False)
class Ground:
    """Relief as a sum of plane waves. Call it with eastings and northings."""

    base: float = 0.0
    waves: tuple = ()  #: rows of east and north wavenumber, phase and amplitude

    def __call__(self, east, north):
        level = np.full(np.broadcast(east, north).shape, self.base)
        return level + sum(a * np.cos(u * east + v * north + p) for u, v, p, a in self.waves)


@dataclass(frozen=True, eq=False)
class Survey:
    """A square survey whose south-west corner is at (0, 0)."""

    side: float
    spacing: float
    ground: Ground
    clearance: float  #: the sensor's usual height above the ground
    points: np.ndarray  #: rows of easting, northing and elevation
    line: np.ndarray | None
    angles: tuple[float, float, float] | None  #: inclination, declination, nT; None for gravity

    @property
    def field(self):
        """The main field in nT, east, north and up; None for gravity."""
        if self.angles is None:
            return None
        dip, turn = np.radians(self.angles[:2])
        along = [np.cos(dip) * np.sin(turn), np.cos(dip) * np.cos(turn), -np.sin(dip)]
        return self.angles[2] * np.array(along)

    def stations(self, values):
        """The readings as `open_stations` would give them."""
        places = zip(("easting", "northing", "upward"), self.points, strict=True)
        places = dict(places, ground=self.ground(*self.points[:2]))
        coords = {name: ("station", each, {"units": "m"}) for name, each in places.items()}
        if self.line is not None:
            coords["line"] = "station", self.line
        if self.angles is None:
            attrs = {"units": "mGal"} | Record(physics="gravity").attributes()
        else:
            field = dict(zip(("inclination", "declination", "intensity"), self.angles, strict=True))
            attrs = {"units": "nT"} | Record(physics="magnetic", **field).attributes()
        return xr.DataArray(values, coords, "station", "anomaly", attrs)


def deposit_survey(random, gravity=False):
    """A level square of 2 km: lines 100 m apart and 30 m up, or 900 scattered gravity stations."""
    if gravity:
        points = np.array([*random.uniform(0, 2000, (2, 900)), np.ones(900)])
        return Survey(2000.0, 25.0, Ground(), 1.0, points, None, None)
    east, north, line = _lines(random, 2000, 100, 10, azimuth=0, wander=3)
    points = np.array([east, north, 30 + _drift(random, north, line, 2, 400)])
    return Survey(2000.0, 25.0, Ground(), 30.0, points, line, (50.0, 4.0, 50_000.0))


def varied_survey(random, gravity=False, mountain=False):
    """A survey of any scale, latitude and layout. Half of them lie on hills."""
    layouts = ["scattered", "scattered", "walked", "lattice"]
    if not gravity:
        layouts = ["flown", "flown", "flown", "walked", "scattered", "lattice"]
    layout = "walked" if mountain else random.choice(layouts)
    cells = random.integers(60, 71 if layout == "lattice" else 91)
    largest = 1200 if mountain else 3000 if layout == "walked" else 15_000
    spacing = float(np.ceil(np.exp(random.uniform(np.log(400), np.log(largest))) / cells))
    side, count = cells * spacing, random.integers(2000, 5000)
    relief = random.uniform(0.15, 0.25) if mountain else random.choice([0, 0.05])
    ground = _hills(random, side, relief * side)

    flown = layout == "flown" or (layout == "lattice" and not gravity)
    clearance = random.uniform(0.8, 2) * spacing if flown else 1.0 if gravity else 2.0
    line, bumps = None, 0
    if layout == "scattered":
        east, north = random.uniform(0, side, (2, count))
    elif layout == "lattice":
        north, east = spacing * np.indices((cells + 1, cells + 1)).reshape(2, -1)
    else:
        apart = spacing * (random.uniform(3, 5) if flown else random.uniform(2, 3.5))
        wander, azimuth = apart * (0.04 if flown else 0.15), random.uniform(0, 180)
        east, north, line = _lines(random, side, apart, side**2 / apart / count, azimuth, wander)
        bumps = _drift(random, np.arange(line.size), line, 0.07 * clearance * flown, 40)
    points = np.array([east, north, ground(east, north) + clearance + bumps])

    # The intensity is roughly that of the Earth's dipole at this inclination.
    inclination = random.choice([-1, 1]) * random.uniform(5, 80)
    intensity = 62_000 / np.sqrt(1 + 3 * np.cos(np.radians(inclination)) ** 2)
    angles = tuple(round(float(x), 1) for x in (inclination, random.uniform(-25, 25), intensity))
    return Survey(side, spacing, ground, clearance, points, line, None if gravity else angles)


def _hills(random, side, relief):
    """Ground that rises by `relief` within the survey, with smaller ridges on larger ones."""
    lengths = side * np.array([1.6, 1.2, 0.8, 0.5, 0.3, 0.2]) * random.uniform(0.8, 1.2, 6)
    turns, phases = random.uniform(0, 2 * np.pi, (2, 6))
    k = 2 * np.pi / lengths
    waves = np.column_stack([k * np.sin(turns), k * np.cos(turns), phases, lengths**1.5])
    axis = np.linspace(0, side, 50)
    waves[:, 3] *= relief / np.ptp(Ground(0.0, tuple(waves))(axis, axis[:, None]))
    return Ground(round(random.uniform(200, 2000), 1), tuple(waves))


def _lines(random, side, apart, step, azimuth, wander):
    """The eastings, northings and numbers of parallel lines, travelled to and fro."""
    offsets = (each * np.arange(-(side // each), side // each + 1) for each in (apart, step))
    across, along = np.meshgrid(*offsets, indexing="ij")
    along[1::2] *= -1
    line = np.indices(along.shape)[0]
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    east, north = across * cosine + along * sine, along * cosine - across * sine
    kept = np.maximum(abs(east), abs(north)) <= side / 2
    line = line[kept] - line[kept].min()
    aside = _drift(random, along[kept], line, wander, 5 * apart)
    return side / 2 + east[kept] + aside * cosine, side / 2 + north[kept] - aside * sine, line


def _drift(random, along, line, rms, wavelength):
    """A smooth random departure along each line."""
    k = 2 * np.pi / wavelength * random.uniform(0.4, 1.6, (line.max() + 1, 2))
    phases = random.uniform(0, 2 * np.pi, k.shape)
    return rms * np.cos(k[line] * along[:, None] + phases[line]).sum(axis=1)
