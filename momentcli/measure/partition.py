"""A partition of time and the state space. Each element has measures of its own, scaled to its own box.

Elements overlap by a margin δ in each state. A trajectory stays with an element until it is δ outside its box, and then
passes to the neighbour across that face. So it needs a move of δ between two passages along one state, which bounds
their number, however it slides along a face or turns at a corner.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from flint import fmpq

from momentcli.algebra.intervals import Box
from momentcli.algebra.sets import Range
from momentcli.measure.lp import MassBound
from momentcli.problem.model import Endpoint, Problem


@dataclass(frozen=True)
class Element:
    """A box in time and the states, with what is known of the trajectories in it."""

    box: Box = field(default_factory=dict)  # what it does not name has the problem's own range
    order: int | None = None  # its own, in a mesh
    tube: Box = field(default_factory=dict)  # is proved to hold the trajectories during its time
    unvisited: frozenset[int] = frozenset()  # the problem's cells that no trajectory enters here
    outflow: Endpoint = Endpoint()  # holds the states at the end of its time

    def side(self, variable: int) -> Range:
        return self.box.get(variable, Range())

    def split(self, axis: int, at: fmpq) -> list[Element]:
        halves = Range(self.box[axis].lower, at), Range(at, self.box[axis].upper)
        return [replace(self, box={**self.box, axis: half}) for half in halves]


@dataclass(frozen=True)
class Face:
    """Where trajectories leave one element for another, along one variable and in one direction."""

    source: int
    target: int
    axis: int
    sign: int


@dataclass(frozen=True)
class Partition:
    """Boxes that tile the ranges, less some that no trajectory of interest needs. None is narrower than the margins."""

    elements: tuple[Element, ...] = (Element(),)
    margins: Mapping[int, fmpq] = field(default_factory=dict)  # δ, for each state that may be split
    duration: MassBound | None = None  # of a trajectory, which bounds the number of its passages

    @staticmethod
    def of_segments(problem: Problem, count: int) -> Partition:
        """Equal pieces of a fixed horizon."""
        return WHOLE if count == 1 else Partition(tuple(map(Element, problem.segments(count))))

    def enlarged(self, element: Element) -> dict[int, Range]:
        """Where a trajectory may be while it stays with the element."""
        box = dict(element.box)
        for v, margin in self.margins.items():
            lower, upper = box[v].ends()
            box[v] = Range(lower - margin, upper + margin)
        return box | {v: side & box.get(v, side) for v, side in element.tube.items()}

    @cached_property
    def faces(self) -> list[Face]:
        """Time, which has no margin, is passed only forwards."""
        return sorted(self._faces(), key=lambda face: face.source)

    def _faces(self) -> Iterator[Face]:
        axes = list(self.elements[0].box)
        planes = [sorted({end for element in self.elements for end in element.box[v].ends()}) for v in axes]
        ranks = [{plane: rank for rank, plane in enumerate(each)} for each in planes]
        boxes = [[[r[end] for end in e.box[v].ends()] for v, r in zip(axes, ranks, strict=True)] for e in self.elements]
        for k, axis in enumerate(axes):
            above = defaultdict(list)
            for j, box in enumerate(boxes):
                above[box[k][0]].append(j)
            for i, box in enumerate(boxes):
                for j in above[box[k][1]]:
                    if sum(a < d and c < b for (a, b), (c, d) in zip(box, boxes[j], strict=True)) == len(axes) - 1:
                        yield Face(i, j, axis, 1)
                        if axis in self.margins:
                            yield Face(j, i, axis, -1)


WHOLE = Partition()
