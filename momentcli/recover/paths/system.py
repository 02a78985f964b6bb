"""A dynamic problem in floating point. A point holds the states, then the controls, and last the time.

Flows, maps and Itô equations share it. `rates` is the right-hand side as it was written: for a map, the next state.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from momentcli.algebra.arrays import Floats, Integers
from momentcli.algebra.batches import Batch, Points, SetBatch
from momentcli.algebra.functions import used_symbols
from momentcli.algebra.numeric import ends
from momentcli.algebra.polynomial import Polynomial, nearest_float
from momentcli.algebra.propagation import implied_box
from momentcli.algebra.sets import Constraints, Range
from momentcli.lift.ranges import declared_box, domains
from momentcli.problem.model import Domain, DynamicProblem, Endpoint, Goal, HorizonType, Relation
from momentcli.recover.paths.invariants import is_conserved, pinned_invariants
from momentcli.recover.paths.regimes import Regime, regimes_of
from momentcli.result import Trajectory


class System:
    """Functional 0 is the cost to minimise, and the others are the integral constraints."""

    def __init__(self, problem: DynamicProblem) -> None:
        self.problem = problem
        self.n, self.m = problem.state_count, len(problem.controls)
        self.lower, self.upper = ends([variable.range for variable in problem.variables])
        self.is_whole = np.array([variable.domain is not Domain.REAL for variable in problem.variables])
        self._is_spin = np.array([variable.domain is Domain.SPIN for variable in problem.variables])
        self.whole = self.is_whole[self.n : -1]  # of the controls
        self.periodic = problem.goal is Goal.AVERAGE
        self.longest = np.inf if problem.horizon.length is None else nearest_float(problem.horizon.length)
        self.fixed_time = problem.horizon.type is HorizonType.FIXED and problem.goal is not Goal.PEAK

        cost, sign = problem.objective, problem.sense.sign
        cost = replace(cost, running=cost.running * sign, terminal=cost.terminal * sign + cost.constant * sign)
        limits = [limit.functional for limit in problem.integral_constraints]
        self.running = [cost.running, *(limit.running for limit in limits)]
        self.terminal = self.batch([cost.terminal, *(limit.terminal + limit.constant for limit in limits)])
        self.is_equality = np.array([c.relation is Relation.ZERO for c in problem.integral_constraints], dtype=bool)
        self.regimes = regimes_of(problem)
        self._rates = self.batch([p for regime in self.regimes for p in (*regime.dynamics, *self.running)])
        self._divisors = self.batch([regime.divisor for regime in self.regimes[len(problem.cells) :]])
        self._noise = self.batch([entry for row in problem.noise for entry in row])

        ranges = Constraints.of_box(declared_box(problem))
        self.allowed = [SetBatch(self.path_in(regime) & ranges, problem.defined) for regime in self.regimes]
        self.cells = self.allowed[: len(problem.cells)]  # the regimes that are not slides
        self.start = SetBatch(self.where_defined(problem.initial.as_set), problem.defined)
        self.ending = [cost.terminal, *(limit.terminal for limit in limits)]
        self.target = SetBatch(self.where_defined(problem.final.as_set, *self.ending), problem.defined)

    def batch(self, polynomials: Sequence[Polynomial]) -> Batch:
        return Batch(polynomials, self.problem.defined)

    def where_defined(self, constraints: Constraints, *others: Polynomial) -> Constraints:
        """The part of a set on which its own functions, and those of other expressions, are defined."""
        return constraints & domains(used_symbols(self.problem.defined, [*constraints.polynomials(), *others]))

    def path_in(self, regime: Regime) -> Constraints:
        return self.where_defined(self.problem.path & regime.where, *regime.dynamics, *self.running)

    def rates(self, points: Points, cells: Integers | int) -> Points:
        """The derivatives of the states and of the functionals. `cells` numbers regimes, and broadcasts."""
        every = self._rates(points).reshape(len(self.regimes), -1, *points.shape[1:])
        if np.max(cells) >= len(self.problem.cells):
            every[len(self.problem.cells) :, : self.n] /= self._divisors(points)[:, None]
        chosen = every[0]
        for cell in range(1, np.max(cells) + 1):
            chosen = np.where(cells == cell, every[cell], chosen)
        return chosen

    def sigma(self, points: Floats) -> Floats:
        """The diffusion matrix: by state, Brownian motion and point."""
        return self._noise(points).reshape(self.n, self._noise.count // self.n, *points.shape[1:])

    def ahead(self, points: Points, cells: Integers, delay: float) -> Points:
        """Where a map is after one step, or a flow after a short delay. The controls there are 0."""
        rates = self.rates(points, cells)[: self.n]
        if self.problem.is_discrete:
            return self.point(rates, 0.0, points[-1] + 1)
        return self.point(points[: self.n] + delay * rates, 0.0, points[-1] + delay)

    def advanced(self, local: Points, lengths: Floats, cells: Integers) -> Points:
        """From a point and its step's relative stretch, to the next state, the next time and the functionals' gains."""
        n = self.n
        x, u, t, h = local[:n], local[n:-2], local[-2], lengths * (1 + local[-1])
        change = self.rates(local[:-1], cells)
        if self.problem.is_discrete:
            return np.concatenate([change[:n], [t + 1], change[n:]])
        change = h * self.rates(self.point(x + h / 2 * change[:n], u, t + h / 2), cells)  # the midpoint rule
        return np.concatenate([x + change[:n], [t + h], change[n:]])

    def cells_at(self, points: Floats) -> Integers:
        """The cell that holds each point, or comes nearest to it."""
        if len(self.cells) == 1:
            return np.zeros(points.shape[1:], np.intp)
        return np.argmin([each.violation(points) for each in self.cells], axis=0)

    def rounded(self, values: Floats, first: int = 0) -> Floats:
        """The nearest values that the ranges and domains allow. The rows are the variables from `first` on."""
        rows = slice(first, first + len(values)), None
        values = np.clip(values, self.lower[rows], self.upper[rows])
        whole = np.where(self._is_spin[rows], np.where(values < 0, -1.0, 1.0), values.round())
        return np.where(self.is_whole[rows], whole, values)

    def trajectory(self, points: Floats, cost: float, violation: float, regimes: Iterable[int] = ()) -> Trajectory:
        """For the user, through points along axis 1. `cost` is the one to minimise."""
        *series, (_, time) = zip(self.problem.names, map(tuple, (points + 0.0).tolist()), strict=True)
        names = tuple(self.regimes[k].name for k in regimes) if len(self.cells) > 1 else ()
        states, controls, value = dict(series[: self.n]), dict(series[self.n :]), self.problem.sense.sign * cost
        return Trajectory(time, states, controls, value + 0.0, violation + 0.0, cells=names or None)

    def point(self, states: Points, controls: Points | float, time: Points | float) -> Points:
        points = np.empty((self.n + self.m + 1, *states.shape[1:]), dtype=states.dtype)
        points[: self.n], points[self.n : -1], points[-1] = states, controls, time
        return points

    def box(self, endpoint: Endpoint | None = None) -> tuple[Floats, Floats]:
        """The ends of each variable's range, as far as the path's constraints and those of an endpoint imply them."""
        constraints = self.problem.path & (endpoint or Endpoint()).as_set
        box = declared_box(self.problem)
        return ends(list(implied_box(constraints.within(set(box)), box).values()))

    @cached_property
    def start_box(self) -> tuple[Floats, Floats]:
        lower, upper = self.box(self.problem.initial)
        return lower[: self.n], upper[: self.n]

    @cached_property
    def stop(self) -> SetBatch:
        """The target, within the ranges and the path's constraints on the states."""
        inside = self.where_defined(self.problem.path_on_states) & Constraints.of_box(self.problem.box)
        return SetBatch(self.target.constraints & inside, self.problem.defined)

    @cached_property
    def binding_ranges(self) -> list[Range]:
        """The states' ranges, without the ends that what is conserved keeps by itself."""
        problem = self.problem
        declared = (h for h in problem.path.equalities if is_conserved(problem, h))
        conserved = Constraints(equalities=(*declared, *pinned_invariants(problem, problem.initial)))
        kept = implied_box(conserved, dict.fromkeys(range(len(problem.variables)), Range()))
        pairs = ((problem.variables[v].range, kept[v]) for v in problem.states)
        return [
            Range(None if (a & b).lower == b.lower else a.lower, None if (a & b).upper == b.upper else a.upper)
            for a, b in pairs
        ]

    @cached_property
    def final_invariants(self) -> Batch:
        return Batch(pinned_invariants(self.problem, self.problem.final))

    def sizes(self, points: Floats) -> Floats:
        """The length on which each variable varies, given points that a trajectory visits."""
        radius = (self.upper - self.lower) / 2
        radius = np.where(radius > 0, radius, 1.0)
        reach = np.nan_to_num(np.abs(points).reshape(len(points), -1).max(axis=1))
        usual = np.minimum(radius, 1.0)
        return np.where(reach > 1e-6 * usual, np.minimum(radius, np.maximum(2 * reach, 1e-2 * usual)), usual)

    def control_degree(self, p: Polynomial) -> int:
        """A function of a control counts as a square."""
        controls = set(self.problem.controls)
        weights = {
            v: 1 + (v not in controls)
            for v in p.variables
            if self.problem.variables_in(Polynomial.variable(v)) & controls
        }
        return max((sum(weights.get(v, 0) for v in monomial) for monomial in p.terms), default=0)

    @property
    def is_affine(self) -> bool:
        """Whether the controls enter everything linearly, so that optimal ones jump between their limits."""
        dynamics = (p for cell in self.problem.cells for p in cell.dynamics)
        return all(self.control_degree(p) <= 1 for p in (*dynamics, *self.running, *self.problem.path.polynomials()))


def finite(lower: Floats, upper: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """A box in which each missing end lies `reach` beyond the origin and the other end."""
    low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - reach)
    return low, np.where(np.isfinite(upper), upper, np.maximum(lower, 0) + reach)
