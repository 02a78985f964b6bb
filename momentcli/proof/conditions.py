"""The optimality conditions of the constraints that are active at a point, as a square system of equations."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
from flint import arb

from momentcli.algebra.arrays import Floats
from momentcli.algebra.functions import Definition
from momentcli.algebra.numeric import MatrixMap, PolynomialMap, independent_columns, unit_rows
from momentcli.algebra.polynomial import Polynomial, PolynomialMatrix
from momentcli.assess.feasibility import neighbourhoods
from momentcli.assess.feasibility.neighbourhood import Neighbourhood
from momentcli.errors import MomentError
from momentcli.lift.graphs import exact_graph, is_algebraic
from momentcli.lift.rewriting import without_ratios
from momentcli.problem.model import StaticProblem
from momentcli.verifier.limits import EQUATIONS
from momentcli.verifier.semidefinite import is_definite

AT_ZERO = 1e-9  # the argument of a root that is this small, beside its terms, is taken to be at the edge of its domain


@dataclass(frozen=True)
class Graph:
    """f⁽ᵏ⁾(a) - y, which answers as a polynomial in the variables a and y does."""

    f: Definition
    k: int
    a: int
    y: int | None = None

    @property
    def variables(self) -> set[int]:
        return {self.a} if self.y is None else {self.a, self.y}

    def __call__(self, at: Mapping[int, Any]) -> Any:
        return self.f.series(at[self.a], self.k + 1)[-1] * arb.fac_ui(self.k) - (0 if self.y is None else at[self.y])

    def diff(self, variable: int) -> "Graph | Polynomial":
        return Graph(self.f, self.k + 1, self.a) if variable == self.a else Polynomial.constant(-1)


class Conditions:
    """∇f = Σ λ ∇h and h = 0, for independent constraints h. Functions and the kernels of matrices get variables."""

    def __init__(self, problem: StaticProblem, x: Floats, scales: Floats, released: Collection[Polynomial] = ()):
        """`released` inequalities are not held at zero, however near it they are."""
        problem, scales = without_ratios(problem), np.minimum(scales, 1 + np.abs(x))
        if not (choices := list(neighbourhoods(problem, x, scales))):
            raise MomentError("it is at the edge of a function's domain")
        near = choices[-1]  # only whole numbers are pinned
        self.coordinates = [near.images.get(v, Polynomial.variable(v)) for v in range(len(x))]
        self.objective, self._sign = problem.objective.substitute(near.images), problem.sense.sign
        self.start = dict(zip(near.symbols.extended, near.symbols(near.x).tolist(), strict=True))
        self.sizes = {v: 1 + abs(value) for v, value in self.start.items()}
        self.sizes |= dict(zip(near.free, near.sizes.tolist(), strict=True))
        self._next, self._inequalities = len(problem.symbols), near.constraints.inequalities
        self._zero = [*near.constraints.equalities, *(g for g in near.active if g not in released)]
        self._signed = range(len(near.constraints.equalities), len(self._zero))
        self._graphs: dict[Polynomial, tuple[Graph, Graph]] = {}  # by the tangent that stands for each
        self._corners: list[PolynomialMatrix] = []  # must stay definite
        self._kernels: list[dict[tuple[int, int], int]] = []  # for each matrix, the numbers of its constraints
        self._slopes: set[int] = set()  # the variables for functions' derivatives, which are parameters of the tangents
        for symbol, definition in near.definitions.items():
            self._define(symbol, definition)
        for matrix, shape in zip(near.constraints.matrices, near.matrices, strict=True):
            if matrix.variables and (nullity := near.kernel(shape).shape[1]):
                self._keep_rank(matrix, shape, near, matrix.size - nullity)
            else:
                self._corners.append(matrix)
        self.primal = [*near.free, *near.definitions]
        self._multipliers: dict[int, int] = {}  # the variable of each constraint that is kept
        self.equations = self._stationary()

    @property
    def zero(self) -> list[Polynomial]:
        """All that holds at a solution, with the constraints that depend on others."""
        return [*self.equations, *(h for h in self._zero if h not in self._graphs)]

    def may_be_feasible(self, at: Mapping[int, Any]) -> bool:
        corners = ([[arb(p(at)) for p in row] for row in m.rows()] for m in self._corners)
        return not (
            any(g(at) < 0 for g in self._inequalities)
            or any(abs(h(at)) > 0 for h in self.zero)
            or any(rows and is_definite(rows) is False for rows in corners)
        )

    def pulling(self, at: Mapping[int, Any]) -> list[Polynomial]:
        """The inequalities whose multipliers are negative."""
        return [self._zero[k] for k in self._signed if k in self._multipliers and at[self._multipliers[k]] < 0]

    def has_wrong_rank(self, at: Mapping[int, Any]) -> bool:
        """Whether the multipliers are unique, and those of some matrix are not semidefinite."""
        if len(self._multipliers) < len(self._zero):
            return False
        for kernel in self._kernels:
            entries = {place: at[self._multipliers[k]] * (1 + (place[0] == place[1])) for place, k in kernel.items()}
            rows = range(1 + max(kernel)[0])
            if is_definite([[entries[min(a, b), max(a, b)] for b in rows] for a in rows]) is False:
                return True
        return False

    def _stationary(self) -> list[Any]:
        variables = [v for v in self.start if v not in self._slopes]
        at, sizes = np.array(list(self.start.values())), np.array([self.sizes[v] for v in variables])
        objective, moving = self.objective * self._sign, [v not in self._slopes for v in self.start]
        if not variables:
            return []
        gradient, *slopes = PolynomialMap([objective, *self._zero], list(self.start)).jacobian(at)[:, moving] * sizes
        rows = np.array(slopes).reshape(-1, len(variables))
        kept, lengths = independent_columns(unit_rows(rows).T), np.abs(rows).max(axis=1)
        multipliers = np.linalg.lstsq(rows[kept].T / lengths[kept], gradient)[0] / lengths[kept]
        for k, value in zip(kept, multipliers.tolist(), strict=True):
            self._multipliers[k] = self._variable(value, abs(value) + float(np.abs(gradient).max() / lengths[k]))
        pulls = (Polynomial.variable(v) * self._zero[k] for k, v in self._multipliers.items())
        lagrangian = objective - Polynomial.sum(pulls)
        held = [self._zero[k] for k in kept if self._zero[k] not in self._graphs]
        return [*map(lagrangian.diff, variables), *held, *(each for pair in self._graphs.values() for each in pair)]

    def _variable(self, start: float, size: float) -> int:
        if len(self.start) >= EQUATIONS:
            raise MomentError(f"its optimality conditions pass the limit of {EQUATIONS} equations")
        if not math.isfinite(start + size):
            raise MomentError("its multipliers pass the range of doubles")
        self.start[self._next], self.sizes[self._next] = start, size or 1.0
        self._next += 1
        return self._next - 1

    def _define(self, symbol: int, f: Definition) -> None:
        """y - d a has the gradient of y - f(a), if d = f'(a)."""
        y, argument = Polynomial.variable(symbol), PolynomialMap([f.argument], list(self.start))
        at, sizes = np.array(list(self.start.values())), np.array([self.sizes[v] for v in self.start])
        value = float(argument(at)[0])
        if is_algebraic(f):
            is_at_edge = f.exponent > 0 and abs(value) <= AT_ZERO * argument.term_sizes(np.abs(at) + sizes)[0]
            self._zero += [y, f.argument] if is_at_edge else exact_graph(f, y, f.argument).equalities
            return
        if not np.isfinite(slope := float(f.series(arb(value), 2)[1])):
            raise MomentError("a function has no derivative there")
        a, d = self._variable(value, 1 + abs(value)), self._variable(slope, 1 + abs(slope))
        tangent = y - Polynomial.variable(d) * Polynomial.variable(a)
        self._zero += [Polynomial.variable(a) - f.argument, tangent]
        self._graphs[tangent] = Graph(f, 0, a, symbol), Graph(f, 1, a, d)
        self._slopes.add(d)

    def _keep_rank(self, matrix: PolynomialMatrix, shape: MatrixMap, near: Neighbourhood, rank: int) -> None:
        """[[A, B], [B', C]] has the rank of A if A W + B = 0 and B'W + C = 0."""
        units = near.row_units(shape)
        value = shape(near.x) / np.outer(units, units)
        pivots = scipy.linalg.qr(value, mode="r", pivoting=True)[1].tolist()
        head, tail = sorted(pivots[:rank]), pivots[rank:]
        starts = np.linalg.lstsq(value[np.ix_(head, head)], -value[np.ix_(head, tail)])[0].T
        sizes = np.outer(units[tail], 1 / units[head])
        columns = zip((starts * sizes).tolist(), ((1 + np.abs(starts)) * sizes).tolist(), strict=True)
        kernel = [list(map(Polynomial.variable, map(self._variable, *column))) for column in columns]

        def product(row: int, k: int) -> Polynomial:
            terms = (matrix.entry(row, inner) * factor for inner, factor in zip(head, kernel[k], strict=True))
            return Polynomial.sum(terms) + matrix.entry(row, tail[k])

        self._zero += [product(row, k) for k in range(len(tail)) for row in head]
        places = [(j, k) for k in range(len(tail)) for j in range(k + 1)]
        self._kernels.append({place: len(self._zero) + number for number, place in enumerate(places)})
        self._zero += [product(tail[j], k) for j, k in places]
        self._corners.append(matrix.principal(head))
