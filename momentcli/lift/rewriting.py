"""Other statements of the same static problem, which are easier to bound."""

from dataclasses import dataclass, replace

from flint import fmpq

from momentcli.algebra.functions import Definition, Function, used_symbols
from momentcli.algebra.ideals import exact_quotient
from momentcli.algebra.polynomial import ZERO, Polynomial, powers
from momentcli.algebra.sets import Constraints, sides
from momentcli.lift.ranges import declared_box, with_symbols
from momentcli.problem.model import Domain, StaticProblem
from momentcli.problem.parts import mapped


@dataclass(frozen=True)
class NamedObjective:
    """A variable that only names the objective, as in most GAMS models, and what it stands for."""

    variable: int
    image: Polynomial


def without_ratios(problem: StaticProblem) -> StaticProblem:
    """p/q becomes p times a symbol for 1/q."""
    symbols = map(Polynomial.variable, range(len(problem.variables), len(problem.variables) + len(problem.ratios)))
    objective = problem.objective + Polynomial.sum(
        r.numerator * y for r, y in zip(problem.ratios, symbols, strict=True)
    )
    definitions = tuple(Definition(Function.POWER, ratio.denominator, fmpq(-1)) for ratio in problem.ratios)
    return replace(problem, objective=objective, ratios=(), definitions=definitions) if problem.ratios else problem


def without_unused_symbols(problem: StaticProblem) -> StaticProblem:
    """The set gains the points at which only those were undefined."""
    used = used_symbols(problem.defined, [problem.objective, *problem.constraints.polynomials()])
    images = {old: Polynomial.variable(new) for new, old in enumerate(used, len(problem.variables))}
    return mapped(replace(problem, definitions=tuple(used.values())), lambda p: p.substitute(images))


def without_named_objective(problem: StaticProblem) -> tuple[StaticProblem, NamedObjective | None]:
    """The variable stays, and nothing uses it."""
    constraints, objective = problem.constraints, problem.objective
    if (
        objective.degree != 1
        or len(objective.variables) != 1
        or (v := min(objective.variables)) >= len(problem.variables)
    ):
        return problem, None
    users = [p for p in (*constraints.polynomials(), *(d.argument for d in problem.definitions)) if v in p.variables]
    if len(users) != 1 or users[0] not in constraints.equalities or problem.variables[v].domain is not Domain.REAL:
        return problem, None
    if (image := users[0].solved_for(v)) is None:
        return problem, None
    others = replace(constraints, equalities=tuple(h for h in constraints.equalities if h is not users[0]))
    kept = others & Constraints(sides(image, problem.variables[v].range))
    return replace(problem, constraints=kept, objective=objective.substitute({v: image})), NamedObjective(v, image)


def with_logarithms_expanded(problem: StaticProblem) -> StaticProblem:
    """log(x/y) is log x - log y for positive x and y, which lets x log x show. The set may gain points where x is 0."""
    first, box = len(problem.variables), with_symbols(problem.defined, declared_box(problem), problem.constraints)
    definitions = list(problem.definitions)

    def symbol(function: Function, argument: Polynomial) -> Polynomial:
        if (wanted := Definition(function, argument)) not in definitions:
            definitions.append(wanted)
        return Polynomial.variable(first + definitions.index(wanted))

    def logarithm(v: int) -> Polynomial:
        inner = definitions[v - first] if v >= first else None
        if inner and inner.function is Function.POWER:
            return symbol(Function.LOG, inner.argument) * inner.exponent
        return symbol(Function.LOG, Polynomial.variable(v))

    images = {}
    for k, each in enumerate(problem.definitions, first):
        (monomial, coefficient), *others = each.argument.terms.items()
        is_positive = all((least := box[v].lower) is not None and least >= 0 for v in monomial)
        if each.function is Function.LOG and not others and coefficient == 1 and len(monomial) > 1 and is_positive:
            images[k] = Polynomial.sum(logarithm(v) * e for v, e in powers(monomial))
    if not images:
        return problem
    logarithms = [(k, d.argument) for k, d in enumerate(definitions, first) if d.function is Function.LOG]

    def rewritten(p: Polynomial) -> Polynomial:
        p = p.substitute(images)
        for k, argument in logarithms:
            factor = p.diff(k)
            if factor and k not in factor.variables and (quotient := exact_quotient(factor, argument)):
                p = p.substitute({k: ZERO}) + quotient * symbol(Function.XLOGX, argument)
        return p

    objective, constraints = rewritten(problem.objective), problem.constraints.map(rewritten)
    return replace(problem, objective=objective, constraints=constraints, definitions=tuple(definitions))
