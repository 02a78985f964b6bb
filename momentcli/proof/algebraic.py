"""The minimal polynomials of an optimum and an optimiser: guessed from digits, and then checked exactly.

The check writes every unknown of the optimality conditions as a polynomial in one algebraic number θ. The conditions
must then vanish modulo θ's minimal polynomial, and θ must give the point whose digits were found.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from flint import arb, ctx, fmpq_poly

from momentcli.algebra.algebraic import guessed_polynomial, in_field, isolating_interval, radicals
from momentcli.algebra.polynomial import Polynomial
from momentcli.errors import MomentError
from momentcli.proof.refinement import Optimiser
from momentcli.result import AlgebraicNumber
from momentcli.settings.budget import Budget

VALUE = "value"
DEGREES = (1, 2, 4, 8, 12, 16, 24, 32, 48, 64)
BITS = (256, 512, 1024, 2048, 4096, 8192, 16384)  # for lattice reduction; the digits go further, to test what it finds
LEAST_BITS = 24  # for each coefficient
LONGEST_RADICALS = 200


@dataclass
class MinimalPolynomials:
    budget: Budget
    found: dict[str, AlgebraicNumber] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    degree: int = 0  # the highest that all the missing numbers were tried at
    digits: int = 0  # of the coefficients there, at most
    is_isolated: bool = True
    _minimal: dict[str, Any] = field(default_factory=dict)

    def run(self, optimiser: Callable[[int], Optimiser], names: tuple[str, ...]) -> None:
        """With more and more bits. Raises MomentError if there are no digits at all."""
        for bits in BITS:
            try:
                best = optimiser(bits * 3 // 2)
                self.is_isolated = best.is_isolated
                shown = {VALUE: best.conditions.objective}
                if best.is_isolated:
                    shown |= {k: p for k, p in zip(names, best.conditions.coordinates, strict=True) if k != VALUE}
                with ctx.workprec(3 * bits + 2048):
                    self.guess({name: arb(p(best.at)) for name, p in shown.items()}, bits)
                    if not self.missing and (not best.is_isolated or self._proves(best, shown, bits)):
                        return
            except MomentError:
                if not self.degree:
                    raise
                return

    def guess(self, numbers: Mapping[str, Any], bits: int) -> None:
        """An earlier guess stays if it fits these digits too."""
        for name, x in numbers.items():
            if name in self.found and self._minimal[name](x).contains(0):
                continue
            self.found.pop(name, None)
            if (p := self._polynomial(x, bits)) and (interval := isolating_interval(p, x)):
                text = radicals(p, x)
                short = text if text and len(text) <= LONGEST_RADICALS else None
                coefficients = tuple(map(str, reversed(p.coeffs())))
                self.found[name] = AlgebraicNumber(coefficients, (str(interval[0]), str(interval[1])), False, short)
                self._minimal[name] = p
        self.found = {name: self.found[name] for name in numbers if name in self.found}
        self.missing = [name for name in numbers if name not in self.found]
        self.degree = _degrees(bits)[-1]
        self.digits = int(0.25 * bits / (self.degree + 1))

    def _polynomial(self, x: Any, bits: int) -> Any:
        for degree in _degrees(bits):
            self._spend(degree + 1, bits)
            if p := guessed_polynomial(x, degree, bits):
                return p
        return None

    def _proves(self, best: Optimiser, shown: Mapping[str, Polynomial], bits: int) -> bool:
        """θ is the number of the highest degree, or else a combination of all the coordinates."""
        name = max(shown, key=lambda each: self._minimal[each].degree())
        mixed = arb(sum((k + 1) * best.at[v] for k, v in enumerate(best.conditions.primal)))
        for generator, known in (arb(shown[name](best.at)), self._minimal[name]), (mixed, None):
            minimal = known or self._polynomial(generator, bits)
            if not minimal or not isolating_interval(minimal, generator):
                continue
            if (at := self._exactly(best, generator, minimal, bits)) is None:
                continue
            roots = (fmpq_poly(self._minimal[k])(fmpq_poly(p(at)) % minimal) for k, p in shown.items())
            conditions = (fmpq_poly(h(at)) for h in best.conditions.zero)
            if not any(each % minimal for each in chain(roots, conditions)):
                self.found = {name: replace(number, proved=True) for name, number in self.found.items()}
                return True
        return False

    def _exactly(self, best: Optimiser, generator: Any, minimal: Any, bits: int) -> dict[int, Any] | None:
        """Each unknown as a polynomial in θ, whose value is shown to lie in the unknown's ball."""
        at, root = {}, _sharpened(minimal, generator)
        for variable, x in best.at.items():
            self._spend(minimal.degree() + 1, bits)
            at[variable] = in_field(x, generator, minimal, bits)
            if at[variable] is None or not x.contains(at[variable].numer()(root) / at[variable].denom()):
                return None
        return at

    def _spend(self, rows: int, bits: int) -> None:
        self.budget.check("looking for minimal polynomials", work := 2e-4 + 1.5e-9 * rows**3 * bits)
        self.budget.spend(work)


def _degrees(bits: int) -> list[int]:
    return [degree for degree in DEGREES if (degree + 1) * LEAST_BITS <= bits]


def _sharpened(minimal: Any, ball: Any) -> Any:
    """The root in a ball, to the working precision, by the interval Newton method."""
    for _ in range(3):
        ball = ball.mid() - minimal(ball.mid()) / minimal.derivative()(ball)
    return ball
