"""The statements of a GAMS scalar model. Each is obeyed, known to be harmless, or refused."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress

from flint import fmpq

from momentcli.algebra.polynomial import ZERO, Polynomial
from momentcli.problem.context import Context, Stop
from momentcli.problem.decoding import check_written_terms
from momentcli.problem.diagnostics import Fault, FileText, ProblemError, did_you_mean, listing, quote
from momentcli.problem.expressions.values import as_number
from momentcli.problem.formats import gams_harmless as harmless
from momentcli.problem.formats.gams_directives import preprocess
from momentcli.problem.formats.gams_expressions import GAMS_FUNCTIONS, NOT_SCALAR, check_substituted, evaluate
from momentcli.problem.formats.gams_model import RANGES, Column, Equation, GamsModel, Solve
from momentcli.problem.formats.gams_text import Excerpt, statements
from momentcli.problem.input_limits import VARIABLES
from momentcli.problem.model import Sense, StaticProblem
from momentcli.problem.numbers import check_magnitude

_NAME = r"[a-z_]\w*"
_KEYWORDS = {*RANGES, "variable", "variables", "equation", "equations", "model", "solve", "scalar", "scalars"}
_ENTRY = re.compile(r"([^\s,(/]+)([^,\n]*)")
_RELATION = re.compile(r"=([a-z])=", re.IGNORECASE)
_USING = r"(?:\s+us(?:ing)?\s+(\w+))?"
_SOLVE = re.compile(rf"{_USING}(?:\s+(min|max)(?:imi[sz]ing)?\s+({_NAME}))?{_USING}\s*", re.IGNORECASE)
_RELAXED_TYPES = ("rmip", "rmiqcp", "rminlp")
_MODEL_TYPES = ("lp", "qcp", "nlp", "dnlp", "mip", "miqcp", "minlp", *_RELAXED_TYPES, "cns")
_OPTION = re.compile(r"""([^\s,=:]+)(?:\s*=\s*(" *"|[^\s,]+)|(\s*:\s*\d[\d: ]*))?|[^\s,]""")


def read_gams(context: Context, source: FileText) -> StaticProblem:
    code = preprocess(source)
    check_written_terms(code.source)
    context.scope.functions = GAMS_FUNCTIONS
    context.scope.names["eps"] = 0
    model = _Statements(context, source)
    for statement in statements(code):
        with context.checking(statement):
            model.read(statement)
    if not model.columns and not context.errors:
        raise source.error(0, 0, "no variables are declared; a GAMS model starts with a line such as `Variables x, y;`")
    if not model.columns or (model.has_solve and model.solve is None):
        raise Stop
    return model.problem()


class _Statements(GamsModel):
    def __init__(self, context: Context, source: FileText) -> None:
        super().__init__(context, source)
        self.scalars: set[str] = set()
        self.has_solve = False  # even one with an error

    def read(self, statement: Excerpt) -> None:
        for pattern, action in _AFTER_THE_SOLVE if self.has_solve else _STATEMENTS:
            if match := pattern.match(statement.text):
                return action(self, statement, match)
        word = re.split(r"[\s(]", statement.text, maxsplit=1)[0]
        if word.startswith(("*", "#", "//")):
            raise Fault("a comment starts with `*` in the first column, on a line of its own")
        raise Fault(f"cannot read the statement {quote(word)}{did_you_mean(word, _KEYWORDS, 0.7) or '; ' + NOT_SCALAR}")

    def _entries(self, listed: Excerpt) -> Iterator[tuple[str, re.Match[str]]]:
        """The names of a declaration. What follows a name on its line describes it."""
        for entry in _ENTRY.finditer(listed.text):
            name, place = entry[1].lower(), listed.part(entry, 1)
            if name in _KEYWORDS or ".." in entry[0] or "=" in entry[0]:
                raise place.error("a `;` is missing before this")
            if entry[2].startswith("(") or not re.fullmatch(_NAME, name, re.ASCII):
                raise place.error(f"{quote(entry[0])} is not a plain name, of letters, digits and `_`; {NOT_SCALAR}")
            if re.match(r'\s*" *"\s*[^\s/]', entry[2]):
                raise listed.part(entry, 2).error("a comma or a `;` is missing after this text")
            yield name, entry

    def _variables(self, statement: Excerpt, match: re.Match[str]) -> None:
        kind, listed = (match[1] or "").lower(), statement.part(match, 2)
        if kind and kind not in RANGES:
            raise Fault(f"{quote(kind)} variables are not read; the types are {listing(RANGES)}")
        for name, entry in self._entries(listed):
            if "/" in entry[2] or (kind and any(word in self.columns for word in entry[2].lower().split()[:1])):
                raise listed.part(entry, 2).error("separate variables by commas, and set bounds as in `x.lo = 1;`")
            if name not in self.columns:
                VARIABLES.check(len(self.columns) + 1)
                if name in self.scalars:
                    raise listed.part(entry).error(f"{quote(entry[1])} is already a scalar; rename one of them")
                self.context.scope.names[name] = Polynomial.variable(len(self.columns))
                self.columns[name] = Column(listed.part(entry, 1), len(self.columns))
            self.columns[name].type = kind or self.columns[name].type

    def _late_variables(self, statement: Excerpt, match: re.Match[str]) -> None:
        """GAMS compiles every declaration before it runs anything, so a type can reach back to the solve."""
        listed = statement.part(match, 2)
        for entry in _ENTRY.finditer(listed.text) if match[1] else ():
            if (column := self.columns.get(entry[1].lower())) and column.type != match[1].lower():
                raise listed.part(entry).error(f"this changes the type of {quote(entry[1])}; move it above `Solve`")

    def _equations(self, statement: Excerpt, match: re.Match[str]) -> None:
        listed = statement.part(match, 1)
        self.equations.update((name, listed.part(entry, 1)) for name, entry in self._entries(listed))

    def _scalars(self, statement: Excerpt, match: re.Match[str]) -> None:
        listed = statement.part(match, 1)
        for name, entry in self._entries(listed):
            if name in self.columns:
                raise listed.part(entry).error(f"{quote(entry[1])} is already a variable; rename one of them")
            self.scalars.add(name)
            if "/" in entry[2]:
                value = re.search(r"/([^/]+)/\s*$", entry[2])
                if not value or entry[2].count("/") != 2:
                    raise listed.part(entry).error("write a scalar as `a / 1.5 /`, one a line")
                if name in self.context.scope.names:
                    raise listed.part(entry).error(f"{quote(entry[1])} has a value already; change it as in `a = 2;`")
                self.context.scope.names[name] = self._number(listed.part(entry, 2).part(value, 1))

    def _assignment(self, statement: Excerpt, match: re.Match[str]) -> None:
        if match[1].lower() not in self.scalars:
            raise Fault(f"{quote(match[1])} is not a scalar; an equation is written `e1.. a =E= b;`")
        self.context.scope.names[match[1].lower()] = self._number(statement.part(match, 2))

    def _definition(self, statement: Excerpt, match: re.Match[str]) -> None:
        name = match[1].lower()
        if name in self.definitions:
            raise Fault(f"the equation {quote(match[1])} is defined twice; rename one")
        if name not in self.equations:
            raise Fault(f"the equation {quote(match[1])} is not declared; add it to `Equations`")
        equation = statement.part(match, 2)
        relation = _RELATION.search(equation.text)
        if relation is None:
            raise equation.error("an equation has one of `=E=`, `=L=` and `=G=`, and ends with `;`")
        left, right = equation.around(relation)
        for side in (left, right):  # here, since an equation that is left out is never parsed
            _check_ended(side)
        self.definitions[name] = Equation(left, equation.part(relation), right)

    def _attribute(self, statement: Excerpt, match: re.Match[str]) -> None:
        name, attribute, value = match[1].lower(), match[2].lower(), statement.part(match, 3)
        if "=" in value.text:
            raise value.error("a `;` is missing after this value")
        if attribute in ("lo", "up", "fx") and (reference := re.search(r"(?i)\b[a-z_]\w*\.[a-z]+", value.text)):
            raise value.part(reference).error(f"{quote(reference[0])} cannot be used in a bound; write its value")
        if name not in self.columns:
            if name not in self.models and name not in self.equations:
                raise Fault(f"{quote(match[1])} is not a variable{did_you_mean(name, self.columns)}")
            if attribute not in (harmless.MODEL_ATTRIBUTES if name in self.models else harmless.EQUATION_ATTRIBUTES):
                raise Fault(f"the attribute {quote(match[2])} of {quote(match[1])} is not read; remove the statement")
            return
        column, word = self.columns[name], "".join(value.text.lower().split()).lstrip("+")
        if (attribute, word) in (("lo", "-inf"), ("up", "inf")):
            column.bounds[attribute] = None
        elif attribute in ("lo", "up", "fx"):
            column.bounds.update(dict.fromkeys(("lo", "up") if attribute == "fx" else [attribute], self._number(value)))
        elif attribute == "l":
            with suppress(ProblemError, Fault), self.context.scope.symbols.aside():  # a starting value is only a hint
                self.start[column.index] = float(self._number(value, is_start=True))
        elif attribute == "prior" and word == "inf":
            raise Fault("`.prior = inf` makes the variable continuous; declare it so instead")
        elif attribute == "prior":
            self._number(value)  # refuses any other way to write infinity
        elif attribute not in harmless.VARIABLE_ATTRIBUTES:
            raise Fault(f"unknown attribute {quote(match[2])}; bounds are `.lo`, `.up` and `.fx`")

    def _number(self, node: Excerpt, is_start: bool = False) -> fmpq:
        with self.context.within(node):
            value = fmpq(as_number(evaluate(self.context, node)))
        return fmpq(0) if is_start and abs(value) < fmpq(1, 10**100) else check_magnitude(value)

    def _model(self, statement: Excerpt, match: re.Match[str]) -> None:
        names = match[2].lower().replace(",", " ").split()
        if names != ["all"] and (unknown := [name for name in names if name not in self.equations]):
            raise statement.part(match, 2).error(f"{quote(unknown[0])} is not an equation; list equations, or `all`")
        if match[1].lower() in self.models:
            raise Fault(f"the model {quote(match[1])} is defined twice; rename one")
        self.models[match[1].lower()] = list(self.equations) if names == ["all"] else names

    def _solve(self, statement: Excerpt, match: re.Match[str]) -> None:
        if self.has_solve:
            raise Fault("a file holds one problem, but this is a second `Solve`; remove one")
        self.has_solve = True
        check_substituted(statement)
        if match[1].lower() not in self.models:
            raise Fault(f"unknown model {quote(match[1])}; define it first, as in `Model m / all /;`")
        clauses = _SOLVE.fullmatch(match[2].lower())
        if clauses is None or (clauses[1] and clauses[4]):
            raise Fault("write `Solve m using NLP minimizing z;`: the objective must be one variable, followed by `;`")
        model_type, direction, name = clauses[1] or clauses[4] or "minlp", clauses[2], clauses[3]
        if model_type not in _MODEL_TYPES:
            raise Fault(f"the model type {quote(model_type)} is not read; the types are {listing(_MODEL_TYPES)}")
        if name not in self.columns and (name or model_type != "cns"):
            raise Fault("expected `minimizing` or `maximizing`, and then a declared variable")
        self.solve = Solve(
            self.models[match[1].lower()],
            Sense.MAXIMIZE if direction == "max" else Sense.MINIMIZE,
            Polynomial.variable(self.columns[name].index) if name else ZERO,
            model_type in _RELAXED_TYPES,
        )

    def _options(self, statement: Excerpt, match: re.Match[str]) -> None:
        listed = statement.part(match, 1)
        for option in _OPTION.finditer(listed.text):
            name, value, place = (option[1] or "").lower(), (option[2] or "").lower(), listed.part(option)
            if name == "clear" and value in self.columns:
                self.columns[value].bounds.clear()
                self.start.pop(self.columns[value].index, None)
            elif name == "clear" and value in self.scalars:
                self.context.scope.names[value] = 0
            elif name == "intvarup" and value in ("0", "1", "2", "3"):
                self.integers_end_at_100 = value == "1"
            elif option[3] or (name == "clear" and value in self.equations):
                pass  # a format for `Display`; an equation's level and marginal
            elif name not in harmless.OPTIONS:
                advice = "a `;` is missing before it" if "." in name else "remove it, or end the `Option` with `;`"
                raise place.error(f"the option {quote(option[0])} is not read; {advice}")


def _check_ended(node: Excerpt) -> None:
    """Refuse text that has run on into an equation or an assignment. An `=` in parentheses is a comparison."""
    if hidden := re.search(r"\.\.|(?<![<>])=(?![^(=]*\))", node.text):
        raise node.part(hidden).error("a `;` is missing before this statement")


_Action = Callable[[_Statements, Excerpt, re.Match[str]], None]


def _grammar(*rules: tuple[str, _Action]) -> list[tuple[re.Pattern[str], _Action]]:
    return [(re.compile(pattern, re.IGNORECASE | re.DOTALL), action) for pattern, action in rules]


_VARIABLES = r"(?:(\w+)\s+)?variables?\s(.*)"
_SOLVE_RULE = rf"solve\s+({_NAME})(.*)", _Statements._solve
_STATEMENTS = _grammar(
    (rf"({_NAME})\s*\.\.(.*)", _Statements._definition),
    (rf"({_NAME})\.(\w+)\s*=(.*)", _Statements._attribute),
    (_VARIABLES, _Statements._variables),
    (r"equations?\s(.*)", _Statements._equations),
    (r"(?:scalar|parameter)s?\s(.*)", _Statements._scalars),
    (rf"models?\s+({_NAME})\b[^/]*/([^/]*)/\s*$", _Statements._model),
    _SOLVE_RULE,
    (r"options?\s(.*)", _Statements._options),
    (r"display\b", lambda model, statement, match: _check_ended(statement)),
    (rf"({_NAME})\s*=(.*)", _Statements._assignment),
)
_AFTER_THE_SOLVE = _grammar(
    _SOLVE_RULE,
    (_VARIABLES, _Statements._late_variables),
    # A harmless keyword, the end of a loop, an assignment or an equation.
    (rf"(?:{'|'.join(harmless.AFTER_THE_SOLVE)})\b|\)|{_NAME}\s*(?:[.($][^=]*)?=", lambda *_: None),
)
