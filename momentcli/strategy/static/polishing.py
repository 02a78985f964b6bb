"""Kind `polynomial`: polish the optimisers that a result shows, and say how far each coordinate may still be off."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.polynomial import exact, power_of_two
from momentcli.algebra.sets import Range
from momentcli.assess.feasibility import FeasiblePoint
from momentcli.errors import MomentError
from momentcli.lift.rewriting import without_ratios
from momentcli.problem.model import Domain, StaticProblem
from momentcli.recover.points.local import LocalProblem
from momentcli.recover.points.newton import polish
from momentcli.settings.budget import Budget
from momentcli.strategy.polish import ROUGH, ROUNDING, Polished, checked_near, with_points
from momentcli.strategy.static.points import PointStrategy
from momentcli.strategy.step import Step

NUDGE, SAME = 1e-6, 1e-11  # in scaled coordinates
WORK, MULTIPRECISION_WORK = 5.0, 1.0  # for all the points
BITS = 80
MOST_VARIABLES = 40  # for a polish in multiprecision
NOISE = 1e-12  # the share of the value that a polished point may lose to rounding


class PolishingStrategy(PointStrategy):
    def conclude(self, step: Step) -> Step:
        problem, result = self.problem, (step := super().conclude(step)).result
        if result.certificate is None:
            return step
        known = {tuple(point.x.tolist()): point for point in self.multistart.points}
        points = [known[tuple(point.values())] for point in result.points]
        largest = np.max([np.abs(each.x) for each in points], axis=0)
        scales = np.maximum(np.nan_to_num(np.max([each.scales for each in points], axis=0), posinf=0.0), largest / 1e3)
        self.scales = np.where(scales > 0, scales, 1.0)
        if problem.objective.is_constant and not problem.ratios:  # any feasible point is an optimiser
            return step
        budget = Budget(WORK, deadline=self.budget.deadline + self.budget.overrun)
        polisher = _Polisher(problem, self.scales, largest, budget, budget.share(1.0, MULTIPRECISION_WORK))
        better = [polisher.run(each, self.tolerance(each.cost, NOISE)) for each in points]
        value = step.sign * min(each.cost for each in better)
        changed = with_points(problem, step, better).with_value(value, result.certificate)
        return changed.changed(message=result.message) if changed.result.certificate else changed


@dataclass(frozen=True, eq=False)
class _Polisher:
    problem: StaticProblem
    scales: Floats
    largest: Floats  # of the points' coordinates
    budget: Budget
    for_multiprecision: Budget

    def run(self, point: FeasiblePoint, noise: float) -> Polished:
        """In doubles where the optimiser is regular, and otherwise in multiprecision if that is cheap."""
        is_real = np.array([variable.domain is Domain.REAL for variable in self.problem.variables])
        errors = ROUGH * np.minimum(self.scales, 1 + np.abs(point.x)) * is_real
        best = Polished(point.x, point.cost, errors, self.scales)
        for estimate in (self._in_doubles, self._in_multiprecision):
            if best.is_right or self.budget.passed or (found := estimate(best.x)) is None:
                continue
            x, errors = found
            best = replace(best, errors=errors + np.abs(best.x - x))
            better = None if best.is_right else checked_near(self.problem, x, errors, self.scales, self.budget)
            if better and better.cost <= point.cost + noise:
                best = better
        return best

    @cached_property
    def _local(self) -> LocalProblem:
        ends = (power_of_two(exact(2 * size)) for size in self.largest + np.minimum(self.scales, 1 + self.largest))
        return LocalProblem.of_stated(without_ratios(self.problem), {v: Range(-r, r) for v, r in enumerate(ends)})

    def _in_doubles(self, x: Floats) -> tuple[Floats, Floats] | None:
        """At a regular optimiser, Newton's method comes to the same point from two sides."""
        if self.problem.constraints.matrices:
            return None
        local = self._local
        z = local.rounded(local.coordinates(x))
        nudge = NUDGE * np.random.default_rng(0).uniform(0.5, 1, len(z)) * ~local.is_discrete
        with local.symbols.kinks_held(z):
            ends = [polish(local, z + sign * nudge, 10 * NUDGE, self.budget) for sign in (1, -1)]
        if not (np.abs(ends[0] - ends[1]) < SAME).all() or not (np.abs(ends[0] - z) < ROUGH).all():
            return None
        first, second = map(local.user_point, ends)
        errors = (2 * np.abs(first - second) + ROUNDING / 10 * local.radii) * (first != x)
        return np.where((x == 0) & (np.abs(first) <= ROUNDING * local.radii), 0.0, first), errors

    def _in_multiprecision(self, x: Floats) -> tuple[Floats, Floats] | None:
        from momentcli.proof.refinement import refine

        with suppress(MomentError):
            if len(x) <= MOST_VARIABLES and not self.for_multiprecision.passed:
                balls = refine(self.problem, x, self.scales, BITS, self.for_multiprecision).point
                return np.array([0.0 if ball.contains(0) else float(ball) for ball in balls]), np.zeros(len(x))
        return None
