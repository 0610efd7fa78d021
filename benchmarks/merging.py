"""`merge_grids` on two surveys 60 m apart in height: the rms error in %, as in `scenes`."""

from dataclasses import replace

import numpy as np
from scenes import error, scene
from tables import table

import xmagfilt


def pair(prisms, overlap=800):
    """A fine survey in the west, and a coarse one 60 m higher, with a level and a slope too."""
    east, middle = prisms.easting, prisms.easting.mean()
    low = replace(prisms, easting=east[east < middle + overlap / 2])
    high = replace(
        prisms, easting=east[east > middle - overlap / 2][::-2][::-1], northing=prisms.northing[::2]
    )
    low, high = (
        part.field(50, 4, height=height, noise=0.003).assign_coords(upward=height)
        for part, height in ((low, 0.0), (high, 60.0))
    )
    return low, high.copy(data=high + 80 + 0.004 * high.easting - 0.006 * high.northing)


def main():
    rows = []
    for kind in "contained", "crossing":
        errors = []
        for seed in range(4):
            prisms = scene(kind, seed)
            truth = prisms.field(50, 4, height=60)
            merged = (xmagfilt.merge_grids(pair(prisms, overlap)) for overlap in (800, 400, 200))
            errors.append([error(each, truth.sel(each.indexes)) for each in merged])
        rows.append(
            [
                kind,
                *(f"{each.mean():.1f}, at most {each.max():.1f}" for each in np.transpose(errors)),
            ]
        )
    table("Merged surveys", ["Scene", "800 m of overlap", "400 m", "200 m"], rows)


if __name__ == "__main__":
    main()
