"""momentcli solve"""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from momentcli.cli.flags import File, Json, Quiet, Set, SolverFlags, grouped, read_problem
from momentcli.cli.output import check_outputs, complain, emit, file_output, report_error, save_text, solving
from momentcli.errors import MomentError
from momentcli.report.exit_codes import Check, ExitCode, exit_code, judge
from momentcli.report.failures import ended_by, explain, unread, unsolved
from momentcli.report.record import json_line, plain
from momentcli.result import Interrupted, Result, Status
from momentcli.settings.options import CLIMB_SECONDS, GAP_SECONDS, Options
from momentcli.settings.requirement import Requirement

if TYPE_CHECKING:
    from momentcli.problem.model import Problem


@dataclass(frozen=True)
class SolveFlags:
    order: Annotated[int | None, Option("--order", "-r", metavar="R", help="Solve this order alone.")] = None
    max_order: Annotated[int | None, Option(metavar="R", help="Climb no higher than this order.")] = None
    recover: Annotated[bool, Option("--recover", help="Find a trajectory and its control, and simulate it.")] = False
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Save the result as .json, or its solution as .csv.")
    ] = None
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the result in a PNG, SVG or PDF file.")] = None
    certify: Annotated[Path | None, Option(metavar="FILE", help="Prove the bound exactly; write the proof.")] = None
    digits: Annotated[int | None, Option(metavar="N", help="Refine the optimisers to N digits.")] = None
    algebraic: Annotated[bool, Option("--algebraic", help="Give the optimum's minimal polynomial.")] = False

    def options(self, solver: SolverFlags) -> Options:
        chosen = {name: getattr(self, name) for name in ("order", "max_order", "digits", "algebraic")}
        if self.output and self.output.suffix.lower() not in (".json", ".csv"):
            raise MomentError(f"Cannot write the result to {self.output}; its name must end in .json or .csv.")
        chosen["recover"] = self.recover or self.plot is not None or _is_table(self.output)  # both show a trajectory
        return solver.options(certify=self.certify is not None, **chosen)


@grouped
def solve(
    file: File,
    flags: SolveFlags,
    solver: SolverFlags,
    settings: Set = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> int:
    """Bound a problem's optimum, and look for a solution that meets the bound.

    With no order, refine until the result is optimal or within --gap, or until --max-order, --time-limit or
    else about {budget:.0f} seconds of work ({for_gap:.0f} with --gap) ends it.

    Exit codes: 0 an answer, 1 a requirement failed, 2 bad input, 3 infeasible, 4 no answer.
    """
    started, blank, cause = time.monotonic(), unread(file, order=flags.order), None
    try:
        options, requirements = flags.options(solver), solver.requirements()
        check_outputs([flags.certify, flags.output], [file], flags.plot)
        with solving(quiet) as progress:
            progress("reading")
            problem = read_problem(file, settings)
            requirements = (*map(Requirement.parse, problem.require), *requirements)
            blank = unsolved(problem, options)
            progress("building")
            from momentcli.strategy import run

            result = run.solve(problem, options, progress, started)
    except Interrupted as interruption:
        _write_files(problem, interruption.result, replace(flags, certify=None))
        _show(problem, interruption.result, (), as_json)
        return ExitCode.INTERRUPTED
    except KeyboardInterrupt:
        report_error(replace(blank, message="Interrupted before there was a result."), as_json)
        return ExitCode.INTERRUPTED
    except Exception as error:
        result, cause = ended_by(error, blank, started), error
    if result.status is Status.ERROR:
        report_error(result, as_json, cause)
        return ExitCode.BAD_INPUT

    failures = _write_files(problem, result, flags)
    checks = judge(result, requirements)
    _show(problem, replace(result, warnings=(*result.warnings, *failures)), checks, as_json)
    return ExitCode.BAD_INPUT if failures else exit_code(result, checks)


solve.__doc__ = (solve.__doc__ or "").format(budget=CLIMB_SECONDS, for_gap=GAP_SECONDS)


def _write_files(problem: "Problem", result: Result, flags: SolveFlags) -> list[str]:
    """Returns why files could not be written: the result is still worth showing."""
    failures = []
    for path, write in ((flags.certify, _write_proof), (flags.output, _write_output), (flags.plot, _write_plot)):
        if path:
            try:
                write(problem, result, path)
            except Exception as error:
                failures.append(explain(error))
                complain(f"Error: {failures[-1]}")
    return failures


def _write_proof(_problem: "Problem", result: Result, path: Path) -> None:
    _save(path, json_line(result.proof) if result.proof else "", "exact proof")


def _write_output(_problem: "Problem", result: Result, path: Path) -> None:
    from momentcli.report.spreadsheet import solution_csv

    _save(path, solution_csv(result) if _is_table(path) else json_line(result), "trajectory or point")


def _write_plot(problem: "Problem", result: Result, path: Path) -> None:
    from momentcli.report.plot import plot_result

    with file_output(path) as draft:
        plot_result(problem, result, draft)


def _save(path: Path, text: str, subject: str) -> None:
    if text:
        save_text(path, text)
    else:
        complain(f"There is no {subject}, so {path} was {'left as it was' if path.exists() else 'not written'}.")


def _is_table(path: Path | None) -> bool:
    return path is not None and path.suffix.lower() == ".csv"


def _show(problem: "Problem", result: Result, checks: tuple[Check, ...], as_json: bool) -> None:
    if as_json:
        emit(json_line({**plain(result), "require": checks}))
        for check in checks:
            if not check.holds:
                complain(f"FAILED: {check.condition}")
        return
    from momentcli.report.answer import print_result
    from momentcli.report.tables import print_checks
    from momentcli.report.terminal import Screen

    screen = Screen()
    print_result(screen, problem, result)
    print_checks(screen, checks)
