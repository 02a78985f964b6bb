"""The built-in first-order method: a large SDP of low order comes in, and its best iterate or a ray goes out.

docs/solvers.md describes it. `splitting.py` has the iteration.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from momentcli.backends.accuracy import RAY_TOLERANCE, Accuracy, largest
from momentcli.backends.admm.cost import full_forecast
from momentcli.backends.admm.splitting import Splitting
from momentcli.backends.interface import Backend, Outcome, SDPSolution, Settings
from momentcli.backends.threads import blas_threads
from momentcli.relax.sdp import SDP

MAX_ITERATIONS = 20_000
CHECK_EVERY = 5
ROUGH_ERROR = 3e-3  # down to here, and for so many iterations at most, single precision is good enough
ROUGH_ITERATIONS = 200


@dataclass(frozen=True)
class Admm(Backend):
    max_iterations: int = MAX_ITERATIONS
    name = "admm"

    def _solve(self, sdp: SDP, settings: Settings) -> SDPSolution:
        with blas_threads(0), np.errstate(all="ignore"):
            forecast = full_forecast(sdp)
            settings.budget.check("setting up", ahead=forecast.setup_seconds)
            splitting = Splitting(sdp, settings.budget)
            settings.budget.spend(forecast.setup_seconds)
            return self._iterate(sdp, splitting, settings, forecast.iteration_seconds)

    def _iterate(self, sdp: SDP, splitting: Splitting, settings: Settings, work: float) -> SDPSolution:
        """`work` is that of one iteration."""
        best_moments, safest, best_bound, least_error, rebalanced = None, None, -np.inf, np.inf, 0

        def stopped(iterations: int, why: str) -> SDPSolution:
            """The most accurate moments, with the dual that proves the best bound."""
            return SDPSolution(Outcome.STOPPED, best_moments, safest.dual() if safest else None, iterations, why)

        for iteration in range(1, self.max_iterations + 1):
            try:
                splitting.step(rough=iteration < ROUGH_ITERATIONS and least_error > ROUGH_ERROR)
            except np.linalg.LinAlgError:
                return stopped(iteration, "rounding errors")
            settings.budget.spend(work)
            is_late = settings.budget.passed
            if iteration % CHECK_EVERY and not is_late:
                continue
            moments, multipliers, image = splitting.moments, splitting.multipliers(), splitting.dual_image()
            accuracy = Accuracy.of(sdp, moments, multipliers, sdp.cost - image)
            misfit = largest(splitting.misfit)
            error = max(accuracy.gap, misfit, largest(sdp.cost - image) / (largest(sdp.cost) or 1.0))
            settings.progress(f"admm: iteration {iteration}, error {error:.1e}")
            if error <= settings.tolerance:
                return SDPSolution(Outcome.SOLVED, moments, splitting.dual(), iteration)
            if largest(image) < RAY_TOLERANCE * (gain := sdp.right_side @ multipliers):
                return SDPSolution(Outcome.INFEASIBLE, dual=splitting.dual(1 / gain), iterations=iteration)
            allowed = RAY_TOLERANCE * -accuracy.cost / (largest(sdp.cost) or 1.0)
            if largest(sdp.right_side) < allowed and splitting.violation() < allowed:
                return SDPSolution(Outcome.UNBOUNDED, moments / -accuracy.cost, iterations=iteration)
            if accuracy.bound > best_bound if accuracy.is_safeguarded else error < least_error:
                safest, best_bound = copy(splitting), accuracy.bound
            if error < least_error:
                best_moments, least_error = moments, error
            if is_late:
                return stopped(iteration, "time limit")
            if iteration - rebalanced >= 15 + iteration / 10:  # ever more rarely, so that the iteration settles
                splitting.rebalance()
                rebalanced = iteration
        return stopped(self.max_iterations, "iteration limit")
