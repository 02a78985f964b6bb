"""Independent rows of a system of equalities. Dropping a row never makes a bound false, only weaker."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats, Integers, Mask, Sparse, swapped_order
from momentcli.settings.budget import UNLIMITED, Budget

QR_WORK = 4e8  # rows² × columns, past which the Gram matrix is factorised instead
QR_TOLERANCE = 1e-11
GRAM_TOLERANCE = 1e-13
LARGEST_GRAM = 20_000
AGREEMENT = 1e-9  # a larger misfit may be the Gram matrix's rounding, and is looked into


def independent_rows(matrix: Sparse, budget: Budget = UNLIMITED) -> Integers:
    """The numbers of a largest set of independent rows. The rows must have about unit size."""
    return independent_equations(matrix, np.zeros(matrix.shape[0]), budget)[0]


def independent_equations(matrix: Sparse, right_side: Floats, budget: Budget) -> tuple[Integers, Floats | None]:
    """Those rows, and multipliers λ with matrix'λ = 0 and right_side'λ > 0 if the others disagree with them."""
    matrix = sp.csr_array(matrix)
    kept, is_empty = _with_own_column(matrix), np.diff(matrix.indptr) == 0
    doubtful, agrees = np.flatnonzero(~kept & ~is_empty), not right_side[is_empty].any()
    for group in _connected(matrix[doubtful]) if len(doubtful) else ():
        rows, values = matrix[doubtful[group]], right_side[doubtful[group]]
        triangle, order, rank = _by_pivoting(rows[:, np.unique(rows.indices)], budget)
        kept[doubtful[group][order[:rank]]] = True
        if rank < len(order) and values.any():  # row k is the kept rows times R_11⁻¹ R_1k
            half = scipy.linalg.solve_triangular(triangle[:rank, :rank], values[order[:rank]], "T", check_finite=False)
            agrees &= np.abs(values[order[rank:]] - half @ triangle[:rank, rank:]).max() <= AGREEMENT
    independent = np.flatnonzero(kept)
    return independent, None if agrees else _contradiction(matrix, right_side, independent)


def _contradiction(matrix: Sparse, right_side: Floats, independent: Integers) -> Floats | None:
    others = np.setdiff1d(np.arange(matrix.shape[0]), independent)
    if not len(others) or not right_side.any():
        return None
    kept, multipliers = matrix[independent], np.zeros(matrix.shape[0])
    if kept.shape[0] ** 2 * kept.shape[1] > 20 * QR_WORK:
        return None
    solution = np.zeros(matrix.shape[1])
    if len(independent):  # a square part of the rows that are kept, by partial pivoting
        factors, swaps, _ = scipy.linalg.lapack.dgetrf(kept.toarray().T, overwrite_a=1)
        columns = swapped_order(swaps, len(factors))[: len(swaps)]
        square = (factors[: len(swaps)], np.arange(len(swaps), dtype=np.int32))
        solution[columns] = scipy.linalg.lu_solve(square, right_side[independent], trans=1)
    misfit = right_side[others] - matrix[others] @ solution
    worst = others[np.argmax(np.abs(misfit))]
    if np.abs(misfit).max() <= 1e-7 * (1 + np.abs(solution).max(initial=0)):
        return None
    multipliers[worst] = 1.0
    if len(independent):
        multipliers[independent] = -scipy.linalg.lu_solve(square, matrix[[worst]].toarray()[0, columns])
    return multipliers / (multipliers @ right_side)


def _with_own_column(matrix: Sparse) -> Mask:
    """Rows that have a column to themselves are independent of the rest, and taking them out frees more columns."""
    peeled = np.zeros(matrix.shape[0], dtype=bool)
    entries = matrix.tocoo()
    row, column, large = entries.row, entries.col, np.abs(entries.data) > 1e-2
    for _ in range(50):
        own = (np.bincount(column, minlength=matrix.shape[1])[column] == 1) & large
        if not own.any():
            break
        peeled[row[own]] = True
        left = ~peeled[row]
        row, column, large = row[left], column[left], large[left]
    return peeled


def _connected(matrix: Sparse) -> list[Integers]:
    if matrix.shape[0] < 200:
        return [np.arange(matrix.shape[0])]
    from scipy.sparse.csgraph import connected_components

    graph = sp.block_array([[None, matrix], [matrix.T, None]], format="csr")
    labels = connected_components(graph, directed=False)[1][: matrix.shape[0]]
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _by_pivoting(rows: Sparse, budget: Budget) -> tuple[Floats, Integers, int]:
    """R of the rows' transpose, their order in it, and their rank."""
    count, width = rows.shape
    if count * width * min(count, width) <= QR_WORK:
        triangle, pivots = scipy.linalg.qr(rows.toarray().T, mode="r", pivoting=True)
        return triangle, pivots, int(np.count_nonzero(np.abs(np.diagonal(triangle)) > QR_TOLERANCE))
    if count > LARGEST_GRAM:
        return np.zeros((0, 0)), np.arange(count), count
    budget.check("building the relaxation", ahead=1e-7 * count**2 + 1.5e-11 * count**3)
    gram = (rows @ rows.T).toarray().T
    triangle, pivots, rank, _ = scipy.linalg.lapack.dpstrf(gram, tol=GRAM_TOLERANCE, overwrite_a=True)
    return triangle, pivots - 1, rank
