"""CSV: a sweep with a line for each row, or a solution with one for each time or point."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

from momentcli.report.figures import printable
from momentcli.report.record import plain
from momentcli.report.series import JobResult, Series
from momentcli.result import Result, Status

_FORMULA_STARTS = ("=", "+", "-", "@")


def sweep_csv(sweep: Sequence[Series]) -> str:
    rows = [row for series in sweep for row in series.rows]
    parameters = list(dict.fromkeys(name for row in rows for name in row.result.parameters))
    return _table([_line(row, parameters) for row in rows])


def solution_csv(result: Result) -> str:
    """The trajectory, or else the points, the unknowns or the atoms. Empty if there are none."""
    if path := result.trajectory:
        series = {"t": path.time, **path.states, **path.controls, **({"in cell": path.cells} if path.cells else {})}
        return _table([dict(zip(series, line, strict=True)) for line in zip(*series.values(), strict=True)])
    atoms = [
        {"of measure": name, "point mass": atom.weight, **atom.point}
        for name, measure in result.measures.items()
        for atom in measure.atoms
        if result.status is Status.OPTIMAL
    ]
    return _table(result.points or ([result.unknowns] if result.unknowns else atoms))


def _table(lines: Sequence[Mapping[str, Any]]) -> str:
    names, stream = list(dict.fromkeys(name for line in lines for name in line)), io.StringIO()
    rows: list[list[Any]] = [names, *([line.get(name) for name in names] for line in lines)] if lines else []
    csv.writer(stream).writerows(map(_cell, row) for row in rows)
    return stream.getvalue()


def _line(row: JobResult, parameters: Sequence[str]) -> dict[str, Any]:
    result, size = row.result, row.result.size
    return {
        "problem": result.problem,
        "file": row.file,
        "kind": result.kind,
        "sense": result.sense,
        "order": result.order,
        "status": result.status,
        "bound": result.bound,
        "guarantee": result.guarantee,
        "feasible_value": result.feasible_value,
        "gap": result.gap,
        "moments": size and size.moments,
        "largest_block": size and max(size.blocks, default=0),
        "solver": result.solver and result.solver.name,
        "seconds": result.seconds.total,
        "message": result.message,
        **{f"parameters.{name}": result.parameters.get(name) for name in parameters},
    }


def _cell(value: Any) -> Any:
    """Numbers stay numbers. Text that a spreadsheet would run as a formula gets the apostrophe that marks text."""
    value = plain(value)
    if isinstance(value, list):
        return json.dumps(value)
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
