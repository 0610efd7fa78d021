"""Whether the readings that share a site's name were taken at one place."""

from __future__ import annotations

import numpy as np
import pandas as pd

#: A hand-held receiver places a station to within this many metres.
_RECEIVER_ERROR = 30.0


def are_places(sites: np.ndarray, east: np.ndarray, north: np.ndarray) -> bool:
    """Whether a site's later readings lie at its first, but for one in five that was misnamed."""
    codes = pd.factorize(sites, use_na_sentinel=False)[0]
    first = np.unique(codes, return_index=True)[1][codes]
    again = first != np.arange(codes.size)
    apart = np.hypot(east - east[first], north - north[first])[again]
    return not again.any() or bool(np.mean(apart <= _reach(east, north)) > 0.8)


def sites_across_files(
    sites: np.ndarray, files: np.ndarray, east: np.ndarray, north: np.ndarray
) -> np.ndarray:
    """The sites, with their file as a prefix where two files use one name for two places.

    So a base that is read every day stays one site, and stations that are numbered anew do not.
    """
    if not (placed := np.isfinite(east + north)).any():
        return sites
    readings = pd.DataFrame({"site": sites, "file": files, "east": east, "north": north})
    places = readings.groupby(["site", "file"]).median().groupby("site")
    spread = places.max() - places.min()
    moved = np.hypot(spread["east"], spread["north"]) > _reach(east[placed], north[placed])
    reused = np.isin(sites, spread.index[moved].to_numpy()) & (sites.astype(str) != "")
    return (
        np.where(reused, files + ":" + sites.astype(str), sites.astype(str))
        if reused.any()
        else sites
    )


def _reach(east: np.ndarray, north: np.ndarray) -> float:
    """How far apart two readings of one place may lie. A small survey's stations lie closer."""
    return min(_RECEIVER_ERROR, 0.1 * np.hypot(np.ptp(east), np.ptp(north)))
