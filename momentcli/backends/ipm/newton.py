"""Newton's equations at one iterate.

With dy = v + dτ y / τ, h = Ã y / τ and e = (E y - b τ) / τ, a direction that removes the share η of the residuals has

    ds = Ã v + h dτ + η (Ã y - Λ),     dx + ds = the target for complementarity,
    Ã'dx + E'dλ - c dτ = η (c τ - A'x - E'λ),     E v + e dτ = -η e τ,
    c'v + h'dx + e'dλ + dκ = -η (h'Λ + e'λ + κ).

Measuring v from the current point keeps h as small as Λ, which avoids the usual cancellation in the column of τ.
"""

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.backends.ipm.embedding import Direction, Embedding, Iterate

MAX_REFINEMENTS = 8
RELATIVE_ERROR = 0.02  # of a direction's residual, against the residual that it is meant to remove
ROUNDING = 1e-15


class Newton:
    def __init__(self, embedding: Embedding, iterate: Iterate, careful: bool) -> None:
        """If `careful`, every solve is refined, and not only those passed to `refined`."""
        self._embedding, self._iterate, self._careful = embedding, iterate, careful
        self._system, self._scaling = embedding.system, iterate.scaling
        self._system.factorise(self._scaling)
        self._cost = self._system.restrict(embedding.cost)
        self._dual_residual = self._system.restrict(iterate.dual_residual)
        self._h = self._scaling.apply(iterate.y / iterate.tau)
        self._e = embedding.link_residual(iterate) / iterate.tau
        self._slack_residual = iterate.tau * self._h - self._scaling.point
        link_multipliers = iterate.multipliers[self._system.links]
        self._gap_residual = float(self._h @ self._scaling.point + self._e @ link_multipliers + iterate.kappa)

        # An error is harmless if it is small beside the residual, or if it cannot add much to the gap.
        size = float(np.linalg.norm(np.maximum(np.abs(iterate.y), iterate.tau)))
        dual_scale = max(float(np.linalg.norm(self._dual_residual)), iterate.complementarity / size)
        noise = ROUNDING * iterate.tau * max(1.0, float(np.linalg.norm(self._cost)))
        self._dual_allowance = max(RELATIVE_ERROR * dual_scale, noise)
        link_size = max(float(np.linalg.norm(self._e)) * iterate.tau, iterate.infeasibility * embedding.first_slack)
        self._link_allowance = max(RELATIVE_ERROR * link_size, ROUNDING * float(np.linalg.norm(iterate.y)))
        self.refinements = 0
        self.error = 0.0  # of the last refined solve, in allowances

        self._image_of_h = self._system.restrict(self._scaling.adjoint(self._h))
        self._per_tau = self._solve(self._h, -self._h, -self._image_of_h, self._cost, -self._e, 1 / iterate.tau)
        self._tau_pivot = self._per_tau.gram @ self._per_tau.gram + iterate.kappa / iterate.tau

    def predictor(self) -> Direction:
        """The direction towards μ = 0. Its dx + Ã v is -τ h, whose image is known."""
        tau, kappa = self._iterate.tau, self._iterate.kappa
        return self._direction(1.0, self._slack_residual, -tau * self._h, -tau * self._image_of_h, -tau * kappa)

    def direction(self, reduction: float, target: Floats, tau_target: float) -> Direction:
        """Here dx + ds = target and κ dτ + τ dκ = tau_target."""
        slack = reduction * self._slack_residual
        gram = target - slack
        return self._direction(reduction, slack, gram, self._system.restrict(self._scaling.adjoint(gram)), tau_target)

    def _direction(self, reduction: float, slack: Floats, gram: Floats, image: Floats, tau_target: float) -> Direction:
        tau, kappa = self._iterate.tau, self._iterate.kappa
        base = self._solve(slack, gram, image, reduction * self._dual_residual, -reduction * tau * self._e, 1.0)
        gap = float(self._embedding.cost @ base.y + self._h @ base.gram + self._e @ base.multipliers)
        d_tau = (gap + tau_target / tau + reduction * self._gap_residual) / self._tau_pivot
        both = base.plus(d_tau, self._per_tau)
        d_y, d_kappa = both.y + d_tau / tau * self._iterate.y, (tau_target - kappa * d_tau) / tau
        return Direction(d_y, both.multipliers, both.slack, both.gram, d_tau, d_kappa)

    def refined(self, direction: Direction, reduction: float) -> Direction:
        if self._system.is_accurate:
            return direction
        dual = reduction * self._dual_residual + direction.tau * self._cost
        links = direction.tau * self._embedding.link_values - reduction * self._iterate.tau * self._e
        return self._refine(direction, dual, links, 1.0)

    def _solve(
        self, slack: Floats, gram: Floats, image: Floats, dual: Floats, links: Floats, leeway: float
    ) -> Direction:
        """Find v and dλ such that dx = gram - Ã v has Ã'dx + E'dλ = dual, and E v = links. `image` is Ã'gram."""
        change = self._correction(dual - image, links)
        result = Direction(change.y, change.multipliers, slack + change.slack, gram + change.gram)
        if self._system.is_rough:  # one step of refinement gives the digits that the step's length depends on
            result = result.plus(1.0, self._correcting(self._residual(result, dual, links)))
        return self._refine(result, dual, links, leeway) if self._careful else result

    def _correction(self, dual: Floats, links: Floats) -> Direction:
        reduced, multipliers = self._system.solve(-dual, links)
        y = self._system.expand(reduced)
        slack = self._scaling.apply(y)
        return Direction(y, multipliers, slack, -slack)

    def _image(self, direction: Direction) -> Floats:
        """The left sides of the dual and the link equations, in allowances."""
        dual = self._scaling.adjoint(direction.gram)
        if not len(self._e):
            return self._system.restrict(dual) / self._dual_allowance
        dual = self._system.restrict(dual + self._embedding.links_transposed @ direction.multipliers)
        return np.concatenate([dual / self._dual_allowance, self._embedding.links @ direction.y / self._link_allowance])

    def _residual(self, direction: Direction, dual: Floats, links: Floats) -> Floats:
        return np.concatenate([dual / self._dual_allowance, links / self._link_allowance]) - self._image(direction)

    def _correcting(self, residual: Floats) -> Direction:
        count = len(self._cost)
        return self._correction(residual[:count] * self._dual_allowance, residual[count:] * self._link_allowance)

    def _refine(self, direction: Direction, dual: Floats, links: Floats, leeway: float) -> Direction:
        """Generalised conjugate residuals on the true operator, with the factorisation as the preconditioner."""
        residual = self._residual(direction, dual, links)
        errors = [float(np.linalg.norm(residual)) / leeway]
        earlier: list[tuple[Direction, Floats]] = []
        is_rough = self._system.is_rough  # its rounding dominates each image, and would stall a least-squares step
        while errors[-1] > 1 and len(earlier) < MAX_REFINEMENTS:
            if len(errors) > 3 and errors[-1] > 0.7 * errors[-4]:
                break
            change = self._correcting(residual)
            image = self._image(change)
            for old_change, old_image in () if is_rough else earlier:
                overlap = (image @ old_image) / (old_image @ old_image)
                change, image = change.plus(-overlap, old_change), image - overlap * old_image
            if not image @ image > 0:
                break
            length = 1.0 if is_rough else (residual @ image) / (image @ image)
            direction, residual = direction.plus(length, change), residual - length * image
            earlier.append((change, image))
            errors.append(float(np.linalg.norm(residual)) / leeway)
        if not (is_rough and errors[-1] <= 2):  # there they are no sign of trouble
            self.refinements += len(earlier)
        self.error = errors[-1]
        return direction
