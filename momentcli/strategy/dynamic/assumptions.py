"""Cautions on what a bound over trajectories rests on."""

from dataclasses import replace

from flint import fmpq

from momentcli.algebra.sets import Range
from momentcli.assess.answer import Answer, checked_answer
from momentcli.backends.interface import Settings
from momentcli.measure.lp import Measure, MeasureLP, unit_integral
from momentcli.measure.partition import WHOLE
from momentcli.measure.peak import budgets, stopped_at_will
from momentcli.measure.supports import FINAL, Supports
from momentcli.problem.model import DynamicProblem, Endpoint, Goal, HorizonType, Integrals
from momentcli.result import Result
from momentcli.settings.options import Options
from momentcli.strategy.hierarchy import Hierarchy

AT_THE_EDGE = 1e-3  # of the bound, or of the objective's scale on the final set if that is less
NO_TIME = 1e-6  # of the occupation measures' scale


def assumed_ranges(problem: DynamicProblem) -> str | None:
    """A controller keeps the state in its ranges, and they define a region; nothing keeps a free system there."""
    steered = bool(problem.controls) and problem.goal is Goal.COST
    if steered or problem.goal is Goal.REGION or all(side == Range() for side in problem.box.values()):
        return None
    return (
        "The states' ranges are assumptions: trajectories that leave them are not counted. Check them with peak(...)."
    )


def unused_integrals(problem: DynamicProblem) -> str | None:
    kept = {Goal.REGION: 0, Goal.PEAK: len(budgets(problem))}.get(problem.goal)
    if kept is None or kept >= len(problem.integral_constraints):
        return None
    return (
        "A constraint on an integral is not used here, so the bound is valid but may be loose; "
        "add the integral as a state with a range."
    )


def circular_bound(problem: DynamicProblem, bound: float) -> str | None:
    """The bound is circular if the final set alone, with no dynamics, gives it, and a wider set would not."""
    objective = problem.objective
    if problem.goal not in (Goal.COST, Goal.PEAK) or objective.running or objective.terminal.is_constant:
        return None
    if not _is_edge(problem, bound):
        return None
    problem = replace(problem, final=Endpoint())
    source = "the constraints on the final state"
    if _is_edge(problem, bound):
        source = "the states' ranges"
        wider = tuple(replace(variable, range=_wider(variable.range)) for variable in problem.variables)
        if _is_edge(replace(problem, variables=wider), bound):
            return None
    return (
        f"The bound is circular: it is just the edge of {source}, and says nothing about the dynamics. "
        "Remove or widen them, or raise the order."
    )


def empty_trajectory(problem: DynamicProblem, lp: MeasureLP, result: Result) -> str | None:
    if problem.horizon.type not in (HorizonType.FREE, HorizonType.BOUNDED) or problem.goal is not Goal.COST:
        return None
    for cell in problem.cells:
        mass = result.measures[cell.name].mass if cell.name in result.measures else None
        weights = (measure.weight for measure in lp.parts(cell.name))
        if mass is None or mass > NO_TIME * float(max(weights, default=0)):
            return None
    return (
        "The optimum is the empty trajectory, which ends where it starts; "
        "fix the horizon or keep `final` apart from `initial`."
    )


def _is_edge(problem: DynamicProblem, bound: float) -> bool:
    found = _without_dynamics(problem)
    if found is None or found.bound is None:
        return False
    scale = abs(found.sdp.scale)
    return abs(found.bound - bound) <= AT_THE_EDGE * min(scale, max(abs(found.bound), AT_THE_EDGE * scale))


def _without_dynamics(problem: DynamicProblem) -> Answer | None:
    """The best value of the objective on the final set, if something bounds that set."""
    (final,) = Supports(replace(problem, horizon=stopped_at_will(problem).horizon), WHOLE).exits(0)
    objective, sign = problem.objective, problem.sense.sign
    used = problem.variables_in(*final.support.polynomials(), objective.terminal)
    box = {v: side for v, side in final.box.items() if v in used}
    lp = MeasureLP(
        names=problem.symbols,
        definitions=problem.defined,
        measures=(Measure.on(FINAL, box, final.support).with_mass_at_most(1),),
        objective=Integrals({FINAL: objective.terminal * sign}, objective.constant * sign),
        constraints=(unit_integral([FINAL]),),
        sense=problem.sense,
    )
    options = Options(solver="ipm")
    hierarchy = Hierarchy(lp, options)
    if all(p.is_constant for p in hierarchy.presolved.objective.integrands.values()):
        return None
    return checked_answer(hierarchy.relaxation((hierarchy.smallest_order or 1) + (len(box) <= 6)), options, Settings())


def _wider(side: Range) -> Range:
    room = side.width if side.is_finite else 1 + abs(side.lower or side.upper or fmpq(0))
    return Range(None if side.lower is None else side.lower - room, None if side.upper is None else side.upper + room)
