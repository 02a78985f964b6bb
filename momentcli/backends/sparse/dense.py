"""Dense products and factorisations, by the compiled kernels where there are any, and otherwise by the BLAS."""

import numpy as np
from scipy.linalg import blas, lapack

from momentcli.algebra.arrays import Floats, Integers
from momentcli.backends.kernels import compiled
from momentcli.backends.threads import blas_threads
from momentcli.settings.budget import Budget

AT_ONCE = 12_000  # up to this size, one call to LAPACK is over in seconds, and is a quarter quicker than panels
SLOW_FLOPS_PER_SECOND = 1e10
PANEL = 512
SHARED_ENTRIES = 20_000  # a smaller matrix is multiplied on one thread
SHARED_ROWS = 2000  # the same for a triangular solve


def times(matrix: Floats, factor: Floats) -> Floats:
    """matrix @ factor, in double precision and on all threads."""
    if not compiled or matrix.size < SHARED_ENTRIES:
        return matrix @ factor
    product = np.empty((len(matrix), *factor.shape[1:]))
    if factor.ndim == 1:
        compiled.multiply_vector(matrix, np.ascontiguousarray(factor), product)
    else:
        compiled.multiply(1.0, matrix, factor, product, False, False, False)
    return product


def plus_gram(matrix: Floats, factor: float, root: Floats) -> Floats:
    """The lower triangle of matrix + factor R'R. The matrix may be overwritten."""
    if not compiled:
        return blas.dsyrk(factor, root, 1.0, matrix.T, trans=1).T
    compiled.multiply(factor, root.T, root, matrix, True, True, False)
    return matrix


def solve_upper(upper: Floats, right_side: Floats, transposed: bool) -> Floats:
    """With R or R', for R in Fortran's order and of either precision. The solution is in double precision."""
    if not right_side.size:
        return right_side
    trsv, trsm = (blas.dtrsv, blas.dtrsm) if upper.dtype == float else (blas.strsv, blas.strsm)
    if right_side.ndim == 1 and compiled and len(upper) >= SHARED_ROWS:
        compiled.solve_vector(upper.T, solution := right_side.astype(upper.dtype), not transposed)
        return solution.astype(float, copy=False)
    if right_side.ndim == 1:
        return trsv(upper, right_side, trans=transposed).astype(float, copy=False)
    if not compiled:
        with blas_threads(right_side.size * len(upper)):
            return trsm(1.0, upper, right_side, trans_a=transposed).astype(float, copy=False)
    solution = np.empty(right_side.shape)
    if transposed:
        compiled.solve_lower(upper.T, right_side, solution)
    else:
        compiled.solve_lower(upper[::-1, ::-1], right_side[::-1], solution[::-1])
    return solution


def cholesky(matrix: Floats, budget: Budget) -> Floats | None:
    """R with R'R = H, in Fortran's order, from H's lower triangle, which is overwritten. None if H is not definite.

    A large one goes by panels, so that a budget or Ctrl-C can stop it.
    """
    is_brief = len(matrix) <= AT_ONCE and len(matrix) ** 3 / 3 < SLOW_FLOPS_PER_SECOND * 4 * budget.overrun
    if compiled and is_brief:
        matrix = np.ascontiguousarray(matrix)
        return matrix.T if compiled.cholesky(matrix) else None
    potrf, trsm = lapack.get_lapack_funcs("potrf", dtype=matrix.dtype), blas.get_blas_funcs("trsm", dtype=matrix.dtype)
    with blas_threads(len(matrix) ** 3 / 3):
        if is_brief:
            upper, failed = potrf(matrix.T, overwrite_a=1, clean=0)
            return None if failed else upper
        for start in range(0, len(matrix), PANEL):
            budget.check("factorising")
            stop = start + PANEL
            panel = matrix[start:, start:stop] - matrix[start:, :start] @ matrix[start:stop, :start].T
            with blas_threads(0):
                upper, failed = potrf(panel[:PANEL].T)
            if failed:
                return None
            matrix[start:stop, start:stop] = upper.T
            if stop < len(matrix):
                matrix[stop:, start:stop] = trsm(1.0, upper, panel[PANEL:].T, trans_a=1, overwrite_b=1).T
    return np.asfortranarray(matrix.T)


def pivoted_cholesky(matrix: Floats, least: float) -> tuple[Floats, Integers, int]:
    """R, the order of H's rows, and the number of pivots above `least`. Only so many rows of R are made."""
    if compiled:
        matrix, order = np.ascontiguousarray(matrix), np.empty(len(matrix), np.int64)
        return matrix.T, order, compiled.pivoted_cholesky(matrix, order, least)
    with blas_threads(len(matrix) ** 3 / 3):
        upper, pivots, rank, _ = lapack.dpstrf(matrix.T, tol=least, overwrite_a=1)
    return upper, pivots - 1, rank
