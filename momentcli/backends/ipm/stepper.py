"""One iteration: Mehrotra's predictor and corrector, Gondzio's centring correctors, and the length of the step."""

from dataclasses import dataclass

import numpy as np

from momentcli.backends.ipm.embedding import Direction, Embedding, Iterate
from momentcli.backends.ipm.newton import Newton
from momentcli.backends.ipm.scaling import shortfall

MOST_CENTRING = 0.2  # a step aims at no more than this share of μ
NEIGHBOURHOOD = (0.4, 2.5)  # of μ: where centring correctors move the complementary products
MANY_REFINEMENTS = 8  # in one iteration
TOLERABLE_ERROR = 10.0  # of a direction, in Newton's allowances


@dataclass(frozen=True, eq=False)
class _Move:
    direction: Direction
    reduction: float  # the share of the residuals that a full step removes
    longest: float  # the step that reaches the boundary of the cones


class Stepper:
    def __init__(self, embedding: Embedding, correctors: int) -> None:
        """More `correctors` save factorisations, at the price of a solve each."""
        self._embedding, self._correctors = embedding, correctors
        self._careful = False
        self.is_inaccurate = False  # whether the last direction was, in spite of every remedy
        self.effort = 1.0  # the work of the last step, in ordinary iterations

    def step(self, iterate: Iterate) -> Iterate:
        """Raises LinAlgError if rounding errors leave no step to take."""
        self.effort = 0.0
        while True:
            newton = Newton(self._embedding, iterate, self._careful)
            move = _recentred(newton, iterate, _corrected(newton, iterate, self._correctors // 2), self._correctors)
            direction = newton.refined(move.direction, move.reduction)
            self.effort += 1 + self._careful + newton.refinements / 20
            self.is_inaccurate = newton.error > TOLERABLE_ERROR
            if not self._remedy(newton.refinements) or not self.is_inaccurate:
                break
        longest = move.longest if direction is move.direction else longest_step(iterate, direction)
        # A short step shows poor centring, so it also stays further from the boundary.
        step = min(1.0, longest * (0.8 + 0.19 * min(1.0, longest)))

        return self._embedding.advance(iterate, direction, step, move.reduction)

    def _remedy(self, refinements: int) -> bool:
        """In turn: a better factorisation, refining every solve, and deeper deflation. False if none is due."""
        if refinements <= 1:
            return False
        if self._embedding.system.sharpen():
            return True
        if not self._careful:
            self._careful = True
            return True
        return refinements > MANY_REFINEMENTS and self._embedding.system.deepen()


def _corrected(newton: Newton, iterate: Iterate, repeats: int) -> _Move:
    """Each corrector takes its second-order term from the direction before it."""
    scaling, product = iterate.scaling, iterate.tau * iterate.kappa
    predictor = newton.predictor()
    centring = min(MOST_CENTRING, (1 - min(1.0, longest_step(iterate, predictor))) ** 3)
    target, diagonal = -scaling.point, scaling.cones.diagonal
    target[diagonal] += centring * iterate.mu / scaling.point[diagonal]
    move = _Move(predictor, 1 - centring, 0.0)
    for _ in range(1 + repeats):
        last = move.direction
        tau_target = centring * iterate.mu - product - last.tau * last.kappa
        direction = newton.direction(
            move.reduction, target - scaling.divided_product(last.slack, last.gram), tau_target
        )
        if (longest := longest_step(iterate, direction)) <= move.longest:
            break
        move = _Move(direction, move.reduction, longest)
        if longest > 1:
            break
    return move


def _recentred(newton: Newton, iterate: Iterate, move: _Move, count: int) -> _Move:
    """Aim past the boundary, and correct the products that would be out of line there (Gondzio, 1996)."""
    scaling = iterate.scaling
    for _ in range(count):
        if move.longest > 1:
            break
        last, aim = move.direction, min(1.0, 1.3 * move.longest + 0.1)
        lowest, highest = (share * iterate.mu * (1 - aim * move.reduction) for share in NEIGHBOURHOOD)
        target = scaling.recentring(scaling.point + aim * last.slack, scaling.point + aim * last.gram, lowest, highest)
        product = np.array((iterate.tau + aim * last.tau) * (iterate.kappa + aim * last.kappa))
        direction = last.plus(1 / aim, newton.direction(0.0, target, float(shortfall(product, lowest, highest))))
        if (longest := longest_step(iterate, direction)) <= move.longest:
            break
        move = _Move(direction, move.reduction, longest)
    return move


def longest_step(iterate: Iterate, direction: Direction) -> float:
    limit = 1 / max(0.9, -direction.tau / iterate.tau, -direction.kappa / iterate.kappa)
    return iterate.scaling.longest_step(direction.slack, direction.gram, limit)
