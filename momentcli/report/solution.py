"""What a result offers in Python besides its figures: functions of the state, a picture, and HTML."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from momentcli.algebra.arrays import Floats, Mask
from momentcli.algebra.numeric import ends
from momentcli.algebra.polynomial import nearest_float
from momentcli.errors import MomentError
from momentcli.problem.model import DynamicProblem, Problem
from momentcli.report.expressions import function_of, margin_of
from momentcli.result import Named, Result
from momentcli.settings.options import Options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_STATES = 100  # and controls, of a controller


class Solution:
    """Each function is made when it is first called."""

    def __init__(self, result: Result, problem: Problem, options: Options) -> None:
        self._result, self._problem, self._options = result, problem, options
        count = len(problem.states)
        self._names, self._box = problem.names[:count], ends([each.range for each in problem.variables[:count]])

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, (self._result, self._problem, self._options)

    def controller(self, t: Any, x: Any) -> Floats:
        law, (times, states, shape) = self._law, self._points(t, x)
        with np.errstate(all="ignore"):
            controls = law(times, states) if len(times) else np.zeros((len(self._problem.controls), 0))
        return controls.T.reshape(*shape, len(controls))

    def value(self, t: Any, x: Any) -> Floats:
        function, (times, states, shape) = self._value, self._points(t, x)
        with np.errstate(all="ignore"):
            return function(times, states).reshape(shape)[()]

    def contains(self, x: Any) -> Mask:
        margin, (_, states, shape) = self._margin, self._points(0.0, x)
        with np.errstate(all="ignore"):
            in_range = ((self._box[0] <= states.T) & (self._box[1] >= states.T)).all(axis=1)
            inside = (in_range & (margin(states) >= 0)).reshape(shape)
        return inside if shape else bool(inside)  # type: ignore[return-value]

    def plot(self) -> Figure:
        try:
            from momentcli.report.plot import result_figure
        except ImportError as error:
            raise MomentError("plot() needs Matplotlib; run `pip install matplotlib`.") from error
        return result_figure(self._problem, self._recovered)

    def html(self) -> str:
        from momentcli.report.notebook import result_html

        return result_html(self._problem, self._result)

    @cached_property
    def _recovered(self) -> Result:
        """The result, from a second solve if the first was not asked for a trajectory."""
        from momentcli.strategy import run

        problem, result, options = self._problem, self._result, self._options
        if not problem.row.has_paths or result.bound is None or options.recover or options.gap or problem.gap:
            return result
        return run.solve(problem, replace(options, recover=True, certify=False, digits=None, algebraic=False))

    @cached_property
    def _law(self) -> Callable[[Floats, Floats], Floats]:
        from momentcli.recover.feedback.greedy import Greedy
        from momentcli.recover.feedback.neighbouring import Neighbouring
        from momentcli.recover.paths.system import System

        problem = self._problem
        if not problem.controls:
            raise MomentError("There is no controller, since this problem has no `controls`.")
        assert isinstance(problem, DynamicProblem)
        if problem.time > MOST_STATES:
            raise MomentError(f"The limit on a controller is {MOST_STATES} states and controls; use `trajectory`.")
        result = self._result if problem.noise else self._recovered
        if result.trajectory and result.trajectory.feasible and not problem.noise:
            with np.errstate(all="ignore"):
                return Neighbouring(System(problem), result.trajectory)
        if result.cost_to_go is None:
            raise self._lacks("controller")
        return Greedy(System(problem), result.cost_to_go)

    @cached_property
    def _value(self) -> Callable[[Floats, Floats], Floats]:
        problem, cost_to_go = self._problem, self._result.cost_to_go
        if self._result.lyapunov:
            lyapunov = function_of(self._names, self._result.lyapunov)
            return lambda _times, states: lyapunov(states)
        if not problem.row.has_paths or cost_to_go is None:
            raise self._lacks("value function")
        assert isinstance(problem, DynamicProblem)

        def value(times: Floats, states: Floats) -> Floats:
            points = np.vstack([states, np.zeros((len(problem.controls), len(times))), times])
            return problem.sense.sign * cost_to_go.where_covered(points) + nearest_float(problem.objective.constant)

        return value

    @cached_property
    def _margin(self) -> Callable[[Floats], Floats]:
        if not self._result.region:
            raise MomentError(
                f"There is no region: kinds stability and region-of-attraction give one, and this result is "
                f"`{self._result.status}`, of kind {self._result.kind}."
            )
        return margin_of(self._names, self._result.region)

    def _lacks(self, what: str) -> MomentError:
        result = self._result
        return MomentError(f"There is no {what} in this result, which is `{result.status}`, of kind {result.kind}.")

    def _points(self, t: Any, x: Any) -> tuple[Floats, Floats, tuple[int, ...]]:
        """The times, the states along axis 0, and the shape that they came in."""
        names = self._names
        expected = f"x must have the states ({', '.join(names[:8])}{', ...' * (len(names) > 8)}) along its last axis"
        try:
            if isinstance(x, Mapping):
                named = Named((Named.name_of(key), value) for key, value in x.items())
                x = np.stack(np.broadcast_arrays(*(named[name] for name in names)), axis=-1)
            times, states = np.asarray(t, dtype=float), np.asarray(x, dtype=float)
        except (KeyError, TypeError, ValueError) as error:
            raise MomentError(f"{expected}, or map each name to numbers, and t must be numbers ({error}).") from None
        if states.shape == (len(names), 1) and len(names) > 1:  # a column
            states = states[:, 0]
        elif len(names) == 1 and states.shape[-1:] != (1,):
            states = states[..., None]
        if states.shape[-1:] != (len(names),):
            raise MomentError(f"{expected}, but its shape is {states.shape}.")
        try:
            shape = np.broadcast_shapes(times.shape, states.shape[:-1])
        except ValueError:
            raise MomentError(f"t has the shape {times.shape}, but x has {states.shape[:-1]} states.") from None
        flat = np.broadcast_to(states, (*shape, len(names))).reshape(-1, len(names))
        return np.broadcast_to(times, shape).ravel(), np.ascontiguousarray(flat.T), shape
