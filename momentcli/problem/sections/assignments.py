"""Entries that give values to variables, as under `dynamics`, `initial` and `start`. A family takes a vector."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

from momentcli.algebra.intervals import point
from momentcli.algebra.sets import Range
from momentcli.problem.context import Context, checked_number
from momentcli.problem.diagnostics import Fault, quote, shorten
from momentcli.problem.expressions.matrices import from_blocks
from momentcli.problem.expressions.parser import Parser
from momentcli.problem.expressions.values import Matrix, Operand, Value, as_matrix, simplest, size, variable_of
from momentcli.problem.markup.nodes import Items, Node, Text, as_literal, as_text
from momentcli.problem.sections.declarations import covered
from momentcli.problem.sections.domains import read_range

_One = TypeVar("_One")


def steps_of(context: Context, node: Node) -> Iterator[Callable[[], Operand]]:
    """For each step of the loops that follow a value, the means to evaluate it once the key's indices are bound too."""
    node = as_literal(node)
    if not isinstance(node, Text):
        yield partial(context.operand, node)
        return

    def read() -> Operand:
        with context.within(node):
            return context.scope.operand(statement.parts[0])

    with context.within(node):
        statement = context.formula(as_text(node, "an expression"))
        for _ in context.scope.bindings(statement.loops):
            yield read


def _assigned(context: Context, key: Text, read: Callable[[int], _One | Matrix]) -> Iterator[tuple[int, _One | Value]]:
    """Each variable that a key covers, with its entry of the matrix that `read` gives, or else with all that it gives.

    `read` is called at each step of the key's loops, with the number of variables.
    """
    scope, statement = context.scope, Parser(key.text).names()
    for variables in covered(context, statement):
        inner_products, given = scope.arithmetic.inner_products, read(len(variables))
        if len(variables) > 1 and scope.arithmetic.inner_products > inner_products and isinstance(given, Value):
            given = as_matrix(given)  # `x: K*x` with a row K is a wrong shape, not one value for all
        if isinstance(given, Matrix):
            target = from_blocks(scope.arithmetic, [[scope.operand(part)] for part in statement.parts])
            yield from paired(quote(key.text), target, given)
        else:
            yield from ((variable, given) for variable in variables)


def paired(name: str, target: Operand, given: Operand) -> Iterator[tuple[int, Value]]:
    variables, values = as_matrix(target), as_matrix(given)
    if variables.shape != values.shape:
        is_row = variables.shape == values.shape[::-1]
        advice = "transpose it with `'`, or write a column as `[a; b]`" if is_row else "give one value for each entry"
        raise Fault(f"{name} is {size(target)}, but its value is {size(given)}; {advice}")
    found: dict[int, Value] = {}
    for variable, value in zip(map(variable_of, variables), map(simplest, values), strict=True):
        if found.setdefault(variable, value) != value:
            raise Fault(f"{name} names a variable twice, as a symmetric matrix does, so its value must agree there")
    return iter(found.items())


def assigned_operands(context: Context, key: Text, node: Node) -> Iterator[tuple[int, Value]]:
    """A loop may follow the key or the value."""
    Parser(key.text).names()  # a slip in the key, as in {x:1}, explains a missing value
    for read in steps_of(context, node):
        with context.within(key):
            yield from _assigned(context, key, lambda _: read())  # noqa: B023


def assigned_ranges(context: Context, key: Text, node: Node, warns: bool = True) -> Iterator[tuple[int, Range]]:
    """A number or `[lo, hi]` for all the variables of a key, or a vector of numbers."""

    def read(count: int) -> Range | Operand:
        items = node.items if isinstance(node, Items) and as_literal(node) is node else None
        ends = [item.text for item in items or () if isinstance(item, Text)]
        if items is None or (count > 1 and len(ends) != 2):
            return context.operand(node)
        point = f'for the point write "[{shorten("; ".join(ends))}]"'
        found = read_range(context, node, f", or {point}" if count == 2 else "")
        if warns and count == 2 and found.is_finite and not found.is_point:
            context.warn(node, f"this is read as a range for each of the two members of {quote(key.text)}; {point}")
        return found

    for variable, given in _assigned(context, key, read):
        with context.within(node):
            ends = given if isinstance(given, Range) else point(checked_number(given))
        yield variable, ends
