"""The measures that trajectories leave on a partition: where they start, stay, pass on and stop."""

from dataclasses import replace
from functools import cached_property, reduce
from itertools import product
from math import prod

from flint import fmpq

from momentcli.algebra.functions import used_symbols
from momentcli.algebra.intervals import Box, hull, is_empty, point, polynomial_range
from momentcli.algebra.polynomial import Polynomial
from momentcli.algebra.propagation import implied_box
from momentcli.algebra.sets import Constraints, Range
from momentcli.lift.ranges import declared_box, with_symbols
from momentcli.measure.generator import generator
from momentcli.measure.jumps import Jumps, by_steps
from momentcli.measure.lp import MassBound, Measure, measure_of
from momentcli.measure.partition import Face, Partition
from momentcli.problem.model import Cell, Domain, DynamicProblem, Endpoint, HorizonType
from momentcli.problem.parts import polynomials_in

INITIAL, FINAL = "initial", "final"
MOST_VERTICES = 8  # values of the controls that each get a measure


def uses_time(problem: DynamicProblem) -> bool:
    """Time may be dropped only when the horizon has no length and nothing depends on time."""
    if problem.horizon.length is not None or problem.time in problem.final.ranges:
        return True
    stated = problem.functionals, problem.path, problem.initial, problem.final, problem.cells, problem.noise
    return problem.time in problem.variables_in(*polynomials_in(stated))


class Supports:
    """In a mesh, a measure whose support is seen to be empty is left out, as is a constraint that its box implies."""

    def __init__(self, problem: DynamicProblem, partition: Partition) -> None:
        self.problem, self.partition = problem, partition
        self.tested = self._placed = (*problem.states, problem.time) if uses_time(problem) else problem.states
        self._horizon = Range(fmpq(0), problem.horizon.length)
        self._boxes = [partition.enlarged(element) for element in partition.elements]
        self.targets: dict[str, int] = {}  # of a map: the element in which each occupation measure's steps end

    @property
    def faces(self) -> list[Face]:
        return self.partition.faces

    def snapshot(self, name: str, box: Box, *within: Endpoint) -> Measure:
        """Where the trajectories are at one moment. The path's constraints on the states hold there too."""
        support = reduce(Constraints.__and__, [*(end.constraints for end in within), self.problem.path_on_states])
        return self._measure(name, self._placed, support, box, *(end.ranges for end in within))

    def entries(self, number: int) -> list[Measure]:
        """A start on a face belongs to the element above it."""
        element, problem = self.partition.elements[number], self.problem
        if element.box.get(problem.time, self._horizon).lower != 0:
            return []
        for v in self.partition.margins:
            side, whole = element.box[v], self._ranges[v]
            first = problem.initial.ranges.get(v, whole) & whole
            if (first & side).is_point and (not first.is_point or first.lower == side.upper):
                return []
        start = self.snapshot(INITIAL, {**element.box, problem.time: point(fmpq(0))}, problem.initial)
        return self._parts(number, [start], is_alone=not element.order)

    def occupations(self, number: int) -> list[tuple[Cell, Measure]]:
        """The time that trajectories spend at each (state, control, time) of an element, cell by cell."""
        element, problem, found = self.partition.elements[number], self.problem, []
        span, variables = element.box.get(problem.time, self._horizon), self.tested + problem.controls
        mass = MassBound(span.width) if span.is_finite else self.partition.duration
        for cell in (cell for k, cell in enumerate(problem.cells) if k not in element.unvisited):
            measures = [
                self._measure(cell.name, variables, problem.path & cell.where, self._boxes[number], vertex)
                for vertex in (self._vertices if element.order else [{}])
            ]
            inputs = frozenset(problem.controls if element.order else ())
            measures = [replace(measure, mass=mass, inputs=inputs) for measure in measures]
            found += [(cell, part) for part in self._parts(number, measures)]
        return found

    def exits(self, number: int) -> list[Measure]:
        """Where trajectories stop in an element."""
        element, problem, box = self.partition.elements[number], self.problem, self._boxes[number]
        if problem.horizon.type is not HorizonType.FIXED:
            return self._parts(number, [self.snapshot(FINAL, box, problem.final)])
        if element.box.get(problem.time, self._horizon).upper != self._horizon.upper:
            return []
        at_end = {**box, problem.time: point(self._horizon.width)}
        stop = self.snapshot(FINAL, at_end, problem.final, element.outflow)
        return self._parts(number, [stop], is_alone=not element.order)

    def flux(self, face: Face, number: int) -> Measure | None:
        """Where trajectories pass through a face. None if they cannot."""
        source, target = (self.partition.elements[k] for k in (face.source, face.target))
        leaving, entered, axis = self._boxes[face.source], self._boxes[face.target], face.axis
        box = {v: leaving.get(v, Range()) & entered.get(v, Range()) for v in {*leaving, *entered}}
        edge = source.box[axis].ends()[face.sign > 0] + face.sign * self.partition.margins.get(axis, 0)
        box[axis] &= point(edge)
        if axis == self.problem.time:
            measure = self.snapshot(f"junction {number}", box, source.outflow)
        else:
            measure = replace(self.snapshot(f"flux {number}", box), mass=self._passages.get(axis))
            if is_empty(measure.box) or (outward := self._outward(face, measure)) is None:
                return None
            measure = replace(measure, support=measure.support & outward)
        return self._pruned(measure, max(source.order, target.order)) if source.order and target.order else measure

    def _measure(self, name: str, variables: tuple[int, ...], support: Constraints, *boxes: Box) -> Measure:
        measure = measure_of(self.problem, name, variables, support)
        box = {v: self._horizon if v == self.problem.time else side for v, side in measure.box.items()}
        for other in boxes:
            box = {v: side & other[v] if v in other else side for v, side in box.items()}
        return replace(measure, box=box, mass=MassBound(fmpq(1)))

    def _parts(self, number: int, parts: list[Measure], is_alone: bool = False) -> list[Measure]:
        """An element's pieces of one measure, each with a name of its own. `is_alone` if no other element has any."""
        if order := self.partition.elements[number].order:
            parts = list(filter(None, (self._pruned(part, order) for part in parts)))
        label = "" if is_alone or len(self.partition.elements) == 1 else f"[{number + 1}]"
        if not label and len(parts) == 1:
            return parts
        return [
            replace(part, name=part.name + label + f"/{k}" * (len(parts) > 1), part_of=part.name)
            for k, part in enumerate(parts, 1)
        ]

    def _pruned(self, measure: Measure, order: int) -> Measure | None:
        if is_empty(measure.box):
            return None
        support = measure.support
        if support:
            if (box := self._with_symbols(measure.box, *support.polynomials())) is None:
                return None
            ranges = {g: polynomial_range(g, box) for g in support.inequalities}
            if any(side.upper is not None and side.upper < 0 for side in ranges.values()):
                return None
            if not all(polynomial_range(h, box).contains(0) for h in support.equalities):
                return None
            needed = (g for g, side in ranges.items() if side.lower is None or side.lower < 0)
            support = replace(support, inequalities=tuple(needed))
        return replace(measure, support=support, order=order)

    def _outward(self, face: Face, measure: Measure) -> Constraints | None:
        """The points of a face at which some cell and control do not lead inwards. None if there are none."""
        problem, rates = self.problem, []
        for rate in (cell.dynamics[face.axis] * face.sign for cell in problem.cells):
            box = self._with_symbols({**self._ranges, **measure.box}, rate)
            if box is not None and ((top := polynomial_range(rate, box).upper) is None or top >= 0):
                rates.append(_largest_in_controls(rate, problem.controls, box))
        is_exact = len(set(rates)) == 1 and problem.variables_in(*rates) <= set(self.tested)
        return Constraints(tuple(rates[:is_exact])) if rates else None

    def _with_symbols(self, box: Box, *polynomials: Polynomial) -> Box | None:
        extended = with_symbols(used_symbols(self.problem.defined, polynomials), box, Constraints())
        return None if is_empty(extended) else extended

    @cached_property
    def _ranges(self) -> Box:
        return path_box(self.problem)

    @cached_property
    def _passages(self) -> dict[int, MassBound]:
        """Along each state: at most its whole travel over δ."""
        if (duration := self.partition.duration) is None:
            return {}
        found = {}
        for v, margin in self.partition.margins.items():
            laws = (cell.dynamics[v] for cell in self.problem.cells)
            rates = hull(polynomial_range(p, box) for p in laws if (box := self._with_symbols(self._ranges, p)))
            if rates.is_finite:
                count = max(map(abs, rates.ends())) / margin
                found[v] = MassBound(1 + count * duration.base, count * duration.per_cost)
        return found

    @cached_property
    def _vertices(self) -> list[Box]:
        """A control with few values, or one that acts linearly and has only its range, is a mixture of these."""
        problem, values = self.problem, {}
        terms = [term for cell in problem.cells for term in generator(problem, cell, cell.name)]
        integrands = [*(each.running for each in problem.functionals), *(term.coefficient for term in terms)]
        others = problem.path, problem.definitions, *(cell.where for cell in problem.cells), *(t.image for t in terms)
        bound = problem.variables_in(*polynomials_in(others))
        for u in (u for u in problem.controls if problem.variables[u].range.is_finite):
            (lower, upper), domain = problem.variables[u].range.ends(), problem.variables[u].domain
            is_affine = u not in bound and not any(p.diff(u).diff(u) for p in integrands)
            if is_affine or domain in (Domain.BINARY, Domain.SPIN):
                values[u] = list(dict.fromkeys((lower, upper)))
            elif domain is Domain.INTEGER and upper - lower < MOST_VERTICES:
                values[u] = [lower + k for k in range(int(upper - lower) + 1)]
            if prod(map(len, values.values())) > MOST_VERTICES:
                del values[u]
        return [dict(zip(values, map(point, vertex), strict=True)) for vertex in product(*values.values())]


class StepSupports(Supports):
    """Of a map. An element of a horizon holds one step, so its test functions need no time."""

    def __init__(self, problem: DynamicProblem, partition: Partition) -> None:
        super().__init__(problem, by_steps(problem, partition))
        self._jumps = Jumps(problem, self.partition.elements)
        self.tested = self._placed if problem.horizon.length is None else problem.states

    @property
    def faces(self) -> list[Face]:
        return []

    def occupations(self, number: int) -> list[tuple[Cell, Measure]]:
        """A measure for each cell, each element that it leads to, and each value of the whole-valued controls."""
        element, problem, found = self.partition.elements[number], self.problem, []
        variables, jumps = self._placed + problem.controls, list(self._jumps.of(number))
        mass = MassBound(fmpq(1)) if element.side(problem.time).is_point else self.partition.duration
        for cell in problem.cells:
            parts = [
                (jump.target, self._measure(cell.name, variables, jump.support, element.box, jump.controls, vertex))
                for jump in jumps
                if jump.cell is cell
                for vertex in (self._vertices if element.order else [{}])
            ]
            parts = [(k, m) for k, m in parts if not element.order or self._pruned(m, element.order)]
            named = self._parts(number, [replace(m, mass=mass) for _, m in parts])
            self.targets |= {measure.name: target for measure, (target, _) in zip(named, parts, strict=True)}
            found += [(cell, measure) for measure in named]
        return found


def supports_of(problem: DynamicProblem, partition: Partition) -> Supports:
    assert not (problem.noise and partition.margins), "the faces in the states are those of a flow"
    return (StepSupports if problem.is_discrete else Supports)(problem, partition)


def path_box(problem: DynamicProblem) -> dict[int, Range]:
    """The variables' ranges, as far as the path's constraints narrow them."""
    box = declared_box(problem) | {problem.time: Range(fmpq(0), problem.horizon.length)}
    narrowed = implied_box(problem.path.within(set(box)), box)
    return box if is_empty(narrowed) else narrowed


def _largest_in_controls(rate: Polynomial, controls: tuple[int, ...], box: Box) -> Polynomial:
    """With each control that it rises or falls in at the end that makes it largest."""
    for u in (u for u in controls if u in rate.variables and box[u].is_finite):
        slope = polynomial_range(rate.diff(u), box)
        if slope.is_finite and prod(slope.ends()) >= 0:
            rate = rate.substitute({u: Polynomial.constant(box[u].ends()[slope.ends()[1] > 0])})
    return rate
