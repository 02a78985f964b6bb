"""Polynomial and rational optimisation: the minimum over points is the minimum over probability measures."""

from collections.abc import Sequence
from dataclasses import replace

from momentcli.algebra.polynomial import ONE
from momentcli.lift.points import Lifted
from momentcli.measure.lp import Measure, MeasureLP, measure_of, unit_integral
from momentcli.measure.partition import WHOLE, Partition
from momentcli.problem.model import Family, FamilyTerm, Integrals, StaticProblem

MEASURE = "mu"


def formulate_affine(problem: StaticProblem, _partition: Partition = WHOLE) -> MeasureLP:
    return replace(formulate_points(problem), affine=True)


def formulate_lifted(lifted: Lifted) -> MeasureLP:
    lp = formulate_points(lifted.problem)
    if not lifted.notes:
        return lp
    lp = lp.with_measures(replace(lp.measures[0], cuts=lifted.cuts))
    return replace(lp, notes=lifted.notes, needs_safeguard=not lifted.is_total)


def formulate_points(problem: StaticProblem, _partition: Partition = WHOLE) -> MeasureLP:
    """The denominators must be nonnegative on the set."""
    measure = measure_of(problem, MEASURE, range(len(problem.variables)), problem.constraints)
    lp = MeasureLP(
        names=problem.names,
        measures=(measure.with_mass_at_most(1),),
        objective=Integrals({MEASURE: problem.objective * problem.sense.sign}),
        constraints=(unit_integral([MEASURE]),),
        sense=problem.sense,
        pointwise=not problem.ratios,
        has_linear_bounds=True,
    )
    if not problem.ratios:
        return lp
    masses = [ratio.least and 1 / ratio.least for ratio in problem.ratios]
    if len(problem.ratios) == 1:
        return _one_ratio(lp, problem, measure.with_mass_at_most(masses[0]))
    pieces = [replace(measure, name=f"ratio[{k}]").with_mass_at_most(mass) for k, mass in enumerate(masses, 1)]
    return _sum_of_ratios(lp, problem, pieces)


def _one_ratio(lp: MeasureLP, problem: StaticProblem, measure: Measure) -> MeasureLP:
    # min p/q = min of ∫p dμ subject to ∫q dμ = 1 (Jibetean and de Klerk 2006)
    (ratio,) = problem.ratios
    numerator = (problem.objective * ratio.denominator + ratio.numerator) * problem.sense.sign
    return replace(
        lp,
        measures=(measure,),
        objective=Integrals({MEASURE: numerator}),
        constraints=(unit_integral([MEASURE], ratio.denominator),),
    )


def _sum_of_ratios(lp: MeasureLP, problem: StaticProblem, pieces: Sequence[Measure]) -> MeasureLP:
    # q_k dμ_k = dμ, so that ∫p_k dμ_k = ∫p_k/q_k dμ (Bugarin, Henrion and Lasserre 2016)
    pairs = list(zip(pieces, problem.ratios, strict=True))
    variables = lp.measures[0].variables
    numerators = {piece.name: ratio.numerator * problem.sense.sign for piece, ratio in pairs}
    return replace(
        lp,
        measures=(*lp.measures, *pieces),
        objective=Integrals({**lp.objective.integrands, **numerators}),
        families=tuple(
            Family(variables, (FamilyTerm(piece.name, ratio.denominator), FamilyTerm(MEASURE, -ONE)))
            for piece, ratio in pairs
        ),
    )
