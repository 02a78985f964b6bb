"""Look for a trajectory whose cost meets a bound, and keep the best that any simulation has shown."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from momentcli.problem.model import DynamicProblem
from momentcli.recover.paths.chatter import chattering, merged, realised, relaxed_control
from momentcli.recover.paths.evidence import Evidence
from momentcli.recover.paths.guesses import Guesses
from momentcli.recover.paths.plan import Plan
from momentcli.recover.paths.shooting import Effort, refine
from momentcli.recover.paths.simulation import Run, simulate
from momentcli.recover.paths.steps.search import SequenceSearch
from momentcli.recover.paths.system import System
from momentcli.result import Atom
from momentcli.settings.budget import UNLIMITED, Budget

ROUGH = Effort(1e-7, 80)
SMOOTH = Effort(1e-11, 200)
SHARP = Effort(1e-11, 150, free_mesh=True)
SWITCHES = 200, 800  # of a control that realises a relaxed one
SHAKES = 4, 12  # random starts: at least, and while no trajectory is feasible
LONGER = 1.12  # with each of those, since a bound on time is too short to be feasible
BACKOFFS = 2, 10, 50  # times the violation
NEARLY = 1e-2  # a rough plan this close to the constraints is worth polishing
GUESSING_WORK = 0.15
GAIN = 1e-3  # if it costs less than the earlier ones by this share


def search_for(problem: DynamicProblem) -> "Search":
    return SequenceSearch(problem) if problem.is_discrete else TrajectorySearch(problem)


class TrajectorySearch:
    def __init__(self, problem: DynamicProblem) -> None:
        self._system, self._generator = System(problem), np.random.default_rng(0)
        self.best: Run | None = None
        self._best_rough = np.inf
        self._unfinished: tuple[float, Plan] | None = None  # a best plan whose polishing ran short, and of what work
        self._shakes = 0
        self._enough, self._budget = -np.inf, UNLIMITED

    def search(self, evidence: Evidence, enough: float, budget: Budget) -> None:
        """Ends once a feasible trajectory costs at most `enough`. Later calls try only what the evidence adds."""
        self._enough, self._budget = enough, budget
        if self._is_done:
            return
        if self._unfinished and budget.remaining > self._unfinished[0]:
            plan, self._unfinished, self._best_rough = self._unfinished[1], None, np.inf
            self._polish(plan)
        guesses = Guesses(self._system, evidence, self._generator)
        for guess in chain(guesses.relaxed(), self._ordinary(guesses)):
            if self._is_done:
                break
            plan = refine(self._system, guess, ROUGH, budget.share(0.4))
            if plan.modes > 1:
                plan = self._realise(plan)
            self._polish(plan)

    def first(self, evidence: Evidence, budget: Budget) -> Run | None:
        """The first feasible trajectory that a smooth refinement gives, for when many are needed."""
        self._budget = budget
        for guess in self._ordinary(Guesses(self._system, evidence, self._generator)):
            plan = refine(self._system, guess, ROUGH, budget)
            self._refined(plan.with_degree(2 * (not self._system.is_affine)), SMOOTH)
            if self._has_feasible or budget.passed:
                break
        return self.best

    @property
    def _has_feasible(self) -> bool:
        return self.best is not None and self.best.is_feasible

    @property
    def _is_done(self) -> bool:
        closed = self.best is not None and self.best.is_feasible and self.best.cost <= self._enough
        return closed or self._budget.passed

    def _ordinary(self, guesses: Guesses) -> Iterator[Plan]:
        self._budget.spend(GUESSING_WORK)
        plans = [*guesses.from_feedback(), guesses.from_moments()]
        yield from (*plans, *guesses.standing_still())
        can_vary = self._system.m > 0 or self._system.periodic
        while self._shakes < SHAKES[not self._has_feasible] and (can_vary or not self._has_feasible):
            self._shakes += 1
            yield guesses.shaken(plans[-(self._shakes % 2)], 1.0 if self._has_feasible else LONGER**self._shakes)

    def _realise(self, relaxed: Plan) -> Plan:
        """Try fast switching where the modes mix. Returns the plan that runs through them once in each interval."""
        system = self._system
        if chattering(merged(system, relaxed)).any():
            fine = relaxed if system.whole.any() or not system.m else relaxed.with_degree(1)
            fine = merged(system, refine(system, fine, SMOOTH, self._budget.share(0.3)))
            for switches in SWITCHES if chattering(fine).any() else ():
                if not self._is_done:
                    self._simulated(realised(fine, switches), relaxed_control(system, fine))
        once = merged(system, relaxed).switched(np.ones(len(relaxed.lengths), dtype=np.intp))
        return once if self._is_done else refine(system, once, SHARP, self._budget.share(0.3))

    def _polish(self, rough: Plan) -> None:
        run = None if self._is_done else self._simulated(rough)
        if run is None or (run.distance > NEARLY and run is not self.best):
            return
        if self._has_feasible and run.cost > self._best_rough - GAIN * abs(self._best_rough):
            return
        if run.distance <= NEARLY:
            self._best_rough = min(self._best_rough, run.cost)
        system = self._system
        if not system.m or system.whole.all():
            self._refined(rough, SHARP if system.m else SMOOTH)
            return
        shapes = [(rough.with_degree(2), SMOOTH), (rough, SHARP)][:: -1 if system.is_affine else 1]
        tried = [found for plan, effort in shapes if (found := self._refined(plan, effort))]
        if near := [found for found in tried if found[0].distance <= NEARLY]:
            plan = min(near, key=lambda found: found[0].penalised_cost)[1]
            effort = SMOOTH if plan.degree else SHARP
            if found := self._refined(plan.halved(), effort):
                run, plan = found
                if run.is_feasible:
                    self._refined(plan.with_degree(max(plan.degree, 1)), SHARP)
                elif run.distance <= NEARLY:
                    self._back_off(plan, effort, run.trajectory.violation)

    def _back_off(self, plan: Plan, effort: Effort, violation: float) -> None:
        """For a plan that cuts a corner between its samples."""
        for factor in BACKOFFS:
            found = self._refined(plan, replace(effort, backoff=factor * violation))
            if found is None or found[0].is_feasible or found[0].trajectory.violation > 10 * violation:
                return

    def _refined(self, plan: Plan, effort: Effort) -> tuple[Run, Plan] | None:
        if self._is_done:
            return None
        budget = self._budget.share(0.3)
        plan = refine(self._system, plan, effort, budget)
        run = self._simulated(plan)
        if run is not None and run is self.best:
            self._unfinished = (budget.work, plan) if budget.passed else None
        return None if run is None else (run, plan)

    def _simulated(self, plan: Plan, relaxed: tuple[Atom, ...] | None = None) -> Run | None:
        run = simulate(self._system, plan, relaxed, self._budget)
        if run is not None and (self.best is None or run.merit < self.best.merit):
            self.best = run
        return run


Search = TrajectorySearch | SequenceSearch
