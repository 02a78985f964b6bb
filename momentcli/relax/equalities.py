"""The SDP's equalities: independent rows of unit size. An inequality among integrals is one too, with a slack."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats, Integers, Sparse
from momentcli.relax.columns import Rows, row_sizes
from momentcli.relax.rows import independent_equations
from momentcli.settings.budget import Budget


@dataclass(frozen=True, eq=False)
class Equalities:
    matrix: Sparse  # the slacks' columns come last
    right_side: Floats
    inequalities: Rows  # what the slacks equal
    origins: Sparse  # takes these rows' multipliers to those of the rows that were given
    dropped: int
    contradiction: Floats | None

    @staticmethod
    def of(rows: Rows, with_slack: Integers, budget: Budget, prunes: bool = True) -> Equalities:
        """Unless it `prunes`, dependent rows are left to the solver."""
        count, slacks = len(rows.constant), len(with_slack)
        scaling = sp.diags_array(1 / row_sizes(rows.matrix), format="csr", shape=(count, count))
        scaled = Rows(scaling @ rows.matrix, scaling @ rows.constant)
        slack_columns = sp.csr_array((-np.ones(slacks), (with_slack, np.arange(slacks))), shape=(count, slacks))
        matrix, right_side = sp.hstack([scaled.matrix, slack_columns], format="csr"), -scaled.constant
        filled = np.flatnonzero(np.diff(matrix.indptr))
        kept, multipliers = independent_equations(matrix, right_side, budget) if prunes else (filled, None)
        dropped = len(filled) - len(kept)
        if multipliers is not None:
            kept = np.union1d(kept, np.flatnonzero(multipliers))
            multipliers = multipliers[kept]
        inequalities = Rows(scaled.matrix[with_slack], scaled.constant[with_slack])
        return Equalities(matrix[kept], right_side[kept], inequalities, scaling[:, kept], dropped, multipliers)
