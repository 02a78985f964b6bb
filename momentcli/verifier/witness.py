"""The other side: a box holds a feasible point, so the optimum is at least as good as the objective there."""

from collections.abc import Mapping, Sequence
from typing import Any

from flint import arb, arb_mat, ctx, fmpq

from momentcli.algebra.intervals import Box, add, multiply
from momentcli.algebra.polynomial import Polynomial, PolynomialMatrix
from momentcli.algebra.sets import Range
from momentcli.measure.lp import measure_of
from momentcli.measure.points import MEASURE
from momentcli.problem.model import StaticProblem
from momentcli.verifier import limits
from momentcli.verifier.certificate import Elimination, Interval, require
from momentcli.verifier.semidefinite import is_definite, is_semidefinite
from momentcli.verifier.support import Support, enclosure

PRECISION = 256


def feasible_cost(problem: StaticProblem, eliminate: Sequence[Elimination], box: Mapping[int, Interval]) -> fmpq:
    """Some feasible point in the box costs at most this, where the cost is the objective times the sense's sign."""
    measure = measure_of(problem, MEASURE, range(len(problem.variables)), problem.constraints)
    support = Support(measure)
    for step in eliminate:
        support.eliminate(step)
    require(set(box) == set(measure.box) - set(support.images), "the box must give each variable that is left")
    require(all(side.radius >= 0 for side in box.values()), "a radius is negative")
    fixed = {v: Polynomial.constant(side.centre) for v, side in box.items() if not side.radius}
    free = {v: side for v, side in box.items() if side.radius}
    ranges = {v: Range(side.centre - side.radius, side.centre + side.radius) for v, side in free.items()}

    def restricted(p: Polynomial) -> Polynomial:
        return limits.substituted(limits.substituted(p, support.images), fixed)

    for variable, allowed in measure.box.items():
        found, name = enclosure(restricted(Polynomial.variable(variable)), ranges), problem.names[variable]
        require(found & allowed == found, f"{name} may leave its range")
        require(variable not in measure.integers or (found.is_point and found.ends()[0].q == 1), f"{name} is not whole")
        require(variable not in measure.spins or abs(found.ends()[0]) == 1, f"{name} is not 1 or -1")
    constraints = problem.constraints.map(restricted)
    require(all(enclosure(g, ranges).ends()[0] >= 0 for g in constraints.inequalities), "an inequality may fail")
    with ctx.workprec(PRECISION):
        require(all(_holds(matrix, ranges) for matrix in constraints.matrices), "a matrix inequality may fail")
        equations = [h for h in constraints.equalities if h]
        require(not equations or has_root(equations, free), "the equalities may have no solution in the box")

    cost = enclosure(restricted(problem.objective * problem.sense.sign), ranges)
    for ratio in problem.ratios:
        least, most = enclosure(restricted(ratio.denominator), ranges).ends()
        require(least > 0, "a denominator may not be positive")
        numerator = enclosure(restricted(ratio.numerator * problem.sense.sign), ranges)
        cost = add(cost, multiply(numerator, Range(1 / most, 1 / least)))
    return cost.ends()[1]


def has_root(equations: Sequence[Polynomial], box: Mapping[int, Interval]) -> bool:
    """Krawczyk's test: if -Y F(c) + (I - Y F'(X)) (X - c) lies strictly inside X - c, then F has one root in X."""
    size = len(box)
    if size != len(equations):
        return False
    if size > limits.EQUATIONS:
        raise limits.PastLimit(limits.EQUATIONS, "equalities at its point")
    centre = {v: arb(side.centre) for v, side in box.items()}
    offsets = {v: _ball(Range(-side.radius, side.radius)) for v, side in box.items()}
    slopes = jacobian(equations, {v: centre[v] + offsets[v] for v in box})
    identity = arb_mat([[int(a == b) for b in range(size)] for a in range(size)])
    try:
        y = slopes.mid().solve(identity, algorithm="approx").mid()  # any matrix would do
    except ZeroDivisionError:
        return False
    image = (identity - y * slopes) * arb_mat([[offsets[v]] for v in box]) - y * values(equations, centre)
    return all(abs(image[k, 0]) < arb(side.radius) for k, side in enumerate(box.values()))


def values(equations: Sequence[Polynomial], at: Mapping[int, Any]) -> Any:
    return arb_mat([[h(at)] for h in equations])


def jacobian(equations: Sequence[Polynomial], at: Mapping[int, Any]) -> Any:
    rows = ({variable: h.diff(variable)(at) for variable in h.variables} for h in equations)
    return arb_mat([[row.get(variable, 0) for variable in at] for row in rows])


def _holds(matrix: PolynomialMatrix, ranges: Box) -> bool:
    if not matrix.variables:
        return is_semidefinite([[p.coefficient() for p in row[: a + 1]] for a, row in enumerate(matrix.rows())])
    return bool(is_definite([[_ball(enclosure(p, ranges)) for p in row] for row in matrix.rows()]))


def _ball(side: Range) -> Any:
    lower, upper = side.ends()
    return arb(lower).union(arb(upper))
