"""The polynomials that a sum-of-squares program found: as curves, or the first by its level sets."""

from functools import partial

import numpy as np
from matplotlib.figure import SubFigure

from momentcli.algebra.numeric import ends
from momentcli.problem.model import SosProblem
from momentcli.report.expressions import function_of
from momentcli.report.plot.canvas import BLUE, Panel, add_legend, colour, label, plane
from momentcli.result import Result

PIXELS = 201
REACH = 4.0  # the width that is shown of an unbounded variable
MOST_CURVES = 7


def unknowns_panel(problem: SosProblem, result: Result) -> Panel | None:
    found = result.unknowns or {}
    polynomials = {name: str(found[name]) for name in found if problem.unknowns[name].degree > 1}
    return partial(_draw, problem, polynomials) if polynomials else None


def _draw(problem: SosProblem, polynomials: dict[str, str], place: SubFigure) -> None:
    """Other variables than the first two are held at the middle of their ranges."""
    axes, names = place.subplots(), problem.names[: problem.variable_count]
    lower, upper = ends([each.range for each in problem.variables[: len(names)]])
    lower = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper - REACH, -REACH / 2))
    upper = np.where(np.isfinite(upper), upper, lower + REACH)
    grid = plane(lower, upper, PIXELS, (lower + upper) / 2)
    values = {name: function_of(names, text)(grid) for name, text in list(polynomials.items())[:MOST_CURVES]}
    axes.set(xlabel=label(names[0]))
    if len(names) == 1:
        for number, (name, curve) in enumerate(values.items()):
            axes.plot(grid[0], curve, color=colour(number), label=label(name))
        add_legend(place, axes)
        return
    name, heights = next(iter(values.items()))
    levels = np.unique([0, *(float(f"{q:.2g}") for q in np.quantile(heights, np.linspace(0.02, 0.9, 8)))])
    axes.clabel(axes.contour(*grid[:2], heights, levels, colors=[BLUE], linewidths=np.where(levels == 0, 2.0, 0.7)))
    axes.set(ylabel=label(names[1]), title=f"level sets of {label(name)}{', in a slice' * (len(names) > 2)}")
