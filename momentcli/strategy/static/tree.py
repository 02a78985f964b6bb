"""Branch and bound: parts that together hold every point of interest. The least of their bounds is a bound."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from momentcli.recover.points.multistart import Multistart
from momentcli.result import Guarantee
from momentcli.settings.budget import Budget

PROGRESS = 0.7  # a tree is stuck unless its gap shrank to this share over the last two thirds of its work


@dataclass(frozen=True)
class Target:
    """What a tree must reach, given the cost of the best point."""

    enough: float  # a part whose bound is this high is closed
    cutoff: float  # points that cost more may be cut off


class Tree(ABC):
    patience: float  # the work before which it is not taken to be stuck
    # Why a bound is only numerical:
    caution = "The set is not known to be compact. Give each variable a range, so that the bound is safeguarded."

    def __init__(self, multistart: Multistart, target: Callable[[], Target]) -> None:
        self.multistart, self.target = multistart, target
        self.history = [(0.0, -math.inf)]  # the least cost after so much work

    @property
    @abstractmethod
    def least_cost(self) -> float: ...

    @property
    @abstractmethod
    def guarantee(self) -> Guarantee: ...

    @property
    @abstractmethod
    def note(self) -> str: ...

    @property
    @abstractmethod
    def can_grow(self) -> bool: ...

    @abstractmethod
    def _branch(self, budget: Budget) -> None:
        """Split the part with the lowest bound, or several."""

    @property
    def work(self) -> float:
        return self.history[-1][0]

    @property
    def is_closed(self) -> bool:
        return self.least_cost >= self.target().enough

    @property
    def is_stuck(self) -> bool:
        if self.work < self.patience:
            return False
        enough, earlier = self.target().enough, max(least for spent, least in self.history if spent <= self.work / 3)
        if math.isinf(enough) or math.isinf(self.least_cost):
            return self.least_cost <= earlier
        return enough - self.least_cost > PROGRESS * (enough - earlier)

    def grow(self, budget: Budget, work: float) -> None:
        """By about so much work."""
        until = self.work + work
        while self.can_grow and not self.is_closed and self.work < until and not budget.passed:
            before = budget.spent
            self._branch(budget)
            self.history.append((self.work + budget.spent - before, self.least_cost))
