"""A picture of a model against the truth, since no score shows a funnel or a halo."""

import numpy as np
from matplotlib.figure import Figure

from .scores import sample


def draw(scene, model, path):
    """Save the data's map and a section across each body's strike, with the true outline."""
    figure = Figure(figsize=(15, 8.5), layout="constrained")
    plan, *panels = figure.subplots(2, 3).ravel()
    data = scene.stations
    limit = np.quantile(abs(data), 0.99)
    dots = plan.scatter(
        data.easting, data.northing, 9, data, cmap="RdBu_r", vmin=-limit, vmax=limit
    )
    figure.colorbar(dots, label=data.units)
    plan.set(aspect=1, title=f"noise {scene.noise:.2g}, host {scene.clutter:.2g} {data.units}")

    for index, (body, panel) in enumerate(zip(scene.bodies, panels, strict=False)):
        # A pipe is cut along its plunge, and any other body without a dip across its length.
        shortest, longest = np.linalg.eigh(np.cov(body.points.T[:2]))[1].T
        way = body.normal[:2] if body.dip > 10 else longest if body.kind == "pipe" else shortest
        way = way / np.linalg.norm(way)
        along = np.linspace(-18, 18, 181) * scene.spacing
        east, north = body.centre[:2, None] + np.outer(way, along)
        ground = scene.ground(east, north)
        lowest = min(body.bottom - 4 * scene.spacing, ground.min() - 20 * scene.spacing)
        up = np.linspace(lowest, ground.max() + scene.spacing, 140)[:, None]
        values = sample(scene, model, east, north, up)
        image = panel.pcolormesh(along, up[:, 0], values, cmap="magma_r", vmin=0)
        figure.colorbar(image, label=model.attrs.get("units"), shrink=0.7)
        inside = sum(each.inside(east, north, up) for each in scene.bodies)
        panel.contour(along, up[:, 0], inside, [0.5], colors="tab:cyan")
        panel.plot(along, ground, "k", linewidth=1)
        dip = "" if np.isnan(body.dip) else f", dip {body.dip:.0f}°"
        panel.set(aspect=1, title=f"{index}: {body.kind} of {body.strength:.3g}{dip}")
        plan.plot(east, north, "k", linewidth=0.7)
        plan.annotate(str(index), (east[-1], north[-1]))
    for panel in panels[len(scene.bodies) :]:
        panel.set_axis_off()
    figure.savefig(path, dpi=80)
