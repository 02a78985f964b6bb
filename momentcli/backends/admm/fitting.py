"""The moments whose matrices are nearest to given ones: least squares, with one factorisation for the whole solve.

The normal matrix is D + R'R. A moment matrix gives the diagonal D, and R holds the rows with several moments:
localizing matrices and equalities. Either that matrix is factorised or, by Woodbury's identity, I + R D^-1 R'.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats, Sparse
from momentcli.backends.cones import cones_of, once_per_sdp
from momentcli.backends.sparse.cholesky import SparseCholesky
from momentcli.backends.sparse.fronts import Tree
from momentcli.relax.sdp import SDP
from momentcli.settings.budget import Budget

EQUALITY_WEIGHT = 30.0  # against the cones' rows, which have unit length
PROXIMAL = 1e-6  # keeps the normal matrix definite; it slows the iteration and does not move its limit
FEW_ROWS = 1000  # up to here Woodbury's form is cheap whatever its pattern


@dataclass(frozen=True, eq=False)
class ScaledRows:
    """The cones' distinct entries and then the equalities, scaled."""

    matrix: Sparse
    cone_scales: Floats
    equality_scales: Floats
    repeats: Floats  # how often each row occurs among the entries
    diagonal: Floats  # D
    coupling: Sparse  # R
    by_rows: bool  # whether Woodbury's form is used
    pairs: float  # the products of two entries that make up the matrix that is factorised
    tree: Tree

    @staticmethod
    def of(sdp: SDP) -> ScaledRows:
        """Each cone is scaled by its longest row, which keeps it a cone, and each equality by its own length."""
        cones = cones_of(sdp)
        longest = np.maximum.reduceat(np.append(_lengths(cones.shift), 0.0), cones.first_row)[:-1]
        cone_scales = 1 / np.where(longest > 0, longest, 1.0)
        lengths = _lengths(sdp.equalities)
        equality_scales = EQUALITY_WEIGHT / np.where(lengths > 0, lengths, 1.0)
        scales = np.append(np.repeat(cone_scales, np.diff(cones.first_row)), equality_scales)
        matrix = sp.csr_array(sp.vstack([cones.shift, sdp.equalities], format="csr") * scales[:, None])
        repeats = np.append(np.bincount(cones.pattern, minlength=cones.shift.shape[0]), np.ones(len(lengths)))

        several = np.diff(matrix.indptr) > 1
        diagonal = (repeats * ~several) @ matrix.power(2) + PROXIMAL
        coupling = sp.csr_array(matrix[np.flatnonzero(several)] * np.sqrt(repeats[several, None]))
        transposed, count = sp.csr_array(coupling.T), coupling.shape[0]
        by_rows = count <= FEW_ROWS or _pairs(transposed) < _pairs(coupling)
        elements = transposed if by_rows else coupling
        tree, pairs = Tree.dense(count) if count <= FEW_ROWS else Tree.of(elements), _pairs(elements)
        return ScaledRows(matrix, cone_scales, equality_scales, repeats, diagonal, coupling, by_rows, pairs, tree)


rows_of = once_per_sdp(ScaledRows.of)


class NormalEquations:
    def __init__(self, rows: ScaledRows, budget: Budget) -> None:
        self._rows, self._transposed = rows, sp.csr_array(rows.coupling.T)
        self._factor = None
        if not rows.coupling.shape[0]:
            return
        factor = self._factor = SparseCholesky(rows.tree)
        unknowns = np.arange(len(rows.tree.order))
        entries = np.zeros(factor.entry_count)
        entries[factor.places(unknowns, unknowns)] = 1.0 if rows.by_rows else rows.diagonal
        if rows.by_rows:
            factor.gram(self._transposed).add_to(entries, 1 / rows.diagonal)
        else:
            factor.gram(rows.coupling).add_to(entries, np.ones(rows.coupling.shape[0]))
        factor.factorise(partial(factor.matrix, entries), factor.diagonal(entries), budget)

    def solve(self, gradient: Floats) -> Floats:
        rows = self._rows
        if self._factor is None:
            return gradient / rows.diagonal
        if not rows.by_rows:
            return self._factor.solve(gradient)
        correction = self._transposed @ self._factor.solve(rows.coupling @ (gradient / rows.diagonal))
        return (gradient - correction) / rows.diagonal


def _lengths(matrix: Sparse) -> Floats:
    return np.sqrt(matrix.power(2) @ np.ones(matrix.shape[1]))


def _pairs(elements: Sparse) -> float:
    return float(np.sum(np.diff(elements.indptr).astype(float) ** 2))
