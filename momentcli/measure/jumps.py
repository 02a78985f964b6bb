"""Where a map can take the elements of a partition, by exact interval arithmetic.

A map jumps, so its elements have no margins and no faces. Each holds one step, or else all from some step on.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import takewhile

from flint import fmpq

from momentcli.algebra.functions import used_symbols
from momentcli.algebra.intervals import Box, add, hull, is_empty, on_grid, point, polynomial_range, whole
from momentcli.algebra.polynomial import Polynomial, power_of_two
from momentcli.algebra.propagation import implied_box
from momentcli.algebra.sets import Constraints, Range, sides
from momentcli.lift.models import model_of
from momentcli.lift.ranges import declared_box, with_symbols
from momentcli.measure.partition import Element, Partition
from momentcli.measure.peak import stopped_at_will
from momentcli.problem.model import Cell, Domain, DynamicProblem, Endpoint, Goal, HorizonType
from momentcli.settings.budget import UNLIMITED, Budget

GRID = 256  # a narrowed range ends on multiples of about 1/GRID of its width,
THINNEST = fmpq(1, 2**36)  # and of at least this share of the state's size, so that its numbers stay short
SHORT_BITS = 80  # of a point that is kept as it is
RUNAWAY = 64  # a state with no range gets none that is so many times its size in the first steps
TAIL_PASSES = 12  # over one element that leads to itself
SHAVINGS = 5  # halvings of the part that is tried at each end of a control's range
MODEL_DEGREE = 3
IMAGE_WORK = 3e-4  # of one state's next range
UNIT = Range(fmpq(-1), fmpq(1))
Sides = tuple[Range, ...]  # for each state


@dataclass(frozen=True)
class Jump:
    """The steps that one cell's map makes from one element into another."""

    cell: Cell
    target: int
    support: Constraints
    before: Sides
    after: Sides
    controls: Box


def by_steps(problem: DynamicProblem, partition: Partition) -> Partition:
    """An element for each step of a horizon with a length, unless the partition has a map's elements already."""
    if problem.states[0] in partition.elements[0].box:
        return partition
    box, length = problem.box, problem.horizon.length
    if length is None:
        return Partition((Element(box),))
    return Partition(tuple(Element(box | {problem.time: point(fmpq(k))}) for k in range(int(length) + 1)))


class Jumps:
    """The graph of the steps between elements."""

    def __init__(self, problem: DynamicProblem, elements: Sequence[Element], budget: Budget = UNLIMITED) -> None:
        self._problem, self._elements, self._budget = problem, list(elements), budget
        self._at_step: dict[fmpq | None, list[int]] = defaultdict(list)
        for k, element in enumerate(elements):
            self._at_step[_step(problem, element)].append(k)
        laws = (p for cell in problem.cells for p in (*cell.dynamics, *(problem.path & cell.where).polynomials()))
        self._is_timed = problem.time in problem.variables_in(*laws, *(f.argument for f in problem.definitions))
        self._integers = {v for v, each in enumerate(problem.variables) if each.domain is not Domain.REAL}
        self._sizes = dict.fromkeys(problem.states, fmpq(0))
        self._tail = min((e.side(problem.time).lower or 0 for e in elements if _step(problem, e) is None), default=None)
        self._is_mesh = bool(elements[0].order)
        self._start, self._jump = cache(self._starting_box), cache(self._jump_between)

    def of(self, number: int) -> Iterator[Jump]:
        problem, element = self._problem, self._elements[number]
        step = _step(problem, element)
        following = None if step is None or step + 1 == self._tail else step + 1
        time = element.side(problem.time) & Range(fmpq(0), None) if self._is_timed else Range()
        for cell in range(len(problem.cells)):
            source = cell, self._sides(element), time
            if (start := self._start(*source)) is None:
                continue
            for target in self._at_step.get(following, ()):
                goal = self._sides(self._elements[target])
                if (meet := _meet(start[1], goal)) and (jump := self._jump(*source, meet)):
                    yield replace(jump, target=target)

    def narrowed(self) -> list[Element | None]:
        """Each element's part that trajectories can reach, and then leave or stop in. None if it has none."""
        problem, elements = self._problem, self._elements
        steps = [*sorted(step for step in self._at_step if step is not None), *[None] * (None in self._at_step)]
        lost: set[int] = set()

        def narrow(k: int, parts: list[Sides], is_early: bool = False) -> None:
            if not parts:
                lost.add(k)
            elif problem.goal is not Goal.REGION or not elements[k].side(problem.time).contains(0):
                pairs = zip(problem.states, zip(*parts, strict=True), strict=True)
                box = {v: self._rounded(v, hull(own), elements[k].box[v], is_early) for v, own in pairs}
                elements[k] = replace(elements[k], box={**elements[k].box, **box})

        def jumps(step: fmpq | None) -> Iterator[Jump]:
            return (jump for k in self._at_step.get(step, ()) if k not in lost for jump in self.of(k))

        def in_time(steps: Iterable[fmpq | None]) -> Iterator[fmpq | None]:
            return takewhile(lambda _: not self._budget.passed, steps)

        tail = self._at_step.get(None, []) if self._is_mesh else []
        for step in in_time(steps + [None] * (TAIL_PASSES // len(tail) if tail else 0)):
            arrivals = defaultdict(list)
            for source in {step - 1} if step is not None else (fmpq((self._tail or 0) - 1), None):
                for jump in jumps(source):
                    arrivals[jump.target].append(jump.after)
            for k in (k for k in self._at_step[step] if k not in lost):
                may_start = problem.goal is not Goal.AVERAGE and elements[k].side(problem.time).contains(0)
                starts = self._within(k, problem.initial) if may_start else []
                narrow(k, arrivals[k] + starts, (step or 0) <= problem.state_count)
        for step in in_time(reversed(steps)):
            may_stop = problem.goal is not Goal.AVERAGE and (
                problem.horizon.type is not HorizonType.FIXED or step == problem.horizon.length
            )
            for k in (k for k in self._at_step[step] if k not in lost):
                stops = self._within(k, problem.final) if may_stop else []
                narrow(k, stops + [jump.before for jump in self.of(k) if jump.target not in lost])
        return [None if k in lost else element for k, element in enumerate(elements)]

    def _sides(self, element: Element) -> Sides:
        return tuple(element.box[v] for v in self._problem.states)

    def _within(self, number: int, end: Endpoint) -> list[Sides]:
        """The box of an element's starts or stops, if it has any."""
        problem, element = self._problem, self._elements[number]
        box = {v: side & element.side(v) & end.ranges.get(v, side) for v, side in declared_box(problem).items()}
        found = self._implied(end.constraints & problem.path_on_states, box)
        return [] if found is None else [tuple(found[v] for v in problem.states)]

    def _implied(self, constraints: Constraints, box: Box, *others: Polynomial) -> Box | None:
        """With ranges for the symbols of the constraints, and of other expressions that must be defined."""
        if is_empty(box):
            return None
        defined = used_symbols(self._problem.defined, [*constraints.polynomials(), *others])
        for _ in range(1 + bool(defined and constraints)):
            if is_empty(box := with_symbols(defined, box, constraints)):
                return None
            if is_empty(box := implied_box(constraints, box, self._integers)):
                return None
        return box

    def _starting_box(self, cell: int, source: Sides, time: Range) -> tuple[Box, Sides] | None:
        """Of the steps that a cell makes from a box, with a box that holds their ends."""
        problem, own = self._problem, self._problem.cells[cell]
        box = declared_box(problem) | dict(enumerate(source)) | {problem.time: time}
        found = self._implied(problem.path & own.where, box, *own.dynamics)
        return None if found is None else (found, self._image(own, found))

    def _jump_between(self, cell: int, source: Sides, time: Range, goal: Sides) -> Jump | None:
        problem, own, start = self._problem, self._problem.cells[cell], self._start(cell, source, time)
        assert start is not None
        box, image = start
        cutting = (
            Range(None if a.lower == b.lower else b.lower, None if a.upper == b.upper else b.upper)
            for a, b in zip(image, goal, strict=True)
        )
        pairs = list(zip(own.dynamics, cutting, strict=True))
        arrival = Constraints(
            tuple(g for p, side in pairs if not side.is_point for g in sides(p, side)),
            tuple(p - side.middle for p, side in pairs if side.is_point),
        )
        support = problem.path & own.where & arrival
        if (before := self._implied(support, box, *own.dynamics) if arrival else box) is None:
            return None
        if arrival and self._is_mesh:
            before = self._shaved(own, before, goal)
        if (after := _meet(self._image(own, before), goal)) is None:
            return None
        controls = {u: before[u] for u in problem.controls if self._is_mesh}
        return Jump(own, 0, support, tuple(before[v] for v in problem.states), after, controls)

    def _image(self, cell: Cell, box: Box) -> Sides:
        """In a mesh, also by a model about the centre, which sees that a variable's occurrences move together."""
        self._budget.spend(IMAGE_WORK * len(cell.dynamics) * (1 + 2 * self._is_mesh))
        return tuple(
            polynomial_range(p, box) & (self._centred_range(p, box) if self._is_mesh else Range())
            for p in cell.dynamics
        )

    def _centred_range(self, p: Polynomial, box: Box) -> Range:
        problem = self._problem
        used = {*problem.variables_in(p), *used_symbols(problem.defined, [p])}
        if all(len(set(m)) < 2 for m in p.terms) or not all(box[v].is_finite for v in used):
            return Range()
        model, plain = model_of(p, problem.defined, box, MODEL_DEGREE), used - problem.defined.keys()
        centred = model.p.substitute({v: Polynomial({(): box[v].middle, (v,): box[v].width / 2}) for v in plain})
        return add(polynomial_range(centred, dict.fromkeys(plain, UNIT)), Range(-model.remainder, model.remainder))

    def _shaved(self, cell: Cell, box: Box, goal: Sides) -> Box:
        """Without the ends of a control's range that miss the goal. Propagation cannot look inside a function."""
        defined = used_symbols(self._problem.defined, cell.dynamics)
        inside = self._problem.variables_in(*(f.argument for f in defined.values())) - self._integers

        def part(u: int, side: Range) -> Box | None:
            found = with_symbols(defined, {**box, u: side}, Constraints())
            is_lost = is_empty(found) or not _meet(tuple(polynomial_range(p, found) for p in cell.dynamics), goal)
            self._budget.spend(IMAGE_WORK)
            return None if is_lost else found

        for u in (u for u in self._problem.controls if u in inside and box[u].is_finite):
            lower, upper = box[u].ends()
            for width in ((upper - lower) / 2**k for k in range(1, SHAVINGS + 1)):
                lower += width if lower + width < upper and not part(u, Range(lower, lower + width)) else 0
                upper -= width if upper - width > lower and not part(u, Range(upper - width, upper)) else 0
            box = part(u, Range(lower, upper)) or box
        return box

    def _rounded(self, state: int, side: Range, old: Range, is_early: bool) -> Range:
        """A state's new range, widened to short numbers. The old one if it has run away."""
        if not side.is_finite:
            return old
        lower, upper = side.ends()
        if is_early or self._problem.variables[state].range.is_finite or not self._sizes[state]:
            self._sizes[state] = max(self._sizes[state], -lower, upper)
        if not old.is_finite and upper - lower > RUNAWAY * self._sizes[state]:
            return old
        if state in self._integers:
            return old if whole(side).is_empty else whole(side)
        if lower == upper and lower.p.bit_length() + lower.q.bit_length() <= SHORT_BITS:
            return side
        unit = power_of_two(max((upper - lower) / GRID, THINNEST * max(self._sizes[state], -lower, upper)))
        return on_grid(side, unit) & old


def narrowed(problem: DynamicProblem, partition: Partition, budget: Budget) -> Partition:
    """If that leaves nothing, the partition stays, and a relaxation is to show that there is no trajectory."""
    kept = tuple(filter(None, Jumps(stopped_at_will(problem), partition.elements, budget).narrowed()))
    return replace(partition, elements=kept or partition.elements)


def _step(problem: DynamicProblem, element: Element) -> fmpq | None:
    """None if it holds all from some step on."""
    return element.side(problem.time).upper


def _meet(a: Sides, b: Sides) -> Sides | None:
    both = tuple(x & y for x, y in zip(a, b, strict=True))
    return None if any(side.is_empty for side in both) else both
