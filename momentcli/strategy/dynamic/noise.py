"""What a relaxation of an Itô equation shows. It takes expectations in Itô's formula, which needs finite moments."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from momentcli.algebra.sets import Range
from momentcli.assess.answer import Answer
from momentcli.assess.bounds import assess
from momentcli.problem.diagnostics import listing
from momentcli.problem.model import DynamicProblem, Goal, HorizonType
from momentcli.recover.paths.value_function import value_expression
from momentcli.result import Estimate, Guarantee, Status
from momentcli.settings.budget import Budget
from momentcli.settings.tolerances import HUGE_MOMENT, REPAIRED
from momentcli.strategy.dynamic.trajectories import TrajectoryStrategy
from momentcli.strategy.step import Solved, Step

WORTH_SAMPLING = 0.03  # the share by which a bound must have improved, for its feedback to be tried
ATTAINED = 1e-3  # the gap and the residual within which moments count as a solution of the relaxation
NO_HIGHER_MOMENTS = "no solution has the moments that higher orders assume"
NO_GAP = "With noise no simulation proves a cost, so there is no feasible value and no gap."
NO_ESTIMATE = (
    "Nor is there an estimate: it needs paths that stay finite and end within the time limit, "
    "at a fixed horizon or in `final`, and no constraint on an expectation."
)
_NO_BOUND = {
    Status.UNBOUNDED: "This relaxation gives no finite bound; try a higher order, or limit the time or the controls.",
    Status.INACCURATE: "The solver's answer did not pass the checks, so there is no bound; try another order.",
}


class NoiseStrategy(TrajectoryStrategy):
    """`--recover` gives the mean cost of sampled paths, under the best feedback that a value function has given."""

    enclosures, _may_mesh = None, False  # noise leaves any tube, and crosses a face in no one direction
    _assumes_ranges = False  # the reader has said what its ranges mean
    _estimate: Estimate | None = None
    _sampled_at = -math.inf  # the bound, as a cost

    @cached_property
    def spare(self) -> Budget:
        """Doubles stall where moments run away, and more digits would only follow them."""
        return self.budget.share(1.0, 0.0)

    def _at_order(self, order: int) -> Step:
        step = self.bound(order)
        if step.result.status is Status.INFEASIBLE:
            self.stop_reason = self.stop_reason or NO_HIGHER_MOMENTS
        return _with_moments_assumed(self.problem, step)

    def search(self, step: Step, solved: Solved) -> Step:
        if not self._shows_solution or (evidence := self._evidence(step, solved)) is None:
            return step
        from momentcli.recover.monte_carlo import estimate

        problem, cost = self.problem, step.sign * (step.result.bound or 0.0)
        is_open = problem.controls or not all(map(self._is_given, problem.states)) or self._estimate is None
        if is_open and cost - WORTH_SAMPLING * abs(cost) > self._sampled_at:
            self._sampled_at = cost
            found = filter(None, [self._estimate, estimate(evidence, self.budget)])
            self._estimate = min(found, key=lambda each: step.sign * each.mean, default=None)
        return step.changed(value_function=value_expression(problem, solved.relaxation, evidence.multipliers))

    def conclude(self, step: Step) -> Step:
        if not self._shows_solution or step.result.bound is None:
            return step
        return step.changed(estimate=self._estimate).warned(NO_GAP if self._estimate else f"{NO_GAP} {NO_ESTIMATE}")

    def _is_given(self, state: int) -> bool:
        """Whether the optimum has no say in where it starts."""
        initial, is_average = self.problem.initial, self.problem.goal is Goal.AVERAGE
        return is_average or state in initial.uniform or initial.ranges.get(state, Range()).is_point


def _with_moments_assumed(problem: DynamicProblem, step: Step) -> Step:
    """This replaces the usual advice to give ranges, which noise would leave."""
    if (solved := step.solved) is None:
        return step
    lp, status, degree = solved.relaxation.lp, step.result.status, 2 * (step.result.order or 1)
    names = sorted({v for m in lp.unknowns for v in m.variables if v < problem.time and not m.box[v].is_finite})
    needs = [f"finite moments of {listing(lp.names[v] for v in names)} up to degree {degree}"] * bool(names)
    must_end = not names and any(p and p.is_constant for p in chain(*problem.noise))  # a steady noise leaves any box
    if problem.horizon.type is HorizonType.FREE and not must_end:
        needs.append("a finite mean duration")
    if not needs:
        return step
    assumed = " and ".join(needs)
    if status is Status.INFEASIBLE and not _has_light_tails(problem):
        message = f"No solution has {assumed}, so this order gives no bound; there may be one with heavier tails."
        return step.changed(status=Status.INACCURATE, guarantee=None, message=message, warnings=problem.warnings)
    if status is Status.INACCURATE and (bound := _bound_for_modest_moments(solved.answer, degree)) is not None:
        step = step.changed(status=Status.BOUND, bound=bound, guarantee=Guarantee.NUMERICAL)
        assumed += ", with tails that are not much heavier than a Gaussian's"
    elif status is Status.BOUND and not (_has_light_tails(problem) or _is_attained(solved.answer)):
        step = step.changed(status=Status.INACCURATE, bound=None, guarantee=None, measures={})
    caution = f"The result assumes {assumed}, so that Itô's formula holds in the mean."
    is_late = "time" in solved.answer.solution.detail
    message = "" if is_late else _NO_BOUND.get(step.result.status, "")
    return step.changed(message=message, warnings=(*problem.warnings, caution))


def _is_attained(answer: Answer) -> bool:
    """Where no solution has the moments, the dual runs away, and its value bounds nothing that exists."""
    residual, moments = answer.assessment.primal_residual, answer.moments
    if moments is None or residual is None:
        return False
    return answer.loss <= ATTAINED and residual <= ATTAINED + REPAIRED * float(np.abs(moments).max())


def _bound_for_modest_moments(answer: Answer, degree: int) -> float | None:
    """A nonlinear drift can leave a relaxation's highest moments free to run away, which those of the process do not.

    So the residual is paid for moments up to those of a Gaussian that is twice as wide as the variables' scale.
    """
    sdp, most = answer.sdp, max(HUGE_MOMENT, math.prod(4.0 * k for k in range(1, degree, 2)))
    if sdp.envelope is None:
        return None
    envelope = replace(sdp.envelope, reach=np.nan_to_num(sdp.envelope.reach, posinf=most))
    found = replace(answer, assessment=assess(replace(sdp, envelope=envelope), answer.solution))
    return found.bound if _is_attained(found) else None


def _has_light_tails(problem: DynamicProblem) -> bool:
    """Coefficients that grow linearly keep all moments finite for a finite time."""
    coefficients = chain(*(cell.dynamics for cell in problem.cells), *problem.noise)
    is_linear = all(p.degree <= 1 and not p.variables & problem.defined.keys() for p in coefficients)
    return is_linear and problem.horizon.length is not None
