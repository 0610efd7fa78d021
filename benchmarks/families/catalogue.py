"""The families: which bodies lie under which survey, in what host and with how much noise.

The five deposit families share one geometry for each seed: two ragged lenses, a plunging pipe and
a pod under 2 km square. In the others the seed also sets the scale, latitude, host, noise and
layout. Only "iron" and "mountain" have self-demagnetization and the exact total field; the rest
are linear in the property.
"""

import hashlib
import os
import pickle
import zlib
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from . import fields
from .bodies import Body, Voxels, bury, shape
from .surveys import Survey, deposit_survey, varied_survey

TUNING = ("quiet", "noisy", "gravity", "iron", "remanent", "boxes", "slabs", "dense_boxes")
HELD_OUT = ("dikes", "folds", "mountain", "lenses", "dense")

#: The deposit families: the range of the bodies' strength, and the host's susceptibility.
DEPOSITS = {
    "quiet": ((0.04, 0.25), 0.001),
    "noisy": ((0.04, 0.25), 0.004),
    "gravity": ((800, 1800), 0),
    "iron": ((1, 4), 0.001),
    "remanent": ((0.04, 0.25), 0.001),
    "host": (None, 0.004),
}
#: The varied families, and the kinds of body that each takes in turn.
VARIED = {
    "boxes": ["box"],
    "slabs": ["slab"],
    "dense_boxes": ["box"],
    "dikes": ["dike"],
    "folds": ["fold"],
    "mountain": ["lens", "pod", "lens", "pipe"],
    "lenses": ["lens", "lens", "pipe", "lens", "pod"],
    "dense": ["lens", "slab", "pod", "fold", "pipe"],
    "barren": [],
}


@dataclass(frozen=True, eq=False)
class Scene:
    """A survey and the truth under it."""

    stations: xr.DataArray = field(repr=False)
    survey: Survey = field(repr=False)
    bodies: tuple[Body, ...] = field(repr=False)
    host: Voxels | None = field(repr=False)
    noise: float  #: the standard deviation of the white noise
    clutter: float  #: that of the anomaly of the host and of any float
    options: dict  #: what a user would tell `invert`

    @property
    def spacing(self):
        return self.survey.spacing

    def ground(self, east, north):
        return self.survey.ground(east, north)

    def value(self, east, north, up):
        """The true susceptibility or density contrast, of the bodies and the host together."""
        parts = [each.value(east, north, up) for each in (*self.bodies, self.host) if each]
        return sum(parts, np.zeros(np.broadcast(east, north, up).shape))

    def distance(self, body):
        """How far the top of a body lies under the sensor."""
        highest = body.points[body.points[:, 2] > body.top - body.step]
        return float(self.ground(*highest.T[:2]).mean()) + self.survey.clearance - body.top


def scene(name, seed):
    """One scene of a family. It is cached in the folder XMAGFILT_SCENES, if that is set."""
    if name not in DEPOSITS | VARIED:
        raise ValueError(f"There is no family {name!r}. Choose from {[*DEPOSITS, *VARIED]}.")
    make = _deposit if name in DEPOSITS else _varied
    folder = os.environ.get("XMAGFILT_SCENES")
    if not folder:
        return make(name, seed)
    # The name holds a checksum of the code, so that no stale scene is read.
    modules = "bodies", "catalogue", "fields", "surveys"
    code = b"".join(Path(__file__).with_name(f"{each}.py").read_bytes() for each in modules)
    path = Path(folder, f"{name}-{seed}-{hashlib.sha256(code).hexdigest()[:8]}.pickle")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_bytes(pickle.dumps(make(name, seed)))
        partial.replace(path)
    return pickle.loads(path.read_bytes())


def _deposit(name, seed):
    geology, layout, rock, random = np.random.default_rng(seed).spawn(4)
    strengths, background = DEPOSITS[name]
    survey = deposit_survey(layout, gravity=name == "gravity")
    kinds = ["lens", "lens", "pipe", "pod"] if strengths else []
    bodies = []
    for kind, quarter in zip(kinds, geology.permutation(4), strict=False):
        place = 500 + 1000 * np.array(divmod(quarter, 2)) + geology.uniform(-100, 100, 2)
        values = shape(geology, kind) * geology.uniform(*strengths)
        cover = geology.uniform(40, 160)
        bodies.append(bury(values, kind, place, cover, survey.ground, survey.spacing))

    parts = [_anomaly(random, body, survey, name) for body in bodies]
    host, clutter = _host(rock, survey)
    host, clutter = replace(host, values=background * host.values), background * clutter
    values = _reading(parts, survey, name) + clutter
    noise = 0.02 if name == "gravity" else 0.005 * values.std()
    stations = survey.stations(values + random.normal(0, noise, values.shape))
    options = {"remanent": True} if name == "remanent" else {}
    return Scene(stations, survey, tuple(bodies), host, noise, clutter.std(), options)


def _varied(name, seed):
    random = np.random.default_rng([seed, zlib.crc32(name.encode())])
    survey = varied_survey(random, gravity=name.startswith("dense"), mountain=name == "mountain")
    if name == "barren":
        stations = survey.stations(random.standard_normal(survey.points.shape[1]))
        return Scene(stations, survey, (), None, 1.0, 0.0, {})

    count = 3 if name == "slabs" else random.integers(3, 6)
    if survey.field is None:  # the largest bodies are intrusions rather than ore
        weakest = _log_uniform(random, 250, 800) * min(1, 40 / survey.spacing) ** 0.7
        strengths = weakest * random.uniform(1, 2.5, count)
    else:
        strengths = _log_uniform(random, 0.005, 0.06) * random.uniform(1, 4, count)
    if name == "mountain":  # every other body is massive magnetite
        strengths = random.uniform(0.15, 0.5, count)
        strengths[::2] *= 5
    bodies = []
    for kind, strength in zip(VARIED[name] * count, strengths, strict=False):
        if body := _separate_body(random, kind, strength, survey, bodies):
            bodies.append(body)

    # The host and the noise are scaled by the faintest anomaly, so that every body is detectable.
    parts = [_anomaly(random, body, survey, name) for body in bodies]
    faintest = min(abs(_reading([part], survey, name)).max() for part in parts)
    host, clutter = _host(random, survey)
    background = _log_uniform(random, 0.01, 0.1) * faintest / clutter.std()
    background = min(background, 0.1 * strengths.min())
    host, clutter = replace(host, values=background * host.values), background * clutter
    if name == "mountain":
        boulders = _float(random, survey, bodies)
        clutter += boulders * random.uniform(0.02, 0.06) * faintest / boulders.std()
    values = _reading(parts, survey, name) + clutter
    noise = min(_log_uniform(random, 0.005, 0.04) * values.std(), 0.04 * faintest)
    stations = survey.stations(values + random.normal(0, noise, values.shape))
    return Scene(stations, survey, tuple(bodies), host, noise, clutter.std(), {})


def _separate_body(random, kind, strength, survey, others):
    """A body that is five cells from the border and seven from the others, if there is room."""
    side, spacing = survey.side, survey.spacing
    taken = KDTree(np.concatenate([np.empty((0, 2)), *(each.footprint for each in others)]))
    for size in side / spacing / 80 * 0.9 ** np.arange(12):  # it shrinks until it fits
        values = shape(random, kind, size) * strength
        cover = random.uniform(1.6, 6) * spacing
        outline = bury(values, kind, np.zeros(2), cover, survey.ground, spacing).footprint
        for place in random.uniform(0, side, (60, 2)):
            within = abs(outline + place - side / 2).max() < side / 2 - 5 * spacing
            if within and taken.query(outline[::5] + place)[0].min() > 7 * spacing:
                return bury(values, kind, place, cover, survey.ground, spacing)
    return None


def _anomaly(random, body, survey, name):
    """One body's gravity, or its magnetic field vector. Bodies do not magnetize each other."""
    if survey.field is None:
        return fields.gravity(body, survey.points)
    applied = fields.inducing(survey.field)
    if name in ("iron", "mountain"):
        return fields.magnetic(body, fields.demagnetized(body.values, applied), survey.points)
    if name == "remanent":  # a Königsberger ratio of 1 to 3, in any direction
        way = random.standard_normal(3)
        applied += random.uniform(1, 3) * np.linalg.norm(applied) * way / np.linalg.norm(way)
    return fields.magnetic(body, np.outer(applied, body.values[body.values != 0]), survey.points)


def _reading(parts, survey, name):
    """What the instrument reads over the bodies whose anomalies these are."""
    if not parts or survey.field is None:
        return sum(parts)
    intensity = np.linalg.norm(survey.field)
    if name in ("iron", "mountain"):
        return np.linalg.norm(survey.field[:, None] + sum(parts), axis=0) - intensity
    return survey.field @ sum(parts) / intensity


def _host(random, survey):
    """A host of unit strength under the lowest ground, and its anomaly."""
    lowest = survey.ground(*survey.points[:2]).min()
    return fields.host(random, survey.points, survey.side, survey.spacing, lowest, survey.field)


def _float(random, survey, bodies):
    """The anomaly of magnetite boulders on the ground, most of them near the bodies."""
    centres = random.choice([body.centre[:2] for body in bodies], 3000)
    east, north = random.normal(centres, 0.15 * survey.side).T
    along = survey.field / np.linalg.norm(survey.field)
    moments = (along[:, None] + random.standard_normal((3, 3000))) * random.lognormal(0, 0.7, 3000)
    places = east, north, survey.ground(east, north) - 0.3
    return along @ fields.dipoles(places, moments, survey.points)


def _log_uniform(random, low, high):
    return np.exp(random.uniform(np.log(low), np.log(high)))
