"""The homogeneous self-dual embedding, whose solutions are an optimal pair if τ > 0 and a ray if κ > 0:

A y = s,   E y = b τ,   A'x + E'λ = c τ,   b'λ - c'y = κ,   with s and x in the cones and τ, κ >= 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats
from momentcli.backends.accuracy import RAY_TOLERANCE
from momentcli.backends.cones import Cones
from momentcli.backends.ipm.compiled_scaling import first_scaling
from momentcli.backends.ipm.scaling import Scaling
from momentcli.backends.ipm.systems import System
from momentcli.relax.sdp import SDP

# The first s, as a multiple of the identity. A larger one makes the dual residual smaller beside the gap.
FIRST_SLACK = 3.0
FIRST_MESH_SLACK = 1e6  # so that the matrices have room to take up that residual


@dataclass(frozen=True, eq=False)
class Direction:
    """A change of every variable. Those of s and x are in the scaled space."""

    y: Floats
    multipliers: Floats  # of the links
    slack: Floats
    gram: Floats
    tau: float = 0.0
    kappa: float = 0.0

    def plus(self, factor: float, other: Direction) -> Direction:
        return Direction(
            self.y + factor * other.y,
            self.multipliers + factor * other.multipliers,
            self.slack + factor * other.slack,
            self.gram + factor * other.gram,
            self.tau + factor * other.tau,
            self.kappa + factor * other.kappa,
        )


@dataclass(frozen=True, eq=False)
class Iterate:
    y: Floats
    multipliers: Floats
    scaling: Scaling  # holds s and x
    tau: float
    kappa: float
    gram: Floats  # x, unscaled
    dual_residual: Floats  # c τ - A'x - E'λ
    infeasibility: float  # the share of the first iterate's A y - s that is left

    @property
    def complementarity(self) -> float:
        return float(self.scaling.spectrum @ self.scaling.spectrum)

    @property
    def mu(self) -> float:
        return (self.complementarity + self.tau * self.kappa) / (self.scaling.cones.degree + 1)


@dataclass(frozen=True)
class Reach:
    """How far an arithmetic can follow the path."""

    most_iterations: int = 150
    most_idle: int = 32  # iterations in which only μ falls
    least_mu: float = 1e-18
    near: float = 1e-3  # an error that stops falling below this is put down to rounding
    ray_tolerance: float = RAY_TOLERANCE


class Embedding:
    """The cost is scaled to unit size: multiply dual variables and objective values by `cost_size` to undo that."""

    reach = Reach()

    def __init__(self, sdp: SDP, cones: Cones, system: System) -> None:
        self.sdp, self.cones, self.system = sdp, cones, system
        self.cost_size = float(np.abs(system.restrict(sdp.cost)).max(initial=0.0))
        if self.cost_size <= 1e-12 * np.abs(sdp.cost).max(initial=0.0):  # the equalities fix the objective
            self.cost_size = float(np.abs(sdp.cost).max(initial=0.0)) or 1.0
        self.cost = sdp.cost / self.cost_size
        equalities = sp.csr_array(sdp.equalities, dtype=float)
        self._transposed = equalities.T
        self.links = equalities[system.links]
        self.links_transposed = self.links.T
        self.link_values = sdp.right_side[system.links]
        self.first_slack = FIRST_MESH_SLACK if sdp.parts else FIRST_SLACK
        self.slack_sizes = cones.largest_coefficients()

    def start(self) -> Iterate:
        scaling = first_scaling(self.cones, self.slack_sizes)
        scaling = scaling.moved_to(self.first_slack * scaling.point, scaling.point)
        multipliers = np.zeros(len(self.sdp.right_side))
        return self._iterate(self.system.particular(), multipliers, scaling, 1.0, self.first_slack, 1.0)

    def advance(self, old: Iterate, direction: Direction, step: float, reduction: float) -> Iterate:
        """Take a step along a direction that, in full, removes the share `reduction` of the residuals."""
        point = old.scaling.point
        scaling = old.scaling.moved_to(point + step * direction.slack, point + step * direction.gram)
        multipliers = old.multipliers.copy()
        multipliers[self.system.links] += step * direction.multipliers
        tau, kappa = old.tau + step * direction.tau, old.kappa + step * direction.kappa
        infeasibility = old.infeasibility * (1 - step * reduction)
        return self._iterate(old.y + step * direction.y, multipliers, scaling, tau, kappa, infeasibility)

    def unit(self, tau: float) -> float:
        """Takes an iterate's dual variables to those of the SDP."""
        return self.cost_size / tau

    def settled(self, iterate: Iterate) -> Iterate:
        """The iterate as it is judged and returned."""
        return iterate

    def link_residual(self, iterate: Iterate) -> Floats:
        return self.links @ iterate.y - iterate.tau * self.link_values

    def _iterate(
        self, y: Floats, multipliers: Floats, scaling: Scaling, tau: float, kappa: float, infeasibility: float
    ) -> Iterate:
        gram = scaling.unscale(scaling.point)
        residual = tau * self.cost - self.cones.adjoint(gram) - self._transposed @ multipliers
        self.system.absorb(residual, multipliers)
        return Iterate(y, multipliers, scaling, tau, kappa, gram, residual, infeasibility)
