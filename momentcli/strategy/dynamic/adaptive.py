"""What the meshes of flows and of maps share: which elements are dropped, and which are split."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from flint import fmpq

from momentcli.algebra.arrays import Floats, Mask
from momentcli.algebra.polynomial import nearest_float
from momentcli.algebra.sets import Range
from momentcli.assess.detours import least_costs
from momentcli.measure.formulate import formulate
from momentcli.measure.liouville import occupations
from momentcli.measure.lp import MassBound, MeasureLP
from momentcli.measure.partition import Element, Partition
from momentcli.problem.model import DynamicProblem, Family, Goal
from momentcli.recover.paths.value_function import ValueFunction
from momentcli.result import MeshCell, MeshSize
from momentcli.settings.budget import Budget
from momentcli.strategy.dynamic.flowpipe import Flowpipe
from momentcli.strategy.step import Solved

SECOND_AXIS = 0.6  # is split too, if it has this share of the first one's error
MARKED = 0.8  # the share of the estimated error whose elements are refined (Dörfler 1996)
GROWTH = 1.25, 2.0  # of the mesh in one refinement: the least and the most


@dataclass(frozen=True)
class AdaptiveMesh(ABC):
    problem: DynamicProblem
    partition: Partition
    flowpipe: Flowpipe | None = field(default=None, kw_only=True)
    cutoff: float = field(default=math.inf, kw_only=True)  # a trajectory that needs a dropped element costs more
    dropped: int = field(default=0, kw_only=True)

    @property
    def lp(self) -> MeasureLP:
        return formulate(self.problem, self.partition)

    def summary(self, solved: Solved) -> MeshSize:
        elements, blocks = self.partition.elements, len(solved.relaxation.sdp.blocks)
        lowest = min(each.order or 1 for each in elements)
        layout: tuple[MeshCell, ...] = ()
        if all(side.is_finite for each in elements for side in each.box.values()):
            masses = np.zeros(len(elements)) if solved.answer.moments is None else self._masses(solved)
            layout = tuple(map(MeshCell, map(self._drawn, elements), masses.tolist()))
        return MeshSize(len(elements), self.dropped, lowest, blocks, layout)

    @abstractmethod
    def refined(self, solved: Solved, cutoff: float, most_growth: float, budget: Budget) -> AdaptiveMesh | None:
        """None if nothing is left to refine. The budget is for enclosing the trajectories."""

    @abstractmethod
    def _masses(self, solved: Solved) -> Floats: ...

    @abstractmethod
    def _side(self, element: Element, axis: int) -> Range:
        """As it is drawn and halved."""

    def _drawn(self, element: Element) -> dict[str, tuple[float, float]]:
        sides = {self.problem.names[v]: self._side(element, v).ends() for v in element.box}
        return {name: (nearest_float(a), nearest_float(b)) for name, (a, b) in sides.items()}

    def _halves(self, element: Element, axis: int) -> list[Element]:
        return element.split(axis, self._side(element, axis).middle)

    def _equations(self, solved: Solved) -> tuple[Family, ...]:
        return solved.relaxation.lp.families[: len(self.partition.elements)]

    def _value(self, solved: Solved) -> ValueFunction:
        assert solved.answer.solution.dual is not None
        return ValueFunction.of(solved.relaxation, solved.answer.solution.dual.multipliers, self.partition)

    def _kept(self, solved: Solved, cutoff: float, may_cut: bool = True) -> tuple[Mask, float]:
        """The elements that a trajectory below the cutoff may use, and the cutoff of the mesh that has only those."""
        count, may_cut = len(self.partition.elements), may_cut and is_single(self.problem)
        costs = least_costs(solved.relaxation, solved.answer, count, cutoff if may_cut else math.inf)
        kept = np.ones(count, bool) if self.problem.goal is Goal.AVERAGE else costs < cutoff
        return kept, min(self.cutoff, cutoff) if np.isfinite(costs[~kept]).any() else self.cutoff

    def _split(self, errors: Floats, kept: Mask, most_growth: float) -> list[tuple[int, Element]]:
        """The kept elements, with those of the largest errors in parts. Each comes with its parent's number."""
        elements, totals = self.partition.elements, errors.sum(axis=1)
        parts = {k: [elements[k]] for k in np.flatnonzero(kept).tolist()}
        axes, done, count = list(elements[0].box), 0.0, len(parts)
        for k in np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)].tolist():
            is_enough = done > MARKED * totals.sum() and count >= GROWTH[0] * len(parts) + 2
            if is_enough or count >= len(parts) * min(most_growth, GROWTH[1]):
                break
            for axis in np.argsort(-errors[k])[: min(2, np.count_nonzero(errors[k] >= SECOND_AXIS * errors[k].max()))]:
                parts[k] = [half for each in parts[k] for half in self._halves(each, axes[axis])]
            done, count = done + totals[k], count + len(parts[k]) - 1
        return [(k, part) for k, own in parts.items() for part in own]


def is_single(problem: DynamicProblem) -> bool:
    """Whether one trajectory is sought, and not a mean over many."""
    return problem.goal in (Goal.COST, Goal.PEAK) and not problem.initial.uniform


def duration_of(problem: DynamicProblem, whole: MeasureLP) -> MassBound | None:
    """`whole` is the presolved LP of one element."""
    if problem.goal is Goal.AVERAGE or problem.horizon.length is not None:
        return MassBound(problem.horizon.length or fmpq(1))
    base = per_cost = fmpq(0)
    for measure in map(whole.measure, {name for family in whole.families for name in occupations(family)}):
        if measure.mass is None:
            return None
        base += measure.mass.base * measure.mass_unit
        per_cost += measure.mass.per_cost * measure.mass_unit
    return MassBound(base, per_cost)
