"""What a solve returns. Every figure is in the user's own variables and units."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import product
from typing import TYPE_CHECKING, Any

from momentcli.errors import MomentError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from momentcli.algebra.arrays import Floats, Mask
    from momentcli.recover.paths.value_function import ValueFunction
    from momentcli.report.solution import Solution

Point = Mapping[str, float]
UNWRITTEN = ("proof", "cost_to_go", "solution", "samples", "layout")  # the fields that a result's JSON leaves out


class Named(dict[str, Any]):
    """Values by name, which may also be looked up by sympy symbol. A family's name gives an array."""

    @staticmethod
    def name_of(key: object) -> str:
        if type(key).__name__ == "MatrixElement":  # sympy counts from 0
            matrix, row, column = key.args  # type: ignore[attr-defined]
            return f"{matrix}[{row + 1}]" if matrix.cols == 1 else f"{matrix}[{row + 1},{column + 1}]"
        return str(key).replace(" ", "")

    def __missing__(self, key: object) -> Any:
        import numpy as np

        if (name := self.name_of(key)) in self.keys():  # noqa: SIM118
            return self[name]
        found = (re.fullmatch(rf"{re.escape(name)}\[([-\d,]+)\]", each) for each in self)
        members = {tuple(map(int, each[1].split(","))): self[each[0]] for each in found if each}
        if not members:
            raise KeyError(key)
        axes = [sorted(set(axis)) for axis in zip(*members, strict=True)]
        values = [members.get(index, members.get(index[::-1])) for index in product(*axes)]  # a symmetric one is half
        return np.array(values, dtype=float).reshape(*map(len, axes), *np.array(values[0]).shape)

    def __contains__(self, key: object) -> bool:
        return super().__contains__(self.name_of(key))

    def get(self, key: object, default: Any = None) -> Any:  # type: ignore[override]
        return super().get(self.name_of(key), default)


class Status(StrEnum):
    OPTIMAL = "optimal"
    BOUND = "bound"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INACCURATE = "inaccurate"
    ERROR = "error"
    FEASIBLE = "feasible"  # a solution is shown, and there is no bound
    UNDECIDED = "undecided"  # no solution was found, and none is ruled out


class Guarantee(StrEnum):
    NUMERICAL = "numerical"
    SAFEGUARDED = "safeguarded"
    EXACT = "exact"


class CertificateType(StrEnum):
    RANK = "rank"
    GAP = "gap"
    DUALITY = "duality"


@dataclass(frozen=True)
class Certificate:
    type: CertificateType
    gap: float  # between the bound and the best checked value
    tolerance: float  # the largest gap that counts as closed
    rank: int | None = None  # rank certificates: the number of atoms
    order: int | None = None  # rank certificates: the s at which M_s is flat


@dataclass(frozen=True)
class Atom:
    weight: float
    point: Point


@dataclass(frozen=True)
class Moments:
    """The moments of one measure; NaN where the relaxation does not determine one."""

    monomials: tuple[str, ...]  # by degree, in the expression syntax
    values: Floats
    matrix: Floats | None  # the moment matrix, whose rows are the first monomials; None for sparse relaxations


@dataclass(frozen=True)
class MeasureSummary:
    mass: float | None  # None where the relaxation leaves it free
    ranks: tuple[int, ...] = ()
    flat: bool = False
    atoms: tuple[Atom, ...] = ()
    moments: Moments | None = None


@dataclass(frozen=True)
class Trajectory:
    time: tuple[float, ...]
    states: Mapping[str, tuple[float, ...]]
    controls: Mapping[str, tuple[float, ...]]
    cost: float
    violation: float
    relaxed_control: tuple[Atom, ...] | None = None
    cells: tuple[str, ...] | None = None  # the active cell at each time, if there are several
    feasible: bool = True  # whether the violation is within the tolerance

    @property
    def t(self) -> Floats:
        return self._columns({"t": self.time})[:, 0]

    @property
    def x(self) -> Floats:
        """A row for each time, and a column for each state."""
        return self._columns(self.states)

    @property
    def u(self) -> Floats:
        return self._columns(self.controls)

    def _columns(self, series: Mapping[str, tuple[float, ...]]) -> Floats:
        import numpy as np

        return np.array(list(series.values()), dtype=float).reshape(len(series), len(self.time)).T

    def __repr__(self) -> str:
        names = ", ".join([*self.states, *self.controls])
        return f"<Trajectory of {names}: {len(self.time)} times up to {self.time[-1]:.6g}, cost {self.cost:.8g}>"


@dataclass(frozen=True)
class Estimate:
    """The objective's mean over sampled paths of an Itô equation."""

    mean: float
    standard_error: float  # of the sampling; the time step adds a bias
    paths: int
    time_step: float
    samples: tuple[Trajectory, ...] = field(default=(), repr=False, compare=False)  # for pictures; not in the JSON


@dataclass(frozen=True)
class Size:
    moments: int
    blocks: tuple[int, ...]  # largest first; a scalar inequality is a block of size 1
    equalities: int


@dataclass(frozen=True)
class MeshCell:
    box: Mapping[str, tuple[float, float]]
    mass: float  # the time that trajectories spend in it


@dataclass(frozen=True)
class MeshSize:
    cells: int
    dropped: int  # so far, since no better trajectory can use them
    lowest_order: int  # the result's `order` is the highest
    blocks: int  # of the SDP; `size` lists only the largest
    layout: tuple[MeshCell, ...] = field(default=(), repr=False, compare=False)  # for pictures; not in the JSON


@dataclass(frozen=True)
class SolverReport:
    name: str
    reason: str
    iterations: int
    primal_objective: float | None  # of the moment side
    dual_objective: float | None  # of the sum-of-squares side
    primal_residual: float | None
    dual_residual: float | None
    value: str | None = None  # after a solve in multiprecision: the digits that both objectives share


@dataclass(frozen=True)
class Seconds:
    build: float = 0.0
    solve: float = 0.0
    total: float = 0.0


@dataclass(frozen=True)
class Exact:
    """What a certificate proves, as exact decimals or fractions."""

    bound: str | None  # None if it proves that there is no solution
    feasible_value: str | None  # a feasible point exists with this value or a better one


@dataclass(frozen=True)
class Refined:
    """The optimisers and the optimum, as decimals."""

    digits: int
    value: str
    points: tuple[Mapping[str, str], ...]


@dataclass(frozen=True)
class AlgebraicNumber:
    polynomial: tuple[str, ...]  # the minimal polynomial's coprime integer coefficients, highest first
    interval: tuple[str, str]  # rationals that isolate the root
    proved: bool  # checked exactly against the optimality conditions; else a guess from the digits
    radicals: str | None = None  # for low degrees


@dataclass(frozen=True)
class Result:
    problem: str
    kind: str | None  # None, like sense, when the file could not be read
    sense: str | None
    order: int | None
    status: Status
    message: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    bound: float | None = None
    guarantee: Guarantee | None = None
    feasible_value: float | None = None
    gap: float | None = None
    relative_gap: float | None = field(default=None, init=False)
    certificate: Certificate | None = None
    points: tuple[Point, ...] = ()
    measures: Mapping[str, MeasureSummary] = field(default_factory=dict)
    trajectory: Trajectory | None = None
    value_function: str | None = None
    peak: Point | None = None  # when and where a peak occurs, if the moments show it
    region: str | None = None
    region_volume: float | None = None  # of the part of the states' box where `region` holds; from below if stable
    lyapunov: str | None = None
    unknowns: Mapping[str, float | str] | None = None
    reductions: tuple[str, ...] = ()  # what presolve, symmetry and sparsity did
    size: Size | None = None
    mesh: MeshSize | None = None
    solver: SolverReport | None = None
    seconds: Seconds = Seconds()
    history: tuple[Result, ...] = ()  # the other orders of a climb
    exact: Exact | None = None
    refined: Refined | None = None
    algebraic: Mapping[str, AlgebraicNumber] | None = None  # `value`, and each variable of an optimiser
    estimate: Estimate | None = None  # with noise; never a feasible value
    point_errors: Point | None = None  # where optimisers could not be polished: how far each coordinate may be off
    proof: Mapping[str, Any] | None = field(default=None, repr=False)  # the certificate, in JSON's types
    cost_to_go: ValueFunction | None = field(default=None, compare=False)  # the dual, for the cost that is minimised
    solution: Solution | None = field(default=None, compare=False)  # set by the Python API

    def __post_init__(self) -> None:
        if self.gap is not None and self.feasible_value:
            object.__setattr__(self, "relative_gap", self.gap / abs(self.feasible_value))

    def controller(self, t: ArrayLike, x: ArrayLike) -> Floats:
        """The control, within its limits, at time t and state x. Both may be arrays; x's last axis is the state."""
        return self._solution.controller(t, x)

    def value(self, t: ArrayLike, x: ArrayLike) -> Floats:
        """The bound on the cost to go, which is tight only near the trajectory; or else the Lyapunov function."""
        return self._solution.value(t, x)

    def contains(self, x: ArrayLike) -> Mask:
        """Whether x is within the states' ranges and in `region`."""
        return self._solution.contains(x)

    def plot(self) -> Figure:
        """The picture that --plot draws."""
        return self._solution.plot()

    @property
    def _solution(self) -> Solution:
        if self.solution is None:
            raise MomentError(f"Only a result that solve() or sweep() returns can do this. {self.message}")
        return self.solution

    def _repr_html_(self) -> str | None:
        return self.solution.html() if self.solution else None

    def __repr__(self) -> str:
        order = "" if self.order is None else f" at order {self.order}"
        figures = {name: getattr(self, name) for name in ("bound", "feasible_value", "relative_gap", "region_volume")}
        parts = ("points", "trajectory", "region", "lyapunov", "unknowns", "exact", "algebraic", "warnings", "history")
        lines = [
            f"<Result of {self.problem[:60]!r}: {self.status}{order}",
            ", ".join(f"{name}={value!r}" for name, value in figures.items() if value is not None),
            "".join(f"points[0]={_cut(repr(dict(point)), 100)}" for point in self.points[:1]),
            f"message={_cut(repr(self.message), 200)}",
            f"also: {held}" if (held := ", ".join(name for name in parts if getattr(self, name))) else "",
        ]
        return "\n  ".join(filter(None, lines)) + ">"


def _cut(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


@dataclass(frozen=True, kw_only=True)
class Hull:
    format: str = "momentcli-hull/1"
    problem: str
    order: int | None
    axes: tuple[str, ...]
    status: Status  # `bound` when there is a polygon
    message: str
    guarantee: Guarantee | None = None
    vertices: tuple[tuple[float, float], ...] | None = None  # anticlockwise; empty for an empty set
    area: float | None = None
    seconds: float = 0.0


class Interrupted(KeyboardInterrupt):
    """Ctrl-C in a climb, with the result of the orders that were finished."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result
