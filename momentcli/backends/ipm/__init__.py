"""The built-in primal-dual interior-point method: an SDP comes in, and its best iterate or a ray goes out.

docs/solvers.md describes it. `stepper.py` has the iteration, and `systems.py` the linear system that it solves.
"""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from momentcli.backends.cones import cones_of
from momentcli.backends.interface import Backend, Dual, Forecast, Outcome, SDPSolution, Settings
from momentcli.backends.ipm.compiled_scaling import LARGEST_CONE
from momentcli.backends.ipm.cost import FORECAST_THREADS, analysis_of
from momentcli.backends.ipm.embedding import Embedding
from momentcli.backends.ipm.limit import path_limit
from momentcli.backends.ipm.mesh_system import MeshSystem
from momentcli.backends.ipm.monitor import Monitor
from momentcli.backends.ipm.sparse_system import SparseSystem
from momentcli.backends.ipm.stepper import Stepper
from momentcli.backends.ipm.systems import DenseSystem, System
from momentcli.backends.kernels import SPEED
from momentcli.backends.threads import blas_threads, thread_budget
from momentcli.errors import OutOfTime
from momentcli.relax.sdp import SDP

DEAR_SECONDS = 0.1  # a longer iteration is not spent on polishing, which takes about five, or on a faint hope


class Ipm(Backend):
    name = "ipm"

    def _solve(self, sdp: SDP, settings: Settings) -> SDPSolution:
        analysis, cones, budget = analysis_of(sdp), cones_of(sdp), settings.budget
        budget.spend(analysis.forecast.setup_seconds)
        speed = SPEED * thread_budget() / FORECAST_THREADS
        if analysis.forecast.iteration_seconds / speed > max(1.0, budget.seconds_left):
            raise OutOfTime
        largest = cones.sizes.max(initial=0)
        with blas_threads(2.0 * largest**3, amid_kernels=largest <= LARGEST_CONE), np.errstate(all="ignore"):
            given = sdp, cones, analysis.structure
            system: System
            if analysis.mesh:  # its residual is removed at the end, so the price of that is no reason to go on
                sdp, system = replace(sdp, envelope=None), MeshSystem(*given, analysis.mesh, budget)
            else:
                system = SparseSystem(*given, analysis.tree, budget) if analysis.tree else DenseSystem(*given, budget)
            if (multipliers := system.contradiction()) is not None:
                ray = Dual(multipliers, *cones.split(np.zeros(len(cones.pattern))))
                return SDPSolution(Outcome.INFEASIBLE, dual=ray)
            return follow_path(Embedding(sdp, cones, system), analysis.forecast, analysis.correctors, settings)


def follow_path(embedding: Embedding, forecast: Forecast, correctors: int, settings: Settings) -> SDPSolution:
    iterate = embedding.start()
    monitor, stepper = Monitor(embedding, iterate, settings.tolerance), Stepper(embedding, correctors)
    last_seconds, is_dear = 0.0, forecast.iteration_seconds > DEAR_SECONDS
    while (solution := monitor.converged()) is None:
        # An iteration that would end late is not begun, which leaves the time to the checks that follow.
        if settings.budget.passed or settings.budget.seconds_left <= 1.5 * last_seconds:
            return monitor.best("time limit")
        if monitor.iterations >= embedding.reach.most_iterations:
            return monitor.best("iteration limit")
        if (
            monitor.has_stalled
            or (stepper.is_inaccurate and monitor.has_slipped)
            or (is_dear and monitor.has_met_rounding)
        ):
            return monitor.best("no more progress")
        start = time.monotonic()
        try:
            iterate = stepper.step(iterate)
        except np.linalg.LinAlgError:
            return monitor.best("rounding errors")
        except OutOfTime:
            return monitor.best("time limit")
        last_seconds = time.monotonic() - start
        settings.budget.spend(stepper.effort * forecast.iteration_seconds)
        monitor.record(iterate)
        settings.progress(f"ipm: iteration {monitor.iterations}, error {monitor.latest.error:.1e}")
    if settings.polish and solution.outcome is Outcome.SOLVED and not is_dear:
        with suppress(np.linalg.LinAlgError, OutOfTime):
            return replace(solution, limit=path_limit(embedding, iterate, settings.budget, forecast.iteration_seconds))
    return solution
