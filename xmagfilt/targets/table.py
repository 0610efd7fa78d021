"""`targets`: where to drill, and how deep."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd
import xarray as xr

from ..core import Record, Volume, documented, names
from ..core.checks import integer, warn
from ..core.tables import build_table, say_depth_from
from .ensemble import Ensemble
from .image import image_targets
from .model import model_bodies
from .ranges import ranged_columns, ranged_row
from .site import Site

COLUMNS = {
    **dict.fromkeys(("easting", "northing", "elevation", "top", "bottom"), float),
    **dict.fromkeys(("length", "width", "strike", "volume", "strength"), float),
    "doubtful": str,
    "intercept": float,
}
KINDS = ("susceptibility", "magnetization", "density", "correlation")


@documented
def targets(volume: xr.DataArray, *, limit: int = 20, progress: bool | None = None) -> pd.DataFrame:
    """List the bodies worth drilling, the one that causes most of the anomaly first.

    In a model from `invert`, a body is a peak with the cells around it that have half of its
    core's value. Peaks without a clear low between them are one body. In a correlation volume, a
    body is the image of a peak that is no side lobe and lies on no face. That image is larger than
    the source, and often deeper: take sizes and depths from a model.

    Bodies whose anomaly is lost in the noise are left out. A lazy volume is computed once, chunk by
    chunk.

    Parameters
    ----------
    limit
        The most rows to list.

    Returns
    -------
    pandas.DataFrame
        A row for each body, in metres (positions in degrees on a geographic grid):

        - ``easting``, ``northing``, ``elevation``: its centre, or a correlation's peak.
        - ``top``, ``bottom``: of the whole body, below the ground at that place. If the ground is
          not known (see `with_ground`) they count from the sensor. ``attrs["depth_from"]`` says
          which, and so does the printed table. A dipping body has its top up dip of the centre, so
          plan a hole to reach ``elevation``.
        - ``length``, ``width``, ``strike``: of its level section. The strike runs from 0° to 180°,
          clockwise from grid north.
        - ``volume`` in m³, and ``strength``: the model's mean in the body, or C at the peak. A
          deficit is negative.
        - ``doubtful``: empty, or why to distrust the row: "at the border", "beside a gap",
          "at the top" or "at the bottom" of the volume, "on one line" or "along the lines" of the
          survey, or a model's "poor fit" or signs of "remanence" at this body.

        The members of ``invert(members=...)`` give one list, in which rows with a confidence under
        0.5 come last. It has more columns:

        - ``confidence``: the chance that the body is real, and no patch of an uneven host rock.
        - ``dip`` and ``dip_direction`` of its best plane, and for gravity its excess ``mass`` in
          kg.
        - ``top``, ``bottom``, ``volume``, ``dip`` and ``mass`` with ``_low`` and ``_high``: a range
          that holds the truth in four cases of five.

        Any other dimension gets a column, and a list for each of its values.

    Examples
    --------
    >>> volume = grid.magfilt.correlation_volume(np.arange(25, 400, 25))
    >>> volume.magfilt.targets()[["easting", "northing", "elevation"]]
    below the sensor  easting  northing  elevation
    0                   600.0     500.0     -100.0
    """
    return with_intercepts(volume, limit, progress).drop(columns="intercept")


def with_intercepts(volume: xr.DataArray, limit: int, progress: bool | None = None) -> pd.DataFrame:
    """The `targets`, each with the depth at which a vertical hole at its place enters the body."""
    return _found(volume, limit, progress)[0]


def labelled(volume: xr.DataArray, limit: int = 20) -> tuple[pd.DataFrame, np.ndarray]:
    """The `targets`, and one model's cells in standard form: those of row i hold i + 1."""
    table, bodies = _found(volume, limit, None)
    nodes, kind = checked(volume, "targets")
    labels = np.zeros(nodes.values.shape[has_members(nodes, kind) :], np.int32)
    numbers = itertools.count(1)
    for index, members in zip(np.ndindex(labels.shape[:-3]), bodies, strict=True):
        for cells in members:
            labels[index].flat[cells] = next(numbers)
    return table.drop(columns="intercept"), labels


def _found(
    volume: xr.DataArray, limit: int, progress: bool | None
) -> tuple[pd.DataFrame, list[list[np.ndarray]]]:
    """The table, and for each 3-D volume the flat indices of each row's cells."""
    bodies: list[list[np.ndarray]] = []
    nodes, kind = checked(volume, "targets")
    limit, depth_from = integer("limit", limit, 1), _depth_from(nodes)
    if has_members(nodes, kind):
        ensemble = Ensemble.of(nodes, kind, progress)
        rows = [ranged_row(ensemble.site, each, kind) for each in ensemble.targets[:limit]]
        columns = COLUMNS | dict.fromkeys(ranged_columns(kind), float)
        table = pd.DataFrame(rows, columns=list(columns)).astype(columns)
        table = build_table(
            volume, [({}, table)], geographic=nodes.geographic, depth_from=depth_from
        )
        return say_depth_from(table), [[row["cells"] for row in rows]]

    def read(one: Volume) -> pd.DataFrame:
        ((site, cells),) = Site.read([one], progress)
        if kind != "correlation" or not cells.flat.size:
            found = itertools.islice(model_bodies(site, cells, kind), limit)
            rows = [site.describe(body.cells) for body in found]
        elif not (rows := list(itertools.islice(image_targets(site, cells), limit))):
            warn(
                "No peak in this image is a target: all lie on the volume's faces or are as weak "
                "as noise. Extend the depths, remove a regional field with detrend(), or invert()."
            )
        bodies.append([row["cells"] for row in rows])
        return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)

    return say_depth_from(nodes.table(read, depth_from)), bodies


def checked(volume: xr.DataArray, method: str) -> tuple[Volume, str]:
    """A volume in which bodies can be found, and the kind of its values."""
    nodes, kind = Volume.of(volume, method), _kind(volume)
    fewest = 3 if kind == "correlation" else 2
    if min(nodes.values.shape[-3:]) < fewest:
        raise ValueError(
            f"{method} needs at least {fewest} nodes along depth and both map axes, but has "
            f"{nodes.values.shape[-3:]}. Use the whole volume, or one with more depths."
        )
    return nodes, kind


def has_members(nodes: Volume, kind: str) -> bool:
    return nodes.other_dims == ("member",) and kind != "correlation" and len(nodes.values) > 1


def ensemble_of(volume: xr.DataArray, method: str, progress: bool | None) -> Ensemble:
    """For the methods that need members."""
    if "member" not in volume.dims or not has_members(*(found := checked(volume, method))):
        raise ValueError(
            f"{method} needs several plausible models along a dimension 'member', and no other, "
            f"but the sizes are {dict(volume.sizes)}. Make them with invert(members=16)."
        )
    _depth_from(found[0])
    return Ensemble.of(*found, progress)


def _kind(volume: xr.DataArray) -> str:
    """What the record says the values are or, in a volume from other software, the name or unit."""
    record = Record.of(volume)
    if record.kind in KINDS:
        return record.kind
    if record.kind == "probability":
        raise ValueError(
            "A probability has no targets of its own. Use the members that it came from, or for "
            "shells give a level, such as 0.5."
        )
    if record.kind != "field":
        raise ValueError(
            f"targets needs a model or a correlation volume, but these values are the result of "
            f"{record.kind}. Apply it to what invert() or correlation_volume(depths) returned."
        )
    if record.physics == "gravity" or names.plain(volume.attrs.get("units")).startswith(
        ("kg", "gc")
    ):
        return "density"
    return next((kind for kind in KINDS if kind in names.plain(volume.name)), "susceptibility")


def _depth_from(volume: Volume) -> str:
    ground, upward = volume.ground, volume.upward
    if volume.datum is None and not (ground is None and upward is None):
        raise ValueError(
            "The volume has heights, but no datum to say at which elevation its depths start. "
            "Give it one in metres, with volume.assign_coords(datum=...)."
        )
    if ground is not None:
        return "ground"
    # A survey without heights is level at the elevation 0.
    return "datum" if upward is None and volume.datum else "sensor"
