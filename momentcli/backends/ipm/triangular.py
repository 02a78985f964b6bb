"""Equalities removed in two stages: first the short ones that form a triangular system, and then the rest, densely.

The multiples of one polynomial are such a system, since each has a leading moment. Substituting them stays sparse.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats, Integers, Sparse
from momentcli.backends.ipm.nullspace import NullSpace
from momentcli.backends.kernels import compiled, compressed

MANY_ROWS = 300  # with fewer, the dense stage alone is quick
LEAST_PIVOT = 0.5  # of the largest entry in its row
MOST_GROWTH = 300.0
MOST_FILL = 0.1
ROUNDS = 50


@dataclass(frozen=True, eq=False)
class StagedNullSpace:
    """Z = (I, F) Z_2, where F is sparse and Z_2 is the null space of the other rows. It is used like a NullSpace."""

    order: Integers
    rows: Integers
    solved: Sparse  # F
    transposed: Sparse
    triangle: Any  # the factors of the first stage's rows, on the unknowns that it solves for
    first_rows: Integers
    other_rows: Integers
    coupling: Sparse  # the other rows on those unknowns, transposed
    second: NullSpace

    @staticmethod
    def of(equalities: Sparse) -> StagedNullSpace | None:
        """None unless it pays."""
        if not compiled or equalities.shape[0] < MANY_ROWS:
            return None
        rounds = _peeled(equalities)
        if sum(len(rows) for rows, _ in rounds) < MANY_ROWS:
            return None
        rows, pivots = map(np.concatenate, zip(*rounds, strict=True))
        others, free = (
            np.setdiff1d(np.arange(count), used) for count, used in zip(equalities.shape, (rows, pivots), strict=True)
        )
        solved = sp.csr_array((0, len(free)))
        for own, columns in rounds:
            part = equalities[own]
            terms = part[:, free] + part[:, pivots[: solved.shape[0]]] @ solved
            solved = sp.vstack([solved, sp.diags_array(-1 / part[:, columns].diagonal()) @ terms], format="csr")
            if solved.nnz > MOST_FILL * len(rows) * len(free) or np.abs(solved.data).max(initial=0) > MOST_GROWTH:
                return None
        rest = equalities[others]
        coupling = rest[:, pivots]
        dense = rest[:, free].toarray() + (coupling @ solved).toarray()
        # What is left of a row that depends on the first stage's is rounding, and must not be scaled up.
        if (second := NullSpace.of(dense, abs(rest).max(axis=1).toarray())) is None:
            return None
        from scipy.sparse.linalg import splu

        solved, triangle = solved[:, second.order], splu(equalities[rows][:, pivots].tocsc(), permc_spec="NATURAL")
        order, used = np.append(free[second.order], pivots), np.append(rows, others[second.rows])
        return StagedNullSpace(order, used, solved, solved.T.tocsr(), triangle, rows, others, coupling.T, second)

    @property
    def dimension(self) -> int:
        return self.second.dimension

    @property
    def flops(self) -> float:
        return self.second.flops + 10.0 * self.solved.nnz * len(self.order)

    def expand(self, free: Floats) -> Floats:
        half = self.second.expand(free)
        return np.concatenate([half, self.solved @ half])

    def restrict(self, gradient: Floats) -> Floats:
        return self.second.restrict(self._half_restricted(gradient))

    def particular(self, right_side: Floats) -> Floats:
        first = self.triangle.solve(right_side[self.first_rows])
        half = self.second.particular(right_side[self.other_rows] - first @ self.coupling)
        return np.concatenate([half, first + self.solved @ half])

    def multipliers(self, gradient: Floats) -> Floats:
        later = np.zeros(len(self.other_rows))
        later[self.second.rows] = self.second.multipliers(self._half_restricted(gradient))
        left = gradient[self.solved.shape[1] :] - self.coupling @ later
        return np.append(self.triangle.solve(left, trans="T"), later[self.second.rows])

    def reduce(self, matrix: Floats) -> Floats:
        starts, columns, values = compressed(self.transposed)
        compiled.reduce_sparsely(matrix, (starts, columns, values.astype(matrix.dtype, copy=False)))
        return self.second.reduce(matrix[: len(starts) - 1, : len(starts) - 1])

    def _half_restricted(self, gradient: Floats) -> Floats:
        free = self.solved.shape[1]
        return gradient[:free] + self.transposed @ gradient[free:]


def _peeled(equalities: Sparse) -> list[tuple[Integers, Integers]]:
    """Groups of short rows, each row with a pivot that no other row of its group or an earlier one has."""
    lengths, entries = np.diff(equalities.indptr), equalities.tocoo()
    shares = np.abs(entries.data) / abs(equalities).max(axis=1).toarray()[entries.row]
    left = np.flatnonzero(lengths[entries.row] <= 1.25 * np.quantile(lengths, 0.25))
    left = left[np.argsort(-shares[left], kind="stable")]
    rounds: list[tuple[Integers, Integers]] = []
    while len(rounds) < ROUNDS:
        columns = entries.col[left]
        own = left[(np.bincount(columns)[columns] == 1) & (shares[left] >= LEAST_PIVOT)]
        if not len(own):
            break
        rows, best = np.unique(entries.row[own], return_index=True)
        rounds.append((rows, entries.col[own[best]]))
        left = left[~np.isin(entries.row[left], rows)]
    return rounds[::-1]
