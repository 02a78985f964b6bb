"""Over a free horizon nothing may bound the masses. A weight that fades with time does, and still gives a bound."""

from dataclasses import replace

from flint import fmpq

from momentcli.algebra.polynomial import ONE
from momentcli.measure.liouville import occupations
from momentcli.measure.lp import Measure, MeasureLP, unit_integral
from momentcli.measure.supports import FINAL, INITIAL
from momentcli.problem.model import Family, FamilyTerm, Integrals


def with_fading_past(lp: MeasureLP, rate: fmpq) -> MeasureLP:
    """For a peak: weigh what happens a time s before the stop by exp(-rate s).

    Liouville's equation gains the term rate ∫v dμ_cell, and the initial measure has what is left of its mass.
    For a map the weight is (1 - rate)^s, so the rate is at most 1.
    """
    rate = min(rate, fmpq(1)) if any(term.image for term in lp.families[0].terms) else rate
    constraints = unit_integral(measure.name for measure in lp.parts(FINAL)), *lp.constraints[1:]
    note = f"Let the past fade at the rate {rate}, which bounds the masses."
    return replace(_weighted(lp, rate), constraints=constraints, fading=rate).noting(note)


def with_discount(lp: MeasureLP, rate: fmpq, least: fmpq) -> MeasureLP:
    """Weigh the time t by exp(-rate t). That lowers ∫l dt + h if l >= 0, and if h is counted from its `least` value."""
    integrands = dict(lp.objective.integrands)
    integrands |= {m.name: integrands[m.name] - least for m in lp.parts(FINAL) if m.name in integrands}
    note = f"Discounted the cost at the rate {rate}, which bounds the masses."
    return replace(_weighted(lp, -rate), objective=Integrals(integrands, lp.objective.constant + least)).noting(note)


def fading_rate(presolved: MeasureLP) -> fmpq:
    """About that at which trajectories cross their box, which presolve scales the occupation measures by."""
    return 1 / min(measure.weight for measure in presolved.measures if measure.name not in (INITIAL, FINAL))


def _weighted(lp: MeasureLP, growth: fmpq) -> MeasureLP:
    """With L + growth in place of L."""
    families: list[Family] = []
    cells: list[Measure] = []
    for family in lp.families:
        own = occupations(family) if lp.is_meshed else [m.name for m in lp.measures if m.name not in (INITIAL, FINAL)]
        families.append(replace(family, terms=(*family.terms, *(FamilyTerm(name, ONE * growth) for name in own))))
        cells += (lp.measure(name).with_mass_at_most(1 / abs(growth)) for name in own)
    return replace(lp.with_measures(*cells), families=tuple(families))
