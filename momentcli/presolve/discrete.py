"""Variables with two values become spins; other integer variables get polynomial constraints."""

from collections.abc import Collection
from dataclasses import replace
from math import prod

from flint import fmpq

from momentcli.algebra import intervals
from momentcli.algebra.polynomial import ONE, Polynomial, powers
from momentcli.algebra.sets import Constraints, Range
from momentcli.measure.facts import Fact, FactType, Origin
from momentcli.measure.lp import Measure, MeasureLP
from momentcli.presolve.coordinates import rewritten
from momentcli.presolve.hints import Hints

MOST_ROOTS = 8  # an integer with more values gets no equality, whose degree no relaxation would reach
MOST_GAPS = 12


def find_spins(measure: Measure) -> Measure:
    """Mark the variables that have two values: by their domain, or by an equality such as x^2 == x."""
    for h in measure.support.equalities:
        if h.degree == 2 and len(h.variables) == 1 and not h.variables & (measure.spins | measure.integers):
            ((variable, part),) = intervals.univariate_parts(h).items()
            roots = sorted(root for root, _ in (part + h.coefficient()).roots())
            if len(roots) == 2:
                others = replace(measure.support, equalities=tuple(p for p in measure.support.equalities if p != h))
                box = {**measure.box, variable: Range(*roots)}
                two_valued = replace(measure, box=box, support=others, spins=measure.spins | {variable})
                measure = two_valued.narrowed(measure.box)
    finite = {v: side.ends() for v, side in measure.box.items() if v in measure.integers and side.is_finite}
    return replace(measure, spins=measure.spins | {v for v, (lower, upper) in finite.items() if upper - lower == 1})


def constrain_integers(measure: Measure, _lp: MeasureLP, hints: Hints) -> Measure:
    """No value lies between k and k + 1, and ∏(x - k) = 0. Of many gaps, those nearest to the focus are used."""
    gaps: dict[Polynomial, Origin] = {}
    vanishing: dict[Polynomial, Origin] = {}
    for variable in sorted((measure.integers - measure.spins) & set(measure.variables)):
        x, side = Polynomial.variable(variable), measure.box[variable]
        start = fmpq(round(hints.focus.get(variable, 0.0)) - MOST_GAPS // 2)
        start = start if side.upper is None else min(start, side.upper - MOST_GAPS)
        start = start if side.lower is None else max(start, side.lower)
        values = [start + k for k in range(MOST_GAPS + 1) if side.upper is None or start + k <= side.upper]
        gaps |= {(x - k) * (x - k - 1): (Fact(FactType.GAP, variable, int(k.p)),) for k in values[:-1]}
        if len(values) <= MOST_ROOTS:
            vanishing[prod((x - k for k in values), start=ONE)] = (Fact(FactType.VALUES, variable),)
    cuts = measure.cuts & Constraints(tuple(gaps), tuple(vanishing))
    return replace(measure, cuts=cuts).with_origins(gaps | vanishing)


def reduce_spin_powers(measure: Measure, _lp: MeasureLP, _hints: Hints) -> Measure:
    """x² = 1, once the spins are scaled to ±1."""
    if not (spins := measure.spins):
        return measure
    reduced = rewritten(measure, lambda p: divided_by_spins(p, spins)[0])
    return reduced.noting(f"Reduced the powers of {len(spins)} two-valued variables.")


def divided_by_spins(p: Polynomial, spins: Collection[int]) -> tuple[Polynomial, dict[int, Polynomial]]:
    """r and q such that p = r + Σ q[v] (x_v² - 1), where r has no square of a spin."""
    rest: list[Polynomial] = []
    quotients: dict[int, list[Polynomial]] = {}
    for monomial, coefficient in p.terms.items() if spins else ():
        for variable, exponent in powers(monomial):
            for _ in range(exponent // 2 if variable in spins else 0):
                at = monomial.index(variable)
                monomial = monomial[:at] + monomial[at + 2 :]
                quotients.setdefault(variable, []).append(Polynomial({monomial: coefficient}))
        rest.append(Polynomial({monomial: coefficient}))
    return Polynomial.sum(rest) if spins else p, {v: Polynomial.sum(parts) for v, parts in quotients.items()}
