"""Improve a sequence locally, with its cells fixed: Newton's method on an augmented Lagrangian.

All the states are unknowns, so an unstable map does no harm. The linear systems are banded, and take linear time.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats, Integers, Sparse
from momentcli.algebra.batches import Points, SetBatch, derivatives
from momentcli.recover.paths.steps.sequence import Sequence
from momentcli.recover.paths.system import System
from momentcli.settings.budget import Budget

ROUNDS, ITERATIONS = 25, 30  # updates of the multipliers, and Newton steps before each
FIRST_PENALTY, LAST_PENALTY = 100.0, 1e9
FEASIBLE = 1e-13  # the violation at which it ends, with each row scaled to a slope of 1
DIFFERENCE = 1e-6  # of a variable's size, for second derivatives
Block = tuple[Callable[[Points], Points], Integers]  # some rows, and the points at which they are taken


def descend(system: System, sequence: Sequence, budget: Budget) -> Sequence:
    """The sequence where the search ends, which need not be feasible."""
    rows = _Rows(system, sequence, budget)
    z, multipliers, penalty, violation = rows.start, np.zeros(len(rows.is_equality)), FIRST_PENALTY, np.inf
    for _ in range(ROUNDS if len(z) and np.isfinite(rows(z)).all() else 0):
        z = _minimum(rows, z, multipliers, penalty, budget)
        updated = rows.pull(rows(z), multipliers, penalty)
        multipliers, before, violation = updated, violation, np.abs(updated - multipliers).max(initial=0.0) / penalty
        is_slow = violation > before / 10
        if violation < FEASIBLE or budget.passed or (is_slow and penalty >= LAST_PENALTY):
            break
        penalty *= 30 if is_slow else 3 if penalty < 1e6 else 1
    return replace(sequence, points=rows.points(z))


def _minimum(rows: "_Rows", z: Floats, multipliers: Floats, penalty: float, budget: Budget) -> Floats:
    """Of cost + |λ'|²/2ρ, where λ' = λ - ρg, cut off at zero for inequalities. The damping is Levenberg's."""
    from scipy.sparse.linalg import splu

    def merit(z: Floats) -> tuple[float, Floats]:
        values = rows(z)
        pull = rows.pull(values, multipliers, penalty)
        return values[0] + (pull - multipliers) @ (pull + multipliers) / (2 * penalty), pull

    (value, pull), damping = merit(z), 1e-9
    for _ in range(ITERATIONS):
        weights = np.append(1.0, -pull)
        jacobian, hessian = rows.jacobian(z), rows.hessian(z, weights)
        gradient, active = jacobian.T @ weights, jacobian[1:][rows.is_equality | (pull > 0)]
        if budget.passed or not (np.isfinite(gradient).all() and np.isfinite(hessian.data).all()):
            break
        noise, right = 1e-15 * (1 + abs(value)), np.append(-gradient, np.zeros(active.shape[0]))
        while damping < 1e9:
            corner = sp.eye_array(active.shape[0]) / -penalty
            matrix = sp.block_array([[hessian + damping * sp.eye_array(len(z)), active.T], [active, corner]])
            try:
                step = splu(matrix.tocsc()).solve(right)[: len(z)]
            except RuntimeError:  # it is singular
                step = gradient
            slope, share = gradient @ step, min(1.0, 1 / np.abs(step).max(initial=1e-300))
            trials = ((a, *merit(z + a * step)) for a in share * 0.3 ** np.arange(6 * (slope <= 0)))
            if found := next((each for each in trials if each[1] <= value + 1e-4 * each[0] * slope + noise), None):
                break
            damping = max(10 * damping, 1e-4)
        else:
            break
        share, value, pull = found
        z, damping = z + share * step, max(damping / (10 if share == 1 else 1), 1e-9)
        if -share * slope < noise:
            break
    return z


class _Rows:
    """The cost and then the constraints, of the movable values in units of their sizes.

    They are sums of the blocks' rows, less the next states.
    """

    def __init__(self, system: System, sequence: Sequence, budget: Budget) -> None:
        self._sequence, self._budget, self._movable = sequence, budget, sequence.movable(system)
        self._sizes = system.sizes(sequence.points)[:-1]
        self._units = np.broadcast_to(self._sizes[:, None], self._movable.shape)[self._movable]
        self._columns = np.where(self._movable, self._movable.cumsum().reshape(self._movable.shape) - 1, -1)
        self.start = sequence.points[:-1][self._movable] / self._units
        n, steps, sums = system.n, sequence.steps, len(system.running)
        self._blocks: list[Block] = [(system.terminal, np.array([steps]))]
        targets, weights = [np.arange(sums)], [np.ones(sums)]
        for cell in np.unique(sequence.cells):
            at = np.flatnonzero(sequence.cells == cell)
            self._blocks.append((partial(system.rates, cells=cell), at))
            targets += [(sums + steps * np.arange(n)[:, None] + at).ravel(), np.arange(sums).repeat(len(at))]
            weights += [np.ones(n * len(at)), np.full(sums * len(at), 1 / steps if system.periodic else 1.0)]
        is_equality = [system.is_equality, np.ones(n * steps, bool)]
        for allowed, at in sequence.visits(system):
            self._blocks.append((partial(_conditions, allowed), at))
            count = len(_conditions(allowed, sequence.points[:, at]))
            targets.append(1 + sum(map(len, is_equality)) + np.arange(count * len(at)))
            weights.append(np.ones(count * len(at)))
            is_equality.append((np.arange(count) < allowed.equalities.count).repeat(len(at)))
        places = np.arange(self._movable.size).reshape(self._movable.shape)[:n]
        less = [(sums + np.arange(n * steps), places[:, 1:].ravel(), -1.0)]
        if system.periodic:
            closing = 1 + sum(map(len, is_equality)) + np.arange(n)
            less += [(closing, places[:, 0], 1.0), (closing, places[:, -1], -1.0)]
            is_equality.append(np.ones(n, bool))
        self.is_equality, target = np.concatenate(is_equality), np.concatenate(targets)
        count = 1 + len(self.is_equality)
        self._sums = sp.csr_array((np.concatenate(weights), (target, np.arange(len(target)))), (count, len(target)))
        parts = [sp.csr_array((np.full(len(i), sign), (i, j)), (count, self._movable.size)) for i, j, sign in less]
        self._linear, self._scales = sum(parts[1:], parts[0]), np.ones(count)
        self._slopes = self._linear[:, np.flatnonzero(self._movable)] @ sp.diags_array(self._units)
        if len(self.start):
            slopes = [abs(self.jacobian(self.start + shift)).max(axis=1).toarray() for shift in (0.0, 0.1)]
            slope = np.nan_to_num(np.where(slopes[0] > 0.01 * slopes[1], *slopes), posinf=0.0)
            self._scales = 1 / np.where(slope > 0, slope, np.inf)

    def points(self, z: Floats) -> Floats:
        points = self._sequence.points.copy()
        points[:-1][self._movable] = z * self._units
        return points

    def __call__(self, z: Floats) -> Floats:
        self._budget.spend(1e-4 * len(self._blocks) + 2e-8 * self._sums.nnz)
        points = self.points(z)
        raw = np.concatenate([rows(points[:, at]).ravel() for rows, at in self._blocks])
        return self._scales * (self._sums @ raw + self._linear @ points[:-1].ravel())

    def pull(self, values: Floats, multipliers: Floats, penalty: float) -> Floats:
        moved = multipliers - penalty * values[1:]
        return np.where(self.is_equality, moved, np.maximum(moved, 0.0))

    def jacobian(self, z: Floats) -> Sparse:
        points, first, entries = self.points(z), 0, []
        for rows, at in self._blocks:
            slopes = derivatives(rows, points[:, at])[:, :-1] * self._sizes[:, None]
            places = first + np.arange(len(slopes) * len(at)).reshape(-1, 1, len(at))
            entries.append((slopes, places, self._columns[:, at]))
            first += places.size
        unscaled = self._sums @ _assembled(entries, (first, len(z))) + self._slopes
        return sp.csr_array(sp.diags_array(self._scales) @ unscaled)

    def hessian(self, z: Floats, weights: Floats) -> Sparse:
        """Of the rows' weighted sum."""
        self._budget.spend(3e-3 + 1e-6 * len(self._sizes) * self._sums.nnz)
        points, raw, entries = self.points(z), self._sums.T @ (weights * self._scales), []
        shifts = DIFFERENCE * np.eye(len(points), len(self._sizes), k=0) * self._sizes
        for rows, at in self._blocks:
            around = points[:, None, at] + np.column_stack([shifts, np.zeros(len(points))])[:, :, None]
            slopes = derivatives(rows, around)[:, :-1]
            own, raw = np.split(raw, [len(slopes) * len(at)])
            gradients = np.einsum("rk,rijk->ijk", own.reshape(-1, len(at)), slopes) * self._sizes[:, None, None]
            bends = (gradients[:, :-1] - gradients[:, -1:]) / DIFFERENCE
            entries.append(((bends + bends.swapaxes(0, 1)) / 2, self._columns[:, None, at], self._columns[:, at]))
        return _assembled(entries, (len(z), len(z)))


def _conditions(allowed: SetBatch, points: Points) -> Points:
    return np.concatenate([allowed.equalities(points), allowed.margins(points)])


def _assembled(entries: list[tuple[Floats, Integers, Integers]], shape: tuple[int, int]) -> Sparse:
    """From values with their rows and columns, which broadcast. The place -1 is that of a fixed value."""
    flat = ([part.ravel() for part in np.broadcast_arrays(*entry)] for entry in entries)
    values, rows, columns = map(np.concatenate, zip(*flat, strict=True))
    kept = (rows >= 0) & (columns >= 0) & (values != 0)
    return sp.csr_array((values[kept], (rows[kept], columns[kept])), shape)
