"""Branch and bound on linear relaxations: a thousand parts a second, for any function, with a second-order error."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.intervals import EMPTY, Box
from momentcli.algebra.numeric import box_between
from momentcli.assess.linear import LinearAnswer, LinearProgram
from momentcli.lift.rewriting import with_logarithms_expanded, without_named_objective
from momentcli.problem.model import StaticProblem
from momentcli.recover.points.local import LocalProblem
from momentcli.recover.points.multistart import Multistart
from momentcli.relax.linear.envelopes import SparseRows, envelopes, separating_rows
from momentcli.relax.linear.factorable import factorable
from momentcli.relax.linear.propagation import Propagation
from momentcli.result import Guarantee, Size, SolverReport
from momentcli.settings.budget import Budget
from momentcli.strategy.static.branching import Branch, Branching
from momentcli.strategy.static.tree import Target, Tree

BATCH = 16  # parts that are split together, so that their arrays are handled at once
PROPAGATIONS = 12, 40  # rounds for a part, and for the whole box
CUT_ROUNDS = 4, 25
TIGHTENINGS = 8
DEEPEST = 120  # a part that has no bound after so many splits holds a pole
SEARCH_SHARE = 0.2  # of the work, for local searches
MOST_CANDIDATES = 2000


@dataclass(order=True, frozen=True)
class _Part:
    least_cost: float
    height: int  # minus its depth, so that of equal parts the deepest is split first
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    x: Floats = field(compare=False)  # its relaxation's solution, or else an ancestor's
    is_safeguarded: bool = field(default=True, compare=False)
    basis: Any = field(default=None, compare=False)
    branch: Branch | None = field(default=None, compare=False)


class LinearTree(Tree):
    patience = 12.0

    def __init__(self, problem: StaticProblem, box: Box, multistart: Multistart, target: Callable[[], Target]) -> None:
        """The problem must have no ratios."""
        super().__init__(multistart, target)
        self._problem, self._program = problem, LinearProgram()
        self.form = factorable(with_logarithms_expanded(without_named_objective(problem)[0]), box)
        self._propagation, self._branching = Propagation(self.form), Branching(self.form)
        start = np.clip(0.0, self.form.lower, self.form.upper)
        self._open = [_Part(-math.inf, 0, self.form.lower.copy(), self.form.upper.copy(), start)]
        self._diving: list[_Part] = []  # at most one, which is split next whatever its bound
        far = np.full(len(start), np.inf)
        self._closed = _Part(math.inf, 0, far, -far, start)  # the hull of the closed parts, which is empty at first
        self._candidates: list[Floats] = []  # the solutions of closed parts, near which other optimisers may lie
        self.anchor, self._anchored = start, math.inf
        self._local: LocalProblem | None = None
        self._searching, self._count, self.has_pole, self.is_exhausted = 0.0, 1, False, False

    @property
    def objective_range(self) -> float:
        """Over the box; where that is open, the size of the coefficients."""
        used = self.form.cost != 0
        width = float(np.abs(self.form.cost[used]) @ (self.form.upper - self.form.lower)[used])
        return width if width < math.inf else float(np.abs(self.form.cost).max())

    @property
    def least_cost(self) -> float:
        return min(part.least_cost for part in (self._closed, *self._open[:1], *self._diving))

    @property
    def guarantee(self) -> Guarantee:
        is_safe = all(part.is_safeguarded for part in (self._closed, *self._open, *self._diving))
        return Guarantee.SAFEGUARDED if is_safe else Guarantee.NUMERICAL

    @property
    def note(self) -> str:
        return f"Split the box into {self._count} parts, and bounded each by a linear relaxation."

    @property
    def can_grow(self) -> bool:
        return bool(self._open or self._diving) and not self.is_exhausted

    @property
    def hull(self) -> tuple[Floats, Floats]:
        """The ends of a box that holds every point that is not cut off."""
        parts = (self._closed, *self._open, *self._diving)
        return np.min([part.lower for part in parts], axis=0), np.max([part.upper for part in parts], axis=0)

    @property
    def box(self) -> Box:
        """The same, of the variables and symbols."""
        return self._box(len(self._problem.variables) + len(self._problem.definitions))

    @property
    def variable_box(self) -> Box:
        return self._box(len(self._problem.variables))

    def _box(self, count: int) -> Box:
        lower, upper = (end[:count] for end in self.hull)
        return dict.fromkeys(range(count), EMPTY) if (lower > upper).any() else box_between(lower, upper)

    @property
    def size(self) -> Size:
        form = self.form
        equalities = int(np.sum(form.row_lower == form.row_upper))
        return Size(len(form.lower), (1,) * (len(form.row_lower) - equalities + 4 * len(form.products)), equalities)

    @property
    def report(self) -> SolverReport:
        return SolverReport("highs", "The relaxations were linear.", self._program.iterations, None, None, None, None)

    def find_other_optimisers(self, budget: Budget) -> None:
        if self._local is not None:
            starts = [self._local.coordinates(x) for x in self._candidates]
            self.multistart.descend_from_each_cluster(self._local, starts, budget)

    def search_from(self, x: Floats, budget: Budget) -> None:
        """From values of the columns."""
        if self._local is not None:
            z = self._local.coordinates(x)
            self.multistart.descend(self._local, [z], budget.share(0.2, 1.0), thorough=False)

    def _branch(self, budget: Budget) -> None:
        if self._local is None:
            self._start(budget)
            return
        enough, count = self.target().enough, min(BATCH, 1 + len(self._open) // 4, len(self._open))
        if self.least_cost == -math.inf:  # depth first, which soon gives a bound or else reaches a pole
            count = min(count, 1)
        parents = [*self._diving, *(heapq.heappop(self._open) for _ in range(count))]
        self._diving, children = [], []
        try:
            for parent in parents:
                deepest = DEEPEST + len(self._problem.variables) * (30 if parent.least_cost > -math.inf else 4)
                if parent.least_cost >= enough or parent.branch is None or -parent.height > deepest:
                    self.is_exhausted |= enough > parent.least_cost <= min(each.least_cost for each in parents)
                    self.has_pole |= parent.least_cost == -math.inf
                    self._close(parent)
                else:
                    halves = parent.branch.halves(parent.lower, parent.upper)
                    children += [replace(parent, height=parent.height - 1, lower=a, upper=b) for a, b in halves]
            bounded = self._bounded(children, budget)
        except BaseException:  # Ctrl-C must not lose parts
            self._open = sorted([*self._open, *parents])
            raise
        self._count += len(children) // 2
        for k, (child, part) in enumerate(zip(children, bounded, strict=True)):
            reached = enough if part is None else min(enough, part.least_cost)
            self._branching.learn(child.branch, k % 2, reached - child.least_cost)
        kept = [part for part in bounded if part is not None]
        self._diving = sorted(part for part in bounded[:2] if part is not None and self.form.is_integer.any())[:1]
        for part in (part for part in kept if not any(part is diving for diving in self._diving)):
            heapq.heappush(self._open, part)

    def _start(self, budget: Budget) -> None:
        """Narrow the whole box for as long as that pays, with searches in between that lower the cutoff."""
        (root,), count = self._open, len(self._problem.variables)
        budget.spend(0.01 + 2e-4 * self.form.rows.nnz)
        for round_ in range(TIGHTENINGS):
            lower, upper = root.lower[None].copy(), root.upper[None].copy()
            self._propagation(lower, upper, self.target().cutoff, PROPAGATIONS[1])
            best = self.multistart.best
            if (lower <= upper).all() or self._local is None:
                box = box_between(lower[0, :count], upper[0, :count]) if (lower <= upper).all() else {}
                self._local = LocalProblem.of_stated(self._problem, box, None if best is None else best.x)
            if round_ == 0 and (lower <= upper).all():
                self.multistart.descend(self._local, self.multistart.scattered(self._local, 4), budget.share(0.2, 0.5))
            (found,) = self._bounded([root], budget)
            self._open = [] if found is None else [found]
            if found is None or budget.passed or round_ == TIGHTENINGS - 1:
                return
            root = self._tightened(found, budget.share(0.3, 2.0))
            widths = [np.minimum(part.upper - part.lower, 1e300)[self._branching.nonlinear] for part in (root, found)]
            if round_ and not (widths[0] < 0.8 * widths[1]).any():
                return

    def _tightened(self, part: _Part, budget: Budget) -> _Part:
        """Each variable of a nonlinear term is minimised and maximised over the relaxation."""
        lower, upper, cutoff = part.lower.copy(), part.upper.copy(), self.target().cutoff
        rows = envelopes(self.form, lower[None], upper[None], [self.anchor, part.x]).of_box(0)
        rows.upper[self.form.rows.shape[0] - 1] = np.nextafter(cutoff - self.form.constant, np.inf)
        self._program.load(rows, part.lower, part.upper, self.anchor)
        least, most = part.x.copy(), part.x.copy()  # what solutions have reached
        is_open = np.isinf(upper - lower) & (np.arange(len(lower)) < len(self._problem.variables))
        for column in np.flatnonzero(self._branching.nonlinear | is_open):
            for sign, ends, reached in ((1, lower, least), (-1, upper, most)):
                width = min(upper[column] - lower[column], 1e100)
                if budget.passed or sign * (reached[column] - ends[column]) <= 1e-3 * width:
                    continue
                answer = self._program.minimise(sign * np.eye(1, len(lower), int(column))[0], budget)
                if answer.x is not None:
                    least[:], most[:] = np.minimum(least, answer.x), np.maximum(most, answer.x)
                if answer.x is not None and answer.is_safeguarded:
                    ends[column] = sign * max(sign * ends[column], answer.bound)
        return replace(part, lower=lower, upper=upper, basis=None)

    def _bounded(self, parts: list[_Part], budget: Budget) -> list[_Part | None]:
        """None for each that is closed."""
        if not parts:
            return []
        cutoff, is_root = self.target().cutoff, parts[0].height == 0
        lower, upper = np.array([part.lower for part in parts]), np.array([part.upper for part in parts])
        alive, least, work = self._propagation(lower, upper, cutoff, PROPAGATIONS[is_root])
        budget.spend(work + 1e-3)
        found: list[_Part | None] = [None] * len(parts)
        if (best := self.multistart.best) is not None and best.cost < self._anchored:
            self.anchor, self._anchored = self.form.extended(best.x), best.cost
        anchors = [self.anchor, np.array([part.x for part in parts])[alive]]
        rows = envelopes(self.form, lower[alive], upper[alive], anchors) if alive.any() else None
        for row, k in enumerate(np.flatnonzero(alive).tolist()):
            part = replace(parts[k], least_cost=max(parts[k].least_cost, least[k]), lower=lower[k], upper=upper[k])
            assert rows is not None
            found[k] = self._relaxed(part, rows.of_box(row), budget)
        if not alive.all():
            self._closed = replace(self._closed, least_cost=min(self._closed.least_cost, cutoff))
        return found

    def _relaxed(self, part: _Part, rows: SparseRows, budget: Budget) -> _Part | None:
        form, program, target = self.form, self._program, self.target()
        answer = LinearAnswer(-math.inf)
        if part.least_cost < target.enough:
            program.load(rows, part.lower, part.upper, self.anchor, part.basis)
            answer, basis = program.minimise(self.form.cost, budget), program.basis
            part = replace(part, basis=basis if answer.x is not None else None)
        for _ in range(CUT_ROUNDS[part.height == 0]):
            gap = target.enough - form.constant - answer.bound
            cuts = None if answer.x is None or gap <= 0 else separating_rows(form, part.lower, part.upper, answer.x)
            if cuts is None:
                break
            program.add(cuts)
            budget.spend(2e-4 * (1 + len(form.graphs)))
            better = program.minimise(self.form.cost, budget)
            gain, answer = better.bound - answer.bound, better if better.bound >= answer.bound else answer
            if not gain > min(gap, 1 + abs(answer.bound)) * (0.1 if part.height else 1e-3):
                break
        cost = float(np.nextafter(answer.bound + form.constant, -np.inf)) if answer.bound < math.inf else math.inf
        if cost > part.least_cost:
            part = replace(part, least_cost=min(cost, target.cutoff), is_safeguarded=answer.is_safeguarded)
        if answer.x is not None:
            part = replace(part, x=answer.x)
        if part.least_cost < target.enough:
            self._search(part, budget)
        if part.least_cost >= self.target().enough:
            self._close(part)
            return None
        if answer.reduced_costs is not None and answer.is_safeguarded and cost > -math.inf:
            part = _within_reach(part, answer.reduced_costs, target.cutoff - cost)
        budget.spend(4e-4)
        branch = self._branching.choose(part.lower, part.upper, answer, program.rows, -part.height, self.anchor)
        return replace(part, branch=branch)

    def _search(self, part: _Part, budget: Budget) -> None:
        assert self._local is not None
        before, z = budget.spent, self._local.coordinates(np.clip(part.x, part.lower, part.upper))
        is_whole = not self._branching.fractions(part.x).any()
        if part.least_cost > -math.inf:
            self.multistart.offer(self._local, z, self.target().enough, budget)
        share = SEARCH_SHARE * (2 if self.multistart.best is None else 1) * (1 if is_whole else 0.3)
        if part.height == 0 or self._searching < share * self.work:
            self.multistart.descend(self._local, [z], budget.share(0.2, 1.0), thorough=part.height == 0)
            self._searching += budget.spent - before

    def _close(self, part: _Part) -> None:
        closed = self._closed
        is_safe, least = closed.is_safeguarded and part.is_safeguarded, min(closed.least_cost, part.least_cost)
        self._closed = replace(closed, least_cost=least, is_safeguarded=is_safe)
        if part.least_cost < self.target().cutoff or not part.is_safeguarded:
            lower, upper = np.minimum(closed.lower, part.lower), np.maximum(closed.upper, part.upper)
            self._closed = replace(self._closed, lower=lower, upper=upper)
            if len(self._candidates) < MOST_CANDIDATES:
                self._candidates.append(np.clip(part.x, part.lower, part.upper))


def _within_reach(part: _Part, reduced_costs: Floats, room: float) -> _Part:
    """A column that moves a distance d from the end that its reduced cost r favours adds r d to the bound."""
    reach = 1.01 * room / np.abs(reduced_costs)
    lower = np.where(reduced_costs < 0, np.fmax(part.lower, np.nextafter(part.upper - reach, -np.inf)), part.lower)
    upper = np.where(reduced_costs > 0, np.fmin(part.upper, np.nextafter(part.lower + reach, np.inf)), part.upper)
    return replace(part, lower=lower, upper=upper)
