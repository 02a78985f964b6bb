"""Expression trees to values."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from itertools import islice, pairwise, product
from math import prod
from operator import eq, ge, gt, le, lt, ne
from typing import Any

from momentcli.algebra.polynomial import Polynomial
from momentcli.problem.diagnostics import Fault, quote
from momentcli.problem.expressions import families, products, syntax, unknown_names
from momentcli.problem.expressions.arithmetic import Arithmetic
from momentcli.problem.expressions.matrices import added, from_blocks
from momentcli.problem.expressions.syntax import Expression
from momentcli.problem.expressions.values import (
    Form,
    Index,
    Matrix,
    Operand,
    Table,
    Value,
    as_number,
    as_scalar,
    member_name,
)
from momentcli.problem.input_limits import RANGE, VARIABLES, Pace, Tally
from momentcli.problem.numbers import Number, show, whole

Builtin = Callable[["Scope", syntax.Call], Operand]
_COUNTED_AHEAD = 100_000
_TESTS = {"<": lt, "<=": le, "==": eq, "!=": ne, ">=": ge, ">": gt}


class AlreadyReported(Exception):
    """Something depends on a name whose error has been recorded."""


class Scope:
    """The names and functions in force, and the means to evaluate with them."""

    def __init__(self, functions: dict[str, Builtin], arithmetic: Arithmetic | None = None) -> None:
        self.names: dict[str, Operand | Table] = {}
        self.functions = dict(functions)
        self.broken: set[str] = set()  # names whose definitions had errors
        self.pending: dict[str, str] = {}  # names that cannot be used yet, and why
        self.has_time = False  # so a prime may be meant as a derivative
        self.arithmetic = arithmetic or Arithmetic()
        self.symbols = self.arithmetic.symbols
        self.steps = Tally(RANGE)
        self.declared = Tally(VARIABLES)
        self.pace = Pace([self.steps, self.declared, self.arithmetic.tally])

    def operand(self, node: Expression) -> Operand:
        if type(node) is syntax.Literal:
            return node.value
        if type(node) is syntax.Name and type(index := self.names.get(node.name)) is int and not self.symbols.entries:
            return index
        try:
            return _RULES[type(node)](self, node)
        except Fault as fault:
            raise fault.at(node.at) from None

    def value(self, node: Expression) -> Value:
        return as_scalar(self.operand(node), node.at)

    def number(self, node: Expression) -> Number:
        return as_number(self.operand(node), node.at)

    def integer(self, node: Expression) -> int:
        if type(node) is syntax.Name and type(index := self.names.get(node.name)) is int:
            return index
        if type(value := self.operand(node)) is int:
            return value
        number = as_number(value, node.at)
        count = whole(number)
        if count is None:
            raise Fault(f"expected a whole number, but this is {show(number)}", node.at)
        return count

    def indices(self, node: syntax.Indexed) -> Iterator[Index]:
        """Every index that `x[1..n, 2]` covers."""
        axes = [self.span(i) if isinstance(i, syntax.Span) else [self.integer(i)] for i in node.indices]
        self.steps.spend(prod(map(len, axes)))
        return product(*axes) if all(axes) else iter(())

    def is_list(self, node: Expression) -> bool:
        """Whether this is a family, or a slice of one such as `x[2..n]`, which as an argument lists its members."""
        if isinstance(node, syntax.Indexed):
            return any(isinstance(index, syntax.Span) for index in node.indices)
        table = self.names.get(node.name) if isinstance(node, syntax.Name) else None
        return isinstance(table, Table) and not table.is_matrix

    def spread(self, nodes: Sequence[Expression], loops: Sequence[syntax.Loop] = ()) -> Iterator[Operand]:
        """The values of a list of arguments, where a family or a slice of one stands for its members."""
        for _ in self.bindings(loops):
            for node in nodes:
                if isinstance(node, syntax.Name) and (table := self._table(node.name)) and not table.is_matrix:
                    self.steps.spend(len(table.members))
                    yield from table.members.values()
                elif isinstance(node, syntax.Indexed) and self.is_list(node):
                    yield from (self.member(node, index) for index in self.indices(node))
                else:
                    yield self.operand(node)

    def entries(self, nodes: Sequence[Expression], loops: Sequence[syntax.Loop] = ()) -> Iterator[Value]:
        """As `spread`, where a matrix too stands for its entries."""
        for operand in self.spread(nodes, loops):
            if isinstance(operand, Matrix):
                self.steps.spend(operand.rows * operand.columns)
                yield from operand
            else:
                yield operand

    def _table(self, name: str) -> Table | None:
        """A family that is used whole."""
        table = self.names.get(name)
        if not isinstance(table, Table):
            return None
        self.symbols.use(name)
        return table

    def span(self, node: syntax.Span) -> range:
        first, last = self.integer(node.first), self.integer(node.last)
        RANGE.check(last - first + 1)
        return range(first, max(first, last + 1))

    def bindings(self, loops: Sequence[syntax.Loop]) -> Iterator[None]:
        """Pause once for each step of nested loops, with their indices bound."""
        if len(loops) > 1 and not self.pace.running:
            self._count_ahead(loops)
        return self._bind(loops) if loops else iter([None])

    def _count_ahead(self, loops: Sequence[syntax.Loop]) -> None:
        """Charge the innermost ranges without running them, to refuse early; then refund the charge."""
        spent = self.steps.spent
        with closing(self._bind(loops[:-1])) as outer_steps:
            for _ in islice(outer_steps, _COUNTED_AHEAD):
                self.steps.spend(len(self._steps_of(loops[-1])))
        self.steps.spent = spent

    def _bind(self, loops: Sequence[syntax.Loop]) -> Generator[None, None, None]:
        loop, inner = loops[0], loops[1:]
        steps = self._steps_of(loop)
        outer = self.names.get(loop.name)
        if isinstance(outer, Polynomial | Form | Matrix | Table):
            raise Fault(f"{quote(loop.name)} is already defined; choose another name for the index", loop.at)
        RANGE.check(self.steps.spent + len(steps))
        try:
            for step in self.pace.follow(steps):
                self.names[loop.name] = step
                self.steps.spend(1)
                if loop.condition is None or self._holds(loop.condition):
                    yield from self._bind(inner) if inner else (None,)
        finally:
            self.names.pop(loop.name, None)
            if outer is not None:
                self.names[loop.name] = outer

    def _steps_of(self, loop: syntax.Loop) -> Sequence[Operand]:
        over = loop.over
        if isinstance(over, syntax.Span):
            return self.span(over)
        if isinstance(over, syntax.Name) and (table := self._table(over.name)):
            return list(table.members.values())
        if isinstance(over, syntax.Call) and over.name == "monomials":
            raise Fault(unknown_names.unknown_function(over.name, {}, ()), over.at)
        if isinstance(over, syntax.Name):
            self.check_usable(over.name, over.at)
        raise Fault("expected a range such as `1..n`, which includes both ends", over.at)

    def _holds(self, node: Expression) -> bool:
        if isinstance(node, syntax.Binary) and node.operator in ("and", "or"):
            return (all if node.operator == "and" else any)(map(self._holds, (node.left, node.right)))
        if isinstance(node, syntax.Indicator):
            return self._holds(node.condition)
        if not isinstance(node, syntax.Comparison) or not _TESTS.keys() >= set(node.operators):
            raise Fault("expected a comparison such as `i < j`", node.at)
        sides = pairwise(map(self.number, node.sides))
        return all(_TESTS[test](a, b) for test, (a, b) in zip(node.operators, sides, strict=True))

    def check_usable(self, name: str, at: int) -> None:
        if name in self.broken:
            raise AlreadyReported
        if name in self.pending and name not in self.names:
            raise Fault(f"{quote(name)} {self.pending[name]}", at)

    def member(self, node: syntax.Indexed, index: Index) -> Operand:
        table = self.names.get(node.name)
        if isinstance(table, Table):
            if self.symbols.entries:
                self.symbols.use(node.name, index if index in table.members else None)
            if index in table.members:
                return table.members[index]
            if (member := families.found(self.arithmetic, node.name, table, index)) is not None:
                return member
        self.check_usable(node.name, node.at)
        raise Fault(unknown_names.unknown_member(node.name, index, self.names), node.at)

    def _name(self, node: syntax.Name) -> Operand:
        value = self.names.get(node.name)
        if self.symbols.entries:
            self.symbols.use(node.name)
        if isinstance(value, Table):
            self.check_usable(node.name, node.at)
            if len(value.members) == 1 and len(set(index := min(value.members))) > 1:  # as `x [0, 1]` declares
                advice = "give its index or, for a range, declare it with a colon, as in `x: [0, 1]`"
                raise Fault(f"{quote(node.name)} has the one member {quote(member_name(node.name, index))}; {advice}")
            return families.arranged(self.arithmetic, node.name, value.members)
        if value is not None:
            return value
        self.check_usable(node.name, node.at)
        if node.name in ("pi", "π"):
            return self.arithmetic.constants.pi()
        if node.name in self.functions:
            raise Fault(f"{quote(node.name)} needs an argument in parentheses, as in {quote(node.name + '(1)')}")
        raise Fault(unknown_names.unknown_name(node.name, self.names))

    def _indexed(self, node: syntax.Indexed) -> Operand:
        indices = node.indices
        if node.name not in self.names:
            self.check_usable(node.name, node.at)
            if advice := unknown_names.bracketed_call(node.name, self.functions):
                raise Fault(advice, node.at)
        if len(indices) == 1 and type(indices[0]) is not syntax.Span:  # most factors are like x[i], so this is direct
            index, table = (self.integer(indices[0]),), self.names.get(node.name)
            if type(table) is Table and not self.symbols.entries and (member := table.members.get(index)) is not None:
                return member
            return self.member(node, index)
        if syntax.Span not in map(type, indices):
            return self.member(node, tuple(map(self.integer, indices)))
        # The ranges are the axes, but A[i, 1..n] is a row.
        axes = [k for k, index in enumerate(indices) if isinstance(index, syntax.Span) or len(indices) == 2]
        members = {tuple(index[k] for k in axes): self.member(node, index) for index in self.indices(node)}
        return families.arranged(self.arithmetic, node.name, members)

    def _sum(self, node: syntax.Sum) -> Operand:
        return added(self.arithmetic, map(self.operand, node.added), map(self.operand, node.subtracted))

    def _blocks(self, node: syntax.Blocks) -> Operand:
        blocks = iter(products.operands(self, [block for row in node.rows for block in row]))
        return from_blocks(self.arithmetic, [list(islice(blocks, len(row))) for row in node.rows])

    def _remainder(self, node: syntax.Binary) -> Value:
        try:
            return self.integer(node.left) % self.integer(node.right)
        except ZeroDivisionError:
            raise Fault("division by zero") from None
        except Fault as fault:
            fault.message += " (`%` is the remainder of whole numbers; comments start with `#`)"
            raise

    def _call(self, node: syntax.Call) -> Operand:
        if node.name not in self.functions:
            self.check_usable(node.name, node.at)
            raise Fault(unknown_names.unknown_function(node.name, self.names, self.functions))
        return self.functions[node.name](self, node)

    def _span(self, node: syntax.Span) -> Value:
        raise Fault("a range cannot be used here; write a sum, or follow the constraint with `for i in 1..n`")

    def _comparison(self, node: syntax.Comparison) -> Value:
        raise Fault("expected an expression, not a comparison; constraints go under `subject_to`")


_RULES: dict[type, Callable[[Scope, Any], Operand]] = {
    syntax.Name: Scope._name,
    syntax.Indexed: Scope._indexed,
    syntax.Sum: Scope._sum,
    syntax.Product: products.product,
    syntax.Transposed: lambda scope, node: products.operands(scope, [node])[0],
    syntax.Blocks: Scope._blocks,
    syntax.Indicator: lambda scope, node: int(scope._holds(node)),
    syntax.Power: products.power,
    syntax.Binary: Scope._remainder,
    syntax.Call: Scope._call,
    syntax.Span: Scope._span,
    syntax.Comparison: Scope._comparison,
}
