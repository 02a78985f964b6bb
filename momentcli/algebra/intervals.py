"""Exact interval arithmetic, and where a polynomial in one variable is nonnegative or largest."""

from collections.abc import Iterable, Mapping
from typing import Any

from flint import fmpq, fmpq_poly

from momentcli.algebra.polynomial import Monomial, Polynomial, midpoint, powers
from momentcli.algebra.sets import Range

Box = Mapping[int, Range]
EMPTY = Range(fmpq(1), fmpq(0))
NONNEGATIVE, NONPOSITIVE = Range(fmpq(0), None), Range(None, fmpq(0))


def point(value: fmpq) -> Range:
    return Range(value, value)


def add(a: Range, b: Range) -> Range:
    return Range(
        None if a.lower is None or b.lower is None else a.lower + b.lower,
        None if a.upper is None or b.upper is None else a.upper + b.upper,
    )


def negate(a: Range) -> Range:
    return Range(None if a.upper is None else -a.upper, None if a.lower is None else -a.lower)


def multiply(a: Range, b: Range) -> Range:
    if a.lower is not None and a.upper is not None and b.lower is not None and b.upper is not None:
        corners = a.lower * b.lower, a.lower * b.upper, a.upper * b.lower, a.upper * b.upper
        return Range(min(corners), max(corners))
    finite, infinite_signs = [], set()
    for x, x_side in ((a.lower, -1), (a.upper, 1)):
        for y, y_side in ((b.lower, -1), (b.upper, 1)):
            if x is not None and y is not None:
                finite.append(x * y)
            elif x == 0 or y == 0:
                finite.append(fmpq(0))
            else:
                infinite_signs.add((x_side if x is None else _sign(x)) * (y_side if y is None else _sign(y)))
    return Range(None if -1 in infinite_signs else min(finite), None if 1 in infinite_signs else max(finite))


def power(a: Range, exponent: int) -> Range:
    lower, upper = (None if end is None else end**exponent for end in (a.lower, a.upper))
    if exponent % 2 or (a.lower is not None and a.lower >= 0):
        return Range(lower, upper)
    if a.upper is not None and a.upper <= 0:
        return Range(upper, lower)
    return Range(fmpq(0), None if lower is None or upper is None else max(lower, upper))


def hull(ranges: Iterable[Range]) -> Range:
    present = [side for side in ranges if not side.is_empty]
    if not present:
        return EMPTY
    lowers = [side.lower for side in present if side.lower is not None]
    uppers = [side.upper for side in present if side.upper is not None]
    return Range(
        min(lowers) if len(lowers) == len(present) else None, max(uppers) if len(uppers) == len(present) else None
    )


def whole(side: Range) -> Range:
    return Range(
        None if side.lower is None else fmpq(side.lower.ceil()),
        None if side.upper is None else fmpq(side.upper.floor()),
    )


def on_grid(side: Range, unit: fmpq, spare: int = 0) -> Range:
    """A finite range, rounded outwards to multiples of `unit`, and then widened by `spare` more at each end."""
    lower, upper = side.ends()
    return Range(((lower / unit).floor() - spare) * unit, ((upper / unit).ceil() + spare) * unit)


def is_empty(box: Box) -> bool:
    return any(side.is_empty for side in box.values())


def term_range(monomial: Monomial, coefficient: fmpq, box: Box) -> Range:
    result = point(coefficient)
    for variable, exponent in powers(monomial):
        result = multiply(result, power(box[variable], exponent))
    return result


def univariate_parts(polynomial: Polynomial) -> dict[int, Any]:
    """For each variable, the terms in it alone, as an fmpq_poly."""
    parts: dict[int, Any] = {}
    for monomial, coefficient in polynomial.terms.items():
        if monomial and monomial[0] == monomial[-1]:
            parts.setdefault(monomial[0], fmpq_poly())[len(monomial)] = coefficient
    return parts


def polynomial_range(polynomial: Polynomial, box: Box) -> Range:
    """Contains every value on the box; sharp when no term mixes variables."""
    total = point(polynomial.coefficient())
    for variable, part in univariate_parts(polynomial).items():
        depth = supremum(-part, box[variable])
        total = add(total, Range(None if depth is None else -depth, supremum(part, box[variable])))
    for monomial, coefficient in polynomial.terms.items():
        if monomial and monomial[0] != monomial[-1]:
            total = add(total, term_range(monomial, coefficient, box))
    return total


def supremum(p: Any, side: Range) -> fmpq | None:
    """An upper bound on the fmpq_poly p over a range that is not empty; None if there is none."""
    if p.degree() <= 0:
        return p[0]
    if (side.upper is None and _sign_at_infinity(p, 1) > 0) or (side.lower is None and _sign_at_infinity(p, -1) > 0):
        return None
    values = [p(end) for end in (side.lower, side.upper) if end is not None]
    for critical in _roots_in(p.derivative(), side):
        value = point(fmpq(0))
        for coefficient in reversed(p.coeffs()):
            value = add(multiply(value, critical), point(coefficient))
        values.append(value.upper)
    return max(values)


def where_nonnegative(p: Any, side: Range) -> Range:
    """A range that holds the points of `side` at which the fmpq_poly p is nonnegative."""
    if side.is_empty or p.is_zero():
        return side
    keeps_lower = (_sign_at_infinity(p, -1) if side.lower is None else p(side.lower)) >= 0
    keeps_upper = (_sign_at_infinity(p, 1) if side.upper is None else p(side.upper)) >= 0
    if keeps_lower and keeps_upper:
        return side
    roots = hull(_roots_in(p, side))
    if roots.is_empty:
        return EMPTY
    return Range(side.lower if keeps_lower else roots.lower, side.upper if keeps_upper else roots.upper)


def _roots_in(p: Any, side: Range) -> list[Range]:
    """Enclosures of the real roots that may lie in `side`; a rational root is enclosed exactly."""
    enclosures = []
    for factor, _ in p.factor()[1] if p.degree() > 1 else [(p, 1)] * p.degree():
        if factor.degree() == 1:
            enclosures.append(point(-fmpq(factor[0]) / factor[1]))
        else:
            real = [root.real for root, _ in factor.complex_roots() if root.imag.contains(0)]
            enclosures += [Range(midpoint(root.lower()), midpoint(root.upper())) for root in real]
    return [root & side for root in enclosures if not (root & side).is_empty]


def _sign_at_infinity(p: Any, direction: int) -> int:
    return _sign(p[p.degree()]) * direction ** p.degree()


def _sign(value: fmpq) -> int:
    return 1 if value > 0 else -1
