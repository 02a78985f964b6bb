"""The trajectories of one segment of the horizon, as an LP whose last measure is where they are at some moment."""

from momentcli.algebra.intervals import point
from momentcli.measure.liouville import Balance
from momentcli.measure.lp import Measure, MeasureLP, unit_integral
from momentcli.measure.partition import WHOLE, Element, Partition
from momentcli.measure.supports import FINAL, INITIAL, Supports
from momentcli.problem.model import DynamicProblem


def start_after(problem: DynamicProblem, previous: Element | None) -> Measure:
    """Where trajectories begin the next segment, or the first."""
    supports = Supports(problem, WHOLE)
    if previous is None:
        return supports.entries(0)[0]
    return supports.snapshot(INITIAL, {problem.time: point(previous.box[problem.time].ends()[1])}, previous.outflow)


def reach_lp(problem: DynamicProblem, start: Measure, element: Element, at_end: bool) -> MeasureLP:
    """Of the trajectories from `start`, for as long as they stay in the element: at any time, or at its last.

    The last measure is a probability measure, so a bound on ∫p holds for p on every trajectory.
    """
    span, supports = element.box[problem.time], Supports(problem, Partition((element,)))
    cells = supports.occupations(0)
    end = supports.snapshot(FINAL, {**element.tube, problem.time: point(span.ends()[1]) if at_end else span})
    return MeasureLP(
        names=problem.symbols,
        definitions=problem.defined,
        measures=(start, *(measure for _, measure in cells), end),
        constraints=(unit_integral([start.name]),),
        families=(Balance(cells, [start], [end]).family(supports),),
    )
