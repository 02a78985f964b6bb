"""The option or the range that would help, when a bound is all there is or there is none."""

import math
from dataclasses import replace

from momentcli.algebra.intervals import Box
from momentcli.problem.model import Problem, StaticProblem
from momentcli.result import Result, Status
from momentcli.settings.options import Options
from momentcli.strategy.cautions import NAMES_SHOWN
from momentcli.strategy.step import Step

GENERAL = "a higher order may improve it"  # what a single relaxation can suggest
CONVERGED = 5  # digits
WIDE = 0.01


def advised(problem: Problem, options: Options, result: Result) -> Result:
    if result.status is not Status.BOUND or GENERAL not in result.message:
        return result
    if "--recover" in result.message:
        return replace(result, message="A simulated trajectory meets the bound, which --recover would show.")
    return replace(result, message=result.message.replace(GENERAL, _advice(problem, options, result)))


def _advice(problem: Problem, options: Options, result: Result) -> str:
    has_paths = problem.has_best_path
    digits, has_gap = _settled_digits(result), options.gap or problem.gap
    if has_paths and not (options.recover or has_gap):
        if digits >= CONVERGED:
            return f"it has converged to {digits} digits, and --recover looks for a trajectory that attains it"
        return "--recover looks for a trajectory to compare, and --gap 1% refines until the two are that close"
    if digits >= CONVERGED and result.feasible_value is None and "did not improve" in result.message:
        return f"it has converged to {digits} digits"
    if "time budget" in result.message:
        return "a longer --time-limit may improve it"
    if (has_paths or problem.row.has_points) and not has_gap and (result.relative_gap or 0.0) > WIDE:
        return "--gap 1% refines until the gap is that small"
    return GENERAL


def _settled_digits(result: Result) -> int:
    """How many the bound shares with the nearest other bound."""
    others = [each.bound for each in result.history if each.bound is not None]
    if not others or not result.bound:
        return 0
    return int(-math.log10(max(min(abs(other / result.bound - 1) for other in others), 1e-8)))


def with_lacking_ranges(step: Step, problem: StaticProblem, box: Box) -> Step:
    """Says which variable a function needs a range for, or which function is unbounded. The box has the symbols."""
    has_bound = step.result.bound is not None
    for symbol, definition in problem.defined.items():
        name, used = problem.symbols[symbol], definition.argument.variables
        if names := [problem.names[v] for v in sorted(used - problem.defined.keys()) if not box[v].is_finite]:
            advice = f"{name} needs a range for {', '.join(names[:NAMES_SHOWN])}; give one, such as [-10, 10]."
            outcome = "The bound may be loose" if has_bound else "There is no bound"
            return step.changed(message=f"{outcome}, as {advice}")
        if not has_bound and not box[symbol].is_finite and all(box[v].is_finite for v in used):
            denominator = f"the denominator {definition.argument.format(problem.symbols)} may reach zero"
            cause = denominator if definition.exponent < 0 else f"{name} may be unbounded"
            message = f"There is no finite bound, as {cause} on the set; add a constraint that keeps it away."
            return step.changed(message=message)
    return step
