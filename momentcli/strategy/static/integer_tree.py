"""HiGHS branches on the linear relaxation's integers, and its solutions add tangents (Duran and Grossmann 1986)."""

import math

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.assess.linear import LinearProgram
from momentcli.assess.mixed_integer import solve_mixed
from momentcli.relax.linear.binary import mixed_program
from momentcli.relax.linear.envelopes import SparseRows, envelopes, separating_rows
from momentcli.result import Guarantee
from momentcli.settings.budget import Budget
from momentcli.strategy.static.linear_tree import LinearTree
from momentcli.strategy.static.tree import Tree

HEAD_START = 1.0  # the work that the linear tree, whose bound is safeguarded, has to itself
FIRST_WORK = 4.0  # of a run; HiGHS cannot resume, so one that is cut short is followed by a far longer one
GROWTH = 4
SOLUTIONS_USED = 3
CUT_ROUNDS = 30
TANGENTS, MOST_STEPS = 400, 8  # in all, and on each side of the best point; each saves runs, but slows them
IDLE_RUNS = 3  # in a row that gain nothing, after which the gap is put down to terms that no tangent closes


class IntegerTree(Tree):
    patience, least_cost, guarantee = 20.0, -math.inf, Guarantee.NUMERICAL
    caution = "The bound is from HiGHS's mixed-integer search, which cannot be rechecked, so it is not safeguarded."

    def __init__(self, linear: LinearTree) -> None:
        """It works in the box that the linear tree has left."""
        super().__init__(linear.multistart, linear.target)
        self._linear, self._form, self._program = linear, linear.form, LinearProgram()
        self._allowed, self._idle, self._nodes = FIRST_WORK, 0, 0
        self._cuts: list[SparseRows] = []
        self._anchors: list[Floats] = []

    @property
    def note(self) -> str:
        return f"HiGHS solved mixed-integer linear relaxations, in {self._nodes} nodes."

    @property
    def can_grow(self) -> bool:
        linear = self._linear
        return self._idle < IDLE_RUNS and linear.work > HEAD_START and math.isfinite(linear.least_cost)

    def _branch(self, budget: Budget) -> None:
        form, (lower, upper), before = self._form, self._linear.hull, self.target()
        if not self._anchors:
            self._add_tangents(lower, upper, budget)
        program = mixed_program(form, self._rows(), lower, upper)
        near = np.pad(self._linear.anchor, (0, len(program.cost) - len(lower)))
        known = before.enough if before.enough < math.inf else self._linear.least_cost
        gap = min(before.cutoff - before.enough, 1e-6 * (abs(known) + min(1.0, self._linear.objective_range))) / 4
        answer = solve_mixed(program, near, before.cutoff - form.constant, gap, budget.share(1.0, self._allowed))
        least, self._nodes = answer.bound + form.constant, self._nodes + answer.nodes
        is_cut = False
        for x in answer.solutions[:SOLUTIONS_USED]:
            x = np.where(form.is_integer, np.round(x[: len(lower)]), x[: len(lower)])
            if cuts := separating_rows(form, lower, upper, x):
                self._cuts.append(cuts)
                low, high = np.where(form.is_integer, x, [lower, upper])
                x = self._add_tangents(low, high, budget, x)
            is_cut |= cuts is not None
            self._linear.search_from(x, budget)
        is_better = self.target() != before
        if answer.is_complete:
            has_gained = least - self.least_cost > 0.02 * min(before.enough - least, abs(least))
            self._idle = 0 if is_better or (is_cut and has_gained) else self._idle + (1 if is_cut else IDLE_RUNS)
        else:
            self._allowed *= GROWTH
        self.least_cost = max(self.least_cost, least)
        if self.least_cost > self.target().cutoff:  # a checked point refutes HiGHS
            self.least_cost, self._idle = -math.inf, IDLE_RUNS

    def _rows(self) -> SparseRows:
        lower, upper = self._linear.hull
        best, curves = self._linear.anchor, sum(len(each.values) for each in self._form.graphs)
        widths = np.minimum(upper - lower, 1e3 * (1 + np.abs(best)))
        steps = np.geomspace(0.4, 0.004, min(TANGENTS // (2 * curves + 1), MOST_STEPS))
        nearby = [best + sign * step * widths for step in steps for sign in (1, -1)]
        tangents = envelopes(self._form, lower[None], upper[None], [best, *nearby, *self._anchors])
        return SparseRows.stack([tangents.of_box(0), *self._cuts])

    def _add_tangents(self, lower: Floats, upper: Floats, budget: Budget, x: Floats | None = None) -> Floats:
        """At the solution of the convex relaxation in this box, which Kelley's cuts find. Returns that, or else x."""
        form, program, hull = self._form, self._program, self._linear.hull
        x = self._linear.anchor if x is None else x
        program.load(self._rows(), lower, upper, x)
        for _ in range(CUT_ROUNDS):
            if (found := program.minimise(form.cost, budget).x) is None:
                break
            if (cuts := separating_rows(form, *hull, x := found)) is None:
                break
            program.add(cuts)
            self._cuts += [cuts] * bool(form.matrices)
        self._anchors.append(x)
        return x
