"""A region of stability over the phase portrait, or its slice through the equilibrium."""

from functools import partial

import numpy as np
from matplotlib.figure import SubFigure

from momentcli.algebra.arrays import Floats
from momentcli.algebra.batches import Batch, SetBatch
from momentcli.algebra.numeric import ends
from momentcli.problem.model import StabilityProblem
from momentcli.report.expressions import margin_of
from momentcli.report.plot.canvas import GREY, RED, Panel, add_legend, draw_set, label, plane
from momentcli.result import Result

PIXELS = 301
ARROWS = 14  # a side, for the steps of a map


def stability_panel(problem: StabilityProblem, result: Result) -> Panel:
    return partial(_draw, problem, result.region)


def _draw(problem: StabilityProblem, region: str | None, place: SubFigure) -> None:
    axes, n, names = place.subplots(), problem.state_count, problem.names
    (lower, upper), rest = ends(list(problem.box.values())), np.array(problem.equilibrium, dtype=float)
    grid = plane(lower, upper, PIXELS, rest)
    motion = _motion(problem, grid)
    if region:
        name = "proved region" + ", in a slice through the equilibrium" * (n > 2)
        draw_set(axes, grid, margin_of(names[:n], region)(grid), name, linewidths=1.5, zorder=4)
    if n == 1:
        axes.plot(grid[0], motion[0], color=GREY)
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.set(ylabel="change in a step" if problem.is_discrete else "rate of change")
    else:
        if problem.is_discrete:
            arrows = (each[:: PIXELS // ARROWS, :: PIXELS // ARROWS] for each in (*grid[:2], *motion[:2]))
            axes.quiver(*arrows, color=GREY, angles="xy", width=0.003)
        else:
            flow = np.ma.masked_invalid(motion)
            axes.streamplot(grid[0], grid[1], flow[0], flow[1], color=GREY, linewidth=0.5, arrowsize=0.7)
        axes.set(ylabel=label(names[1]), ylim=(lower[1], upper[1]))
    axes.set(xlabel=label(names[0]), xlim=(lower[0], upper[0]))
    axes.plot(rest[0], rest[1] if n > 1 else 0.0, "o", color=RED, markersize=4, label="equilibrium", zorder=5)
    add_legend(place, axes)


def _motion(problem: StabilityProblem, points: Floats) -> Floats:
    """By the last cell that applies."""
    timed, motion = np.concatenate([points, 0 * points[:1]]), np.full(points.shape, np.nan)
    for cell in problem.cells:
        applies = SetBatch(cell.where, problem.defined).violation(timed) <= 0
        motion = np.where(applies, Batch(problem.motion(cell), problem.defined)(timed), motion)
    return motion
