"""Where the central path ends.

An iterate is about √μ from the solution, and a centred one about μ. From there Taylor's series in μ goes to μ = 0.
Its second term measures what is left, also where the path ends like a root of μ and not like a power series.
"""

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.backends.interface import Limit
from momentcli.backends.ipm.embedding import Direction, Embedding, Iterate
from momentcli.backends.ipm.newton import Newton
from momentcli.backends.ipm.stepper import longest_step
from momentcli.settings.budget import Budget

CENTRINGS = 12
CENTRED = 1e-7  # the distance from the path, in the scaled space, as a share of √μ
TAIL = 20  # the series of μ^(1/8) has 15 times its second term left after its first


def path_limit(embedding: Embedding, iterate: Iterate, budget: Budget, work: float) -> Limit | None:
    """`work` is that of an iteration. Raises LinAlgError if rounding errors leave no step to take."""
    previous = np.inf
    for _ in range(CENTRINGS):
        budget.spend(work / 2)
        scaling, product = iterate.scaling, iterate.tau * iterate.kappa
        newton = Newton(embedding, iterate, careful=not embedding.system.is_accurate)
        target, diagonal = -scaling.point, scaling.cones.diagonal
        target[diagonal] += iterate.mu / scaling.point[diagonal]
        centring = newton.direction(0.0, target, iterate.mu - product)
        distance = float(np.linalg.norm(target) / np.sqrt(iterate.mu))
        if distance < CENTRED or previous / 2 < distance < 1e-2:
            break
        iterate = embedding.advance(iterate, centring, min(1.0, 0.9 * longest_step(iterate, centring)), 0.0)
        previous = distance
    else:
        return None

    def end(direction: Direction) -> Floats:
        """(y + dy) / (τ + dτ), in a form that rounds only the change."""
        y, tau = iterate.y, iterate.tau
        return y / tau + (direction.y - direction.tau / tau * y) / (tau + direction.tau)

    first = newton.predictor()
    curvature = scaling.divided_product(first.slack, first.gram)
    second = newton.direction(1.0, -scaling.point - curvature, -product - first.tau * first.kappa)
    errors = TAIL * (np.abs(end(second) - end(first)) + np.abs(end(centring) - iterate.y / iterate.tau))
    limit = Limit(end(second).astype(float), errors.astype(float))
    return limit if np.isfinite(limit.moments + limit.errors).all() else None
