"""L D L' of a sparse symmetric matrix, with D = 1 for ordinary unknowns and D = -1 for multipliers."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import blas

from momentcli.algebra.arrays import Floats, Integers, Sparse
from momentcli.backends.sparse.dense import cholesky, plus_gram, solve_upper
from momentcli.backends.sparse.fronts import Front, Tree
from momentcli.backends.threads import blas_threads
from momentcli.settings.budget import UNLIMITED, Budget

SHIFTS = (2e-15, 1e-13, 1e-11, 1e-8, 1e-4, 1.0)  # of the diagonal, tried in turn where rounding spoils a front
SHORTEST_RUN = 12  # the mean length from which runs of consecutive columns are copied as slices


@dataclass(frozen=True, eq=False)
class _Panel:
    """Some rows of L'. The triangle is in Fortran's order."""

    pivots: slice
    later: Integers
    triangle: Floats
    rectangle: Floats
    sign: float


@dataclass(frozen=True, eq=False)
class Gram:
    """R' diag(w) R for a sparse R, as the products of each pair of entries in a row."""

    rows: Integers
    places: Integers
    products: Floats

    def add_to(self, entries: Floats, weights: Floats) -> None:
        np.add.at(entries, self.places, weights[self.rows] * self.products)


class SparseCholesky:
    """The frontal matrices lie one after another in a flat array, and only their lower triangles count."""

    def __init__(self, tree: Tree, multipliers: int = 0) -> None:
        self._tree = tree
        self._sizes = tree.sizes.astype(int)
        self._starts = np.concatenate([[0], np.cumsum(self._sizes**2)])
        self._firsts = np.concatenate([[0], np.cumsum(self._sizes)])
        self._unknowns = np.concatenate([front.unknowns for front in tree.fronts])
        owners = np.repeat(np.arange(len(tree.fronts)), self._sizes)
        self._keys = owners * len(tree.order) + self._unknowns
        local = np.arange(len(owners)) - self._firsts[owners]
        self._diagonals = self._starts[owners] + local * (self._sizes[owners] + 1)
        self._is_multiplier = tree.order >= len(tree.order) - multipliers
        self._in_parent = [self._local(front.parent, front.boundary) for front in tree.fronts]
        self._panels: list[_Panel] = []
        self.entry_count = int(self._starts[-1])

    def places(self, rows: Integers, columns: Integers) -> Integers:
        """Where entries of the matrix belong in the flat array. An entry and its mirror image share a place."""
        rows, columns = self._tree.positions[rows], self._tree.positions[columns]
        rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        fronts = self._tree.front_at[columns]
        first_pivots = self._unknowns[self._firsts[fronts]]
        return self._starts[fronts] + self._local(fronts, rows) * self._sizes[fronts] + columns - first_pivots

    def gram(self, matrix: Sparse) -> Gram:
        """Each row of the matrix must lie inside an element."""
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        counts = np.arange(matrix.nnz) - matrix.indptr[rows] + 1
        first = np.repeat(np.arange(matrix.nnz), counts)
        second = first - (np.arange(len(first)) - np.repeat(np.cumsum(counts) - counts, counts))
        places = self.places(matrix.indices[first], matrix.indices[second])
        return Gram(rows[first], places, matrix.data[first] * matrix.data[second])

    def front_of(self, element: Integers) -> int:
        """One that holds all these unknowns, which must be joined to each other."""
        return int(self._tree.front_at[self._tree.positions[element].min()])

    def unknowns(self, front: int) -> Integers:
        return self._tree.order[self._tree.fronts[front].unknowns]

    def matrix(self, entries: Floats, front: int) -> Floats:
        return entries[self._starts[front] : self._starts[front + 1]].reshape(self._sizes[front], -1)

    def diagonal(self, entries: Floats) -> Floats:
        return np.bincount(self._unknowns, entries[self._diagonals])[self._tree.positions]

    def runs(self, front: int, unknowns: Integers) -> list[tuple[slice, slice]]:
        """Stretches of these unknowns that are consecutive in a front, each with its place there."""
        places = self._local(front, self._tree.positions[unknowns])
        edges = [0, *(np.flatnonzero(np.diff(places) != 1) + 1).tolist(), len(places)]
        return [(slice(a, b), slice(int(places[a]), int(places[a]) + b - a)) for a, b in pairwise(edges)]

    def factorise(self, own: Callable[[int], Floats], sizes: Floats, budget: Budget = UNLIMITED) -> None:
        """`own` gives each front's own entries, to overwrite. `sizes` are those of the pivots before cancellation."""
        self._panels, sizes = [], sizes[self._tree.order]
        begun: dict[int, Floats] = {}
        for number, front in enumerate(self._tree.fronts):
            budget.check("factorising")
            matrix = begun.pop(number) if number in begun else own(number)
            with blas_threads(front.size**2 * (front.size - len(front.boundary)) / 2):
                update = self._eliminate(front, matrix, sizes, budget)
            if front.parent >= 0:
                if front.parent not in begun:
                    begun[front.parent] = own(front.parent)
                _extend_add(begun[front.parent], self._in_parent[number], update)

    def solve(self, right_side: Floats) -> Floats:
        x = right_side[self._tree.order]
        for panel in self._panels:
            half = x[panel.pivots] = blas.dtrsv(panel.triangle, x[panel.pivots], trans=1)
            x[panel.later] -= panel.sign * (half @ panel.rectangle)
        for panel in reversed(self._panels):
            x[panel.pivots] = panel.sign * blas.dtrsv(
                panel.triangle, x[panel.pivots] - panel.rectangle @ x[panel.later]
            )
        return x[self._tree.positions]

    def _local(self, fronts: Integers | int, positions: Integers) -> Integers:
        return np.searchsorted(self._keys, fronts * len(self._tree.order) + positions) - self._firsts[fronts]

    def _eliminate(self, front: Front, matrix: Floats, sizes: Floats, budget: Budget) -> Floats:
        """Returns the Schur complement on the boundary."""
        start, stop = front.pivots.start, front.pivots.stop
        middle = stop - int(self._is_multiplier[front.pivots].sum())
        for pivots, sign in ((slice(start, middle), 1.0), (slice(middle, stop), -1.0)):
            if not (count := pivots.stop - pivots.start):
                continue
            triangle = _shifted_cholesky(matrix[:count, :count], sign, sizes[pivots], budget)
            rectangle, matrix = matrix[count:, :count].T, matrix[count:, count:]
            if rectangle.size:
                rectangle = solve_upper(triangle, rectangle, transposed=True)
                matrix = plus_gram(matrix, -sign, rectangle)
            later = front.unknowns[pivots.stop - start :]
            self._panels.append(
                _Panel(pivots, later, triangle, rectangle if rectangle.size else rectangle.copy(), sign)
            )
        return matrix


def _shifted_cholesky(matrix: Floats, sign: float, sizes: Floats, budget: Budget) -> Floats:
    sizes = np.maximum(sizes, np.abs(matrix.diagonal()))
    for shift in SHIFTS:
        shifted = sign * matrix
        shifted.reshape(-1)[:: len(matrix) + 1] += shift * sizes
        if (upper := cholesky(shifted, budget)) is not None:
            return upper
    raise np.linalg.LinAlgError("the matrix is not definite")


def _extend_add(target: Floats, places: Integers, update: Floats) -> None:
    breaks = (np.flatnonzero(np.diff(places) > 1) + 1).tolist()
    if SHORTEST_RUN * len(breaks) > len(places):
        for start in range(0, len(places), 64):
            rows, stop = slice(start, start + 64), start + 64
            target.reshape(-1)[places[rows, None] * len(target) + places[:stop]] += update[rows, :stop]
        return
    for start, stop in zip([0, *breaks], [*breaks, len(places)], strict=True):
        target[places[start:], places[start] : places[stop - 1] + 1] += update[start:, start:stop]
