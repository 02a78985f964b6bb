"""An adaptive mesh of time and state (Holtorf, Edelman and Rackauckas 2022).

An element is refined if it carries mass and its value function needs the highest degrees that it has.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from momentcli.algebra.arrays import Floats, Mask
from momentcli.algebra.intervals import is_empty
from momentcli.algebra.polynomial import ONE, Polynomial, nearest_float, power_of_two
from momentcli.algebra.sets import Range
from momentcli.lift.ranges import range_on
from momentcli.measure.fading import fading_rate, with_discount, with_fading_past
from momentcli.measure.liouville import occupations
from momentcli.measure.lp import MassBound, MeasureLP
from momentcli.measure.partition import Element, Partition
from momentcli.measure.supports import FINAL, path_box, uses_time
from momentcli.problem.model import (
    DynamicProblem,
    Functional,
    FunctionalConstraint,
    Goal,
    Horizon,
    HorizonType,
    Relation,
)
from momentcli.recover.paths.value_function import ValueFunction
from momentcli.settings.budget import Budget
from momentcli.strategy.dynamic.adaptive import AdaptiveMesh, duration_of
from momentcli.strategy.dynamic.flowpipe import Flowpipe
from momentcli.strategy.step import Solved
from momentcli.verifier.semidefinite import is_semidefinite

MARGIN = 4096  # the elements overlap by about one part in so many of each state's range
NARROWEST = 4  # margins
HIGHEST_ORDER = 3
MOMENTS = 90  # of an element's test functions, which sets the usual order
FEW = 4  # variables: the first mesh halves each of so many
FIRST_SEGMENTS = 3  # with more, it halves only the time, so many times
IDLE = 1e-3  # of the mean flow: an element with less, among neighbours with less, gets a lower order
LOWEST_ORDER = 2
FADING = {Goal.PEAK: fmpq(1, 8), Goal.COST: fmpq(1, 8192)}  # of the rate at which trajectories cross their box
ARRIVING = 1e-3  # with less of the mass at the target, a discount has made it cheaper to wait for ever


@dataclass(frozen=True)
class Mesh(AdaptiveMesh):
    order: int  # the usual one
    fading: fmpq | None = None  # the rate of the weight that bounds the time, if nothing else does

    @staticmethod
    def of(problem: DynamicProblem, whole: MeasureLP, may_drop_time: bool, budget: Budget) -> Mesh | None:
        """`whole` is the presolved LP of one element. None if no variable has a finite range to split."""
        duration = duration_of(problem, whole)
        problem = _without_time(problem) if may_drop_time else problem
        tested = (*problem.states, *[problem.time] * uses_time(problem))
        box = {v: side for v, side in path_box(problem).items() if v in tested and side.is_finite and side.width > 0}
        if not box:
            return None
        margins = {v: power_of_two(side.width) / MARGIN for v, side in box.items() if v != problem.time}
        root = {v: Range(side.lower, side.ends()[1] + margins.get(v, 0)) for v, side in box.items()}
        fitting = (r for r in range(HIGHEST_ORDER + 1) if math.comb(len(tested) + 2 * r, 2 * r) <= MOMENTS)
        order = max(LOWEST_ORDER, *fitting)
        fading = None if duration or not _may_fade(problem) else fading_rate(whole) * FADING[problem.goal]
        partition = Partition((Element(root, order),), margins, MassBound(1 / fading) if fading else duration)
        mesh = Mesh(problem, partition, order, fading, flowpipe=Flowpipe.of(problem, budget))
        segments = [problem.time] * FIRST_SEGMENTS if problem.time in box else []
        for v in sorted(box, reverse=True) if len(box) <= FEW else segments:
            mesh = mesh.halved(v)
        return mesh

    def halved(self, axis: int) -> Mesh:
        return self._of([half for each in self.partition.elements for half in self._halves(each, axis)])

    @property
    def lp(self) -> MeasureLP:
        lp = super().lp
        if self.fading and self.problem.goal is Goal.PEAK:
            return with_fading_past(lp, self.fading)
        return with_discount(lp, self.fading, _least_terminal(self.problem) or fmpq(0)) if self.fading else lp

    def refined(self, solved: Solved, cutoff: float, most_growth: float, budget: Budget) -> Mesh | None:
        if self.fading and sum(solved.masses[m.name] for m in solved.relaxation.lp.parts(FINAL)) < ARRIVING:
            return replace(self, fading=None, partition=replace(self.partition, duration=None))
        (kept, cutoff), flows = self._kept(solved, cutoff, not self.fading), self._flows(solved)
        orders = np.where(self._is_idle(flows), max(self.order - 1, LOWEST_ORDER), self.order)
        is_ready = kept & (orders <= [each.order for each in self.partition.elements])  # else its order is raised first
        parts = self._split(self._errors(self._value(solved)) * (flows * is_ready)[:, None], kept, most_growth)
        flowpipe = self.flowpipe and self.flowpipe.refined(budget)
        if len(parts) == kept.sum() and is_ready[kept].all() and flowpipe is self.flowpipe:
            return None
        finer = [replace(part, order=int(orders[k])) for k, part in parts]
        return replace(self, flowpipe=flowpipe, cutoff=cutoff, dropped=self.dropped + int((~kept).sum()))._of(finer)

    def _of(self, elements: list[Element]) -> Mesh:
        """With these elements, each narrowed to the flowpipe, or dropped if that misses it."""
        kept = elements
        if self.flowpipe:
            narrowed = (replace(each, tube=self.flowpipe.tube(each.box[self.problem.time])) for each in elements)
            kept = [e for e in narrowed if not is_empty(self.partition.enlarged(e))]
        kept = kept or elements  # the relaxation is to show that there is no trajectory
        partition = replace(self.partition, elements=tuple(kept))
        return replace(self, partition=partition, dropped=self.dropped + len(elements) - len(kept))

    def _halves(self, element: Element, axis: int) -> list[Element]:
        return super()._halves(element, axis) if self._may_split(element, axis) else [element]

    def _side(self, element: Element, axis: int) -> Range:
        side = element.box[axis] & self.problem.variables[axis].range
        return side if (narrower := side & element.tube.get(axis, side)).is_empty else narrower

    def _may_split(self, element: Element, axis: int) -> bool:
        is_reached = not (element.box[axis] & element.tube.get(axis, Range())).is_empty
        return is_reached and self._side(element, axis).width >= 2 * NARROWEST * self.partition.margins.get(axis, 0)

    def _masses(self, solved: Solved) -> Floats:
        return np.array([sum(solved.masses[name] for name in occupations(each)) for each in self._equations(solved)])

    def _flows(self, solved: Solved) -> Floats:
        """The mass of each element, in units of the time that it takes to cross it."""
        staying = (map(solved.relaxation.lp.measure, occupations(each)) for each in self._equations(solved))
        flows = [sum(solved.masses[m.name] / nearest_float(m.mass_unit) for m in own) for own in staying]
        return np.maximum(np.nan_to_num(flows), 0.0)

    def _is_idle(self, flows: Floats) -> Mask:
        nearby = flows.copy()
        for face in self.partition.faces:
            nearby[face.source] = max(nearby[face.source], flows[face.target])
            nearby[face.target] = max(nearby[face.target], flows[face.source])
        return nearby < IDLE * flows.mean()

    def _errors(self, value: ValueFunction) -> Floats:
        """For each element and each axis that may be split: its share of the value function's two highest degrees."""
        elements, axes = self.partition.elements, list(self.partition.elements[0].box)
        is_top = value.exponents.sum(axis=1) >= 2 * np.array([[each.order] for each in elements]) - 1
        shares = value.variations(is_top)[:, [value.variables.index(v) for v in axes]]
        return shares * np.array([[self._may_split(each, v) for v in axes] for each in elements])


def _may_fade(problem: DynamicProblem) -> bool:
    if problem.goal not in FADING or problem.integral_constraints or uses_time(problem):
        return False
    running = problem.objective.running * problem.sense.sign
    return problem.goal is Goal.PEAK or (_least_terminal(problem) is not None and _is_nonnegative(problem, running))


def _least_terminal(problem: DynamicProblem) -> fmpq | None:
    return _least(problem, problem.objective.terminal * problem.sense.sign)


def _least(problem: DynamicProblem, p: Polynomial) -> fmpq | None:
    return range_on(p, problem.defined, path_box(problem)).lower


def _is_nonnegative(problem: DynamicProblem, p: Polynomial) -> bool:
    """By intervals, or as a quadratic form."""
    if (least := _least(problem, p)) is not None and least >= 0:
        return True
    basis = [(), *((v,) for v in sorted(p.variables))]
    gram = [[p.coefficient(a + b) / (1 + (a != b)) for a in basis[: k + 1]] for k, b in enumerate(basis)]
    return p.degree == 2 and is_semidefinite(gram)


def _without_time(problem: DynamicProblem) -> DynamicProblem:
    """A limit on the horizon becomes one on the mean duration, if nothing else depends on time."""
    free, length = replace(problem, horizon=Horizon(HorizonType.FREE)), problem.horizon.length
    is_limited = problem.horizon.type is HorizonType.BOUNDED and problem.goal is Goal.COST
    if not is_limited or length is None or uses_time(free):
        return problem
    limit = FunctionalConstraint(Functional(-ONE, constant=length), Relation.NONNEGATIVE)
    return replace(free, integral_constraints=(*problem.integral_constraints, limit))
