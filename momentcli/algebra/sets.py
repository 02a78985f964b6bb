"""Basic semialgebraic sets."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from flint import fmpq

from momentcli.algebra.polynomial import Polynomial, PolynomialMatrix


@dataclass(frozen=True)
class Range:
    """A closed interval with exact ends; None is an infinite end."""

    lower: fmpq | None = None
    upper: fmpq | None = None

    @property
    def is_finite(self) -> bool:
        return self.lower is not None and self.upper is not None

    @property
    def is_point(self) -> bool:
        return self.is_finite and self.lower == self.upper

    @property
    def is_empty(self) -> bool:
        return self.lower is not None and self.upper is not None and self.lower > self.upper

    def contains(self, value: fmpq | int) -> bool:
        return (self.lower is None or self.lower <= value) and (self.upper is None or value <= self.upper)

    def ends(self) -> tuple[fmpq, fmpq]:
        """Both ends of a finite range."""
        assert self.lower is not None and self.upper is not None
        return self.lower, self.upper

    @property
    def middle(self) -> fmpq:
        """Of a finite range."""
        lower, upper = self.ends()
        return (lower + upper) / 2

    @property
    def width(self) -> fmpq:
        """Of a finite range."""
        lower, upper = self.ends()
        return upper - lower

    def in_frame(self, centre: fmpq, radius: fmpq) -> Range:
        """The range of z, where centre + radius * z has this one."""
        return Range(*(None if end is None else (end - centre) / radius for end in (self.lower, self.upper)))

    def __and__(self, other: Range) -> Range:
        lowers = [end for end in (self.lower, other.lower) if end is not None]
        uppers = [end for end in (self.upper, other.upper) if end is not None]
        return Range(max(lowers, default=None), min(uppers, default=None))


def sides(expression: Polynomial, side: Range) -> tuple[Polynomial, ...]:
    """The inequalities that keep an expression in a range."""
    lower = () if side.lower is None else (expression - side.lower,)
    return lower + (() if side.upper is None else (side.upper - expression,))


@dataclass(frozen=True)
class Constraints:
    """The set where each inequality is >= 0, each equality is 0 and each matrix is positive semidefinite."""

    inequalities: tuple[Polynomial, ...] = ()
    equalities: tuple[Polynomial, ...] = ()
    matrices: tuple[PolynomialMatrix, ...] = ()

    @staticmethod
    def of_box(box: Mapping[int, Range]) -> Constraints:
        return Constraints(tuple(g for v, side in box.items() for g in sides(Polynomial.variable(v), side)))

    def __and__(self, other: Constraints) -> Constraints:
        return Constraints(
            self.inequalities + other.inequalities, self.equalities + other.equalities, self.matrices + other.matrices
        )

    def __bool__(self) -> bool:
        return bool(self.inequalities or self.equalities or self.matrices)

    def polynomials(self) -> Iterator[Polynomial]:
        yield from self.inequalities
        yield from self.equalities
        for matrix in self.matrices:
            yield from matrix.entries.values()

    @cached_property
    def degree(self) -> int:
        return max((p.degree for p in self.polynomials()), default=0)

    @property
    def variables(self) -> set[int]:
        return set().union(*(p.variables for p in self.polynomials()))

    def map(self, change: Callable[[Polynomial], Polynomial]) -> Constraints:
        return Constraints(
            tuple(map(change, self.inequalities)),
            tuple(map(change, self.equalities)),
            tuple(matrix.map(change) for matrix in self.matrices),
        )

    def without_trivial(self) -> Constraints:
        """Without repeats, and constants that hold."""
        return Constraints(
            tuple(dict.fromkeys(g for g in self.inequalities if not (g.is_constant and g.coefficient() >= 0))),
            tuple(dict.fromkeys(h for h in self.equalities if h)),
            self.matrices,  # a proof names them by their places
        )

    def up_to_degree(self, degree: int) -> Constraints:
        return Constraints(
            tuple(g for g in self.inequalities if g.degree <= degree),
            tuple(h for h in self.equalities if h.degree <= degree),
            tuple(matrix for matrix in self.matrices if matrix.degree <= degree),
        )

    def within(self, variables: set[int]) -> Constraints:
        """The constraints that use no variable but these."""
        return Constraints(
            tuple(g for g in self.inequalities if g.variables <= variables),
            tuple(h for h in self.equalities if h.variables <= variables),
            tuple(matrix for matrix in self.matrices if matrix.variables <= variables),
        )
