"""The outer approximation of a region of attraction, over simulated trajectories."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import SubFigure

from momentcli.algebra.arrays import Floats
from momentcli.algebra.numeric import ends
from momentcli.problem.model import DynamicProblem
from momentcli.recover.paths.portrait import Sample, sample_trajectories
from momentcli.report.expressions import margin_of
from momentcli.report.plot.canvas import (
    GREEN,
    PALE,
    RED,
    Panel,
    add_legend,
    add_set_to_legend,
    draw_set,
    label,
    plane,
)
from momentcli.result import Result

PIXELS = 401
SLICE_PIXELS = 121  # of a projection
DEPTHS = 60  # values of the other states that a projection looks through


def region_panel(problem: DynamicProblem, result: Result) -> Panel | None:
    return partial(draw_region, problem, result.region) if result.region else None


def draw_region(problem: DynamicProblem, inequality: str, place: SubFigure) -> None:
    axes, n = place.subplots(), problem.state_count
    lower, upper = ends([variable.range for variable in problem.variables[:n]])
    margin, samples = margin_of(problem.names[:n], inequality), sample_trajectories(problem)
    if n == 1:
        grid = plane(lower, upper, PIXELS)
        inside = margin(grid) >= 0
        axes.fill_betweenx(grid[0], 0, 1, inside, color=PALE, linewidth=0, transform=axes.get_yaxis_transform())
        add_set_to_legend(axes, "outer approximation, for t = 0")
        axes.set(xlabel="t", ylabel=label(problem.names[0]), ylim=(lower[0], upper[0]))
    else:
        _draw_projection(axes, lower, upper, margin)
        axes.set(xlabel=label(problem.names[0]), ylabel=label(problem.names[1]))
    for reaches, tint, name in ((False, RED, "misses the target"), (True, GREEN, "reaches the target")):
        curves = [_curve(sample) for sample in samples if sample.reaches is reaches]
        if curves:
            axes.add_collection(LineCollection(curves, colors=tint, linewidths=0.5, alpha=0.45), autolim=n == 1)
            axes.plot(*np.transpose([curve[0] for curve in curves]), ".", color=tint, markersize=4, label=name)
    add_legend(place, axes)


def _draw_projection(axes: Axes, lower: Floats, upper: Floats, margin: Callable[[Floats], Floats]) -> None:
    """The union of slices: the one through the middle, and others at random."""
    is_flat = len(lower) == 2
    others = np.random.default_rng(0).uniform(lower, upper, (0 if is_flat else DEPTHS - 1, len(lower)))
    slices = [plane(lower, upper, PIXELS if is_flat else SLICE_PIXELS, at) for at in ((lower + upper) / 2, *others)]
    values = np.max([margin(each) for each in slices], axis=0)
    values += 1e-12 * np.abs(values).max()  # it is 0 on the walls between cells
    draw_set(axes, slices[0], values, "outer approximation" + ", projected" * (not is_flat), linewidths=1.5, zorder=4)
    axes.set(xlim=(lower[0], upper[0]), ylim=(lower[1], upper[1]))


def _curve(sample: Sample) -> Floats:
    return np.column_stack([sample.times, sample.states]) if sample.states.shape[1] == 1 else sample.states[:, :2]
