"""Trajectories as measures. For every test function v, Liouville's equation says

∫ v dμ_final - ∫ v dμ_initial = Σ_cells ∫ Lv dμ_cell

where L is the dynamics' generator. Each element of a partition has an equation of its own, with the flux through its
faces on the left. Of a map's Lv = v∘F - v, the first term goes to the equation of the element that the step ends in.
The LP's first families are these, in the order of the elements.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from flint import fmpq

from momentcli.algebra.intervals import Box, is_empty
from momentcli.algebra.polynomial import ONE
from momentcli.measure.generator import generator
from momentcli.measure.given import box_volume, uniform_measure
from momentcli.measure.lp import Measure, MeasureLP, unit_integral
from momentcli.measure.partition import Partition
from momentcli.measure.supports import Supports, supports_of
from momentcli.problem.model import (
    Cell,
    DynamicProblem,
    Family,
    FamilyTerm,
    Functional,
    Goal,
    Integrals,
    MomentConstraint,
)

DISTRIBUTION = "initial distribution"
FEW_STEPS = 12  # with more, the relaxation is solved as that of a mesh


@dataclass(frozen=True)
class Balance:
    """The measures in one element's equation."""

    occupations: Sequence[tuple[Cell, Measure]]
    inflows: list[Measure]
    outflows: list[Measure]
    arrivals: list[tuple[Cell, Measure]] = field(default_factory=list)  # the occupations whose steps end here

    def family(self, supports: Supports) -> Family:
        problem, tested = supports.problem, supports.tested
        terms = [
            term
            for measures, is_arrival in ((self.occupations, False), (self.arrivals, True))
            for cell, measure in measures
            for term in generator(problem, cell, measure.name, problem.time in tested)
            if bool(term.image) is is_arrival
        ]
        terms += [FamilyTerm(m.name, ONE) for m in self.inflows] + [FamilyTerm(m.name, -ONE) for m in self.outflows]
        is_in_mesh = any(measure.order for _, measure in (*self.occupations, *self.arrivals))
        return Family(tested, tuple(terms), is_truncated=is_in_mesh)


def occupations(equation: Family) -> list[str]:
    """The measures that an equation applies the generator to."""
    return list(dict.fromkeys(term.measure for term in equation.terms if term.derivative or term.image))


def departures(equation: Family) -> list[str]:
    """Of a map: the measures of the steps from an equation's element, and of the stops in it."""
    return [term.measure for term in equation.terms if term.coefficient.coefficient() < 0]


def formulate_trajectories(problem: DynamicProblem, partition: Partition) -> MeasureLP:
    """A long-time average has no ends: it is an integral against an invariant probability measure."""
    supports, has_ends = supports_of(problem, partition), problem.goal is not Goal.AVERAGE
    numbers = range(len(supports.partition.elements))
    starts = [supports.entries(k) if has_ends else [] for k in numbers]
    balances, fluxes = [Balance(supports.occupations(k), list(starts[k]), []) for k in numbers], []
    for cell, measure in (pair for balance in balances for pair in balance.occupations):
        if measure.name in supports.targets:
            balances[supports.targets[measure.name]].arrivals.append((cell, measure))
    for number, face in enumerate(supports.faces, 1):
        if flux := supports.flux(face, number):
            fluxes.append(flux)
            balances[face.source].outflows.append(flux)
            balances[face.target].inflows.append(flux)
    stops = []
    for k in numbers if has_ends else ():
        stops += (own := supports.exits(k))
        balances[k].outflows.extend(own)
    initial = [measure for own in starts for measure in own]
    cells = [m if has_ends else m.with_mass_at_most(1) for balance in balances for _, m in balance.occupations]
    lp = MeasureLP(
        names=problem.names,
        measures=(*initial, *cells, *fluxes, *stops),
        constraints=(unit_integral(measure.name for measure in (initial if has_ends else cells)),),
        families=tuple(balance.family(supports) for balance in balances),
        is_long=bool(supports.targets) and len(balances) > FEW_STEPS,
    )
    lp = _with_functionals(lp, problem, cells, stops)
    return _with_distribution(lp, problem, initial) if problem.initial.uniform else lp


def _with_functionals(
    lp: MeasureLP, problem: DynamicProblem, cells: Sequence[Measure], stops: Sequence[Measure]
) -> MeasureLP:
    """The LP with the problem's objective and integral constraints."""

    def integrals(functional: Functional, sign: int = 1) -> Integrals:
        parts = ((cells, functional.running * sign), (stops, functional.terminal * sign))
        return Integrals({m.name: p for measures, p in parts if p for m in measures}, functional.constant * sign)

    limits = (MomentConstraint(integrals(limit.functional), limit.relation) for limit in problem.integral_constraints)
    objective = integrals(problem.objective, problem.sense.sign)
    return replace(lp, objective=objective, constraints=(*lp.constraints, *limits), sense=problem.sense)


def _with_distribution(lp: MeasureLP, problem: DynamicProblem, parts: Sequence[Measure]) -> MeasureLP:
    """The initial measure's marginal on the uniform states is given."""
    box = {state: problem.initial.ranges[state] for state in sorted(problem.initial.uniform)}
    if shares := _shares(parts, box):  # then the whole initial measure is given

        def scaled(term: FamilyTerm) -> FamilyTerm:
            return replace(term, coefficient=term.coefficient * shares.get(term.measure, 1))

        given = (replace(uniform_measure(m.name, m.box), part_of=m.part_of, weight=shares[m.name]) for m in parts)
        families = tuple(replace(family, terms=tuple(map(scaled, family.terms))) for family in lp.families)
        return replace(lp.with_measures(*given), constraints=lp.constraints[1:], families=families)
    marginal = Family(tuple(box), (*(FamilyTerm(m.name, ONE) for m in parts), FamilyTerm(DISTRIBUTION, -ONE)))
    return replace(lp, measures=(*lp.measures, uniform_measure(DISTRIBUTION, box)), families=(*lp.families, marginal))


def _shares(parts: Sequence[Measure], box: Box) -> dict[str, fmpq] | None:
    """Each part's share of the box's volume, if they tile it and fix every other variable."""
    spread = {v for v, side in box.items() if not side.is_point}
    if any(m.support or is_empty(m.box) or spread != {v for v in m.box if not m.box[v].is_point} for m in parts):
        return None
    shares = {m.name: box_volume(m.box) / box_volume(box) for m in parts}
    return shares if sum(shares.values()) == 1 else None
