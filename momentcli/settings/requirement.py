"""The conditions of --require, and of `require` in a file."""

import operator
import re
from dataclasses import dataclass
from fractions import Fraction

from momentcli.errors import MomentError
from momentcli.result import Result, Status

_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_NUMBER = r"(?:\d{1,400}(?:\.\d{0,400})?|\.\d{1,400})(?:e[-+]?\d{1,3})?"
_CONDITION = re.compile(rf"(bound|relative_gap) ?(<=|>=|<|>) ?([-+]?) ?({_NUMBER})(?: ?/ ?({_NUMBER})|( ?%))?")
_PASTED = str.maketrans({"≤": "<=", "≥": ">=", "−": "-"})


@dataclass(frozen=True)
class Requirement:
    """A status, that a solution is known, or a comparison of a figure with a number."""

    text: str
    status: Status | None = None
    figure: str = ""
    comparison: str = ""
    threshold: Fraction = Fraction(0)

    @staticmethod
    def parse(text: str) -> "Requirement":
        text = " ".join(text.split())
        words = text.translate(_PASTED).lower()
        if words in (Status.OPTIMAL, Status.INFEASIBLE):
            return Requirement(text, Status(words))
        if words == "feasible":
            return Requirement(text)
        if match := _CONDITION.fullmatch(words):
            figure, comparison, sign, numerator, denominator, percent = match.groups()
            if divisor := Fraction(100 if percent else denominator or 1):
                return Requirement(text, None, figure, comparison, Fraction(sign + numerator) / divisor)
        raise MomentError(
            f"Cannot require {text!r}; write optimal, feasible, infeasible, or a comparison such as 'bound <= 1e-5' "
            "or 'relative_gap <= 1%' (in quotes, in a shell)."
        )

    def holds(self, result: Result) -> bool:
        if self.status is not None:
            return result.status is self.status
        if not self.figure:
            return result.feasible_value is not None or result.status is Status.FEASIBLE
        value = getattr(result, self.figure)
        if value is None and self.figure == "relative_gap" and result.status is Status.OPTIMAL:  # an optimum of 0
            value = 0.0
        return value is not None and _COMPARISONS[self.comparison](Fraction(value), self.threshold)
