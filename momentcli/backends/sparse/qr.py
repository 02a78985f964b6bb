"""B = Q R by Householder reflections. A tiny diagonal is stacked on top of B, so that R is invertible at any rank."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from momentcli.algebra.arrays import Floats, Integers
from momentcli.backends.kernels import compiled
from momentcli.backends.sparse.fronts import Tree
from momentcli.backends.threads import blas_threads

ROUNDING = 16 * float(np.finfo(float).eps)
REFLECTIONS_AT_ONCE = 32
FEW_COLUMNS = 150  # up to here one front is best


def triangular_factor(matrix: Floats, least: float | None = None) -> Floats:
    """R, in Fortran's order. The diagonal on top is `least`, or by default the size of each column's rounding."""
    count = matrix.shape[1]
    diagonal = _regularisation(np.einsum("ij,ij->j", matrix, matrix)) if least is None else np.full(count, least)
    upper = np.diag(diagonal).T
    if not compiled:
        return _stacked_qr(upper, matrix)[0]
    compiled.stacked_qr(upper, matrix, np.empty(0))
    return upper


def _stacked_qr(upper: Floats, matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """Of a triangle on a matrix, which may both be overwritten: R, and the reflections' vectors and coefficients."""
    if compiled:
        compiled.stacked_qr(upper, matrix, taus := np.empty(len(upper)))
        return upper, matrix, taus
    with blas_threads(matrix.size * len(upper)):
        return lapack.dtpqrt(0, min(len(upper), REFLECTIONS_AT_ONCE), upper, matrix, overwrite_a=1, overwrite_b=1)[:3]


def _regularisation(squares: Floats) -> Floats:
    """The diagonal on top, for columns of these squared lengths."""
    return np.where(squares > 0, ROUNDING * np.sqrt(squares), 1e-4 * np.sqrt(squares.min(where=squares > 0, initial=1)))


@dataclass(frozen=True, eq=False)
class _Reflected:
    """One front. Its rows, and the rows of R that it leaves, are places in one long vector."""

    rows: Integers
    results: slice
    vectors: Floats
    blocks: Floats
    triangle: Floats  # R on the pivots
    rectangle: Floats  # and from them to the boundary

    def reflect(self, work: Floats, transposed: bool) -> None:
        top, bottom = work[self.results], work[self.rows]
        if compiled:
            compiled.reflect(self.vectors, self.blocks, top, bottom, transposed)
        else:
            top[:, None], bottom[:, None], _ = lapack.dtpmqrt(
                0, self.vectors, self.blocks, top[:, None], bottom[:, None], trans="T" if transposed else "N"
            )
        work[self.rows] = bottom


class SparseQR:
    """B is made of groups of consecutive rows, each dense on some of the columns."""

    def __init__(self, supports: Sequence[Integers], count: int) -> None:
        pointers = np.cumsum([0, *map(len, supports)])
        self._columns = np.concatenate(supports)
        elements = sp.csr_array((np.ones(pointers[-1]), self._columns, pointers), shape=(len(supports), count))
        is_dense = count <= FEW_COLUMNS or 2 * max(map(len, supports)) > count
        tree = self._tree = Tree.dense(count) if is_dense else Tree.of(elements)
        self._positions = [tree.positions[support] for support in supports]
        self._owners = [int(tree.front_at[each.min()]) if len(each) else -1 for each in self._positions]
        self._fronts: list[_Reflected] = []

    def factorise(self, groups: Sequence[Floats]) -> None:
        tree, self._fronts = self._tree, []
        squares = np.concatenate([np.einsum("ij,ij->j", group, group) for group in groups])
        diagonal = _regularisation(np.bincount(self._columns, squares, len(tree.order)))[tree.order]
        waiting: list[list[tuple[int, Integers, Floats]]] = [[] for _ in range(len(tree.fronts) + 1)]
        start = 0
        for group, positions, owner in zip(groups, self._positions, self._owners, strict=True):
            waiting[owner].append((start, positions, group))
            start += len(group)
        self._row_count, start = start, start + 1  # one row of zeros keeps every front from being empty
        for front, parts in zip(tree.fronts, waiting, strict=False):
            rows = np.concatenate([[self._row_count], *(first + np.arange(len(part)) for first, _, part in parts)])
            matrix, filled, pivots = np.zeros((front.size, len(rows))).T, 1, front.size - len(front.boundary)
            for _, positions, part in parts:
                matrix[filled : filled + len(part), np.searchsorted(front.unknowns, positions)] = part
                filled += len(part)
            top = np.diag(np.append(diagonal[front.pivots], np.zeros(len(front.boundary)))).T
            upper, vectors, blocks = _stacked_qr(top, matrix)
            triangle, results = np.asfortranarray(upper[:pivots, :pivots]), slice(start, start + front.size)
            self._fronts.append(_Reflected(rows, results, vectors, blocks, triangle, upper[:pivots, pivots:]))
            waiting[front.parent].append((start + pivots, front.boundary, upper[pivots:, pivots:]))
            start += front.size

    def project(self, point: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The nearest x to `point` with B'x = values, and the λ with x = point + B λ."""
        work = np.concatenate([point, np.zeros(self._fronts[-1].results.stop - len(point))])
        values, pairs = values[self._tree.order], list(zip(self._tree.fronts, self._fronts, strict=True))
        for front, each in pairs:
            each.reflect(work, transposed=True)
            wanted = blas.dtrsv(each.triangle, values[front.pivots], trans=1)
            values[front.boundary] -= wanted @ each.rectangle
            along = work[each.results][: len(wanted)]
            values[front.pivots] = wanted - along
            along[:] = wanted
        for front, each in reversed(pairs):
            each.reflect(work, transposed=False)
            known = each.rectangle @ values[front.boundary]
            values[front.pivots] = blas.dtrsv(each.triangle, values[front.pivots] - known)
        return work[: len(point)], values[self._tree.positions]
