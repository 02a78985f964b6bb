"""Remove variables: those that are fixed, those that a linear equality gives, and those that name an expression."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from flint import fmpq

from momentcli.algebra.ideals import solved_in_turn
from momentcli.algebra.polynomial import ZERO, Polynomial
from momentcli.algebra.sets import Constraints, Range
from momentcli.measure.lp import Measure, MeasureLP
from momentcli.presolve.coordinates import substituted
from momentcli.presolve.hints import Hints

DENSE_VARIABLES = 40  # with more, only short equalities are substituted, which keeps the problem sparse
SHORT_EQUALITY = 3
PIVOT_THRESHOLD = fmpq(1, 10)


def remove_fixed(measure: Measure, lp: MeasureLP, _hints: Hints) -> Measure:
    fixed = {v: Polynomial.constant(side.ends()[0]) for v, side in measure.box.items() if side.is_point}
    return _eliminate(measure, fixed, "Removed {} that a range fixed." if lp.pointwise else "")


def substitute_defined_variables(measure: Measure, lp: MeasureLP, _hints: Hints) -> Measure:
    """Substitute variables that occur only linearly and that one constraint defines, such as a named objective."""
    if not lp.pointwise:
        return measure
    objective, support = measure.current(lp.pointwise_cost), measure.support
    polynomials = list((support & measure.cuts).polynomials())
    uses = Counter(variable for p in polynomials for variable in p.variables)
    nonlinear = {v for p in (objective, *polynomials) for m in p.terms if len(m) > 1 for v in m}
    linear = set(measure.variables) - nonlinear - measure.integers
    lone = {v for v in linear if uses[v] == 1}
    images: dict[int, Polynomial] = {}
    for g in (g for g in support.inequalities if g.variables & lone):
        # The objective pushes a free variable against an inequality, which then holds as an equality.
        pushed = (v for v in sorted(g.variables & lone) if g.coefficient((v,)) * objective.coefficient((v,)) > 0)
        if (variable := next((v for v in pushed if measure.box[v] == Range()), None)) is not None:
            images[variable] = _solve(g, variable)
    shared = linear - set(images) if len(measure.variables) <= DENSE_VARIABLES else set()
    for equality in (h for h in support.equalities if h.variables & (lone | shared)):
        h = equality.substitute(images)
        choices = h.variables & (lone | shared) if h.degree > 1 else h.variables & lone & objective.variables
        if choices:
            variable = min(choices, key=lambda v: (uses[v], v not in objective.variables, measure.box[v].is_finite, v))
            solved = {variable: _solve(h, variable)}
            images |= {v: image.substitute(solved) for v, image in images.items() if shared} | solved
    return _eliminate(measure, images, "Substituted {} that only named an expression.")


def substitute_linear_equalities(measure: Measure, lp: MeasureLP, _hints: Hints) -> Measure:
    """Not where there are test functions, which need each of the user's variables to be a coordinate."""
    linear = [h for h in measure.support.equalities if h.degree == 1]
    if not linear or lp.terms(measure.name):
        return measure
    polynomials = (*measure.integrands.values(), *measure.support.polynomials())
    nonlinear_uses = Counter(v for p in polynomials for m in p.terms if len(m) > 1 for v in m)
    images = solved_in_turn(sorted(linear, key=lambda h: len(h.terms)), lambda h: _pivot(h, measure, nonlinear_uses))
    return _eliminate(measure, images, "Substituted {} from linear equalities.")


def _pivot(h: Polynomial, measure: Measure, nonlinear_uses: Mapping[int, int]) -> int | None:
    """The variable to solve for: one with no bounds, or else one with much weight in h and little use elsewhere."""
    if len(measure.variables) > DENSE_VARIABLES and len(h.variables) > SHORT_EQUALITY:
        return None
    real = sorted(h.variables - measure.integers - measure.spins)
    choices = [v for v in real if not measure.box[v].is_finite]
    weight = {v: abs(h.coefficient((v,))) for v in choices}
    if not choices:
        weight = {v: abs(h.coefficient((v,))) * measure.box[v].width for v in real}
    least = PIVOT_THRESHOLD * max(weight.values(), default=0)
    return min((v for v in weight if weight[v] >= least), key=lambda v: (nonlinear_uses[v], -weight[v]), default=None)


def _solve(p: Polynomial, variable: int) -> Polynomial:
    return -p.substitute({variable: ZERO}) / p.coefficient((variable,))


def _eliminate(measure: Measure, images: Mapping[int, Polynomial], note: str) -> Measure:
    """The ranges of the variables that go become constraints on their images."""
    if not images:
        return measure
    kept = Constraints.of_box({v: measure.box[v] for v in images})
    left = {v: side for v, side in measure.box.items() if v not in images}
    measure = substituted(replace(measure, support=measure.support & kept), images, left)
    return measure.noting(note.format(f"{len(images)} variable{'s' * (len(images) > 1)}")) if note else measure
