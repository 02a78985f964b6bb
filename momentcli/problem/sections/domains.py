"""The domains of variables, and ranges."""

import re

from flint import fmpq

from momentcli.algebra.intervals import whole
from momentcli.algebra.sets import Range
from momentcli.problem.context import Context
from momentcli.problem.diagnostics import Fault, did_you_mean, quote
from momentcli.problem.expressions.scope import AlreadyReported
from momentcli.problem.markup.nodes import Items, Node, OpenEnd, Pairs, Text, as_list
from momentcli.problem.model import Domain, Variable
from momentcli.problem.numbers import show

_INFINITY = re.compile(r"([-+−–]?)\s*(?:\.?inf|infinity|∞)", re.IGNORECASE)
_NAMED_RANGES = {
    Domain.REAL: Range(),
    Domain.INTEGER: Range(),
    Domain.BINARY: Range(fmpq(0), fmpq(1)),
    Domain.SPIN: Range(fmpq(-1), fmpq(1)),
}
_MEANT_DOMAINS = {
    **dict.fromkeys(("positive", "nonnegative", ">= 0"), "[0, inf]"),
    **dict.fromkeys(("bool", "boolean"), "binary"),
    **dict.fromkeys(("free", "continuous", "r"), "real"),
    **dict.fromkeys(("psd", "semidefinite"), "symmetric`, and the constraint `P >> 0"),
}
_DOMAINS = "`real`, `[lo, hi]`, `binary`, `spin`, `symmetric` or `{integer: [lo, hi]}`"


def without_symmetry(node: Node) -> tuple[bool, Node]:
    """Whether a domain is `symmetric` or `{symmetric: domain}`, and the domain of each entry."""
    if isinstance(node, Text) and node.text.strip().lower() == "symmetric":
        return True, Text(node.source, node.line, node.column, "")
    if isinstance(node, Pairs) and [key.text.lower() for key, _ in node.pairs] == ["symmetric"]:
        return True, node.pairs[0][1]
    return False, node


def read_domain(context: Context, node: Node) -> Variable:
    if node.is_null:
        return Variable("")
    if isinstance(node, Text):
        word = node.text.strip().lower()
        if word not in _NAMED_RANGES:
            guess = did_you_mean(word, [*Domain, "symmetric"]) if word.isalpha() else ""
            advice = f"; write `{_MEANT_DOMAINS[word]}`" if word in _MEANT_DOMAINS else guess or f"; write {_DOMAINS}"
            raise node.error(f"unknown domain {quote(node.text)}{advice}")
        return Variable("", _NAMED_RANGES[Domain(word)], Domain(word))
    if isinstance(node, Items):
        return Variable("", read_range(context, node))
    if isinstance(node, Pairs) and not any(did_you_mean(key.text, ["integer"]) for key, _ in node.pairs):
        members = " ".join(sorted(key.text.lstrip("+") for key, _ in node.pairs))
        meant = {"0 1": "binary", "-1 1": "spin"}.get(members)
        raise node.error(f"for this set write `{meant}`" if meant else f"a domain is {_DOMAINS}")
    if not (fields := context.fields(node, ["integer"])):
        raise AlreadyReported
    ends = whole(read_range(context, fields["integer"]))
    if ends.is_empty:
        raise node.error("this range holds no whole number")
    return Variable("", ends, Domain.INTEGER)


def read_range(context: Context, node: Node, alternative: str = "") -> Range:
    if not isinstance(node, Items) or len(node.items) != 2:
        split = isinstance(node, Items) and node.flow and len(node.items) > 2
        advice = "; YAML splits at every comma, so write decimals with a point and quote `min(a, b)`" if split else ""
        raise node.error(f"expected a range `[lo, hi]`, with a comma between its two ends{advice}")
    ends = Range(_end(context, node.items[0], lower=True), _end(context, node.items[1], lower=False))
    if ends.is_empty:
        lower, upper = map(show, ends.ends())
        raise node.error(f"the range is empty, as {lower} is above {upper}; write the lower end first{alternative}")
    return ends


def _end(context: Context, node: Node, lower: bool) -> fmpq | None:
    if node.is_null:
        raise node.error(f"for no {'lower' if lower else 'upper'} bound write `{'-inf' if lower else 'inf'}`")
    infinite = _INFINITY.fullmatch(node.text.strip()) if isinstance(node, Text) else None
    if not infinite:
        return context.number(node)
    if (infinite[1] not in ("", "+")) != lower:
        raise node.error("only the lower end may be `-inf`, and only the upper end `inf`")
    return None


def open_ends(context: Context, node: Node) -> list[fmpq]:
    if isinstance(node, Pairs):
        node = node.pairs[0][1]
    return [context.number(end) for end in as_list(node) if isinstance(end, OpenEnd)]


def narrowed(context: Context, key: Text, variable: Variable, left_out: list[fmpq]) -> Variable:
    """The part of a variable's domain that its sympy symbol allows, without the points `left_out`."""
    assumed, name = context.assumptions.of_variable(variable.name), quote(variable.name)
    signs = Range(fmpq(0) if "nonnegative" in assumed else None, fmpq(0) if "nonpositive" in assumed else None)
    is_whole = ("integer" in assumed and not signs.is_point) or variable.domain is not Domain.REAL
    ends = variable.range & signs
    ends = whole(ends) if is_whole else ends
    for point in [*left_out, *[fmpq(0)] * ("nonzero" in assumed)]:
        if (ends & Range(point, point)).is_empty or (variable.domain is Domain.SPIN and ends == variable.range):
            continue
        if point not in (ends.lower, ends.upper):
            raise Fault(f"`nonzero` splits the range of {name}; solve once with `positive` and once with `negative`")
        if is_whole or ends.is_point:
            ends &= Range(point + 1) if point == ends.lower else Range(None, point - 1)
        else:
            context.warn(key, f"the range of {name} is read as closed, so it includes {show(point)}")
    if variable.domain is Domain.SPIN and ends != variable.range:
        ends &= Range(fmpq(1)) if ends.upper == 1 else Range(None, fmpq(-1))  # a spin is never 0
    if ends.is_empty:
        raise Fault(f"no value in the domain of {name} meets its symbol's assumptions; change one of the two")
    is_same = ends == variable.range and variable.domain is not Domain.REAL
    return variable if is_same else Variable(variable.name, ends, Domain.INTEGER if is_whole else Domain.REAL)
