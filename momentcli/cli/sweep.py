"""momentcli sweep"""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from momentcli.cli.flags import Files, Json, Quiet, SolverFlags, grouped, overrides
from momentcli.cli.output import check_outputs, complain, emit, save_text
from momentcli.errors import MomentError
from momentcli.problem.sources import find_sources
from momentcli.report.exit_codes import ExitCode, gravest
from momentcli.report.failures import DEBUG_VARIABLE
from momentcli.report.figures import count
from momentcli.report.record import json_line

if TYPE_CHECKING:
    from momentcli.report.series import Series
    from momentcli.sweeps.journal import Journal
    from momentcli.sweeps.sweep import Machines, Sweep


@dataclass(frozen=True)
class SweepFlags:
    orders: Annotated[
        str | None,
        Option("--orders", "--order", "-r", metavar="1..5", help="A range or a list. Default: as solve chooses."),
    ] = None
    max_order: Annotated[int | None, Option(metavar="R", help="Climb each problem, no higher than this.")] = None
    grid: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUES", help="A parameter's values: n=8, n=2..8 or a=0.1,0.5. Repeatable."),
    ] = None
    jobs: Annotated[int | None, Option("--jobs", "-j", metavar="N", help="Worker processes. Default: 1.")] = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None


@dataclass(frozen=True)
class OutputFlags:
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write rows as JSON Lines.")] = None
    resume: Annotated[bool, Option("--resume", help="Skip the jobs whose rows are in the output.")] = False
    force: Annotated[bool, Option("--force", help="Replace an existing output.")] = False
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write a CSV table at the end.")] = None
    junit: Annotated[Path | None, Option(metavar="FILE", help="Write a JUnit XML report at the end.")] = None
    as_json: Json = False
    quiet: Quiet = False

    def __post_init__(self) -> None:
        if self.resume and not self.output:
            raise MomentError("--resume needs --output, the file of rows to continue.")
        if self.resume and self.force:
            raise MomentError("Give --resume to continue the output or --force to replace it, not both.")


@grouped
def sweep(files: Files, flags: SweepFlags, solver: SolverFlags, outputs: OutputFlags) -> int:
    """Solve many files, orders and parameter values.

    A job that fails becomes a row, and the rest go on. Requirements are judged on each problem's best order.
    """
    import logging

    from momentcli.sweeps.grid import orders_of, values_of
    from momentcli.sweeps.journal import open_journal
    from momentcli.sweeps.sweep import Machines, Sweep

    options, requirements = solver.options(max_order=flags.max_order), solver.requirements()
    machines = Machines(flags.jobs, flags.scheduler)
    if flags.scheduler and not os.environ.get(DEBUG_VARIABLE):
        logging.disable()  # Dask logs a lost connection as a traceback
    orders = [] if flags.orders is None else orders_of(flags.orders)
    grid = {name: values_of(text, f"--set {name}") for name, text in overrides(flags.grid).items()}
    sources = find_sources(files)
    check_outputs([outputs.output, outputs.csv, outputs.junit], [source.filename for source in sources])
    whole = Sweep(sources, orders, grid, options)
    try:
        with (
            open_journal(outputs.output, outputs.resume, outputs.force) if outputs.output else nullcontext() as journal
        ):
            if journal and journal.earlier:
                _resume(whole, journal, outputs)
            _stream(whole, machines, journal, outputs)
    except KeyboardInterrupt:
        _show(whole.series(requirements), outputs)
        advice = f"; they are in {outputs.output}, and --resume runs the rest" if outputs.output else ""
        complain(f"Interrupted after {len(whole.rows)} of {count(len(whole.jobs), 'job')}{advice}.")
        return ExitCode.INTERRUPTED
    except MomentError:  # a full disk or a lost cluster leaves the finished rows worth showing
        if whole.rows:
            _show(whole.series(requirements), outputs)
        raise
    results = whole.series(requirements)
    try:
        _write_reports(results, outputs)
    finally:
        _show(results, outputs)
    return gravest(series.exit_code for series in results)


def _resume(whole: "Sweep", journal: "Journal", outputs: OutputFlags) -> None:
    whole.reuse(journal.earlier)
    complain(f"Resuming: {len(whole.rows)} of {count(len(whole.jobs), 'job')} already done.")
    if others := len(journal.earlier) - len(whole.rows):
        complain(f"Warning: {journal.path} also keeps {count(others, 'row')} of other problem text, options or orders.")
    if outputs.as_json:
        for row in whole.rows.values():
            emit(json_line(row.record()))


def _stream(whole: "Sweep", machines: "Machines", journal: "Journal | None", outputs: OutputFlags) -> None:
    shown = sys.stderr.isatty() and not outputs.quiet and not (outputs.as_json and sys.stdout.isatty())
    bar = _progress_bar(whole) if shown else nullcontext(lambda: None)
    with bar as advance, closing(whole.run(machines, complain)) as rows:
        for row in rows:
            if journal:
                journal.append(row)
            if outputs.as_json:
                emit(json_line(row.record()))
            advance()


@contextmanager
def _progress_bar(whole: "Sweep") -> Iterator[Callable[[], None]]:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    from momentcli.report.terminal import Screen

    columns = BarColumn(), MofNCompleteColumn(), "jobs", TimeElapsedColumn()
    with Progress(*columns, console=Screen(stderr=True), transient=True, redirect_stdout=False) as progress:
        bar = progress.add_task("", total=len(whole.jobs), completed=len(whole.rows))
        yield lambda: progress.advance(bar)


def _write_reports(results: Sequence["Series"], outputs: OutputFlags) -> None:
    from momentcli.report.junit import sweep_junit
    from momentcli.report.spreadsheet import sweep_csv

    for path, text_of in ((outputs.csv, sweep_csv), (outputs.junit, sweep_junit)):
        if path:
            save_text(path, text_of(results))


def _show(results: Sequence["Series"], outputs: OutputFlags) -> None:
    if outputs.as_json:
        for series in results:
            for warning in series.regressions:
                complain(f"Warning: {series.title}: {warning}")
            for check in series.checks:
                if not check.holds:
                    complain(f"FAILED: {series.title}: {check.condition}")
        return
    from momentcli.report.sweep_tables import print_sweep
    from momentcli.report.terminal import Screen

    print_sweep(Screen(), results)
