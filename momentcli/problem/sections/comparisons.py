"""A chain of comparisons, between scalars or matrices, as conditions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

from momentcli.algebra.polynomial import ZERO, PolynomialMatrix
from momentcli.problem.context import Context, checked_form
from momentcli.problem.diagnostics import Fault, quote
from momentcli.problem.expressions import syntax
from momentcli.problem.expressions.matrices import added, common_shape, entry_of
from momentcli.problem.expressions.tokens import offset_of
from momentcli.problem.expressions.values import Form, Matrix, Operand, Value, as_matrix, is_constant, simplest, size
from momentcli.problem.markup.nodes import Node, Text
from momentcli.problem.model import Relation
from momentcli.problem.sections.strict import closed_equivalent

_SYMPY = {"Eq": "==", "Le": "<=", "Lt": "<=", "Ge": ">=", "Gt": ">="}


@dataclass(frozen=True)
class Condition:
    """form (relation) 0"""

    form: Form
    relation: Relation


def conditions(context: Context, node: Text, statement: syntax.Statement) -> Iterator[Condition | PolynomialMatrix]:
    chain = statement.parts[0]
    while isinstance(chain, syntax.Indicator):
        chain = chain.condition
    if isinstance(chain, syntax.Call) and chain.name in _SYMPY:
        raise Fault(f"`{chain.name}(a, b)` is not read in text; write `a {_SYMPY[chain.name]} b`")
    if not isinstance(chain, syntax.Comparison):
        raise Fault(f"{quote(node.text)} is not a constraint, as it has no `>=`, `<=` or `==`")
    _check_chain(chain)
    scope = context.scope
    steps = 0
    cautions: dict[int, str] = {}  # by operator, since placing a warning is too slow for every step of a loop
    for _ in scope.bindings(statement.loops):
        steps += 1
        if steps == 1 and len(chain.operators) > 1 and node.last_line > node.line:
            _check_not_folded(context, node, chain)
        pairs = pairwise(map(scope.operand, chain.sides))
        for operator, at, (left, right) in zip(chain.operators, chain.operators_at, pairs, strict=True):
            larger, smaller = (right, left) if operator[0] == "<" else (left, right)
            if not isinstance(larger, Matrix) and not isinstance(smaller, Matrix):
                yield from _between_scalars(context, operator, larger, smaller, cautions, at)
                continue
            try:
                yield from _between_matrices(context, operator, left, right, cautions, at)
            except Fault as fault:
                raise fault.at(at) from None
    for at, caution in cautions.items():
        context.warn(node, caution, at)
    if not steps:
        context.warn(node, "this range is empty, so the constraint is never imposed", statement.loops[0].at)


def _between_scalars(
    context: Context, operator: str, larger: Value, smaller: Value, cautions: dict[int, str], at: int
) -> list[Condition]:
    found = condition(context, larger, smaller, Relation.ZERO if operator == "==" else Relation.NONNEGATIVE)
    if operator in ("<", ">"):
        if closed := closed_equivalent(context, found.form, (larger, smaller)):
            return [Condition(Form(part), Relation.NONNEGATIVE) for part in closed]
        cautions[at] = f"the strict `{operator}` is read as `{operator}=`"
    return [found]


def condition(context: Context, larger: Value, smaller: Value, relation: Relation) -> Condition:
    """One `abs` or `norm` that is bounded above stays as it is, since that needs no symbol."""
    arithmetic = context.scope.arithmetic
    form = checked_form(arithmetic.difference(larger, smaller))
    match list(form.weights.values()):
        case []:
            return Condition(form, relation)
        case [weight] if relation is Relation.NONNEGATIVE and weight.coefficient() < 0:
            return Condition(form, relation)
    return Condition(checked_form(arithmetic.without_norms(form)), relation)


def _between_matrices(
    context: Context, operator: str, left: Operand, right: Operand, cautions: dict[int, str], at: int
) -> Iterator[Condition | PolynomialMatrix]:
    rows, columns = common_shape((left, right))
    larger, smaller = (right, left) if operator[0] == "<" else (left, right)
    if operator in ("<<", ">>"):
        yield symmetric(context, as_matrix(added(context.scope.arithmetic, [larger], [smaller])))
        return
    context.scope.steps.spend(rows * columns)
    meant = f"for a matrix inequality write `{operator[0] * 2}`"
    if rows == columns and operator in ("<", ">"):
        raise Fault(f"`{operator}` is ambiguous between matrices; {meant}, and `{operator}=` to compare each entry")
    is_symmetric = rows == columns and all(_is_symmetric(side) for side in (left, right) if isinstance(side, Matrix))
    if is_symmetric and operator != "==":
        cautions[at] = f"`{operator}` compares these symmetric matrices entry by entry; {meant}"
    for place in product(range(rows), range(columns)):
        if place[0] <= place[1] or not is_symmetric:
            sides = entry_of(larger, place), entry_of(smaller, place)
            yield from _between_scalars(context, operator, *sides, cautions, at)


def _is_symmetric(matrix: Matrix) -> bool:
    entries = matrix.entries
    return all(simplest(entry) == simplest(entries.get((j, i), 0)) for (i, j), entry in entries.items())


def symmetric(context: Context, matrix: Matrix) -> PolynomialMatrix:
    if matrix.rows != matrix.columns:
        raise Fault(f"a matrix inequality needs a square matrix, but this is {size(matrix)}; `>=` compares each entry")
    entries = {at: context.scope.arithmetic.polynomial(matrix.entries[at]) for at in sorted(matrix.entries)}
    for (i, j), entry in entries.items():
        if entry != entries.get((j, i), ZERO):
            advice = "declare the unknown `symmetric`, mend a transpose, or take `(M + M')/2`"
            places = f"row {i + 1}, column {j + 1} differs from row {j + 1}, column {i + 1}"
            raise Fault(f"a matrix inequality must be symmetric, but {places}; {advice}")
    return PolynomialMatrix(matrix.rows, {(i, j): entry for (i, j), entry in entries.items() if i <= j})


def _check_chain(chain: syntax.Comparison) -> None:
    for operator, at in zip(chain.operators, chain.operators_at, strict=True):
        if operator == "!=":
            raise Fault("`!=` does not define a closed set; write `(a - b)^2 >= margin` with a positive margin", at)
    if {"<", ">"} <= {operator[0] for operator in chain.operators}:
        raise Fault("a chain must run one way, as in `lo <= e <= hi`; write two constraints", chain.operators_at[1])


def _check_not_folded(context: Context, node: Text, chain: syntax.Comparison) -> None:
    """YAML folds the lines `-x >= 1` and `-y >= 0` into the valid chain `-x >= 1 -y >= 0`."""
    first, last = (node.locate(offset_of(node.text, chain.operators_at[i]))[0] for i in (0, -1))
    has_fixed_ends = all(is_constant(context.scope.operand(chain.sides[i])) for i in (0, -1))
    for line in range(first + 1, last + 1):
        if sign := re.match(r"\s*([-−–+])", node.source.lines[line]):
            place = Node(node.source, line, sign.start(1))
            message = (
                "YAML joins this line to the one above, making one chain; start each constraint with `- ` "
                "at the same indentation, or, if a chain is meant, end the line above with the sign"
            )
            if not has_fixed_ends:
                raise place.error(message)
            if sign[1] != "+":
                context.warn(place, message)
