"""Slips that `validate` can tell without a solve. A solve gives its own warnings of them, from what it finds."""

from collections.abc import Iterator
from contextlib import suppress

from momentcli.errors import MomentError
from momentcli.measure.formulate import formulate
from momentcli.measure.lp import MeasureLP
from momentcli.presolve.steps import presolve
from momentcli.problem.diagnostics import listing
from momentcli.problem.lint import stops_at_once
from momentcli.problem.model import Problem

NAMES_SHOWN = 4
MOST_VARIABLES = 60  # with more, deriving bounds takes longer than a check of a file should


def cautions(problem: Problem) -> Iterator[str]:
    if stops_at_once(problem):
        yield "The optimum is the empty trajectory, as time only adds to the cost; give `final`, or a fixed horizon."
    stated = problem.to_be_bounded
    if problem.row.has_order and len(stated) <= MOST_VARIABLES and not all(each.range.is_finite for each in stated):
        with suppress(MomentError):
            yield from not_compact(presolve(formulate(problem)))


def not_compact(lp: MeasureLP) -> list[str]:
    """The warning for a presolved LP whose box is open, or nothing."""
    open_ended = sorted({v for m in lp.unknowns for v in m.variables if not m.box[v].is_finite})
    names = [lp.names[v] for v in open_ended]
    warning = (
        f"The set is not known to be compact: nothing bounds {listing(names, NAMES_SHOWN)}. "
        "Give each a range, such as [-10, 10], so that bounds are safeguarded and converge."
    )
    return [warning] if open_ended else []
