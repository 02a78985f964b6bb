"""What the linear part says: instability, a first Lyapunov function, and convergence close to the equilibrium."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import scipy.linalg
from flint import arb, arb_mat, ctx, fmpq, fmpq_mat

from momentcli.algebra.arrays import Floats
from momentcli.algebra.functions import PRECISION
from momentcli.algebra.linearisation import jacobians_at, values_at
from momentcli.algebra.polynomial import Polynomial, exact
from momentcli.algebra.sets import Constraints, Range
from momentcli.measure.sos import Weight
from momentcli.measure.stability import Sublevel, lyapunov_program, monomials
from momentcli.problem.model import Cell, StabilityProblem
from momentcli.proof.interior import Solver
from momentcli.strategy.sos.squares import find_squares
from momentcli.verifier.semidefinite import is_definite

NEAR = 1e-12  # of the ranges: how far the true equilibrium may be from the one that is given
LEVELS = [fmpq(1, 2**k) for k in range(80)]  # of the quadratic part, at which a core is sought


class LinearPart:
    """Of a centred problem. There are several matrices if cells or kinks meet at the equilibrium."""

    def __init__(self, problem: StabilityProblem) -> None:
        self.problem, n = problem, problem.state_count
        self.widths = np.array([float(side.width) for side in problem.box.values()])
        self.cells = _cells_near(problem, [fmpq(0)] * n)
        with ctx.workprec(PRECISION):
            self.is_exact = all(_is_at_rest(problem, cell) for cell in self.cells)
            self._near = [fmpq(0) if self.is_exact else arb(0, NEAR * width) for width in self.widths]
            found = [jacobians_at(cell.dynamics, problem.defined, self._near) for cell in self.cells]
        self.matrices: list[Floats] = []  # with each state in units of its range; none, if a slope is not finite
        for jacobian in chain(*found) if all(found) else ():
            matrix = np.array(jacobian.tolist(), dtype=float) * self.widths / self.widths[:, None]
            if not any(np.abs(matrix - old).max() <= 1e-9 * np.abs(old).max() for old in self.matrices):
                self.matrices.append(matrix)

    @property
    def laws(self) -> list[Floats]:
        """The matrices in the states' own units."""
        return [matrix * self.widths[:, None] / self.widths for matrix in self.matrices]

    @property
    def eigenvalue(self) -> complex | None:
        """The least stable one, if there is one matrix."""
        if len(self.matrices) != 1 or not np.isfinite(self.matrices[0]).all():
            return None
        values = np.linalg.eigvals(self.matrices[0])
        return complex(values[np.argmax(np.abs(values) if self.problem.is_discrete else values.real)])

    @property
    def growth(self) -> float:
        """Negative if the one matrix is stable."""
        value = self.eigenvalue
        return math.nan if value is None else abs(value) - 1 if self.problem.is_discrete else value.real

    def is_unstable(self) -> bool:
        """Shown by a quadratic form that is negative somewhere, and falls at a positive rate (Chetaev)."""
        problem = self.problem
        is_inside = all(0 not in side.ends() for side in problem.box.values())
        if not (self.growth > 0 and is_inside):
            return False
        rate = self.growth / math.e  # no sum of two eigenvalues is likely to meet it
        form = self._solved(rate)
        with ctx.workprec(PRECISION):
            p = arb_mat(form.tolist())
            falls = all(_falls(problem, cell, self._near, p, arb(rate)) for cell in self.cells)
            return falls and is_definite(p.tolist()) is False

    def quadratic(self, solver: Solver) -> Polynomial | None:
        """One that falls along every matrix."""
        problem, n = self.problem, self.problem.state_count
        if self.growth < 0:
            form = self._solved(0.0)
            return Polynomial({(i, j): exact(form[i, j]) * (1 + (i != j)) for i, j in monomials(n, 2)})
        if len(self.matrices) < 2:
            return None
        rows = (tuple(Polynomial({(v,): exact(c) for v, c in enumerate(row)}) for row in law) for law in self.laws)
        linear = replace(problem, definitions=(), cells=tuple(Cell("", Constraints(), law) for law in rows))
        found = find_squares(lyapunov_program(linear, problem.box, 2, 1), 1, Weight(), solver).solution
        return Polynomial(dict(zip(monomials(n, 2), found.values, strict=True))) if found else None

    def _solved(self, rate: float) -> Floats:
        """Lyapunov's equation for the system with this much less growth, in balanced coordinates."""
        matrix, (scales, _) = scipy.linalg.matrix_balance(self.matrices[0], permute=False, separate=True)
        identity, units = np.eye(len(matrix)), scales * self.widths
        with warnings.catch_warnings(action="ignore"):  # of a nearly singular equation; nothing rests on its solution
            if self.problem.is_discrete:
                form = scipy.linalg.solve_discrete_lyapunov(matrix.T / (1 + rate), identity, method="bilinear")
            else:
                form = scipy.linalg.solve_continuous_lyapunov(matrix.T - rate * identity, -identity)
        return np.nan_to_num((form + form.T) / np.abs(form).max() / np.outer(units, units))


class Ellipsoids:
    """The level sets of V's quadratic part, x'Px."""

    def __init__(self, v: Polynomial, count: int) -> None:
        self.quadratic = Polynomial({m: c for m, c in v.terms.items() if len(m) == 2})
        self._rest = Polynomial({m: abs(c) for m, c in (v - self.quadratic).terms.items()})
        rows = ([self.quadratic.diff(i).coefficient((j,)) / 2 for j in range(count)] for i in range(count))
        self._p = fmpq_mat(list(rows))
        with ctx.workprec(PRECISION):
            self._inverse = self._p.inv() if is_definite(arb_mat(self._p).tolist()) else None

    def core(self, problem: StabilityProblem, most: float) -> fmpq | None:
        """A level of x'Px within which all states stay and converge, and V is below twice that level.

        The system is a contraction in P's norm there. So it has just one equilibrium, even where the digits of the one
        that is given leave a residual.
        """
        with ctx.workprec(PRECISION):
            for level in (each for each in LEVELS if float(each) <= most and self._inverse is not None):
                radii = self._radii(level)
                near = [arb(0, radius) for radius in radii]
                if arb(self._rest(radii)) < level and _contracts(problem, near, arb_mat(self._p), level):
                    return level
        return None

    def volume_within(self, region: Sublevel) -> float:
        """Of the largest that is seen to lie in a region."""
        n, rooms = len(region.box), [min(-lower, upper) for lower, upper in map(Range.ends, region.box.values())]
        for level in (region.level * fmpq(49, 50) ** k for k in range(400) if self._inverse is not None):
            radii = self._radii(level)
            fits = all(radius <= room for radius, room in zip(radii, rooms, strict=True))
            if fits and arb(self._rest(radii)) <= region.level - level:
                volume = ((arb.pi() * level) ** n / self._p.det()).sqrt() / arb(fmpq(n + 2, 2)).gamma()
                return float(volume.lower()) * (1 - 1e-9)
        return 0.0

    def _radii(self, level: fmpq) -> list[Any]:
        assert self._inverse is not None
        return [arb(self._inverse[i, i] * level).sqrt().upper() for i in range(self._p.nrows())]


def _contracts(problem: StabilityProblem, near: Sequence[Any], p: Any, level: fmpq) -> bool:
    """The norm falls faster than the residual can raise it on the ellipsoid's edge. Cells must agree on the centre."""
    cells = _cells_near(problem, near)
    if all(_is_at_rest(problem, cell) for cell in cells):
        return all(_falls(problem, cell, near, p, arb(0)) for cell in cells)
    residual = values_at(cells[0].dynamics, problem.defined, problem.equilibrium)
    if len(cells) > 1 or residual is None:
        return False
    row = arb_mat([residual])
    rate = 2 * ((row * p * row.transpose())[0, 0].abs_upper() / level).sqrt().upper()
    return (rate < 1 or not problem.is_discrete) and _falls(problem, cells[0], near, p, -rate)


def _falls(problem: StabilityProblem, cell: Cell, near: Sequence[Any], p: Any, rate: Any) -> bool:
    """Whether x'Px falls along every Jacobian in a box, once `rate` is taken off the system's growth."""

    def loss(a: Any) -> Any:
        if problem.is_discrete:
            return p * (1 + rate) * (1 + rate) - a.transpose() * p * a
        return p * 2 * rate - p * a - a.transpose() * p

    jacobians = jacobians_at(cell.dynamics, problem.defined, near)
    return bool(jacobians) and all(is_definite(loss(a).tolist()) for a in jacobians)


def _is_at_rest(problem: StabilityProblem, cell: Cell) -> bool:
    residual = values_at(cell.dynamics, problem.defined, problem.equilibrium)
    return residual is not None and all(value == 0 for value in residual)


def _cells_near(problem: StabilityProblem, near: Sequence[Any]) -> list[Cell]:
    margins = (values_at(cell.where.inequalities, problem.defined, near) or [] for cell in problem.cells)
    return [cell for cell, own in zip(problem.cells, margins, strict=True) if not any(margin < 0 for margin in own)]
