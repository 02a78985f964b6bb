"""Global bounds for polynomial optimisation and optimal control. What `__all__` lists is public; the rest is not.

Names load on first use, because the command cannot catch Ctrl-C until this file has run.
"""

import importlib
import os

TYPE_CHECKING = False  # without importing `typing`
if TYPE_CHECKING:
    from momentcli.api import Relaxation, load, relax, solve, sweep, to_cvxpy, verify
    from momentcli.errors import MomentError
    from momentcli.problem.model import Problem
    from momentcli.result import Result, Status

# Python binds a subpackage to its name when it is first imported. Undoing that now leaves the name to the function.
importlib.import_module("momentcli.relax")
del globals()["relax"]

# NumPy and SciPy each load an OpenBLAS whose idle threads spin, and so starve the other's. This makes them sleep.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")

__version__ = "0.3.0"
__all__ = [
    "MomentError",
    "Problem",
    "Relaxation",
    "Result",
    "Status",
    "load",
    "relax",
    "solve",
    "sweep",
    "to_cvxpy",
    "verify",
]
_HOMES = {"MomentError": "errors", "Problem": "problem.model", "Result": "result", "Status": "result"}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'momentcli' has no attribute {name!r}")
    return getattr(importlib.import_module(f"momentcli.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
