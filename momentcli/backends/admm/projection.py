"""The nearest point in the cones. Near a solution a moment matrix has low rank, and few eigenvectors are needed."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from momentcli.algebra.arrays import Floats, Integers
from momentcli.backends.cones import Cones, Piece, join
from momentcli.backends.kernels import compiled
from momentcli.backends.threads import blas_threads, for_each

LARGE = 32  # from this size on, a matrix is worth calls of its own
FEW = 0.15  # up to this share of the eigenvectors, computing only those is quicker
LARGEST_COMPILED = 700  # beyond this, LAPACK is quicker than the compiled kernel


class Projection:
    """It works on the matrices' lower triangles, row by row."""

    def __init__(self, cones: Cones) -> None:
        self._cones = cones
        rows = np.repeat(np.arange(cones.degree), np.repeat(cones.sizes, cones.sizes))
        self.lower = np.flatnonzero(np.arange(len(rows)) <= cones.diagonal[rows])  # their places in a flat vector
        self._small = [piece for piece in cones.pieces if piece.size < LARGE]
        self._small_flops = sum(50.0 * (piece.entries.stop - piece.entries.start) * piece.size for piece in self._small)
        self._large = [stack for stack in cones.stacks if stack.size >= LARGE]
        self._ranks = [[stack.size // 2] * stack.count for stack in self._large]

    def __call__(self, triangles: Floats, rough: bool = False) -> Floats:
        """A `rough` one may use single precision. Whatever follows the cones in `triangles` is left undefined."""
        nearest = np.empty_like(triangles)
        if not compiled or self._cones.sizes.max(initial=0) > LARGEST_COMPILED:
            squares = self._by_lapack(self.squares(triangles), np.float32 if rough else float)
            nearest[: len(self.lower)] = squares[self.lower]
        elif not compiled.project(self._cones.for_kernels, triangles, nearest, rough):
            raise np.linalg.LinAlgError("the eigenvalues did not converge")
        return nearest

    def squares(self, triangles: Floats) -> Floats:
        """The flat vector of the symmetric matrices."""
        return triangles[self._mirrored]

    @cached_property
    def _mirrored(self) -> Integers:
        places = np.zeros(len(self._cones.pattern), int)
        places[self.lower] = np.arange(len(self.lower))
        return join((np.maximum(stack.of(places), stack.of(places).mT) for stack in self._cones.stacks), int)

    def _by_lapack(self, flat: Floats, dtype: type) -> Floats:
        result = np.empty_like(flat)

        def project(piece: Piece) -> None:
            if piece.size == 1:
                np.maximum(piece.of(flat), 0.0, out=piece.of(result))
                return
            values, vectors = np.linalg.eigh(piece.of(flat))
            np.matmul(vectors * np.maximum(values, 0.0)[:, None, :], vectors.mT, out=piece.of(result))

        for_each(project, self._small, self._small_flops)
        for stack, ranks in zip(self._large, self._ranks, strict=True):
            for number, (matrix, nearest) in enumerate(zip(stack.of(flat), stack.of(result), strict=True)):
                ranks[number] = _project(matrix, nearest, ranks[number], dtype)
        return result


def _project(matrix: Floats, nearest: Floats, last_rank: int, dtype: type) -> int:
    """Fills `nearest`, and returns its rank."""
    size = len(matrix)
    sign = 1.0 if 2 * last_rank <= size else -1.0  # of the eigenvalues that there are fewer of
    syevr, syevd = lapack.get_lapack_funcs(("syevr", "syevd"), dtype=dtype)
    with blas_threads(size**3, amid_kernels=False):
        if min(last_rank, size - last_rank) <= FEW * size:
            lowest, highest = sorted((0.0, sign * np.inf))
            values, vectors, count, _, failed = syevr(matrix.T, range="V", vl=lowest, vu=highest, lower=1)
            values, vectors = values[:count], vectors[:, :count]
        else:
            values, vectors, failed = syevd(matrix.T, lower=1)
            values, vectors = values[sign * values > 0], vectors[:, sign * values > 0]
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    vectors = vectors.astype(float, copy=False)
    np.dot(vectors * (sign * values), vectors.T, out=nearest)
    if sign > 0:
        return len(values)
    nearest += matrix
    return size - len(values)
