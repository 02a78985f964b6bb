"""A figure with panels side by side. No window is opened, and text from a file is never read as mathematics."""

import io
import textwrap
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from momentcli.algebra.arrays import Floats
from momentcli.report.figures import printable

Panel = Callable[[SubFigure], None]

BLUE, ORANGE, GREEN, RED, GREY, PALE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#777777", "#cfe3f0"
COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", "#000000")  # Okabe and Ito's, for colour-blind readers
PANEL_INCHES = 5.6, 4.6
_STYLE = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "momentcli",
}
_UNDATED: dict[str, dict[str, Any]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


class Picture(Figure):
    def _repr_png_(self) -> bytes:
        """So that a notebook shows it without pyplot."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=90)
        return buffer.getvalue()


def figure_of(title: str, panels: Sequence[Panel]) -> Figure:
    with style.context(["default", _STYLE]), np.errstate(all="ignore"):
        figure = Picture((PANEL_INCHES[0] * len(panels), PANEL_INCHES[1]), dpi=130, layout="constrained")
        figure.suptitle(textwrap.fill(printable(title), 70 * len(panels), max_lines=2))
        for panel, place in zip(panels, figure.subfigures(1, len(panels), squeeze=False)[0], strict=True):
            panel(place)
    return figure


def save(path: Path, figure: Figure) -> None:
    with style.context(["default", _STYLE]), np.errstate(all="ignore"):
        figure.savefig(path, metadata=_UNDATED.get(path.suffix.lower()))


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def label(name: str) -> str:
    """Short enough for an axis, and not starting with the underscore that would hide it from a legend."""
    shown = printable(name if len(name) <= 40 else name[:37] + "...")
    return " " + shown if shown.startswith("_") else shown


def plane(lower: Floats, upper: Floats, pixels: int, through: Iterable[float] = ()) -> Floats:
    """A grid over a box's first two variables, or its only one. The other variables are as at the point `through`."""
    grid = np.meshgrid(*np.linspace(lower[:2], upper[:2], pixels).T)
    return np.array([*grid, *(np.full_like(grid[0], at) for at in list(through)[2:])])


def draw_set(axes: Axes, grid: Floats, margin: Floats, name: str, **outline: Any) -> None:
    """Where the margin is nonnegative. A grid of one variable gives bands, across the axes."""
    if len(grid) == 1:
        axes.fill_between(grid[0], 0, 1, margin >= 0, color=PALE, linewidth=0, transform=axes.get_xaxis_transform())
    else:
        axes.contourf(*grid[:2], margin, [0, max(margin.max(), 0) + 1], colors=[PALE])
        if margin.min() < 0 < margin.max():
            axes.contour(*grid[:2], margin, [0], colors=[BLUE], **outline)
    add_set_to_legend(axes, name)


def add_set_to_legend(axes: Axes, name: str) -> None:
    axes.fill([], [], facecolor=PALE, edgecolor=BLUE, linewidth=0.8, label=name)


def add_legend(place: SubFigure, *axes: Axes) -> None:
    """Below the panel, with each label once."""
    entries = {text: handle for each in axes for handle, text in zip(*each.get_legend_handles_labels(), strict=True)}
    if entries:
        columns = max(1, min(len(entries), 80 // (8 + max(map(len, entries)))))
        place.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)
