"""Judges each iterate, keeps the best, and says when to stop."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from momentcli.backends.accuracy import Accuracy, largest
from momentcli.backends.interface import Dual, Outcome, SDPSolution
from momentcli.backends.ipm.embedding import Embedding, Iterate

PATIENCE = 4  # iterations without progress before giving up


@dataclass(frozen=True, eq=False)
class Optimality:
    """How far an iterate is from a solution, and from each kind of ray."""

    iterate: Iterate
    accuracy: Accuracy
    error: float  # the largest of the relative gap and residuals
    complementarity: float  # the part of it that following the path removes
    dual_ray_error: float
    primal_ray_error: float


class Monitor:
    def __init__(self, embedding: Embedding, start: Iterate, tolerance: float) -> None:
        self._embedding, self._tolerance = embedding, tolerance
        cones = embedding.cones
        units = np.repeat(embedding.slack_sizes, cones.sizes**2)
        self._first_residual = embedding.first_slack + largest(cones.apply(start.y) / units)
        self.latest = self._closest = self._safest = self._measure(start)
        self._records = np.full(3, np.inf)
        self._idle = 0
        self._mus = [start.mu]
        self.iterations = 0

    def record(self, iterate: Iterate) -> None:
        self.iterations += 1
        self._mus.append(iterate.mu)
        latest = self.latest = self._measure(iterate)
        bound, value_scale = latest.accuracy.bound, latest.accuracy.value_scale
        gain = float(bound - self._safest.accuracy.bound) / value_scale
        if gain > 0:
            self._safest = latest
        # A bound above the cost of earlier moments shows that they were less accurate than they seemed.
        overtaken = float(bound - self._closest.accuracy.cost) / value_scale
        if overtaken > self._closest.error:
            self._closest = replace(self._closest, error=overtaken)
        if latest.error < self._closest.error:
            self._closest = latest
        errors = np.array([latest.error, latest.dual_ray_error, latest.primal_ray_error])
        improved = errors < 0.8 * self._records
        self._records[improved] = errors[improved]
        self._idle = 0 if improved.any() or gain > max(self._tolerance, 0.1 * latest.error) else self._idle + 1

    @property
    def has_stalled(self) -> bool:
        """While the iterates grow to the size of the solution, μ falls and the error need not."""
        if self._idle < PATIENCE:
            return False
        reach = self._embedding.reach
        is_growing = (
            reach.least_mu < self._mus[-1] < 0.7 * self._mus[-PATIENCE - 1] and self._closest.error > reach.near
        )
        return not is_growing or self._idle >= reach.most_idle

    @property
    def has_met_rounding(self) -> bool:
        """Whether a small error is mostly the dual residual's, which has begun to cost more than a step gains."""
        latest, is_near = self.latest, self._closest.error < self._embedding.reach.near**2
        return (
            is_near
            and latest.accuracy.bound < self._safest.accuracy.bound
            and 2 * latest.complementarity < latest.error
        )

    @property
    def has_slipped(self) -> bool:
        """Whether the latest iterate is much worse than a good earlier one."""
        return self._idle > 0 and self._closest.error < min(1e-4, self.latest.error / 3)

    def converged(self) -> SDPSolution | None:
        """The solution or the ray that the latest iterate is, if it is one."""
        latest = self.latest
        if latest.error <= self._tolerance:
            return self._solution(Outcome.SOLVED, latest, latest)
        iterate = latest.iterate
        if latest.dual_ray_error <= self._embedding.reach.ray_tolerance:
            ray = self._dual(iterate, 1 / (self._embedding.sdp.right_side @ iterate.multipliers))
            return SDPSolution(Outcome.INFEASIBLE, dual=ray, iterations=self.iterations)
        if latest.primal_ray_error <= self._embedding.reach.ray_tolerance:
            moments = iterate.y / -(self._embedding.cost @ iterate.y)
            return SDPSolution(Outcome.UNBOUNDED, moments, iterations=self.iterations)
        return None

    def best(self, why_stopped: str) -> SDPSolution:
        """The most accurate moments, with the dual that proves the best bound."""
        safest = self._safest if self._safest.accuracy.is_safeguarded else self._closest
        return self._solution(Outcome.STOPPED, self._closest, safest, why_stopped)

    def _solution(self, outcome: Outcome, primal: Optimality, dual: Optimality, detail: str = "") -> SDPSolution:
        moments = primal.iterate.y / primal.iterate.tau
        iterate = replace(dual.iterate, gram=dual.iterate.gram.copy(), multipliers=dual.iterate.multipliers.copy())
        with suppress(np.linalg.LinAlgError):
            self._embedding.system.without_residual(
                iterate.scaling, iterate.dual_residual, iterate.gram, iterate.multipliers
            )
        certificate = self._dual(iterate, self._embedding.unit(dual.iterate.tau))
        return SDPSolution(outcome, moments, certificate, self.iterations, detail)

    def _dual(self, iterate: Iterate, factor: float) -> Dual:
        return Dual(factor * iterate.multipliers, *self._embedding.cones.split(factor * iterate.gram))

    def _measure(self, iterate: Iterate) -> Optimality:
        embedding, sdp, tau = self._embedding, self._embedding.sdp, iterate.tau
        iterate, unit = embedding.settled(iterate), embedding.unit(tau)
        cost, dual_value = float(embedding.cost @ iterate.y), float(sdp.right_side @ iterate.multipliers)
        accuracy = Accuracy.of(sdp, iterate.y / tau, unit * iterate.multipliers, unit * iterate.dual_residual)
        primal_residual = max(iterate.infeasibility * self._first_residual, largest(embedding.link_residual(iterate)))
        complementarity = float(unit) * iterate.complementarity / tau / accuracy.value_scale
        error = max(accuracy.gap, complementarity, primal_residual / tau, largest(iterate.dual_residual) / tau)
        # A ray must also make up for the terms in τ, and is believed only once κ outweighs τ.
        dual_defect = largest(tau * embedding.cost - iterate.dual_residual)
        primal_defect = primal_residual + tau * largest(sdp.right_side)
        leaning = iterate.kappa > tau
        return Optimality(
            iterate,
            accuracy,
            error=error if math.isfinite(error) else math.inf,
            complementarity=complementarity,
            dual_ray_error=dual_defect / dual_value if leaning and dual_value > 0 else math.inf,
            primal_ray_error=primal_defect / -cost if leaning and cost < 0 else math.inf,
        )
