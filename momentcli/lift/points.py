"""A static problem with functions becomes a polynomial one, in which each symbol is a variable."""

from dataclasses import dataclass, replace

from momentcli.algebra.functions import Definition, Function
from momentcli.algebra.intervals import EMPTY, Box, is_empty
from momentcli.algebra.polynomial import ONE, Polynomial
from momentcli.algebra.propagation import constrained_range
from momentcli.algebra.sets import Constraints, Range, sides
from momentcli.lift.graphs import bands, exact_graph, is_algebraic, may_have_pole
from momentcli.lift.ranges import BLUR, blurred, declared_box, with_symbols
from momentcli.problem.model import StaticProblem, Variable

MOST_FIT_TERMS = 2  # an argument with more terms gets a variable of its own


@dataclass(frozen=True)
class Lifted:
    problem: StaticProblem
    cuts: Constraints
    notes: tuple[str, ...]  # how each symbol is lifted
    is_total: bool = True  # whether no symbol may be unbounded at a finite point


def lift_points(problem: StaticProblem, box: Box | None = None) -> Lifted:
    """It holds the points of `box`, which may have ranges for the symbols too. Nothing else uses floating point."""
    if not problem.definitions:
        return Lifted(problem, Constraints(), ())
    is_rounded = bool(problem.rounded) and not all(map(is_algebraic, problem.definitions))
    box = with_symbols(problem.defined, declared_box(problem) | dict(box or {}), problem.constraints, is_rounded)
    if is_empty(box):
        box, problem = dict.fromkeys(box, Range()), replace(problem, constraints=Constraints(equalities=(ONE,)))
    variables = [replace(each, range=box[v]) for v, each in enumerate(problem.variables)]
    variables += [Variable(problem.symbols[symbol], box[symbol]) for symbol in problem.defined]
    is_total = not any(may_have_pole(each, box[k]) for k, each in problem.defined.items())
    constraints, cuts, notes = problem.constraints, Constraints(), []
    arguments: dict[Polynomial, Polynomial] = {}
    for symbol, definition in problem.defined.items():
        y, a, name = Polynomial.variable(symbol), definition.argument, problem.symbols[symbol]
        side = blurred(constrained_range(a, problem.constraints, box), is_rounded) & definition.domain
        if is_algebraic(definition):
            constraints &= exact_graph(definition, y, a)
            notes.append(f"Lifted {name} exactly, to a variable with an equation.")
            continue
        if a not in arguments and side.is_finite and (a.degree > 1 or len(a.terms) > MOST_FIT_TERMS):
            arguments[a] = Polynomial.variable(len(variables))
            variables.append(Variable(f"({a.format(problem.symbols)})", side))
            constraints &= Constraints(equalities=(arguments[a] - a,))
        near, note = bands(definition, y, arguments.get(a, a), side if side != EMPTY else Range(), BLUR * is_rounded)
        constraints &= Constraints(sides(a, definition.domain)) & _circle(problem, symbol)
        cuts &= near
        notes.append(f"Enclosed {name} {note}.")
    return Lifted(
        replace(problem, variables=tuple(variables), constraints=constraints, definitions=()),
        cuts,
        tuple(notes),
        is_total,
    )


def _circle(problem: StaticProblem, symbol: int) -> Constraints:
    """sin² + cos² = 1, for a sine whose cosine is used too."""
    sine = problem.defined[symbol]
    partners = (k for k, each in problem.defined.items() if each == Definition(Function.COS, sine.argument))
    squares = (Polynomial.variable(symbol) ** 2 + Polynomial.variable(k) ** 2 - 1 for k in partners)
    return Constraints(equalities=tuple(squares) if sine.function is Function.SIN else ())
