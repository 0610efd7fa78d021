"""The drift of an instrument as a Gaussian process: a steady rate plus a random walk.

A return to a station measures  d(t₂) − d(t₁) + n₂ − n₁,  with the drift d and the noise n of both
visits. The ratio of the noise to the walk is that of the greatest restricted likelihood (REML;
Patterson and Thompson 1971). The best estimate of d, by kriging, is straight between the visits: it
follows them exactly without noise, and tends to one rate as the noise grows.

Two tests go with it. A tare is a step in d between two visits, found as a studentized outlier, with
Rosner's (1983) guard against tares that mask each other. And returns that white noise explains are
no evidence of a drift at all.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

#: The ratios of the noise's variance to the walk's that are tried, from none to overwhelming.
NOISE_RATIOS = 10 ** np.arange(-8, 4.1, 0.5)
#: The significance level of each test, so that well under one clean survey in a hundred fails one.
FALSE_ALARMS = 0.002
#: The most tares that are looked for. It bounds the time.
MAX_TARES = 5


class Instrument(NamedTuple):
    """What is known beforehand of a kind of instrument, in mGal or nT."""

    max_noise: float  #: the standard deviation of a visit
    min_tare: float  #: a smaller jump does no more harm than the noise
    max_rate: float  #: per second

    def in_unit(self, size: float) -> Instrument:
        """The same for readings whose unit is `size` mGal or nT."""
        return Instrument(*(each / size for each in self))


#: A field gravimeter repeats to 0.005 to 0.02 mGal. Its drift and the tide each stay below
#: 0.1 mGal an hour. A magnetometer repeats to a nT or two, and a storm may have any rate.
INSTRUMENTS = {
    "gravity": Instrument(0.025, 0.03, 0.2 / 3600),
    "magnetic": Instrument(3.0, 10.0, math.inf),
    None: Instrument(0.0, 0.0, math.inf),
}


class Loops:
    """The returns to stations, as a table of their ``site``, ``since``, ``time`` and ``change``.

    The walk's and the noise's covariances are diagonalized together, once. In those modes, each
    trial of the noise is a weighted least-squares fit.
    """

    def __init__(self, returns: pd.DataFrame) -> None:
        self.knots, where = np.unique([returns.since, returns.time], return_inverse=True)
        since, until = where.reshape(2, -1)
        self.change, site = returns.change.to_numpy(), returns.site.to_numpy()
        self.time = time = (self.knots - self.knots[0]) / np.ptp(self.knots)
        self.lasted = time[until] - time[since]
        intervals = np.arange(time.size - 1)[:, None]
        #: Which returns span each interval between two knots.
        self.spans = ((since <= intervals) & (intervals < until)).astype(float)
        #: The covariance of the walk at each knot with each change.
        self.walk = np.minimum.outer(time, time[until]) - np.minimum.outer(time, time[since])
        # Successive returns to one station share a visit, and so its noise, with opposite signs.
        follows = (until[:, None] == since) & (site[:, None] == site)
        noise = 2 * np.eye(site.size) - follows - follows.T
        strengths, self.modes = scipy.linalg.eigh(self.walk[until] - self.walk[since], noise)
        self.weights = 1 / (strengths.clip(0) + NOISE_RATIOS[:, None])

    def drift_at(self, seconds: np.ndarray, tares: dict[int, float]) -> np.ndarray:
        """The drift, up to a constant. Each of the `tares` is spread over its interval alone."""
        jumps = np.zeros(self.knots.size - 1)
        jumps[list(tares)] = list(tares.values())
        data = (self.change - jumps @ self.spans) @ self.modes
        weights, (rate,), residual = self._fit(data, self.lasted[None] @ self.modes)
        curve = rate * self.time + self.walk @ (self.modes @ (weights * residual))
        beyond = (seconds - seconds.clip(self.knots[0], self.knots[-1])) / np.ptp(self.knots)
        return np.interp(seconds, self.knots, curve + np.r_[0, jumps.cumsum()]) + rate * beyond

    def show_only_noise(self, instrument: Instrument) -> bool:
        """Whether the changes are as small as the instrument's noise, and follow no trend.

        One or two returns cannot tell noise from drift, and are taken at their word.
        """
        data, count = self.change @ self.modes, self.change.size
        if count < 3 or np.sqrt(np.mean(data**2)) >= instrument.max_noise:
            return False
        steady = self.lasted @ self.modes
        left = np.sum((data - steady * (steady @ data) / (steady @ steady)) ** 2)
        critical = scipy.special.stdtrit(count - 1, FALSE_ALARMS / 2) ** 2
        if (data @ data - left) * (count - 1) > critical * left:
            return False
        # A curved drift needs no steady rate. By Markov's inequality, chance seldom gives a great
        # mean likelihood ratio of a walk over white noise.
        costs = count * np.log(self.weights @ data**2 + 1e-300) - np.log(self.weights).sum(axis=1)
        return bool(np.mean(np.exp(np.minimum((costs[-1] - costs) / 2, 50))) < 0.1 / FALSE_ALARMS)

    def tares(self, instrument: Instrument) -> dict[int, float]:
        """The size of each tare, by the interval between knots in which it happened."""
        data, steps = self.change @ self.modes, self.spans @ self.modes
        steady, count = self.lasted[None] @ self.modes, self.change.size
        allowed = instrument.min_tare + instrument.max_rate * np.diff(self.knots)
        least = max(instrument.min_tare, 1e-6 * np.abs(self.change).max())
        if count < 3:
            # Too few for a test. A change can still be faster than any drift, unless both are.
            rates = self.change / self.lasted
            if count == 2 and np.ptp(rates) < np.abs(rates).min():
                return {}
            spanned = self.spans.argmax(axis=0)
            fastest = instrument.min_tare + instrument.max_rate * self.lasted * np.ptp(self.knots)
            sudden = np.flatnonzero((np.abs(self.change) > fastest) & (self.spans.sum(axis=0) == 1))
            return {int(spanned[each]): float(self.change[each]) for each in sudden}
        tried: list[int] = []
        found: dict[int, float] = {}
        for freedom in range(count - 2, max(count - 2 - MAX_TARES, (count - 1) // 2 - 1), -1):
            tried.append(self._likeliest_step(data, np.r_[steady, steps[tried]], steps))
            terms = np.r_[steady, steps[tried]]
            if np.linalg.matrix_rank(terms) < len(terms):
                break
            weights, sizes, residual = self._fit(data, terms)
            variance = np.linalg.inv(terms * weights @ terms.T)[-1, -1] * (weights @ residual**2)
            critical = scipy.special.stdtrit(freedom, FALSE_ALARMS / 2 / len(steps)) ** 2
            outlying = sizes[-1] ** 2 * freedom > critical * variance
            if abs(sizes[-1]) > least and (outlying or abs(sizes[-1]) > allowed[tried[-1]]):
                found = dict(zip(tried, sizes[1:].tolist(), strict=True))
        return {each: size for each, size in sorted(found.items()) if abs(size) > least}

    def misread(self, tares: dict[int, float]) -> dict[float, float]:
        """The error of each misread visit, by its time: a tare that the next visit takes back."""
        return {
            self.knots[interval + 1]: size
            for interval, size in tares.items()
            if abs(size + tares.get(interval + 1, 0)) < abs(size) / 4
        }

    def _likeliest_step(self, data: np.ndarray, terms: np.ndarray, steps: np.ndarray) -> int:
        """Which of the `steps` explains the most of what the `terms` leave of the data."""
        weights, _, residual = self._fit(data, terms)
        weighted = terms * weights
        rest = steps - np.linalg.solve(weighted @ terms.T, weighted @ steps.T).T @ terms
        norms = rest**2 @ weights
        gains = (rest @ (weights * residual)) ** 2 / (norms + 1e-9 * (steps**2 @ weights) + 1e-300)
        return int(gains.argmax())

    def _fit(self, data: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, ...]:
        """The modes' weights by REML, the factors of the `terms`, and the residual."""
        fits, costs = [], []
        for weights in self.weights:
            normal = terms * weights @ terms.T
            factors = np.linalg.solve(normal, terms @ (weights * data))
            residual = data - factors @ terms
            misfit = (data.size - len(terms)) * np.log(weights @ residual**2 + 1e-300)
            costs.append(misfit - np.log(weights).sum() + np.linalg.slogdet(normal)[1])
            fits.append((weights, factors, residual))
        # Noise has to prove itself, by a likelihood that is e times greater than without it.
        likeliest = int(np.argmin(costs))
        return fits[likeliest if costs[likeliest] < costs[0] - 2 else 0]
