"""Each order gives a solution from sums of squares; its weakest points then give a bound."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from flint import fmpq

from momentcli.algebra.decimals import is_short, written
from momentcli.algebra.polynomial import ZERO, Polynomial, exact, float_towards, nearest_float
from momentcli.assess.summary import mean_of
from momentcli.backends.interface import silent
from momentcli.errors import OutOfTime, TooLarge
from momentcli.measure.sos import Weight, sampled, weights
from momentcli.problem.model import SosProblem, StaticProblem
from momentcli.proof.interior import Solver
from momentcli.result import Certificate, CertificateType, Guarantee, Result, Seconds, Status
from momentcli.settings.options import Options
from momentcli.strategy.loop import Strategy
from momentcli.strategy.sos.exchange import Exchange
from momentcli.strategy.sos.squares import FoundSquares, find_squares, least_cost
from momentcli.strategy.step import Step
from momentcli.verifier.certificate import Solution

ROUNDS = 6  # of the exchange method, after each order
EXCHANGE_WORK = 3.0  # and its work, unless the order took more

_MESSAGES = {
    Status.OPTIMAL: "The unknowns are proved to satisfy every constraint and they meet the bound, so they are optimal.",
    Status.FEASIBLE: "The unknowns are proved to satisfy every constraint, exactly as they are printed.",
    Status.INFEASIBLE: "No unknowns satisfy the constraints, which conflict even at finitely many points; "
    "raise the degrees of the unknowns, or weaken a constraint.",
    Status.UNDECIDED: "No sum of squares shows a solution at this order, and none is ruled out; try a higher order, "
    "give the variables ranges, or leave the constraints some slack.",
}
_GAP = "The unknowns are proved to satisfy every constraint, but better ones may exist; a higher order may find them."
_NO_SOLUTION = "The bound is valid, but no sum of squares shows a solution at this order; try a higher order."
_UNLIMITED = (
    "The unknowns are proved to satisfy every constraint, and the objective seems to improve without limit; "
    "add the constraint that is missing, such as one that fixes their scale."
)


class SosStrategy(Strategy):
    problem: SosProblem
    solution: Solution | None = None
    _relaxed: Result | None = None  # the best bound from samples
    _is_unlimited = False

    @cached_property
    def exchange(self) -> Exchange:
        exchange = Exchange(self.problem)
        exchange.scatter(self.budget.share(0.2, EXCHANGE_WORK))
        return exchange

    @property
    def _solver(self) -> Solver:
        return Solver(self.options.solver, self.options, self.budget)

    @property
    def best(self) -> Step:
        return max(self.table.values(), key=lambda step: (step.merit, -self._cost(step.result.feasible_value)))

    def refinements(self) -> Iterator[Step]:
        for order in filter(None, self.orders()):
            try:
                yield self._step(order)
            except TooLarge:
                if not self.table:
                    raise
                self.stop_reason = f"order {order} does not fit in memory"
                return

    def is_finished(self) -> bool:
        is_shown = self.solution is not None and (self._is_unlimited or self.problem.objective.is_constant)
        return is_shown or super().is_finished()

    def _step(self, order: int) -> Step:
        """With the best solution and the best bound so far."""
        result, start, work = self.blank(order), time.perf_counter(), self.budget.spent
        with suppress(OutOfTime), self.budget.enforced("solving"):
            self.hierarchy.relaxation(order, self.budget)  # refuses what would not fit in memory
            power = 0 if self.options.plain else order - (self.hierarchy.smallest_order or 1)
            self.progress(f"order {order}: looking for sums of squares")
            for weight in (Weight(), *weights(self.problem, power)):
                found = self._find(order, weight)
                result = found.described(result, self._solver)
                if found.solution is not None:
                    rivals = filter(None, [self.solution, found.solution])
                    self.solution = min(rivals, key=lambda each: self._cost(self._value(each)))
                    if self.problem.objective.is_constant:
                        break
            if self.solution is None or not (self._is_unlimited or self.problem.objective.is_constant):
                self.progress(f"order {order}: looking for a bound")
                self._tighten(max(EXCHANGE_WORK, self.budget.spent - work))
        return self._judged(replace(result, seconds=Seconds(solve=time.perf_counter() - start)))

    def _find(self, order: int, weight: Weight) -> FoundSquares:
        sparsity = self.hierarchy.layout(order)[1].sparsity
        found = find_squares(self.problem, order, weight, self._solver, sparsity)
        if found.is_unlimited:
            found = find_squares(replace(self.problem, objective=ZERO), order, weight, self._solver, sparsity)
            self._is_unlimited = found.solution is not None
        return found

    def _tighten(self, work: float) -> None:
        """Rounds of the exchange method. Only a proof shows that there is no solution."""
        problem, exchange, budget = self.problem, self.exchange, self.budget.share(0.5, work)
        values = self.solution and dict(zip(problem.coefficients, self.solution.values, strict=True))
        for _ in range(ROUNDS):
            if values:
                exchange.challenge(values, budget.share(0.5))
            relaxed = sampled(problem, exchange.samples)
            strategy = Strategy(relaxed, Options(solver=self.options.solver), silent)
            strategy.budget, strategy.spare = self.budget, self.budget.share(0.0)
            result = (step := strategy.run()).result
            is_infeasible = result.status is Status.INFEASIBLE
            if is_infeasible and least_cost(replace(relaxed, objective=ZERO), self._solver) == math.inf:
                self._relaxed = replace(result, guarantee=Guarantee.SAFEGUARDED)
                return
            if result.bound is not None and not problem.objective.is_constant:
                self._offer(result, relaxed)
            if budget.passed or self._judged(self.blank(None)).result.status is Status.OPTIMAL:
                return
            if not (values := _solution_of(problem, step)):
                exchange.rounds += 1
                exchange.scatter(budget.share(0.5))

    def _offer(self, result: Result, relaxed: StaticProblem) -> None:
        """Unknowns seldom have ranges, so a bound is safeguarded by rounding it exactly, where that succeeds."""
        known = self._cost(self._relaxed.bound) if self._relaxed else -math.inf
        is_due = self._cost(result.bound) > known and result.guarantee is not Guarantee.SAFEGUARDED
        if is_due and math.isfinite(least := least_cost(relaxed, self._solver)):
            result = replace(result, bound=self.problem.sense.sign * least, guarantee=Guarantee.SAFEGUARDED)
        self._relaxed = result if self._cost(result.bound) > known else self._relaxed

    def _judged(self, result: Result) -> Step:
        problem, relaxed = self.problem, self._relaxed
        step = Step(replace(result, status=Status.UNDECIDED), solution=self.solution)
        if relaxed is not None:
            guarantee = relaxed.guarantee if self._is_sampled_exactly else Guarantee.NUMERICAL
            step = step.changed(status=relaxed.status, bound=relaxed.bound, guarantee=guarantee, message=_NO_SOLUTION)
        if self.solution is not None:
            value = self._value(self.solution)
            step = step.with_value(value, Certificate(CertificateType.GAP, 0.0, self.tolerance(value)))
            step = step.changed(unknowns=_printed(problem, self.solution.values), message=_GAP)
            if step.result.status in (Status.UNDECIDED, Status.INACCURATE):
                step = step.changed(status=Status.FEASIBLE, guarantee=Guarantee.SAFEGUARDED)
        message = _UNLIMITED if self._is_unlimited else _MESSAGES.get(step.result.status, step.result.message)
        return step.changed(message=message)

    @property
    def _is_sampled_exactly(self) -> bool:
        points = (point.values() for _, point in self.exchange.samples)
        return not self.problem.definitions and all(isinstance(x, fmpq) for point in points for x in point)

    def _value(self, solution: Solution) -> float:
        value = self.problem.objective(dict(zip(self.problem.coefficients, solution.values, strict=True)))
        return nearest_float(value) if is_short(value) else float_towards(value, self.problem.sense.sign)

    def _cost(self, value: float | None) -> float:
        return math.inf if value is None else self.problem.sense.sign * value


def _printed(problem: SosProblem, values: Sequence[fmpq]) -> dict[str, float | str]:
    """Exactly. A number that no float prints as is an expression, such as 1/3."""
    fixed = dict(zip(problem.coefficients, map(Polynomial.constant, values), strict=True))
    found: dict[str, float | str] = {}
    for name, unknown in problem.unknowns.items():
        p = unknown.substitute(fixed)
        is_number = unknown.degree == 1 and is_short(p.coefficient())
        found[name] = nearest_float(p.coefficient()) if is_number else p.format(problem.names, written)
    return found


def _solution_of(problem: SosProblem, step: Step) -> dict[int, fmpq] | None:
    """The unknowns that the samples allow."""
    if step.solved is None or step.solved.answer.moments is None:
        return None
    (measure,), mean = step.solved.relaxation.lp.measures, mean_of(step.solved.relaxation, step.solved.answer.moments)
    point = dict(zip(measure.variables, map(exact, mean), strict=True))
    return {k: measure.chart[v](point) for v, k in enumerate(problem.coefficients)}
