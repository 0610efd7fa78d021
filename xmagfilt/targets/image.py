"""The sources in a correlation volume: its peaks, without their side lobes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.checks import warn
from ..core.recipe import steps_of
from ..core.record import unit_vector
from .cells import Cells, summits
from .site import LEAST_SIGNAL_TO_NOISE, Site

# benchmarks/tuning/targets.py chose these three.
#: A peak is a side lobe if stronger sources account for this share of it.
SIDE_LOBE = 0.3
#: A target has at least this share of the first one's amplitude.
LEAST_SHARE = 0.05
#: A source's image ends where C falls to this share of its peak.
OUTLINE = 0.8
#: No more peaks than this are looked at.
MOST_PEAKS = 2000
#: A box of this share of a window's width has the area under its taper.
TAPER_WIDTH = 8 / 15
_AZIMUTHS = np.linspace(0, np.pi, 90, endpoint=False)


def image_targets(site: Site, cells: Cells) -> Iterator[dict[str, Any]]:
    """The rows of a correlation volume's sources, the one with the largest anomaly first.

    C² is the share of the data that a point source at the node explains. Each source also has an
    image at every other node, which is taken off the weaker peaks in turn.
    """
    options: dict[str, Any] = next(
        (
            s["parameters"]
            for s in steps_of(site.volume.source)
            if s["name"] == "correlation_volume"
        ),
        {},
    )
    summit = summits(cells)
    numbers = np.unique(summit)
    numbers = numbers[np.abs(cells.values[numbers]) > _chance(site, options)]
    peaks = cells[numbers]
    places = site.centres(peaks)
    buried = places[0] > site.surface[peaks.index[1:]]
    places[0] = (places[0] - site.sensor[peaks.index[1:]]).clip(site.spacing.min() / 4)
    amplitudes = peaks.values * _data_size(site, peaks, places[0], options.get("window"))
    inside = np.all(
        [(at > 0) & (at < n - 1) for at, n in zip(peaks.index, cells.shape, strict=True)], 0
    )
    order = np.argsort(-np.abs(amplitudes), kind="stable")[:MOST_PEAKS]
    images, first = np.zeros(order.size), 0.0
    for turn, at in enumerate(order):
        if abs(amplitudes[at]) <= LEAST_SHARE * first:
            return
        if images[turn] / amplitudes[at] >= SIDE_LOBE:
            continue
        # A source beyond a face is no target, but has side lobes all the same.
        images += amplitudes[at] * _likeness(site, options, places[:, at], places[:, order])
        if inside[at] and buried[at]:
            if not first and peaks.index[0][order[0]] == cells.shape[0] - 1:
                warn(
                    "The image's strongest peak lies in its last layer and is not listed, so the "
                    "first row is a weaker source. Extend the depths, remove a regional field with "
                    "detrend(), or invert()."
                )
            first = first or abs(amplitudes[at])
            body = cells[summit == numbers[at]]
            yield site.describe(body[body.values / peaks.values[at] >= OUTLINE], peaks[[at]])


def _chance(site: Site, options: dict[str, Any]) -> float:
    """The C that noise alone can reach. Over n readings it scatters by 1 / √n."""
    if not options or options.get("easting") is not None or options.get("northing") is not None:
        return 0.0
    count = np.count_nonzero(~site.gaps)
    if isinstance(window := options.get("window"), float | int):
        count = min(count, (2 * TAPER_WIDTH * window) ** 2 / site.spacing.prod())
    return min(LEAST_SIGNAL_TO_NOISE / np.sqrt(count), 0.5)


def _data_size(site: Site, peaks: Cells, distances: np.ndarray, window: Any) -> np.ndarray | float:
    """The root of the data's sum of squares in each peak's window, by which C was divided."""
    if window is None or site.observed is None:
        return 1.0
    sums = np.pad(np.nan_to_num(site.observed.astype(float) ** 2), (1, 0)).cumsum(0).cumsum(1)
    reach = TAPER_WIDTH * window if isinstance(window, float | int) else 2 * distances
    (south, north), (west, east) = (
        np.clip([at - more, at + more + 1], 0, size)
        for at, more, size in zip(
            peaks.index[1:],
            [np.round(reach / step).astype(int) for step in site.spacing],
            site.gaps.shape,
            strict=True,
        )
    )
    total = sums[north, east] - sums[south, east] - sums[north, west] + sums[south, west]
    return np.sqrt(total.clip(0))


def _likeness(
    site: Site, options: dict[str, Any], one: np.ndarray, others: np.ndarray
) -> np.ndarray:
    """The correlation between the fields of point sources, at (distance below, north, east).

    A field's spectrum is kⁿ exp(−k z) times a factor for the azimuth. The product of two has a
    closed integral over k, which leaves a sum over the azimuths.
    """
    quantity = options.get("quantity") or site.record.physics or ""
    magnetic = not quantity.startswith("gravity")
    power = 2 + 2 * magnetic + 2 * quantity.endswith("gradient")
    north, east = np.cos(_AZIMUTHS), np.sin(_AZIMUTHS)
    weights = np.ones(_AZIMUTHS.size)
    if magnetic and options.get("inclination") is not None:
        field = options["inclination"], options["declination"]
        magnetization = [options.get(f"magnetization_{a}") for a in ("inclination", "declination")]
        for angles in field, field if None in magnetization else magnetization:
            vector = unit_vector(*angles)
            weights *= vector[2] ** 2 + (vector[0] * east + vector[1] * north) ** 2
    along = np.outer(others[1] - one[1], north) + np.outer(others[2] - one[2], east)
    depths = others[0][:, None]
    terms = 2 * np.sqrt(one[0] * depths) / (one[0] + depths - 1j * along)
    return (terms**power).real @ weights / weights.sum()
