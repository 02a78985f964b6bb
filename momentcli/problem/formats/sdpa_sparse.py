"""SDPA sparse files: minimise c'x subject to sum(x_i F_i) - F_0 being positive semidefinite."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from flint import fmpq

from momentcli.algebra.polynomial import Monomial, Polynomial, PolynomialMatrix
from momentcli.algebra.sets import Constraints
from momentcli.problem.context import Context
from momentcli.problem.diagnostics import Fault, FileText, quote
from momentcli.problem.input_limits import MATRIX_SIZE, TERMS, VARIABLES
from momentcli.problem.markup.nodes import Node
from momentcli.problem.model import Kind, StaticProblem, Variable
from momentcli.problem.numbers import SignedDecimals

_PUNCTUATION = str.maketrans(",(){}−", "     -")
_COMMENT = re.compile(r'["*=#%]')


class Pencil:
    """The blocks of sum(x_i F_i) - F_0, entry by entry. A negative size means a diagonal block."""

    def __init__(self, variables: int, sizes: Sequence[int]) -> None:
        for size in sizes:
            if not size:
                raise Fault("a block cannot have size 0")
            MATRIX_SIZE.check(size)
        self.sizes = sizes
        self.monomials: list[Monomial] = [(), *((i,) for i in range(variables))]
        self.blocks: list[defaultdict[tuple[int, int], dict[Monomial, fmpq]]] = [defaultdict(dict) for _ in sizes]
        self.below: set[tuple[int, int, int, int]] = set()  # entries that were given below the diagonal

    def terms_at(self, matrix: int, block: int, row: int, column: int) -> dict[Monomial, fmpq]:
        """Indices count from 1, except that matrix 0 is F_0."""
        if not 0 <= matrix < len(self.monomials):
            raise Fault(f"the matrix number must be from 0 to {len(self.monomials) - 1}")
        if not 1 <= block <= len(self.sizes):
            raise Fault(f"the block number must be from 1 to {len(self.sizes)}")
        size = self.sizes[block - 1]
        if not (1 <= row <= abs(size) and 1 <= column <= abs(size)):
            raise Fault(f"rows and columns of block {block} run from 1 to {abs(size)}")
        if size < 0 and row != column:
            raise Fault(f"block {block} is diagonal, as its size is negative, but this entry is off the diagonal")
        return self.blocks[block - 1][(row - 1, column - 1) if row <= column else (column - 1, row - 1)]

    def set(self, matrix: int, block: int, row: int, column: int, value: fmpq) -> None:
        terms = self.terms_at(matrix, block, row, column)
        monomial, value = self.monomials[matrix], value if matrix else -value
        if monomial in terms:
            is_mirror = row != column and ((matrix, block, max(row, column), min(row, column)) in self.below) != (
                row > column
            )
            if not is_mirror or terms[monomial] != value:
                raise Fault("this entry is repeated; give each entry of one triangle once")
        terms[monomial] = value
        if row > column:
            self.below.add((matrix, block, row, column))

    def constraints(self) -> Constraints:
        inequalities: list[Polynomial] = []
        matrices = []
        for size, block in zip(self.sizes, self.blocks, strict=True):
            entries = {place: entry for place in sorted(block) if (entry := Polynomial(block[place]))}
            if size <= 1:
                inequalities += entries.values()
            elif entries:
                matrices.append(PolynomialMatrix(size, entries))
        return Constraints(tuple(inequalities), (), tuple(matrices))


def linear(coefficients: Sequence[fmpq]) -> Polynomial:
    return Polynomial({(i,): coefficient for i, coefficient in enumerate(coefficients)})


def read_sdpa(context: Context, source: FileText) -> StaticProblem:
    lines = _Lines(source)
    decimals = SignedDecimals()
    with context.within(lines.place):
        TERMS.check(source.text.count("\n"))
        count = _positive(lines.header(1, "the number of variables")[0])
        VARIABLES.check(count)
        blocks = _positive(lines.header(1, "the number of blocks")[0])
        VARIABLES.check(blocks)
        pencil = Pencil(count, [_whole(size) for size in lines.header(blocks, "the block sizes")])
        objective = linear([decimals[text] for text in lines.header(count, "the objective's coefficients")])
        for fields in lines.rest:
            try:
                matrix, block, row, column, value = fields
                pencil.set(int(matrix), int(block), int(row), int(column), decimals[value])
            except ValueError:
                raise Fault(
                    "expected `matrix block row column value`: four whole numbers, and a value with a decimal point"
                ) from None
    constraints = pencil.constraints()
    if not constraints:
        raise lines.place.error("the matrices have no entries; is the file complete?")
    variables = tuple(Variable(f"x{i}") for i in range(1, count + 1))
    return StaticProblem(
        kind=Kind.SDP, name=source.stem, variables=variables, objective=objective, constraints=constraints
    )


class _Lines:
    """The fields of each line that has any. `place` follows the line being read."""

    def __init__(self, source: FileText) -> None:
        self.place = Node(source, 0, 0)
        self.rest = self._fields(source)

    def _fields(self, source: FileText) -> Iterator[list[str]]:
        for number, line in enumerate(source.text.translate(_PUNCTUATION).split("\n")):
            if comment := _COMMENT.search(line):
                if line.strip().upper() in ("*INTEGER", "*INTEGER*", "*RANK1"):
                    raise source.error(number, 0, f"the extension {quote(line)} is not read; use `kind: polynomial`")
                line = line[: comment.start()]
            if fields := line.split():
                self.place.line = number
                yield fields

    def header(self, count: int, what: str) -> list[str]:
        """`count` numbers, on one line or several. Words may follow the last."""
        found: list[str] = []
        for fields in self.rest:
            found += fields
            if len(found) > count and not found[count][0].isalpha():
                raise Fault(f"expected {count} number(s) for {what}, but found more; write decimals with a point")
            if len(found) >= count:
                return found[:count]
        raise Fault(f"the file ends before {what}")


def _whole(text: str) -> int:
    if not re.fullmatch(r"[-+]?[0-9]{1,18}", text):
        raise Fault(f"expected a whole number, but found {quote(text)}; comments start with `*`")
    return int(text)


def _positive(text: str) -> int:
    if _whole(text) < 1:
        raise Fault(f"expected a positive count, but found {quote(text)}")
    return int(text)
