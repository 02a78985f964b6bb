"""A static problem as linear rows over columns, some of which are products or functions of others (McCormick 1976)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from momentcli.algebra import intervals
from momentcli.algebra.arrays import Floats, Integers, Mask, Sparse
from momentcli.algebra.curves import Curve
from momentcli.algebra.functions import Function, used_symbols
from momentcli.algebra.ideals import factorise
from momentcli.algebra.intervals import Box
from momentcli.algebra.numeric import outer_ends
from momentcli.algebra.polynomial import ZERO, Monomial, Polynomial, nearest_float, powers
from momentcli.algebra.propagation import constrained_range, implied_box, scalar_inequalities
from momentcli.algebra.sets import Constraints, Range
from momentcli.lift.ranges import blurred, declared_box, domains, with_symbols
from momentcli.problem.model import Domain, StaticProblem

MOST_SQUARES = 50  # variables in a quadratic form that is tried as a sum of squares
MOST_IMPLIED_ROWS = 400
AT_ZERO = intervals.point(fmpq(0))  # the range of an equality's row


@dataclass(frozen=True, eq=False)
class Graphs:
    """Each column of `values` is the curve at the same one of `arguments`."""

    curve: Curve
    values: Integers
    arguments: Integers


@dataclass(frozen=True, eq=False)
class Factorable:
    """Minimise the last row. The first columns are the problem's variables, and then its symbols."""

    rows: Sparse
    row_lower: Floats
    row_upper: Floats
    constant: float  # of the objective
    lower: Floats
    upper: Floats
    products: Integers  # rows (w, u, v) with w = u v
    graphs: tuple[Graphs, ...]
    matrices: tuple[Integers, ...]  # of columns, which must be semidefinite
    operands: Mapping[int, Mapping[int, float]]  # of each column that is not a variable, with their weights
    sums: Mapping[int, float]  # the constant of each column that is a sum of its operands
    is_integer: Mask
    is_spin: Mask

    @cached_property
    def cost(self) -> Floats:
        return self.rows[[-1]].toarray()[0]

    def extended(self, x: Floats) -> Floats:
        """Every column's value at a point of the variables."""
        values = np.append(x, np.full(len(self.lower) - len(x), np.nan))
        curves = {column: each.curve for each in self.graphs for column in each.values.tolist()}

        def value(column: int) -> float:
            if np.isnan(values[column]) and column in self.operands:
                parts = [value(v) * weight for v, weight in self.operands[column].items()]
                if column in self.sums:
                    values[column] = sum(parts) + self.sums[column]
                else:
                    values[column] = curves[column](np.float64(parts[0])) if column in curves else np.prod(parts)
            return float(values[column])

        return np.clip(np.nan_to_num([value(column) for column in range(len(values))]), self.lower, self.upper)


def factorable(problem: StaticProblem, box: Box) -> Factorable:
    """The problem must have no ratios."""
    return _Builder(problem, box).build()


class _Builder:
    def __init__(self, problem: StaticProblem, box: Box) -> None:
        self._problem, self._constraints = problem, problem.constraints & domains(problem.defined)
        self._integers, self._is_rounded = _integers(problem), bool(problem.rounded)
        without_symbols = self._constraints.within(set(range(len(problem.variables))))
        declared = implied_box(without_symbols, declared_box(problem), self._integers)
        given = {v: side & box.get(v, side) for v, side in declared.items()}
        self._box = with_symbols(problem.defined, given, self._constraints, self._is_rounded)
        self._box |= {v: blurred(side, self._is_rounded) for v, side in given.items()}
        self._is_empty = intervals.is_empty(self._box)
        self._box = dict.fromkeys(self._box, Range()) if self._is_empty else self._box
        self._rows: list[tuple[Polynomial, Range]] = []  # each affine in the columns
        self._products: dict[tuple[int, int], int] = {}
        self._graphs: dict[tuple[Curve, int], int] = {}
        self._columns: dict[Polynomial, int] = {}
        self._operands: dict[int, Mapping[int, float]] = {}
        self._sums: dict[int, float] = {}

    def build(self) -> Factorable:
        problem, constraints = self._problem, self._problem.constraints
        used = used_symbols(problem.defined, [problem.objective, *constraints.polynomials()])
        for symbol, each in problem.defined.items():
            self._operands[symbol] = {}
            if symbol in used or each.function is not Function.LOG:
                argument = self._column(each.argument, each.domain)
                self._graphs[Curve.of(each), argument] = symbol
                self._operands[symbol] = {argument: 1.0}
                if each.function is Function.TAN and not self._box[symbol].is_finite:
                    self._rows.append((self._tangent_identity(symbol, argument), AT_ZERO))
        stated = scalar_inequalities(Constraints(constraints.inequalities, (), constraints.matrices))
        scalars = (*stated, *domains(problem.defined).inequalities)
        self._rows += [(self._affine(g, -1), intervals.NONNEGATIVE) for g in scalars]
        self._rows += [(self._affine(h), AT_ZERO) for h in constraints.equalities]
        matrices = [[list(map(self._column, row)) for row in m.rows()] for m in constraints.matrices if m.size <= 30]
        objective = self._affine(problem.objective * problem.sense.sign, 1)
        self._rows += [*self._implied_rows(), *self._reciprocal_rows()]
        rows = [*self._rows, (Polynomial.constant(self._is_empty), AT_ZERO), (objective, Range())]
        entries = [(nearest_float(c), k, m[0]) for k, (p, _) in enumerate(rows) for m, c in p.terms.items() if m]
        values, *places = np.array(entries).reshape(-1, 3).T
        groups = defaultdict(list)
        for (curve, argument), column in self._graphs.items():
            groups[curve].append((column, argument))
        kinds = [each.domain for each in problem.variables] + [Domain.REAL] * (len(self._box) - len(problem.variables))
        return Factorable(
            sp.csr_array((values, np.array(places, dtype=np.intp)), shape=(len(rows), len(self._box))),
            *outer_ends([intervals.add(side, intervals.point(-p.coefficient())) for p, side in rows]),
            nearest_float(objective.coefficient()),
            *outer_ends(list(self._box.values())),
            np.array([(w, *pair) for pair, w in self._products.items()], dtype=np.intp).reshape(-1, 3),
            tuple(Graphs(curve, *np.array(pairs).T) for curve, pairs in groups.items()),
            tuple(map(np.array, matrices)),
            self._operands,
            self._sums,
            np.isin(np.arange(len(kinds)), list(self._integers)),
            np.array([kind is Domain.SPIN for kind in kinds]),
        )

    def _tangent_identity(self, tangent: int, argument: int) -> Polynomial:
        """tan cos - sin, which is zero at a pole too."""
        sine, cosine = (self._graph(Curve(f), argument, Range(fmpq(-1), fmpq(1))) for f in (Function.SIN, Function.COS))
        return Polynomial.variable(self._product(tangent, cosine)) - Polynomial.variable(sine)

    def _new(self, side: Range, operands: Mapping[int, float]) -> int:
        column = len(self._box)
        self._box[column], self._operands[column] = side, operands
        return column

    def _column(self, p: Polynomial, within: Range | None = None) -> int:
        """One that equals p. Its first range is exact, so that a sign is not lost to rounding."""
        if p not in self._columns:
            affine = self._affine(p)
            if len(affine.terms) == 1 and affine.degree == 1 and affine.height == sum(affine.terms.values()) == 1:
                self._columns[p] = min(affine.variables)
            else:
                side = blurred(intervals.polynomial_range(affine, self._box), self._is_rounded)
                weights = {v: nearest_float(affine.coefficient((v,))) for v in affine.variables}
                self._columns[p] = column = self._new(side, weights)
                self._sums[column] = nearest_float(affine.coefficient())
                self._rows.append((affine - Polynomial.variable(column), AT_ZERO))
            held = blurred(constrained_range(p, self._constraints, self._box), self._is_rounded)
            within = held & (within or Range())
        if within is not None:
            narrowed = self._box[self._columns[p]] & within
            self._is_empty |= narrowed.is_empty
            self._box[self._columns[p]] = Range() if narrowed.is_empty else narrowed
        return self._columns[p]

    def _affine(self, p: Polynomial, convexity: int = 0) -> Polynomial:
        """p in the columns, with the products and squares recovered that its expansion hides."""
        if p.degree <= 1:
            return p
        low = Polynomial({m: c for m, c in p.terms.items() if len(m) <= 1})
        for rest in dict.fromkeys((ZERO, Polynomial.constant(p.coefficient()), low)) if len(p.terms) > 2 else ():
            constant, factors = factorise(p - rest)
            sums = [len(f.terms) for f, _ in factors if len(f.terms) > 1]
            if sums and sum(sums) < len((p - rest).terms):
                return rest + Polynomial.variable(self._monomial([(self._column(f), k) for f, k in factors])) * constant
        quadratic = Polynomial({m: c for m, c in p.terms.items() if len(m) == 2})
        parts = [low]
        for block in _blocks(quadratic):
            signs = (convexity,) if convexity else (1, -1)
            if len(block.terms) > 2 and (squares := next(filter(None, (_squares(block, s) for s in signs)), None)):
                parts += [Polynomial.variable(self._power(self._column(form), 2)) * weight for weight, form in squares]
                p -= block
        parts += [Polynomial.variable(self._monomial(powers(m))) * c for m, c in p.terms.items() if len(m) > 1]
        return Polynomial.sum(parts)

    def _monomial(self, factors: list[tuple[int, int]]) -> int:
        first, *others = sorted(self._power(column, exponent) for column, exponent in factors)
        for other in others:
            first = self._product(first, other)
        return first

    def _power(self, column: int, exponent: int) -> int:
        variables = self._problem.variables
        if exponent == 1 or (column < len(variables) and variables[column].domain is Domain.BINARY):
            return column
        return self._graph(Curve(Function.POWER, float(exponent)), column, intervals.power(self._box[column], exponent))

    def _graph(self, curve: Curve, argument: int, side: Range) -> int:
        if (curve, argument) not in self._graphs:
            self._graphs[curve, argument] = self._new(side, {argument: 1.0})
        return self._graphs[curve, argument]

    def _product(self, u: int, v: int) -> int:
        if u == v:
            return self._power(u, 2)
        if (key := (min(u, v), max(u, v))) not in self._products:
            self._products[key] = self._new(intervals.multiply(self._box[u], self._box[v]), {u: 1.0, v: 1.0})
        return self._products[key]

    def _implied_rows(self) -> list[tuple[Polynomial, Range]]:
        """A linear constraint times a column, or times its distance from an end (Sherali and Adams 1990).

        An equality may take one product that is not there already, and an inequality none.
        """
        partners, constraints = defaultdict(set), self._problem.constraints
        for u, v in self._products:
            partners[u].add(v)
            partners[v].add(u)
        found: list[tuple[Polynomial, Range]] = []
        for number, g in enumerate((*constraints.equalities, *constraints.inequalities)):
            is_equality = number < len(constraints.equalities)
            is_linear = g.degree == 1 and len(g.variables) > 1
            for y in sorted(set().union(*(partners[v] for v in g.variables))) if is_linear else ():
                missing = len(g.variables - partners[y] - {y})
                if missing > (is_equality and len(g.variables) > 2) or len(found) >= MOST_IMPLIED_ROWS:
                    continue
                product, ends = self._times(g, y), ((1, self._box[y].lower), (-1, self._box[y].upper))
                if is_equality:
                    found.append((product, AT_ZERO))
                else:
                    found += [((product - g * a) * sign, intervals.NONNEGATIVE) for sign, a in ends if a is not None]
        return found

    def _reciprocal_rows(self) -> Iterator[tuple[Polynomial, Range]]:
        """y a = 1 for y = 1/a, where the products are there already: it shows that x/(1 - x) is y - 1, and convex."""
        for y, each in self._problem.defined.items():
            a = each.argument if each.is_reciprocal and each.argument.degree == 1 else ZERO
            missing = sum((min(v, y), max(v, y)) not in self._products for v in a.variables)
            if missing < min(2, len(a.variables)):
                yield self._times(a, y) - 1, AT_ZERO

    def _times(self, p: Polynomial, y: int) -> Polynomial:
        """For an affine p."""
        return Polynomial.sum(Polynomial.variable(self._product(m[0], y) if m else y) * c for m, c in p.terms.items())


def _integers(problem: StaticProblem) -> set[int]:
    """Those declared, and those that an equality makes a whole combination of them."""
    found = {v for v, each in enumerate(problem.variables) if each.domain is not Domain.REAL}
    for h in problem.constraints.equalities * 2 if found else ():
        if len(others := h.variables - found) == 1 and (v := min(others)) < len(problem.variables):
            image = h.solved_for(v)
            found |= {v} if image is not None and all(c.q == 1 for c in image.terms.values()) else set()
    return found


def _blocks(quadratic: Polynomial) -> Iterator[Polynomial]:
    """Its parts that share no variable."""
    groups: dict[int, dict[Monomial, fmpq]] = {}
    for monomial, coefficient in quadratic.terms.items():
        small, large = sorted((groups.setdefault(v, {}) for v in monomial), key=len)
        large[monomial] = coefficient
        if small is not large:
            large |= small
            groups |= {v: large for m in (*small, monomial) for v in m}
    yield from map(Polynomial, {id(group): group for group in groups.values()}.values())


def _squares(form: Polynomial, sign: int) -> list[tuple[fmpq, Polynomial]] | None:
    """Weights of this sign and linear forms whose weighted squares add up to it, by Lagrange's reduction."""
    found = []
    while form and len(form.variables) <= MOST_SQUARES:
        pivot = max(sorted(form.variables), key=lambda v: sign * form.coefficient((v, v)))
        if sign * (weight := form.coefficient((pivot, pivot))) <= 0:
            return None
        found.append((weight, form.diff(pivot) / (2 * weight)))
        form -= found[-1][1] ** 2 * weight
    return None if form else found
