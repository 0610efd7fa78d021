"""Track segmentation: finding a survey's lines from the path that the sensor followed.

Many loggers write no line numbers. The track is split wherever it jumps or its heading turns, the
short pieces across the main heading are dropped as turns, and pieces that continue each other are
merged (split and merge). Positions are complex numbers, east + i north. Headings are averaged as
axial data, by doubling their angles (Mardia and Jupp 2000).
"""

from __future__ import annotations

import cmath
import itertools
import math

import numpy as np

#: A step this many times the usual one is a jump: a gap in a line, or the way to the next. A few
#: skipped readings, or a change of pace, stay below it.
JUMP = 5
#: A track is straight where three quarters of its bends are below this angle. Pilots and walkers
#: keep within it, and a random order of stations gives about 160°.
MAX_BEND = math.radians(15)
#: A heading further than this from that of the line so far ends it: half of a square corner.
MAX_TURN = math.radians(45)
#: Across the lines, a piece shorter than this share of the usual line is a turn. A turn is one
#: line spacing long, and a tie crosses much of the survey.
MIN_TIE_LENGTH = 0.25
#: Readings in the shortest track that is looked at. Fewer can lie in a row by chance.
MIN_READINGS = 10
#: A position this many times further from the centre than all the rest is a lost fix. A remote
#: base station lies a few times as far, and (0, 0) hundreds of times.
FAR_OFF = 30


def find_lines(east: np.ndarray, north: np.ndarray) -> np.ndarray | None:
    """Each reading's line, counted from 1, or None if the stations follow no lines.

    The positions are in metres, in the order of measurement. A turn is shared between the lines
    that it joins. A reading without a position belongs to the line before it.
    """
    position = np.asarray(east, float) + 1j * np.asarray(north, float)
    moved = np.flatnonzero(np.isfinite(position))
    moved = moved[np.diff(position[moved], prepend=np.inf) != 0]
    track = position[moved]
    if (stride := steady_stride(track)) is None:
        return None
    steps = np.abs(np.diff(track))
    usual = np.median(np.abs(track[stride:] - track[:-stride]))
    jumps = np.flatnonzero(steps > max(JUMP * np.median(steps), usual)) + 1
    lines = _joined(track, _lines_among(track, _straight_pieces(track, jumps, stride), stride))
    if not lines:
        return None
    begins = np.zeros(position.size, int)
    begins[[moved[_boundary(track, *pair, stride)] for pair in itertools.pairwise(lines)]] = 1
    return 1 + np.cumsum(begins)


def far_off(position: np.ndarray) -> np.ndarray:
    """Which of the finite positions are a few that lie far from all the rest, as (0, 0) does."""
    if position.size < MIN_READINGS:
        return np.zeros(position.size, bool)
    sample = position[:: 1 + position.size // 10_000]
    distance = np.abs(position - complex(np.median(sample.real), np.median(sample.imag)))
    outer = np.sort(distance[distance >= np.percentile(distance, 80)])
    beyond = outer[1:][(outer[1:] > FAR_OFF * outer[:-1]) & (outer[:-1] > 0)]
    return distance >= beyond.min(initial=np.inf)


def main_axis(chords: np.ndarray) -> complex:
    """The unit vector, east + i north, along which most of the chords' length lies, either way."""
    chords = chords[chords != 0]
    # Squaring doubles the angle, so that both ways along a line count alike.
    doubled = chords**2 / np.abs(chords)
    near = (doubled * doubled.sum().conjugate()).real >= 0.5 * np.abs(doubled * doubled.sum())
    return cmath.exp(0.5j * cmath.phase(doubled[near].sum() if near.any() else doubled.sum()))


def steady_stride(track: np.ndarray) -> int | None:
    """Over how many readings a heading outweighs the positions' jitter. None if it never does."""
    stride = 1
    while track.size >= MIN_READINGS * stride:
        chords = np.diff(track[::stride][:100_000])
        if np.percentile(np.abs(np.angle(chords[1:] * chords[:-1].conj())), 75) < MAX_BEND:
            return stride
        stride += (stride + 1) // 2
    return None


def _straight_pieces(track: np.ndarray, jumps: np.ndarray, stride: int) -> np.ndarray:
    """The first and last reading of each piece between jumps and turns."""
    pieces = []
    for start, stop in itertools.pairwise([0, *jumps, track.size]):
        points = track[start:stop:stride].tolist()
        first = 0
        for index in range(2, len(points)):
            so_far, ahead = points[index - 1] - points[first], points[index] - points[index - 1]
            if abs(cmath.phase(ahead * so_far.conjugate())) > MAX_TURN:
                pieces.append((start + first * stride, start + (index - 1) * stride))
                first = index - 1
        pieces.append((start + first * stride, start + (len(points) - 1) * stride))
    return np.array(pieces)


def _lines_among(track: np.ndarray, pieces: np.ndarray, stride: int) -> list[list[int]]:
    """The pieces that are no turns: the long ones, and the short ones along the main heading."""
    chords = track[pieces[:, 1]] - track[pieces[:, 0]]
    lengths = np.abs(chords)
    ranked = np.sort(lengths)
    usual = ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)]
    parallel = np.abs((chords / main_axis(chords)).real) > math.cos(MAX_BEND) * lengths
    strides = (pieces[:, 1] - pieces[:, 0]) // stride
    return pieces[(strides >= 3) & (parallel | (lengths > MIN_TIE_LENGTH * usual))].tolist()


def _joined(track: np.ndarray, pieces: list[list[int]]) -> list[list[int]]:
    """Join the pieces of a line that a gap, a stray position or a detour has cut."""
    lines = pieces[:1]
    for first, last in pieces[1:]:
        start, end = track[lines[-1]]
        before, after, both = end - start, track[last] - track[first], track[last] - start
        ahead = abs(both) > abs(before) + abs(after) / 2
        if ahead and np.abs(np.angle(np.array([before, after]) / both)).max() < 1.5 * MAX_BEND:
            lines[-1][1] = last
        else:
            lines.append([first, last])
    return lines


def _boundary(track: np.ndarray, before: list[int], after: list[int], stride: int) -> int:
    """The first reading of the later line: from there on, the track keeps nearer to that one."""
    start, stop = before[1] - stride, after[0] + stride
    between = track[start : stop + 1]
    steps = np.abs(np.diff(between))
    if steps.max() > max(JUMP * np.median(steps), steps.sum() / 2):
        return start + int(steps.argmax()) + 1
    off_before, off_after = (
        np.abs(((between - track[end]) * np.exp(-1j * np.angle(track[end] - track[far]))).imag)
        for end, far in ((start, before[0]), (stop, after[1]))
    )
    return start + int(np.cumsum(off_before - off_after)[:-1].argmin()) + 1
