"""Derive a box around each support. It sets the scaling, and the price of a solver's residuals."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from flint import fmpq_mat, fmpq_poly

from momentcli.algebra import intervals
from momentcli.algebra.intervals import Box
from momentcli.algebra.polynomial import Monomial, Polynomial, powers
from momentcli.algebra.propagation import implied_box, others_at_most, scalar_inequalities
from momentcli.algebra.sets import Constraints, Range
from momentcli.measure.lp import Measure
from momentcli.presolve.polytope import polytope_box

LARGEST_ELLIPSOID = 60


def derive_box(measure: Measure, extra: Constraints | None = None) -> Measure:
    """Narrow the box to what the support implies, together with constraints that may be assumed."""
    if measure.given or intervals.is_empty(measure.box):
        return measure.narrowed({})
    constraints = measure.support & (extra or Constraints())
    integers = measure.integers - measure.spins
    box = implied_box(constraints, measure.box, integers)
    for further in (_ellipsoid_boxes, _dominance_boxes, _quotient_boxes, _polytope_boxes):
        if all(side.is_finite for side in box.values()) or intervals.is_empty(box):
            break
        before = dict(box)
        for found in further(constraints, before):
            box |= {variable: box[variable] & side for variable, side in found.items()}
        if box != before:
            box = implied_box(constraints, box, integers)
    return measure.narrowed(box)


def _ellipsoid_boxes(constraints: Constraints, box: Box) -> Iterator[Mapping[int, Range]]:
    """c + 2b'x - x'Qx >= 0 with Q positive definite gives (x_i - m_i)² <= (c + b'm) (Q⁻¹)_ii, where m = Q⁻¹b."""
    for g in scalar_inequalities(constraints):
        variables = sorted(g.variables)
        if g.degree != 2 or len(variables) > LARGEST_ELLIPSOID or all(box[v].is_finite for v in variables):
            continue
        rows = [[-g.coefficient((min(i, j), max(i, j))) / (1 if i == j else 2) for j in variables] for i in variables]
        if not all(fmpq_mat([row[:k] for row in rows[:k]]).det() > 0 for k in range(1, len(rows) + 1)):
            continue
        inverse, b = fmpq_mat(rows).inv(), fmpq_mat([[g.coefficient((v,)) / 2] for v in variables])
        middle = inverse * b
        level = g.coefficient() + (b.transpose() * middle)[0, 0]
        yield {
            v: intervals.where_nonnegative(level * inverse[k, k] - fmpq_poly([-middle[k, 0], 1]) ** 2, Range())
            for k, v in enumerate(variables)
        }


def _dominance_boxes(constraints: Constraints, box: Box) -> Iterator[Mapping[int, Range]]:
    """Where pure powers outgrow the mixed terms, replace these by |x^α| <= Σ α_i/|α| x_i^|α| for even |α|."""
    for g in scalar_inequalities(constraints):
        if all(box[v].is_finite for v in g.variables) or all(len(set(m)) <= 1 for m in g.terms):
            continue
        parts = []
        for monomial, coefficient in g.terms.items():
            factors, degree = powers(monomial), len(monomial)
            if len(factors) <= 1:
                parts.append(Polynomial({monomial: coefficient}))
            elif coefficient > 0 or any(exponent % 2 for _, exponent in factors):
                evens = [degree] if degree % 2 == 0 else [degree - 1, degree + 1]  # 2|x|^d <= x^(d-1) + x^(d+1)
                share = abs(coefficient) / (degree * len(evens))
                parts.append(Polynomial({(v,) * even: share * e for v, e in factors for even in evens}))
        yield implied_box(Constraints((Polynomial.sum(parts),)), {v: box[v] for v in g.variables})


def _quotient_boxes(constraints: Constraints, box: Box) -> Iterator[Mapping[int, Range]]:
    """For nonnegative variables: abh >= 4 and ab <= 12 give h >= 1/3."""
    nonnegative = {v for v, side in box.items() if side.lower is not None and side.lower >= 0}
    ranges: dict[Monomial, Range] = defaultdict(Range)
    for g in scalar_inequalities(constraints):
        for monomial, others in others_at_most(g, box).items():
            if len(monomial) > 1 and nonnegative.issuperset(monomial):
                c = g.terms[monomial]
                ranges[monomial] &= Range(-others / c, None) if c > 0 else Range(None, -others / c)
    for monomial, product in ranges.items():
        for k, variable in enumerate(monomial):
            rest = ranges.get(monomial[:k] + monomial[k + 1 :], Range())
            if product.lower is not None and product.lower > 0 and rest.upper is not None and rest.upper > 0:
                yield {variable: Range(product.lower / rest.upper, None)}
            if product.upper is not None and product.upper >= 0 and rest.lower is not None and rest.lower > 0:
                yield {variable: Range(None, product.upper / rest.lower)}


def _polytope_boxes(constraints: Constraints, box: Box) -> Iterator[Mapping[int, Range]]:
    yield polytope_box(list(scalar_inequalities(constraints)), box)
