"""Polynomials compiled to arrays, for quick values and derivatives in floating point."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats, Sparse
from momentcli.algebra.exponents import padded_powers
from momentcli.algebra.polynomial import Polynomial, PolynomialMatrix, exact, float_towards, nearest_float
from momentcli.algebra.sets import Range


class PolynomialMap:
    """Several polynomials as one function. Entry k of its argument is variable `variables[k]`."""

    def __init__(self, polynomials: Sequence[Polynomial], variables: Sequence[int]) -> None:
        self.count, self.width = len(polynomials), len(variables)
        indices, self._exponents = padded_powers([monomial for p in polynomials for monomial in p.terms])
        position = np.zeros(max(variables, default=0) + 1, dtype=np.intp)
        position[list(variables)] = np.arange(self.width)
        self._columns = position[indices]
        self._owner = np.repeat(np.arange(self.count), [len(p.terms) for p in polynomials])
        self._coefficients = np.array([nearest_float(c) for p in polynomials for c in p.terms.values()])
        self.term_count = len(self._owner)
        degrees = np.arange(self._exponents.max(initial=0) + 1)
        multipliers = 1.0, 1.0 * degrees, degrees * (degrees - 1.0)
        self._powers = [(multiplier, np.maximum(degrees - k, 0.0)) for k, multiplier in enumerate(multipliers)]
        self._places = np.ascontiguousarray((self._columns * len(degrees) + self._exponents).T)

    def __call__(self, x: Floats) -> Floats:
        return self._sum(self._coefficients * self._factors(x).prod(axis=1))

    def term_sizes(self, x: Floats) -> Floats:
        """The sum of the terms' absolute values, which sets the size of rounding errors."""
        return self._sum(np.abs(self._coefficients * self._factors(x).prod(axis=1)))

    def jacobian(self, x: Floats) -> Floats:
        places = self._owner[:, None] * self.width + self._columns
        entries = np.bincount(places.ravel(), self._slopes(x).ravel(), self.count * self.width)
        return entries.astype(float, copy=False).reshape(self.count, self.width)

    def sparse_jacobian(self, x: Floats) -> Sparse:
        rows = np.broadcast_to(self._owner[:, None], self._columns.shape)
        places = rows.ravel(), self._columns.ravel()
        return sp.csr_array((self._slopes(x).ravel(), places), shape=(self.count, self.width))

    def pullback(self, x: Floats, weights: Floats) -> Floats:
        """The gradient of Σ weights[k] * polynomial k."""
        slopes = self._slopes(x) * weights[self._owner, None]
        return np.bincount(self._columns.ravel(), slopes.ravel(), self.width).astype(float)

    def hessian(self, x: Floats, weights: Floats) -> Sparse:
        """That of Σ weights[k] * polynomial k."""
        factors, first, second = (self._factors(x, derivatives) for derivatives in range(3))
        coefficients, slots = self._coefficients * weights[self._owner], range(factors.shape[1])
        values, rows, columns = [np.zeros(0)], [np.zeros(0, np.intp)], [np.zeros(0, np.intp)]
        for i in slots:
            for j in slots:
                pair = second[:, i] if i == j else first[:, i] * first[:, j]
                values.append(coefficients * pair * factors[:, [k for k in slots if k not in (i, j)]].prod(axis=1))
                rows.append(self._columns[:, i])
                columns.append(self._columns[:, j])
        places = (np.concatenate(rows), np.concatenate(columns))
        return sp.csr_array((np.concatenate(values), places), shape=(self.width, self.width))

    def _slopes(self, x: Floats) -> Floats:
        """The derivative of each term by each of its variables."""
        factors, slopes = self._factors(x), self._factors(x, 1) * self._coefficients[:, None]
        slopes[:, 1:] *= np.cumprod(factors[:, :-1], axis=1)
        slopes[:, :-1] *= np.cumprod(factors[:, :0:-1], axis=1)[:, ::-1]
        return slopes

    def _factors(self, x: Floats, derivatives: int = 0) -> Floats:
        """A row for each term, in Fortran's order, in which products along the rows are quick."""
        multiplier, exponents = self._powers[derivatives]
        table = x[:, None] ** exponents
        return (multiplier * table if derivatives else table).take(self._places).T

    def _sum(self, terms: Floats) -> Floats:
        return np.bincount(self._owner, terms, self.count).astype(float, copy=False)


class MatrixMap:
    """A polynomial matrix as a function."""

    def __init__(self, matrix: PolynomialMatrix, compile: Callable[[Sequence[Polynomial]], PolynomialMap]) -> None:
        self.entries = compile(list(matrix.entries.values()))
        self.size, self.places = matrix.size, np.array(list(matrix.entries), dtype=np.intp).reshape(-1, 2).T

    def __call__(self, x: Floats) -> Floats:
        return self.filled(np.nan_to_num(self.entries(x)))

    def filled(self, entries: Floats) -> Floats:
        matrix, (rows, columns) = np.zeros((self.size, self.size)), self.places
        matrix[rows, columns] = matrix[columns, rows] = entries
        return matrix

    def form_gradients(self, x: Floats, left: Floats, right: Floats) -> Floats:
        """Row k is the gradient of a'G(x)b, where a and b are column k of `left` and of `right`."""
        rows, columns = self.places
        weights = left[rows] * right[columns] + left[columns] * right[rows] * (rows != columns)[:, None]
        return (self.entries.sparse_jacobian(x).T @ weights).T

    def eigenvalue_jacobian(self, x: Floats) -> Floats:
        vectors = np.linalg.eigh(self(x))[1]
        return self.form_gradients(x, vectors, vectors)


def ends(ranges: Sequence[Range]) -> tuple[Floats, Floats]:
    lower = [-np.inf if side.lower is None else nearest_float(side.lower) for side in ranges]
    return np.array(lower), np.array([np.inf if side.upper is None else nearest_float(side.upper) for side in ranges])


def outer_ends(ranges: Sequence[Range]) -> tuple[Floats, Floats]:
    """Rounded outwards."""
    lower = [-np.inf if side.lower is None else float_towards(side.lower, -1) for side in ranges]
    upper = [np.inf if side.upper is None else float_towards(side.upper, 1) for side in ranges]
    return np.array(lower), np.array(upper)


def box_between(lower: Floats, upper: Floats) -> dict[int, Range]:
    pairs = zip(lower.tolist(), upper.tolist(), strict=True)
    return {v: Range(*(None if abs(end) > 1e200 else exact(end) for end in pair)) for v, pair in enumerate(pairs)}


def unit_rows(matrix: Floats) -> Floats:
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix / np.where(lengths > 0, lengths, 1.0)


def independent_columns(matrix: Floats, tolerance: float = 1e-7) -> list[int]:
    """By a QR factorisation with pivoting; `tolerance` is relative to the longest column."""
    if not matrix.size:
        return []
    triangle, pivots = scipy.linalg.qr(np.nan_to_num(matrix), mode="r", pivoting=True)
    diagonal = np.abs(np.diagonal(triangle))
    return sorted(pivots[: np.count_nonzero(diagonal > tolerance * diagonal[0])].tolist())
