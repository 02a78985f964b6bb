"""The signs of denominators on the feasible set, each shown by intervals, a safeguarded bound or an exact proof."""

from collections.abc import Callable
from dataclasses import replace

from momentcli.algebra.ideals import factorise
from momentcli.algebra.intervals import Box, point, polynomial_range, power
from momentcli.algebra.intervals import multiply as times
from momentcli.algebra.polynomial import Polynomial, exact
from momentcli.algebra.sets import Constraints, Range
from momentcli.errors import MomentError
from momentcli.measure.formulate import formulate
from momentcli.presolve.boxes import derive_box
from momentcli.problem.model import Ratio, Sense, StaticProblem
from momentcli.result import Guarantee, Result, Status
from momentcli.settings.budget import Budget
from momentcli.settings.options import Options

Minimiser = Callable[[StaticProblem], Result]


def oriented(problem: StaticProblem, ratio: Ratio, minimise: Minimiser, budget: Budget) -> Ratio | None:
    """The ratio with a nonnegative denominator. None if no sign is shown, or if it may fall without limit at a pole."""
    bare = replace(problem, ratios=(), sense=Sense.MINIMIZE, order=None)
    side = _range(ratio.denominator, derive_box(formulate(bare).measures[0]).box)
    for sign, least in ((1, side.lower), (-1, side.upper and -side.upper)):
        if least is not None and least > 0:
            return Ratio(ratio.numerator * sign, ratio.denominator * sign, least)
    for sign, least in ((1, side.lower), (-1, side.upper)):
        p, q = ratio.numerator * sign, ratio.denominator * sign
        of_q, poles = replace(bare, objective=q), bare.constraints & Constraints(equalities=(q,))
        lowest = minimise(of_q)
        is_positive = lowest.status is Status.INFEASIBLE or (lowest.bound or 0) > 0
        if is_positive and lowest.guarantee is Guarantee.SAFEGUARDED:
            return Ratio(p, q, exact(lowest.bound or 1.0))
        if (lowest.feasible_value or 0.0) >= 0 and (least == 0 or _is_proved_nonnegative(of_q, budget)):
            at_poles = replace(bare, objective=p * problem.sense.sign, constraints=poles)
            return Ratio(p, q) if (minimise(at_poles).feasible_value or 0.0) >= 0 else None
    return None


def _range(q: Polynomial, box: Box) -> Range:
    constant, factors = factorise(q)
    product = point(constant)
    for factor, exponent in factors:
        product = times(product, power(polynomial_range(factor, box), exponent))
    return product & polynomial_range(q, box)


def _is_proved_nonnegative(problem: StaticProblem, budget: Budget) -> bool:
    from momentcli.proof.derivation import Derivation
    from momentcli.proof.interior import Solver
    from momentcli.proof.lemmas import show_nonnegative
    from momentcli.proof.setting import Recipe
    from momentcli.verifier.support import Support

    q, derivation = problem.objective, Derivation(Support(formulate(problem).measures[0]))
    solver = Solver("auto", Options(), budget.share(0.1, 5.0))
    try:
        return show_nonnegative(q, derivation, problem.names, Recipe(max(1, q.degree // 2)), solver)
    except MomentError:
        return False
