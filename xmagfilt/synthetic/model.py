"""Bodies under a grid, and the fields they cause."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import xarray as xr

from ..core import Record
from ..core.checks import number, one_of
from ..core.record import direction, unit_vector
from .bodies import Body, Points


@dataclass(frozen=True, eq=False)
class Model:
    """Bodies under a level grid. Every field is forward-modelled, so it can test a filter.

    Parameters
    ----------
    easting, northing
        The grid's coordinates in metres.
    bodies
        The sources.
    inclination, declination
        The main field's direction: two numbers, or two grids where it varies. A model without
        them is a gravity model.

    Examples
    --------
    >>> from xmagfilt.synthetic import Body, Model
    >>> block = Body.prism((500, 400), (200, 300), (50, 250), azimuth=30, magnetization=2)
    >>> model = Model(np.arange(0, 1000, 20), np.arange(0, 800, 20), [block], 60, -5)
    >>> model.anomaly(noise=0.01).shape
    (40, 50)
    """

    easting: np.ndarray = field(repr=False)
    northing: np.ndarray = field(repr=False)
    bodies: Sequence[Body]
    inclination: float | xr.DataArray | None = None
    declination: float | xr.DataArray | None = None

    @property
    def outlines(self) -> list[np.ndarray]:
        """For each body, the closed ring of (easting, northing) points around its top."""
        return [body.outline.copy() for body in self.bodies]

    def anomaly(
        self,
        *,
        noise: float = 0.0,
        noise_of: Literal["std", "reading"] = "std",
        seed: int = 0,
        height: float = 0.0,
    ) -> xr.DataArray:
        """What a survey would measure: the total-field anomaly in nT, or gravity in mGal.

        A uniform field direction is recorded, so the filters need no angles.

        Parameters
        ----------
        noise, noise_of
            The standard deviation of Gaussian noise, as a share of the anomaly's standard
            deviation or of each reading. 0.05 is 5 %.
        seed
            The same seed gives the same noise.
        height
            Metres above the survey's level, recorded as if gained by upward continuation.
        """
        one_of("noise_of", noise_of, ("std", "reading"))
        if number("noise", noise) < 0:
            raise ValueError(f"noise must be zero or more, but is {noise:g}. 0.05 is 5 %.")
        if self.inclination is None and self.declination is None:
            points = self._points(height)
            values = np.sum([body._gravity(points) for body in self.bodies], axis=0)
            long_name, record = "gravity anomaly", Record(physics="gravity", height=height)
        else:
            values = np.einsum("i...,i...", self._vector(height), self._main_field())
            long_name, record = "total-field anomaly", self._record(height)
        scatter = np.random.default_rng(seed).normal(size=values.shape)
        values = values + noise * (values.std() if noise_of == "std" else values) * scatter
        return self._grid(values, "anomaly", long_name, record)

    def pole(self, *, height: float = 0.0) -> xr.DataArray:
        """The anomaly if field and magnetization were vertical: the true result of `rtp`."""
        record = self._record(height).but(inclination=90.0, declination=0.0, reduced="pole")
        points, down = self._points(height), np.array([0.0, 0.0, 1.0])
        values = np.sum([body._magnetic(points, down)[2] for body in self.bodies], axis=0)
        return self._grid(values, "pole", "anomaly at the pole", record)

    def components(self, *, height: float = 0.0) -> xr.Dataset:
        """The anomalous field's ``east``, ``north`` and ``down`` components, in nT."""
        record = self._record(height).but(kind="component")
        parts = zip(("east", "north", "down"), self._vector(height), strict=True)
        return xr.Dataset(
            {name: self._grid(part, name, f"{name} component", record) for name, part in parts}
        )

    def magnitude(self, *, height: float = 0.0) -> xr.DataArray:
        """The length of the anomalous field, Ta, in nT: the true result of `magnitude`."""
        record = self._record(height).but(kind="magnitude")
        values = np.linalg.norm(self._vector(height), axis=0)
        return self._grid(values, "magnitude", "magnitude of the anomalous field", record)

    def _points(self, height: float) -> Points:
        east, north = np.meshgrid(np.asarray(self.easting, float), np.asarray(self.northing, float))
        if not self.bodies or number("height", height) <= -min(body.top for body in self.bodies):
            raise ValueError(
                f"The model needs bodies that all lie below the height of {height:g} m. "
                "Add a body, or raise the height."
            )
        return east, north, np.full_like(east, height)

    def _main_field(self, body: Body | None = None) -> np.ndarray:
        """The main field's unit vector over the whole grid, or over one body."""
        angles = []
        for angle in (self.inclination, self.declination):
            if isinstance(angle, xr.DataArray) and body is not None:
                angle = angle.sel(easting=body.easting, northing=body.northing, method="nearest")
            elif isinstance(angle, xr.DataArray):
                angle = angle.transpose("northing", "easting")
            angles.append(np.asarray(angle, float))
        return unit_vector(*np.broadcast_arrays(*angles))

    def _vector(self, height: float) -> np.ndarray:
        points = self._points(height)
        total = np.zeros((3, *points[0].shape))
        for body in self.bodies:
            along = unit_vector(*body.direction) if body.direction else self._main_field(body)
            total += body._magnetic(points, along)
        return total

    def _record(self, height: float) -> Record:
        if self.inclination is None and self.declination is None:
            raise ValueError(
                "This is a gravity model, so it has no magnetic field. Use model.anomaly()."
            )
        record = Record(physics="magnetic", height=float(height))
        if np.ndim(self.inclination) or np.ndim(self.declination):  # type: ignore[arg-type]
            return record
        inclination, declination = direction(self.inclination, self.declination)
        return record.but(inclination=inclination, declination=declination)

    def _grid(self, values: np.ndarray, name: str, long_name: str, record: Record) -> xr.DataArray:
        coords = {
            axis: (axis, np.array(getattr(self, axis), float), {"units": "m"})
            for axis in ("northing", "easting")
        }
        attrs = {"long_name": long_name, "units": "mGal" if record.physics == "gravity" else "nT"}
        return xr.DataArray(values, coords, tuple(coords), name, attrs | record.attributes())
