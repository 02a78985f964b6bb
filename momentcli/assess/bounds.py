"""What a solver's answer proves. Its own word for it, such as "solved" or "infeasible", is never taken.

For a true solution y and a dual solution in the cones with residual r,  c'y >= b'λ + r'y >= b'λ - Σ |r_k| |y_k|.
Bounds on |y_k| make the last sum a number (Jansson, Chaykin and Keil 2007).
"""

from dataclasses import dataclass, replace

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.assess.repair import repair
from momentcli.assess.residuals import EPSILON, DualSpace, cone_violation
from momentcli.backends.interface import Outcome, SDPSolution
from momentcli.backends.threads import blas_threads
from momentcli.relax.sdp import SDP
from momentcli.result import Guarantee, Status
from momentcli.settings.tolerances import CONVERGED, HUGE_MOMENT, PRESUMED_MASS, RAY_MISFIT


@dataclass(frozen=True)
class Assessment:
    """Values are those of the SDP's own objective, which is minimised."""

    status: Status  # never optimal, which takes a checked point
    bound: float | None = None
    guarantee: Guarantee | None = None
    correction: float = 0.0  # what was taken off the dual objective for residuals
    primal: float | None = None
    dual: float | None = None
    primal_residual: float | None = None
    dual_residual: float | None = None
    repaired: bool = False  # the residual was removed wherever it could not be paid for

    @property
    def is_firm(self) -> bool:
        """Whether it holds however far the solver was from converging."""
        return self.guarantee is Guarantee.SAFEGUARDED or self.repaired

    @property
    def slack(self) -> float:
        """How much of the relaxation's value the bound may have lost."""
        return np.inf if self.bound is None or self.primal is None else abs(self.primal - self.bound)


def assess(sdp: SDP, solution: SDPSolution) -> Assessment:
    with blas_threads(max((block.size for block in sdp.blocks), default=0) ** 3):
        return _assessment(sdp, solution)


def _assessment(sdp: SDP, solution: SDPSolution) -> Assessment:
    moments = solution.moments if solution.moments is not None and np.isfinite(solution.moments).all() else None
    vector = None if solution.dual is None else DualSpace.vector(solution.dual)
    if solution.outcome is Outcome.UNBOUNDED:
        return Assessment(Status.UNBOUNDED if moments is not None and _is_ray(sdp, moments) else Status.INACCURATE)
    if vector is None or not np.isfinite(vector).all():
        return Assessment(Status.INACCURATE)
    space = DualSpace(sdp)
    vector = space.into_cones(vector)
    if solution.outcome is Outcome.INFEASIBLE:
        return _infeasibility(sdp, space, vector)

    measured = Assessment(
        Status.INACCURATE,
        dual=_objective(sdp, vector),
        dual_residual=float(np.abs(space.residual(sdp.cost, vector).value).max(initial=0.0)),
    )
    if moments is not None:
        misfit = np.abs(sdp.equalities @ moments - sdp.right_side).max(initial=0.0)
        measured = replace(
            measured, primal=float(sdp.cost @ moments), primal_residual=max(float(misfit), cone_violation(sdp, moments))
        )
    # A true solution that costs more than b'λ cannot make the bound false, so the masses are those of that cost.
    magnitudes = magnitudes_at(sdp, _objective(sdp, vector))
    if np.isfinite(magnitudes).all():
        return _corrected(sdp, space, vector, magnitudes, replace(measured, guarantee=Guarantee.SAFEGUARDED))
    return _without_magnitudes(sdp, space, vector, moments, measured)


def _without_magnitudes(
    sdp: SDP, space: DualSpace, vector: Floats, moments: Floats | None, measured: Assessment
) -> Assessment:
    """A bound is believed if its residual can be removed, or if the solver converged to moments of modest size."""
    magnitudes = magnitudes_at(sdp, _objective(sdp, vector))
    unbounded = ~np.isfinite(magnitudes)
    presumed = np.where(unbounded, 1 + 2 * np.abs(0 if moments is None else moments), magnitudes)
    numerical = replace(measured, guarantee=Guarantee.NUMERICAL)
    repaired = repair(space, sdp.cost, vector, unbounded)
    if repaired is not None:
        magnitudes = np.where(unbounded, np.minimum(presumed, 1e3), magnitudes)
        return _corrected(sdp, space, repaired, magnitudes, replace(numerical, repaired=True))
    corrected = _corrected(sdp, space, vector, presumed, numerical)
    if moments is None or corrected.bound is None or np.abs(moments).max() > HUGE_MOMENT:
        return measured
    allowed = CONVERGED * sdp.value_scale(corrected.bound)
    feasible = (measured.primal_residual or 0.0) <= CONVERGED * (1 + np.abs(moments).max())
    return corrected if feasible and max(corrected.correction, corrected.slack) <= allowed else measured


def _corrected(sdp: SDP, space: DualSpace, vector: Floats, magnitudes: Floats, measured: Assessment) -> Assessment:
    correction = _correction(sdp, space, sdp.cost, vector, magnitudes)
    bound = _objective(sdp, vector) - correction
    if not np.isfinite(sdp.user_value(bound)):
        return replace(measured, guarantee=None)
    return replace(measured, status=Status.BOUND, bound=bound, correction=correction)


def _correction(sdp: SDP, space: DualSpace, cost: Floats, vector: Floats, magnitudes: Floats) -> float:
    rounding = (
        4 * EPSILON * (np.abs(sdp.right_side) @ np.abs(vector[: space.free]) + abs(sdp.offset / sdp.scale) * cost.any())
    )
    return float((space.residual(cost, vector).worst @ magnitudes + rounding) * (1 + 1e-9))


def _infeasibility(sdp: SDP, space: DualSpace, vector: Floats) -> Assessment:
    """With no cost, a bound above zero is a contradiction."""
    zero = np.zeros(sdp.moment_count)
    magnitudes = magnitudes_at(sdp, 0.0)
    if sdp.envelope is not None:
        magnitudes[sdp.envelope.mass_per_cost > 0] = np.inf
    unbounded = ~np.isfinite(magnitudes)
    if unbounded.any():
        repaired = repair(space, zero, vector, unbounded)
        if repaired is None:  # the scalar constraints may conflict by themselves
            linear = repair(space, zero, space.without_matrices(vector), unbounded)
            repaired = linear if linear is not None and _objective(sdp, linear) > 0 else None
        reach = sdp.envelope.reach if sdp.envelope else magnitudes
        presumed = reach * PRESUMED_MASS if repaired is None else 1.0
        vector, magnitudes = vector if repaired is None else repaired, np.where(unbounded, presumed, magnitudes)
    if not np.isfinite(magnitudes).all() or _objective(sdp, vector) <= _correction(
        sdp, space, zero, vector, magnitudes
    ):
        return Assessment(Status.INACCURATE)
    return Assessment(Status.INFEASIBLE, guarantee=Guarantee.NUMERICAL if unbounded.any() else Guarantee.SAFEGUARDED)


def _is_ray(sdp: SDP, direction: Floats) -> bool:
    descent = -float(sdp.cost @ direction)
    misfit = max(np.abs(sdp.equalities @ direction).max(initial=0.0), cone_violation(sdp, direction))
    return bool(descent > 0 and misfit <= RAY_MISFIT * descent)


def _objective(sdp: SDP, vector: Floats) -> float:
    return float(sdp.right_side @ vector[: len(sdp.right_side)])


def magnitudes_at(sdp: SDP, cost: float) -> Floats:
    return sdp.envelope.magnitudes(cost) if sdp.envelope else np.full(sdp.moment_count, np.inf)
