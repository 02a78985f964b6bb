"""A set as it looks near a numerical point. Every change keeps the set or shrinks it, so its points stay feasible."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from flint import fmpq

from momentcli.algebra.arrays import Floats
from momentcli.algebra.composite import Symbols
from momentcli.algebra.functions import Definition, Function
from momentcli.algebra.numeric import MatrixMap, PolynomialMap
from momentcli.algebra.polynomial import Polynomial, exact
from momentcli.algebra.sets import Constraints

NEAR = 1e-6  # in units of the variables' sizes: a constraint this close to its edge is active
NULL_EIGENVALUE = 1e-6  # of a matrix whose rows are scaled by their own terms
ROUNDING = 4e-15


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    constraints: Constraints  # in the free variables and the symbols
    point: Floats  # by variable, like `scales`
    scales: Floats  # the lengths on which the variables vary
    images: Mapping[int, Polynomial] = field(default_factory=dict)  # of the other variables, in the free ones
    definitions: Mapping[int, Definition] = field(default_factory=dict)  # of the symbols that have no image

    @cached_property
    def free(self) -> list[int]:
        return [v for v in range(len(self.point)) if v not in self.images]

    @cached_property
    def x(self) -> Floats:
        return self.point[self.free]

    @cached_property
    def sizes(self) -> Floats:
        return self.scales[self.free]

    @cached_property
    def symbols(self) -> Symbols:
        return Symbols(self.definitions, self.free)

    @cached_property
    def equations(self) -> PolynomialMap:
        return self.symbols.compile(self.constraints.equalities)

    @cached_property
    def inequalities(self) -> PolynomialMap:
        return self.symbols.compile(self.constraints.inequalities)

    @cached_property
    def matrices(self) -> list[MatrixMap]:
        return [MatrixMap(matrix, self.symbols.compile) for matrix in self.constraints.matrices]

    @cached_property
    def active(self) -> list[Polynomial]:
        is_active = self._signed_distances(self.inequalities) <= NEAR
        return [g for g, active in zip(self.constraints.inequalities, is_active, strict=True) if active]

    @property
    def is_empty(self) -> bool:
        """Evidently: a constraint has become a constant that fails."""
        return any(p.is_constant for p in (*self.constraints.inequalities, *self.constraints.equalities))

    def distances(self, polynomials: Sequence[Polynomial]) -> Floats:
        """From the point to where each is zero, to first order, in units of the sizes, with the sign of the value."""
        return self._signed_distances(self.symbols.compile(polynomials))

    def row_units(self, matrix: MatrixMap) -> Floats:
        """The roots of the sizes of the terms on a matrix's diagonal."""
        units = np.sqrt(np.diagonal(matrix.filled(matrix.entries.term_sizes(np.abs(self.x) + self.sizes))))
        return np.where(units > 0, units, units.max() or 1.0)

    def kernel(self, matrix: MatrixMap) -> Floats:
        """Columns that span the directions in which a matrix is about zero, or negative, at the point."""
        units = self.row_units(matrix)
        values, vectors = np.linalg.eigh(matrix(self.x) / np.outer(units, units))
        return vectors[:, values <= NULL_EIGENVALUE] / units[:, None]

    def with_constraints(self, constraints: Constraints) -> Neighbourhood:
        return replace(self, constraints=constraints.without_trivial())

    def with_images(self, images: Mapping[int, Polynomial]) -> Neighbourhood:
        """Some free variables become polynomials in the others. So do symbols, where they can."""
        images, definitions, constraints = dict(images), {}, self.constraints
        values = self.symbols(self.x).tolist() if self.definitions else []
        for symbol, each in self.definitions.items():
            a = each.argument.substitute(images)
            if a.is_constant and isinstance(value := each.value(a.coefficient()), fmpq):
                images[symbol] = Polynomial.constant(value)
            elif each.function is Function.ABS:  # keep to the side of the kink that the point is on
                at = dict(zip(self.symbols.extended, map(exact, values), strict=True))
                images[symbol] = a if each.argument(at) >= 0 else -a
                constraints &= Constraints((images[symbol],))
            else:
                definitions[symbol] = each.with_argument(a)
        changed = self.with_constraints(constraints.map(lambda p: p.substitute(images)))
        images = {**{v: p.substitute(images) for v, p in self.images.items()}, **images}
        return replace(changed, images=images, definitions=definitions)

    def _signed_distances(self, polynomials: PolynomialMap) -> Floats:
        values = polynomials(self.x)
        values[np.abs(values) <= ROUNDING * polynomials.term_sizes(self.x)] = 0.0
        return values / (abs(polynomials.sparse_jacobian(self.x)) @ self.sizes + 1e-300)
