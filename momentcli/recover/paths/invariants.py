"""Quantities that no control can change, such as c² + s² for an angle's cosine and sine.

A local search must know them: they make one final condition redundant, and a range that they imply is always active.
"""

from itertools import combinations_with_replacement

from flint import fmpq, fmpq_mat

from momentcli.algebra.polynomial import Polynomial
from momentcli.measure.generator import rate_along
from momentcli.problem.model import DynamicProblem, Endpoint

MOST_STATES = 12


def is_conserved(problem: DynamicProblem, p: Polynomial) -> bool:
    return p.variables <= {*problem.states, problem.time} and not any(rate_along(problem, c, p) for c in problem.cells)


def pinned_invariants(problem: DynamicProblem, endpoint: Endpoint) -> list[Polynomial]:
    """A basis of the conserved quadratics in the states that an endpoint fixes, shifted to be 0 there."""
    point = {v: side.ends()[0] for v, side in endpoint.ranges.items() if side.is_point and v in problem.states}
    if not 0 < len(point) <= MOST_STATES:
        return []
    monomials = [m for degree in (1, 2) for m in combinations_with_replacement(sorted(point), degree)]
    rates = [[rate_along(problem, cell, Polynomial({m: fmpq(1)})) for m in monomials] for cell in problem.cells]
    rows = [[p.coefficient(term) for p in ps] for ps in rates for term in {term for p in ps for term in p.terms}]
    kernel, count = fmpq_mat([*rows, [0] * len(monomials)]).numer_denom()[0].nullspace()
    found = (Polynomial({m: fmpq(kernel[i, k]) for i, m in enumerate(monomials)}) for k in range(count))
    return [(p - p(point)) / [*p.terms.values()][-1] for p in found]  # each with a last coefficient of 1
