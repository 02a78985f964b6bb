"""Lyapunov's conditions. Throughout, the problem is centred: its states are their deviations from the equilibrium.

If V falls along trajectories in {V <= level} within a box, and none leaves the box there, all of them converge.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

from flint import fmpq

from momentcli.algebra.decimals import written
from momentcli.algebra.functions import used_symbols
from momentcli.algebra.intervals import point
from momentcli.algebra.polynomial import ONE, Monomial, Polynomial, power_of_two
from momentcli.algebra.propagation import implied_box
from momentcli.algebra.sets import Constraints, Range, sides
from momentcli.errors import TooLarge
from momentcli.lift.ranges import domains, range_on
from momentcli.measure.generator import rate_along
from momentcli.measure.lp import MeasureLP
from momentcli.measure.partition import WHOLE, Partition
from momentcli.measure.sos import formulate_sos
from momentcli.problem.model import Cell, ForAll, Kind, SosProblem, StabilityProblem, Variable
from momentcli.problem.parts import mapped

MOST_GAPS = 2000  # ways of breaking one inequality of each cell


@dataclass(frozen=True)
class Sublevel:
    """The states in the box at which V <= level."""

    v: Polynomial
    level: fmpq
    box: Mapping[int, Range]

    def lyapunov(self, problem: StabilityProblem) -> str:
        """In the variables of the problem as stated."""
        pairs = zip(problem.names, problem.equilibrium, strict=False)
        names = [f"({name} {'-+'[at < 0]} {written(abs(at))})" if at else name for name, at in pairs]
        return self.v.format(names, written)

    def inequality(self, problem: StabilityProblem) -> str:
        """To be read within the states' ranges."""
        text = plain = f"{self.lyapunov(problem)} - {written(self.level)}"
        for v, side in self.box.items():
            x, at = Polynomial.variable(v), problem.equilibrium[v]
            for g in sides(x - at, side):
                if g not in sides(x, problem.variables[v].range):
                    text = f"max({text}, {(-g).format(problem.names, written)})"
        return f"{self.lyapunov(problem)} <= {written(self.level)}" if text == plain else f"{text} <= 0"


@dataclass(frozen=True)
class Positive:
    """p > 0 at the points of a region that are in `box` and have each of `where` at least 0."""

    p: Polynomial
    where: tuple[Polynomial, ...]
    box: Mapping[int, Range]


def centred(problem: StabilityProblem) -> StabilityProblem:
    """With the equilibrium at the origin."""
    at = problem.equilibrium
    shift = {v: Polynomial.variable(v) + at[v] for v in problem.states}

    def moved(cell: Cell) -> Cell:
        law = (p.substitute(shift) - at[v] * int(problem.is_discrete) for v, p in enumerate(cell.dynamics))
        return Cell(cell.name, cell.where.map(lambda g: g.substitute(shift)), tuple(law))

    ranges = (Range(*(end - at[v] for end in side.ends())) for v, side in problem.box.items())
    return replace(
        problem,
        variables=(*map(Variable, problem.names, ranges), problem.variables[-1]),
        definitions=tuple(each.with_argument(each.argument.substitute(shift)) for each in problem.definitions),
        cells=tuple(map(moved, problem.cells)),
        equilibrium=(fmpq(0),) * len(at),
    )


def decreases(problem: StabilityProblem, v: Polynomial, box: Mapping[int, Range]) -> list[Positive]:
    """For each cell. They are asked for everywhere but at the equilibrium."""
    return [Positive(-rate_along(problem, cell, v), cell.where.inequalities, box) for cell in problem.cells]


def confinements(problem: StabilityProblem, box: Mapping[int, Range]) -> Iterator[Positive]:
    """Some cell applies, its functions are defined, and no trajectory leaves the box."""
    yield from (Positive(-ONE, gap, box) for gap in _gaps(problem, box))
    for cell in problem.cells:
        where = cell.where.inequalities
        for polynomials, within in ((where, ()), (cell.dynamics, where)):
            defined = domains(used_symbols(problem.defined, polynomials))
            yield from (Positive(g, within, box) for g in defined.inequalities)
        for v, p in enumerate(cell.dynamics):
            for end, sign in zip(box[v].ends(), (1, -1), strict=True):
                face = box if problem.is_discrete else {**box, v: point(end)}
                inward = (p - end if problem.is_discrete else p.substitute({v: ONE * end})) * sign
                least = range_on(inward, problem.defined, face).lower
                if least is None or least < 0:  # a Lipschitz flow may run along a face (Nagumo)
                    yield Positive(inward, where, face)


def monomials(count: int, degree: int) -> list[Monomial]:
    """Those of a Lyapunov function, which has no constant or linear term."""
    return [m for d in range(2, degree + 1) for m in combinations_with_replacement(range(count), d)]


def region_program(problem: StabilityProblem, region: Sublevel, flatness: int) -> SosProblem:
    """Its solutions prove the region. p > 0 is t p >= 1 for some t >= 0, and t p >= Σ x^(2 flatness) for a decrease."""
    margin, box = _margin(region.box, flatness), region.box
    wanted = [(each, margin) for each in decreases(problem, region.v, box)]
    wanted += [(each, ONE) for each in confinements(problem, box)]
    conditions = []
    for k, (each, least) in enumerate(wanted, problem.state_count):
        fixed = {v: ONE * side.middle for v, side in each.box.items() if side.is_point}
        where = Constraints(tuple(g.substitute(fixed) for g in (region.level - region.v, *each.where)))
        unit = power_of_two(_size(each.p, box))
        conditions.append(ForAll(Constraints((Polynomial.variable(k) * each.p / unit - least,)), where))
    return _program(problem, box, [Range(fmpq(0))] * len(wanted), conditions)


def lyapunov_program(problem: StabilityProblem, box: Mapping[int, Range], degree: int, flatness: int) -> SosProblem:
    """Its unknowns are the coefficients of a V that is positive and falls in the whole box."""
    deviations = {v: Polynomial.variable(v) - at for v, at in enumerate(problem.equilibrium)}
    terms = [Polynomial({m: fmpq(1)}).substitute(deviations) for m in monomials(problem.state_count, degree)]

    def combined(parts: list[Polynomial]) -> Polynomial:
        return Polynomial.sum(Polynomial.variable(k) * p for k, p in enumerate(parts, problem.state_count))

    symbols = {k: Polynomial.variable(k + len(terms) - 1) for k in problem.defined}  # they follow the unknowns
    conditions = [ForAll(Constraints((combined(terms) - _margin(box, 1).substitute(deviations),)))]
    for cell in problem.cells:
        rate = combined([rate_along(problem, cell, term).substitute(symbols) for term in terms])
        where = cell.where.map(lambda g: g.substitute(symbols))
        conditions.append(ForAll(Constraints((-rate - _margin(box, flatness).substitute(deviations),)), where))
    definitions = tuple(each.with_argument(each.argument.substitute(symbols)) for each in problem.definitions)
    return replace(_program(problem, box, [Range()] * len(terms), conditions), definitions=definitions)


def formulate_stability(problem: StabilityProblem, _partition: Partition = WHOLE) -> MeasureLP:
    """That of a quadratic V on the whole of the ranges. The problem need not be centred."""
    program = lyapunov_program(problem, problem.box, 2, 1)
    symbols = dict(zip(program.defined, map(Polynomial.variable, problem.defined), strict=True))
    lp: MeasureLP = mapped(formulate_sos(program), lambda p: p.substitute(symbols))
    return lp.noting("This asks for a quadratic V on the whole of the ranges; `solve` shapes V and its region.")


def _program(
    problem: StabilityProblem, box: Mapping[int, Range], unknowns: list[Range], conditions: list[ForAll]
) -> SosProblem:
    states = map(Variable, problem.names, box.values())
    return SosProblem(
        kind=Kind.SOS,
        name=problem.name,
        variables=(*states, *(Variable(f"c[{k}]", side) for k, side in enumerate(unknowns, 1))),
        variable_count=problem.state_count,
        coefficient_count=len(unknowns),
        conditions=tuple(conditions),
    )


def _margin(box: Mapping[int, Range], flatness: int) -> Polynomial:
    return Polynomial({(v,) * 2 * flatness: power_of_two(side.width / 2) ** (-2 * flatness) for v, side in box.items()})


def _size(p: Polynomial, box: Mapping[int, Range]) -> fmpq:
    return p.substitute({v: Polynomial({(v,): side.width / 2}) for v, side in box.items()}).height


def _gaps(problem: StabilityProblem, box: Mapping[int, Range]) -> list[tuple[Polynomial, ...]]:
    """Sets that hold all the points of no cell. Those points form an open set, so one with no interior is left out."""
    gaps: list[tuple[Polynomial, ...]] = [()]
    for cell in problem.cells:
        broken = [-g / g.height for g in cell.where.without_trivial().inequalities]
        extended: dict[frozenset[Polynomial], tuple[Polynomial, ...]] = {}
        for gap in gaps:
            for g in [g for g in broken if g in gap][:1] or [g for g in broken if -g not in gap]:
                extended.setdefault(frozenset((*gap, g)), tuple(dict.fromkeys((*gap, g))))
        if len(extended) > MOST_GAPS:
            raise TooLarge(
                "The cells are too intricate to show that they leave no gap; give neighbours a shared inequality."
            )
        hulls = ((gap, implied_box(Constraints(gap).within(set(box)), box)) for gap in extended.values())
        gaps = [gap for gap, hull in hulls if all(side.width > 0 for side in hull.values())]
    return gaps
