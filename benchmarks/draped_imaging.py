"""Correlation imaging of a draped grid: its time beside a level grid's, and its error."""

import numpy as np
import xarray as xr
from timing import fastest

import xmagfilt

SIZE, CELL, RELIEF = 400, 10.0, 120.0
DEPTHS = np.arange(10.0, 210, 20)


def main():
    axis = CELL * np.arange(SIZE)
    values = np.random.default_rng(1).normal(size=(SIZE, SIZE)).cumsum(0).cumsum(1)
    level = xr.DataArray(values - values.mean(), {"northing": axis, "easting": axis})
    hills = RELIEF / 2 * np.sin(level.northing / 150) * np.cos(level.easting / 190)
    draped = level.assign_coords(upward=hills)
    sample = {"easting": axis[::21], "northing": axis[::21]}
    print("| Quantity | Window | Level, s | Draped, s | Ratio | Error / largest C |")
    print("|---|---|---|---|---|---|")
    for quantity, window in [
        ("total_field", None),
        ("vertical_gradient", None),
        ("gravity", None),
        ("total_field", 600),
    ]:

        def image(grid, quantity=quantity, window=window, **nodes):
            options = {"quantity": quantity, "window": window, "progress": False}
            return xmagfilt.correlation_volume(grid, DEPTHS, 50, 4, **options, **nodes)

        flat, hilly = fastest(lambda: image(level), lambda: image(draped), repeats=1)
        direct = image(draped, **sample).values
        error = abs(image(draped).sel(sample).values - direct).max() / abs(direct).max()
        times = f"{flat:.2f} | {hilly:.2f} | {hilly / flat:.1f}"
        print(f"| {quantity} | {window} | {times} | {error:.0e} |")


if __name__ == "__main__":
    main()
