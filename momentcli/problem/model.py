"""Problems as the user stated them.

Variable i of every polynomial is `problem.variables[i]`. Those that follow stand for `problem.definitions`, in order.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property, reduce
from typing import TypeAlias

from flint import fmpq

from momentcli.algebra.functions import Definition, Function, variables_in
from momentcli.algebra.polynomial import ZERO, Monomial, Polynomial, nearest_float
from momentcli.algebra.sets import Constraints, Range
from momentcli.errors import MomentError
from momentcli.kinds import KINDS, Row

Parameter: TypeAlias = "fmpq | tuple[Parameter, ...]"  # a number, a list, or a list of lists
LONGEST_ARGUMENT = 120  # characters; nested functions would double the length at each level


class Kind(StrEnum):
    POLYNOMIAL = "polynomial"
    SDP = "sdp"
    MOMENT = "moment"
    TRAJECTORY = "trajectory"
    PIECEWISE = "piecewise"
    OPTIMAL_CONTROL = "optimal-control"
    VOLUME = "volume"
    REGION_OF_ATTRACTION = "region-of-attraction"
    STABILITY = "stability"
    SOS = "sos"


class Sense(StrEnum):
    MINIMIZE = "minimize"
    MAXIMIZE = "maximize"

    @property
    def sign(self) -> int:
        """The factor that turns the objective into one to minimise."""
        return 1 if self is Sense.MINIMIZE else -1


class Relation(StrEnum):
    ZERO = "=="
    NONNEGATIVE = ">="


class Domain(StrEnum):
    REAL = "real"
    BINARY = "binary"
    SPIN = "spin"
    INTEGER = "integer"


@dataclass(frozen=True)
class Variable:
    name: str
    range: Range = Range()  # [0, 1] for binary, [-1, 1] for spin; whole ends for integers
    domain: Domain = Domain.REAL


@dataclass(frozen=True, kw_only=True)
class Problem:
    kind: Kind
    name: str
    variables: tuple[Variable, ...]
    sense: Sense = Sense.MINIMIZE
    description: str = ""
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    definitions: tuple[Definition, ...] = ()
    order: int | None = None
    gap: float | None = None
    require: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    rounded: Mapping[str, fmpq] = field(default_factory=dict)  # irrational constants, and the rationals used for them

    @property
    def row(self) -> Row:
        return KINDS[self.kind]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @property
    def states(self) -> tuple[int, ...]:
        return ()

    @property
    def controls(self) -> tuple[int, ...]:
        return ()

    @property
    def has_objective(self) -> bool:
        """Else the job is to find a solution, and a bound says nothing."""
        return True

    @property
    def has_best_path(self) -> bool:
        """Whether one trajectory can attain the optimum."""
        return False

    @property
    def to_be_bounded(self) -> tuple[Variable, ...]:
        """The variables that are meant to stay in a compact set."""
        return self.variables

    def segments(self, count: int) -> list[dict[int, Range]]:
        """Equal pieces of a fixed horizon, each as a box in time."""
        raise MomentError("--segments splits a fixed horizon, and this problem has none; leave the option out.")

    @cached_property
    def defined(self) -> dict[int, Definition]:
        """By symbol."""
        return dict(enumerate(self.definitions, len(self.variables)))

    def variables_in(self, *polynomials: Polynomial) -> set[int]:
        return variables_in(self.defined, polynomials)

    def symbols_of(self, variables: Iterable[int]) -> set[int]:
        """These variables, and the symbols that depend on no others."""
        found = set(variables)
        for symbol, definition in self.defined.items():
            found |= {symbol} if definition.argument.variables <= found else set()
        return found

    @cached_property
    def symbols(self) -> tuple[str, ...]:
        """The variables' names, and then each definition in the expression syntax, with a long argument left out."""
        texts = list(self.names)
        for each in self.definitions:
            a, exponent = each.argument.format(texts, _briefly), each.exponent
            a = a if len(a) <= LONGEST_ARGUMENT else f"...#{len(texts) - len(self.variables) + 1}"
            power = f"sqrt({a})" if 2 * exponent == 1 else f"(1/({a}))" if exponent == -1 else f"(({a})^({exponent}))"
            special = {Function.POWER: power, Function.XLOGX: f"(({a})*log({a}))"}
            texts.append(special.get(each.function, f"{each.function}({a})"))
        return tuple(texts)


def _briefly(number: fmpq) -> str:
    return str(number) if number.height_bits() <= 40 else repr(nearest_float(number))


@dataclass(frozen=True)
class Ratio:
    numerator: Polynomial
    denominator: Polynomial
    least: fmpq | None = None  # a positive lower bound on the denominator, once one is shown


@dataclass(frozen=True, kw_only=True)
class StaticProblem(Problem):
    """Kinds polynomial, sdp and volume. The objective is `objective` plus the sum of `ratios`."""

    objective: Polynomial = ZERO
    ratios: tuple[Ratio, ...] = ()
    constraints: Constraints = Constraints()
    start: Mapping[int, float] = field(default_factory=dict)  # starting values that the file suggests

    @property
    def has_objective(self) -> bool:
        return bool(self.objective or self.ratios)


@dataclass(frozen=True)
class ForAll:
    """`holds` is true for all values of the variables that are in their domains and satisfy `where`."""

    holds: Constraints
    where: Constraints = Constraints()


@dataclass(frozen=True, kw_only=True)
class SosProblem(Problem):
    """`variables` holds the user's, then the unknown numbers and coefficients, and last a vector y.

    y has as many entries as the largest matrix has rows, so that M >> 0 can be stated as y'My >= 0.
    """

    variable_count: int
    coefficient_count: int
    conditions: tuple[ForAll, ...]
    unknowns: Mapping[str, Polynomial] = field(default_factory=dict, compare=False)  # as their coefficients make them
    objective: Polynomial = ZERO

    @property
    def has_objective(self) -> bool:
        return bool(self.objective)

    @property
    def to_be_bounded(self) -> tuple[Variable, ...]:
        return ()  # its constraints are meant to hold everywhere

    @property
    def coefficients(self) -> range:
        return range(self.variable_count, self.variable_count + self.coefficient_count)

    @property
    def directions(self) -> range:
        return range(self.coefficients.stop, len(self.variables))


@dataclass(frozen=True)
class Integrals:
    """constant + the sum over measures of the integral of a polynomial."""

    integrands: Mapping[str, Polynomial] = field(default_factory=dict)
    constant: fmpq = fmpq(0)


@dataclass(frozen=True)
class MomentConstraint:
    form: Integrals
    relation: Relation


@dataclass(frozen=True)
class FamilyTerm:
    """The integral, against `measure`, of `coefficient` times a partial derivative of the test function v."""

    measure: str
    coefficient: Polynomial
    derivative: Monomial = ()  # the variables to differentiate by
    image: Mapping[int, Polynomial] = field(default_factory=dict)  # F, if v is then composed with a map: v(F(x))
    remainder: fmpq = fmpq(0)  # how far the true coefficient may be from this one

    def at(self, v: Polynomial) -> Polynomial:
        """The integrand for one test function."""
        return self.coefficient * reduce(Polynomial.diff, self.derivative, v).substitute(self.image)


@dataclass(frozen=True)
class Family:
    """sum(terms) + rest  (relation)  0, for every monomial v in `variables` whose terms fit the degree."""

    variables: tuple[int, ...]
    terms: tuple[FamilyTerm, ...]
    relation: Relation = Relation.ZERO
    rest: Integrals = Integrals()  # the part that does not depend on v
    is_cut: bool = False  # it only tightens relaxations, so --plain leaves it out
    is_truncated: bool = False  # every v of the relaxation's degree is used, and the terms that do not fit are bounded


@dataclass(frozen=True)
class UnknownMeasure:
    name: str
    variables: tuple[int, ...]
    support: Constraints = Constraints()  # the variables' ranges and domains apply too


@dataclass(frozen=True)
class GivenMeasure:
    """A product measure: Lebesgue on each range of positive length, Dirac on each that is a point."""

    name: str
    ranges: Mapping[int, Range]


@dataclass(frozen=True, kw_only=True)
class MomentProblem(Problem):
    measures: tuple[UnknownMeasure, ...]
    given: tuple[GivenMeasure, ...] = ()
    objective: Integrals = Integrals()
    constraints: tuple[MomentConstraint, ...] = ()
    families: tuple[Family, ...] = ()


class HorizonType(StrEnum):
    FIXED = "fixed"
    BOUNDED = "bounded"  # {max: T}
    FREE = "free"
    INFINITE = "infinite"  # long-time averages


@dataclass(frozen=True)
class Horizon:
    type: HorizonType
    length: fmpq | None = None  # for fixed and bounded horizons


@dataclass(frozen=True)
class Cell:
    name: str  # "occupation" for the one cell of a problem that gives `dynamics`
    where: Constraints
    dynamics: tuple[Polynomial, ...]  # for each state its derivative, or in a sampled system its next value


@dataclass(frozen=True)
class Endpoint:
    """Where trajectories start or end. The states' own ranges apply too."""

    ranges: Mapping[int, Range] = field(default_factory=dict)  # a number is a range that is a point
    constraints: Constraints = Constraints()  # in the states and time
    uniform: frozenset[int] = frozenset()  # states that are independent and uniform on their entry of `ranges`

    @property
    def as_set(self) -> Constraints:
        return self.constraints & Constraints.of_box(self.ranges)


@dataclass(frozen=True)
class Functional:
    """integral(running) + final(terminal) + constant. `terminal` uses the states and time alone."""

    running: Polynomial = ZERO
    terminal: Polynomial = ZERO
    constant: fmpq = fmpq(0)


@dataclass(frozen=True)
class FunctionalConstraint:
    functional: Functional
    relation: Relation


class Goal(StrEnum):
    COST = "cost"
    PEAK = "peak"  # the largest value of `objective.terminal` + constant at any time up to the horizon
    AVERAGE = "average"  # the long-time average of `objective.running`, + constant
    REGION = "region"  # kind region-of-attraction


@dataclass(frozen=True, kw_only=True)
class DynamicProblem(Problem):
    """`variables` holds the states, then the controls, and last the time `t`, whose range is left infinite."""

    state_count: int
    cells: tuple[Cell, ...]
    horizon: Horizon
    initial: Endpoint = Endpoint()
    final: Endpoint = Endpoint()
    path: Constraints = Constraints()
    integral_constraints: tuple[FunctionalConstraint, ...] = ()
    goal: Goal = Goal.COST
    objective: Functional = Functional()
    is_discrete: bool = False  # `update`: time counts steps
    noise: tuple[tuple[Polynomial, ...], ...] = ()  # the diffusion matrix, a row for each state

    @property
    def states(self) -> tuple[int, ...]:
        return tuple(range(self.state_count))

    @property
    def controls(self) -> tuple[int, ...]:
        return tuple(range(self.state_count, self.time))

    @property
    def has_best_path(self) -> bool:
        return self.goal is not Goal.REGION and not self.noise

    @property
    def to_be_bounded(self) -> tuple[Variable, ...]:
        return () if self.noise else self.variables[: self.time]

    @property
    def time(self) -> int:
        return len(self.variables) - 1

    @property
    def box(self) -> dict[int, Range]:
        """The states' ranges."""
        return {v: self.variables[v].range for v in self.states}

    @property
    def functionals(self) -> tuple[Functional, ...]:
        """The objective, and then those of the integral constraints."""
        return self.objective, *(each.functional for each in self.integral_constraints)

    @cached_property
    def path_on_states(self) -> Constraints:
        """The path's constraints that use no control."""
        return self.path.within(self.symbols_of([*self.states, self.time]))

    def segments(self, count: int) -> list[dict[int, Range]]:
        if self.goal is Goal.AVERAGE:
            return super().segments(count)
        if self.is_discrete:
            raise MomentError("With `update` each step is a segment already; leave --segments out.")
        length = self.horizon.length
        if length is None or (self.horizon.type is not HorizonType.FIXED and self.goal is not Goal.PEAK):
            raise MomentError("--segments splits a fixed horizon; give `horizon` a number, or leave the option out.")
        return [{self.time: Range(length * k / count, length * (k + 1) / count)} for k in range(count)]


@dataclass(frozen=True, kw_only=True)
class StabilityProblem(DynamicProblem):
    """It has no controls, and nothing depends on the time."""

    equilibrium: tuple[fmpq, ...]  # a true one, but for the rounding of its digits

    def motion(self, cell: Cell) -> list[Polynomial]:
        """Zero at an equilibrium."""
        return [p - Polynomial.variable(v) * int(self.is_discrete) for v, p in enumerate(cell.dynamics)]
