"""Narrow a box by minimising and maximising each coordinate over a relaxation. Only safeguarded bounds are used."""

from dataclasses import replace

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.intervals import polynomial_range
from momentcli.algebra.polynomial import Polynomial, exact, nearest_float
from momentcli.algebra.sets import Constraints, Range
from momentcli.assess.bounds import assess
from momentcli.backends.dispatch import forecasts
from momentcli.backends.interface import Settings
from momentcli.backends.ipm import Ipm
from momentcli.errors import OutOfTime
from momentcli.measure.lp import Measure, MeasureLP
from momentcli.problem.model import Integrals
from momentcli.relax.compile import relax
from momentcli.relax.layout import estimate, lay_out
from momentcli.relax.relaxation import Relaxation
from momentcli.result import Guarantee
from momentcli.settings.budget import Budget
from momentcli.settings.options import Sparsity

TOLERANCE = 1e-6
MARGIN = 1e-6  # in scaled coordinates; keeps a range from collapsing onto rounding errors
REACHED = 0.02  # an end that some solution comes this close to is not worth a solve
MOST_MOMENTS, MOST_VARIABLES = 1500, 200


def tightened_box(lp: MeasureLP, highest_order: int, budget: Budget) -> dict[int, Range]:
    """Ranges of the user's variables that hold every point of a pointwise LP that costs at most its cutoff."""
    relaxation = _affordable_relaxation(lp, highest_order, budget)
    if relaxation is None:
        return {}
    (measure,) = relaxation.lp.measures
    found: dict[int, Range] = {}
    seen: list[Floats] = []
    for variable in measure.variables:
        side = _coordinate_range(relaxation, variable, budget, seen)
        found[variable] = polynomial_range(measure.chart[variable], {variable: side})
    return found


def _coordinate_range(relaxation: Relaxation, variable: int, budget: Budget, seen: list[Floats]) -> Range:
    """Narrow the range of ∫x dμ for a probability measure. `seen` collects the solutions met, which save solves."""
    (measure,), x = relaxation.lp.measures, Polynomial.variable(variable)
    name, side = measure.name, measure.box[variable]
    cost = _cost(relaxation, name, x)
    lower, upper = map(nearest_float, side.ends())
    if not cost.any():  # by symmetry
        square = _least(relaxation, -_cost(relaxation, name, x * x), -(upper**2), budget, seen)
        radius = exact(np.sqrt(max(-square, 0.0)) + MARGIN)
        return side & Range(-radius, radius)
    least, most = _least(relaxation, cost, lower, budget, seen), -_least(relaxation, -cost, -upper, budget, seen)
    return side & Range(exact(min(least, most) - MARGIN), exact(max(least, most) + MARGIN))


def has_shrunk(new: Measure, old: Measure) -> bool:
    """Whether the user's variables' ranges are narrower by enough to make another solve worthwhile."""
    shares = []
    for variable in old.variables:
        before, after = old.user_range(variable), new.user_range(variable)
        if before.is_finite and after.is_finite:
            shares.append(nearest_float(after.width / before.width))
        elif after.is_finite:
            return True
    return bool(shares) and (min(shares) < 0.6 or sum(shares) < 0.93 * len(shares))


def _affordable_relaxation(lp: MeasureLP, highest_order: int, budget: Budget) -> Relaxation | None:
    """Of the bounded variables alone, with the cutoff as a constraint, at the highest order that the time allows."""
    (measure,) = lp.measures
    objective = lp.objective.integrands[measure.name]
    bounded = {variable for variable in measure.variables if measure.box[variable].is_finite}
    cutoff = Constraints(() if lp.cutoff is None else (lp.cutoff - lp.objective.constant - objective,))
    support = (measure.support & cutoff).within(bounded)
    products = tuple((a, b) for a, b in measure.products if a.variables | b.variables <= bounded)
    if not 0 < len(bounded) <= MOST_VARIABLES:
        return None
    box, cuts = {v: measure.box[v] for v in bounded}, measure.cuts.within(bounded)
    reduced = replace(measure, variables=tuple(sorted(bounded)), box=box, support=support, cuts=cuts, products=products)
    candidate = replace(lp.with_measures(reduced), objective=Integrals())
    for order in range(highest_order, 0, -1):
        layout = lay_out(candidate, order, Sparsity.CORRELATIVE if len(bounded) > 30 else Sparsity.NONE)
        if estimate(candidate, layout).work > MOST_MOMENTS**3:
            continue
        try:
            relaxation = relax(candidate, layout, budget)
        except OutOfTime:
            return None
        if len(bounded) * forecasts(relaxation.sdp)[0].seconds < budget.remaining:
            return relaxation
    return None


def _cost(relaxation: Relaxation, name: str, p: Polynomial) -> Floats:
    return relaxation.columns.rows(relaxation.spaces[name].integrate([p])).matrix.toarray()[0]


def _least(relaxation: Relaxation, cost: Floats, known: float, budget: Budget, seen: list[Floats]) -> float:
    if budget.passed or not cost.any() or any(cost @ moments <= known + REACHED for moments in seen):
        return known
    sdp = replace(relaxation.sdp, cost=cost, scale=1.0, offset=0.0)
    solution = Ipm().solve(sdp, Settings(TOLERANCE, budget))
    assessment = assess(sdp, solution)
    if assessment.bound is None or assessment.guarantee is not Guarantee.SAFEGUARDED:
        return known
    if solution.moments is not None and assessment.slack < REACHED:
        seen.append(solution.moments)
    return max(known, assessment.bound)
