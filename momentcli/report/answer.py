"""The report of `solve`, for people: the answer, then the solution, and last how they were found."""

import math

from momentcli.algebra.polynomial import Polynomial, exact, nearest_float
from momentcli.kinds import load
from momentcli.problem.model import DynamicProblem, Goal, Problem
from momentcli.report.figures import assignments, count, number, percent, safe_bound
from momentcli.report.paths import print_free_starts, print_trajectory
from momentcli.report.tables import COLOURS, bound_name, order_rows, print_heading, print_orders
from momentcli.report.terminal import Page
from momentcli.result import AlgebraicNumber, Guarantee, Point, Result, Status

SHOWN = 8  # points and atoms; the JSON has them all
ATOM_ERROR = 4e-5  # as a share of a variable's size
NEAR_ZERO = 1e-3  # with a larger error, a number that has no right digit is not shown as 0
LONGEST = 300  # characters of an expression
_GUARANTEES = {
    Guarantee.NUMERICAL: "true only to the solver's tolerance",
    Guarantee.SAFEGUARDED: "true even with the solver's errors",
    Guarantee.EXACT: "proved in rational arithmetic",
}


def print_result(page: Page, problem: Problem, result: Result) -> None:
    print_heading(page, result)
    page.say()
    if not problem.has_objective and result.points:
        found = count(len(result.points), "solution")  # the bound is 0 and says nothing
        page.field("Feasible", f"Found and checked {found}; there may be others.", "bold green")
        _print_points(page, result, "Solution")
    elif not problem.has_objective and result.unknowns:
        page.field("Feasible", result.message, "bold green")
    else:
        _print_answer(page, problem, result)
        is_optimal = result.status is Status.OPTIMAL
        _print_points(page, result, "Optimiser" if is_optimal else "Feasible point", SHOWN if is_optimal else 1)
    _print_functions(page, result)
    _print_exact(page, result)
    details = problem.row.details if result.bound is not None else None
    if details:
        load(details)(page, problem, result)
    for warning in result.warnings:
        page.field("Warning", warning, "yellow")
    page.say()
    print_orders(page, order_rows(result))
    if details:
        _print_measures(page, result, problem.row.has_paths)
    for name, measure in result.measures.items():
        if (moments := measure.moments) and page.shows_moments:
            values = dict(zip((f"<{m}>" for m in moments.monomials), moments.values, strict=True))
            page.field(f"Moments of {name}", assignments(values, at_most=30))
    if result.solver:
        page.field("Solver", f"{result.solver.name}. {result.solver.reason}", "dim")


def _print_answer(page: Page, problem: Problem, result: Result) -> None:
    colour = f"bold {COLOURS.get(result.status, 'yellow')}"
    if headline := _headline(problem, result):
        page.say(headline, colour)
    page.field(result.status.capitalize(), result.message, "bold" if headline else colour)
    if result.bound is not None:
        guarantee = f" ({result.guarantee}: {_GUARANTEES[result.guarantee]})" if result.guarantee else ""
        page.field(bound_name(result).capitalize(), safe_bound(result.bound, result.sense) + guarantee)
    if result.feasible_value is not None:
        gap = f" (gap {number(result.gap, 2)})" if result.gap is not None else ""
        page.field("Feasible value", number(result.feasible_value, 10) + gap)
    if estimate := result.estimate:
        mean = f"{number(estimate.mean, 4)} ± {number(estimate.standard_error, 2)}"
        page.field("Estimate", f"{mean} (the mean of {estimate.paths:,} sampled paths, and its standard error)")


def _headline(problem: Problem, result: Result) -> str:
    is_maximum, value = result.sense == "maximize", result.feasible_value
    subject, side = ("maximum", "at most") if is_maximum else ("minimum", "at least")
    if result.lyapunov and result.region_volume is not None:
        volume = safe_bound(result.region_volume, "minimize")
        return f"Every state in a region of volume at least {volume} converges to the equilibrium."
    if result.bound is None:
        is_bare = value is None or not problem.has_objective
        return "" if is_bare else f"The value {number(value, 10)} is attained, and no bound is known."
    bound = safe_bound(result.bound, result.sense)
    if result.region:
        return f"The region of attraction has a volume of at most {bound}."
    if problem.row.has_set and not problem.row.has_points:
        return f"The set has a volume of at most {bound}."
    if value is None:
        return f"The {subject} is {side} {bound}."
    if result.status is Status.OPTIMAL:
        return f"The {subject} is {number(value, 10)}" + (f", to within {result.gap:.2g}." if result.gap else ".")
    low, high = (bound, safe_bound(value, "minimize" if is_maximum else "maximize"))[:: -1 if is_maximum else 1]
    return f"The {subject} is between {low} and {high}" + (
        "." if result.relative_gap is None else f", a gap of {percent(result.relative_gap)}."
    )


def _print_points(page: Page, result: Result, noun: str, shown: int = SHOWN) -> None:
    for index, point in enumerate(result.points[:shown], 1):
        page.field(noun if len(result.points) == 1 else f"{noun} {index}", _coordinates(point, result.point_errors))
    _print_remainder(page, len(result.points), "point", shown)


def _coordinates(point: Point, errors: Point | None) -> str:
    """Without the digits that may be wrong."""
    return assignments({k: _right_digits(x, errors[k]) if errors else x for k, x in point.items()}, at_most=30)


def _right_digits(value: float, error: float) -> str:
    """To one unit in the last place."""
    if not (error > 0 and math.isfinite(value + error)):
        return number(value)
    rounded = round(value, -math.ceil(math.log10(2 * error)))
    return number(rounded) if rounded or error < NEAR_ZERO else f"{value:.1g} ± {error:.1g}"


def _rough(problem: Problem, point: Point) -> str:
    """Of a point that is read from moments, which are right to about the square root of the solver's tolerance."""
    widths = {each.name: nearest_float(each.range.width) for each in problem.variables if each.range.is_finite}
    return _coordinates(point, {k: ATOM_ERROR * min(widths.get(k, math.inf), 1 + abs(x)) for k, x in point.items()})


def _print_functions(page: Page, result: Result) -> None:
    unknowns = list((result.unknowns or {}).items())
    if numbers := {name: repr(value) for name, value in unknowns if not isinstance(value, str)}:
        page.field("Unknowns", assignments(numbers, at_most=30))
    polynomials = [(name, value) for name, value in unknowns if isinstance(value, str)]
    for name, value in polynomials[:SHOWN]:
        page.field(f"Unknown {name}", _if_short(value))
    _print_remainder(page, len(polynomials), "unknown")
    if result.lyapunov:
        page.field("Lyapunov function", _if_short(result.lyapunov))
    if result.region:
        label = "Region (inner approximation)" if result.lyapunov else "Region (outer approximation)"
        page.field(label, _if_short(result.region))


def _if_short(expression: str) -> str:
    terms = 1 + expression.count(" + ") + expression.count(" - ")
    return expression if len(expression) <= LONGEST else f"an expression of {count(terms, 'term')}; --json has it"


def _print_exact(page: Page, result: Result) -> None:
    if result.exact and result.exact.bound is None:
        page.field("Proved", "there is no solution")
    elif result.exact:
        chain = filter(None, (result.exact.bound, "optimum", result.exact.feasible_value))
        page.field("Proved", (" <= " if result.sense == "minimize" else " >= ").join(chain))
    if result.solver and result.solver.value and not result.refined:
        is_optimum = result.order is None and result.certificate
        page.field("Value" if is_optimum else "Value of the relaxation", result.solver.value)
    if result.refined:
        page.field("Refined value", result.refined.value)
        for point in result.refined.points[:SHOWN]:
            page.field("Refined point", ", ".join(f"{name} = {digits}" for name, digits in point.items()))
    for name, root in list((result.algebraic or {}).items())[:SHOWN]:
        page.field(f"Algebraic {name}", _algebraic(root))
    _print_remainder(page, len(result.algebraic or ()), "number")


def _algebraic(root: AlgebraicNumber) -> str:
    degree, doubt = len(root.polynomial) - 1, "" if root.proved else " (a guess from the digits)"
    if root.radicals and (degree == 1 or sum(map(len, root.polynomial)) > LONGEST):
        return root.radicals + doubt
    if sum(map(len, root.polynomial)) > LONGEST:
        return f"a root of a polynomial of degree {degree}{doubt}; --json has it"
    p = Polynomial({(0,) * (degree - k): exact(int(c)) for k, c in enumerate(root.polynomial)})
    named = f"{root.radicals}, " if root.radicals else ""
    return f"{named}a root of {p.format(['z'])}{doubt}"


def print_motion(page: Page, problem: DynamicProblem, result: Result) -> None:
    print_free_starts(page, problem)
    if result.peak:
        page.field("Peak at", _rough(problem, result.peak))
    if result.trajectory:
        print_trajectory(page, problem, result.trajectory)
    elif not result.peak:
        for label, name in (("Starts at", "initial"), ("Ends at", "final")):
            atoms = result.measures[name].atoms if name in result.measures else ()
            if len(atoms) == 1 and atoms[0].point:
                page.field(label, f"{_rough(problem, atoms[0].point)} (in the relaxation, not simulated)")
    is_piecewise = result.mesh and result.trajectory and problem.goal is Goal.COST
    if result.value_function or is_piecewise:
        side = "an upper" if result.sense == "maximize" else "a lower"
        label = f"Value function ({side} bound, tight only near the trajectory)"
        pieces = "a polynomial on each cell, which `value(t, x)` gives in Python"
        page.field(label, _if_short(result.value_function or pieces))


def _print_measures(page: Page, result: Result, is_dynamic: bool) -> None:
    has_ranks = any(each.ranks for each in result.measures.values())
    if not has_ranks and result.measures.keys() <= {"initial", "occupation", "final"}:
        return
    rows = [
        {
            "measure": name,
            "mass": "free" if each.mass is None else number(each.mass, 6),
            "ranks": ",".join(map(str, each.ranks)) or None,
            "flat": "yes" if each.flat else "no" if each.ranks else None,
        }
        for name, each in result.measures.items()
    ]
    page.say()
    page.table(rows if has_ranks else [dict(list(row.items())[:2]) for row in rows], expendable=("flat", "ranks"))
    legend = ["mass: the time spent, or for initial and final a probability"] * is_dynamic
    legend += ["flat: the ranks have settled, so it is a few points"] * has_ranks
    if legend:
        page.say("; ".join(legend), "dim")


def print_atoms(page: Page, problem: Problem, result: Result) -> None:
    for name, measure in result.measures.items():
        for atom in measure.atoms[:SHOWN]:
            page.field(f"Point mass of {name}", f"{number(atom.weight, 6)} at {_rough(problem, atom.point)}")
        _print_remainder(page, len(measure.atoms), "point")


def _print_remainder(page: Page, total: int, noun: str, shown: int = SHOWN) -> None:
    if total > shown:
        page.say(f"and {count(total - shown, f'more {noun}')}; --json lists them all", "dim")
