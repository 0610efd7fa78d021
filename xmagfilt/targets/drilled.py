"""The holes that a model was given, as paths of depth, northing and easting in metres."""

from __future__ import annotations

import json
from dataclasses import dataclass

import numpy as np

from ..inversion.knowledge import DRILLED
from .cells import Cells
from .site import Site

#: A place is near a hole within this many cells of it: in its cell, or in one of those beside it.
NEAR = 1.5


@dataclass(frozen=True)
class Drilled:
    site: Site
    paths: dict[str, np.ndarray]
    logged: list[np.ndarray]  #: the parts of the holes from their first log to their last

    @classmethod
    def of(cls, site: Site) -> Drilled:
        def placed(path: list[list[float]]) -> np.ndarray:
            east, north, elevation = np.transpose(path)
            depth = (site.volume.datum or 0) - elevation
            return np.column_stack([depth, north, east]) * site.volume.scales

        holes = json.loads(site.volume.source.attrs.get(DRILLED, "{}"))
        paths = {name: placed(hole["path"]) for name, hole in holes.items()}
        return cls(
            site, paths, [placed(hole["logged"]) for hole in holes.values() if "logged" in hole]
        )

    def clear(self, places: np.ndarray, *more: np.ndarray) -> np.ndarray:
        """Which places are near none of the holes, nor any of `more` paths."""
        apart = [_distance_to(path, places) for path in (*self.paths.values(), *more)]
        return (
            np.min([np.full(len(places), np.inf), *apart], axis=0) >= NEAR * self.site.spacing.max()
        )

    def outcome(self, body: Cells) -> tuple[int, int]:
        """How many logged holes cut a body, and how many only pass near it."""
        places, cell = self.site.centres(body).T, self.site.spacing.max()
        near = [path for path in self.logged if _distance_to(path, places).min() < NEAR * cell]
        hits = sum(_passes_through(self.site, path, body) for path in near)
        return hits, len(near) - hits


def _passes_through(site: Site, path: np.ndarray, body: Cells) -> bool:
    points = np.linspace(path[:-1], path[1:], 20).reshape(-1, 3)
    index = [edges.searchsorted(at) - 1 for edges, at in zip(site.edges, points.T, strict=True)]
    within = np.all([(at >= 0) & (at < n) for at, n in zip(index, body.shape, strict=True)], axis=0)
    return bool(
        np.isin(np.ravel_multi_index(np.array(index)[:, within], body.shape), body.flat).any()
    )


def _distance_to(path: np.ndarray, points: np.ndarray) -> np.ndarray:
    """From each point to the nearest of a path's straight pieces."""
    pieces, offsets = np.diff(path, axis=0), points[:, None] - path[:-1]
    part = ((offsets * pieces).sum(axis=-1) / (pieces**2).sum(axis=-1)).clip(0, 1)
    return np.linalg.norm(offsets - part[..., None] * pieces, axis=-1).min(axis=1)
