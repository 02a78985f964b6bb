"""The bounds on each variable that constraints imply, by interval propagation in exact arithmetic."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from flint import fmpq, fmpq_poly

from momentcli.algebra import intervals
from momentcli.algebra.intervals import EMPTY, NONNEGATIVE, NONPOSITIVE, Box, whole
from momentcli.algebra.polynomial import Monomial, Polynomial
from momentcli.algebra.sets import Constraints, Range

ROUNDS = 12
WORK = 60_000  # terms visited, after which no new round starts
LONGEST_NUMBER = 96  # bits; a longer bound is rounded outwards
PROGRESS = fmpq(19, 20)  # another round follows if a range shrank below this share


def implied_box(constraints: Constraints, box: Box, integers: Collection[int] = ()) -> dict[int, Range]:
    """A box inside `box` with all its points that meet the constraints. An empty range means that there are none."""
    current = dict(box)
    rules = list(scalar_inequalities(constraints))
    for _ in range(min(ROUNDS, 1 + WORK // (1 + sum(len(g.terms) for g in rules)))):
        progressed = False
        for g in rules:
            if any(current[variable].is_empty for variable in g.variables):
                return current
            for variable, found in _consequences(g, current):
                narrowed = current[variable] & _shortened(found)
                if variable in integers:
                    narrowed = whole(narrowed)
                progressed |= is_much_narrower(narrowed, current[variable])
                current[variable] = narrowed
                if narrowed.is_empty:
                    return current
        if not progressed:
            break
    return current


def constrained_range(p: Polynomial, constraints: Constraints, box: Box) -> Range:
    """By the box, and by each inequality that is a multiple of p plus a constant."""
    side, leading = intervals.polynomial_range(p, box), max(p.terms, key=len, default=())
    for g in (g for g in constraints.inequalities if leading and leading in g.terms):
        ratio = p.terms[leading] / g.terms[leading]
        if len(g.terms) <= len(p.terms) + 1 and (rest := p - g * ratio).is_constant:
            side &= Range(rest.coefficient(), None) if ratio > 0 else Range(None, rest.coefficient())
    return side


def scalar_inequalities(constraints: Constraints) -> Iterator[Polynomial]:
    """Polynomials that are nonnegative on the set; for a matrix, its small principal minors."""
    yield from constraints.inequalities
    for h in constraints.equalities:
        yield from (h, -h)
    for matrix in constraints.matrices:
        for (i, j), entry in matrix.entries.items():
            if i == j:
                yield entry
            elif matrix.size <= 12 and len(entry.terms) <= 12:
                yield matrix.entry(i, i) * matrix.entry(j, j) - entry * entry


def is_much_narrower(new: Range, old: Range) -> bool:
    if new.is_finite and old.is_finite:
        return new.width < PROGRESS * old.width
    return (new.lower is None, new.upper is None) != (old.lower is None, old.upper is None)


def shortened(end: fmpq, direction: int) -> fmpq:
    """A long number is rounded to 40 bits: down for -1, and up for 1."""
    if end.p.bit_length() + end.q.bit_length() <= LONGEST_NUMBER:
        return end
    unit = direction * fmpq(2) ** (end.p.bit_length() - end.q.bit_length() - 40)
    return (end / unit).ceil() * unit


def others_at_most(g: Polynomial, box: Box) -> dict[Monomial, fmpq]:
    """For each term, and always for the constant: the most that the other terms add up to, where that is finite."""
    tops = {m: intervals.term_range(m, c, box).upper for m, c in g.terms.items()} | {(): g.coefficient()}
    total = sum((top for top in tops.values() if top is not None), fmpq(0))
    open_ended = {m for m, top in tops.items() if top is None}
    return {m: total - (top or 0) for m, top in tops.items() if open_ended <= {m}}


def _consequences(g: Polynomial, box: Box) -> Iterator[tuple[int, Range]]:
    """What g >= 0 says of each variable, with g read as a polynomial in it that has interval coefficients."""
    box = {variable: box[variable] for variable in g.variables}
    alone = intervals.univariate_parts(g)
    tops: dict[Monomial, fmpq | None] = {(v,): intervals.supremum(part, box[v]) for v, part in alone.items()}
    # A variable can be bounded only if it is in every part that has no top.
    bounded = set(box).intersection(*(part for part, top in tops.items() if top is None))
    for mixed in (m for m in g.terms if m and m[0] != m[-1]):
        if not bounded:
            return
        tops[mixed] = intervals.term_range(mixed, g.terms[mixed], box).upper
        if tops[mixed] is None:
            bounded &= set(mixed)
    total = sum((top for top in tops.values() if top is not None), g.coefficient())
    parts_with: dict[int, list[Monomial]] = defaultdict(list)
    for part in tops:
        for variable in set(part):
            parts_with[variable].append(part)

    for variable, parts in parts_with.items():
        if variable not in bounded:
            continue
        rest = total - sum(tops[part] or 0 for part in parts)
        coefficients: dict[int, Range] = defaultdict(lambda: intervals.point(fmpq(0)))
        coefficients |= {
            k: intervals.point(c) for k, c in enumerate((alone.get(variable, fmpq_poly()) + rest).coeffs())
        }
        for mixed in (part for part in parts if len(part) > 1):
            others = intervals.term_range(tuple(v for v in mixed if v != variable), g.terms[mixed], box)
            coefficients[mixed.count(variable)] = intervals.add(coefficients[mixed.count(variable)], others)
        above = _half(coefficients, box[variable] & NONNEGATIVE, 1)
        yield variable, intervals.hull([above, _half(coefficients, box[variable] & NONPOSITIVE, -1)])


def _half(coefficients: dict[int, Range], side: Range, sign: int) -> Range:
    """Where the largest polynomial with these coefficients is nonnegative, on one side of zero."""
    if side.is_empty:
        return EMPTY
    largest = fmpq_poly()
    for exponent, coefficient in coefficients.items():
        end = coefficient.upper if sign**exponent > 0 else coefficient.lower
        if end is None:
            return side
        largest[exponent] = end
    return intervals.where_nonnegative(largest, side)


def _shortened(side: Range) -> Range:
    lower, upper = side.lower, side.upper
    return side if side.is_empty else Range(lower and shortened(lower, -1), upper and shortened(upper, 1))
