"""A survey's readings sorted into its lines, with the geometry that the corrections share.

Positions are complex numbers, east + i north, so that dividing by a unit vector turns them into its
frame: the real part runs along it, and the imaginary part across. A line's heading is the principal
axis of its positions. The "main" lines run along the survey's usual heading, and the rest are ties.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core import Stations
from .tracks import JUMP, MAX_BEND, far_off, find_lines, main_axis, steady_stride

#: Fewer readings than this to the usual line are scattered stations, whatever their labels:
#: a fourth difference and a running median need about as many.
MIN_LINE_READINGS = 6


@dataclass(frozen=True)
class SurveyLines:
    """The readings that have a position, line after line, and in order along each."""

    index: np.ndarray  #: of each among the stations
    position: np.ndarray  #: east + i north, in metres
    line: np.ndarray  #: counted from 0, ascending
    names: np.ndarray  #: of the lines
    contrasts: dict[int, Any] = field(default_factory=dict)  #: a cache for `across_lines`

    @classmethod
    def of(cls, stations: Stations, usable: np.ndarray) -> SurveyLines | None:
        """The `usable` readings by the coordinate ``line``, or else by the track, if it has any."""
        index = np.flatnonzero(usable & ~np.isnan(stations.east))
        position = stations.east[index] + 1j * stations.north[index]
        near = ~far_off(position)
        index, position = index[near], position[near]
        labels = None if stations.line is None else stations.line[index]
        if labels is None or (labels == labels[:1]).all():
            labels = find_lines(position.real, position.imag)
        if labels is None or not index.size:
            return None
        line, names = pd.factorize(labels, use_na_sentinel=False)
        if np.median(np.bincount(line)[line]) < MIN_LINE_READINGS:
            return None
        order = np.argsort(line, kind="stable")
        listed = cls(index[order], position[order], line[order], np.asarray(names))
        if listed.step < 0.1 * np.median(listed.length):
            return listed
        # The rows may be shuffled. Then a line is far shorter from one end to the other.
        order = np.lexsort((listed.along, listed.line))
        in_place = cls(listed.index[order], listed.position[order], listed.line, listed.names)
        return in_place if in_place.step < listed.step / 2 else listed

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each line begins, and where the last one ends."""
        return np.searchsorted(self.line, np.arange(self.names.size + 1))

    @cached_property
    def step(self) -> float:
        """The usual distance between successive positions."""
        steps = np.abs(np.diff(self.position))[np.diff(self.line) == 0]
        return float(np.median(steps[steps > 0])) if steps.any() else 0.0

    @cached_property
    def breaks(self) -> np.ndarray:
        """Like `starts`, but a jump within a line begins a new stretch too."""
        steps = np.abs(np.diff(self.position))
        moves = pd.Series(np.where((steps > 0) & (np.diff(self.line) == 0), steps, np.nan))
        usual = np.fmax(self.step, moves.groupby(self.line[1:]).transform("median").to_numpy())
        return np.union1d(self.starts, np.flatnonzero(steps > JUMP * usual) + 1)

    @property
    def strays(self) -> np.ndarray:
        """The stations at which the position leaps off its line, and back at the next reading."""
        alone = self.breaks[:-1][np.diff(self.breaks) == 1]
        alone = alone[~np.isin(alone, self.starts) & ~np.isin(alone + 1, self.starts)]
        skipped = np.abs(self.position[alone + 1] - self.position[alone - 1])
        return self.index[alone[skipped < JUMP * self.step]]

    @cached_property
    def centre(self) -> np.ndarray:
        return self.mean(self.position.real) + 1j * self.mean(self.position.imag)

    @cached_property
    def heading(self) -> np.ndarray:
        """Each line's long axis, as a unit vector that points either way."""
        doubled = (self.position - self.centre[self.line]) ** 2
        return np.exp(0.5j * np.arctan2(self.mean(doubled.imag), self.mean(doubled.real)))

    @cached_property
    def along(self) -> np.ndarray:
        """Each reading's metres along its line's axis, from the centre."""
        return ((self.position - self.centre[self.line]) * self.heading.conj()[self.line]).real

    @cached_property
    def length(self) -> np.ndarray:
        first = self.starts[:-1]
        return np.maximum.reduceat(self.along, first) - np.minimum.reduceat(self.along, first)

    @cached_property
    def axis(self) -> complex:
        """The heading of the main lines."""
        return main_axis(self.heading * self.length)

    @cached_property
    def is_main(self) -> np.ndarray:
        """Which lines run along `axis`. None does, unless they are most of the survey."""
        parallel = np.abs((self.heading / self.axis).real) > math.cos(MAX_BEND)
        return parallel & (self.length > 0) & (self.length @ parallel >= 0.5 * self.length.sum())

    @cached_property
    def direction(self) -> np.ndarray:
        """For each line, 1 if it was run along `axis`, and −1 if against it."""
        run = self.position[self.starts[1:] - 1] - self.position[self.starts[:-1]]
        return np.sign((run / self.axis).real)

    @cached_property
    def course(self) -> np.ndarray:
        """The direction of travel at each reading, as a unit vector. NaN where it is not known."""
        moved = self.position[np.diff(self.position, prepend=np.inf) != 0]
        if (stride := steady_stride(moved)) is None:
            return np.full(self.line.size, np.nan + 0j)
        # A receiver may hold one position for several readings.
        reach, index = round(stride * self.line.size / moved.size), np.arange(self.line.size)
        stretch = np.searchsorted(self.breaks, index, "right")
        behind = np.maximum(index - reach, self.breaks[stretch - 1])
        chord = self.position[np.minimum(index + reach, self.breaks[stretch] - 1)]
        chord = chord - self.position[behind]
        return np.where(chord == 0, np.nan, np.exp(1j * np.angle(chord)))

    @property
    def azimuth(self) -> float:
        """Of the main lines, in degrees clockwise from grid north, from 0 to below 180."""
        return round(math.degrees(math.atan2(self.axis.real, self.axis.imag)), 2) % 180

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Each line's mean of `values`."""
        return np.add.reduceat(values, self.starts[:-1]) / np.diff(self.starts)

    def sections(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where `count` straight sections across the survey meet the main lines.

        Returns each meeting's section, its metres along that, ascending, and its fractional place
        among the readings.
        """
        turned = self.position / self.axis
        cuts = np.quantile(
            turned.real[:: 1 + turned.size // 10_000], (np.arange(count) + 0.5) / count
        )
        passed = np.searchsorted(cuts, turned.real)
        steps = np.flatnonzero(np.diff(passed))
        steps = steps[self.is_main[self.line[steps]] & ~np.isin(steps + 1, self.breaks)]
        section = np.minimum(passed[steps], passed[steps + 1])
        # Jitter takes a line through a section several times. The first counts.
        first = np.unique(self.line[steps] * count + section, return_index=True)[1]
        steps, section = steps[first], section[first]
        stride = turned[steps + 1] - turned[steps]
        share = (cuts[section] - turned.real[steps]) / stride.real
        across = turned.imag[steps] + share * stride.imag
        order = np.lexsort((across, section))
        return section[order], across[order], (steps + share)[order]

    @cached_property
    def gaps(self) -> np.ndarray:
        """A sample of the distances between neighbouring main lines."""
        section, across, _ = self.sections(25)
        return np.diff(across)[np.diff(section) == 0]

    @cached_property
    def spacing(self) -> float | None:
        """The usual distance between the main lines, if there are three or more side by side."""
        if self.is_main.sum() < 3 or not self.gaps.any():
            return None
        # Lines that were run twice lie far closer than the rest.
        apart = self.gaps[self.gaps > 0.2 * np.percentile(self.gaps, 90)]
        return float(f"{np.median(apart):.3g}")
