"""A feasible set in one or two variables, with its optimisers or its outer polygons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator

from momentcli.algebra.arrays import Floats, Mask
from momentcli.algebra.batches import Batch, SetBatch
from momentcli.algebra.functions import Definition
from momentcli.algebra.numeric import ends
from momentcli.algebra.polynomial import Polynomial, exact
from momentcli.algebra.sets import Constraints
from momentcli.lift.ranges import declared_box, domains
from momentcli.measure.lp import measure_of
from momentcli.measure.points import MEASURE
from momentcli.presolve.boxes import derive_box
from momentcli.problem.model import Domain, StaticProblem
from momentcli.report.plot.canvas import BLUE, GREY, RED, Panel, add_legend, colour, draw_set, label, plane
from momentcli.result import Hull, Result, Status

PIXELS = 401
MARGIN = 0.08
MOST_WHOLE_VALUES = 60  # of a variable; more are drawn as if it were real
MOST_NAMES = 20


@dataclass(frozen=True, eq=False)
class Window:
    """Polynomials are moved to the unit box exactly, so that they are drawn well far from the origin too."""

    lower: Floats
    upper: Floats
    definitions: Mapping[int, Definition]

    def grid(self) -> Floats:
        return plane(self.lower, self.upper, PIXELS)

    def local(self, p: Polynomial) -> Polynomial:
        frames = enumerate(zip(self.lower + self.upper, self.upper - self.lower, strict=True))
        return p.substitute({v: Polynomial({(): exact(a / 2), (v,): exact(b / 2)}) for v, (a, b) in frames})

    @property
    def _local_definitions(self) -> dict[int, Definition]:
        return {symbol: each.with_argument(self.local(each.argument)) for symbol, each in self.definitions.items()}

    def scaled(self, points: Floats) -> Floats:
        return ((2 * points.T - (self.lower + self.upper)) / (self.upper - self.lower)).T

    def values(self, p: Polynomial, points: Floats) -> Floats:
        return Batch([self.local(p)], self._local_definitions)(self.scaled(points))[0]

    def margin(self, constraints: Constraints, points: Floats) -> Floats:
        """Nonnegative where the inequalities hold. Each is scaled to unit size, which keeps the corners sharp."""
        margins = SetBatch(constraints.map(self.local), self._local_definitions).margins(self.scaled(points))
        sizes = np.abs(margins).reshape(len(margins), points[0].size).max(axis=1) + 1e-300
        return (margins.T / sizes).T.min(axis=0, initial=1.0)


def set_panel(problem: StaticProblem, result: Result) -> Panel | None:
    can_draw = result.points or (len(problem.names) <= 2 and result.bound is not None)
    return partial(draw_static, problem, result) if can_draw else None


def draw_static(problem: StaticProblem, result: Result, place: SubFigure) -> None:
    axes, width = place.subplots(), len(problem.variables)
    points = np.array([[point[name] for name in problem.names] for point in result.points]).reshape(-1, width).T
    noun = "optimiser" if result.status is Status.OPTIMAL else "best point found"
    if width > 2:
        _draw_coordinates(axes, problem, points, noun)
    else:
        window = _window(problem, points)
        if width == 1:
            _draw_graph(axes, problem, window, result.bound)
        else:
            _draw_feasible(axes, problem, window, slice(None))
            _draw_levels(axes, problem, window)
            axes.set(xlabel=label(problem.names[0]), ylabel=label(problem.names[1]))
        if points.size:
            heights = points[1] if width == 2 else _objective(problem, window, points)
            axes.plot(points[0], heights, "*", markersize=13, color=RED, zorder=5, label=noun)
    add_legend(place, axes)


def draw_hulls(problem: StaticProblem, hulls: Sequence[Hull], place: SubFigure) -> None:
    axes, polygons = place.subplots(), {hull.order: np.array(hull.vertices) for hull in hulls if hull.vertices}
    flip = slice(None, None, 1 if hulls[0].axes[0] == problem.names[0] else -1)
    if len(problem.variables) == 2:
        corners = np.vstack([np.zeros((0, 2)), *polygons.values()])[:, flip]
        window = _around(problem, corners.T) if polygons else _window(problem, corners.T)
        _draw_feasible(axes, problem, window, flip)
    for index, (order, vertices) in enumerate(polygons.items()):
        name = "shadow" if order is None else f"order {order}"
        axes.fill(*vertices.T, fill=False, edgecolor=colour(index + 1), linewidth=1.5, zorder=3, label=name)
        if len(problem.variables) > 2:
            axes.fill(*vertices.T, color=colour(index + 1), alpha=0.12, linewidth=0)
    axes.set(xlabel=label(hulls[0].axes[0]), ylabel=label(hulls[0].axes[1]))
    add_legend(place, axes)


def _with_ranges(problem: StaticProblem) -> Constraints:
    return problem.constraints & domains(problem.defined) & Constraints.of_box(declared_box(problem))


def _around(problem: StaticProblem, points: Floats) -> Window:
    lower, upper = points.min(axis=1), points.max(axis=1)
    room = MARGIN * (upper - lower)
    room = np.where(room > 1e-9 * np.abs(upper), room, np.maximum(1.0, 1e-6 * np.abs(upper)))
    return Window(lower - room, upper + room, problem.defined)


def _window(problem: StaticProblem, points: Floats) -> Window:
    """The box that the constraints imply, or else some room around the points; then cut down to what is feasible."""
    polynomial = problem.constraints.within(set(range(len(points))))
    box = derive_box(measure_of(problem, MEASURE, range(len(points)), polynomial)).box
    lower, upper = ends(list(box.values()))
    known = np.clip(points.T if points.size else np.zeros((1, len(points))), lower, upper)
    room = np.maximum(np.ptp(known, axis=0) / 2, 1.0 if points.size else 3.0)
    lower = np.where(np.isfinite(lower), lower, known.min(axis=0) - room)
    upper = np.where(np.isfinite(upper), upper, known.max(axis=0) + room)
    window = _around(problem, np.c_[lower, upper])
    grid = window.grid()
    inside = np.hstack([grid[:, window.margin(_with_ranges(problem), grid) >= 0], points])
    return _around(problem, inside) if inside.shape[1] > PIXELS / 4 else window


def _draw_feasible(axes: Axes, problem: StaticProblem, window: Window, flip: slice) -> None:
    constraints, grid = _with_ranges(problem), window.grid()
    margin = window.margin(constraints, grid)
    lattice = _lattice(problem, window)
    if lattice is not None:
        axes.plot(*lattice[flip], "o", color=BLUE, markersize=4, label="feasible set")
    elif constraints and not constraints.equalities:
        draw_set(axes, grid[flip], margin, "feasible set", linewidths=0.8)
    for h in constraints.equalities:
        values = np.ma.masked_where(margin < 0, window.values(h, grid))
        if values.count() and values.min() < 0 < values.max():
            axes.contour(*grid[flip], values, [0], colors=[BLUE], linewidths=1.5)
            axes.plot([], [], color=BLUE, label="equality constraint")
    across, up = np.transpose([window.lower, window.upper])[flip]
    axes.set(xlim=tuple(across), ylim=tuple(up))
    if 0.6 < np.ptp(across) / np.ptp(up) < 2:
        axes.set_aspect("equal")


def _lattice(problem: StaticProblem, window: Window) -> Floats | None:
    """The feasible points, if some variable takes few whole values."""
    lines = list(np.linspace(window.lower, window.upper, PIXELS).T)
    for v, variable in enumerate(problem.variables):
        if variable.domain is not Domain.REAL and window.upper[v] - window.lower[v] <= MOST_WHOLE_VALUES:
            whole = np.arange(np.ceil(window.lower[v]), window.upper[v])
            lines[v] = whole[whole != 0] if variable.domain is Domain.SPIN else whole
    if all(len(line) == PIXELS for line in lines):
        return None
    points = np.array(np.meshgrid(*lines)).reshape(len(lines), -1)
    return points[:, _holds(problem, window, points)] if points.size else points


def _holds(problem: StaticProblem, window: Window, points: Floats) -> Mask:
    equalities = problem.constraints.equalities
    both = _with_ranges(problem) & Constraints((*equalities, *(-h for h in equalities)))
    return window.margin(both, points) >= -1e-12


def _objective(problem: StaticProblem, window: Window, points: Floats) -> Floats:
    ratios = (window.values(r.numerator, points) / window.values(r.denominator, points) for r in problem.ratios)
    is_defined = window.margin(domains(problem.defined), points) >= 0
    return np.where(is_defined, sum(ratios, window.values(problem.objective, points)), np.nan)


def _draw_levels(axes: Axes, problem: StaticProblem, window: Window) -> None:
    grid = window.grid()
    values = np.ma.masked_invalid(_objective(problem, window, grid))
    shares = np.linspace(0.08, 0.95, 10) ** 2  # closer together near the optimum
    if values.count() and np.ptp(values.compressed()) > 0:
        levels = np.unique(np.quantile(values.compressed(), shares if problem.sense.sign > 0 else 1 - shares))
        contours = axes.contour(*grid, values, levels, colors=[GREY], linewidths=0.5, linestyles="solid", alpha=0.7)
        digits = next((d for d in range(3, 12) if len({f"{level:.{d}g}" for level in levels}) == len(levels)), 12)
        axes.clabel(contours, fmt=f"%.{digits}g", fontsize=7)
        axes.plot([], [], color=GREY, linewidth=0.5, label="objective's levels")


def _draw_graph(axes: Axes, problem: StaticProblem, window: Window, bound: float | None) -> None:
    grid, lattice = window.grid(), _lattice(problem, window)
    values = _objective(problem, window, grid)
    axes.plot(grid[0], values, color=GREY, linewidth=0.8, label="objective")
    if lattice is not None:
        axes.plot(lattice[0], _objective(problem, window, lattice), "o", color=BLUE, label="feasible set")
    elif (feasible := _holds(problem, window, grid)).any():
        axes.plot(grid[0], np.where(feasible, values, np.nan), color=BLUE, linewidth=2.5, label="feasible set")
    if bound is not None and problem.row.has_points:
        axes.axhline(bound, color=RED, linestyle="--", linewidth=1, label="bound")
    axes.set(xlabel=label(problem.names[0]), ylabel="objective")


def _draw_coordinates(axes: Axes, problem: StaticProblem, points: Floats, noun: str) -> None:
    positions = np.arange(1, len(points) + 1)
    for index, point in enumerate(points.T[:4]):
        name = noun if points.shape[1] == 1 else f"{noun} {index + 1}"
        axes.plot(positions, point, "o-", color=colour(index), markersize=4, linewidth=0.5, label=name)
    if len(points) <= MOST_NAMES:
        axes.set_xticks(positions, map(label, problem.names), rotation=45 * (len(points) > 8))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="variable", ylabel="value")
