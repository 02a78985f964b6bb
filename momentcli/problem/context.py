"""The state of one reading: names in scope, variables, and the errors and warnings so far."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from unicodedata import normalize

from flint import fmpq

from momentcli.algebra.polynomial import Polynomial
from momentcli.problem.diagnostics import Diagnostic, Fault, LimitFault, ProblemError, did_you_mean, listing, quote
from momentcli.problem.expressions import syntax
from momentcli.problem.expressions.calls import STANDARD
from momentcli.problem.expressions.matrices import from_blocks
from momentcli.problem.expressions.parser import Parser
from momentcli.problem.expressions.scope import AlreadyReported, Scope
from momentcli.problem.expressions.tokens import offset_of
from momentcli.problem.expressions.values import FIRST_SYMBOL, Form, Operand, Value, as_form, as_number
from momentcli.problem.input_limits import ERRORS_SHOWN, NESTING
from momentcli.problem.markup.nodes import Items, Node, Pairs, Text, as_literal, as_text, check_commas, is_stray_dash
from momentcli.problem.markup.sympy_assumptions import Assumptions
from momentcli.problem.model import Variable
from momentcli.problem.numbers import check_magnitude

_SHORT_EXPONENT = re.compile(r"(?<![\w.])([0-9.]++)([eE])([-+]?)([1-9])(?![0-9])")
_SAME_KEY = {"minimise": "minimize", "maximise": "maximize", "subjectto": "subject_to"}
_SHORT_KEY = {"min": "minimize", "max": "maximize", **dict.fromkeys(("s.t.", "s.t", "s._t.", "st"), "subject_to")}
_MEANT_KEY = {
    **dict.fromkeys(("constraints", "constraint", "such_that"), "subject_to"),
    **dict.fromkeys(("objective", "cost"), "minimize"),
    **dict.fromkeys(("params", "constants"), "parameters"),
    "vars": "variables",
    "type": "kind",
    "variables": "states",
    "inputs": "controls",
    "terminal": "final",
    "target": "final",
    "subject_to": "where",
    "where": "support",
    "title": "name",
}


class Stop(Exception):
    """Reading cannot usefully go on; the errors so far are the result."""


def standard_key(text: str) -> str:
    key = re.sub(r"[\s‐-–-]+", "_", normalize("NFKC", text).strip().lower())
    return _SAME_KEY.get(key, key)


class Context:
    def __init__(self, assumptions: Assumptions, tries_ratios: bool) -> None:
        self.assumptions = assumptions
        self.tries_ratios = tries_ratios  # whether an objective of kind polynomial may divide with no symbols
        self.scope = Scope(STANDARD)
        self.variables: list[Variable] = []
        self.declared_at: list[Node] = []
        self.sections: Mapping[str, Node] = {}
        self.errors: list[Diagnostic] = []
        self.failures = 0  # counts also those whose error was reported before
        self.warnings: dict[str, None] = {}
        self._parsed: dict[Node, syntax.Expression] = {}  # a loop comes back to the same text

    def report(self, node: Node, message: str, token: int | None = None) -> None:
        self._record(_placed(node, message, token))

    def _record(self, *diagnostics: Diagnostic) -> None:
        self.failures += 1
        self.errors += diagnostics
        if len(self.errors) >= ERRORS_SHOWN:
            raise Stop

    def warn(self, node: Node, message: str, token: int | None = None) -> None:
        if len(self.warnings) < ERRORS_SHOWN:
            self.warnings[str(_placed(node, message, token))] = None

    @contextmanager
    def checking(self, node: Node) -> Iterator[None]:
        """Record an error in the block, and carry on after it."""
        try:
            with self.within(node):
                yield
        except ProblemError as error:
            self._record(*error.diagnostics)
        except AlreadyReported:
            self._record()

    @contextmanager
    def within(self, node: Node) -> Iterator[None]:
        """Give a fault in the block its place in `node`."""
        try:
            yield
        except LimitFault as fault:
            self.report(node, fault.message, fault.token)
            raise Stop from None
        except RecursionError:  # calls nested near the limit can exhaust Python's stack first
            self.report(node, NESTING.message)
            raise Stop from None
        except Fault as fault:
            raise ProblemError([_placed(node, fault.message + _split_advice(node), fault.token)]) from None

    def fields(self, node: Node, known: Collection[str], elsewhere: Mapping[str, str] | None = None) -> dict[str, Node]:
        """A mapping's values by standard key. `elsewhere` explains keys that are not for this mapping."""
        if not isinstance(node, Pairs):
            raise node.error(f"expected `key: value` lines, with keys from: {listing(known)}")
        found: dict[str, Node] = {}
        first_lines: dict[str, int] = {}
        for key, value in node.pairs:
            name = standard_key(key.text)
            name = name if name in known else _SHORT_KEY.get(name, name)
            if name in found:
                message = f"{quote(name)} is repeated (first on line {first_lines[name]}); merge the two into one"
                self.report(key, message)
            elif name in known:
                found[name], first_lines[name] = value, key.line + 1
            else:
                self.report(key, (elsewhere or {}).get(name) or _unknown_key(key, value, known))
        return found

    def formula(self, node: Text) -> syntax.Statement:
        parser = Parser(node.text, on_one_line=node.line == node.last_line)
        statement = parser.formula()
        self._check_exponents(node)
        for caution in parser.cautions:
            self.warn(node, caution.message, caution.token)
        return statement

    def _check_exponents(self, node: Text) -> None:
        """With a variable e1, `2e1` may mean 2*e1; with e, `2e-1` may mean 2*e - 1."""
        for match in _SHORT_EXPONENT.finditer(node.text):
            mantissa, letter, sign, digits = match.groups()
            name = letter if sign else letter + digits
            if mantissa != "1" and isinstance(self.scope.names.get(name), Polynomial):
                product = quote(f"{mantissa}*{match[0][len(mantissa) :]}")
                choices = f"{product} or {quote(f'{mantissa}*10^{sign}{digits}')}"
                message = f"{quote(match[0])} is ambiguous beside the variable `{name}`; write {choices}"
                raise ProblemError([node.diagnostic(message, match.start())])

    def expression(self, node: Node, wanted: str = "an expression") -> syntax.Expression:
        if node not in self._parsed:
            statement = self.formula(as_text(node, wanted))
            if loops := statement.loops:
                raise Fault("`for` cannot follow this expression; write `sum(e for i in 1..n)`", loops[0].at - 1)
            self._parsed[node] = statement.parts[0]
        return self._parsed[node]

    def operand(self, node: Node) -> Operand:
        """An expression, or a YAML list: a column of scalars, or else rows."""
        node = as_literal(node)
        with self.within(node):
            if not isinstance(node, Items) or not node.items or is_stray_dash(node):
                return self.scope.operand(self.expression(node))
            check_commas(node)
            rows = [row for row in node.items if isinstance(row, Items) and row.items]
            if len(rows) < len(node.items):
                return from_blocks(self.scope.arithmetic, [[self.value(item)] for item in node.items])
            for row in rows:
                check_commas(row)
            return from_blocks(self.scope.arithmetic, [[self.operand(item) for item in row.items] for row in rows])

    def value(self, node: Node) -> Value:
        with self.within(node):
            return self.scope.value(self.expression(node))

    def form(self, node: Node) -> Form:
        with self.within(node):
            return checked_form(self.scope.arithmetic.without_norms(self.value(node)))

    def polynomial(self, value: Value) -> Polynomial:
        return checked(self.scope.arithmetic.polynomial(value))

    def number(self, node: Node) -> fmpq:
        with self.within(node):
            return checked_number(self.scope.number(self.expression(node, "a number")))

    def integer(self, node: Node, least: int, most: int) -> int:
        number = self.number(node)
        if number.q != 1 or not least <= number <= most:
            raise node.error(f"expected a whole number from {least} to {most}")
        return int(number.p)

    def variables_in(self, polynomial: Polynomial) -> set[int]:
        """Directly, or through symbols."""
        return {variable for variable in self.scope.symbols.within(polynomial.variables) if variable < FIRST_SYMBOL}

    def check_uses(self, used: set[int], allowed: Collection[int], rule: str) -> None:
        if others := sorted(variable for variable in used if variable not in allowed):
            raise Fault(f"{rule}, but this uses {quote(self.variables[others[0]].name)}")


def checked(polynomial: Polynomial) -> Polynomial:
    """The polynomial, if doubles can hold its coefficients."""
    for coefficient in polynomial.terms.values():
        check_magnitude(coefficient)
    return polynomial


def checked_number(value: Value) -> fmpq:
    return check_magnitude(fmpq(as_number(value)))


def checked_form(value: Value) -> Form:
    form = as_form(value)
    for polynomial in (form.plain, *form.weights.values()):
        checked(polynomial)
    return form


def _placed(node: Node, message: str, token: int | None) -> Diagnostic:
    if token is not None and isinstance(node, Text):
        return node.diagnostic(message, offset_of(node.text, token))
    return node.diagnostic(message)


def _split_advice(node: Node) -> str:
    if not (isinstance(node, Text) and node.in_flow and not node.style):
        return ""
    if node.text.count("(") != node.text.count(")"):
        return ". Inside [...] or {...} YAML splits at every comma: put the item in quotes, or write one item a line"
    if node.splits_digits(-1) or node.splits_digits(len(node.text)):
        return ". YAML split the text at a comma between digits: write a decimal with a point, as in `0.5`"
    if ":" in node.text:
        return ". YAML needs a space after the colon of `key: value`"
    return ""


def _unknown_key(key: Text, value: Node, known: Collection[str]) -> str:
    meant = _MEANT_KEY.get(standard_key(key.text))
    if meant in known:
        return f"unknown key {quote(key.text)}; did you mean `{meant}`?"
    if key.in_flow and value.is_null:
        cause = _split_advice(key) or ". Inside {...} YAML splits at every comma: put text with commas in quotes"
        return f"unknown key {quote(key.text)}{cause}"
    return f"unknown key {quote(key.text)}" + (did_you_mean(key.text, known) or f"; the keys are {listing(known, 20)}")
