"""Ranges of the symbols for functions, and of their arguments, in exact arithmetic."""

import math
from collections.abc import Mapping

from flint import fmpq

from momentcli.algebra.functions import HUGE, Definition, Function, used_symbols
from momentcli.algebra.intervals import EMPTY, Box, hull, is_empty, point, polynomial_range
from momentcli.algebra.polynomial import Polynomial, exact
from momentcli.algebra.propagation import constrained_range
from momentcli.algebra.sets import Constraints, Range, sides
from momentcli.problem.model import Problem

BLUR = fmpq(1, 2**46)  # relative; 128 times the rounding of one constant
EXACT_BITS = 40  # a shorter number does not come from a rounded constant
_RIGHT_ANGLE = exact(math.pi) / 2
_AT_RIGHT_ANGLES = {Function.SIN: (0, 1, 0, -1), Function.COS: (1, 0, -1, 0), Function.TAN: (0, None, 0, None)}


def declared_box(problem: Problem) -> dict[int, Range]:
    return {v: variable.range for v, variable in enumerate(problem.variables)}


def domains(definitions: Mapping[int, Definition]) -> Constraints:
    """The closure of the set on which every function is defined."""
    return Constraints(tuple(g for each in definitions.values() for g in sides(each.argument, each.domain)))


def blurred(side: Range, is_rounded: bool) -> Range:
    """Holds the range that the true constants would give, where the problem has their nearest doubles."""

    def moved(end: fmpq | None, sign: int) -> fmpq | None:
        return end if end is None or end.height_bits() < EXACT_BITS else end + sign * BLUR * abs(end)

    return Range(moved(side.lower, -1), moved(side.upper, 1)) if is_rounded else side


def with_symbols(
    definitions: Mapping[int, Definition], box: Box, constraints: Constraints, is_rounded: bool = False
) -> dict[int, Range]:
    """The box, with a range for each symbol. An empty one says that the function is defined nowhere in it."""
    extended = dict(box)
    for symbol, definition in definitions.items():
        is_empty = any(extended[v].is_empty for v in definition.argument.variables)
        side = EMPTY if is_empty else constrained_range(definition.argument, constraints, extended)
        side = _true_range(definition, side) if is_rounded else definition.range(side)
        extended[symbol] = side & box.get(symbol, side)
    return extended


def range_on(p: Polynomial, definitions: Mapping[int, Definition], box: Box) -> Range:
    """Of an expression with symbols. Nothing is claimed of one that is defined nowhere in the box."""
    extended = with_symbols(used_symbols(definitions, [p]), box, Constraints())
    return Range() if is_empty(extended) else polynomial_range(p, extended)


def _true_range(f: Definition, side: Range) -> Range:
    """An end that was written as a multiple of pi/2 is just that: tan on [0, pi/2] has a pole, and keeps its sign."""
    wide, limits = blurred(side, True), []
    for sign, end in ((-1, side.lower), (1, side.upper)) if f.function in _AT_RIGHT_ANGLES else ():
        if end and (turns := end / _RIGHT_ANGLE).q == 1 and abs(turns) < 10**6 and not side.is_empty:
            value = _AT_RIGHT_ANGLES[f.function][int(turns.p) % 4]
            limits.append(_beyond(fmpq(sign * HUGE), sign) if value is None else point(fmpq(value)))
            wide &= _beyond(end - sign * BLUR * abs(end), -sign)
    return hull([f.range(wide), *limits])


def _beyond(end: fmpq, sign: int) -> Range:
    return Range(end, None) if sign > 0 else Range(None, end)
