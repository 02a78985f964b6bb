"""Polynomials and sets evaluated at many points at once. Axis 0 of `points` runs over the variables.

Points may be complex, which gives derivatives that are exact to rounding: f'(x) = Im f(x + ih) / h for a tiny h.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from momentcli.algebra.arrays import Floats
from momentcli.algebra.curves import TINY, Curve
from momentcli.algebra.functions import Definition, used_symbols
from momentcli.algebra.polynomial import Polynomial, nearest_float
from momentcli.algebra.sets import Constraints

Points = NDArray[Any]
STEP = 1e-30


class Batch:
    def __init__(self, polynomials: Sequence[Polynomial], definitions: Mapping[int, Definition] | None = None) -> None:
        used = used_symbols(definitions or {}, polynomials)
        self._symbols = [(k, Curve.of(f), Batch([f.argument])) for k, f in used.items()]
        monomials = sorted({m for p in polynomials for m in p.terms} | {()}, key=len, reverse=True)
        self.count = len(polynomials)
        self._coefficients = np.array([[nearest_float(p.coefficient(m)) for m in monomials] for p in polynomials])
        self._coefficients = self._coefficients.reshape(self.count, len(monomials))
        self._factors = [np.array([m[k] for m in monomials if len(m) > k]) for k in range(len(monomials[0]))]

    def __call__(self, points: Points) -> Points:
        flat = points.reshape(len(points), -1)
        if self._symbols:
            flat = np.concatenate([flat, np.zeros((self._symbols[-1][0] + 1 - len(flat), flat.shape[1]))])
        for symbol, curve, argument in self._symbols:
            a = argument(flat)[0]  # outside its domain a function is continued, so that a search can return
            flat[symbol] = curve(np.where(a.real > 0, a, TINY) if curve.is_one_sided else a)
        terms = np.ones((self._coefficients.shape[1], flat.shape[1]), dtype=points.dtype)
        for factor in self._factors:
            terms[: len(factor)] *= flat[factor]
        return (self._coefficients @ terms.view(float)).view(points.dtype).reshape(self.count, *points.shape[1:])


class SetBatch:
    def __init__(self, constraints: Constraints, definitions: Mapping[int, Definition] | None = None) -> None:
        self.constraints, self.equalities = constraints, Batch(constraints.equalities, definitions)
        self._inequalities = Batch(constraints.inequalities, definitions)
        self._matrices = [(m.size, Batch(list(chain(*m.rows())), definitions)) for m in constraints.matrices]

    def margins(self, points: Points) -> Points:
        """What must be nonnegative: the inequalities, then the matrices' eigenvalues."""
        parts = [self._inequalities(points)]
        for size, entries in self._matrices:
            matrix = np.moveaxis(entries(points), 0, -1).reshape(*points.shape[1:], size, size)
            vectors = np.linalg.eigh(np.nan_to_num(matrix.real, posinf=0.0, neginf=0.0))[1]
            parts.append(np.einsum("...ik,...ij,...jk->k...", vectors, matrix, vectors))
        return np.concatenate(parts)

    def misses(self, points: Points) -> Points:
        """Positive where a constraint is broken."""
        equalities = self.equalities(points)
        return np.concatenate([-self.margins(points), equalities, -equalities])

    def violation(self, points: Floats) -> Floats:
        return self.misses(points).max(axis=0, initial=0.0)

    def slopes(self, points: Floats, sizes: Floats) -> Floats:
        """How much each miss can change, to first order, if each variable moves by its size."""
        return np.tensordot(np.abs(derivatives(self.misses, points)), sizes, (1, 0))

    def distance(self, points: Floats, sizes: Floats) -> Floats:
        """How far each point is from the set, to first order, with each variable in units of its size."""
        return (np.maximum(self.misses(points), 0.0) / (self.slopes(points, sizes) + 1e-300)).max(axis=0, initial=0.0)


def perturbed(points: Floats) -> Points:
    """A copy of the points for each variable, along a new axis 1, with that variable moved by an imaginary step."""
    steps = 1j * STEP * np.eye(len(points))
    return points[:, None] + steps.reshape(steps.shape + (1,) * (points.ndim - 1))


def derivatives(function: Callable[[Points], Points], points: Floats) -> Floats:
    """By output, then variable, then point."""
    return function(perturbed(points)).imag / STEP
