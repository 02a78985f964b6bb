"""When a relaxation is solved in multiprecision: if the tolerance asks for it, or if doubles stall and it is cheap."""

from dataclasses import replace

from momentcli.assess.answer import Answer, checked_answer
from momentcli.backends.dispatch import span
from momentcli.backends.interface import Settings
from momentcli.backends.ipm import Ipm
from momentcli.backends.memory import free_memory
from momentcli.errors import MomentError, OutOfTime, TooLarge, memory
from momentcli.relax.layout import estimate
from momentcli.relax.relaxation import Relaxation
from momentcli.result import Guarantee
from momentcli.settings.budget import Budget
from momentcli.settings.options import Options
from momentcli.settings.tolerances import SOLVER_TOLERANCE
from momentcli.strategy.hierarchy import Hierarchy

DOUBLE_TOLERANCE = 1e-15  # a smaller one asks for multiprecision
LEAST_TOLERANCE = 1e-200  # μ is a double
RESCUE_TOLERANCE = 1e-24  # so that a point, whose error may be its square root, is accurate too
STALLED = 100  # tolerances that a bound must have lost, for a rescue
MOST_WORK = 1800.0  # of a solve that was asked for, unless there is a time limit
REMEDY = "stay in double precision"


def accurate_answer(relaxation: Relaxation, options: Options, settings: Settings, spare: Budget) -> Answer:
    """`spare` is for a solve in multiprecision that was not asked for."""
    settings = replace(settings, polish=relaxation.lp.affine and bool(relaxation.sdp.cost.any()))
    if options.solver not in ("auto", Ipm.name):
        return checked_answer(relaxation, options, settings)
    if settings.tolerance < DOUBLE_TOLERANCE:
        check_affordable(relaxation, options, settings)
        first = checked_answer(relaxation, options, replace(settings, tolerance=SOLVER_TOLERANCE))
        reason = "It ran in multiprecision, as the tolerance asks."
        return first if first.is_ray else improved(first, relaxation, settings, reason)
    first = checked_answer(relaxation, options, settings)
    if relaxation.lp.is_meshed or not _has_stalled(first, settings.tolerance):
        return first
    return rescued(first, relaxation, options, replace(settings, budget=spare), "doubles stalled")


def rescued(first: Answer, relaxation: Relaxation, options: Options, settings: Settings, cause: str) -> Answer:
    """The first answer stays if multiprecision does not fit the budget."""
    settings = replace(settings, tolerance=RESCUE_TOLERANCE)
    try:
        check_affordable(relaxation, options, settings)
        return improved(first, relaxation, settings, f"It ran in multiprecision, since {cause}.")
    except MomentError:
        return first


def check_order(hierarchy: Hierarchy, order: int | None, options: Options) -> None:
    """Refuses a relaxation that is far too large for multiprecision, without building it."""
    if order is None or options.tolerance >= DOUBLE_TOLERANCE or options.solver not in ("auto", Ipm.name):
        return
    from momentcli.backends.ipm.precise.cost import least_seconds

    lp, layout = hierarchy.layout(order)
    if layout.term_sparse or len(lp.unknowns) > 1 or any(len(each) > 1 for each in layout.cliques.values()):
        return
    size, allowed = estimate(lp, layout), options.time_limit or MOST_WORK
    if size.moments < 1e30 and (seconds := least_seconds(size.moments, size.blocks, options.tolerance)) > allowed:
        raise TooLarge(
            f"In multiprecision this would take {span(seconds)} or more, and the limit is {span(allowed)}; "
            f"{REMEDY}, or raise --time-limit."
        )


def check_affordable(relaxation: Relaxation, options: Options, settings: Settings) -> None:
    """Raises MomentError, with the reason or the estimate."""
    from momentcli.backends.ipm.precise.cost import forecast_precise
    from momentcli.relax.exact import obstacle

    if settings.tolerance < LEAST_TOLERANCE:
        raise MomentError(f"The limit on the tolerance of multiprecision is {LEAST_TOLERANCE:g}; ask for fewer digits.")
    if reason := obstacle(relaxation):
        raise MomentError(f"Multiprecision needs exact coefficients, and {reason}; {REMEDY}.")
    forecast, free = forecast_precise(relaxation.sdp, settings.tolerance), options.memory or free_memory()
    allowed = min(settings.budget.remaining, options.time_limit or MOST_WORK)
    if forecast.memory > free or forecast.seconds > allowed:
        more_time = "" if forecast.memory > free else ", or raise --time-limit"
        raise TooLarge(
            f"In multiprecision this would take about {span(forecast.seconds)} and {memory(forecast.memory)}, "
            f"and there are {span(max(allowed, 0.0))} and {memory(free)}; {REMEDY}{more_time}."
        )


def _has_stalled(found: Answer, tolerance: float) -> bool:
    """The objectives can agree at moments that are far from feasible."""
    if found.is_ray or found.solution.detail == "time limit":
        return False
    return max(found.loss, found.assessment.primal_residual or 0.0) > STALLED * tolerance


def improved(first: Answer, relaxation: Relaxation, settings: Settings, reason: str) -> Answer:
    from momentcli.assess.precise import precise_answer

    try:
        with settings.budget.enforced("solving"):
            second = precise_answer(relaxation, settings, reason)
    except OutOfTime:
        return replace(first, reason=f"{first.reason} No time was left for multiprecision.")
    if relaxation.lp.needs_safeguard and second.assessment.guarantee is Guarantee.NUMERICAL:
        return first
    if second.digits is not None or (first.bound is None and second.is_ray):
        return second
    short = f"In multiprecision it stopped short of the tolerance ({second.solution.detail or 'no bound'})."
    best = max(first, second, key=lambda each: each.least_cost(relaxation.lp))
    return replace(best, reason=short if best is second else f"{first.reason} {short}")
