"""The sections that define names: `parameters`, and the variables."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice, product

from flint import fmpq

from momentcli.algebra.polynomial import Polynomial
from momentcli.problem.context import Context, Stop, checked_number
from momentcli.problem.diagnostics import Fault, FileText, did_you_mean, listing, quote
from momentcli.problem.expressions import syntax
from momentcli.problem.expressions.arithmetic import UNIT
from momentcli.problem.expressions.parser import Parser
from momentcli.problem.expressions.tokens import plain_name
from momentcli.problem.expressions.values import Index, Matrix, Table, Value, member_name, variable_of
from momentcli.problem.input_limits import VARIABLES
from momentcli.problem.markup.from_yaml import compose
from momentcli.problem.markup.nodes import (
    Items,
    Node,
    Text,
    as_entries,
    as_list,
    as_literal,
    as_pairs,
    check_commas,
)
from momentcli.problem.model import Parameter, Variable
from momentcli.problem.sections.domains import narrowed, open_ends, read_domain, without_symmetry

_IN_RANGE = re.compile(r"(?!.*\bfor\b)(.+?)(?:\sin|∈)\s*\[([^,]+),([^,]+)\]")


def new_name(context: Context, key: Text) -> str:
    with context.within(key):
        statement = Parser(key.text).names()
        name = statement.parts[0]
        if len(statement.parts) > 1 or statement.loops or not isinstance(name, syntax.Name):
            raise Fault("expected one plain name, of letters, digits and `_`")
        check_new(context, name.name)
        return name.name


def check_new(context: Context, name: str) -> None:
    if name in context.scope.names:
        raise Fault(f"{quote(name)} is already defined; remove one definition, or rename it")


def announce(context: Context, section: Node | None, reason: str) -> list[tuple[Text, Node]]:
    """The entries of a section of definitions, whose names are noted as not usable yet."""
    pairs: list[tuple[Text, Node]] = []
    if section is not None:
        with context.checking(section):
            pairs = as_pairs(section, "`name: value` entries")
    context.scope.pending.update((stem_of(key), reason) for key, _ in pairs)
    return pairs


def read_parameters(context: Context, section: Node | None, overrides: Mapping[str, str]) -> dict[str, Parameter]:
    pairs = announce(context, section, "is not defined yet; a parameter may only use those above it")
    overrides = {plain_name(name): str(text) for name, text in overrides.items()}
    check_overrides(context, overrides, [plain_name(key.text) for key, _ in pairs])
    parameters: dict[str, Parameter] = {}
    for key, node in pairs:
        with context.checking(key):
            name = new_name(context, key)
            node = _override(name, overrides[name]) if name in overrides else node
            parameters[name] = value = _parameter(context, node)
            context.scope.names[name] = Table(dict(_members(value, ()))) if isinstance(value, tuple) else _lean(value)
            context.assumptions.check_definition(name, context.scope.names[name])
        if plain_name(key.text) not in parameters:
            context.scope.broken.add(plain_name(key.text))
    return parameters


def check_overrides(context: Context, overrides: Mapping[str, str], known: list[str]) -> None:
    for name, text in overrides.items():
        if name not in known:
            choices = f"; its parameters are {listing(known)}" if known else "; it has no `parameters`"
            message = f"the problem has no parameter {quote(name)}{did_you_mean(name, known) or choices}"
            context.report(Node(FileText("--set", f"{name}={text}"), 0, 0), message)


def _override(name: str, text: str) -> Node:
    source = FileText(f"--set {name}", text)
    return compose(source) if text.lstrip().startswith("[") and text.isprintable() else Text(source, 0, 0, text)


def _parameter(context: Context, node: Node, is_item: bool = False) -> Parameter:
    node = as_literal(node)
    if isinstance(node, Items):
        check_commas(node)
        return tuple(_parameter(context, item, True) for item in node.items)
    with context.within(node):
        operand = context.scope.operand(context.expression(node, "a number"))
        if not isinstance(operand, Matrix):
            return checked_number(operand)
        if is_item and operand.is_vector:
            raise Fault('a vector in a list could be a row or a column; write the whole matrix as "[a, b; c, d]"')
        context.scope.arithmetic.tally.spend(operand.rows * operand.columns)
        numbers, width = tuple(map(checked_number, operand)), operand.columns
        return numbers if width == 1 else tuple(numbers[at : at + width] for at in range(0, len(numbers), width))


def _members(value: Parameter, index: Index) -> Iterator[tuple[Index, Value]]:
    if isinstance(value, tuple):
        for position, item in enumerate(value, 1):
            yield from _members(item, (*index, position))
    else:
        yield index, _lean(value)


def _lean(number: fmpq) -> Value:
    return int(number.p) if number.q == 1 else number


def stem_of(key: Text) -> str:
    return plain_name(key.text.partition("[")[0].strip())


def targets(context: Context, statement: syntax.Statement) -> Iterator[tuple[str, Index]]:
    """Each name that `x`, `x[1..n]` or `x[i] for i in 1..n` covers, with the loop's index bound meanwhile."""
    for _ in context.scope.bindings(statement.loops):
        for part in statement.parts:
            if isinstance(part, syntax.Name):
                yield part.name, ()
            elif isinstance(part, syntax.Indexed):
                yield from ((part.name, index) for index in context.scope.indices(part))
            else:
                raise Fault("a family is written with square brackets, as in `x[1..n]`", part.at)


def covered(context: Context, statement: syntax.Statement) -> Iterator[list[int]]:
    """The declared variables that a key covers at each step of its loops. A family's bare name covers all of it."""
    for _ in context.scope.bindings(statement.loops):
        by_part = (dict.fromkeys(map(variable_of, context.scope.entries([part]))) for part in statement.parts)
        if variables := list(chain(*by_part)):
            yield variables


def named_variables(context: Context, key: Text) -> Iterator[int]:
    return chain.from_iterable(covered(context, Parser(key.text).names()))


def declare_variables(context: Context, section: Node | None) -> None:
    """Stops the reading if a name cannot be made out, since every use of it would be one more error."""
    entries: list[tuple[Text, Node]] = []
    failures = context.failures
    for item in as_list(section):
        with context.checking(item):
            entries += as_entries(item, "a name such as `x`")
    unread = context.failures - failures + len(entries)
    for key, domain in entries:
        with context.checking(key):
            _declare_entry(context, *_with_range(key, domain))
            unread -= 1
    if unread:
        raise Stop


def _with_range(key: Text, domain: Node) -> tuple[Text, Node]:
    """`x in [a, b]` is `x: [a, b]`."""
    if not domain.is_null or not (match := _IN_RANGE.fullmatch(key.text)):
        return key, domain
    ends: list[Node] = [replace(key, text=" " * match.start(end) + match[end]) for end in (2, 3)]
    return replace(key, text=match[1]), Items(key.source, key.line, key.column, ends)


def _declare_entry(context: Context, key: Text, domain: Node) -> None:
    statement = Parser(key.text).names()
    is_symmetric, domain = without_symmetry(domain)
    squares: defaultdict[str, list[Index]] = defaultdict(list)
    members: Iterable[tuple[str, Index]] = targets(context, statement)
    if not statement.loops:
        members = list(islice(members, VARIABLES.most + 1))
        VARIABLES.check(len(context.variables) + len(members))
    model = None
    for name, index in members:
        if is_symmetric:
            squares[name].append(index)
            if index[::-1] < index:
                continue
        if model is None or statement.loops:
            model, left_out = Variable(""), []
            with context.checking(key):
                model, left_out = read_domain(context, domain), open_ends(context, domain)
        variable = Variable(member_name(name, index), model.range, model.domain)
        if context.assumptions or left_out:
            with context.checking(key):
                variable = narrowed(context, key, variable, left_out)
        declare(context, name, index, variable, key)
    for name, indices in squares.items():
        _mirror(context, name, indices)


def _mirror(context: Context, name: str, indices: list[Index]) -> None:
    """Make P[j,i] another name for P[i,j]."""
    table, axis = context.scope.names.get(name), sorted({i for index in indices for i in index})
    if not isinstance(table, Table) or len(indices) != len(axis) ** 2 or sorted(indices) != list(product(axis, axis)):
        raise Fault(f"`symmetric` is for a square family, such as {quote(name + '[1..n, 1..n]')}")
    if len(table.members) > len(axis) * (len(axis) + 1) // 2:
        raise Fault(f"{quote(name)} has other members; declare a symmetric family all at once")
    context.scope.names[name] = Table({index: table.members[min(index, index[::-1])] for index in indices}, True)


def declare(context: Context, name: str, index: Index, variable: Variable, place: Node) -> None:
    context.scope.declared.spend(1)
    names, value = context.scope.names, Polynomial({(len(context.variables),): UNIT})
    table = names.get(name)
    if not (index and isinstance(table, Table) and isinstance(next(iter(table.members.values()), 0), Polynomial)):
        check_new(context, name)
        table = Table()
        names[name] = table if index else value
    if index in table.members:
        raise Fault(f"{quote(variable.name)} is declared twice; give each member one domain")
    table.members[index] = value
    context.variables.append(variable)
    context.declared_at.append(place)
