"""What `inspect` shows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rich.table import Table

from momentcli.assess.summary import size_of
from momentcli.backends.dispatch import forecasts
from momentcli.backends.kernels import SPEED
from momentcli.errors import TooLarge, memory
from momentcli.measure.formulate import formulate
from momentcli.measure.partition import Partition
from momentcli.problem.model import Problem, StaticProblem
from momentcli.report.figures import assignments, block_sizes, count, duration
from momentcli.report.formulas import Line, labelled, program_lines
from momentcli.report.notation import Latex, Notation, latex_text
from momentcli.report.record import plain
from momentcli.report.spectrahedron import defining_polynomials
from momentcli.report.terminal import Screen, text
from momentcli.result import Size
from momentcli.settings.options import Options
from momentcli.strategy.run import build


@dataclass(frozen=True)
class Overview:
    problem: str
    kind: str
    description: str
    parameters: Mapping[str, Any]
    warnings: Sequence[str]
    program: Sequence[Line]
    defining_polynomials: Sequence[Line]
    order: int | None = None
    reductions: Sequence[str] = ()
    size: Size | None = None
    forecasts: Sequence[Mapping[str, Any]] = ()  # for each back end, its name, seconds and memory
    refusal: str | None = None  # why the relaxation was not built


def inspect_problem(problem: Problem, options: Options, notation: Notation) -> Overview:
    stated = Overview(
        problem.name,
        problem.kind,
        problem.description,
        plain(problem.parameters),
        problem.warnings,
        program_lines(formulate(problem, Partition.of_segments(problem, options.segments)), notation),
        _spectrahedron(problem, notation),
    )
    try:
        relaxation = build(problem, options)
    except TooLarge as error:
        return replace(stated, order=options.order, refusal=str(error))
    costs = [
        {"name": each.name, "seconds": each.seconds / SPEED, "memory": each.memory}
        for each in forecasts(relaxation.sdp)
    ]
    return replace(
        stated, order=relaxation.order, reductions=relaxation.notes, size=size_of(relaxation.sdp), forecasts=costs
    )


def _spectrahedron(problem: Problem, notation: Notation) -> list[Line]:
    if problem.row.has_order:
        return []
    assert isinstance(problem, StaticProblem)
    lines = []
    for number, matrix in enumerate(problem.constraints.matrices[: notation.at_most], 1):
        polynomials = defining_polynomials(matrix)
        formulas = [f"{notation.polynomial(f)} {notation.at_least} 0" for f in polynomials or ()]
        lines += labelled(f"matrix {number}", formulas or [notation.words("too large to expand")])
    return lines + labelled("", notation.remainder(len(problem.constraints.matrices), "matrices"))


def print_overview(screen: Screen, overview: Overview) -> None:
    screen.say(_title(overview), "bold")
    for sentence in overview.description.splitlines():
        screen.say(sentence)
    for heading, lines in _sections(overview):
        screen.say()
        screen.say(heading, "bold")
        grid = Table.grid(padding=(0, 2))
        grid.add_column(justify="right", style="dim")
        grid.add_column(overflow="fold")
        for line in lines:
            grid.add_row(text(line.label), text(line.formula))
        screen.print_trimmed(grid)
    screen.say()
    for fact in _facts(overview):
        screen.field(fact.label, fact.formula)


def latex_document(overview: Overview, latex: Latex) -> str:
    """Formulas to paste into a paper, with all else in comments."""
    parts = [f"% {latex_text(_title(overview))}\n"]
    for heading, lines in _sections(overview):
        rows = (f"  {latex.words(line.label) if line.label else ''} \\quad & {line.formula}" for line in lines)
        parts += [f"% {heading}\n\\begin{{align*}}\n", " \\\\\n".join(rows), "\n\\end{align*}\n"]
    parts += [f"% {fact.label}: {latex_text(fact.formula)}\n" for fact in _facts(overview)]
    return "".join(parts)


def _title(overview: Overview) -> str:
    return f"{overview.problem} ({', '.join(filter(None, [overview.kind, assignments(overview.parameters)]))})"


def _sections(overview: Overview) -> Iterator[tuple[str, Sequence[Line]]]:
    yield "Linear program on measures", overview.program
    if overview.defining_polynomials:
        yield "Defining polynomials of the spectrahedron", overview.defining_polynomials


def _facts(overview: Overview) -> Iterator[Line]:
    yield from (Line("Reduction", reduction) for reduction in overview.reductions)
    if size := overview.size:
        parts = count(size.moments, "moment"), count(size.equalities, "equality", "equalities")
        label = f"SDP at order {overview.order}" if overview.order else "SDP"
        yield Line(label, f"{', '.join(parts)}, blocks of size {block_sizes(size.blocks)}")
    for forecast in overview.forecasts:
        seconds = duration(max(forecast["seconds"], 0.01))
        yield Line(f"Predicted cost with {forecast['name']}", f"{seconds} and {memory(forecast['memory'])}")
    yield from (Line("Warning", warning) for warning in overview.warnings)
