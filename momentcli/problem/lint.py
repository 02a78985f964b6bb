"""Warnings about problems that are well formed, but probably not what was meant."""

import random
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise

from flint import fmpq

from momentcli.algebra.sets import Constraints, Range
from momentcli.problem.diagnostics import Slip, listing, quote
from momentcli.problem.model import (
    Domain,
    DynamicProblem,
    Endpoint,
    Goal,
    HorizonType,
    Kind,
    MomentProblem,
    Problem,
    StaticProblem,
)
from momentcli.problem.parts import polynomials_in
from momentcli.problem.walls import find_leaks

Point = dict[int, fmpq]
_SAMPLES = 48
_CROSSINGS = 8
_HALVINGS = 24
_LARGEST_SAMPLED = 2000  # factors in all the terms of the constraints


def find_slips(problem: Problem) -> Iterator[Slip]:
    if isinstance(problem, StaticProblem) and problem.kind is not Kind.VOLUME:
        yield from _unused(problem, range(len(problem.variables)))
    elif isinstance(problem, MomentProblem):
        yield from _unused_in_moments(problem)
    elif isinstance(problem, DynamicProblem):
        yield from _unused(problem, problem.controls)
        yield from _outside(problem, problem.initial, "initial")
        yield from _outside(problem, problem.final, "final")
        if (gap := _find_gap(problem)) is not None:
            where = listing((f"{problem.names[i]} = {float(value):.6g}" for i, value in gap.items()), 6)
            yield Slip(f"the cells leave a gap, which no trajectory can cross: none contains {where}", "cells")
        yield from find_leaks(problem)


def stops_at_once(problem: Problem) -> bool:
    """Trajectories may end at any time and place, and the running cost is a sum of even powers."""
    if not isinstance(problem, DynamicProblem):
        return False
    cost = problem.objective.running * problem.sense.sign
    return (
        problem.goal is Goal.COST
        and problem.horizon.type in (HorizonType.FREE, HorizonType.BOUNDED)
        and problem.final == Endpoint()
        and not (problem.objective.terminal or problem.integral_constraints)
        and bool(cost)
        and all(weight > 0 and monomial[::2] == monomial[1::2] for monomial, weight in cost.terms.items())
    )


def _unused(problem: Problem, candidates: Iterable[int]) -> Iterator[Slip]:
    unused, polynomials = set(candidates), polynomials_in(problem)
    while unused and (polynomial := next(polynomials, None)) is not None:
        unused.difference_update(*polynomial.terms)
    if unused:
        names = listing((quote(problem.variables[i].name) for i in sorted(unused)), 6)
        yield Slip(f"{names} {'is' if len(unused) == 1 else 'are'} declared but never used", min(unused))


def _unused_in_moments(problem: MomentProblem) -> Iterator[Slip]:
    yield from _unused(problem, set(range(len(problem.variables))).difference(*(f.variables for f in problem.families)))
    forms = [problem.objective, *(c.form for c in problem.constraints), *(family.rest for family in problem.families)]
    mentioned = {name for form in forms for name in form.integrands}
    mentioned |= {term.measure for family in problem.families for term in family.terms}
    if idle := [quote(measure.name) for measure in problem.measures if measure.name not in mentioned]:
        yield Slip(f"neither the objective nor a constraint uses the measure {listing(idle, 6)}", "measures")


def _outside(problem: DynamicProblem, endpoint: Endpoint, which: str) -> Iterator[Slip]:
    for state, ends in endpoint.ranges.items():
        variable = problem.variables[state]
        shared = ends & variable.range
        if shared.is_empty or (state in endpoint.uniform and shared != ends):
            how = "lies" if shared.is_empty else "reaches"
            yield Slip(f"the {which} value of {quote(variable.name)} {how} outside the bounds of that state", which)
    point = {state: ends.ends()[0] for state, ends in endpoint.ranges.items() if ends.is_point}
    known = problem.path.within(set(point))
    if point and _is_small([known]) and not _holds(known, point):
        yield Slip(f"the {which} point breaks a constraint of `subject_to`", which)


def _is_small(sets: Iterable[Constraints]) -> bool:
    return sum(len(m) for constraints in sets for p in constraints.polynomials() for m in p.terms) <= _LARGEST_SAMPLED


def _holds(constraints: Constraints, point: Point) -> bool:
    """Matrices are taken to hold."""
    return all(g(point) >= 0 for g in constraints.inequalities) and not any(h(point) for h in constraints.equalities)


def _find_gap(problem: DynamicProblem) -> Point | None:
    """Sample the state space, and bisect between samples of different cells, where thin gaps lie."""
    cells, path = [cell.where for cell in problem.cells], problem.path
    if not all(cells) or path.matrices or not _is_small([path, *cells]):
        return None
    split = set().union(*(cell.variables for cell in cells))
    if split.intersection(problem.controls):  # the controls can steer clear of a gap
        return None
    if max(split | path.variables, default=0) > problem.time:  # a function has no exact value to test
        return None

    def cell_of(point: Point) -> int | None:
        return next((number for number, cell in enumerate(cells) if _holds(cell, point)), None)

    def between(a: Point, b: Point) -> Iterator[Point]:
        for _ in range(_HALVINGS):
            yield (middle := {i: (a[i] + b[i]) / 2 for i in a})
            a, b = (middle, b) if cell_of(middle) == cell_of(a) else (a, middle)

    samples = _samples(problem, sorted(split | path.variables))
    crossings = islice(((a, b) for a, b in pairwise(samples) if cell_of(a) != cell_of(b)), _CROSSINGS)
    for points in (samples, *(between(a, b) for a, b in crossings)):
        for point in points:
            if cell_of(point) is None and _holds(path, point):
                return {i: point[i] for i in sorted(split)}
    return None


def _samples(problem: DynamicProblem, variables: list[int]) -> list[Point]:
    generator = random.Random(0)

    def draw(index: int) -> fmpq:
        variable = problem.variables[index]
        ends = Range(fmpq(0), problem.horizon.length) if index == problem.time else variable.range
        reach = fmpq(10) ** generator.randint(-1, 3)
        lower = ends.lower if ends.lower is not None else (ends.upper if ends.upper is not None else reach) - 2 * reach
        upper = ends.upper if ends.upper is not None else lower + 2 * reach
        share = fmpq(generator.randint(0, 1000), 1000) if variable.domain is Domain.REAL else generator.randint(0, 1)
        return lower + (upper - lower) * share

    return [{index: draw(index) for index in variables} for _ in range(_SAMPLES)]
