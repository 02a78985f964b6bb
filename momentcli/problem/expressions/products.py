"""Products, quotients, powers and transposes, whose meaning depends on how they are written."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial, reduce
from typing import TYPE_CHECKING

from momentcli.algebra.polynomial import Polynomial
from momentcli.problem.diagnostics import Fault
from momentcli.problem.expressions import syntax
from momentcli.problem.expressions.determinants import inverse, square
from momentcli.problem.expressions.matrices import entrywise, identity, times
from momentcli.problem.expressions.syntax import Expression
from momentcli.problem.expressions.values import Matrix, Operand, Value, is_constant, simplest, size
from momentcli.problem.input_limits import DEGREE
from momentcli.problem.numbers import Number, whole

if TYPE_CHECKING:
    from momentcli.problem.expressions.scope import Scope


def product(scope: Scope, node: syntax.Product) -> Operand:
    """Matrices are taken from left to right, as in MATLAB."""
    arithmetic, dotted = scope.arithmetic, set(node.dotted) if node.dotted else ()
    factors = operands(scope, node.factors) if node.is_primed else list(map(scope.operand, node.factors))
    divisors: list[Expression] = []  # that each further factor comes from
    for divisor in node.divisors or ():
        reciprocals = _reciprocals(scope, divisor, divisor in dotted)
        factors += reciprocals
        divisors += [divisor] * len(reciprocals)
    if Matrix not in map(type, factors):
        return arithmetic.product(factors)  # type: ignore[arg-type]
    (_, result), *steps = sorted(zip(node.factors + divisors, factors, strict=True), key=lambda step: step[0].at)
    for place, factor in steps:
        try:
            if place in dotted:
                result = entrywise(arithmetic, lambda *pair: arithmetic.product(pair), result, factor)
            else:
                result = times(arithmetic, result, factor)
        except Fault as fault:
            raise fault.at(place.at) from None
    return result


def multiplied(scope: Scope, factors: Iterable[Operand]) -> Operand:
    """The scalars are taken as they come, so that a long product is refused early."""
    matrices: list[Operand] = []

    def scalars() -> Iterator[Value]:
        for factor in factors:
            if isinstance(factor, Matrix):
                matrices.append(factor)
            else:
                yield factor

    scalar = scope.arithmetic.product(scalars())
    return reduce(partial(times, scope.arithmetic), matrices if matrices and scalar == 1 else [*matrices, scalar])


def _reciprocals(scope: Scope, divisor: Expression, is_dotted: bool = False) -> list[Operand]:
    try:
        factors = _factors(scope, divisor)
        if type(factors[0]) is not Matrix:
            return list(map(scope.arithmetic.reciprocal, factors))  # type: ignore[arg-type]
        if not is_dotted:
            raise Fault(f"cannot divide by a {size(factors[0])} matrix; write `A*inv(B)`, or `./` for each entry")
        return [entrywise(scope.arithmetic, scope.arithmetic.reciprocal, factors[0])]
    except Fault as fault:
        raise fault.at(divisor.at) from None


def _factors(scope: Scope, node: Expression) -> list[Operand]:
    """A denominator's factors as written, so that 1/(x + 1)^2 is the square of the symbol for 1/(x + 1)."""
    if scope.arithmetic.keeps_ratios:
        return [scope.operand(node)]
    if type(node) is syntax.Sum and not node.added and len(node.subtracted) == 1:
        factors = [-1, *_factors(scope, node.subtracted[0])]
    elif type(node) is syntax.Product and not (node.dotted or node.is_primed):
        factors = [factor for part in node.factors for factor in _factors(scope, part)]
        factors += [factor for divisor in node.divisors or () for factor in _reciprocals(scope, divisor)]
    elif type(node) is syntax.Power and not node.is_dotted and not _is_named_t(node.exponent):
        exponent, base = simplest(scope.value(node.exponent)), _factors(scope, node.base)
        count = whole(exponent) if isinstance(exponent, Number) else None
        if not count or count < 0 or not any(isinstance(factor, Polynomial) for factor in base):
            return [_raised(scope, multiplied(scope, base), exponent)]
        DEGREE.check(count * sum(isinstance(factor, Polynomial) for factor in base))
        factors = base * count
    else:
        return [scope.operand(node)]
    return [multiplied(scope, factors)] if Matrix in map(type, factors) else factors


def _is_named_t(node: Expression) -> bool:
    return type(node) is syntax.Name and node.name == "T"


def power(scope: Scope, node: syntax.Power) -> Operand:
    arithmetic = scope.arithmetic
    if node.is_dotted:
        return entrywise(arithmetic, arithmetic.power, scope.operand(node.base), scope.operand(node.exponent))
    if type(node.exponent) is syntax.Literal and node.exponent.value >= 0:  # most are
        return _raised(scope, scope.operand(node.base), node.exponent.value)
    if _is_named_t(node.exponent):
        base = scope.operand(node.base)
        if not isinstance(base, Matrix):
            return arithmetic.power(base, scope.value(node.exponent))
        if "T" in scope.names or "T" in scope.pending:
            raise Fault("`T` is defined, so `A^T` is ambiguous; write `A'` for the transpose, or `A^(1*T)`")
        return base.transposed()
    exponent = simplest(scope.value(node.exponent))
    if not isinstance(exponent, Number) or exponent >= 0 or whole(exponent) is None:
        return _raised(scope, scope.operand(node.base), exponent)
    return multiplied(scope, [_raised(scope, factor, exponent) for factor in _factors(scope, node.base)])


def _raised(scope: Scope, base: Operand, exponent: Value) -> Operand:
    if not isinstance(base, Matrix):
        return scope.arithmetic.power(base, exponent)
    square(base, "`^`, unlike `.^`,")
    count = whole(exponent) if isinstance(exponent, Number) else None
    if count is None:
        raise Fault("a power of a matrix needs a whole exponent; for a power of each entry write `.^`")
    DEGREE.check(abs(count))
    factors = [inverse(scope.arithmetic, base) if count < 0 else base] * abs(count)
    return multiplied(scope, factors or [identity(scope.arithmetic, base.rows)])


def operands(scope: Scope, nodes: Sequence[Expression]) -> list[Operand]:
    """The factors of a product, or the blocks of a matrix. A prime that could mean a derivative is refused."""
    values = [scope.operand(node.of if isinstance(node, syntax.Transposed) else node) for node in nodes]
    plain = [value for node, value in zip(nodes, values, strict=True) if not isinstance(node, syntax.Transposed)]
    matrices = sum(isinstance(value, Matrix) for value in values)
    for k, (node, value) in enumerate(zip(nodes, values, strict=True)):
        if not isinstance(node, syntax.Transposed):
            continue
        if scope.has_time:  # x'*Q*x is plain even if x is a scalar, but neither m*x' nor B*u' is
            is_plain = matrices > 1 if isinstance(value, Matrix) else value in plain
        else:
            is_plain = matrices > 0 or value in plain or scope.is_list(node.of)
        if not (is_plain or is_constant(value)):
            advice = "write out the state's `dynamics`" if scope.has_time else "write `diff(e, x)`"
            message = f"a prime transposes, but this one could mean a derivative; for that {advice}"
            raise Fault(f"{message}, and for a transpose `transpose(x)`", node.at)
        if isinstance(value, Matrix):
            scope.arithmetic.tally.spend(len(value.entries))
            values[k] = value.transposed()
    return values
