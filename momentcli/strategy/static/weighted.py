"""Bounds on an unbounded set where p - g is no sum of squares, but is one after it is given a weight."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from momentcli.algebra.polynomial import float_towards
from momentcli.errors import OutOfTime, TooLarge
from momentcli.problem.model import StaticProblem
from momentcli.result import Guarantee, Status
from momentcli.settings.options import Sparsity
from momentcli.strategy.loop import Strategy
from momentcli.strategy.messages import NOT_TIGHT
from momentcli.strategy.step import Step

ROW = 2  # of the table
MOST_WORK = 10.0  # of the dense relaxation, as predicted

MET_WITH_WEIGHT = "A checked feasible point meets the bound from a weighted sum of squares, which is thus the optimum."


def weighted_bounds(strategy: Strategy, order: int) -> Iterator[Step]:
    """They rest on exact identities, since nothing bounds the moments here.

    They are sought where no order has a bound, or where no constraint lets a higher order do better.
    """
    problem, hierarchy, best = strategy.problem, strategy.hierarchy, strategy.best.result
    assert isinstance(problem, StaticProblem)
    is_due = not (problem.constraints and strategy.at(order).result.bound is not None)
    is_open = best.status not in (Status.OPTIMAL, Status.INFEASIBLE) and not hierarchy.presolved.measures[0].is_compact
    power = order - (hierarchy.smallest_order or 1)
    if strategy.options.plain or problem.ratios or problem.definitions or power < 1 or not (is_due and is_open):
        return
    layout = hierarchy.layout(order)[1]
    if layout.sparsity is not Sparsity.NONE or hierarchy.predicted_work(order) > MOST_WORK:
        return
    from momentcli.measure.sos import bound_program, weights
    from momentcli.proof.interior import Solver
    from momentcli.strategy.sos.squares import find_squares

    program = bound_program(problem)
    for weight in weights(program, power):
        solver, found = Solver(strategy.options.solver, strategy.options, strategy.budget.share(0.3)), None
        with suppress(OutOfTime, TooLarge), strategy.budget.enforced("solving"):
            found = find_squares(program, order, weight, solver)
        if found and found.solution:
            result = replace(
                found.described(strategy.blank(order), solver),
                status=Status.BOUND,
                message=NOT_TIGHT,
                bound=float_towards(found.solution.values[0], -problem.sense.sign),
                guarantee=Guarantee.SAFEGUARDED,
            )
            yield Step(result, row=ROW, solution=found.solution)
