"""One dense part of the Schur complement: its coordinates, its assembly and its triangular factor."""

from functools import cached_property, partial
from typing import Protocol

import numpy as np

from momentcli.algebra.arrays import Floats, Integers, Sparse
from momentcli.backends.cones import Cones
from momentcli.backends.ipm.evaluation import Evaluation, chebyshev_values, unisolvent_angles
from momentcli.backends.ipm.factors import Factor, by_cholesky, by_deflation, by_single_precision
from momentcli.backends.ipm.large_blocks import LargeBlock
from momentcli.backends.ipm.nullspace import NullSpace
from momentcli.backends.ipm.products import FLOPS_PER_MOVE, row_chunks
from momentcli.backends.ipm.roots import CompiledRoot, Root, root_of
from momentcli.backends.ipm.scaling import Scaling
from momentcli.backends.ipm.small_blocks import CALL_FLOPS, DenseCones, SmallBlocks, batches, dense_flops, is_small
from momentcli.backends.ipm.structure import TINY, Part
from momentcli.backends.ipm.triangular import StagedNullSpace
from momentcli.backends.sparse.dense import times
from momentcli.backends.sparse.qr import triangular_factor
from momentcli.settings.budget import Budget

SLOW_FLOPS_PER_SECOND = 8e10  # of the LAPACK calls that cannot be stopped
MANY_EQUALITIES = 0.3  # for each moment: from here on substituting them is cheaper than keeping them as links
DEFLATION_ENTRIES = 1e7  # the most numbers that a deflation may hold
QR_FLOPS = 1e8  # the most that an orthogonal factorisation may cost
QR_ALWAYS_FLOPS = 4e6
SINGLE_MOMENTS = 1200  # from here on, single precision saves more than its refinement costs


class Term(Protocol):
    def add_to(self, target: Floats, scaling: Scaling) -> None:
        """Add some cones' share of H to `target`, or at least to its lower triangle."""


class Component:
    """Its moments are y = P'Z u. P is the identity or an evaluation basis, and Z removes the part's own equalities."""

    def __init__(self, cones: Cones, equalities: Sparse, part: Part, budget: Budget) -> None:
        count, own = len(part.columns), len(part.equalities)
        budget.check(
            "setting up", ahead=count * (4 * count**2 if part.sampling else 2 * own**2) / SLOW_FLOPS_PER_SECOND
        )
        self._cones, self._part, self._budget = cones, part, budget
        self.columns, self.equalities = part.columns, part.equalities
        self._vandermonde: Floats | None = None
        self._matrix: Floats = np.zeros(0)
        rows = equalities[part.equalities][:, part.columns]
        if part.sampling:
            self._angles = unisolvent_angles(part.sampling.exponents)
            self._vandermonde = chebyshev_values(self._angles, part.sampling.exponents)
            self._vandermonde /= np.sqrt(len(self.columns))
        space: NullSpace | StagedNullSpace | None = None if part.sampling else StagedNullSpace.of(rows)
        uncovered = len(np.unique(cones.supports[part.cones].indices)) < len(part.columns)
        if not space and (uncovered or own > MANY_EQUALITIES * count or count <= TINY):
            dense = rows.toarray() if self._vandermonde is None else rows @ self._vandermonde.T
            space = NullSpace.of(dense)
        if space is None:  # the equalities are left to the regularised linking system
            self.equalities, space = part.equalities[:0], NullSpace.whole(len(self.columns))
        self._space, self.dimension = space, space.dimension
        if self._vandermonde is None:
            self.columns = part.columns[space.order]
        else:
            self._angles, self._vandermonde = self._angles[space.order], self._vandermonde[space.order]
        entries = float(np.sum(cones.sizes[part.cones] ** 2))
        self._qr_flops = entries * self.dimension**2 + dense_flops(cones.sizes[part.cones], self.dimension).sum()
        self._is_sharp = self._qr_flops <= QR_ALWAYS_FLOPS
        self.is_rough = len(self.columns) >= SINGLE_MOMENTS and not part.sampling and not self._is_sharp
        affordable = 32 + self.dimension**3 / (dense_flops(cones.sizes[part.cones], 1).sum() + 1)
        self._most_deflatable = int(min(self.dimension, 2 * DEFLATION_ENTRIES / (entries + 1)))
        self._deflatable = min(int(affordable), self._most_deflatable)

    def expand(self, reduced: Floats) -> Floats:
        return self._to_moments(self._space.expand(reduced))

    def restrict(self, gradient: Floats) -> Floats:
        return self._space.restrict(self._from_moments(gradient))

    def particular(self, right_side: Floats) -> Floats:
        return self._to_moments(self._space.particular(right_side))

    def multipliers(self, gradient: Floats) -> Floats:
        multipliers = np.zeros(len(self.equalities))
        multipliers[self._space.rows] = self._space.multipliers(self._from_moments(gradient))
        return multipliers

    def _to_moments(self, weights: Floats) -> Floats:
        return weights if self._vandermonde is None else times(self._vandermonde.T, weights)

    def _from_moments(self, gradient: Floats) -> Floats:
        return gradient if self._vandermonde is None else times(self._vandermonde, gradient)

    def sharpen(self) -> bool:
        """Change to a slower and more accurate factorisation. False if that was done before."""
        if self.is_rough:
            self.is_rough = False
            del self._terms
            return True
        changed, self._is_sharp = not self._is_sharp, True
        return changed

    def deepen(self) -> bool:
        """Recompute more of the doubtful pivots. False if there are no more, or no room for them."""
        if self.factor.doubtful <= self._deflatable or self._deflatable >= self._most_deflatable:
            return False
        self._deflatable = min(2 * self._deflatable, self._most_deflatable)
        return True

    def factorise(self, scaling: Scaling) -> None:
        """Find a factor of Z'HZ."""
        self.factor = Factor(np.zeros((0, 0)))  # frees the last one
        if not self.dimension:
            return
        if self.is_rough:
            if factor := by_single_precision(self._assemble(scaling), partial(self._times_root, scaling), self._budget):
                self.factor = factor
                return
            self.sharpen()
        if not self._is_sharp and (factor := by_cholesky(self._assemble(scaling), self._budget)):
            self.factor = factor
            return
        self._is_sharp = True
        if self._qr_flops <= QR_FLOPS:
            self.factor = Factor(triangular_factor(self._root.times(scaling, self._basis)))
        else:
            times_root = partial(self._times_root, scaling)
            # The growth of a triangular substitution magnifies the rounding of H.
            times_matrix = partial(self._times_matrix, scaling) if isinstance(self._space, StagedNullSpace) else None
            self.factor = by_deflation(self._assemble(scaling), times_root, self._deflatable, times_matrix)

    def _assemble(self, scaling: Scaling) -> Floats:
        matrix = self._cleared()
        for term in self._terms:
            term.add_to(matrix, scaling)
            self._budget.check("assembling")
        self._budget.check(
            "factorising",
            ahead=(self._space.flops + self.dimension**3 / 3) / SLOW_FLOPS_PER_SECOND,
        )
        return self._space.reduce(matrix)

    def _cleared(self) -> Floats:
        """H's lower triangle, as zeros. Its memory is used again, since fresh pages take longer than the assembly."""
        if self._matrix.dtype != self._dtype or not self._matrix.size:
            self._matrix = np.zeros(0)  # frees it first
            self._matrix = np.zeros((len(self.columns), len(self.columns)), self._dtype)
            return self._matrix
        for part in row_chunks(*self._matrix.shape):
            self._matrix[part, : part.stop] = 0.0
        return self._matrix

    def _times_matrix(self, scaling: Scaling, directions: Floats) -> Floats:
        """Z'HZ times a matrix, without the rounding of H."""
        is_own = np.repeat(np.isin(np.arange(len(self._cones.sizes)), self._part.cones), self._cones.sizes**2)
        moments, y = self.expand(directions).copy(), np.zeros(self._cones.shift.shape[1])
        for column in moments.T:
            y[self.columns] = column
            column[:] = scaling.adjoint(is_own * scaling.apply(y))[self.columns]
        return self.restrict(moments)

    def _times_root(self, scaling: Scaling, directions: Floats) -> Floats:
        """B times a matrix, where B'B = Z'HZ."""
        return self._root.times(scaling, self.expand(directions))

    @property
    def _dtype(self) -> type:
        return np.float32 if self.is_rough else float

    @cached_property
    def _root(self) -> Root | CompiledRoot:
        return root_of(self._cones, self._part.cones, self.columns)

    @cached_property
    def _basis(self) -> Floats:
        return self.expand(np.eye(self.dimension))

    @cached_property
    def _terms(self) -> list[Term]:
        cones, members, sampling = self._cones, self._part.cones, self._part.sampling
        if sampling is None or self._vandermonde is None:
            return _moment_terms(cones, members, self.columns, self._budget, self._dtype)
        terms: list[Term] = [Evaluation(cones, sampling, self._angles, self._vandermonde)]
        others = np.setdiff1d(members, cones.of_block[list(sampling.blocks)])
        for group in batches(cones, others, np.ones(len(others))):
            terms.append(DenseCones(cones, group, cones.entries(group)[:, self.columns] @ self._vandermonde.T))
        return terms


def _moment_terms(cones: Cones, members: Integers, columns: Integers, budget: Budget, dtype: type) -> list[Term]:
    """Large cones one by one. Small ones in batches, dense over all the columns or their own, whichever is cheaper."""
    all_widths = np.diff(cones.supports.indptr)
    small = is_small(cones.sizes[members], all_widths[members])
    terms: list[Term] = [LargeBlock(cones, cone, columns, budget, dtype) for cone in members[~small]]
    for group in batches(cones, members[small], all_widths[members[small]]):
        sizes, widths = cones.sizes[group], all_widths[group]
        scattered = np.sum(dense_flops(sizes, widths) + 4.0 * FLOPS_PER_MOVE * widths**2)
        if dense_flops(sizes, len(columns)).sum() + FLOPS_PER_MOVE * len(columns) ** 2 < scattered + CALL_FLOPS / 10:
            terms.append(DenseCones(cones, group, cones.entries(group)[:, columns].toarray()))
        else:
            terms.append(SmallBlocks(cones, group, columns))
    return terms
