"""The one test of feasibility. A numerical point goes in; out comes a box that is proved to hold a true solution.

A small residual is no evidence: r^4 (r - 1) >= 0 is within 1e-16 of holding a distance 1 from any point where it holds.
The test works on the problem as stated, which no presolve step or relaxation has touched.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import arb, ctx, fmpq

from momentcli.algebra.arrays import Floats
from momentcli.algebra.composite import Symbols
from momentcli.algebra.numeric import ends
from momentcli.algebra.polynomial import Polynomial, exact, nearest_float
from momentcli.algebra.sets import Constraints
from momentcli.assess.feasibility.degeneracy import simplified
from momentcli.assess.feasibility.enclosure import BallPoint, basic_columns, regular_enclosure, simple_enclosure
from momentcli.assess.feasibility.inward import Inward, inward
from momentcli.assess.feasibility.neighbourhood import NEAR, ROUNDING, Neighbourhood
from momentcli.lift.ranges import domains
from momentcli.problem.model import Domain, StaticProblem
from momentcli.settings.budget import UNLIMITED, Budget

PRECISION = 192  # bits, at which enclosures are made and read
SIMPLIFICATIONS = 16
LOSS = 1e-7  # of the cost: a solution that is worse than the numerical point by more is not the last to be sought


@dataclass(frozen=True, eq=False)
class FeasiblePoint:
    x: Floats  # the floats nearest to a true solution
    cost: float  # of that solution: the objective times the sense's sign
    enclosure: BallPoint
    scales: Floats


def feasible_point(
    problem: StaticProblem, x: Floats, scales: Floats, budget: Budget = UNLIMITED
) -> FeasiblePoint | None:
    """A solution near x, if one can be shown to exist. `scales` are the lengths on which the variables vary."""
    if not np.isfinite(x).all():
        return None
    terms = sum(len(p.terms) for p in (problem.objective, *problem.constraints.polynomials()))
    budget.spend(2e-3 + 3e-5 * (len(x) + terms))
    best, symbols = None, Symbols(problem.defined, range(len(x)))
    with ctx.workprec(PRECISION):
        rough = _cost(problem, list(map(exact, np.nan_to_num(symbols(x)))))
        reach = np.abs(x) if problem.definitions else np.abs(x) + _sizes(x, scales)[0]
        noise = ROUNDING * symbols.compile([problem.objective]).term_sizes(reach)[0]
        for enclosure in _enclosures(problem, x, scales, budget):
            cost = _cost(problem, enclosure)
            if np.isfinite(cost) and (best is None or cost < best.cost):
                floats = np.array([_float(value) for value in enclosure[: len(x)]]) + 0.0
                best = FeasiblePoint(floats, cost, enclosure, scales)
                if cost <= rough + LOSS * abs(rough) + noise:
                    break
    return best


def _enclosures(problem: StaticProblem, x: Floats, scales: Floats, budget: Budget) -> Iterator[BallPoint]:
    """Where the constraints are regular, and then after more and more algebra on those that are not."""
    waiting = deque((near, 0) for near in neighbourhoods(problem, x, scales))
    while waiting:
        near, steps = waiting.popleft()
        if simple := simple_enclosure(near):
            yield simple
        if not near.free or (steps and budget.passed):
            continue
        basic, way = basic_columns(near), Inward()
        if not (found := None if basic is None else regular_enclosure(near, basic)):
            way = inward(near, budget)
            found = None if basic is None or way.direction is None else regular_enclosure(near, basic, way.direction)
        if found:
            yield found
        elif not simple and steps < SIMPLIFICATIONS and (simpler := simplified(near, way)) and not simpler.is_empty:
            waiting.append((simpler, steps + 1))


def _sizes(x: Floats, scales: Floats) -> list[Floats]:
    """A range may be far wider than the lengths that matter, so shorter ones are tried first."""
    scales = np.where(np.isfinite(scales) & (scales > 0), scales, np.abs(x) + (x == 0))
    modest = np.minimum(scales, 1 + np.abs(x))
    return [modest, scales] if (scales > 1e3 * modest).any() else [modest]


def neighbourhoods(problem: StaticProblem, x: Floats, scales: Floats) -> Iterator[Neighbourhood]:
    """With some variables pinned: whole ones always, then those at an end of their range, and those near zero."""
    ranges = [variable.range for variable in problem.variables]
    x = np.clip(x, *ends(ranges))
    constraints = problem.constraints & domains(problem.defined) & Constraints.of_box(dict(enumerate(ranges)))
    whole = {v: side.ends()[0] for v, side in enumerate(ranges) if side.is_point}
    for v, variable in enumerate(problem.variables):
        if variable.domain is not Domain.REAL:
            whole[v] = fmpq((-1 if x[v] < 0 else 1) if variable.domain is Domain.SPIN else round(x[v]))
    limits = [(v, end) for v, side in enumerate(ranges) for end in (side.lower, side.upper) if end is not None]
    for sizes in _sizes(x, scales):
        reach = NEAR / 10 * sizes
        at_ends = {v: end for v, end in limits if abs(x[v] - float(end)) <= reach[v]}
        zeros = {v: fmpq(0) for v in range(len(x)) if abs(x[v]) <= reach[v]}
        choices = (zeros | at_ends | whole, at_ends | whole, whole)
        for pinned in {frozenset(choice.items()): choice for choice in choices}.values():
            images = {v: Polynomial.constant(c) for v, c in pinned.items()}
            near = Neighbourhood(constraints, x, sizes, {}, problem.defined).with_images(images)
            if not near.is_empty:
                yield near


def _cost(problem: StaticProblem, enclosure: BallPoint) -> float:
    """Infinite where a denominator may be zero."""
    value = problem.objective(enclosure)
    for ratio in problem.ratios:
        denominator = ratio.denominator(enclosure)
        if not (denominator > 0 or denominator < 0):
            return np.inf
        value += ratio.numerator(enclosure) / denominator
    value *= problem.sense.sign
    return _float(value.upper() if isinstance(value, arb) and not value.contains(0) else value)


def _float(value: fmpq | arb) -> float:
    if isinstance(value, fmpq):
        return nearest_float(value)
    return 0.0 if value.contains(0) else float(value.mid())
