"""The one refinement loop: bound, look for a solution, measure the gap, and choose what to refine."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from momentcli.algebra.arrays import Floats
from momentcli.assess.summary import size_of, summarise
from momentcli.backends.interface import Progress, Settings
from momentcli.errors import OrderTooLow, OutOfTime, TooLarge
from momentcli.measure.formulate import formulate
from momentcli.measure.partition import Partition
from momentcli.problem.model import Problem
from momentcli.result import Interrupted, Result, Seconds, Status
from momentcli.settings.budget import Budget
from momentcli.settings.options import CLIMB_SECONDS, GAP_SECONDS, Options
from momentcli.settings.tolerances import GAP_TOLERANCE
from momentcli.strategy.hierarchy import Hierarchy
from momentcli.strategy.messages import compactness_warnings, explain
from momentcli.strategy.precision import DOUBLE_TOLERANCE, accurate_answer, check_order
from momentcli.strategy.step import Solved, Step

PATIENCE = 3  # orders in a row that may fail to improve the bound
GROWTH = 2  # each order takes at least this many times the work of the last
SPARE_WORK = 2.0
TERM_GROWTH = 20  # the same with term sparsity, where the size is unknown until the relaxation is built


class Strategy:
    """As it stands, it raises the order and knows no solutions. A kind overrides the four methods that follow `run`."""

    def __init__(self, problem: Problem, options: Options, progress: Progress, started: float | None = None) -> None:
        self.problem, self.options, self.progress = problem, options, progress
        self.partition = Partition.of_segments(problem, options.segments)
        self.gap = options.gap or problem.gap
        self._default_work = GAP_SECONDS if self.gap else CLIMB_SECONDS
        stated = options.order or (None if options.max_order or self.gap else problem.order)
        self.stated_order = stated if problem.row.has_order else None
        self.climbs = problem.row.has_order and self.stated_order is None
        is_open_ended = self.climbs and options.max_order is None
        self.budget = Budget.of(options.time_limit, self._default_work if is_open_ended else math.inf, started)
        self.table: dict[tuple[int | None, int], Step] = {}  # the best step of each order and row
        self.scales: Floats | None = None  # the lengths on which an optimiser's coordinates vary
        self.stop_reason = ""  # why the climb ended short of an answer
        self._unit: float | None = None  # the size of the objective's variation, if that is below 1
        self._clock = time.perf_counter()

    def run(self) -> Step:
        try:
            for step in self.refinements():
                is_new = all(step.solved is not old.solved for old in self.table.values())
                try:
                    with suppress(OutOfTime), self.budget.enforced("searching"):
                        step = self.search(step, step.solved) if step.solved and is_new else step
                finally:  # Ctrl-C in a search must not lose the bound
                    self._record(step)
                if self.is_finished():
                    break
        except KeyboardInterrupt:
            if not self.table:
                raise
            self.stop_reason = "it was interrupted"
            raise Interrupted(self._report().result) from None
        return self._report()

    def refinements(self) -> Iterator[Step]:
        """Bounds, each chosen in the light of `table`."""
        return map(self.bound, self.orders())

    def search(self, step: Step, solved: Solved) -> Step:
        """Look for solutions with what a relaxation shows."""
        return step

    def with_best_solution(self, step: Step) -> Step:
        """With the best solution that any search has found, and so with its gap."""
        return step

    def conclude(self, step: Step) -> Step:
        """Add what only the reported step needs."""
        return step

    @cached_property
    def hierarchy(self) -> Hierarchy:
        return Hierarchy(formulate(self.problem, self.partition), self.options)

    @cached_property
    def spare(self) -> Budget:
        """For multiprecision where doubles stall. A hierarchy has other remedies, so it gets less."""
        return self.budget.share(0.5, SPARE_WORK if self.problem.row.has_order else CLIMB_SECONDS)

    @property
    def best(self) -> Step:
        return max(map(self.with_best_solution, self.table.values()), key=lambda step: step.merit)

    @property
    def budget_name(self) -> str:
        return f"the time budget of {self.options.time_limit or self._default_work:g} s"

    def at(self, order: int | None) -> Step:
        return self.table[order, 0]

    def is_finished(self) -> bool:
        return self.best.result.status in (Status.OPTIMAL, Status.INFEASIBLE) or self.meets_gap(self.best)

    def meets_gap(self, step: Step) -> bool:
        return self.gap is not None and step.result.relative_gap is not None and step.result.relative_gap <= self.gap

    def blank(self, order: int | None) -> Result:
        p = self.problem
        return Result(p.name, p.kind, p.sense, order, Status.INACCURATE, "", p.parameters, p.warnings)

    def set_unit(self, variation: float) -> None:
        """The first that is known of how much the objective varies."""
        self._unit = self._unit or min(1.0, variation)

    def tolerance(self, value: float, relative: float = GAP_TOLERANCE) -> float:
        """The largest gap that counts as closed."""
        return relative * (abs(value) + (self._unit or 1.0))

    def orders(self) -> Iterator[int | None]:
        """The stated one, or else from the smallest up, for as long as that pays."""
        if not self.climbs:
            yield self.stated_order
            return
        with self.budget.enforced("building the relaxation"):
            order, highest = self.hierarchy.smallest_order or 1, self.options.max_order
        if highest is not None and highest < order:
            raise OrderTooLow(
                f"--max-order {highest} is too low for this problem's degrees; the smallest order is {order}."
            )
        while not self.stop_reason:
            yield order
            self.stop_reason = self.stop_reason or self.why_stop_after(order)
            order = self.hierarchy.order_after(order)

    def bound(
        self, order: int | None, hierarchy: Hierarchy | None = None, tolerance: float = 0.0, label: str = ""
    ) -> Step:
        """Build and solve one relaxation."""
        problem, start, work = self.problem, time.perf_counter(), self.budget.spent
        blank = self.blank(order)
        label = label or ("" if order is None else f"order {order}: ")
        self.progress(f"{label}building")
        try:
            with self.budget.enforced("building the relaxation"):
                hierarchy = hierarchy or self.hierarchy
                check_order(hierarchy, order, self.options)
                relaxation = hierarchy.relaxation(order, self.budget)
                size = size_of(relaxation.sdp)
            built = time.perf_counter()
            accuracy = max(self.options.tolerance, tolerance)
            settings = Settings(accuracy, self.budget, lambda line: self.progress(label + line))
            answer = accurate_answer(relaxation, self.options, settings, self.spare)
        except OutOfTime as late:
            return Step(replace(blank, message=str(late)))
        except TooLarge:
            if not self.table:
                raise
            lack = "is too large for multiprecision" if self.options.tolerance < DOUBLE_TOLERANCE else ""
            self.stop_reason = f"{'a finer mesh' if tolerance else f'order {order}'} {lack or 'does not fit in memory'}"
            return self.best.changed(seconds=Seconds())
        solved = Solved(hierarchy, relaxation, answer, self.budget.spent - work)
        seconds = Seconds(built - start, time.perf_counter() - built)
        self.set_unit(abs(relaxation.sdp.scale))
        self.progress(f"{label}checking")
        least, moments = answer.least_cost(relaxation.lp), answer.moments
        has_bound = math.isfinite(least)
        measures = {}
        with suppress(OutOfTime), self.budget.enforced("reading the moments"):
            if has_bound and moments is not None:
                measures = summarise(relaxation, moments, solved.extractions, self.options.moments)
        result = replace(
            blank,
            status=Status.BOUND if has_bound else answer.assessment.status,
            warnings=(*problem.warnings, *compactness_warnings(relaxation.lp, answer.assessment)),
            bound=problem.sense.sign * least + 0.0 if has_bound else None,
            guarantee=answer.assessment.guarantee,
            measures=measures,
            reductions=relaxation.notes,
            size=size,
            solver=answer.report,
            seconds=seconds,
        )
        return Step(result, solved)

    def work_after(self, order: int) -> float:
        """What the next order is predicted to take."""
        solved, following = self.at(order).solved, self.hierarchy.order_after(order)
        predicted = self.hierarchy.predicted_work(following)
        by_terms = predicted < math.inf and self.hierarchy.layout(following)[1].term_sparse
        return max(predicted, (solved.work if solved else 0.0) * (TERM_GROWTH if by_terms else GROWTH))

    def why_stop_after(self, order: int) -> str:
        """Nothing, if the next order is worth solving."""
        options, steps = self.options, [step for step in self.table.values() if not step.row]
        if options.max_order is not None and order >= options.max_order:
            return f"--max-order is {options.max_order}"
        budget = self.budget_name
        if self.budget.passed:
            return f"{budget} ran out"
        lacks_bound = self.at(order).result.bound is None
        is_needed = lacks_bound and len(steps) == 1 and self.hierarchy.may_omit
        if self.work_after(order) > 1.5 * self.budget.remaining and not is_needed:
            return f"order {self.hierarchy.order_after(order)} would not fit in {budget}"
        if options.max_order is None and len(steps) > PATIENCE + lacks_bound:
            before, recent = (max(step.merit for step in part) for part in (steps[:-PATIENCE], steps[-PATIENCE:]))
            if (recent[0], recent[2] - self.tolerance(recent[2]) / 10) <= (before[0], before[2]):
                return f"the last {PATIENCE} orders did not improve the bound"
        return ""

    def _record(self, step: Step) -> None:
        """An order keeps its best step, and the time of all of them."""
        key, new, elapsed = (step.result.order, step.row), step.result.seconds, time.perf_counter() - self._clock
        self._clock += elapsed
        rivals = [step, *filter(None, [self.table.get(key)])]
        old = rivals[1].result.seconds if key in self.table else Seconds()
        chosen = max(map(self.with_best_solution, rivals), key=lambda each: each.merit)
        seconds = Seconds(old.build + new.build, old.solve + new.solve, old.total + elapsed)
        self.table[key] = chosen.changed(seconds=seconds)

    def _report(self) -> Step:
        best = _explained(self.conclude(self.best))
        result = best.result
        if result.status is Status.BOUND and self.meets_gap(best):
            percent = 100 * (result.relative_gap or 0.0)
            message = f"The best solution is within {percent:.2g}% of the bound, and so of the optimum."
            best = best.changed(message=message)
        elif self.climbs and self.stop_reason and result.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            message = f"{result.message.removesuffix('.')} (the climb ended because {self.stop_reason})."
            best = best.changed(message=message)
        total = sum(step.result.seconds.total for step in self.table.values())
        others = (_explained(step).result for key, step in self.table.items() if key != (result.order, best.row))
        return best.changed(history=tuple(others), seconds=replace(result.seconds, total=total))


def _explained(step: Step) -> Step:
    return step if step.result.message or not step.solved else step.changed(message=explain(step.result, step.solved))
