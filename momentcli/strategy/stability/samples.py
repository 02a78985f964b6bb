"""Sample states of a box, and what they say of a candidate V. They steer the search, and prove nothing."""

from collections.abc import Mapping, Sequence

import numpy as np

from momentcli.algebra.arrays import Floats, Mask
from momentcli.algebra.batches import Batch
from momentcli.algebra.curves import TINY
from momentcli.algebra.numeric import ends
from momentcli.algebra.polynomial import Polynomial, nearest_float
from momentcli.algebra.sets import Range
from momentcli.measure.generator import rate_along
from momentcli.measure.stability import Sublevel, confinements
from momentcli.problem.model import StabilityProblem
from momentcli.settings.budget import Budget

COUNTS = (400, 4000, 8000, 10000)  # by the number of states
MOST_DRAWN = 60  # times as many are drawn to find enough near a thin region
SCREENED = 8  # times as many are tried for breaches
MOST_ADDED = 500  # at a time
CHUNK = 4096
TERM_WORK = 4e-9  # of one factor at one state


class Samples:
    """`states` begins with `count` that are spread evenly. Then come some at every distance from the equilibrium."""

    def __init__(self, problem: StabilityProblem, box: Mapping[int, Range], budget: Budget, number: int = 0) -> None:
        self.number = number  # of the search, which seeds its random states
        self.problem, self.box, self._budget, self._generator = problem, box, budget, np.random.default_rng(number)
        self.count, (self.lower, self.upper) = COUNTS[min(len(box), len(COUNTS)) - 1], ends(list(box.values()))
        self._confinements = list(confinements(problem, box))
        self.states = self.barred = np.zeros((len(box), 0))  # no region may hold a barred state
        few = self.count // 8
        radii = np.append(self._generator.random(few), np.geomspace(1e-6, 1, few))
        self.add(np.hstack([self._even(self.count), self._even(2 * few) * radii, self._on_faces(2 * few)]))

    def add(self, points: Floats) -> None:
        points = points[:, _is_in(self.box, points)]
        self.states = np.hstack([self.states, points])
        self.barred = np.hstack([self.barred, points[:, self._is_barred(points)]])

    def add_around(self, region: Sublevel) -> Floats:
        """States that are spread evenly over a set around a region, some three times as large."""
        share = float(np.mean(self.distances(region, self.states[:, : self.count]) <= 1))
        drawn = self._even(int(self.count * np.clip(0.6 / max(share, 1e-9), 2, MOST_DRAWN)))
        around = drawn[:, np.sort(np.argsort(self.distances(region, drawn))[: 2 * self.count])]
        self.add(around)
        return around

    def distances(self, region: Sublevel, points: Floats) -> Floats:
        """At most 1 in the region, and growing outside it and its box."""
        lower, upper = (end[:, None] for end in ends(list(region.box.values())))
        beyond = np.fmax(points / np.minimum(lower, -TINY), points / np.maximum(upper, TINY)).max(axis=0)
        return np.fmax(self.values([region.v / region.level], points)[0], beyond**2)

    def values(self, polynomials: Sequence[Polynomial], points: Floats) -> Floats:
        if not points.size or not polynomials:
            return np.zeros((len(polynomials), points.shape[1]))
        self._budget.spend(TERM_WORK * points.shape[1] * sum(len(m) + 1 for p in polynomials for m in p.terms))
        batch, padded = Batch(polynomials, self.problem.defined), np.vstack([points, 0 * points[0]])  # with the time
        return np.hstack([batch(padded[:, k : k + CHUNK]) for k in range(0, points.shape[1], CHUNK)])

    def within(self, inequalities: Sequence[Polynomial], points: Floats) -> Mask:
        return np.asarray((self.values(inequalities, points) >= 0).all(axis=0))

    def highest_level(self, v: Polynomial) -> float:
        """That these states allow."""
        heights = self.values([v], self.states)[0]
        return float(heights[self._breaches(v, self.states)].min(initial=1.1 * heights.max()))

    def add_breaches(self, v: Polynomial, level: float, suspects: Floats) -> None:
        """Look for states below this level that break a condition, above all near those that nearly do."""
        latest = np.tile(suspects, 4 * SCREENED)
        spacing = (self.upper - self.lower)[:, None] / self.count ** (1 / len(self.box))
        offsets = spacing * self._generator.standard_normal(latest.shape) * self._generator.random(latest.shape[1])
        beside = np.clip((latest + offsets).T, self.lower, self.upper).T
        points = np.hstack([self._even(SCREENED * self.count), self._on_faces(self.count), beside])
        points = points[:, self.values([v], points)[0] <= level]
        found = points[:, self._breaches(v, points)]
        self.add(found[:, :: 1 + found.shape[1] // MOST_ADDED])

    def extent(self, region: Sublevel) -> tuple[Floats, Floats]:
        inside = self.states[:, self.values([region.v], self.states)[0] <= nearest_float(region.level)]
        return inside.min(axis=1, initial=0.0), inside.max(axis=1, initial=0.0)

    def _breaches(self, v: Polynomial, points: Floats) -> Mask:
        found = self._is_barred(points)
        for cell in self.problem.cells:
            rises = ~(self.values([rate_along(self.problem, cell, v)], points)[0] < 0)
            found |= rises & self.within(cell.where.inequalities, points)
        return found & points.any(axis=0)

    def _is_barred(self, points: Floats) -> Mask:
        found = np.zeros(points.shape[1], dtype=bool)
        for condition in self._confinements:
            own = np.flatnonzero(_is_in(condition.box, points))
            fails = ~(self.values([condition.p], points[:, own])[0] > 0)
            found[own] |= fails & self.within(condition.where, points[:, own])
        return found

    def _on_faces(self, count: int) -> Floats:
        """Some are on edges and corners."""
        middle = (self.lower + self.upper) / 2
        points = (self._generator.random((count, len(middle))) - 0.5) * 2
        points *= 1.05 / np.abs(points).max(axis=1, keepdims=True)
        return np.clip(middle + points * (self.upper - middle), self.lower, self.upper).T

    def _even(self, count: int) -> Floats:
        """Kronecker's sequence for the generalised golden ratio, which leaves smaller holes than random points do."""
        n, ratio = len(self.box), 2.0
        for _ in range(40):
            ratio = (1 + ratio) ** (1 / (1 + n))
        shares = (self._generator.random(n) + np.outer(np.arange(count), ratio ** -np.arange(1.0, n + 1))) % 1
        return (self.lower + shares * (self.upper - self.lower)).T


def _is_in(box: Mapping[int, Range], points: Floats) -> Mask:
    lower, upper = ends(list(box.values()))
    return np.asarray(((lower <= points.T) & (upper >= points.T)).all(axis=1))
