"""Slips that `validate` can tell without a solve. A solve gives its own warnings of them, from what it finds."""

from collections.abc import Iterator

from momentcli.errors import MomentError
from momentcli.measure.formulate import formulate
from momentcli.measure.lp import MeasureLP
from momentcli.presolve.steps import presolve
from momentcli.problem.diagnostics import listing
from momentcli.problem.model import DynamicProblem, Endpoint, Goal, HorizonType, Problem, SosProblem

NAMES_SHOWN = 4
MOST_VARIABLES = 60  # with more, deriving bounds takes longer than a check of a file should


def cautions(problem: Problem) -> Iterator[str]:
    if isinstance(problem, DynamicProblem) and _stops_at_once(problem):
        yield "The optimum is the empty trajectory, as time only adds to the cost; give `final`, or a fixed horizon."
    if not (isinstance(problem, DynamicProblem) and problem.noise):
        yield from _lacking_ranges(problem)


def not_compact(lp: MeasureLP) -> list[str]:
    """The warning for a presolved LP whose box is open, or nothing."""
    open_ended = sorted({v for m in lp.unknowns for v in m.variables if not m.box[v].is_finite})
    names = [lp.names[v] for v in open_ended]
    warning = (
        f"The set is not known to be compact: nothing bounds {listing(names, NAMES_SHOWN)}. "
        "Give each a range, such as [-10, 10], so that bounds are safeguarded and converge."
    )
    return [warning] if open_ended else []


def _stops_at_once(problem: DynamicProblem) -> bool:
    """Trajectories may end at any time and place, and the running cost is a sum of even powers."""
    cost = problem.objective.running * problem.sense.sign
    return (
        problem.goal is Goal.COST
        and problem.horizon.type in (HorizonType.FREE, HorizonType.BOUNDED)
        and problem.final == Endpoint()
        and not (problem.objective.terminal or problem.integral_constraints)
        and bool(cost)
        and all(weight > 0 and monomial[::2] == monomial[1::2] for monomial, weight in cost.terms.items())
    )


def _lacking_ranges(problem: Problem) -> list[str]:
    stated = problem.variables[: problem.time] if isinstance(problem, DynamicProblem) else problem.variables
    if isinstance(problem, SosProblem):  # its constraints are meant to hold everywhere
        return []
    if not problem.row.has_order or len(stated) > MOST_VARIABLES or all(each.range.is_finite for each in stated):
        return []
    try:
        return not_compact(presolve(formulate(problem)))
    except MomentError:
        return []
