"""A problem as a YAML file that reads back as the same problem, with families and parameters expanded."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import yaml
from flint import fmpq, fmpz

from momentcli.algebra.functions import Definition, Function
from momentcli.algebra.polynomial import ONE, Polynomial, PolynomialMatrix
from momentcli.algebra.sets import Constraints, Range
from momentcli.problem import model
from momentcli.problem.expressions.cursor import KEYWORDS
from momentcli.problem.expressions.tokens import is_name, tokenize
from momentcli.problem.model import Domain, Goal, HorizonType, Kind
from momentcli.problem.parts import used_in

_LARGEST_DENSE_MATRIX = 12
_MEMBER = re.compile(r"(.*?)(\[(?:0|-?[1-9][0-9]{0,8})(?:,(?:0|-?[1-9][0-9]{0,8}))*\])?", re.DOTALL)


class _Inline(list[Any]):
    """A list that is written on one line."""


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        """The reader takes scalars as typed, so `1.5` needs no quotes."""
        tag = self.resolve(yaml.ScalarNode, text, (True, False))
        tag = tag if tag.endswith((":int", ":float")) else "tag:yaml.org,2002:str"
        return self.represent_scalar(tag, text, None if text.isprintable() else '"')


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(_Inline, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True))


def write_yaml(problem: model.Problem) -> str:
    writer = _Sections(problem)
    fields: dict[str, Any] = {"kind": str(problem.kind), "name": problem.name, "description": problem.description}
    if isinstance(problem, model.StaticProblem):
        fields |= writer.static(problem)
    elif isinstance(problem, model.MomentProblem):
        fields |= writer.moment(problem)
    elif isinstance(problem, model.StabilityProblem):
        equilibrium = dict(zip(writer.names, map(number, problem.equilibrium), strict=False))
        fields |= writer.dynamic(problem) | {"final": "", "equilibrium": equilibrium}
    elif isinstance(problem, model.DynamicProblem):
        fields |= writer.dynamic(problem)
    elif isinstance(problem, model.SosProblem):
        fields |= writer.sos(problem)
    fields["subject_to"] += writer.cancelled(problem)
    gap = problem.gap and repr(problem.gap)
    tree = _present({**fields, "order": problem.order, "gap": gap, "require": list(problem.require)})
    is_tidy = "\\" not in repr(tree)  # else escape everything, or the reader would drop what is invisible
    text = yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=is_tidy, width=110)
    return ("# Irrational constants appear as their nearest doubles.\n" if problem.rounded else "") + text


def _present(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value}


def number(value: fmpq) -> str:
    """The exact value, as a decimal unless a fraction is much shorter or the decimal does not end."""
    fraction = str(value)
    places = int(value.q).bit_length()
    scaled = value * fmpz(10) ** places
    if value.q == 1 or scaled.q != 1:
        return fraction
    digits = str(abs(scaled)).rjust(places + 1, "0")
    decimal = f"{'-' * (value < 0)}{digits[:-places]}.{digits[-places:].rstrip('0')}"
    return decimal if len(decimal) <= len(fraction) + 8 else fraction


def _range(ends: Range) -> _Inline:
    lower, upper = (None if end is None else number(end) for end in (ends.lower, ends.upper))
    return _Inline([lower or "-inf", upper or "inf"])


def _point_or_range(ends: Range) -> str | _Inline:
    return number(ends.ends()[0]) if ends.is_point else _range(ends)


def _domain(variable: model.Variable) -> Any:
    if variable.domain is Domain.INTEGER:
        return {"integer": _range(variable.range)}
    is_bounded = variable.domain is Domain.REAL and variable.range != Range()
    return _range(variable.range) if is_bounded else str(variable.domain)


def _writable(names: Sequence[str], taken: set[str]) -> Sequence[str]:
    """The names, or x1, x2, ... if the expression language cannot spell them all."""
    members = [match for name in names if (match := _MEMBER.fullmatch(name))]
    stems = {match[1] for match in members}
    families = {match[1] for match in members if match[2]}
    spellable = all(is_name(stem) and tokenize(stem)[0] == stem for stem in stems)
    if spellable and not stems & (KEYWORDS | taken) and families.isdisjoint(names):
        return names
    return [f"x{i}" for i in range(1, len(names) + 1)]


class _Sections:
    def __init__(self, problem: model.Problem) -> None:
        self.variables = problem.variables
        self.sense = str(problem.sense)
        measures = problem.measures if isinstance(problem, model.MomentProblem) else ()
        names = _writable(problem.names, {measure.name for measure in measures})
        stem = "f"
        while any(re.fullmatch(rf"{stem}\d+(\[.*)?", name) for name in names):
            stem += "f"
        self.names = [*names, *(f"{stem}{k}" for k in range(1, len(problem.definitions) + 1))]
        self.let = dict(zip(self.names[len(names) :], map(self.function, problem.definitions), strict=True))

    def function(self, definition: Definition) -> str:
        a, exponent = self.text(definition.argument), definition.exponent
        match definition.function:
            case Function.POWER:
                return {fmpq(1, 2): f"sqrt({a})", fmpq(-1): f"1/({a})"}.get(exponent, f"({a})^({number(exponent)})")
            case Function.XLOGX:
                return f"({a})*log({a})"
            case Function.ABS:  # a constraint that bounds `abs` itself would be read back as two
                return f"max({a}, {self.text(-definition.argument)})"
        return f"{definition.function}({a})"

    def cancelled(self, problem: model.Problem) -> list[str]:
        """A function that nothing uses still confines the problem to its domain."""
        used = used_in(problem) if self.let else set()
        return [f"0*{name} == 0" for i, name in enumerate(self.let, len(self.variables)) if i not in used]

    def text(self, polynomial: Polynomial) -> str:
        return polynomial.format(self.names, number)

    def declare(self, indices: Iterable[int]) -> dict[str, Any]:
        return {self.names[i]: _domain(self.variables[i]) for i in indices}

    def constraints(self, constraints: Constraints) -> list[Any]:
        return [
            *(f"{self.text(g)} >= 0" for g in constraints.inequalities),
            *(f"{self.text(h)} == 0" for h in constraints.equalities),
            *({"psd": self.matrix(matrix)} for matrix in constraints.matrices),
        ]

    def matrix(self, matrix: PolynomialMatrix) -> Any:
        if matrix.size > _LARGEST_DENSE_MATRIX:
            entries = [_Inline([i + 1, j + 1, self.text(entry)]) for (i, j), entry in matrix.entries.items()]
            return {"size": matrix.size, "entries": entries}
        rows = range(matrix.size)
        return [_Inline(self.text(matrix.entry(i, j)) for j in rows) for i in rows]

    def static(self, problem: model.StaticProblem) -> dict[str, Any]:
        parts = [self.text(problem.objective)] if problem.objective else []
        parts += [f"({self.text(ratio.numerator)})/({self.text(ratio.denominator)})" for ratio in problem.ratios]
        return {
            "variables": self.declare(range(len(self.variables))),
            "let": self.let,
            self.sense: "" if problem.kind is Kind.VOLUME else " + ".join(parts) or "0",
            "subject_to": self.constraints(problem.constraints),
            "start": {self.names[i]: repr(value) for i, value in problem.start.items()},
        }

    def sos(self, problem: model.SosProblem) -> dict[str, Any]:
        """An unknown polynomial becomes the family of its coefficients."""
        conditions = (
            {"holds": self.constraints(c.holds), "where": self.constraints(c.where)} for c in problem.conditions
        )
        return {
            "variables": self.declare(range(problem.variable_count)),
            "unknowns": self.declare(problem.coefficients),
            "let": self.let,
            self.sense: self.text(problem.objective),
            "subject_to": [_present(each) for each in conditions if each["holds"]] or ["0 >= 0"],
        }

    def combination(self, integrands: Mapping[str, Polynomial], constant: fmpq) -> str:
        parts = [f"{name}({self.text(integrand)})" for name, integrand in integrands.items()]
        return " + ".join([*parts, number(constant)] if constant or not parts else parts).replace("+ -", "- ")

    def moment(self, problem: model.MomentProblem) -> dict[str, Any]:
        measures: dict[str, Any] = {}
        for unknown in problem.measures:
            names = _Inline(self.names[i] for i in unknown.variables if len(unknown.variables) < len(self.names))
            measures[unknown.name] = _present({"variables": names, "support": self.constraints(unknown.support)})
        for given in problem.given:
            laws: dict[str, dict[str, Any]] = measures.setdefault(given.name, {})
            for i, ends in given.ranges.items():
                laws.setdefault("dirac" if ends.is_point else "lebesgue", {})[self.names[i]] = _point_or_range(ends)
        scalar = [f"{self.combination(c.form.integrands, c.form.constant)} {c.relation} 0" for c in problem.constraints]
        return {
            "variables": self.declare(range(len(self.names))),
            "measures": measures,
            self.sense: self.combination(problem.objective.integrands, problem.objective.constant),
            "subject_to": [*scalar, *(self.family(family, measures) for family in problem.families)],
        }

    def family(self, family: model.Family, measures: Iterable[str]) -> str:
        taken = {*measures, *(name.partition("[")[0] for name in self.names)}
        test = "v"
        while test in taken:
            test += "v"
        parts = []
        for term in family.terms:
            factor = f"diff({test}, {', '.join(self.names[i] for i in term.derivative)})" if term.derivative else test
            weight = "" if term.coefficient == ONE else f"({self.text(term.coefficient)})*"
            parts.append(f"{term.measure}({weight}{factor})")
        if family.rest != model.Integrals():
            parts.append(self.combination(family.rest.integrands, family.rest.constant))
        over = ", ".join(self.names[i] for i in family.variables)
        return f"{' + '.join(parts)} {family.relation} 0 for {test} in monomials({over})"

    def functional(self, functional: model.Functional, goal: Goal) -> str:
        if goal is Goal.PEAK:
            return self.combination({"peak": functional.terminal}, functional.constant)
        running = {"average" if goal is Goal.AVERAGE else "integral": functional.running}
        if functional.terminal:
            running = {**_present(running), "final": functional.terminal}
        return self.combination(running, functional.constant)

    def dynamic(self, problem: model.DynamicProblem) -> dict[str, Any]:
        law = "update" if problem.is_discrete else "dynamics"
        cells = [
            _present({"name": cell.name, "where": self.constraints(cell.where), law: self.field(cell)})
            for cell in problem.cells
        ]
        first = problem.cells[0]
        is_plain = len(cells) == 1 and first.name == "occupation" and not first.where and problem.kind != Kind.PIECEWISE
        return {
            "states": self.declare(problem.states),
            "controls": self.declare(problem.controls),
            "let": self.let,
            **({law: self.field(first)} if is_plain else {"cells": cells}),
            "noise": {self.names[i]: _Inline(map(self.text, row)) for i, row in enumerate(problem.noise)},
            "horizon": _horizon(problem.horizon),
            "initial": self.endpoint(problem.initial),
            "final": self.endpoint(problem.final) or ("0 >= 0" if problem.goal is Goal.REGION else ""),
            self.sense: "" if problem.goal is Goal.REGION else self.functional(problem.objective, problem.goal),
            "subject_to": [*self.constraints(problem.path), *self.integral_constraints(problem)],
        }

    def integral_constraints(self, problem: model.DynamicProblem) -> Iterator[str]:
        goal = Goal.AVERAGE if problem.goal is Goal.AVERAGE else Goal.COST
        return (f"{self.functional(c.functional, goal)} {c.relation} 0" for c in problem.integral_constraints)

    def field(self, cell: model.Cell) -> dict[str, str]:
        return {self.names[i]: self.text(derivative) for i, derivative in enumerate(cell.dynamics)}

    def endpoint(self, endpoint: model.Endpoint) -> Any:
        values = {
            self.names[i]: {"uniform": _range(ends)} if i in endpoint.uniform else _point_or_range(ends)
            for i, ends in endpoint.ranges.items()
        }
        listed = self.constraints(endpoint.constraints)
        return [values, *listed] if values and listed else values or listed


def _horizon(horizon: model.Horizon) -> Any:
    if horizon.length is None:
        return "free" if horizon.type is HorizonType.FREE else ""
    return number(horizon.length) if horizon.type is HorizonType.FIXED else {"max": number(horizon.length)}
