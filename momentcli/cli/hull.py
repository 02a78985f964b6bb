"""momentcli hull"""

from pathlib import Path
from typing import Annotated

from typer import Option

from momentcli.cli.flags import File, Json, Quiet, Set, SolverName, read_problem
from momentcli.cli.output import check_outputs, complain, emit, file_output, solving
from momentcli.errors import MomentError
from momentcli.report.exit_codes import ExitCode
from momentcli.report.record import json_line
from momentcli.result import Status
from momentcli.settings.options import options_of


def hull(
    file: File,
    orders: Annotated[
        str | None,
        Option("--orders", "--order", "-r", metavar="1..3", help="A range or a list. Default: the two smallest."),
    ] = None,
    axes: Annotated[str | None, Option(metavar="X,Y", help="The two variables. Default: the first two.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the polygons in a PNG, SVG or PDF file.")] = None,
    plain: Annotated[
        bool, Option("--plain/--cuts", help="The textbook relaxation, or the one with the cuts that solve adds.")
    ] = True,
    solver: SolverName = "auto",
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="For each order.")] = None,
    settings: Set = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> int:
    """Enclose the feasible set's projection on two variables in a polygon.

    The polygons shrink to the convex hull as the order grows. For kind sdp there is one, the shadow.

    Exit codes: 0 a polygon, 2 bad input, 3 the set is empty, 4 no polygon.
    """
    from momentcli.report.tables import print_hulls
    from momentcli.report.terminal import Screen
    from momentcli.strategy.static.projection import Shadow
    from momentcli.sweeps.grid import orders_of, values_of

    options = options_of(plain=plain, solver=solver, time_limit=time_limit)
    wanted = None if orders is None else orders_of(orders)
    names = None if axes is None else values_of(axes.replace(" ", ""), "--axes")
    check_outputs([], [file], plot)
    problem = read_problem(file, settings)
    shadow, hulls = Shadow(problem, names, options), []
    for warning in problem.warnings:
        complain(f"Warning: {warning}")
    try:
        for order in _orders(wanted, shadow.smallest_order):
            with solving(quiet) as progress:
                hulls.append(shadow.hull(order, progress))
            if as_json:
                emit(json_line(hulls[-1]))
    finally:  # an order that is refused or interrupted leaves the earlier ones worth having
        if hulls and not as_json:
            print_hulls(Screen(), hulls)
        if hulls and plot:
            from momentcli.report.plot import plot_hulls

            with file_output(plot) as draft:
                plot_hulls(problem, hulls, draft)
    statuses = {each.status for each in hulls}
    if Status.INFEASIBLE in statuses:
        return ExitCode.INFEASIBLE
    return ExitCode.ANSWER if Status.BOUND in statuses else ExitCode.NO_BOUND


def _orders(wanted: list[int] | None, smallest: int | None) -> list[int | None]:
    if smallest is None:
        return [None]
    if wanted is None:
        return [smallest, smallest + 1]
    if wanted[-1] < smallest:
        raise MomentError(f"Order {wanted[-1]} is too low for this set's degrees; the smallest order is {smallest}.")
    if wanted[0] < smallest:
        complain(f"The smallest order for this set's degrees is {smallest}, so lower ones are left out.")
    return [order for order in wanted if order >= smallest]
