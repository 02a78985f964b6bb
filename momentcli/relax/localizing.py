"""Moment and localizing matrices, and the equalities that a support imposes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from momentcli.algebra.arrays import Integers
from momentcli.algebra.bases import Basis, Expansion
from momentcli.algebra.polynomial import ONE, Polynomial, PolynomialMatrix, power_of_two
from momentcli.relax.moments import Forms, MomentSpace, distinct

SHARED_ROWS = 100


@dataclass(frozen=True, eq=False)
class Matrices:
    """Matrices that must be positive semidefinite. Each pattern says which of `entries` stands where."""

    entries: Forms
    patterns: list[Integers]


def unit(polynomial: Polynomial) -> Polynomial:
    """The positive multiple whose largest coefficient is about 1."""
    return polynomial / power_of_two(polynomial.height)


def unit_matrix(matrix: PolynomialMatrix) -> PolynomialMatrix:
    scale = power_of_two(matrix.height)
    return matrix if scale == 1 else matrix.map(lambda entry: entry / scale)


def localize(
    space: MomentSpace, clique: Sequence[int], g: Polynomial, basis: Integers, groups: Sequence[Integers]
) -> Matrices:
    """For each group of rows of `basis`, the matrix of ∫ g φ_a φ_b."""
    key = space.basis, tuple(clique), g, basis.tobytes(), len(groups), space.measure.spins
    if not (found := space.shared.get(key)):
        products, patterns = distinct_products(space, clique, basis, groups)
        count = max((int(pattern.max()) + 1 for pattern in patterns), default=0)
        found = count, products if g == ONE else space.basis.times(products, *space.terms(g, clique)), patterns
        if space.measure.order:  # the measures of a mesh are much alike
            space.shared[key] = found
    count, weighted, patterns = found
    return Matrices(space.integrals(count, np.array(clique, dtype=np.intp), weighted), patterns)


def localize_matrix(
    space: MomentSpace, clique: Sequence[int], matrix: PolynomialMatrix, basis: Integers, groups: Sequence[Integers]
) -> Matrices:
    """The matrices of ∫ G ⊗ φφ'. All the places where G is zero share one empty entry."""
    products, patterns = distinct_products(space, clique, basis, groups)
    count = max((int(pattern.max()) + 1 for pattern in patterns), default=0)
    variables, parts = np.array(clique, dtype=np.intp), []
    place = np.full((matrix.size, matrix.size), -1)
    for number, ((i, j), entry) in enumerate(matrix.entries.items()):
        place[i, j] = place[j, i] = number
        parts.append(space.integrals(count, variables, space.basis.times(products, *space.terms(entry, clique))))
    blocks = []
    for pattern in patterns:
        outer = np.kron(place, np.ones_like(pattern))
        blocks.append(np.where(outer < 0, len(parts) * count, outer * count + np.tile(pattern, place.shape)))
    return Matrices(Forms.stack([*parts, Forms.total(1, [])]), blocks)


def multiples(space: MomentSpace, clique: Sequence[int], h: Polynomial, degree: int) -> Expansion:
    """h times each basis element, as far as the products have at most this degree."""
    factors = space.exponents(clique, degree - h.degree)
    return space.basis.times(
        Expansion(np.arange(len(factors)), factors, np.ones(len(factors))), *space.terms(h, clique)
    )


def vanishing(space: MomentSpace, clique: Sequence[int], h: Polynomial, degree: int) -> Forms:
    """∫ h φ, for each φ that fits."""
    count = len(space.exponents(clique, degree - h.degree))
    return space.integrals(count, np.array(clique, dtype=np.intp), multiples(space, clique, h, degree))


def distinct_products(
    space: MomentSpace, clique: Sequence[int], basis: Integers, groups: Sequence[Integers]
) -> tuple[Expansion, list[Integers]]:
    """The different products φ_a φ_b within groups, and for each group the matrix that numbers them."""
    spins = tuple(v in space.measure.spins for v in clique)
    key = space.basis, spins, basis.tobytes(), *(group.tobytes() for group in groups)
    if key not in space.shared:  # the cliques of a chain are alike
        found = _distinct_products(space, clique, basis, groups)
        return space.shared.setdefault(key, found) if len(basis) <= SHARED_ROWS else found
    return cast(tuple[Expansion, list[Integers]], space.shared[key])


def _distinct_products(
    space: MomentSpace, clique: Sequence[int], basis: Integers, groups: Sequence[Integers]
) -> tuple[Expansion, list[Integers]]:
    variables, none = np.array(clique, dtype=np.intp), np.zeros(0, dtype=np.intp)
    triangles = [np.triu_indices(len(group)) for group in groups]
    left = basis[np.concatenate([none, *(group[rows] for group, (rows, _) in zip(groups, triangles, strict=True))])]
    right = basis[
        np.concatenate([none, *(group[columns] for group, (_, columns) in zip(groups, triangles, strict=True))])
    ]
    keys = space.keys(variables, left + right)
    if space.basis is Basis.CHEBYSHEV:  # T_a T_b depends on |a - b| too
        keys = keys * np.uint64(0x9E3779B97F4A7C15) + space.keys(variables, np.abs(left - right))
    first, number = distinct(keys)

    patterns, start = [], 0
    for group, (rows, columns) in zip(groups, triangles, strict=True):
        pattern = np.empty((len(group), len(group)), dtype=np.intp)
        pattern[rows, columns] = pattern[columns, rows] = number[start : start + len(rows)]
        patterns.append(pattern)
        start += len(rows)
    return space.basis.products(left[first], right[first]), patterns
