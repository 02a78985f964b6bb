"""An adaptive mesh of the states of a map, step by step. Its value function may jump between elements."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from momentcli.algebra.arrays import Floats
from momentcli.algebra.intervals import add, point
from momentcli.algebra.numeric import ends
from momentcli.algebra.polynomial import exact, nearest_float
from momentcli.algebra.sets import Range
from momentcli.measure.jumps import by_steps, narrowed
from momentcli.measure.liouville import departures
from momentcli.measure.lp import MeasureLP
from momentcli.measure.partition import WHOLE, Element, Partition
from momentcli.problem.model import DynamicProblem, Goal, Horizon, HorizonType
from momentcli.settings.budget import UNLIMITED, Budget
from momentcli.settings.tolerances import CONTRADICTION, CONVERGED
from momentcli.strategy.dynamic.adaptive import AdaptiveMesh, duration_of, is_single
from momentcli.strategy.step import Solved, Step

MOST_STEPS = 100  # a free horizon gets an element for each step, if a better trajectory has at most so many
FIRST_STEPS = 16  # else so many do, and one more element holds the rest
TAIL = Range(fmpq(FIRST_STEPS), None)
STEP = Range(fmpq(-1, 2), fmpq(1, 2))
LIGHT = 1e-6  # a mass whose spread is not looked at
LEAST_SPREAD = 0.02  # of an element's width, since a point can be misplaced too
NARROWEST = 1e-7  # of a state's range: an element that is not split


def in_whole_steps(problem: DynamicProblem, step: Step) -> Step:
    """A cost that only counts the steps of one trajectory is whole, so its bound may be rounded."""
    cost, bound = problem.objective, step.result.bound
    counts = problem.is_discrete and problem.goal is Goal.COST and is_single(problem) and not cost.terminal
    if bound is None or not (counts and cost.running and cost.running.is_constant):
        return step
    unit = abs(cost.running.coefficient())
    steps = nearest_float(step.sign * (exact(bound) - cost.constant) / unit)
    whole = math.ceil(steps - CONTRADICTION * CONVERGED * (1 + abs(steps)))
    return step.changed(bound=nearest_float(cost.constant + step.sign * whole * unit)) if whole > steps else step


@dataclass(frozen=True)
class StepMesh(AdaptiveMesh):
    @staticmethod
    def of(problem: DynamicProblem, whole: MeasureLP, cost: float, budget: Budget = UNLIMITED) -> StepMesh | None:
        """`whole` is the presolved LP, and `cost` that of the best trajectory. None if no range is finite."""
        duration, cutoff = duration_of(problem, whole), math.inf
        if problem.horizon.type is HorizonType.FREE and duration and is_single(problem) and cost < math.inf:
            steps = (duration.base + duration.per_cost * exact(cost + 1e-6 * abs(cost))).floor()
            if 0 < steps <= MOST_STEPS:
                problem, cutoff = replace(problem, horizon=Horizon(HorizonType.BOUNDED, fmpq(steps))), cost
        elements = by_steps(problem, WHOLE).elements
        if problem.horizon.type is HorizonType.FREE and problem.goal is not Goal.REGION:
            times = [*(point(fmpq(k)) for k in range(FIRST_STEPS)), TAIL]
            elements = tuple(Element({**elements[0].box, problem.time: side}) for side in times)
        degree = max(p.degree for cell in problem.cells for p in cell.dynamics)
        order = 3 if problem.time <= 2 and degree > 1 else 2
        partition = Partition(tuple(replace(each, order=order) for each in elements), duration=duration)
        elements = (partition := narrowed(problem, partition, budget)).elements
        is_open = not any(each.box[v].is_finite for each in elements[1:] or elements for v in problem.states)
        return None if is_open else StepMesh(problem, partition, cutoff=cutoff)

    def refined(self, solved: Solved, cutoff: float, most_growth: float, budget: Budget) -> StepMesh | None:
        kept, cutoff = self._kept(solved, cutoff)
        finer = tuple(part for _, part in self._split(self._errors(solved) * kept[:, None], kept, most_growth))
        if len(finer) == kept.sum():
            return None
        partition = narrowed(self.problem, replace(self.partition, elements=finer), budget)
        dropped = self.dropped + int((~kept).sum()) + len(finer) - len(partition.elements)
        return replace(self, partition=partition, cutoff=cutoff, dropped=dropped)

    def _side(self, element: Element, axis: int) -> Range:
        """A step is one unit of time wide."""
        return add(element.box[axis], STEP) if axis == self.problem.time else element.box[axis]

    def _masses(self, solved: Solved) -> Floats:
        """Trajectories may rest in the tail with any mass, so no more is counted there than enters it."""
        elements, equations = self.partition.elements, self._equations(solved)
        leaving = list(map(departures, equations))
        masses = np.array([sum(solved.masses[name] for name in names) for names in leaving])
        tail = [k for k, each in enumerate(elements) if each.side(self.problem.time) == TAIL]
        inner = {name for k in tail for name in leaving[k]}
        entering = (t.measure for k in tail for t in equations[k].terms if t.image and t.measure not in inner)
        masses[tail] = np.minimum(masses[tail], sum(solved.masses[name] for name in entering))
        return np.nan_to_num(masses)

    def _errors(self, solved: Solved) -> Floats:
        """For each element and state: its mass, times how much its value varies, times how far its measure spreads.

        Where the relaxation is exact, the measure of a step is a point.
        """
        elements, states = self.partition.elements, self.problem.states
        lower, upper = np.array([ends([each.box[v] for v in states]) for each in elements]).swapaxes(0, 1)
        widths, masses = np.nan_to_num(upper - lower, posinf=0.0), self._masses(solved)
        spans = np.maximum(np.nan_to_num(upper.max(axis=0) - lower.min(axis=0), posinf=0.0), widths.max(axis=0))
        variations = self._value(solved).variations()[:, : len(states)]
        pairs = zip(map(departures, self._equations(solved)), masses, strict=True)
        deviations = np.array([_deviations(solved, names * int(mass > LIGHT), states) for names, mass in pairs])
        spreads = deviations / (widths + 1e-300) + LEAST_SPREAD
        return np.maximum(np.nan_to_num(masses[:, None] * variations * spreads), 0.0) * (widths > NARROWEST * spans)


def _deviations(solved: Solved, names: list[str], states: tuple[int, ...]) -> Floats:
    """The standard deviation of each state under the sum of some measures."""
    sums, moments = np.zeros(3 * len(states)), solved.answer.moments
    assert moments is not None
    for measure in map(solved.relaxation.lp.measure, names):
        powers = [measure.chart[v] ** exponent for exponent in range(3) for v in states]
        sums += nearest_float(measure.weight) * solved.relaxation.integrals(measure.name, powers, moments)
    mass, first, second = sums.reshape(3, -1)
    return np.nan_to_num(np.sqrt(np.maximum(second / mass - (first / mass) ** 2, 0.0)))
