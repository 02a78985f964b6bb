"""One large block's share of the Schur complement: H[α, β] = tr(A_α W A_β W), with W = T'T.

The block is a combination of sparse symmetric generators, either its distinct entries or the A_α themselves.
Their products are computed, and the localizing shift takes those to H.
"""

import numpy as np
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats, Integers, Sparse
from momentcli.backends.cones import Cones
from momentcli.backends.ipm.products import FLOPS_PER_MOVE, add_block, products_of, row_chunks, sandwich_flops
from momentcli.backends.ipm.scaling import Scaling
from momentcli.backends.kernels import compiled, compressed
from momentcli.backends.sparse.dense import times
from momentcli.backends.threads import for_each
from momentcli.settings.budget import Budget

DENSE_SUPPORT = 0.5  # a block with this share of a range of moments takes the whole range, to add by slices


def shifting_flops(distinct: Floats | int, width: Floats | int, nonzeros: Floats | int) -> Floats:
    """For G'PG, where the shift G takes `width` moments to the distinct entries."""
    return FLOPS_PER_MOVE * np.multiply(distinct + width / 2, nonzeros / 4 + 2.0 * width)


class LargeBlock:
    def __init__(self, cones: Cones, cone: int, columns: Integers, budget: Budget, dtype: type = float) -> None:
        """`columns` are the moments that the rows and columns of the target stand for, or -1 for none."""
        budget.check("setting up")
        self._cone, self._budget = cone, budget
        size = int(cones.sizes[cone])
        shift = cones.shift[cones.first_row[cone] : cones.first_row[cone + 1]]
        shift = _on_columns(shift, columns)
        pattern = cones.pattern[cones.first_entry[cone] : cones.first_entry[cone + 1]] - cones.first_row[cone]
        distinct = sp.csr_array((np.ones(size**2), (pattern, np.arange(size**2))), shape=(shift.shape[0], size**2))
        used = np.flatnonzero(np.diff(shift.indptr))
        shift, distinct = shift[used], distinct[used]
        entries = float(np.diff(shift.indptr) @ np.diff(distinct.indptr))
        support = np.unique(shift.indices).astype(int)
        direct = sandwich_flops(size, len(support), entries)
        shifted = sandwich_flops(size, len(used), distinct.nnz) + shifting_flops(len(used), len(support), shift.nnz)
        self._is_direct = len(used) > len(columns) or direct <= shifted
        if not compiled and len(support) and len(support) >= DENSE_SUPPORT * (support[-1] - support[0]):
            support = np.arange(support[0], support[-1] + 1)
        shift, distinct = shift.T.tocsr()[support].astype(dtype, copy=False), distinct.astype(dtype, copy=False)
        self._support, self._count = support, len(used)
        if self._is_direct:
            self._products = products_of(shift @ distinct, size, support, lower_only=True)
        else:
            self._products = products_of(distinct, size, np.arange(len(used)), lower_only=False)
            self._shift = compressed(shift)
            parts = [] if compiled else row_chunks(len(support), len(support))[::-1]
            self._shifts = [(support[part], shift[part], shift[: part.stop]) for part in parts]

    def add_to(self, target: Floats, scaling: Scaling) -> None:
        transform = scaling.transform_of(self._cone)
        weight = times(transform.T, transform).astype(target.dtype, copy=False)
        if self._is_direct:
            self._products.add_to(target, weight, self._budget)
            return
        products = np.zeros((self._count, self._count), target.dtype)
        self._products.add_to(products, weight, self._budget)
        if compiled:
            compiled.add_congruence(target, products, self._shift, self._support)
            return

        def add_rows(part: tuple[Integers, Sparse, Sparse]) -> None:
            rows, left, right = part
            add_block(target, rows, self._support[: right.shape[0]], (right @ (left @ products).T).T)

        for_each(add_rows, self._shifts, FLOPS_PER_MOVE * len(self._support) ** 2)


def _on_columns(matrix: Sparse, columns: Integers) -> Sparse:
    """Like matrix[:, columns], in time that does not grow with the matrix's width."""
    order = np.argsort(columns)
    places = order[np.minimum(np.searchsorted(columns, matrix.indices, sorter=order), len(order) - 1)]
    values = matrix.data * (columns[places] == matrix.indices)
    chosen = sp.csr_array((values, places, matrix.indptr.copy()), shape=(matrix.shape[0], len(columns)))
    chosen.eliminate_zeros()
    return chosen
