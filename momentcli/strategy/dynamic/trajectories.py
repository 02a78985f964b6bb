"""Kinds with trajectories: tighter relaxations of the same order, and what the measures say beyond the bound."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np

from momentcli.algebra.polynomial import exact, nearest_float
from momentcli.assess.summary import user_points
from momentcli.backends.interface import Progress
from momentcli.measure.fading import fading_rate, with_fading_past
from momentcli.measure.formulate import formulate
from momentcli.measure.jumps import by_steps, narrowed
from momentcli.measure.partition import Partition
from momentcli.measure.supports import FINAL, uses_time
from momentcli.presolve.hints import Hints
from momentcli.problem.model import DynamicProblem, Goal
from momentcli.recover.paths.evidence import Evidence
from momentcli.recover.paths.value_function import ValueFunction
from momentcli.result import Atom, Guarantee, MeasureSummary, Point, Seconds, Status
from momentcli.settings.options import Options, Sparsity
from momentcli.settings.tolerances import GAP_TOLERANCE
from momentcli.strategy.dynamic.adaptive import AdaptiveMesh
from momentcli.strategy.dynamic.assumptions import assumed_ranges, circular_bound, empty_trajectory, unused_integrals
from momentcli.strategy.dynamic.enclosure import Enclosures
from momentcli.strategy.dynamic.mesh import Mesh
from momentcli.strategy.dynamic.step_mesh import StepMesh, in_whole_steps
from momentcli.strategy.hierarchy import Hierarchy
from momentcli.strategy.loop import Strategy
from momentcli.strategy.step import Solved, Step

CHEAP_WORK = 0.4  # of an order that is tried before any mesh
QUICK = 3.0  # a dearer one is tried if the last cut the gap by this factor
ENCLOSING_SHARE = 0.6  # of the work that is left
FLOWPIPE_SHARE = 0.3  # the same
ENCLOSING_MOMENTS = 250  # of each measure, since a segment takes a dozen solves or more
FADINGS = 6  # rates that are tried, each a quarter of the last
WORTH_SAFETY = 1e-4  # the share of a numerical bound that is given up for a safeguarded one
AT_THE_BOUND = 1e-3  # how near to it an atom's value must be, for the atom to show the peak
HEAVY = 1e-2  # the weight from which an atom counts


class TrajectoryStrategy(Strategy):
    """It raises the order, and turns to a mesh once that stops paying. It looks for no solutions."""

    problem: DynamicProblem
    _mesh: AdaptiveMesh | None = None

    def __init__(self, problem: DynamicProblem, options: Options, progress: Progress, started: float | None) -> None:
        super().__init__(problem, options, progress, started)
        if problem.is_discrete:
            self.partition = by_steps(problem, self.partition)
            if not (options.plain or options.certify):  # an exact proof is of the ranges that the problem gives
                self.partition = narrowed(problem, self.partition, self.budget.share(FLOWPIPE_SHARE))

    def refinements(self) -> Iterator[Step]:
        for order in self.orders():
            assert order is not None
            step = self._at_order(order)
            is_new = step.result.order == order and step.result.bound is not None
            yield self.annotated(step, step.solved) if step.solved and is_new else step
            if self._may_mesh and not self._is_order_promising(order) and (mesh := self._first_mesh()):
                self.stop_reason = ""
                yield from self._on_meshes(mesh)
                return

    def _at_order(self, order: int) -> Step:
        step = self._enclosed(order) if self.enclosures else self.bound(order)
        return self._with_fading_past(step, order) if self._may_fade(step) else step

    def _evidence(self, step: Step, solved: Solved) -> Evidence | None:
        """What a search starts from, if the solve gave a bound."""
        moments, dual, partition = solved.answer.moments, solved.answer.solution.dual, self._latest_partition
        if moments is None or dual is None or step.result.bound is None:
            return None
        return Evidence(self.problem, solved.relaxation, moments, dual.multipliers, solved.extractions, partition)

    @property
    def _shows_solution(self) -> bool:
        return bool(self.options.recover or self.gap)

    @property
    def _latest_partition(self) -> Partition:
        return (self._mesh or self.enclosures or self).partition

    @property
    def _may_mesh(self) -> bool:
        options = self.options
        is_free = self.climbs and options.max_order is None and options.segments == 1
        is_usual = options.sparsity is Sparsity.AUTO and not options.plain
        return is_free and is_usual and not (options.certify and not self.gap)

    @property
    def _least_cost(self) -> float:
        """Of the best trajectory."""
        return math.inf

    @property
    def _ends_early(self) -> bool:
        """Whether the best trajectory leaves some of the horizon unused."""
        return False

    @property
    def _assumes_ranges(self) -> bool:
        return not any(each and each.stay_in_ranges for each in (self.enclosures, self._mesh and self._mesh.flowpipe))

    def _is_order_promising(self, order: int) -> bool:
        """Whether the next one is cheap, or the bounds converge quickly."""
        if self.why_stop_after(order):
            return False
        costs = [step.sign * step.result.bound for step in self.table.values() if step.result.bound is not None]
        gaps = np.diff(costs[-3:]) if math.isinf(self._least_cost) else self._least_cost - np.array(costs[-2:])
        is_quick = len(gaps) == 2 and 0 < QUICK * gaps[1] < gaps[0]
        return self.work_after(order) <= (self.budget.remaining / 4 if is_quick else CHEAP_WORK)

    def _first_mesh(self) -> AdaptiveMesh | None:
        if (budget := self.budget.share(FLOWPIPE_SHARE)).passed:
            return None
        if self.problem.is_discrete:
            return StepMesh.of(self.problem, self.hierarchy.presolved, self._least_cost, budget)
        return Mesh.of(self.problem, self.hierarchy.presolved, self._ends_early, budget)

    def _on_meshes(self, mesh: AdaptiveMesh) -> Iterator[Step]:
        for row in count(1):
            self._mesh, best, elements = mesh, self.best.result, mesh.partition.elements
            gap = (self._least_cost - self.best.sign * (best.bound or 0.0)) / self.tolerance(best.bound or 0.0, 1.0)
            label = f"{len(elements)} cells" + ("" if best.relative_gap is None else f", gap {best.relative_gap:.2%}")
            order = max(each.order or 1 for each in elements)
            hints = Hints(cutoff=exact(mesh.cutoff) if mesh.cutoff < math.inf else None)
            tolerance = float(np.clip(gap / 300, GAP_TOLERANCE / 10, 1e-4))
            step = self.bound(order, Hierarchy(mesh.lp, self.options, hints, may_omit=True), tolerance, f"{label}: ")
            if (solved := step.solved) is None or self.stop_reason:
                self.stop_reason = self.stop_reason or f"{self.budget_name} ran out"
                return
            step = replace(step, row=row).changed(mesh=mesh.summary(solved))
            yield self.annotated(step, solved) if step.result.bound is not None else step
            room = (self.budget.remaining / solved.work) ** 0.8
            budget = self.budget.share(FLOWPIPE_SHARE, 3 * solved.work)
            if self.budget.passed or room < 1.1:
                self.stop_reason = f"a finer mesh would not fit in {self.budget_name}"
            elif solved.answer.moments is None or not (finer := mesh.refined(solved, self._least_cost, room, budget)):
                self.stop_reason = "the mesh could not be refined"
            else:
                mesh = finer
                continue
            return

    def annotated(self, step: Step, solved: Solved) -> Step:
        """With its value function, what the measures show of a peak, and the cautions that a bound needs."""
        problem, measures, dual = self.problem, step.result.measures, solved.answer.solution.dual
        if dual is not None and np.isfinite(dual.multipliers).all():
            value = ValueFunction.of(solved.relaxation, dual.multipliers, self._latest_partition)
            step = step.changed(cost_to_go=value)
        if problem.goal is Goal.PEAK and measures:
            step = step.changed(peak=self._peak(solved, step.result.bound or 0.0))
        if measures:  # a cell that no trajectory enters has no measure
            unused = {cell.name: MeasureSummary(0.0) for cell in problem.cells if cell.name not in measures}
            step = step.changed(measures={**measures, **unused})
        step = step if self.options.plain or self.options.certify else in_whole_steps(problem, step)
        return step.warned(
            assumed_ranges(problem) if self._assumes_ranges else None,
            circular_bound(problem, step.result.bound or 0.0),
            unused_integrals(problem),
            empty_trajectory(problem, solved.relaxation.lp, step.result),
        )

    @cached_property
    def enclosures(self) -> Enclosures | None:
        """A certificate can hold them, unless it is of a region."""
        is_unprovable = self.options.certify and self.problem.goal is Goal.REGION
        is_wanted = self.options.segments > 1 and not (self.options.plain or is_unprovable)
        return Enclosures(self.problem, self.partition) if is_wanted else None

    def _enclosed(self, order: int) -> Step:
        assert self.enclosures is not None
        start, width = time.perf_counter(), len(self.problem.variables)
        self.hierarchy.layout(order)  # refuses an order that is too low, before the work
        small = (r for r in range(2, order + 1) if math.comb(width + 2 * r, width) <= ENCLOSING_MOMENTS)
        self.enclosures.narrow(max(small, default=1), self.budget.share(ENCLOSING_SHARE), self.progress)
        lp = formulate(self.problem, self.enclosures.partition).noting(self.enclosures.note)
        self.hierarchy = Hierarchy(lp, self.options)
        enclosing, step = time.perf_counter() - start, self.bound(order)
        return step.changed(seconds=replace(step.result.seconds, build=step.result.seconds.build + enclosing))

    def _peak(self, solved: Solved, bound: float) -> Point | None:
        """The heaviest atom of the measures at which trajectories stop, if it attains the bound."""
        lp, objective = solved.relaxation.lp, self.problem.objective
        found: list[Atom] = []
        for measure in (m for m in lp.parts(FINAL) if m.name in solved.extractions):
            if (atoms := solved.extractions[measure.name].atoms()) is not None:
                points = user_points(lp.names, measure, atoms.points)
                found += map(Atom, atoms.weights * nearest_float(measure.weight), points)
        for atom in sorted(found, key=lambda atom: -atom.weight):
            value = objective.terminal([exact(atom.point.get(name, 0.0)) for name in lp.names]) + objective.constant
            if atom.weight > HEAVY and abs(nearest_float(value) - bound) <= self.tolerance(bound, AT_THE_BOUND):
                return atom.point
        return None

    def _may_fade(self, step: Step) -> bool:
        if self.problem.goal is not Goal.PEAK or uses_time(self.problem) or self.options.plain or step.solved is None:
            return False
        is_firm = step.result.guarantee is Guarantee.SAFEGUARDED or step.result.status is Status.INFEASIBLE
        return not is_firm and all(measure.is_compact for measure in step.solved.relaxation.lp.measures)

    def _with_fading_past(self, first: Step, order: int) -> Step:
        """Every rate gives a bound. A lower one is truer to the problem, and a higher one needs less degree."""

        def upper(step: Step, share: float = 0.0) -> float:
            bound = step.result.bound
            return math.inf if bound is None else bound + self.tolerance(bound, share)

        best, seconds = None, first.result.seconds
        for k in range(FADINGS):
            lp = with_fading_past(self.hierarchy.lp, fading_rate(self.hierarchy.presolved) / 4**k)
            step = self.bound(order, Hierarchy(lp, self.options))
            seconds = Seconds(seconds.build + step.result.seconds.build, seconds.solve + step.result.seconds.solve)
            if best and upper(step, GAP_TOLERANCE) >= upper(best):
                break
            best = step
        return (best if best and upper(best) < upper(first, WORTH_SAFETY) else first).changed(seconds=seconds)
