"""The semidefinite program that every back end solves.

    moment side:           minimise c'y   subject to  E y = b,  G y >= 0,  S_j(y) psd
    sum-of-squares side:   maximise b'λ   subject to  E'λ + G'z + Σ S_j*(X_j) = c,  z >= 0,  X_j psd

The cones have no constant terms: a constant is a multiple of a mass, which an equality fixes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats, Integers, Sparse


@dataclass(frozen=True, eq=False)
class Block:
    """The symmetric matrix S(y) = (shift @ y)[pattern]. Entries that are always equal share a row of `shift`."""

    pattern: Integers
    shift: Sparse

    @property
    def size(self) -> int:
        return len(self.pattern)

    def __call__(self, y: Floats) -> Floats:
        return (self.shift @ y)[self.pattern]


@dataclass(frozen=True, eq=False)
class Envelope:
    """What is known of a true solution y, if one costs at most u: |y_k| <= reach_k * (mass_k + mass_per_cost_k * u)."""

    reach: Floats  # infinite where the support is not known to be bounded
    mass: Floats
    mass_per_cost: Floats

    def of_columns(self, columns: Integers) -> Envelope:
        return Envelope(self.reach[columns], self.mass[columns], self.mass_per_cost[columns])

    def magnitudes(self, cost: float) -> Floats:
        mass = np.maximum(self.mass + self.mass_per_cost * cost, 0.0)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.fmin(self.reach * mass, np.inf)  # 0 × ∞ counts as ∞


@dataclass(frozen=True, eq=False)
class Sampling:
    """Says that some blocks are localizing matrices of one measure in a Chebyshev basis, for a faster Schur complement.

    Moment `columns[k]` is the integral of T_exponents[k]. Entry (a, b) of block `blocks[j]` is the integral of
    g * T_bases[j][a] * T_bases[j][b], where g has the coefficients `weights[j]` on the same T_exponents.
    """

    columns: Integers
    exponents: Integers
    blocks: tuple[int, ...]
    bases: tuple[Integers, ...]
    weights: tuple[Floats, ...]


@dataclass(frozen=True, eq=False)
class Parts:
    """The moments fall into many parts that share no cone, and the equalities into groups on the same parts."""

    of_columns: Integers
    of_rows: Integers


@dataclass(frozen=True, eq=False)
class SDP:
    cost: Floats  # c
    equalities: Sparse  # E
    right_side: Floats  # b
    inequalities: Sparse  # G
    blocks: tuple[Block, ...]
    scale: float = 1.0  # the user's objective is offset + scale * c'y; scale < 0 when maximising
    offset: float = 0.0
    envelope: Envelope | None = None
    samplings: tuple[Sampling, ...] = ()
    parts: Parts | None = None

    @property
    def moment_count(self) -> int:
        return len(self.cost)

    def user_value(self, value: float) -> float:
        return self.offset + self.scale * value

    def value_scale(self, value: float) -> float:
        """What an error in c'y is relative to: |value| + 1 in the user's units, or less for a small objective."""
        return (abs(self.user_value(value)) + min(1.0, abs(self.scale))) / abs(self.scale)

    @cached_property
    def triangles(self) -> Sparse:
        """Maps y to the blocks' upper triangles, block after block and row by row, with no scaling."""
        return self._entries([block.pattern[np.triu_indices(block.size)] for block in self.blocks])

    @cached_property
    def squares(self) -> Sparse:
        """Maps y to all entries of the blocks, block after block and row by row."""
        return self._entries([block.pattern.ravel() for block in self.blocks])

    def _entries(self, patterns: Sequence[Integers]) -> Sparse:
        if not self.blocks:
            return sp.csr_array((0, self.moment_count))
        starts = np.cumsum([0] + [block.shift.shape[0] for block in self.blocks])
        rows = np.concatenate([start + pattern for start, pattern in zip(starts, patterns, strict=False)])
        return sp.vstack([block.shift for block in self.blocks], format="csr")[rows]
