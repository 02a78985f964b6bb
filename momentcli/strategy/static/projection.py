"""The shadow of a relaxation on two variables. Each side of the polygon is a bound on a linear objective.

The relaxation's maximisers span a polygon inside the shadow. The next direction is normal to the side of that one
which lies farthest from the outer polygon, so a flat face is found exactly (the sandwich algorithm).
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.numeric import PolynomialMap
from momentcli.algebra.polygons import HalfPlane, area, clipped
from momentcli.algebra.polynomial import ZERO, Polynomial, exact, nearest_float
from momentcli.algebra.sets import Range
from momentcli.assess.answer import Answer, checked_answer
from momentcli.assess.summary import mean_of
from momentcli.backends.interface import Progress, Settings
from momentcli.errors import MomentError, OutOfTime
from momentcli.lift.points import lift_points
from momentcli.lift.rewriting import without_unused_symbols
from momentcli.measure.points import formulate_lifted
from momentcli.problem.model import Problem, Sense, StaticProblem
from momentcli.result import Guarantee, Hull, Status
from momentcli.settings.budget import Budget
from momentcli.settings.options import Options
from momentcli.strategy.hierarchy import Hierarchy

AXES = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])
MOST_SIDES = 128
CLOSE = 1e-3  # of the shadow's width: the distance between the inner and outer polygons that ends the search
WORK = 30.0  # for the sides after the first four, unless --time-limit is given
PADDING = 1e-13  # of the coordinates' size; covers the rounding of the vertices

_WITHOUT_POLYGON = {
    Status.INFEASIBLE: "The set is empty, as a checked certificate shows.",
    Status.UNBOUNDED: "This relaxation's shadow is unbounded; give the variables ranges, or try a higher order.",
    Status.INACCURATE: "No bound could be vouched for along an axis; give the variables ranges, or allow more time.",
}


@dataclass(frozen=True, eq=False)
class _Side:
    normal: Floats
    answer: Answer
    point: Floats  # where the relaxation touches it; NaN if that is not known


class Shadow:
    def __init__(self, problem: Problem, axes: Sequence[str] | None, options: Options) -> None:
        if not problem.row.has_set:
            raise MomentError(f"hull takes kinds polynomial, sdp and volume, and this problem is {problem.kind}.")
        self.axes = _axes(problem, axes)
        assert isinstance(problem, StaticProblem)
        self._problem = replace(problem, objective=ZERO, ratios=(), sense=Sense.MAXIMIZE)
        self._lifted = lift_points(without_unused_symbols(self._problem) if problem.definitions else self._problem)
        self._options = options

    @property
    def smallest_order(self) -> int | None:
        with np.errstate(all="ignore"):
            return self._hierarchy(np.ones(2)).smallest_order

    def hull(self, order: int | None, progress: Progress) -> Hull:
        start, names = time.perf_counter(), tuple(self._problem.names[axis] for axis in self.axes)
        blank = Hull(problem=self._problem.name, order=order, axes=names, status=Status.INACCURATE, message="")
        try:
            with np.errstate(all="ignore"):
                found = self._polygon(blank, progress)
        except OutOfTime as late:
            found = replace(blank, message=str(late))
        return replace(found, seconds=time.perf_counter() - start)

    def _polygon(self, blank: Hull, progress: Progress) -> Hull:
        budget, sides = Budget.of(self._options.time_limit), []
        for normal in AXES:
            sides.append(self._side(normal, blank.order, budget))
            verdict = sides[-1].answer.assessment
            if verdict.status is not Status.BOUND:
                empty = replace(blank, vertices=(), area=0.0) if verdict.status is Status.INFEASIBLE else blank
                message = _WITHOUT_POLYGON[verdict.status]
                return replace(empty, status=verdict.status, message=message, guarantee=verdict.guarantee)
        heights = np.array([side.answer.bound for side in sides])
        noise = max(side.answer.assessment.slack * abs(side.answer.sdp.scale) for side in sides)
        widths = np.maximum(heights[:2] + heights[2:], 1e3 * noise + 1e-300)
        budget = budget if self._options.time_limit else Budget(WORK)
        with suppress(OutOfTime):
            while len(sides) < MOST_SIDES and not budget.passed and (cut := _next_normal(sides, widths)):
                progress(f"order {blank.order}: side {len(sides) + 1}" if blank.order else f"side {len(sides) + 1}")
                sides.insert(cut.place, self._side(cut.normal, blank.order, budget))
        return _with_polygon(blank, [side for side in sides if side.answer.bound is not None], heights)

    def _hierarchy(self, normal: Floats) -> Hierarchy:
        objective = Polynomial({(axis,): exact(share) for axis, share in zip(self.axes, normal, strict=True)})
        lp = formulate_lifted(replace(self._lifted, problem=replace(self._lifted.problem, objective=objective)))
        return Hierarchy(replace(lp, affine=not self._problem.row.has_order), self._options)

    def _side(self, normal: Floats, order: int | None, budget: Budget) -> _Side:
        relaxation = self._hierarchy(normal).relaxation(order, budget)
        answer = checked_answer(relaxation, self._options, Settings(self._options.tolerance, budget))
        if answer.moments is None or answer.bound is None:
            return _Side(normal, answer, np.full(2, np.nan))
        (measure,) = relaxation.lp.measures
        chart = PolynomialMap([measure.chart[axis] for axis in self.axes], measure.variables)
        return _Side(normal, answer, chart(mean_of(relaxation, answer.moments)))


@dataclass(frozen=True, eq=False)
class _Cut:
    gain: float
    place: int
    normal: Floats


def _next_normal(sides: Sequence[_Side], widths: Floats) -> _Cut | None:
    """Sides are in the order of their normals. Distances are measured with both widths scaled to 1."""
    cuts = []
    for place, (a, b) in enumerate(zip(sides, [*sides[1:], sides[0]], strict=True), 1):
        normals, points = np.array([a.normal, b.normal]) * widths, np.array([a.point, b.point]) / widths
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        if not np.isfinite(points).all() or np.linalg.det(normals) < CLOSE:
            continue
        chord = points[1] - points[0]
        corner = np.linalg.solve(normals, [0.0, normals[1] @ chord])  # from the first point
        normal = np.array([chord[1], -chord[0]]) / (np.linalg.norm(chord) or 1.0)
        between = min(np.linalg.det([normals[0], normal]), np.linalg.det([normal, normals[1]])) > 0
        if between and normal @ corner > CLOSE:
            cuts.append(_Cut(normal @ corner, place, normal / widths * widths.min()))
    return max(cuts, key=lambda cut: cut.gain, default=None)


def _with_polygon(blank: Hull, sides: Sequence[_Side], heights: Floats) -> Hull:
    pads = PADDING * np.maximum(np.abs(heights[:2]), np.abs(heights[2:]))
    planes = []
    for side in sides:
        height = exact(side.answer.bound or 0.0) + exact(float(abs(side.normal) @ pads))
        planes.append(HalfPlane((exact(side.normal[0]), exact(side.normal[1])), height))
    across, up = (Range(-exact(heights[k + 2] + 2 * pads[k]), exact(heights[k] + 2 * pads[k])) for k in range(2))
    vertices = clipped(across, up, planes)
    safe = all(side.answer.assessment.guarantee is Guarantee.SAFEGUARDED for side in sides)
    if not vertices:  # the bounds contradict each other
        status = Status.INFEASIBLE if safe else Status.INACCURATE
        empty = replace(blank, vertices=(), area=0.0, guarantee=Guarantee.SAFEGUARDED) if safe else blank
        return replace(empty, status=status, message=_WITHOUT_POLYGON[status])
    return replace(
        blank,
        status=Status.BOUND,
        message="The polygon contains the set's projection.",
        guarantee=Guarantee.SAFEGUARDED if safe else Guarantee.NUMERICAL,
        vertices=tuple(dict.fromkeys((nearest_float(x), nearest_float(y)) for x, y in vertices)),
        area=nearest_float(area(vertices)),
    )


def _axes(problem: Problem, names: Sequence[str] | None) -> tuple[int, ...]:
    if len(problem.names) < 2:
        raise MomentError("hull needs two variables, and this problem has one; use solve to bound it.")
    example = f"--axes {','.join(problem.names[:2])}"
    if names is None:
        return 0, 1
    if unknown := [name for name in names if name not in problem.names]:
        raise MomentError(f"--axes: there is no variable {unknown[0]!r}; name two of the problem's, as in {example}.")
    if len(set(names)) != 2:
        raise MomentError(f"--axes takes two different variables, as in {example}.")
    return tuple(map(problem.names.index, names))
