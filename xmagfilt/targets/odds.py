"""`probability`: the chance that each cell lies in a body.

It is the fraction of the members whose bodies hold the cell, with each body free to lie a little
off its place. Members agree on a body's place more closely than they are right about it, so without
that the heart of every body would be certain. For a Gaussian offset, this is a Gaussian blur.
"""

from __future__ import annotations

import numpy as np
import scipy
import xarray as xr

from ..core import Record, step
from ..core.result import build_result
from ..inversion.result import OWN_COORDINATES
from ..parallel.memory import require_memory
from .ensemble import Target
from .site import Site
from .table import ensemble_of

#: The standard deviation of a body's offset along each axis, as a fraction of its centre's distance
#: from the sensor. benchmarks/tuning/ranges.py scores it.
OFFSET = 0.08


@step
def probability(members: xr.DataArray, *, progress: bool | None = None) -> xr.DataArray:
    """The chance, from 0 to 1, that each cell lies in a body.

    It is a target's ``confidence`` times the fraction of its members that hold the cell, smoothed
    by the error in a body's place that all members share.

    Parameters
    ----------
    members
        From ``invert(members=...)``. Lazy ones are computed, once.

    Returns
    -------
    xarray.DataArray
        A volume on the members' cells, in memory. It is NaN where they are.

    Examples
    --------
    >>> chance = grid.magfilt.invert(intensity=50_000, members=4).magfilt.probability()
    >>> chance.dims, bool(chance.sel(easting=600, northing=500).max() > 0.8)
    (('depth', 'northing', 'easting'), True)
    """
    require_memory(
        12 * members.size / members.sizes.get("member", 1),
        "probability",
        "Select a part with .sel.",
    )
    ensemble = ensemble_of(members, "probability", progress)
    site = ensemble.site
    in_air = np.arange(members.sizes["depth"])[:, None, None] < site.air
    chance = np.where(in_air, np.float32(np.nan), np.float32(0))
    for target in ensemble.targets:
        offset = offset_of(site, target)
        index = np.hstack([body.cells.index for body in target.bodies])
        margins = [0, *np.ceil(3 * offset / site.spacing).astype(int)]
        start = np.maximum(index.min(axis=1) - margins, 0) * [0, 1, 1]
        box = (slice(None), *map(slice, start[1:], (index.max(axis=1) + margins + 1)[1:]))
        counts = np.zeros(chance[box].shape)
        np.add.at(counts, tuple(index - start[:, None]), target.confidence / len(target.bodies))
        counts = scipy.ndimage.gaussian_filter(counts, [0, *offset / site.spacing], mode="constant")
        depths = site.volume.positions[0]
        mixture = np.diff(scipy.special.ndtr((site.edges[0] - depths[:, None]) / offset))
        chance[box] += np.tensordot(mixture, counts, 1)
    kept = ("depth", "elevation", "thickness", "datum")
    dropped = ["member", *(name for name in OWN_COORDINATES if name not in kept)]
    source = members.isel(member=0).drop_vars(dropped, errors="ignore")
    source.attrs = {key: value for key, value in members.attrs.items() if key not in dropped}
    values = site.volume.restored(chance.clip(0, 1), source.dims)
    record = Record.of(members).but(kind="probability")
    return build_result(source, values, "probability", "chance of a body", record=record, units="1")


def offset_of(site: Site, target: Target) -> float:
    """The standard deviation of the error in a target's place, in metres."""
    below = site.centres(target.cells)[0] - site.sensor[target.cells.index[1:]]
    return OFFSET * max(float(below.mean()), 2 * float(site.spacing.min()))
