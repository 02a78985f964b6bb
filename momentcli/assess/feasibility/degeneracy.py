"""Exact algebra for a point at which the constraints are dependent, singular, or leave no way inwards."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from flint import fmpq

from momentcli.algebra.arrays import Floats
from momentcli.algebra.ideals import echelon_form, factorise, groebner_basis, solved_in_turn
from momentcli.algebra.numeric import independent_columns
from momentcli.algebra.polynomial import Polynomial, PolynomialMatrix
from momentcli.algebra.rationals import simple_fractions
from momentcli.algebra.sets import Constraints
from momentcli.assess.feasibility.inward import Inward
from momentcli.assess.feasibility.neighbourhood import Neighbourhood

MOST_GROEBNER_VARIABLES = 6
MOST_MINOR_ROWS = 6
FLAT = 1e-2  # a gradient this near a zero of its own, in units of the sizes, is taken to vanish


def simplified(near: Neighbourhood, way: Inward) -> Neighbourhood | None:
    """The first of these that changes the constraints; None if none does."""
    for step in (_by_blocks, _by_linear_algebra, _by_factors, lambda same: _by_blocking(same, way), _by_groebner_basis):
        if (changed := step(near)).constraints != near.constraints:
            return changed
    return None


def _by_blocks(near: Neighbourhood) -> Neighbourhood:
    """A zero on a diagonal makes its row zero, and a row with nothing beside its diagonal is an inequality."""
    found = replace(near.constraints, matrices=())
    for matrix in near.constraints.matrices:
        zero = {k for k in range(matrix.size) if not matrix.entry(k, k)}
        coupled = {k for i, j in matrix.entries if i != j and not {i, j} & zero for k in (i, j)}
        found &= Constraints(
            tuple(matrix.entry(k, k) for k in range(matrix.size) if k not in coupled),
            tuple(entry for place, entry in matrix.entries.items() if zero.intersection(place)),
            (matrix.principal(sorted(coupled)),) if coupled else (),
        )
    return near.with_constraints(found)


def _by_linear_algebra(near: Neighbourhood) -> Neighbourhood:
    """Eliminate by the linear equalities; with none, look for linear or vanishing combinations of the others."""

    def pivot(h: Polynomial) -> int | None:
        return max(sorted(h.variables), key=lambda v: abs(float(h.coefficient((v,)))) * near.scales[v], default=None)

    def is_linear(h: Polynomial) -> bool:
        return h.degree <= 1 and not h.variables & near.definitions.keys()

    equalities = near.constraints.equalities
    if images := solved_in_turn(filter(is_linear, equalities), pivot):
        return near.with_images(images)
    basis = echelon_form(equalities)
    if len(basis) == len(equalities) and not any(map(is_linear, basis)):
        return near
    return near.with_constraints(replace(near.constraints, equalities=tuple(basis)))


def _by_factors(near: Neighbourhood) -> Neighbourhood:
    """A product is zero if its nearest factor is, and nonnegative if its factors of odd power keep suitable signs."""
    active = set(near.active)
    inequalities = [g for g in near.constraints.inequalities if g not in active]
    equalities = [_nearest(near, [f for f, _ in factorise(h)[1]]) for h in near.constraints.equalities]
    for g in near.active:
        constant, factors = factorise(g)
        if [power for _, power in factors] == [1]:
            inequalities.append(g)
            continue
        odd = [f for f, power in factors if power % 2]
        signs = np.where(near.distances(odd) < 0, -1, 1).tolist()
        if constant * int(np.prod(signs)) < 0:
            if (nearest := _nearest(near, [f for f, _ in factors])) not in odd:
                equalities.append(nearest)
                continue
            signs[odd.index(nearest)] *= -1
        inequalities += [f * sign for f, sign in zip(odd, signs, strict=True)]
    if set(inequalities) == set(near.constraints.inequalities) and tuple(equalities) == near.constraints.equalities:
        return near
    return near.with_constraints(Constraints(tuple(inequalities), tuple(equalities), near.constraints.matrices))


def _by_blocking(near: Neighbourhood, way: Inward) -> Neighbourhood:
    """What no direction enters is made an equality, as is all that is active if the direction led nowhere."""
    blocked = set(way.blocked or (() if any(kernel.size for kernel in way.kernels) else near.active))
    inequalities = near.constraints.inequalities
    found = Constraints(
        tuple(g for g in inequalities if g not in blocked),
        (*near.constraints.equalities, *(g for g in inequalities if g in blocked)),
    )
    for matrix, kernel in zip(near.constraints.matrices, way.kernels or map(near.kernel, near.matrices), strict=True):
        found &= _with_kernel(matrix, kernel)
    return near.with_constraints(found)


def _with_kernel(matrix: PolynomialMatrix, kernel: Floats) -> Constraints:
    """[[A, B], [B', C]] with A definite is semidefinite if its bordered minors vanish, or if it has a fixed kernel."""
    tail = independent_columns(kernel.T, 0.0)
    head = [row for row in range(matrix.size) if row not in tail]
    if matrix.size <= MOST_MINOR_ROWS and tail:
        minors = (matrix.minor([*head, i], [*head, j]) for i, j in combinations_with_replacement(tail, 2))
        corner = matrix.principal(head)
        determinant = corner.determinant()
        positive = determinant - (determinant.height or fmpq(1)) / 10**60
        return Constraints((positive,), tuple(minors), (corner,) if head else ())
    if not tail or (vectors := simple_fractions(np.linalg.solve(kernel[tail].T, kernel[head].T))) is None:
        return Constraints(matrices=(matrix,))
    products = (
        matrix.entry(row, pivot)
        + Polynomial.sum(matrix.entry(row, k) * c for k, c in zip(head, vector, strict=True) if c)
        for pivot, vector in zip(tail, vectors, strict=True)
        for row in range(matrix.size)
    )
    return Constraints(equalities=tuple(products), matrices=(matrix.principal(head),) if head else ())


def _by_groebner_basis(near: Neighbourhood) -> Neighbourhood:
    """Of the equalities and of those of their gradients that vanish here, which makes a multiple root simple."""
    equalities = near.constraints.equalities
    if not 0 < len(Constraints(equalities=equalities).variables) <= MOST_GROEBNER_VARIABLES:
        return near
    basis = groebner_basis([*equalities, *_vanishing_gradients(near, equalities)])
    return near if basis is None else near.with_constraints(replace(near.constraints, equalities=tuple(basis)))


def _vanishing_gradients(near: Neighbourhood, polynomials: Sequence[Polynomial]) -> Iterator[Polynomial]:
    for p in polynomials:
        gradient = [p.diff(v) for v in sorted(p.variables)]
        if np.abs(near.distances(gradient)).max() < FLAT:
            yield from gradient


def _nearest(near: Neighbourhood, factors: Sequence[Polynomial]) -> Polynomial:
    return factors[int(np.argmin(np.abs(near.distances(factors))))]
