"""Lists of constraints, and the set of points that they make."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from momentcli.algebra.polynomial import ZERO, Polynomial, PolynomialMatrix
from momentcli.algebra.sets import Constraints
from momentcli.problem.context import Context, checked
from momentcli.problem.diagnostics import Fault, quote
from momentcli.problem.expressions import syntax
from momentcli.problem.expressions.matrices import from_blocks
from momentcli.problem.expressions.parser import Parser
from momentcli.problem.expressions.values import Integral, Matrix, Norm, as_matrix, as_scalar, misplaced
from momentcli.problem.input_limits import MATRIX_SIZE, TERMS
from momentcli.problem.markup.nodes import Items, Node, Pairs, Text, as_flat_list, as_list, as_literal, as_text
from momentcli.problem.model import Relation
from momentcli.problem.sections.comparisons import Condition, conditions, symmetric

_LOWER_BOUND = re.compile(r"([-−+\d./]+) *(?:<=|≤) *([^\W\d]\w*)")
_UPPER_BOUND = re.compile(r"([^\W\d]\w*) *(?:<=|≤) *([-−+\w./]+)")


@dataclass
class SetBuilder:
    """Gathers conditions on points. `check` may refuse a polynomial by raising a Fault."""

    check: Callable[[Polynomial], None] = lambda polynomial: None
    on_integrals: Callable[[Condition], None] | None = None  # takes the conditions that are not on points
    inequalities: list[Polynomial] = field(default_factory=list)
    equalities: list[Polynomial] = field(default_factory=list)
    matrices: list[PolynomialMatrix] = field(default_factory=list)

    def add(self, condition: Condition | PolynomialMatrix) -> None:
        if isinstance(condition, PolynomialMatrix):
            self.add_matrix(condition.size, condition.entries)
            return
        form = condition.form
        if not form.weights:
            self.add_scalar(form.plain, condition.relation)
            return
        if self.on_integrals and any(isinstance(special, Integral) for special in form.weights):
            self.on_integrals(condition)
            return
        (norm, weight), *others = form.weights.items()
        if not isinstance(norm, Norm) or others:
            raise Fault(misplaced(others[0][0] if others else norm))
        bound = form.plain / -weight.coefficient()
        if len(norm.entries) <= 1:
            for entry in (norm.entries[0], -norm.entries[0]) if norm.entries else (ZERO,):
                self.add_scalar(bound - entry)
            return
        TERMS.check(len(bound.terms) * len(norm.entries))
        arrow = {(i, i): bound for i in range(len(norm.entries) + 1)}
        arrow.update({(0, i): entry for i, entry in enumerate(norm.entries, 1)})
        self.add_matrix(len(norm.entries) + 1, arrow)

    def add_scalar(self, polynomial: Polynomial, relation: Relation = Relation.NONNEGATIVE) -> None:
        self.check(checked(polynomial))
        if polynomial:
            (self.equalities if relation is Relation.ZERO else self.inequalities).append(polynomial)

    def add_matrix(self, size: int, entries: Mapping[tuple[int, int], Polynomial]) -> None:
        MATRIX_SIZE.check(size)
        for entry in entries.values():
            self.check(checked(entry))
        self.matrices.append(PolynomialMatrix(size, {place: entry for place, entry in entries.items() if entry}))

    def constraints(self) -> Constraints:
        return Constraints(tuple(self.inequalities), tuple(self.equalities), tuple(self.matrices))


def read_set(context: Context, section: Node | None, builder: SetBuilder) -> Constraints:
    items = as_flat_list(section)
    _check_shared_bounds(context, items)
    for item in items:
        read_constraint(context, item, builder)
    return builder.constraints()


def read_constraint(context: Context, item: Node, builder: SetBuilder) -> None:
    with context.checking(item):
        if isinstance(item, Pairs):
            _read_matrices(context, item, builder)
            return
        text = as_text(item, "a constraint such as `x >= 0`")
        for condition in conditions(context, text, context.formula(text)):
            builder.add(condition)


def _check_shared_bounds(context: Context, items: list[Node]) -> None:
    """On paper `0 <= x, y <= 1` bounds both variables on both sides; in [...] YAML makes it two items."""
    for left, right in pairwise(item for item in items if isinstance(item, Text) and item.in_flow and not item.style):
        lower, upper = _LOWER_BOUND.fullmatch(left.text), _UPPER_BOUND.fullmatch(right.text)
        if lower and upper and lower[2] != upper[1] and left.line == right.line:
            chain = f"{lower[1]} <= {lower[2]} <= {upper[2]}"
            advice = f"for bounds on both sides write {quote(chain)}, and likewise for {quote(upper[1])}"
            context.warn(left, f"the comma makes this two constraints, each with one bound; {advice}")


def _read_matrices(context: Context, node: Pairs, builder: SetBuilder) -> None:
    if not any(key.text.strip().lower() == "psd" for key, _ in node.pairs):
        raise node.error("expected a constraint or `psd: [[...], [...]]`; constraints take no labels or colons")
    fields = context.fields(node, ["psd", "for"])
    loops: Sequence[syntax.Loop] = ()
    with context.within(fields.get("for", node)):
        if "for" in fields:
            loops = Parser(as_text(fields["for"], "a loop such as `i in 1..n`").text).loops()
        for _ in context.scope.bindings(loops):
            matrix = fields["psd"]
            with context.within(matrix):
                (_read_sparse if isinstance(matrix, Pairs) else _read_rows)(context, matrix, builder)


def _read_rows(context: Context, node: Node, builder: SetBuilder) -> None:
    if isinstance(literal := as_literal(node), Text):
        builder.add(symmetric(context, as_matrix(context.operand(literal))))
        return
    rows = [row for row in as_list(node) if isinstance(row, Items) and row.items]
    if not rows or len(rows) != len(as_list(node)):
        raise node.error("expected a matrix as a list of rows, such as `[[1, x], [x, 1]]`")
    blocks = [[0 if _is_zero(item) else context.operand(item) for item in row.items] for row in rows]
    if any(Matrix in map(type, row) for row in blocks):
        builder.add(symmetric(context, as_matrix(from_blocks(context.scope.arithmetic, blocks))))
        return
    entries: dict[tuple[int, int], Polynomial] = {}
    for i, row in enumerate(rows):
        if len(row.items) != len(rows):
            advice = "; put an entry that contains a comma in quotes" if len(row.items) > len(rows) else ""
            raise row.error(f"the matrix has {len(rows)} rows, but this row has {len(row.items)} entries{advice}")
        for j, (item, block) in enumerate(zip(row.items, blocks[i], strict=True)):
            entry = context.polynomial(as_scalar(block)) if block else ZERO
            if j < i and entry != entries.get((j, i), ZERO):
                raise item.error(f"the matrix must be symmetric, but this differs from row {j + 1}, column {i + 1}")
            if j >= i and entry:
                entries[i, j] = entry
    builder.add_matrix(len(rows), entries)


def _is_zero(node: Node) -> bool:
    return isinstance(node, Text) and node.text == "0"


def _read_sparse(context: Context, node: Node, builder: SetBuilder) -> None:
    fields = context.fields(node, ["size", "entries"])
    if len(fields) < 2:
        raise node.error("a sparse matrix is written `{size: n, entries: [[row, column, value], ...]}`")
    size = context.integer(fields["size"], 1, MATRIX_SIZE.most)
    entries: dict[tuple[int, int], Polynomial] = {}
    for item in as_list(fields["entries"]):
        if not isinstance(item, Items) or len(item.items) != 3:
            raise item.error("expected `[row, column, value]`")
        i, j = sorted(context.integer(index, 1, size) - 1 for index in item.items[:2])
        if (i, j) in entries:
            raise item.error("this entry is repeated; give one triangle of the matrix")
        entries[i, j] = context.polynomial(context.value(item.items[2]))
    builder.add_matrix(size, entries)
