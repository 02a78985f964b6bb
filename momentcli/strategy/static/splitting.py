"""Shares the work between the trees that split a box, with most for the one whose bound is best."""

import math
from collections.abc import Callable, Sequence

from momentcli.algebra.intervals import Box
from momentcli.problem.model import StaticProblem
from momentcli.recover.points.multistart import Multistart
from momentcli.result import Guarantee, Seconds, Status
from momentcli.settings.budget import Budget
from momentcli.strategy.hierarchy import Hierarchy
from momentcli.strategy.messages import NO_SOLUTION
from momentcli.strategy.static.integer_tree import IntegerTree
from momentcli.strategy.static.linear_tree import LinearTree
from momentcli.strategy.static.moment_tree import MomentTree
from momentcli.strategy.static.tree import Target, Tree
from momentcli.strategy.step import Solved, Step

LEAD = 5  # the best tree gets this many times the work of another
SLICE = 0.15  # the least work that a tree gets at a time
SAFEGUARD_WORK = 2.0  # for a tree that may reach a numerical bound too, and with a safeguard
MOST_MOMENT_VARIABLES = 150
FEWEST_PARTS = 10  # that the budget must allow
PART_MOMENTS = 130  # parts are bounded at the highest order that is this small

MET_BY_PARTS = "A checked feasible point meets the least bound over all parts of the box, which is thus the optimum."
_BY_PARTS = "The bound is the least over the parts of a split box, and is not shown to be tight."
_BY_HIGHS = "No solution exists, by HiGHS's search of a mixed-integer relaxation; look for constraints that conflict."


class Forest:
    def __init__(self, multistart: Multistart, target: Callable[[], Target]) -> None:
        self._multistart, self._target = multistart, target
        self.linear: LinearTree | None = None
        self._integer: IntegerTree | None = None
        self._moment: MomentTree | None = None

    def plant_linear(self, problem: StaticProblem, box: Box) -> LinearTree:
        self.linear = LinearTree(problem, box, self._multistart, self._target)
        self._integer = IntegerTree(self.linear) if self.linear.form.is_integer.any() else None
        return self.linear

    def plant_moment(self, hierarchy: Callable[[], Hierarchy], solved: dict[int, Solved], work: float) -> None:
        """At one of the orders that have been solved, if so much work allows a few parts."""
        measure = solved[min(solved)].relaxation.lp.measures[0]
        small = [order for order, each in solved.items() if each.relaxation.sdp.moment_count <= PART_MOMENTS]
        order = min(solved) if measure.integers else max(small, default=min(solved))
        is_cheap = FEWEST_PARTS * solved[order].work / 2 <= work and len(measure.variables) <= MOST_MOMENT_VARIABLES
        if is_cheap and (self._moment is None or self._moment.order < order):
            self._moment = MomentTree(hierarchy, order, self._multistart, self._target)

    def grown(self, step: Step, budget: Budget, has_gap: bool) -> Step | None:
        """The step with the best tree's bound, if there is one. With a gap to reach, no tree is given up as stuck."""
        if not (trees := [tree for tree in (self.linear, self._integer, self._moment) if tree]):
            return None
        best = _grow(trees, budget, has_gap)
        if best.is_closed and self.linear:
            if best is self._integer:
                self.linear.grow(budget, SAFEGUARD_WORK)
                best = self.linear if self.linear.is_closed else best
            if best is self.linear and self._multistart.best and not has_gap:
                self.linear.find_other_optimisers(budget.share(0.2, 1.0 + best.work / 2))
        notes = (*step.result.reductions, best.note)
        step = step.changed(guarantee=best.guarantee, reductions=notes, seconds=Seconds())
        if best.guarantee is Guarantee.NUMERICAL and (best is self._integer or not step.solved):
            step = step.warned(best.caution)
        if best.least_cost == math.inf and self._multistart.best is None:
            message = _BY_HIGHS if best is self._integer else NO_SOLUTION
            return step.changed(status=Status.INFEASIBLE, bound=None, measures={}, message=message)
        if not math.isfinite(best.least_cost):
            return None
        return step.changed(status=Status.BOUND, bound=step.sign * best.least_cost + 0.0, message=_BY_PARTS)


def _grow(trees: Sequence[Tree], budget: Budget, is_patient: bool) -> Tree:
    """Until one closes the gap, or, unless `is_patient`, until all are stuck. Returns the best."""
    while True:
        best = max(trees, key=lambda t: (t.is_closed and t.guarantee is Guarantee.SAFEGUARDED, t.least_cost))
        live = [tree for tree in trees if tree.can_grow and (is_patient or not tree.is_stuck)]
        if not live or budget.passed or best.is_closed:
            return best
        turn = min(live, key=lambda tree: tree.work * (1 if tree is best else LEAD))
        turn.grow(budget, max(SLICE, turn.work / 4))
