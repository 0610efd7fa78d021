"""Draw the manual's figures again: python docs/draw.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import xmagfilt

FOLDER = Path(__file__).parent / "figures"
#: For each figure: the start of its chains, and each panel's last call.
GALLERY = {
    "pole": ("survey", [None, ("rtp",), ("rte",), ("pseudogravity",)]),
    "scale": (
        "pole",
        [
            *[("upward", 200), ("downward", 40), ("detrend", 3)],
            *[("lowpass", 2000), ("highpass", 500), ("bandpass", 500, 2000)],
            *[("residual", 200), ("gain_control", 1000), ("fill_gaps",)],
        ],
    ),
    "derivatives": (
        "pole",
        [
            *[("vertical_derivative",), ("horizontal_derivative", 90)],
            *[("horizontal_gradient",), ("analytic_signal",)],
        ],
    ),
    "phase": (
        "quiet",
        [("tilt",), ("theta",), ("tdx",), ("hyperbolic_tilt",), ("tilt_gradient",), ("tahg",)],
    ),
    "remanence": (
        "remanent",
        [None, ("rtp",), ("magnitude",), ("e_transform",), ("r_transform",), ("source_strength",)],
    ),
    "image": (
        "pole",
        [
            *[("smooth", 9), ("sobel", 45), ("prewitt",)],
            *[("laplacian",), ("canny",), ("edge_strength",)],
        ],
    ),
}


def save(figure, name):
    figure.savefig(FOLDER / f"{name}.webp", dpi=110, pil_kwargs={"quality": 90})


def panels(grid, calls):
    columns = 2 if len(calls) == 4 else 3
    rows = len(calls) // columns
    figure = Figure(figsize=(10, rows * (2.5 if columns == 3 else 3.4)), layout="constrained")
    for ax, call in zip(figure.subplots(rows, columns).flat, calls, strict=True):
        if call is None:
            grid.magfilt.plot(ax=ax, title="The survey")
        else:
            name, *arguments = call
            title = f"{name}({', '.join(map(str, arguments))})"
            result = getattr(grid.magfilt, name)(*arguments)
            drawn = result.magfilt.plot(ax=ax, title=title)
            if drawn.colorbar:
                drawn.colorbar.set_label("" if result.units == "1" else result.units)
        ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
    return figure


def front():
    stations = xmagfilt.synthetic.hills_scene(11).stations()
    grid = stations.magfilt.to_grid(10).magfilt.with_ground(clearance=2).magfilt.with_drape()
    pole = grid.magfilt.rtp()
    edges = pole.magfilt.upward(20).magfilt.edge_strength()
    members = stations.magfilt.with_ground(clearance=2).magfilt.invert(members=16)
    targets, holes = members.magfilt.targets(limit=5), members.magfilt.plan_holes(1)

    figure = Figure(figsize=(11, 7.4), layout="constrained")
    above, below = figure.subfigures(2, height_ratios=[3, 2])
    (first, second), third = above.subplots(1, 2), below.subplots()
    stations.magfilt.plot(ax=first, s=12, title="Readings, walked over hills")
    hills = first.contour(grid.easting, grid.northing, grid.ground, 6, colors="0.3", linewidths=0.5)
    first.clabel(hills, fontsize="x-small", fmt="%d m")
    title = "At the pole, with edges and the first five targets"
    pole.magfilt.plot(ax=second, edges=edges, targets=targets, vmax=450, title=title)

    hole = holes.iloc[0]
    azimuth = np.radians(hole.azimuth % 180)
    run = 450 * np.array([np.sin(azimuth), np.cos(azimuth)])
    start, end = (np.array([hole.easting, hole.northing]) + way * run for way in (-1, 1))
    second.plot(*np.transpose([start, end]), "--", color="0.3", linewidth=0.8)
    title = f"Along the dashed line, the first hole has a chance of {100 * hole.chance:.0f} %"
    chance = members.magfilt.probability().sel(depth=slice(280))
    chance.magfilt.plot_section(start, end, boreholes=holes, ax=third, exaggeration=1, title=title)
    return figure


def main():
    survey = xmagfilt.synthetic.demo_survey()
    pole = survey.magfilt.rtp()
    blocks = xmagfilt.synthetic.remanent_blocks(inclination=50, declination=10)
    starts = {"survey": survey, "pole": pole, "quiet": pole.magfilt.upward(50)}
    starts["remanent"] = blocks.anomaly()
    for name, (start, calls) in GALLERY.items():
        save(panels(starts[start], calls), name)
    save(front(), "front")


if __name__ == "__main__":
    main()
