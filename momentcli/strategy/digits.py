"""What `--digits` and `--algebraic` add to a result. A MomentError says why they add nothing."""

import math
from dataclasses import replace
from decimal import Decimal

import numpy as np
from flint import arb, ctx

from momentcli.algebra.multiprecision import decimal_digits
from momentcli.backends.interface import Settings
from momentcli.errors import MomentError
from momentcli.lift.graphs import is_algebraic
from momentcli.problem.diagnostics import listing
from momentcli.problem.model import StaticProblem
from momentcli.proof.algebraic import VALUE, MinimalPolynomials
from momentcli.proof.refinement import Optimiser, refine
from momentcli.result import Refined, Result, Status
from momentcli.settings.budget import Budget
from momentcli.settings.tolerances import SOLVER_TOLERANCE
from momentcli.strategy.loop import Strategy
from momentcli.strategy.precision import DOUBLE_TOLERANCE, check_affordable, improved
from momentcli.strategy.step import Step

ZERO_DIGITS = 20  # a coordinate keeps all its digits down to at least this many below its scale
ALGEBRAIC_WORK = 20.0  # unless there is a time limit
VALUE_DIGITS, VALUE_BITS = 150, 384  # where an SDP has only its value to guess from
NOT_ISOLATED = "The optimiser is not isolated, so only the optimum is given."


def with_digits(strategy: Strategy, step: Step, budget: Budget) -> Result:
    """Of the optimisers by Newton's method, or else of the relaxation's value by a solve in multiprecision."""
    digits, result, names = strategy.options.digits or 0, step.result, strategy.problem.names
    if not (strategy.problem.row.has_points and result.status is Status.OPTIMAL):
        return _in_multiprecision(strategy, step, digits, budget)
    bits = math.ceil(math.log2(10) * (digits + max(digits, ZERO_DIGITS)))
    found = []
    for number in range(len(result.points)):
        try:
            found.append(_optimiser(strategy, result, number, bits, budget))
        except MomentError as error:
            step = step.warned(f"Optimiser {number + 1} could not be refined, as {error}.")
            break
    if not found:
        return _in_multiprecision(strategy, step, digits, budget)
    with ctx.workprec(2 * bits):
        texts = ([decimal_digits(x, digits) for x in each.point] for each in found if each.is_isolated)
        points = tuple(dict(zip(names, each, strict=True)) for each in texts)
        value = min((each.value for each in found), key=lambda ball: step.sign * ball.mid())
        step = step.changed(refined=Refined(digits, decimal_digits(value, digits), points))
    if not points:
        return step.warned(NOT_ISOLATED).result
    doubt = "The optimality conditions are singular, so the digits are not proved; two starts agree on them."
    return step.warned(None if all(each.is_regular for each in found) else doubt).result


def with_algebraic_numbers(strategy: Strategy, step: Step, budget: Budget) -> Result:
    problem, result = strategy.problem, step.result
    if not problem.row.has_points:
        raise MomentError("--algebraic is for kinds polynomial and sdp; leave it out")
    if others := [*problem.rounded, *(problem.symbols[k] for k, f in problem.defined.items() if not is_algebraic(f))]:
        raise MomentError(f"--algebraic needs rational data, and this problem uses {others[0]}")
    if result.status is not Status.OPTIMAL:
        raise MomentError("--algebraic needs an optimum, and the result is not optimal")
    search = MinimalPolynomials(budget if strategy.options.time_limit else budget.share(1.0, ALGEBRAIC_WORK))
    try:
        search.run(lambda bits: _optimiser(strategy, result, 0, bits, search.budget), problem.names)
        step = step.warned(None if search.is_isolated else NOT_ISOLATED)
    except MomentError as error:
        if problem.row.has_order or search.budget.passed:
            raise MomentError(f"the optimiser could not be refined, as {error}") from None
        solver = _in_multiprecision(strategy, step, VALUE_DIGITS, search.budget).solver
        assert solver is not None and solver.value is not None
        with ctx.workprec(4 * VALUE_BITS):
            value = arb(solver.value)
            search.guess({VALUE: value + arb(0, (value or 1) * arb(10) ** (5 - VALUE_DIGITS))}, VALUE_BITS)
        step = step.warned(f"The optimiser could not be refined, as {error}, so only the optimum is given.")
    if search.missing:
        names = listing(search.missing, 4)
        step = step.warned(
            f"No minimal polynomial was found for {names}, up to degree {search.degree} with coefficients of "
            f"{search.digits} digits{'; a longer --time-limit tries further' * search.budget.passed}."
        )
    return step.changed(algebraic=search.found or None).result


def _optimiser(strategy: Strategy, result: Result, number: int, bits: int, budget: Budget) -> Optimiser:
    problem, x = strategy.problem, np.array(list(result.points[number].values()))
    assert isinstance(problem, StaticProblem) and strategy.scales is not None and result.certificate is not None
    found = refine(problem, x, strategy.scales, bits, budget)
    if not abs(float(found.value) - (result.bound or 0.0)) <= 2 * result.certificate.tolerance:
        raise MomentError("Newton's method left it")
    return found


def _in_multiprecision(strategy: Strategy, step: Step, digits: int, budget: Budget) -> Result:
    result, solved = step.result, step.solved
    if solved is None or result.bound is None:
        raise MomentError("no relaxation gave a bound")
    relaxation, answer = solved.relaxation, solved.answer
    scale = abs(relaxation.sdp.scale) * relaxation.sdp.value_scale(answer.assessment.dual or 0.0)
    size = max(abs(answer.bound or 0.0), SOLVER_TOLERANCE * scale)
    for _ in range(2):  # the tolerance is relative to the scale, and the first solve may show a far smaller value
        tolerance = min(min(size / scale, 1.0) * 10.0 ** -(digits + 2), DOUBLE_TOLERANCE)
        settings = Settings(tolerance, budget, strategy.progress)
        check_affordable(relaxation, strategy.options, settings)
        answer = improved(solved.answer, relaxation, settings, "It ran in multiprecision, for the digits.")
        known, size = len(Decimal(answer.digits or 0).as_tuple().digits), abs(float(answer.digits or 0))
        if known >= digits or not size:
            break
    if answer.digits is None or (size and known < digits):
        raise MomentError("the solve in multiprecision stopped short of them")
    with ctx.workprec(4 * known + 64):
        value = decimal_digits(arb(answer.digits), digits)
    refined = Refined(digits, value, ()) if result.order is None and result.status is Status.OPTIMAL else None
    return replace(result, solver=replace(answer.report, value=value), refined=refined)
