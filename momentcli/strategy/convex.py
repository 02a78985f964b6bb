"""Kinds that the user writes as a convex problem already: `sdp` and `moment`."""

import math
from dataclasses import replace

import numpy as np

from momentcli.algebra.numeric import PolynomialMap
from momentcli.algebra.polynomial import nearest_float
from momentcli.assess.answer import Answer
from momentcli.assess.atomic import atomic_value
from momentcli.assess.feasibility import feasible_point
from momentcli.assess.summary import mean_of
from momentcli.backends.interface import Settings
from momentcli.backends.ipm import Ipm
from momentcli.problem.model import MomentProblem, StaticProblem
from momentcli.relax.compile import relax
from momentcli.relax.relaxation import Relaxation
from momentcli.result import Certificate, CertificateType, Status
from momentcli.settings.tolerances import RANK_GAP_TOLERANCE
from momentcli.strategy.loop import Strategy
from momentcli.strategy.messages import UNPROVED
from momentcli.strategy.polish import RIGHT, ROUGH, Polished, checked_near, with_points
from momentcli.strategy.precision import accurate_answer, rescued
from momentcli.strategy.step import Solved, Step

NOISE = 2e-11  # that doubles leave at the end of the central path, in units of the scales
POLISHING_WORK = 0.5  # for multiprecision, where only the point needs it


class AffineStrategy(Strategy):
    problem: StaticProblem

    def search(self, step: Step, solved: Solved) -> Step:
        if step.result.bound is None:
            return step
        relaxation, answer, settings = solved.relaxation, solved.answer, Settings(self.options.tolerance, self.budget)
        point = self._point(relaxation, answer)
        if point is None and relaxation.rows_left_out:
            relaxation = relax(relaxation.lp, None, whole=True)
            point = self._point(relaxation, answer := accurate_answer(relaxation, self.options, settings, self.spare))
        is_rough = point is None or (point.errors > RIGHT * point.scales).any()
        if is_rough and answer.solver == Ipm.name and answer.digits is None:
            settings = replace(settings, budget=self.spare.share(1.0, POLISHING_WORK), polish=True)
            if (finer := rescued(answer, relaxation, self.options, settings, "the point was rough")).digits:
                point = self._point(relaxation, finer) or point
        if point is None:
            return step.changed(message=UNPROVED)
        value, self.scales = self.problem.sense.sign * point.cost, point.scales
        step = with_points(self.problem, step, [point])
        step = step.with_value(value, Certificate(CertificateType.DUALITY, 0.0, self.tolerance(value)))
        return step if step.result.certificate else step.changed(point_errors=None)

    def _point(self, relaxation: Relaxation, answer: Answer) -> Polished | None:
        """At the end of the central path if that passes the check, and else at the last iterate."""
        (measure,), moments, limit = relaxation.lp.measures, answer.solution.moments, answer.solution.limit
        if moments is None:
            return None
        chart = PolynomialMap(list(measure.chart.values()), measure.variables)
        radii = np.array([nearest_float(measure.radius(v)) for v in measure.variables])

        mean = mean_of(relaxation, moments)
        x, scales = chart(mean), radii * np.maximum(np.abs(mean), 1.0)
        end, errors = x, max(ROUGH, math.sqrt(min(answer.loss, 1.0))) * scales
        if self.problem.objective.is_constant:  # any feasible point is an optimiser
            point = feasible_point(self.problem, x, scales, self.budget)
            return None if point is None else Polished(point.x, point.cost, 0 * scales, scales)
        if limit is not None:
            end, errors = chart(mean_of(relaxation, limit.moments)), radii * np.abs(mean_of(relaxation, limit.errors))
            errors += NOISE * scales * (answer.digits is None)
            found = checked_near(self.problem, end, errors, scales, self.budget)
            if found and found.cost <= answer.least_cost(relaxation.lp) + self.tolerance(found.cost):
                return found
        if (point := feasible_point(self.problem, x, scales, self.budget)) is None:
            return None
        return Polished(point.x, point.cost, errors + np.abs(point.x - end), scales)


class MomentStrategy(Strategy):
    problem: MomentProblem

    def search(self, step: Step, solved: Solved) -> Step:
        """A family has infinitely many constraints, so atoms can be checked only where there is none."""
        summaries = [step.result.measures.get(measure.name) for measure in self.problem.measures]
        if step.result.status is not Status.BOUND or self.problem.families or not all(s and s.flat for s in summaries):
            return step
        value = atomic_value(self.problem, solved.hierarchy.lp, solved.relaxation.lp, step.result.measures)
        if value is None:
            return step.changed(message=UNPROVED)
        rank = sum(len(summary.atoms) for summary in summaries if summary)
        order = min(extraction.flat_at or 0 for extraction in solved.extractions.values())
        tolerance = self.tolerance(value, RANK_GAP_TOLERANCE)
        return step.with_value(value, Certificate(CertificateType.RANK, 0.0, tolerance, rank, order))
