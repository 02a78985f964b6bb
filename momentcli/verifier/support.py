"""What is known of the points of one measure's support, and the check that a polynomial is nonnegative there."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import copy
from functools import reduce
from typing import TypeVar

from flint import fmpq

from momentcli.algebra.intervals import Box, add, hull, point, term_range, whole
from momentcli.algebra.polynomial import ONE, Monomial, Polynomial
from momentcli.algebra.sets import Range
from momentcli.measure.facts import Fact, FactType
from momentcli.measure.lp import Measure
from momentcli.verifier.certificate import Elimination, Interval, Lemma, Positivity, Rejected, Squares, require
from momentcli.verifier.limits import DEGREE, PastLimit, product, substituted
from momentcli.verifier.semidefinite import is_semidefinite

T = TypeVar("T")


def enclosure(p: Polynomial, box: Box) -> Range:
    """Term by term."""
    return reduce(add, (term_range(monomial, c, box) for monomial, c in p.terms.items()), point(fmpq(0)))


class Support:
    def __init__(self, measure: Measure, below_cutoff: Polynomial | None = None) -> None:
        self.measure, self.below_cutoff = measure, below_cutoff
        self.box = dict(measure.box)
        self.images: dict[int, Polynomial] = {}  # of the eliminated variables, in the others
        self.lemmas: list[Polynomial] = []
        self.is_empty = any(side.is_empty for side in self.box.values())

    def eliminate(self, step: Elimination) -> None:
        """c x + rest = 0 gives x = -rest / c."""
        h = substituted(self.vanishing(Fact(FactType.EQUALITY, step.equality)), self.images)
        slope = h.coefficient((step.variable,))
        rest = h - Polynomial.variable(step.variable) * slope
        require(slope and step.variable not in rest.variables, "an equality does not give the variable it eliminates")
        solved = {step.variable: -rest / slope}
        self.images = {variable: substituted(image, solved) for variable, image in self.images.items()} | solved

    def learn(self, lemma: Lemma) -> None:
        p = lemma.nonnegative
        self.check(p, lemma.proof)
        self.lemmas.append(p)
        self.is_empty |= p.is_constant and p.coefficient() < 0
        if p.degree == 1 and len(p.variables) == 1 and (variable := min(p.variables)) in self.box:
            end = -p.coefficient() / p.coefficient((variable,))
            self.narrow(variable, Range(end, None) if p.coefficient((variable,)) > 0 else Range(None, end))

    def narrow(self, variable: int, side: Range) -> None:
        side &= self.box[variable]
        if variable in self.measure.spins:
            side = hull(point(fmpq(value)) & side for value in (-1, 1))
        self.box[variable] = whole(side) if variable in self.measure.integers else side
        self.is_empty |= self.box[variable].is_empty

    def part(self, variable: int, side: Range) -> Support:
        """The points of this support whose variable lies in a range."""
        require(variable in self.box, "it splits a variable that its measure lacks")
        part = copy(self)
        part.box, part.lemmas = dict(self.box), list(self.lemmas)
        part.narrow(variable, side)
        return part

    def check(self, p: Polynomial, proof: Positivity) -> None:
        """p = squares + multiples + remainder, and each part is nonnegative on the support."""
        if self.is_empty:
            return
        require(all(is_semidefinite(each.gram) for each in proof.squares), "a Gram matrix is not positive semidefinite")
        least = self.least(self.remainder(p, proof), proof.frame)
        require(least is not None and least >= 0, "the identity leaves a remainder that may be negative")

    def remainder(self, p: Polynomial, proof: Positivity) -> Polynomial:
        require(all(side.radius > 0 for side in proof.frame.values()), "a frame's radius is not positive")
        parts = [product(self.framed(self.vanishing(m.of), proof.frame), m.times) for m in proof.multiples]
        facts = {fact for squares in proof.squares for fact in squares.factors}
        factors = {fact: self.framed(self.nonnegative(fact), proof.frame) for fact in facts}
        for squares in proof.squares:
            form = self._quadratic_form(squares, proof.frame)
            parts.append(reduce(product, (factors[fact] for fact in squares.factors), form))
        return self.framed(p, proof.frame) - Polynomial.sum(parts)

    def framed(self, p: Polynomial, frame: Mapping[int, Interval]) -> Polynomial:
        """In the coordinates z of a proof, without the variables that are eliminated or fixed."""
        p = substituted(p, self.images)
        moved = {v: Polynomial({(): frame[v].centre, (v,): frame[v].radius}) for v in p.variables if v in frame}
        fixed = {v: Polynomial.constant(self.side(v).ends()[0]) for v in p.variables if self.side(v).is_point}
        return substituted(p, moved | fixed)

    def least(self, remainder: Polynomial, frame: Mapping[int, Interval]) -> fmpq | None:
        return enclosure(remainder, {v: self.side(v, frame.get(v)) for v in remainder.variables}).lower

    def side(self, variable: int, frame: Interval | None = None) -> Range:
        """The range of x, or of z."""
        side = self.box.get(variable, Range())
        return side if frame is None else side.in_frame(frame.centre, frame.radius)

    def nonnegative(self, fact: Fact) -> Polynomial:
        x, side = Polynomial.variable(fact.index), self.side(fact.index)
        if fact.type is FactType.INEQUALITY:
            return _item(self.measure.support.inequalities, fact.index)
        if fact.type is FactType.LEMMA:
            return _item(self.lemmas, fact.index)
        if fact.type is FactType.LOWER and side.lower is not None:
            return x - side.lower
        if fact.type is FactType.UPPER and side.upper is not None:
            return side.upper - x
        if fact.type is FactType.GAP and fact.index in self.measure.integers:
            return (x - fact.start) * (x - fact.start - 1)
        if fact.type is FactType.CUTOFF and self.below_cutoff is not None:
            return self.below_cutoff
        raise Rejected(f"the factor {fact.type} {fact.index} is not known to be nonnegative")

    def vanishing(self, fact: Fact) -> Polynomial:
        x, side = Polynomial.variable(fact.index), self.side(fact.index)
        if fact.type is FactType.EQUALITY:
            return _item(self.measure.support.equalities, fact.index)
        if fact.type is FactType.VALUES and fact.index in self.measure.spins:
            return x * x - 1
        if fact.type is FactType.VALUES and fact.index in self.measure.integers and side.is_finite:
            lower, upper = (int(end.p) for end in whole(side).ends())
            if upper - lower >= DEGREE:
                raise PastLimit(DEGREE, "on the degree")
            return reduce(product, (x - value for value in range(lower, upper + 1)), ONE)
        raise Rejected(f"the multiple of {fact.type} {fact.index} is not known to be zero")

    def _quadratic_form(self, squares: Squares, frame: Mapping[int, Interval]) -> Polynomial:
        """Σ Q[a, b] basis[a] basis[b] G[rows[a], rows[b]], in which an entry below Q's diagonal counts twice."""
        rows = squares.rows or (0,) * len(squares.basis)
        sums: dict[tuple[int, int], dict[Monomial, fmpq]] = defaultdict(lambda: defaultdict(fmpq))
        for a, entries in enumerate(squares.gram):
            for b, entry in enumerate(entries):
                monomial = tuple(sorted(squares.basis[a] + squares.basis[b]))
                sums[rows[a], rows[b]][monomial] += entry if a == b else 2 * entry
        if squares.matrix is None:
            return Polynomial(sums[0, 0])
        matrix = _item(self.measure.support.matrices, squares.matrix)
        require(max(rows, default=0) < matrix.size, "a matrix has no such row")
        entries_used = ((matrix.entry(*place), terms) for place, terms in sums.items())
        return Polynomial.sum(product(self.framed(g, frame), Polynomial(terms)) for g, terms in entries_used if g)


def _item(items: Sequence[T], index: int) -> T:
    require(0 <= index < len(items), f"there is no constraint or lemma number {index}")
    return items[index]
