"""What the statements of a GAMS file have said, and the problem that this makes."""

import re
from dataclasses import dataclass, field

from flint import fmpq

from momentcli.algebra.intervals import whole
from momentcli.algebra.polynomial import Polynomial
from momentcli.algebra.sets import Range
from momentcli.problem.context import Context
from momentcli.problem.diagnostics import Fault, FileText, quote
from momentcli.problem.formats.gams_expressions import evaluate
from momentcli.problem.formats.gams_text import Excerpt
from momentcli.problem.model import Domain, Kind, Relation, Sense, StaticProblem, Variable
from momentcli.problem.sections.comparisons import condition
from momentcli.problem.sections.constraints import SetBuilder

RANGES = {
    "free": Range(),
    "positive": Range(fmpq(0)),
    "nonnegative": Range(fmpq(0)),
    "negative": Range(None, fmpq(0)),
    "binary": Range(fmpq(0), fmpq(1)),
    "integer": Range(fmpq(0)),
    "semicont": Range(fmpq(1)),
    "semiint": Range(fmpq(1)),
}
_OLD_INTEGER_BOUND = fmpq(100)  # the default until GAMS 23.1, of July 2009
_OLD_CONVERT = re.compile(r"^\*.* written by GAMS Convert at \d\d/\d\d/(9\d|0[0-8]) ", re.MULTILINE)


@dataclass
class Column:
    place: Excerpt  # the name, as first declared
    index: int
    type: str = "free"
    bounds: dict[str, fmpq | None] = field(default_factory=dict)  # "lo" and "up", where they were set


@dataclass(frozen=True)
class Equation:
    left: Excerpt
    relation: Excerpt
    right: Excerpt


@dataclass(frozen=True)
class Solve:
    equations: list[str]
    sense: Sense
    objective: Polynomial
    is_relaxed: bool = False


class GamsModel:
    def __init__(self, context: Context, source: FileText) -> None:
        self.context = context
        self.source = source
        self.columns: dict[str, Column] = {}
        self.equations: dict[str, Excerpt] = {}
        self.definitions: dict[str, Equation] = {}
        self.models: dict[str, list[str]] = {}
        self.solve: Solve | None = None
        self.start: dict[int, float] = {}
        self.integers_end_at_100: bool | None = None  # as `Option intVarUp` says
        self._is_old = _OLD_CONVERT.search(source.text, 0, 500) is not None
        self._warned_of_integers = False

    def problem(self) -> StaticProblem:
        context, builder = self.context, SetBuilder()
        for column in self.columns.values():
            with context.checking(column.place):
                variable = self._variable(column, self.solve is not None and self.solve.is_relaxed)
                if column.type in ("semicont", "semiint"):
                    variable = _or_zero(variable, column.index, builder)
                context.variables.append(variable)
                context.declared_at.append(column.place)
        for name in dict.fromkeys(self.solve.equations if self.solve else self.equations):
            if name in self.definitions:
                with context.checking(self.definitions[name].left):
                    self._constrain(self.definitions[name], builder)
            elif not context.errors:
                message = f"the equation {quote(name)} is declared but never defined; is the file complete?"
                context.report(self.equations[name], message)
        solve = self.solve or self._assumed_solve()
        return StaticProblem(
            kind=Kind.POLYNOMIAL,
            name=self.source.stem,
            variables=tuple(context.variables),
            sense=solve.sense,
            objective=solve.objective,
            constraints=builder.constraints(),
            start=self.start,
            rounded=context.scope.arithmetic.constants.rounded,
        )

    def _assumed_solve(self) -> Solve:
        text = self.source.text
        is_partial = any(set(equations) != set(self.equations) for equations in self.models.values())
        if "objvar" not in self.columns or is_partial or re.search(r"(?im)^\*\s*solve .* maximizing objvar", text):
            advice = "add `Model m / all /; Solve m using NLP minimizing objvar;`, or `maximizing`"
            raise self.source.error_at(len(text.rstrip()), f"there is no `Solve` statement; {advice}")
        column = self.columns["objvar"]
        self.context.warn(
            column.place, "there is no `Solve` statement, so `objvar` is minimised; is the file complete?"
        )
        return Solve(list(self.equations), Sense.MINIMIZE, Polynomial.variable(column.index))

    def _variable(self, column: Column, relaxed: bool) -> Variable:
        name, default = column.place.text, RANGES[column.type]
        ends = Range(column.bounds.get("lo", default.lower), column.bounds.get("up", default.upper))
        domain = Domain.REAL
        if relaxed and column.type in ("semicont", "semiint"):
            raise Fault(f"a relaxed model leaves open whether {quote(name)} may be 0; make it `Positive`, with bounds")
        if column.type in ("integer", "semiint") and ends.upper is None:
            ends = Range(ends.lower, self._top_of_integer(column))
        if column.type in ("binary", "integer", "semiint") and not relaxed:
            ends = whole(ends)
            domain = Domain.BINARY if column.type == "binary" and ends == default else Domain.INTEGER
            if column.type == "binary" and ends & default != ends:
                raise Fault(f"the bounds of the binary variable {quote(name)} reach outside [0, 1]; make it `Integer`")
        if ends.is_empty:
            raise Fault(f"no value of {quote(name)} lies between its `.lo` and its `.up`; correct the bounds")
        return Variable(name, ends, domain)

    def _top_of_integer(self, column: Column) -> fmpq | None:
        if self.integers_end_at_100 is not None or "up" in column.bounds:
            return _OLD_INTEGER_BOUND if self.integers_end_at_100 else None
        if not self._warned_of_integers:
            self._warned_of_integers = True
            old = "end at 100, as in the GAMS that wrote this file; `.up = inf` lifts that"
            new = "have no upper bound; older GAMS versions assumed 100"
            self.context.warn(column.place, f"integers with no `.up` {old if self._is_old else new}")
        return _OLD_INTEGER_BOUND if self._is_old else None

    def _constrain(self, equation: Equation, builder: SetBuilder) -> None:
        letter = equation.relation.text[1].lower()
        if letter == "n":
            return
        if letter not in "elg":
            raise equation.relation.error(f"`{equation.relation.text}` is not read; use `=E=`, `=L=` or `=G=`")
        left, right = (evaluate(self.context, side) for side in (equation.left, equation.right))
        sides = (right, left) if letter == "l" else (left, right)
        builder.add(condition(self.context, *sides, Relation.ZERO if letter == "e" else Relation.NONNEGATIVE))


def _or_zero(variable: Variable, index: int, builder: SetBuilder) -> Variable:
    """A semicontinuous variable is 0 or in [lo, up]: x (x - lo) >= 0 on [0, up]."""
    lower = variable.range.lower
    if lower is None or lower < 0:
        raise Fault(f"the semicontinuous variable {quote(variable.name)} needs a `.lo` that is not negative")
    x = Polynomial.variable(index)
    builder.add_scalar(x * (x - lower))
    return Variable(variable.name, Range(fmpq(0), variable.range.upper), variable.domain)
