"""Triangular factors R with R'R close to H = B'B, at four prices and accuracies."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from momentcli.algebra.arrays import Floats, Integers
from momentcli.backends.ipm.products import row_chunks
from momentcli.backends.sparse.dense import cholesky, pivoted_cholesky, solve_upper
from momentcli.backends.sparse.qr import triangular_factor
from momentcli.settings.budget import Budget

EPSILON = float(np.finfo(float).eps)
TRUSTED_PIVOT = 1e-8  # of a matrix with a unit diagonal; smaller ones have too few correct digits
SINGLE_SHIFT = 1e-6  # of the diagonal, which keeps H definite in single precision
PROBES = 24  # directions in which that factor is corrected

Operator = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Factor:
    """(I + Q diag(stretches) Q')^-1 R, where Q has a few orthonormal columns, or none."""

    upper: Floats  # R, in Fortran's order; what lies below its diagonal is ignored
    order: Integers | None = None  # of H's rows, if they were pivoted
    doubtful: int = 0  # how many pivots of H itself had too few correct digits
    axes: Floats | None = None  # Q
    stretches: Floats | float = 0.0

    def forward(self, right_side: Floats) -> Floats:
        """The transposed inverse, times a vector or a matrix."""
        ordered = right_side if self.order is None else right_side[self.order]
        return self._stretched(solve_upper(self.upper, ordered, transposed=True))

    def backward(self, right_side: Floats) -> Floats:
        """The inverse, times a vector or a matrix."""
        solution = solve_upper(self.upper, self._stretched(right_side), transposed=False)
        if self.order is not None:
            solution[self.order] = solution.copy()
        return solution

    def _stretched(self, z: Floats) -> Floats:
        return z if self.axes is None else z + self.axes @ (self.stretches * (z.T @ self.axes)).T


def positive_diagonal(diagonal: Floats) -> Floats:
    """A moment that no cone holds has a zero on the diagonal, which is replaced by something small."""
    positive = diagonal > 0
    return np.where(positive, diagonal, 1e-8 * diagonal.min(where=positive, initial=1.0))


def by_cholesky(matrix: Floats, budget: Budget) -> Factor | None:
    """From H's lower triangle, which is overwritten. None if rounding has made H indefinite."""
    np.fill_diagonal(matrix, positive_diagonal(matrix.diagonal()) * (1 + 2 * EPSILON))
    upper = cholesky(matrix, budget)
    return None if upper is None else Factor(upper)


def by_single_precision(matrix: Floats, times_root: Operator, budget: Budget) -> Factor | None:
    """The factor of H + σD, corrected from B itself in the directions where H is below σD. None if they are many.

    With few atoms, H has few such directions all along the path. Inverse iteration finds them.
    """
    diagonal = positive_diagonal(matrix.diagonal().astype(float))
    np.fill_diagonal(matrix, diagonal * (1 + SINGLE_SHIFT))
    if (upper := cholesky(matrix, budget)) is None:
        return None
    rough, shifts = Factor(upper), SINGLE_SHIFT * diagonal[:, None]
    probes = rough.forward(np.sqrt(shifts) * np.random.default_rng(0).standard_normal((len(upper), PROBES)))
    count = np.square(probes).sum() / PROBES  # estimates Σ σ / (λ + σ), over the eigenvalues λ of H scaled by D
    if not count < 0.7 * PROBES:
        return None
    if count < 0.03:
        return rough
    axes = np.linalg.qr(rough.forward(shifts * rough.backward(probes)))[0]
    image = times_root(rough.backward(axes))
    squares, rotation = np.linalg.eigh(image.T @ image)
    return Factor(upper, axes=axes @ rotation, stretches=squares**-0.5 - 1) if squares[0] > 1e-9 else None


def by_deflation(matrix: Floats, times_root: Operator, most: int, times_matrix: Operator | None = None) -> Factor:
    """A pivoted Cholesky factorisation whose last, doubtful pivots are recomputed from B itself.

    Forming H loses whatever is below 1e-16 of its diagonal. The first pivots give the directions z in which H is that
    small, and a QR factorisation of B z, for at most `most` of them, finishes the factor without that loss.
    Given H as an operator, it first corrects z, whose own error would otherwise hide the smallest pivots.
    """
    count = len(matrix)
    sizes = np.sqrt(positive_diagonal(matrix.diagonal()))
    for part in row_chunks(count, count):
        matrix[part, : part.stop] *= np.outer(1 / sizes[part], 1 / sizes[: part.stop])
    np.fill_diagonal(matrix, 1.0)
    upper, order, rank = pivoted_cholesky(matrix, EPSILON)
    trusted = int(np.count_nonzero(upper.diagonal()[:rank] ** 2 > TRUSTED_PIVOT))
    # Pivots that are neither trusted nor affordable stay, and those that were never reached are regularised.
    unreached = np.arange(rank, count)
    upper[rank:, rank:] = 0.0
    upper[unreached, unreached] = np.sqrt(4 * EPSILON)
    kept = max(trusted, count - most)
    if kept < count:
        upper[kept:, kept:] = np.eye(count - kept)

        def directions() -> Floats:
            found = solve_upper(upper, np.eye(count, count - kept, -kept), transposed=False) / sizes[order, None]
            return found[np.argsort(order)]

        if times_matrix:
            leak = (times_matrix(directions()) / sizes[:, None])[order]
            upper[:kept, kept:] += solve_upper(upper, leak, transposed=True)[:kept]
        upper[kept:, kept:] = triangular_factor(times_root(directions()), least=16 * EPSILON)
    for part in row_chunks(count, count):
        upper[: part.stop, part] *= sizes[order[part]]
    return Factor(upper, order, count - trusted)
