"""`--recover`: look for trajectories after each solve, and decide what they show about its bound."""

import math
from typing import TYPE_CHECKING

import numpy as np

from momentcli.algebra.polynomial import nearest_float
from momentcli.backends.interface import Progress
from momentcli.problem.model import DynamicProblem, Goal
from momentcli.recover.paths.value_function import value_expression
from momentcli.result import Certificate, CertificateType, Guarantee, Result
from momentcli.settings.budget import Budget
from momentcli.settings.options import Options
from momentcli.settings.tolerances import CONTRADICTION, REFUTING_DISTANCE
from momentcli.strategy.dynamic.noise import NoiseStrategy
from momentcli.strategy.dynamic.trajectories import TrajectoryStrategy
from momentcli.strategy.step import Solved, Step

if TYPE_CHECKING:
    from momentcli.recover.paths.ensemble import Ensemble
    from momentcli.recover.paths.search import Search
    from momentcli.recover.paths.simulation import Run

UNAIDED_WORK = 1.0  # of a climb, before it looks for trajectories that it was not asked for
WORK = 20.0  # for the search after one solve, unless --time-limit is given
FIRST_WORK, FURTHER_WORK = 5.0, 1.0  # the same on the way to a gap: before a trajectory is known, and after
MESH_SHARE = 1.0, 0.15  # of the work on meshes, likewise
CLIMB_SHARE = 0.25  # of the work that is left, while higher orders may follow


def dynamic_strategy(
    problem: DynamicProblem, options: Options, progress: Progress, started: float | None
) -> TrajectoryStrategy:
    """With noise, no single trajectory shows anything."""
    return (NoiseStrategy if problem.noise else SimulatingStrategy)(problem, options, progress, started)


class SimulatingStrategy(TrajectoryStrategy):
    """A climb looks for trajectories even if it is not to show them, since they say when to stop."""

    _search: "Search | None" = None
    _ensemble: "Ensemble | None" = None
    _credit = 0.0  # the work that searches on meshes may still take

    def search(self, step: Step, solved: Solved) -> Step:
        """The step with its value function, after a search that starts from it."""
        is_wanted = self._shows_solution or (self._may_mesh and self.budget.spent + solved.work > UNAIDED_WORK)
        if not is_wanted or (evidence := self._evidence(step, solved)) is None:
            return step
        from momentcli.recover.paths.ensemble import simulate_ensemble
        from momentcli.recover.paths.search import search_for

        problem, lp, bound = self.problem, solved.relaxation.lp, step.result.bound or 0.0
        if lp.is_meshed:  # fewer searches, each with the work to finish
            self._credit += MESH_SHARE[self._cost is not None] * solved.work
            if self._credit < 0:
                return step
        self.progress("recovering a trajectory")
        tolerance, budget = self.tolerance(bound), self._search_budget(solved)
        if not self._is_mean:
            self._search = self._search or search_for(problem)
            enough = step.sign * bound + max(tolerance, (self.gap or 0) * 0.98 * abs(bound))
            self._search.search(evidence, enough, budget)
        elif self._ensemble is None or self._ensemble.cost is None:
            self._ensemble = simulate_ensemble(problem, evidence, tolerance / 10, budget)
        self._credit -= budget.spent * lp.is_meshed
        is_partial = lp.is_meshed or len(evidence.value_function.steps)
        if is_partial or lp.fading or not (self._shows_solution and np.isfinite(evidence.multipliers).all()):
            return step  # with a fading past, the value function is only a barrier
        return step.changed(value_function=value_expression(problem, solved.relaxation, evidence.multipliers))

    def with_best_solution(self, step: Step) -> Step:
        return self._beside_best(step) if self._shows_solution else step

    def conclude(self, step: Step) -> Step:
        """With the best trajectory that any order led to."""
        if not self._shows_solution or step.result.bound is None:
            return step
        run = self._run
        if run is not None and run.is_feasible and self.problem.goal is Goal.PEAK and self._cost is not None:
            series = {**run.trajectory.states, self.problem.names[-1]: run.trajectory.time}
            step = step.changed(peak={name: values[-1] for name, values in series.items()})
        return step.changed(trajectory=None if run is None else run.trajectory).warned(self._caution(step.result))

    def is_finished(self) -> bool:
        if not self._shows_solution and self._run and self._beside_best(self.best).result.certificate:
            self.stop_reason = "a simulated trajectory meets the bound, which --recover would show"
            return True
        return super().is_finished()

    def _search_budget(self, solved: Solved) -> Budget:
        budget, is_meshed = self.budget.share(0.9, self.options.time_limit or WORK), solved.relaxation.lp.is_meshed
        if not self.climbs:  # else later bounds will give better starts
            return budget
        work = max(solved.work, FIRST_WORK) if self._cost is None or is_meshed else max(solved.work / 2, FURTHER_WORK)
        return budget.share(CLIMB_SHARE, work if self.gap or is_meshed else WORK)

    def _beside_best(self, step: Step) -> Step:
        """A simulation meets the constraints only to a tolerance, so it never moves a bound."""
        cost, run, bound = self._cost, self._run, step.result.bound
        if cost is None or run is None or bound is None:
            return step
        certificate = Certificate(CertificateType.GAP, 0.0, self.tolerance(bound))
        excess = step.sign * bound - cost
        if excess <= CONTRADICTION * certificate.tolerance:
            return step.with_value(bound if excess > 0 else step.sign * cost, certificate)
        if step.result.guarantee is Guarantee.NUMERICAL and run.distance <= REFUTING_DISTANCE:
            return step.with_value(step.sign * cost, certificate)
        return step

    @property
    def _is_mean(self) -> bool:
        """Whether the cost is a mean over the starts. A peak is that of the worst start."""
        problem = self.problem
        return bool(problem.initial.uniform and (problem.goal is not Goal.PEAK or problem.integral_constraints))

    @property
    def _run(self) -> "Run | None":
        return self._ensemble.central if self._ensemble else self._search.best if self._search else None

    @property
    def _cost(self) -> float | None:
        """To minimise; None unless simulation has shown that it can be attained."""
        if self._ensemble:
            mean = self._ensemble.cost
            return mean if mean is not None and self._ensemble.error <= self.tolerance(mean) else None
        return self._run.cost if self._run is not None and self._run.is_feasible else None

    @property
    def _least_cost(self) -> float:
        return math.inf if self._cost is None else self._cost

    @property
    def _ends_early(self) -> bool:
        run, length = self._run, self.problem.horizon.length
        return run is not None and length is not None and run.trajectory.time[-1] < 0.98 * nearest_float(length)

    def _caution(self, result: Result) -> str | None:
        run, ensemble = self._run, self._ensemble
        if run is None:
            return "No trajectory could be simulated; raise the order or --time-limit."
        if not run.is_feasible:
            return (
                f"No feasible trajectory was found: the one shown breaks a constraint by "
                f"{run.trajectory.violation:.2g}, so its cost proves nothing. There may be none; try a higher order."
            )
        if ensemble is None:
            if result.feasible_value is not None:
                return None
            return (
                f"The trajectory passes the bound while breaking a constraint by {run.trajectory.violation:.2g}, "
                "so its cost is not taken as a feasible value."
            )
        shown = "The trajectory shown starts in the middle of the initial distribution"
        if result.feasible_value is not None:
            return f"{shown}; the feasible value is the mean over the distribution, by quadrature."
        if ensemble.cost is None:
            return f"{shown}; no mean cost is given, since a feasible trajectory was not found from every start."
        return f"{shown}; quadrature puts the mean at about {self.problem.sense.sign * ensemble.cost:.6g}."
