"""Prove where trajectories can be in each segment of the horizon, so that each measure is scaled to its own support.

The segments are taken in turn, each from the set that the one before ends in. Guesses only choose what to try to prove.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from momentcli.algebra import intervals
from momentcli.algebra.arrays import Floats
from momentcli.algebra.intervals import Box, polynomial_range
from momentcli.algebra.polynomial import Polynomial, exact, nearest_float, power_of_two
from momentcli.algebra.propagation import implied_box
from momentcli.algebra.sets import Constraints, Range, sides
from momentcli.assess.answer import checked_answer
from momentcli.backends.interface import Progress, Settings
from momentcli.errors import OutOfTime
from momentcli.lift.ranges import declared_box, with_symbols
from momentcli.measure.lp import Measure, MeasureLP
from momentcli.measure.partition import Element, Partition
from momentcli.measure.reach import reach_lp, start_after
from momentcli.presolve.boxes import derive_box
from momentcli.problem.model import DynamicProblem, Endpoint, Integrals
from momentcli.result import Guarantee
from momentcli.settings.budget import UNLIMITED, Budget
from momentcli.settings.options import Options
from momentcli.strategy.hierarchy import Hierarchy

GUESSES = 3  # boxes that are tried for a segment before the user's ranges
PASSES = 3  # over a segment, while its box keeps shrinking
SHRUNK = 0.25  # of a side's width: another pass follows
WORTHWHILE = 0.6  # a slab is kept if it leaves at most this share of the box's width
OPTIONS = Options(solver="ipm")
TOLERANCE = 1e-5
GRID = 512  # an end is moved outwards by one or two steps of about 1/GRID of the range that it was proved in


@dataclass(frozen=True, eq=False)
class _Extent:
    range: Range
    states: list[Floats]  # where the relaxation reaches its ends, if it shows that


class Enclosures:
    def __init__(self, problem: DynamicProblem, partition: Partition) -> None:
        self._problem, self._elements = problem, list(partition.elements)
        self._ranges = problem.box
        self._proved = 0  # of the elements, from the first on
        self.order, self._budget = 1, UNLIMITED

    @property
    def partition(self) -> Partition:
        return Partition(tuple(self._elements))

    @property
    def note(self) -> str:
        return f"Proved sets that hold the trajectories in {self._proved} segments."

    @property
    def stay_in_ranges(self) -> bool:
        """Whether every trajectory starts inside the states' ranges and never touches their edge."""
        initial = self._problem.initial
        starts = {v: initial.ranges.get(v, Range()) for v in range(len(self._problem.symbols))}
        boxes = [implied_box(initial.constraints, starts), *(element.tube for element in self._elements)]
        inside = (_is_clear(box[v], side, Range()) for box in boxes for v, side in self._ranges.items())
        return self._proved == len(self._elements) and all(inside)

    def narrow(self, order: int, budget: Budget, progress: Progress) -> None:
        """As far as the budget allows. A later call starts from what this one proved."""
        self.order, self._budget, problem = order, budget, self._problem
        start = start_after(problem, None)
        with suppress(OutOfTime):
            for k, element in enumerate(self._elements):
                progress(f"enclosing segment {k + 1} of {len(self._elements)}")
                if (narrower := self._enclose(_boxed(start), element)) is None:
                    return
                self._elements[k], self._proved = narrower, max(self._proved, k + 1)
                start = start_after(problem, narrower)

    def _enclose(self, start: Measure, element: Element) -> Element | None:
        if (tube := self._tube(start, element)) is None:
            return None
        element = replace(element, tube=tube)
        element = replace(element, unvisited=element.unvisited | self._unvisited(start, element))
        if len(element.unvisited) == len(self._problem.cells):
            return None
        reach = reach_lp(self._problem, start, element, at_end=True)
        extents = {v: self._extent(reach, Polynomial.variable(v)) for v in tube}
        box = {v: extent.range & element.outflow.ranges.get(v, Range()) for v, extent in extents.items()}
        if not _has_volume(box):
            return None
        slabs: list[Polynomial] = []
        for axis in _thin_axes([state for extent in extents.values() for state in extent.states], box):
            found = self._extent(reach, axis).range
            if 0 < _width(found) <= WORTHWHILE * _width(polynomial_range(axis, box)):
                slabs += sides(axis, found)
        return replace(element, outflow=Endpoint(box, Constraints(tuple(slabs))))

    def _tube(self, start: Measure, element: Element) -> Box | None:
        """Trajectories are continuous: if those that stay in a guess never come to its edge, then none leaves it."""
        outer: Box = {v: element.tube.get(v, side) for v, side in self._ranges.items()}

        def reached(box: Box) -> Box | None:
            reach, found = reach_lp(self._problem, start, replace(element, tube=box), at_end=False), {}
            for v, side in box.items():
                found[v] = self._extent(reach, Polynomial.variable(v)).range
                if not _is_clear(found[v], side, outer[v]):
                    return None
            return found if _has_volume(found) else None

        for guess in self._guesses(start.box, element.box[self._problem.time], outer):
            if (tube := reached(guess)) is not None:
                for _ in range(PASSES - 1):
                    if min(_width(tube[v]) / _width(guess[v]) for v in tube) < SHRUNK:
                        guess = outer = tube
                        tube = reached(tube) or tube
                return tube
        return None

    def _guesses(self, start: Box, span: Range, outer: Box) -> Iterator[Box]:
        """Boxes around the start, by Picard's iteration with a share of each step, and then `outer`."""
        problem = self._problem
        ranges = declared_box(problem) | {problem.time: span}
        given, guess = implied_box(problem.path.within(set(ranges)), ranges), {v: start[v] for v in outer}
        for attempt in range(GUESSES):
            box = with_symbols(problem.defined, {**given, **guess}, Constraints())
            if not all(side.is_finite and not side.is_empty for side in box.values()):
                return
            step = Range(fmpq(0), span.width * fmpq(2) ** (attempt - 1))
            for v in outer:
                rate = intervals.hull(polynomial_range(cell.dynamics[v], box) for cell in problem.cells)
                guess[v] = _widened(intervals.add(start[v], intervals.multiply(rate, step))) & outer[v]
            if guess == outer:
                break
            yield dict(guess)
        if all(side.is_finite for side in outer.values()):
            yield outer

    def _unvisited(self, start: Measure, element: Element) -> frozenset[int]:
        """The cells with a constraint that no trajectory meets during the segment."""
        reach = reach_lp(self._problem, start, element, at_end=False)
        stop = reach.measures[-1]

        def never_holds(g: Polynomial) -> bool:
            if not g.variables <= set(stop.variables):
                return False
            whole = polynomial_range(g, stop.box)
            if whole.ends()[0] < 0 <= whole.ends()[1] and g.degree <= 2 * self.order:
                whole = self._extent(reach, g, upper_only=True).range
            return whole.ends()[1] < 0

        cells = enumerate(self._problem.cells)
        return frozenset(k for k, cell in cells if any(map(never_holds, cell.where.inequalities)))

    def _extent(self, reach: MeasureLP, p: Polynomial, upper_only: bool = False) -> _Extent:
        """Of p on the LP's last measure. Only safeguarded bounds are used."""
        found = polynomial_range(p, reach.measures[-1].box)
        if not found.is_finite:
            return _Extent(found, [])
        step, states = power_of_two(found.width) / GRID, []
        for sign in (-1,) if upper_only else (1, -1):
            hierarchy = Hierarchy(replace(reach, objective=Integrals({reach.measures[-1].name: p * sign})), OPTIONS)
            relaxation = hierarchy.relaxation(max(self.order, hierarchy.smallest_order or 1), self._budget)
            answer = checked_answer(relaxation, OPTIONS, Settings(TOLERANCE, self._budget))
            if answer.bound is None or answer.assessment.guarantee is not Guarantee.SAFEGUARDED:
                continue
            least = fmpq((exact(answer.bound) / step).floor() - 1) * step
            found &= Range(least, None) if sign > 0 else Range(None, -least)
            if answer.moments is not None:
                end = relaxation.lp.measures[-1]
                states.append(relaxation.integrals(end.name, [end.chart[v] for v in self._ranges], answer.moments))
        return _Extent(found, [state for state in states if np.isfinite(state).all()])


def _boxed(start: Measure) -> Measure:
    return start.narrowed(derive_box(replace(start, support=start.support.within(set(start.variables)))).box)


def _thin_axes(states: list[Floats], box: Box) -> Iterator[Polynomial]:
    """Linear forms along the principal axes in which these states spread least. A box alone would grow at each step."""
    radii = np.array([nearest_float(power_of_two(side.width)) for side in box.values()])
    if len(states) > len(box) > 1:
        _, spreads, axes = np.linalg.svd((states - np.mean(states, axis=0)) / radii)
        for axis in axes[(spreads < WORTHWHILE * spreads[0]) & (np.abs(axes).max(axis=1) < 0.99)]:
            yield Polynomial({(v,): exact(c) for v, c in zip(box, np.round(1024 * axis) / radii, strict=True)})


def _is_clear(inner: Range, side: Range, exempt: Range) -> bool:
    """Whether `inner` keeps off each end of `side`, apart from those that are ends of `exempt`."""
    low = side.lower in (None, exempt.lower) or (inner.lower is not None and inner.lower > side.lower)
    return low and (side.upper in (None, exempt.upper) or (inner.upper is not None and inner.upper < side.upper))


def _widened(side: Range) -> Range:
    return intervals.on_grid(side, power_of_two(side.width or side.middle / 64) / 16, 2)


def _has_volume(box: Box) -> bool:
    return all(side.is_finite and _width(side) > 0 for side in box.values())


def _width(side: Range) -> float:
    return nearest_float(side.width)
