"""The section `noise`: the diffusion matrix σ of the Itô equation dx = f dt + σ dW."""

from collections.abc import Iterator

from momentcli.algebra.polynomial import ZERO, Polynomial
from momentcli.problem.diagnostics import Fault, quote
from momentcli.problem.expressions.parser import Parser
from momentcli.problem.expressions.values import Matrix, Operand, Value, as_matrix, size
from momentcli.problem.markup.nodes import Items, Node, Pairs, as_flat_list, as_literal, as_pairs
from momentcli.problem.sections.assignments import steps_of
from momentcli.problem.sections.declarations import covered
from momentcli.problem.sections.states import Check, States

Row = tuple[Polynomial, ...]
MOST_MOTIONS = 200  # columns of σ, since σσᵀ is formed exactly
_ENTRIES = "entries such as `{x: 0.1}` or `{x: [1, 0], y: [0.5, 1]}`"
_OWN = "this gives each state a Brownian motion of its own; for one that they share, write rows: `[[a], [b]]`"


def read_noise(states: States, section: Node | None, check: Check) -> tuple[Row, ...]:
    """The rows' columns come first, and then one for each state with a motion of its own. Empty if σ is zero."""
    if section is None:
        return ()
    context = states.context
    given: dict[int, Row | Polynomial] = {}

    def add(variables: list[int], value: Operand, node: Node) -> None:
        with context.within(node):
            for variable, entry in zip(variables, _entries(states, len(variables), value, node), strict=True):
                row = tuple(map(context.polynomial, entry if isinstance(entry, list) else [entry]))
                for p in row:
                    check(p)
                given[states.new(variable, given)] = row if isinstance(entry, list) else row[0]
            if len({len(row) for row in given.values() if isinstance(row, tuple)}) > 1:
                raise Fault("the rows of `noise` differ in length; give each an entry for every Brownian motion")

    with context.checking(section):
        if not any(isinstance(item, Pairs) for item in as_flat_list(section)):
            add(list(states.numbers), context.operand(section), section)
        else:
            for key, node in as_pairs(section, _ENTRIES):
                with context.checking(key):
                    statement = Parser(key.text).names()
                    for read in steps_of(context, node):
                        with context.within(key):
                            for variables in covered(context, statement):
                                add(variables, read(), node)
        shared = max((len(row) for row in given.values() if isinstance(row, tuple)), default=0)
        own = [state for state, entry in given.items() if isinstance(entry, Polynomial) and entry]
        if shared + len(own) > MOST_MOTIONS:
            raise Fault(f"`noise` may have at most {MOST_MOTIONS} Brownian motions; merge some")
        matrix = tuple(_row(given.get(state, ZERO), state, shared, own) for state in states.numbers)
        return matrix if any(map(any, matrix)) else ()
    return ()


def _entries(states: States, count: int, value: Operand, node: Node) -> Iterator[list[Value] | Value]:
    """For each of `count` states: its row, or its one expression."""
    literal, matrix = as_literal(node), as_matrix(value)
    is_list = isinstance(literal, Items)
    if not isinstance(value, Matrix) and not is_list:
        return iter([value] * count)
    if count == 1 and matrix.is_vector:
        return iter([list(matrix)])
    if matrix.rows != count:
        name = quote(f"{count}×m")
        raise Fault(f"this is {size(value)}, but {count} states need a matrix of size {name}, with a row for each")
    if matrix.columns == 1 and not (isinstance(literal, Items) and isinstance(literal.items[0], Items)):
        if len(matrix.entries) > 1:
            states.context.warn(node, _OWN)
        return iter(matrix)
    entries = list(matrix)
    return (entries[i * matrix.columns : (i + 1) * matrix.columns] for i in range(count))


def _row(entry: Row | Polynomial, state: int, shared: int, own: list[int]) -> Row:
    if isinstance(entry, tuple):
        return (*entry, *[ZERO] * (shared - len(entry) + len(own)))
    return (*[ZERO] * shared, *(entry if other == state else ZERO for other in own))
