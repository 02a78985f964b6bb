"""What an expression can stand for: a number, a polynomial, a linear form in special terms, or a matrix of those."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

from flint import fmpq

from momentcli.algebra.polynomial import ZERO, Monomial, Polynomial
from momentcli.problem.diagnostics import Fault
from momentcli.problem.numbers import Number

FIRST_SYMBOL = 10**6  # while a file is read, symbols are numbered from here, past any variable


@dataclass(frozen=True)
class Integral:
    """A linear operator such as `integral`, `final` or a measure. Its weight in a Form is the integrand."""

    name: str
    derivative: Monomial | None = None  # the integrand is also multiplied by this derivative of the test function


@dataclass(frozen=True)
class Trial:
    """A partial derivative of the test function of `for v in monomials(...)`."""

    derivative: Monomial = ()


@dataclass(frozen=True)
class Reciprocal:
    """Of a ratio in the objective of kind polynomial. Any other division makes a symbol."""

    denominator: Polynomial


@dataclass(frozen=True)
class Norm:
    """`abs` or `norm`. It becomes a symbol unless a constraint only bounds it above."""

    entries: tuple[Polynomial, ...]


@dataclass(frozen=True)
class Peak:
    of: Polynomial


Special = Integral | Trial | Reciprocal | Norm | Peak


@dataclass(frozen=True)
class Form:
    """plain + the sum of each special term with its weight."""

    plain: Polynomial = ZERO
    weights: dict[Special, Polynomial] = field(default_factory=dict)


Value = Number | Polynomial | Form
Index = tuple[int, ...]


@dataclass(frozen=True)
class Matrix:
    """By its nonzero entries, counted from 0. Expressions give none that is 1×1; see `shaped`."""

    rows: int
    columns: int
    entries: dict[tuple[int, int], Value]

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def is_vector(self) -> bool:
        return 1 in self.shape

    def __iter__(self) -> Iterator[Value]:
        """All the entries, row by row."""
        return (self.entries.get((i, j), 0) for i in range(self.rows) for j in range(self.columns))

    def transposed(self) -> "Matrix":
        return Matrix(self.columns, self.rows, {(j, i): entry for (i, j), entry in self.entries.items()})


Operand = Value | Matrix


@dataclass(frozen=True)
class Table:
    """A family of variables or expressions, or a list of parameters, by index."""

    members: dict[Index, Operand] = field(default_factory=dict)
    is_matrix: bool = False  # it was made as one, so its name is never a list of arguments

    @staticmethod
    def of(matrix: Matrix) -> "Table":
        rows, columns = range(1, matrix.rows + 1), range(1, matrix.columns + 1)
        return Table(
            dict(zip(product(rows) if matrix.columns == 1 else product(rows, columns), matrix, strict=True)), True
        )


def shaped(rows: int, columns: int, entries: dict[tuple[int, int], Value]) -> Operand:
    if rows == columns == 1:
        return entries.get((0, 0), 0)
    return Matrix(rows, columns, {place: entry for place, entry in entries.items() if entry})


def as_matrix(operand: Operand) -> Matrix:
    return operand if isinstance(operand, Matrix) else Matrix(1, 1, {(0, 0): operand} if operand else {})


def size(operand: Operand) -> str:
    return "{}×{}".format(*as_matrix(operand).shape)


def as_scalar(operand: Operand, at: int | None = None) -> Value:
    if isinstance(operand, Matrix):
        advice = "give an index, as in `x[1]`, or use `sum(x)`, `x'*x` or `trace(A)`"
        raise Fault(f"expected a scalar (1×1), but this is {size(operand)}; {advice}", at)
    return operand


def as_number(operand: Operand, at: int | None = None) -> Number:
    value = simplest(as_scalar(operand, at))
    if isinstance(value, Polynomial | Form):
        raise Fault("expected a number, but this depends on a variable", at)
    return value


def is_constant(operand: Operand) -> bool:
    return all(isinstance(simplest(entry), Number) for entry in as_matrix(operand).entries.values())


def member_name(name: str, index: Index) -> str:
    return f"{name}[{','.join(map(str, index))}]" if index else name


def as_form(value: Value) -> Form:
    if isinstance(value, Form):
        return value
    return Form(value if isinstance(value, Polynomial) else Polynomial.constant(value))


def simplest(value: Value) -> Value:
    """The same value as a number, or else a polynomial, if it is one."""
    if isinstance(value, Form) and not value.weights:
        value = value.plain
    if isinstance(value, Polynomial) and len(value.terms) <= 1 and value.is_constant:
        return value.terms.get((), fmpq(0))
    return value


def misplaced(special: Special) -> str:
    """Why a special term cannot stand where it was found."""
    if isinstance(special, Reciprocal | Norm):  # never shown: the model is read again, with symbols for its divisions
        return "this is not a sum of ratios of polynomials"
    if isinstance(special, Trial):
        return "the test function may only appear linearly and inside a measure, as in `mu(x*v)`"
    if isinstance(special, Peak):
        return "`peak` may only be used as the whole objective, as in `maximize: peak(x)`"
    return f"`{special.name}(...)` cannot be used here; it may only appear linearly, in the objective or `subject_to`"


def variable_of(operand: Operand) -> int:
    """The number of the variable that an operand is."""
    if isinstance(operand, Polynomial) and len(operand.terms) == 1:
        ((monomial, coefficient),) = operand.terms.items()
        if len(monomial) == 1 and coefficient == 1 and monomial[0] < FIRST_SYMBOL:
            return monomial[0]
    raise Fault("expected the name of a variable")
