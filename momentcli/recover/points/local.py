"""A static problem in scaled coordinates, as a local optimiser sees it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from flint import fmpq

from momentcli.algebra.arrays import Floats, Sparse
from momentcli.algebra.composite import Symbols
from momentcli.algebra.functions import Definition, Function
from momentcli.algebra.intervals import Box, polynomial_range
from momentcli.algebra.numeric import MatrixMap, PolynomialMap, ends
from momentcli.algebra.polynomial import Polynomial, exact, nearest_float, power_of_two
from momentcli.algebra.sets import Constraints, Range
from momentcli.lift.ranges import domains
from momentcli.lift.rewriting import without_named_objective
from momentcli.measure.lp import Measure, MeasureLP, measure_of
from momentcli.presolve.coordinates import substituted
from momentcli.problem.model import StaticProblem

WIDE = 1e6  # a range this many times the size of a point in it does not set the scale


class LocalProblem:
    """Minimise a cost on a measure's support. All its polynomials may use the symbols of `definitions`."""

    def __init__(self, measure: Measure, cost: Polynomial, definitions: Mapping[int, Definition] | None = None) -> None:
        self.measure, variables = measure, measure.variables
        self.symbols = symbols = Symbols(definitions or {}, variables)

        def unit(p: Polynomial) -> fmpq:
            """With functions, coefficients say little, so the terms are sized at one point."""
            somewhere = np.full(len(variables), 0.37)
            size = symbols.compile([p - p.coefficient()]).term_sizes(somewhere)[0] if definitions else 0
            return power_of_two(exact(size)) if 0 < size < 1e100 else p.height

        self._constant = nearest_float(cost.coefficient())
        self._unit = power_of_two(unit(cost - cost.coefficient()))
        self._cost = symbols.compile([(cost - cost.coefficient()) / self._unit])
        # Bounds are kept as bounds, and not as the products that the relaxation has.
        inequalities = [g for g in measure.support.inequalities if not _is_implied(g, measure.box)]
        self.constraints = symbols.compile([p / unit(p) for p in (*inequalities, *measure.support.equalities)])
        self.is_equality = np.arange(self.constraints.count) >= len(inequalities)
        self.matrices = [MatrixMap(matrix, symbols.compile) for matrix in measure.support.matrices]
        self.lower, self.upper = ends([measure.box[variable] for variable in variables])
        self.chart = symbols.compile([measure.chart[v] for v in sorted(measure.chart)])
        self.radii = np.array([nearest_float(measure.radius(v)) for v in sorted(measure.chart)])
        self._centres = np.array([nearest_float(measure.chart[v].coefficient()) for v in variables])
        self._own_radii = self.radii[list(variables)]
        self.is_spin = np.isin(variables, list(measure.spins))
        self.is_discrete = self.is_spin | np.isin(variables, list(measure.integers))
        self.steps = np.where(self.is_spin, 2.0, 1 / self._own_radii)  # between neighbouring discrete values

    @staticmethod
    def of_presolved(lp: MeasureLP) -> LocalProblem:
        """Of a pointwise LP."""
        return LocalProblem(lp.measures[0], lp.pointwise_cost + lp.objective.constant)

    @staticmethod
    def of_stated(problem: StaticProblem, box: Box, near: Floats | None = None) -> LocalProblem:
        """With its functions as they are, in a box. The problem must have no ratios."""
        problem, named = without_named_objective(problem)
        kinks = (Polynomial.variable(k) for k, each in problem.defined.items() if each.function is Function.ABS)
        support = problem.constraints & domains(problem.defined) & Constraints(tuple(kinks))  # for a kink that is held
        measure = measure_of(problem, "", range(len(problem.variables)), support).narrowed(box)
        images, scaled = {}, {}
        for v, side in measure.box.items():
            if side.is_point:
                images[v] = Polynomial.constant(side.ends()[0])
            elif named is None or v != named.variable:
                centre, radius = _frame(side, 0.0 if near is None else near[v])
                images[v] = Polynomial({(): centre, (v,): radius})
                scaled[v] = side.in_frame(centre, radius)
        if named is not None:
            images[named.variable] = named.image.substitute(images)
        definitions = {k: each.with_argument(each.argument.substitute(images)) for k, each in problem.defined.items()}
        measure = substituted(replace(measure, integers=measure.integers & scaled.keys()), images, scaled)
        return LocalProblem(measure, problem.objective.substitute(images) * problem.sense.sign, definitions)

    @property
    def evaluation_work(self) -> float:
        """Of the cost and the constraints with their derivatives, in nominal seconds."""
        terms = self._cost.term_count + self.constraints.term_count + sum(m.entries.term_count for m in self.matrices)
        return 2.5e-4 * (1 + len(self.matrices) + self.symbols.level_count / 3) + 3e-7 * terms

    def coordinates(self, x: Floats) -> Floats:
        """Of a point in the user's variables."""
        return (x[list(self.measure.variables)] - self._centres) / self._own_radii

    def starts_from(self, measure: Measure, points: Floats) -> list[Floats]:
        """Points in the coordinates of a measure that has at least the user's variables."""
        if measure is self.measure:
            return list(points)
        chart = PolynomialMap([measure.chart[v] for v in range(len(self.radii))], measure.variables)
        return [self.coordinates(chart(z)) for z in points]

    def user_point(self, z: Floats) -> Floats:
        """Variables that presolve removed are computed exactly, since their terms can cancel by many digits."""
        x, chart, own = self.chart(z), self.measure.chart, list(self.measure.variables)
        if len(own) == len(x) or not np.isfinite(x).all() or self.symbols.level_count:
            return x
        x[own] = np.where(np.isin(own, list(self.measure.integers)), np.round(x[own]), x[own])
        point = {v: (exact(x[v]) - chart[v].coefficient()) / chart[v].coefficient((v,)) for v in own}
        for variable in chart.keys() - point.keys():
            x[variable] = nearest_float(chart[variable](point))
        return x

    def rounded(self, z: Floats) -> Floats:
        """The nearest point in the box whose discrete coordinates have allowed values."""
        z = np.clip(z, self.lower, self.upper)
        whole = (np.round(self._centres + self._own_radii * z) - self._centres) / self._own_radii
        return np.where(self.is_spin, np.where(z < 0, -1.0, 1.0), np.where(self.is_discrete, whole, z))

    def cost(self, z: Floats) -> float:
        return float(self._cost(z)[0])

    def user_cost(self, z: Floats) -> float:
        return self._constant + nearest_float(self._unit) * self.cost(z)

    def gradient(self, z: Floats) -> Floats:
        return self._cost.jacobian(z)[0]

    def hessian(self, z: Floats) -> Sparse:
        return self._cost.hessian(z, np.ones(1))

    def violation(self, z: Floats) -> float:
        values = self.constraints(z)
        misses = [-np.linalg.eigvalsh(matrix(z))[0] for matrix in self.matrices]
        return float(np.max([0.0, *misses, *np.where(self.is_equality, np.abs(values), -values)]))


def _is_implied(g: Polynomial, box: Box) -> bool:
    least = polynomial_range(g, box).lower if len(g.variables) == 1 and g.variables <= box.keys() else None
    return least is not None and least >= 0


def _frame(side: Range, near: float) -> tuple[fmpq, fmpq]:
    """A centre and a radius."""
    finite = [abs(end) for end in (side.lower, side.upper) if end is not None]
    size = power_of_two(max(exact(abs(near)), min(finite, default=fmpq(0))))
    if side.is_finite and side.width < exact(WIDE) * max(size, fmpq(1)):
        return side.middle, side.width / 2
    return fmpq(0), size
