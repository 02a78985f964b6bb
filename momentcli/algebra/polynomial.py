"""Sparse polynomials with exact rational coefficients, in variables numbered from 0."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from flint import fmpq

Monomial = tuple[int, ...]  # sorted variable numbers, repeated by power: x0^2*x3 is (0, 0, 3)
Scalar = int | fmpq


def exact(value: float) -> fmpq:
    """The rational number that a finite float stands for."""
    return fmpq(*float(value).as_integer_ratio())


def midpoint(ball: Any) -> fmpq:
    """The centre of one of Arb's balls."""
    mantissa, exponent = ball.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def nearest_float(value: fmpq) -> float:
    """Correctly rounded, and infinite past the largest float."""
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def float_towards(value: fmpq, direction: int) -> float:
    """The nearest float on one side of a rational: below for -1, above for 1."""
    near = nearest_float(value)
    if math.isfinite(near) and direction * (exact(near) - value) >= 0:
        return near
    return math.nextafter(near, direction * math.inf)


def power_of_two(value: fmpq) -> fmpq:
    """The least power of two that is at least |value|; 1 for zero."""
    if not value:
        return fmpq(1)
    guess = fmpq(2) ** (value.p.bit_length() - value.q.bit_length())
    return guess if guess >= abs(value) else 2 * guess


def powers(monomial: Monomial) -> list[tuple[int, int]]:
    """The pairs (variable, exponent) of a monomial."""
    return [(variable, len(list(run))) for variable, run in groupby(monomial)]


class Polynomial:
    """Immutable by convention: nothing changes `terms`, which holds no zero coefficient."""

    __slots__ = ("terms",)

    def __init__(self, terms: Mapping[Monomial, fmpq] | None = None) -> None:
        self.terms: dict[Monomial, fmpq] = {m: c for m, c in terms.items() if c} if terms else {}

    @staticmethod
    def constant(value: Scalar) -> Polynomial:
        return Polynomial({(): fmpq(value)})

    @staticmethod
    def variable(index: int) -> Polynomial:
        return Polynomial({(index,): fmpq(1)})

    @staticmethod
    def sum(parts: Iterable[Polynomial]) -> Polynomial:
        """Add in time linear in the number of terms."""
        total: dict[Monomial, fmpq] = {}
        for part in parts:
            for monomial, coefficient in part.terms.items():
                total[monomial] = total[monomial] + coefficient if monomial in total else coefficient
        return Polynomial(total)

    @property
    def degree(self) -> int:
        return max(map(len, self.terms), default=0)

    @property
    def variables(self) -> set[int]:
        return set().union(*self.terms)

    @property
    def is_constant(self) -> bool:
        return not any(self.terms)

    @property
    def height(self) -> fmpq:
        """The largest absolute value of a coefficient."""
        return max(map(abs, self.terms.values()), default=fmpq(0))

    def coefficient(self, monomial: Monomial = ()) -> fmpq:
        return self.terms.get(monomial, fmpq(0))

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(frozenset(self.terms))

    def __neg__(self) -> Polynomial:
        return Polynomial({m: -c for m, c in self.terms.items()})

    def __add__(self, other: Polynomial | Scalar) -> Polynomial:
        return Polynomial.sum((self, other if isinstance(other, Polynomial) else Polynomial.constant(other)))

    __radd__ = __add__

    def __sub__(self, other: Polynomial | Scalar) -> Polynomial:
        return self + -other

    def __rsub__(self, other: Scalar) -> Polynomial:
        return -self + other

    def __mul__(self, other: Polynomial | Scalar) -> Polynomial:
        if not isinstance(other, Polynomial):
            return Polynomial({m: c * other for m, c in self.terms.items()})
        product: dict[Monomial, fmpq] = {}
        for left, a in self.terms.items():
            for right, b in other.terms.items():
                monomial = tuple(sorted(left + right))
                product[monomial] = product[monomial] + a * b if monomial in product else a * b
        return Polynomial(product)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Scalar) -> Polynomial:
        return self * (1 / fmpq(divisor))

    def __pow__(self, exponent: int) -> Polynomial:
        result = Polynomial.constant(1)
        for _ in range(exponent):
            result = result * self
        return result

    def diff(self, variable: int) -> Polynomial:
        derivative = {}
        for monomial, coefficient in self.terms.items():
            if variable in monomial:
                at = monomial.index(variable)
                derivative[monomial[:at] + monomial[at + 1 :]] = coefficient * monomial.count(variable)
        return Polynomial(derivative)

    def substitute(self, images: Mapping[int, Polynomial]) -> Polynomial:
        """Replace the variables in `images`, all at once."""
        moved = {variable: images[variable] for variable in self.variables if variable in images}
        if all(image.terms == {(variable,): 1} for variable, image in moved.items()):
            return self
        if self.degree == 1:
            return Polynomial.sum(
                moved[m[0]] * c if m and m[0] in moved else Polynomial({m: c}) for m, c in self.terms.items()
            )
        known: dict[Monomial, Polynomial] = {(): ONE}

        def image(monomial: Monomial) -> Polynomial:
            if monomial not in known:
                last = monomial[-1]
                known[monomial] = image(monomial[:-1]) * (images[last] if last in images else Polynomial.variable(last))
            return known[monomial]

        return Polynomial.sum(image(monomial) * coefficient for monomial, coefficient in self.terms.items())

    def solved_for(self, variable: int) -> Polynomial | None:
        """-p/c, if this is c x + p with a number c and a p that does not use x."""
        slope = self.coefficient((variable,))
        rest = self - Polynomial({(variable,): slope})
        return rest / -slope if slope and variable not in rest.variables else None

    def __call__(self, point: Sequence[Any] | Mapping[int, Any]) -> Any:
        """The exact value at a rational point; a ball that holds every value, if some coordinates are Arb's balls."""
        total = fmpq(0)
        for monomial, term in self.terms.items():
            for variable in monomial:
                term = term * point[variable]
            total += term
        return total

    def format(self, names: Sequence[str] | Mapping[int, str], number: Callable[[fmpq], str] = str) -> str:
        """The polynomial in the expression syntax; `number` writes a positive coefficient."""
        pieces = []
        for monomial in sorted(self.terms, key=lambda m: (len(m), m)):
            coefficient = self.terms[monomial]
            factors = [names[v] if e == 1 else f"{names[v]}^{e}" for v, e in powers(monomial)]
            if abs(coefficient) != 1 or not factors:
                factors.insert(0, number(abs(coefficient)))
            pieces.append(("- " if coefficient < 0 else "+ ") + "*".join(factors))
        text = " ".join(pieces) or "+ 0"
        return text[2:] if text[0] == "+" else "-" + text[2:]

    def __repr__(self) -> str:
        return self.format({v: f"x{v}" for v in self.variables})


ZERO = Polynomial()
ONE = Polynomial.constant(1)


@dataclass(frozen=True)
class PolynomialMatrix:
    """A symmetric matrix, by the nonzero entries (row, column) of its upper triangle."""

    size: int
    entries: Mapping[tuple[int, int], Polynomial]

    @property
    def degree(self) -> int:
        return max((entry.degree for entry in self.entries.values()), default=0)

    @property
    def variables(self) -> set[int]:
        return set().union(*(entry.variables for entry in self.entries.values()))

    @property
    def height(self) -> fmpq:
        return max((entry.height for entry in self.entries.values()), default=fmpq(0))

    def map(self, change: Callable[[Polynomial], Polynomial]) -> PolynomialMatrix:
        changed = {place: change(entry) for place, entry in self.entries.items()}
        return PolynomialMatrix(self.size, {place: entry for place, entry in changed.items() if entry})

    def entry(self, row: int, column: int) -> Polynomial:
        return self.entries.get((min(row, column), max(row, column)), ZERO)

    def rows(self) -> list[list[Polynomial]]:
        return [[self.entry(i, j) for j in range(self.size)] for i in range(self.size)]

    def form(self, y: Sequence[int]) -> Polynomial:
        """y'My, for these variables y."""
        terms = (p * Polynomial({(y[i], y[j]): fmpq(1 + (i != j))}) for (i, j), p in self.entries.items())
        return Polynomial.sum(terms)

    def principal(self, rows: Sequence[int]) -> PolynomialMatrix:
        """The submatrix with these rows and columns, which must be in increasing order."""
        new = {old: k for k, old in enumerate(rows)}
        return PolynomialMatrix(
            len(new), {(new[i], new[j]): p for (i, j), p in self.entries.items() if i in new and j in new}
        )

    def determinant(self) -> Polynomial:
        return self.minor(range(self.size), range(self.size))

    def minor(self, rows: Sequence[int], columns: Sequence[int]) -> Polynomial:
        """By Laplace's expansion, so for small matrices."""
        cofactors = (
            self.entry(rows[0], column) * self.minor(rows[1:], [*columns[:k], *columns[k + 1 :]]) * (-1) ** k
            for k, column in enumerate(columns)
            if self.entry(rows[0], column)
        )
        return Polynomial.sum(cofactors) if columns else ONE
