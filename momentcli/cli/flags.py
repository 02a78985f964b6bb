"""Arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from momentcli.errors import MomentError
from momentcli.problem.sources import Source
from momentcli.settings.options import SOLVER_TOLERANCE, Options, Sparsity, options_of
from momentcli.settings.requirement import Requirement

if TYPE_CHECKING:
    from momentcli.problem.model import Problem

File = Annotated[str, Argument(metavar="FILE", help="A problem file, or - for standard input.")]
Files = Annotated[
    list[str], Argument(metavar="FILE...", help="Problem files, folders of them, or - for standard input.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object a line, and nothing else.")]
Set = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Override a parameter. Repeatable.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]
SolverName = Annotated[str, Option(metavar="NAME", help="auto, ipm, admm, scs, mosek or cvxpy:NAME.")]
Order = Annotated[
    int | None, Option("--order", "-r", metavar="R", help="The order. Default: the file's, or the smallest.")
]


@dataclass(frozen=True)
class RelaxationFlags:
    sparsity: Annotated[Sparsity, Option(case_sensitive=False, help="Which sparsity to exploit.")] = Sparsity.AUTO
    plain: Annotated[bool, Option("--plain", help="The textbook dense relaxation, with no cuts added.")] = False
    segments: Annotated[int, Option(metavar="N", help="Split a fixed horizon into N pieces.")] = 1

    def options(self, **more: Any) -> Options:
        return options_of(**{name: value for name, value in vars(self).items() if name != "require"}, **more)


@dataclass(frozen=True)
class SolverFlags(RelaxationFlags):
    solver: SolverName = "auto"
    tolerance: Annotated[float, Option(metavar="EPS", help="The solver's relative accuracy.")] = SOLVER_TOLERANCE
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Of a command, or of each job.")] = None
    gap: Annotated[str | None, Option(metavar="G", help="Refine until the relative gap is this small: 0.01 or 1%.")] = (
        None
    )
    moments: Annotated[bool, Option("--moments", help="Add the moments to the result.")] = False
    require: Annotated[
        list[str] | None,
        Option(metavar="COND", help="Exit with 1 unless: optimal, feasible, infeasible, 'bound <= 1e-5'. Repeatable."),
    ] = None

    def requirements(self) -> tuple[Requirement, ...]:
        return tuple(map(Requirement.parse, self.require or ()))


def grouped(command: Callable[..., int]) -> Callable[..., int]:
    """Show typer each field of a dataclass parameter as an option of its own."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {each.name: each.annotation for each in parameters if is_dataclass(each.annotation)}

    @functools.wraps(command)
    def flat_command(**values: Any) -> int:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        return command(**values)

    flat = [
        member.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for each in parameters
        for member in (inspect.signature(groups[each.name]).parameters.values() if each.name in groups else [each])
    ]
    flat_command.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    flat_command.__annotations__ = {each.name: each.annotation for each in flat}
    return flat_command


def overrides(settings: Iterable[str] | None) -> dict[str, str]:
    """What the --set options say."""
    values: dict[str, str] = {}
    for setting in settings or ():
        name, _, value = map(str.strip, setting.partition("="))
        if not (name and value):
            raise MomentError(f"--set takes NAME=VALUE, such as --set n=8, not {setting!r}.")
        if name in values:
            raise MomentError(f"--set gives {name} twice; to try several values, use sweep with --set {name}=a,b.")
        values[name] = value
    return values


def read_problem(file: str, settings: Iterable[str] | None) -> "Problem":
    return Source.of_file(file).read(overrides(settings))
