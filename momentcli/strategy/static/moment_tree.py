"""Branch and bound on moment relaxations of a low order: slow for each part, but far tighter for quadratic forms."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from momentcli.algebra.intervals import Box
from momentcli.assess.answer import checked_answer
from momentcli.assess.spread import Spread
from momentcli.backends.interface import Settings
from momentcli.errors import MomentError
from momentcli.recover.points.local import LocalProblem
from momentcli.recover.points.multistart import Multistart
from momentcli.result import Guarantee
from momentcli.settings.budget import Budget
from momentcli.strategy.hierarchy import Hierarchy
from momentcli.strategy.static.tree import Target, Tree

MOST_PARTS_WITHOUT_BOUND = 24
SEARCH_EVERY = 5  # parts
CONCENTRATED = 0.05  # a part whose solution has no larger deviation is always searched


@dataclass(order=True, frozen=True)
class _Part:
    least_cost: float
    box: Box = field(compare=False)
    cuts: list[Box] = field(compare=False)  # how to split it
    safeguarded: bool = field(compare=False)


class MomentTree(Tree):
    patience = 4.0

    def __init__(
        self, hierarchy: Callable[[], Hierarchy], order: int, multistart: Multistart, target: Callable[[], Target]
    ) -> None:
        """`hierarchy` gives that of a pointwise LP, with the latest cutoff."""
        super().__init__(multistart, target)
        self.order, self._hierarchy, options = order, hierarchy, hierarchy().options
        # Parts are small, and one that is solved badly is split again rather than handed to a second back end.
        self._options = replace(options, solver="ipm") if options.solver == "auto" else options
        self._parts = [_Part(-math.inf, {}, [{}], safeguarded=True)]
        self._visits = 0

    @property
    def least_cost(self) -> float:
        return self._parts[0].least_cost

    @property
    def guarantee(self) -> Guarantee:
        return Guarantee.SAFEGUARDED if all(part.safeguarded for part in self._parts) else Guarantee.NUMERICAL

    @property
    def note(self) -> str:
        return f"Split the box into {len(self._parts)} parts, and bounded each at order {self.order}."

    @property
    def can_grow(self) -> bool:
        has_hope = self.least_cost > -math.inf or len(self._parts) <= MOST_PARTS_WITHOUT_BOUND
        return has_hope and bool(self._parts[0].cuts)

    def _branch(self, budget: Budget) -> None:
        parent = self._parts[0]
        first, *others = [self._bounded(parent, cut, self.target().enough, budget) for cut in parent.cuts]
        heapq.heapreplace(self._parts, first)
        for part in others:
            heapq.heappush(self._parts, part)

    def _bounded(self, parent: _Part, cut: Box, enough: float, budget: Budget) -> _Part:
        box = {**parent.box, **{v: side & parent.box.get(v, side) for v, side in cut.items()}}
        part, hierarchy = replace(parent, box=box, cuts=[{}]), self._hierarchy().within(box)
        try:
            relaxation = hierarchy.relaxation(max(self.order, hierarchy.smallest_order or 1), budget)
            answer = checked_answer(relaxation, self._options, Settings(self._options.tolerance, budget))
        except MomentError:  # out of time, or numbers that are too large: the parent's bound still holds
            return part if budget.passed else replace(part, cuts=[])
        if (least := answer.least_cost(relaxation.lp)) > parent.least_cost:
            part = replace(part, least_cost=least, safeguarded=answer.assessment.guarantee is Guarantee.SAFEGUARDED)
        if part.least_cost >= enough or budget.passed:
            return part
        spread = Spread(relaxation, answer.moments)
        self._visits += 1
        if self._visits % SEARCH_EVERY == 0 or enough == math.inf or spread.deviation.max(initial=0.0) < CONCENTRATED:
            self.multistart.descend(LocalProblem.of_presolved(relaxation.lp), [spread.mean], budget)
        return replace(part, cuts=spread.cuts())
