"""The Python API. docs/python-api.md is its manual."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack

from momentcli.errors import MomentError
from momentcli.problem.sources import Source, find_sources
from momentcli.result import Named, Result, Size, Status
from momentcli.settings.options import Options, options_of

if TYPE_CHECKING:
    import cvxpy

    from momentcli.problem.model import Problem
    from momentcli.relax.sdp import SDP
    from momentcli.verifier.check import Verdict

ProblemLike: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Problem"
Parameters: TypeAlias = Mapping[str, Any] | None


class RelaxOptions(TypedDict, total=False):
    sparsity: str
    plain: bool
    segments: int


class SolveOptions(RelaxOptions, total=False):
    max_order: int
    solver: str
    tolerance: float
    time_limit: float
    moments: bool
    recover: bool
    certify: bool
    digits: int
    algebraic: bool
    gap: float | str


@dataclass(frozen=True)
class Relaxation:
    """A semidefinite program that is built and not solved."""

    order: int | None
    size: Size
    reductions: tuple[str, ...]
    _sdp: SDP = field(repr=False)

    def to_cvxpy(self) -> cvxpy.Problem:
        """The unsolved model, whose optimal value is the bound."""
        from momentcli.backends.cvxpy import cvxpy_problem

        return cvxpy_problem(self._sdp)


def load(problem: ProblemLike, parameters: Parameters = None) -> Problem:
    """Read and check a file, or a mapping with the same keys whose expressions may be sympy's."""
    return _source(problem).read({name: _spelt(value) for name, value in (parameters or {}).items()})


def solve(
    problem: ProblemLike, order: int | None = None, *, parameters: Parameters = None, **options: Unpack[SolveOptions]
) -> Result:
    """Solve one order, or climb until the result is optimal. Bad input and refused jobs raise MomentError."""
    from momentcli.strategy import run

    chosen = _options({"moments": True, **options}, SolveOptions, order)
    loaded = load(problem, parameters)
    return _usable(run.solve(loaded, chosen), loaded, chosen)


def verify(
    problem: ProblemLike, certificate: str | os.PathLike[str] | Mapping[str, Any], *, parameters: Parameters = None
) -> Verdict:
    """Check a certificate file or a result's `proof`. The verdict is true if it holds. Bad input is a MomentError."""
    from momentcli.verifier.check import verdict

    return verdict(load(problem, parameters), certificate)


def sweep(
    problems: ProblemLike | Iterable[ProblemLike],
    orders: int | Iterable[int] = (),
    *,
    grid: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Unpack[SolveOptions],
) -> list[Result]:
    """A result for each problem, then each combination of `grid`, then each order. Failures are results too."""
    from momentcli.sweeps.sweep import Machines, Sweep

    values = {name: [_spelt(value) for value in _several(each)] for name, each in (grid or {}).items()}
    whole = Sweep(_sources(problems), _several(orders), values, _options({"moments": True, **options}, SolveOptions))
    list(whole.run(Machines(jobs, scheduler), note=lambda _line: None))
    return [
        result
        if (result := whole.rows[job].result).status is Status.ERROR
        else _usable(result, job.source.read(job.overrides), job.options)
        for job in whole.jobs
    ]


def relax(
    problem: ProblemLike, order: int | None = None, *, parameters: Parameters = None, **options: Unpack[RelaxOptions]
) -> Relaxation:
    """Build the relaxation at `order`, or else at the file's order, or else at the smallest."""
    from momentcli.assess.summary import size_of
    from momentcli.strategy.run import build

    built = build(load(problem, parameters), _options(options, RelaxOptions, order))
    return Relaxation(built.order, size_of(built.sdp), built.notes, built.sdp)


def to_cvxpy(
    problem: ProblemLike | Relaxation,
    order: int | None = None,
    *,
    parameters: Parameters = None,
    **options: Unpack[RelaxOptions],
) -> cvxpy.Problem:
    """The relaxation as an unsolved CVXPY model, whose optimal value is the bound."""
    if not isinstance(problem, Relaxation):
        return relax(problem, order, parameters=parameters, **options).to_cvxpy()
    if order or parameters or options:
        raise MomentError("This relaxation is built already; pass the order and options to relax() instead.")
    return problem.to_cvxpy()


def _usable(result: Result, problem: Problem, options: Options) -> Result:
    """With names that sympy's symbols find, and with the functions that need the problem."""
    from momentcli.report.solution import Solution

    path = result.trajectory
    result = replace(
        result,
        message=_with_arguments(result.message),
        warnings=tuple(map(_with_arguments, result.warnings)),
        points=tuple(map(Named, result.points)),
        peak=result.peak and Named(result.peak),
        unknowns=result.unknowns and Named(result.unknowns),
        trajectory=path and replace(path, states=Named(path.states), controls=Named(path.controls)),
    )
    return replace(result, solution=Solution(result, problem, options))


def _with_arguments(advice: str) -> str:
    """The command's options, spelt as in Python."""
    advice = re.sub(r"--(recover|certify|plain|algebraic)\b", r"\1=True", advice.replace("--gap 1%", "gap=0.01"))
    options = r"--(gap|time-limit|max-order|order|digits|solver|segments|tolerance)\b"
    return re.sub(options, lambda option: f"`{option[1].replace('-', '_')}`", advice)


def _source(problem: ProblemLike) -> Source:
    from momentcli.problem.model import Problem

    if isinstance(problem, str | os.PathLike):
        return Source.of_file(os.fspath(problem))
    if not isinstance(problem, Mapping | Problem):
        raise TypeError(f"Expected a path, a mapping or a loaded problem, not {type(problem).__name__}.")
    return Source("problem", problem)


def _sources(problems: ProblemLike | Iterable[ProblemLike]) -> list[Source]:
    if isinstance(problems, str | os.PathLike):
        return find_sources([os.fspath(problems)])
    if isinstance(problems, Mapping) or not isinstance(problems, Iterable):
        return [_source(problems)]
    return [source for each in problems for source in _sources(each)]


def _several(values: Any) -> list[Any]:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _spelt(value: Any) -> str:
    """A parameter's value as --set takes it."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return f"[{', '.join(map(_spelt, value))}]" if isinstance(value, list | tuple | range) else str(value)


def _options(given: Mapping[str, Any], allowed: Any, order: int | None = None) -> Options:
    if unknown := set(given) - allowed.__optional_keys__:
        raise TypeError(f"There is no option {min(unknown)!r}; choose from {', '.join(allowed.__annotations__)}.")
    return options_of(**given, order=order)
