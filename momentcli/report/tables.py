"""The tables that `solve`, `sweep` and `hull` show."""

from collections.abc import Mapping, Sequence

from momentcli.kinds import KINDS
from momentcli.report.exit_codes import Check
from momentcli.report.figures import assignments, duration, number, percent, safe_bound
from momentcli.report.terminal import Page, Screen, text
from momentcli.result import Hull, Result, Status

SHOWN_RANKS = 6
COLOURS = {
    Status.OPTIMAL: "green",
    Status.FEASIBLE: "green",
    Status.BOUND: "cyan",
    Status.INFEASIBLE: "magenta",
    Status.ERROR: "red",
}
_LEGEND = {
    "cells": "of the mesh",
    "ranks": "of the moment matrices, which settle at the number of optimisers",
    "moments": "the SDP's unknowns",
    "block": "rows of its largest matrix",
}


def print_heading(page: Page, result: Result) -> None:
    facts = [result.kind, result.sense, assignments(result.parameters)]
    page.say(f"{result.problem} ({', '.join(filter(None, facts))})" if result.kind else result.problem, "bold")


def order_rows(result: Result) -> list[dict[str, object]]:
    """A climb's result has the time of the whole climb, and its row only what the other orders did not take."""
    own_seconds = max(result.seconds.total - sum(each.seconds.total for each in result.history), 0.0)
    has_order = not result.kind or KINDS[result.kind].has_order
    has_gaps = result.history and (result.trajectory or result.status is Status.BOUND)
    return [
        {
            "order": each.order if has_order else None,
            "cells": each.mesh and f"{each.mesh.cells:,}",
            bound_name(each): None if each.bound is None else safe_bound(each.bound, each.sense),
            "feasible value": number(each.feasible_value, 9) if has_gaps and each.feasible_value is not None else None,
            "gap": percent(each.relative_gap) if has_gaps and each.relative_gap is not None else None,
            "volume": safe_bound(each.region_volume, "minimize") if each.lyapunov and each.region_volume else None,
            "status": text(each.status, COLOURS.get(each.status, "yellow")),
            "ranks": _ranks(each) if has_order else None,
            "moments": each.size and f"{each.size.moments:,}",
            "block": each.size and max(each.size.blocks, default=None),
            "solver": each.solver and each.solver.name,
            "time": duration(own_seconds if each is result else each.seconds.total),
        }
        for each in sorted([*result.history, result], key=refinement)
    ]


def refinement(result: Result) -> tuple[int, int]:
    """Sorts the results of a climb as they were solved: each mesh has more cells, if those dropped are counted."""
    return result.mesh.cells + result.mesh.dropped if result.mesh else 0, result.order or 0


def print_orders(page: Page, rows: Sequence[Mapping[str, object]]) -> None:
    """Without the columns that are empty."""
    headings = dict.fromkeys(heading for row in rows for heading in row)
    used = [heading for heading in headings if any(row.get(heading) is not None for row in rows)]
    filled = [{heading: row.get(heading) for heading in used} for row in rows]
    page.table(filled, expendable=("block", "solver", "moments", "ranks", "time", "status", "feasible value"))
    if legend := [f"{heading}: {_LEGEND[heading]}" for heading in used if heading in _LEGEND]:
        page.say("; ".join(legend), "dim")


def print_checks(screen: Screen, checks: Sequence[Check], place: str = "") -> None:
    for check in checks:
        label, style = ("Passed", "green") if check.holds else ("FAILED", "red")
        screen.field(label, check.condition + place, style)


def bound_name(result: Result) -> str:
    return {"minimize": "lower bound", "maximize": "upper bound"}.get(result.sense or "", "bound")


def _ranks(result: Result) -> str | None:
    """Of M_0, M_1, ... if the solutions are points. If the measure is in parts, the largest at each order."""
    parts = [measure.ranks for measure in result.measures.values() if measure.ranks]
    if not parts or not KINDS[result.kind or ""].has_points:
        return None
    ranks = [max(each[s] for each in parts if s < len(each)) for s in range(max(map(len, parts)))]
    return "...," * (len(ranks) > SHOWN_RANKS) + ",".join(map(str, ranks[-SHOWN_RANKS:]))


def print_hulls(screen: Screen, hulls: Sequence[Hull]) -> None:
    screen.say(f"{hulls[0].problem} (hull in {', '.join(hulls[0].axes)})", "bold")
    rows = [
        {
            "order": hull.order,
            **{f"{name} in": _extent([v[axis] for v in hull.vertices or ()]) for axis, name in enumerate(hull.axes)},
            "area": number(hull.area, 6),
            "vertices": len(hull.vertices or ()),
            "guarantee": hull.guarantee,
            "time": duration(hull.seconds),
        }
        for hull in hulls
    ]
    screen.table(rows, expendable=("time", "vertices", "guarantee", "area"))
    screen.say()
    for hull in hulls:
        if not hull.vertices:
            screen.field(f"Order {hull.order}" if hull.order else hull.status.capitalize(), hull.message, "yellow")
    if any(hull.vertices for hull in hulls):
        screen.say("Each polygon contains the set's projection. --json lists the vertices, and --plot draws them.")


def _extent(values: Sequence[float]) -> str | None:
    return f"[{safe_bound(min(values), 'minimize')}, {safe_bound(max(values), 'maximize')}]" if values else None
