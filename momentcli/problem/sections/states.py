"""The sections that give something for each state: `dynamics` or `update`, `initial` and `final`."""

import re
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, replace
from unicodedata import normalize

from momentcli.algebra.intervals import point
from momentcli.algebra.polynomial import ZERO, Polynomial
from momentcli.algebra.sets import Range
from momentcli.problem.context import Context, checked_number
from momentcli.problem.diagnostics import Fault, listing, quote
from momentcli.problem.expressions.values import Matrix, Value, as_matrix, shaped
from momentcli.problem.markup.nodes import Items, LinearSystem, Node, Pairs, Text, as_flat_list, as_pairs
from momentcli.problem.model import Endpoint
from momentcli.problem.sections.assignments import assigned_operands, assigned_ranges, paired
from momentcli.problem.sections.constraints import SetBuilder, read_constraint
from momentcli.problem.sections.declarations import named_variables, stem_of
from momentcli.problem.sections.domains import read_range

Check = Callable[[Polynomial], None]
_RATE = re.compile(r"d\s*(.+?)\s*/\s*dt|(.+?)['′’]|(\w+?)(?:['′’\u0307]|_?dot)(\[.*\])?")
_NOT_IN_A_VECTOR = re.compile(r"[:<>=≤≥⩽⩾≦≧⪯⪰≼≽≠]|(?:\bin|∈)\s*\[")
_NEXT = re.compile(r"(.+?)(?:['′’+⁺]|_?next|[(\[]\s*[tk]\s*\+\s*1\s*[)\]])(\[.*\])?")
_LOST_COLON = re.compile(r"\w+ +[-+]\S")  # `x -x + u`
_ENTRIES = "`state: derivative` entries such as `{x: v, v: -x}`"
_UPDATES = "`state: next value` entries such as `{x: x + v, v: v - x}`"


@dataclass(frozen=True)
class States:
    context: Context
    numbers: range

    def vector_field(self, section: Node, check: Check, is_map: bool = False) -> tuple[Polynomial, ...]:
        """Each state's derivative, or for a map its next value."""
        context = self.context
        derivatives: dict[int, Polynomial] = {}

        def add(variable: int, value: Value, node: Node) -> None:
            state = self.new(variable, derivatives)
            with context.within(node):
                derivatives[state] = context.polynomial(value)
                check(derivatives[state])

        with context.checking(section):
            if isinstance(section, LinearSystem):
                return self._linear(section, is_map)
            if _is_vector(section):
                for state, value in self._in_order(section):
                    add(state, value, section)
                return tuple(derivatives.values())
            failures = context.failures
            for key, node in as_pairs(section, _UPDATES if is_map else _ENTRIES):
                with context.checking(key):
                    for variable, value in assigned_operands(context, self._state_in(key, is_map), node):
                        add(variable, value, node)
            missing = [state for state in self.numbers if state not in derivatives]
            if missing and context.failures == failures:
                what, constant = ("next value", "its own name") if is_map else ("derivative", "0")
                names = self._names(missing)
                raise section.error(f"no {what} is given for {names}; write {constant} for a constant state")
        return tuple(derivatives.get(state, ZERO) for state in self.numbers)

    def _linear(self, system: LinearSystem, is_map: bool) -> tuple[Polynomial, ...]:
        """A x + B u, with the states and the controls in the order in which they are declared."""
        context, n = self.context, len(self.numbers)
        if system.is_discrete != is_map:
            time, key = ("discrete", "update") if system.is_discrete else ("continuous", "dynamics")
            raise Fault(f"this system is in {time} time, so give it as `{key}`")
        matrix = as_matrix(context.operand(system.matrix))
        inputs = [v for v, variable in enumerate(context.variables) if v >= n and variable.name != "t"]
        if matrix.shape != (n, n + len(inputs)):
            raise Fault(
                f"the system has {matrix.rows} state(s) and {matrix.columns - matrix.rows} input(s), but the problem "
                f"declares {n} state(s) and {len(inputs)} control(s); declare as many, or write `A*x` for no input"
            )
        rows: list[list[Polynomial]] = [[] for _ in self.numbers]
        for (i, j), entry in matrix.entries.items():
            rows[i].append(context.polynomial(entry) * Polynomial.variable(j if j < n else inputs[j - n]))
        return tuple(map(Polynomial.sum, rows))

    def _state_in(self, key: Text, is_map: bool) -> Text:
        """The keys `x'`, `xdot` and `dx/dt` are `x`, unless that is a name of its own. A map has `x+` and `x_next`."""
        head, keyword, loops = key.text.partition(" for ")
        rate = (_NEXT if is_map else _RATE).fullmatch(normalize("NFD", head.strip()))
        if not rate or (stem_of(key) in self.context.scope.names and not re.search("['′’/+⁺]", head)):
            return key
        name = "".join(filter(None, rate.groups()))
        if re.search("['′’]", name):
            raise Fault("a second derivative needs a state for the first, as in `{x: v, v: -x}`")
        return replace(key, text=name.ljust(len(head)) + keyword + loops)

    def endpoint(self, section: Node | None, check: Check, may_be_random: bool = False) -> Endpoint:
        """A mapping from states to values, a list of constraints, a list with both, or a vector."""
        context = self.context
        ranges: dict[int, Range] = {}
        uniform: set[int] = set()
        builder = SetBuilder(check)
        if section is not None and _is_vector(section):
            with context.checking(section):
                ranges = {state: point(checked_number(value)) for state, value in self._in_order(section)}
            return Endpoint(ranges)
        for item in as_flat_list(section):
            if not isinstance(item, Pairs) or self._is_matrix(item):
                read_constraint(context, item, builder)
                continue
            for key, node in item.pairs:
                with context.checking(key):
                    if isinstance(node, Pairs):
                        for variable in named_variables(context, key):
                            uniform.add(self.new(variable, ranges))
                            ranges[variable] = self._uniform(node, may_be_random)
                    else:
                        for variable, ends in assigned_ranges(context, key, node):
                            ranges[self.new(variable, ranges)] = ends
        return Endpoint(ranges, builder.constraints(), frozenset(uniform))

    def _in_order(self, node: Node) -> Iterator[tuple[int, Value]]:
        """A vector with an entry for each state. A 0 fits any size."""
        given = self.context.operand(replace(node, flow=True) if isinstance(node, Items) else node)
        if not given and isinstance(node, Text):
            return ((state, 0) for state in self.numbers)
        if isinstance(given, Matrix) and given.rows == 1:
            given = given.transposed()
        column = shaped(len(self.numbers), 1, {(state, 0): Polynomial.variable(state) for state in self.numbers})
        return paired(f"the vector of the states ({self._names(self.numbers)})", column, given)

    def _is_matrix(self, node: Pairs) -> bool:
        return any(key.text.lower() == "psd" and key.text not in self.context.scope.names for key, _ in node.pairs)

    def _uniform(self, node: Pairs, is_allowed: bool) -> Range:
        fields = self.context.fields(node, ["uniform"])
        if not is_allowed or not fields:
            raise node.error("expected a number, `[lo, hi]`, or (in `initial` only) `{uniform: [lo, hi]}`")
        ends = read_range(self.context, fields["uniform"])
        if not ends.is_finite or ends.is_point:
            raise node.error("`uniform` takes a finite range of positive length")
        return ends

    def new(self, variable: int, seen: Container[int]) -> int:
        name = quote(self.context.variables[variable].name)
        if variable not in self.numbers:
            raise Fault(f"{name} is not a state; the states are {self._names(self.numbers)}")
        if variable in seen:
            raise Fault(f"{name} is repeated; give each state once")
        return variable

    def _names(self, variables: range | list[int]) -> str:
        return listing(self.context.variables[variable].name for variable in variables)


def _is_vector(section: Node) -> bool:
    """Whether it holds expressions, and no mapping or constraint."""
    if isinstance(section, Text) and _LOST_COLON.match(section.text):
        return False
    items = as_flat_list(section)
    return bool(items) and all(isinstance(item, Text) and not _NOT_IN_A_VECTOR.search(item.text) for item in items)
