"""What the user may choose about a solve."""

import math
from dataclasses import dataclass
from enum import StrEnum
from numbers import Integral
from typing import Any

from momentcli.errors import MomentError
from momentcli.settings.tolerances import SOLVER_TOLERANCE

MAX_ORDER = 200
MAX_SEGMENTS = 200
MAX_DIGITS = 10_000
CLIMB_SECONDS = 60.0  # the budget, in nominal seconds, of a climb that has no time limit and no largest order
GAP_SECONDS = 120.0  # and of one that has a gap to reach


class Sparsity(StrEnum):
    AUTO = "auto"
    NONE = "none"
    CORRELATIVE = "correlative"
    TERM = "term"


@dataclass(frozen=True)
class Options:
    order: int | None = None  # None: the file's order, or else climb from the smallest
    max_order: int | None = None  # climb up to here, whatever order the file gives
    solver: str = "auto"
    tolerance: float = SOLVER_TOLERANCE
    time_limit: float | None = None
    sparsity: Sparsity = Sparsity.AUTO
    plain: bool = False
    moments: bool = False
    recover: bool = False
    segments: int = 1
    certify: bool = False
    digits: int | None = None
    algebraic: bool = False
    gap: float | None = None  # refine until the relative gap is this small
    memory: int | None = None  # bytes that this job may use; None: what the machine has free


def options_of(**given: Any) -> Options:
    """From the flags of a command or the arguments of a function, where the sparsity and the gap may be text."""
    sparsity, gap = given.get("sparsity", Sparsity.AUTO), given.get("gap")
    if sparsity not in list(Sparsity):
        raise MomentError(f"There is no sparsity {sparsity!r}; choose from {', '.join(Sparsity)}.")
    family, colon, member = given.get("solver", "auto").partition(":")
    given |= {"sparsity": Sparsity(sparsity), "solver": family.lower() + colon + member}
    given["gap"] = _share(gap) if isinstance(gap, str) else gap
    return checked(Options(**given))


def _share(text: str) -> float:
    """A number, or a percentage."""
    try:
        return float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        raise MomentError(f"--gap takes a number or a percentage, such as 0.01 or 1%, not {text!r}.") from None


def checked(options: Options) -> Options:
    for name in ("order", "max_order", "segments", "digits"):
        value = getattr(options, name)
        if value is not None and (not isinstance(value, Integral) or value < 1):
            raise MomentError(f"--{name.replace('_', '-')} must be a whole number from 1 up, not {value!r}.")
    if max(options.order or 0, options.max_order or 0) > MAX_ORDER:
        raise MomentError(f"The limit on the order is {MAX_ORDER}; no relaxation beyond it fits in memory.")
    if (options.digits or 0) > MAX_DIGITS:
        raise MomentError(f"The limit on --digits is {MAX_DIGITS:,}; ask for fewer.")
    if options.segments > MAX_SEGMENTS:
        raise MomentError(f"The limit on --segments is {MAX_SEGMENTS:,}; try 10.")
    if options.order and options.max_order:
        raise MomentError("Give --order to solve one order or --max-order to climb, not both.")
    if not 0 < options.tolerance < 1:
        raise MomentError(f"--tolerance must be between 0 and 1, such as 1e-6, not {options.tolerance}.")
    if options.time_limit is not None and not 0 < options.time_limit < math.inf:
        raise MomentError(f"--time-limit must be a positive number of seconds, not {options.time_limit}.")
    if options.gap is not None and not 0 < options.gap < 1:
        raise MomentError(f"--gap must be between 0 and 1, as 0.01 or 1% are, not {options.gap:g}.")
    family, _, member = options.solver.partition(":")
    if options.solver not in ("auto", "ipm", "admm", "scs", "mosek") and not (family == "cvxpy" and member):
        raise MomentError(f"There is no solver {options.solver!r}; choose auto, ipm, admm, scs, mosek or cvxpy:NAME.")
    return options
