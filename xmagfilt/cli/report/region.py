"""``--region``: the part of a survey that is asked for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...core import names
from ...core.axes import coordinate_scale
from ...core.crs import crs_of, map_unit


def cropped(survey: xr.DataArray, region: Sequence[float]) -> xr.DataArray:
    """The stations or cells within west, east, south and north: in metres, or else in degrees."""
    crs, axes = (
        crs_of(survey),
        (names.find_coordinate(survey, "x"), names.find_coordinate(survey, "y")),
    )
    x, y = (survey[name] * (coordinate_scale(survey, name, crs) or 1) for name in axes)
    boxes = [region]
    if crs is not None and crs.is_projected and max(map(abs, region)) <= 360:
        import pyproj

        to_map = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
        corners = to_map.transform_bounds(region[0], region[2], region[1], region[3])
        boxes.append([corners[at] * map_unit(crs)[0] for at in (0, 2, 1, 3)])
    for west, east, south, north in boxes:
        across, along = (x >= west) & (x <= east), (y >= south) & (y <= north)
        if x.dims == y.dims:
            across = along = across & along
        part = survey.isel({x.dims[0]: across.values, y.dims[0]: along.values})
        if part.notnull().any():
            return part
    spans = ",".join(f"{end(part):.8g}" for part in (x, y) for end in (np.nanmin, np.nanmax))
    raise ValueError(f"--region holds no data. The whole survey is --region {spans}.")
