"""Run back ends on a relaxation, one after another, until one's answer passes the checks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.polynomial import nearest_float
from momentcli.assess.bounds import Assessment, assess
from momentcli.backends.dispatch import Choice, candidates
from momentcli.backends.interface import Dual, Outcome, SDPSolution, Settings
from momentcli.backends.ipm import Ipm
from momentcli.backends.mosek import Mosek
from momentcli.errors import SolverUnavailable
from momentcli.measure.lp import MeasureLP
from momentcli.relax.relaxation import Relaxation
from momentcli.relax.sdp import SDP
from momentcli.result import Guarantee, SolverReport, Status
from momentcli.settings.options import Options
from momentcli.settings.tolerances import SOLVER_TOLERANCE

USABLE = 1e-3  # a bound that may have lost more than this share is worth a second back end
SECOND_TRY_WORK = 0.5  # which, unless it is ipm, gets this much or as much as the first took


@dataclass(frozen=True, eq=False)
class Answer:
    sdp: SDP
    solution: SDPSolution
    assessment: Assessment
    solver: str
    reason: str
    digits: str | None = None  # of the relaxation's value, after a solve in multiprecision

    @property
    def bound(self) -> float | None:
        """In the user's units."""
        return self._in_user_units(self.assessment.bound)

    def least_cost(self, lp: MeasureLP) -> float:
        """No solution costs less: not those that the LP has, and not those that its cutoff removed."""
        cutoff = np.inf if lp.cutoff is None else nearest_float(lp.cutoff)
        if self.assessment.status is Status.INFEASIBLE:
            return cutoff
        return -np.inf if self.bound is None else min(cutoff, lp.sense.sign * self.bound)

    @property
    def moments(self) -> Floats | None:
        """Those of a solution, and not of a ray."""
        return self.solution.moments if self.assessment.primal is not None else None

    @property
    def is_ray(self) -> bool:
        """Whether it shows the relaxation to be infeasible or unbounded, which no more accuracy would change."""
        return self.assessment.status in (Status.INFEASIBLE, Status.UNBOUNDED)

    @property
    def loss(self) -> float:
        """The share of the relaxation's value that the bound may have lost."""
        bound = self.assessment.bound
        return np.inf if bound is None else self.assessment.slack / self.sdp.value_scale(bound)

    @property
    def report(self) -> SolverReport:
        figures = self.assessment
        objectives = self._in_user_units(figures.primal), self._in_user_units(figures.dual)
        return SolverReport(
            self.solver,
            self.reason,
            self.solution.iterations,
            *objectives,
            figures.primal_residual,
            figures.dual_residual,
            self.digits,
        )

    def _in_user_units(self, value: float | None) -> float | None:
        return None if value is None else self.sdp.user_value(value) + 0.0


def checked_answer(relaxation: Relaxation, options: Options, settings: Settings) -> Answer:
    answer = _best_answer(relaxation, options, settings)
    is_rough = answer.solution.outcome is Outcome.SOLVED and settings.tolerance > SOLVER_TOLERANCE
    if is_rough and answer.assessment.status is Status.INACCURATE:  # only a safeguarded bound can afford to be rough
        answer = _best_answer(relaxation, options, replace(settings, tolerance=SOLVER_TOLERANCE))
    if relaxation.lp.needs_safeguard and answer.assessment.guarantee is Guarantee.NUMERICAL:
        doubted = replace(answer.assessment, status=Status.INACCURATE, bound=None, guarantee=None)
        return replace(answer, assessment=doubted)
    return answer


def _best_answer(relaxation: Relaxation, options: Options, settings: Settings) -> Answer:
    sdp, start = relaxation.sdp, settings.budget.spent
    with settings.budget.enforced("choosing a solver"):
        choices = candidates(sdp, options.solver, options.memory, settings.budget.remaining)
    if (evident := _evident_answer(relaxation)) is not None:
        found = Answer(sdp, evident, assess(sdp, evident), "none", "The relaxation's structure gave the answer.")
        if found.assessment.status is Status.INFEASIBLE:
            return found
        if found.assessment.status is Status.UNBOUNDED:
            return _shown_infeasible(sdp, choices, settings) or found
    best: Answer | None = None
    for choice in choices:
        name, limited, reason = choice.backend.name, settings, choice.reason
        if best is not None:
            if _is_final(best, relaxation, settings.tolerance) or settings.budget.passed:
                break
            if name != Ipm.name and best.solver != Mosek.name:
                if best.solution.detail == "time limit":  # SCS cannot be stopped while it factorises
                    break
                allowed = max(SECOND_TRY_WORK, settings.budget.spent - start)
                limited = replace(settings, budget=settings.budget.share(1.0, allowed))
            reason = f"{best.solver} gave no accurate answer."
        try:
            solution = choice.backend.solve(sdp, limited)
        except SolverUnavailable:
            if choice is choices[-1] and best is None:
                raise
            continue
        latest = Answer(sdp, solution, assess(sdp, solution), name, reason)
        if best is None or _rank(latest) > _rank(best) or (name == Ipm.name and _may_mislead(best, relaxation)):
            best = latest
    assert best is not None
    return (best.assessment.status is Status.UNBOUNDED and _shown_infeasible(sdp, choices, settings)) or best


def _shown_infeasible(sdp: SDP, choices: Sequence[Choice], settings: Settings) -> Answer | None:
    """A ray needs a feasible point to start from, so solve again with no cost."""
    free = replace(sdp, cost=np.zeros_like(sdp.cost))
    backend = next((choice.backend for choice in choices if choice.backend.name == Ipm.name), choices[0].backend)
    solution = backend.solve(free, settings)
    if solution.outcome is not Outcome.INFEASIBLE or (found := assess(free, solution)).status is not Status.INFEASIBLE:
        return None
    return Answer(sdp, solution, found, backend.name, "It checked whether any solution exists.")


def _is_final(found: Answer, relaxation: Relaxation, tolerance: float) -> bool:
    if found.solver == Ipm.name:  # a first-order method will not do better than a bound from this one
        return found.is_ray or found.bound is not None or _is_open(relaxation)
    if _may_mislead(found, relaxation):
        return False
    return found.is_ray or found.loss <= max(USABLE if found.solver == Mosek.name else 1e-6, 100 * tolerance)


def _may_mislead(found: Answer, relaxation: Relaxation) -> bool:
    """Where moments can run away, a first-order method may stop at a local minimum and think it has converged."""
    return found.solver != Mosek.name and _is_open(relaxation) and not found.assessment.is_firm


def _is_open(relaxation: Relaxation) -> bool:
    return not relaxation.lp.affine and not all(measure.is_compact for measure in relaxation.lp.unknowns)


def _rank(found: Answer) -> tuple[int, float]:
    order = [Status.INACCURATE, Status.UNBOUNDED, Status.BOUND, Status.INFEASIBLE]
    return order.index(found.assessment.status), found.assessment.bound or 0.0


def _evident_answer(relaxation: Relaxation) -> SDPSolution | None:
    """Equalities that contradict each other, or a moment with a cost that nothing constrains."""
    sdp = relaxation.sdp
    if relaxation.system.contradiction is not None:
        grams = tuple(np.zeros((block.size, block.size)) for block in sdp.blocks)
        dual = Dual(relaxation.system.contradiction, np.zeros(sdp.inequalities.shape[0]), grams)
        return SDPSolution(Outcome.INFEASIBLE, dual=dual)
    direction = -sdp.cost
    for matrix in (sdp.equalities, sdp.inequalities, *(block.shift for block in sdp.blocks)):
        direction[matrix.indices] = 0.0
    return SDPSolution(Outcome.UNBOUNDED, moments=direction) if direction.any() else None
