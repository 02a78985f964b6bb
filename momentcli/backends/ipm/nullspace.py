"""Equalities E u = b, removed by solving them for some of the unknowns: u = (free, particular + F free)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from momentcli.algebra.arrays import Floats, Integers, swapped_order
from momentcli.backends.kernels import compiled
from momentcli.backends.sparse.dense import times
from momentcli.backends.threads import blas_threads, for_each

SMALLEST_PIVOT = 1e-11  # of equalities scaled to unit size; below it they count as dependent
DEPENDENCE = 1e-9  # a row that vanishes this well on the null space of the others is a combination of them
ATTEMPTS = 3
PANELS = 16


@dataclass(frozen=True, eq=False)
class NullSpace:
    """Z = (I, F) spans the solutions of E u = 0, once the unknowns are put in `order`."""

    order: Integers  # the free unknowns, then those solved for
    solved: Floats  # F
    factors: Floats  # L and U of the transpose of E's columns for the unknowns solved for
    rows: Integers  # the equalities that are used; the others are combinations of them
    row_sizes: Floats

    @staticmethod
    def whole(unknowns: int) -> NullSpace:
        return NullSpace(np.arange(unknowns), np.zeros((0, unknowns)), np.zeros((0, 0)), np.zeros(0, int), np.zeros(0))

    @staticmethod
    def of(equalities: Floats, sizes: Floats | None = None) -> NullSpace | None:
        """None if the equalities are nearly but not quite dependent, as measured against the rows' `sizes`."""
        sizes = np.abs(equalities).max(axis=1, initial=0.0) if sizes is None else sizes
        space = _from_rows(equalities, np.flatnonzero(sizes), sizes)
        if space is None or len(space.rows) == len(equalities):
            return space
        others = np.setdiff1d(np.arange(len(equalities)), space.rows)
        misfits = space.restrict(equalities[others][:, space.order].T)
        return space if np.all(np.abs(misfits) <= DEPENDENCE * sizes[others]) else None

    @property
    def dimension(self) -> int:
        return self.solved.shape[1]

    @property
    def flops(self) -> float:
        """Of `reduce`, at most."""
        return 4.0 * self.solved.size * len(self.order)

    def expand(self, free: Floats) -> Floats:
        return np.concatenate([free, times(self.solved, free)]) if len(self.solved) else free

    def restrict(self, gradient: Floats) -> Floats:
        if not len(self.solved):
            return gradient
        return gradient[: self.dimension] + times(self.solved.T, gradient[self.dimension :])

    def particular(self, right_side: Floats) -> Floats:
        if not len(self.rows):
            return np.zeros(self.dimension)
        half = solve_triangular(self.factors, right_side[self.rows] / self.row_sizes, trans=1, check_finite=False)
        solved = solve_triangular(self.factors, half, trans=1, lower=True, unit_diagonal=True, check_finite=False)
        return np.concatenate([np.zeros(self.dimension), solved])

    def multipliers(self, gradient: Floats) -> Floats:
        """The λ of `rows` for which gradient - E'λ vanishes at the unknowns solved for."""
        if not len(self.factors):
            return np.zeros(0)
        half = blas.dtrsv(self.factors, gradient[self.dimension :], lower=1, diag=1)
        return blas.dtrsv(self.factors, half) / self.row_sizes

    def reduce(self, matrix: Floats) -> Floats:
        """The lower triangle of Z'HZ, from that of H, which is spoilt."""
        free = self.dimension
        if not self.solved.size:
            return matrix[:free, :free]
        # Z'HZ = H_11 + F'C + C'F with C = H_21 + L F, where L + L' = H_22. BLAS's triangular routines are slower.
        solved, cross, lower = self.solved.astype(matrix.dtype, copy=False), matrix[free:, :free], matrix[free:, free:]
        np.fill_diagonal(lower, lower.diagonal() / 2)
        reduced: Floats = np.zeros((free, free), matrix.dtype)
        if compiled:
            compiled.reduce(matrix, solved, reduced)
            return reduced

        def add_cross(rows: slice) -> None:
            lower[rows, rows] = np.tril(lower[rows, rows])
            cross[rows] += lower[rows, : rows.stop] @ solved[: rows.stop]

        def fill(rows: slice) -> None:
            part = np.matmul(solved[:, rows].T, cross[:, : rows.stop], out=reduced[rows, : rows.stop])
            part += cross[:, rows].T @ solved[:, : rows.stop]
            part += matrix[rows, : rows.stop]

        for_each(add_cross, _panels(len(solved)), float(solved.size * len(solved)))
        for_each(fill, _panels(free), 2.0 * solved.size * free)
        return reduced


def _panels(count: int) -> list[slice]:
    step = max(64, count // PANELS)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)][::-1]


def _from_rows(equalities: Floats, rows: Integers, sizes: Floats) -> NullSpace | None:
    """By an LU factorisation, repeated without the rows that it finds to depend on earlier ones."""
    unknowns = equalities.shape[1]
    for _ in range(ATTEMPTS):
        if not (count := len(rows)):
            return NullSpace.whole(unknowns)
        with blas_threads(count**2 * unknowns):
            factors, swaps, _ = lapack.dgetrf((equalities[rows] / sizes[rows, None]).T, overwrite_a=1)
            independent = np.flatnonzero(np.abs(factors.diagonal()) >= SMALLEST_PIVOT)
            if len(independent) < count:
                rows = rows[independent]
                continue
            square = np.asfortranarray(factors[:count])
            solved = blas.dtrsm(-1.0, square, factors[count:], side=1, lower=1, diag=1).T
        return NullSpace(np.roll(swapped_order(swaps, unknowns), -count), solved, square, rows, sizes[rows])
    return None
