"""The peak of p along trajectories: the best final value of p when they may be stopped at any time."""

from dataclasses import replace

from momentcli.algebra.intervals import NONNEGATIVE
from momentcli.lift.ranges import declared_box, range_on
from momentcli.problem.model import (
    DynamicProblem,
    Endpoint,
    Functional,
    FunctionalConstraint,
    Goal,
    Horizon,
    HorizonType,
    Relation,
)


def stopped_at_will(problem: DynamicProblem) -> DynamicProblem:
    """What is asked of a whole trajectory need not hold of its part before the peak, so only budgets are kept.

    A problem with any other goal stays as it is.
    """
    if problem.goal is not Goal.PEAK:
        return problem
    length = problem.horizon.length
    return replace(
        problem,
        initial=replace(problem.initial, uniform=frozenset()),  # the peak is that of the worst start
        final=Endpoint(),
        integral_constraints=budgets(problem),
        horizon=problem.horizon if length is None else Horizon(HorizonType.BOUNDED, length),
    )


def budgets(problem: DynamicProblem) -> tuple[FunctionalConstraint, ...]:
    """The integral constraints c + ∫l >= 0 with l <= 0, which every first part of a trajectory meets."""
    box, found = declared_box(problem) | {problem.time: NONNEGATIVE}, []
    for limit in () if problem.initial.uniform else problem.integral_constraints:  # then they limit only a mean
        for sign in (1, -1) if limit.relation is Relation.ZERO else (1,):
            budget = Functional(limit.functional.running * sign, constant=limit.functional.constant * sign)
            top = range_on(budget.running, problem.defined, box).upper
            if not limit.functional.terminal and top is not None and top <= 0:
                found.append(FunctionalConstraint(budget, Relation.NONNEGATIVE))
    return tuple(found)
