"""Look for good feasible points of a static problem, and keep those that pass the check."""

from collections.abc import Iterable

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.assess.feasibility import FeasiblePoint, feasible_point
from momentcli.problem.model import StaticProblem
from momentcli.recover.points.descent import best_neighbour, descend
from momentcli.recover.points.local import LocalProblem
from momentcli.recover.points.newton import polish
from momentcli.settings.budget import Budget

SAME_POINT = 1e-3  # in scaled coordinates
NEARLY_FEASIBLE = 1e-7  # in scaled units: a point that is farther off is not tested
CLUSTER = 2e-2
FAR = 1e12  # a descent that gets this far is running away
DISTANCES = [1e4, 1e2, 1e6, 1e3]


class Multistart:
    def __init__(self, problem: StaticProblem) -> None:
        self.problem = problem
        self.unproved_cost = np.inf  # the least of a nearly feasible point with no solution shown near it
        self.points: list[FeasiblePoint] = []
        self._offers = self._refusals = 0
        self.generator = np.random.default_rng(0)

    @property
    def best(self) -> FeasiblePoint | None:
        return min(self.points, key=lambda point: point.cost, default=None)

    @property
    def least_cost(self) -> float:
        return min((point.cost for point in self.points), default=np.inf)

    def polish(self, local: LocalProblem, z: Floats, budget: Budget) -> FeasiblePoint | None:
        """The checked point that lies closest to optimal, starting from one that nearly is."""
        z = local.rounded(z)
        with local.symbols.kinks_held(z):
            if local.matrices:
                return self._keep(local, descend(local, z, budget), budget) or self._keep(local, z, budget)
            start = local.cost(z)
            for nearness in (1e-4, 1e-2, 1e-7):
                polished = polish(local, z, nearness, budget)
                is_no_worse = local.cost(polished) <= start + 1e-5 * (1 + abs(start))
                if is_no_worse and (point := self._keep(local, polished, budget)):
                    return point
            return self._keep(local, z, budget)

    def descend(
        self,
        local: LocalProblem,
        starts: Iterable[Floats],
        budget: Budget,
        enough: float = -np.inf,
        thorough: bool = True,
    ) -> None:
        """Optimise locally from each start, until one costs at most `enough`.

        Unless `thorough`, discrete values are only rounded, and only a point that may be the best is checked.
        """
        for number, start in enumerate(starts):
            if (number and budget.passed) or self.least_cost <= enough:
                return
            if local.is_discrete.any() and thorough:
                start = descend(local, start, budget, relaxed=True) if number % 2 == 0 else start
                start = best_neighbour(local, local.rounded(start), budget)
            z = descend(local, local.rounded(start), budget)
            is_near = np.abs(z).max(initial=0.0) < FAR and local.violation(z) < 1e-3 and not self._is_known(local, z)
            if is_near and (thorough or self._improves(local.user_cost(z), 1e-9)):
                self.polish(local, z, budget)

    def offer(self, local: LocalProblem, z: Floats, enough: float, budget: Budget) -> None:
        """A point that is worth a search only if it is feasible as it stands, and costs less than `enough`."""
        budget.spend(local.evaluation_work / 2)
        z = local.rounded(z)
        if local.user_cost(z) < enough and local.violation(z) < 1e-9:
            self._offers += 1
            if self._offers >= self._refusals**2:  # near a flat constraint, every offer would be tested in vain
                self._refusals += self._keep(local, z, budget) is None
                self.descend(local, [z], budget, thorough=False)

    def descend_from_each_cluster(self, local: LocalProblem, points: list[Floats], budget: Budget) -> None:
        """From the cheapest of each group of points that lie together, and apart from those that are known."""
        optimal = self.least_cost + 1e-6 * abs(self.least_cost)
        seen = [local.coordinates(point.x) for point in self.points if point.cost <= optimal]
        for z in sorted(points, key=local.cost):
            if not budget.passed and all(np.abs(z - other).max(initial=0.0) > CLUSTER for other in seen):
                seen.append(z)
                self.descend(local, [z], budget)

    def scattered(self, local: LocalProblem, count: int) -> Floats:
        """The file's starting point, then random ones; at several scales where the box is open."""
        suggested = np.array([self.problem.start.get(v, np.nan) for v in range(len(self.problem.variables))])
        scales = np.resize([1.0, 0.1, 1.0, 10.0, 1.0, 1e3], (count,))[:, None]
        normal = self.generator.standard_normal((count, len(local.lower))) * scales
        below = np.minimum(normal, local.upper - np.abs(normal))
        above = np.where(np.isfinite(local.lower), local.lower + np.abs(normal), below)
        inside = local.lower + self.generator.random(normal.shape) * (local.upper - local.lower)
        points = np.where(np.isfinite(inside), inside, above)
        points[0] = np.nan_to_num(local.coordinates(suggested))
        return points

    def distant(self, local: LocalProblem) -> Floats:
        """Opposite pairs of starts far out in an open box, where a bound that is not safeguarded would fail."""
        directions = self.generator.standard_normal((len(DISTANCES), len(local.lower))) * np.c_[DISTANCES]
        pairs = np.stack([directions, -directions], axis=1)
        return np.clip(pairs.reshape(-1, len(local.lower)), local.lower, local.upper)

    def distinct(self, points: Iterable[FeasiblePoint], most: int) -> list[FeasiblePoint]:
        """Best first, without near repeats."""
        kept: list[FeasiblePoint] = []
        for point in sorted(points, key=lambda point: point.cost):
            repeats = ((np.abs(point.x - k.x) <= SAME_POINT * np.maximum(point.scales, k.scales)).all() for k in kept)
            if len(kept) < most and not any(repeats):
                kept.append(point)
        return kept

    def _improves(self, cost: float, share: float) -> bool:
        return cost < self.least_cost - share * min(abs(self.least_cost), 1e100)

    def _is_known(self, local: LocalProblem, z: Floats) -> bool:
        x, radii = local.chart(z), local.radii
        return any((np.abs(point.x - x) <= 1e-7 * np.minimum(radii, 1 + np.abs(x))).all() for point in self.points)

    def _keep(self, local: LocalProblem, z: Floats, budget: Budget) -> FeasiblePoint | None:
        if not local.violation(z) <= NEARLY_FEASIBLE * (1 + local.constraints.term_sizes(z).max(initial=0.0)):
            return None
        if point := feasible_point(self.problem, x := local.user_point(z), local.radii, budget):
            self.points.append(point)
        if np.isfinite(x).all() and self._improves(cost := local.user_cost(z), 1e-7):
            self.unproved_cost = min(self.unproved_cost, cost)
        return point
