"""What a certificate is about: the problem's measure LP, in a canonical JSON form."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, repeat
from typing import Any

from momentcli.algebra.polynomial import Polynomial
from momentcli.errors import MomentError
from momentcli.lift.graphs import is_algebraic
from momentcli.lift.points import lift_points
from momentcli.lift.rewriting import without_ratios
from momentcli.measure.fading import with_fading_past
from momentcli.measure.formulate import formulate
from momentcli.measure.lifting import lifted
from momentcli.measure.lp import Measure, MeasureLP
from momentcli.measure.partition import Partition
from momentcli.problem.model import (
    DynamicProblem,
    Family,
    Goal,
    Integrals,
    Problem,
    Ratio,
    SosProblem,
    StabilityProblem,
    StaticProblem,
)
from momentcli.verifier.certificate import Rejected, Variant, require
from momentcli.verifier.enclosures import Claim, enclosed


def subject(problem: Problem, infeasible: bool, stated: Mapping[str, Any] | None = None) -> Problem:
    """Whether a set is empty does not depend on the objective's ratios. A `stated` denominator -q makes p/q -p/-q.

    With more `stated` variables than the problem has, its functions and ratios are lifted.
    """
    require(not isinstance(problem, SosProblem | StabilityProblem), "it is for a different kind of problem")
    if not isinstance(problem, StaticProblem):
        return problem
    names, signed = (
        found if isinstance(found := (stated or {}).get(key), list) else [] for key in ("variables", "denominators")
    )
    if problem.row.has_points and (problem.definitions or (problem.ratios and len(names) > len(problem.variables))):
        require(all(map(is_algebraic, problem.definitions)), "the problem has a function that no certificate can state")
        return lift_points(without_ratios(problem)).problem
    flipped = (Ratio(-r.numerator, -r.denominator) for r in problem.ratios)
    pairs = zip(problem.ratios, flipped, chain(signed, repeat(None)), strict=False)
    ratios = tuple(b if terms(b.denominator) == q else a for a, b, q in pairs)
    return replace(problem, ratios=() if infeasible else ratios)


def partition_of(problem: Problem, variant: Variant) -> tuple[Partition, list[Claim]]:
    """With the claims that its enclosures rest on."""
    partition, enclosures = Partition.of_segments(problem, variant.segments), variant.enclosures
    if not enclosures:
        return partition, []
    if not isinstance(problem, DynamicProblem):
        raise Rejected("it is for a different kind of problem")
    is_flow = not (problem.is_discrete or problem.noise) and problem.goal is not Goal.REGION
    require(is_flow and len(partition.elements) >= max(2, len(enclosures)), "it encloses what is not a flow's segment")
    return enclosed(problem, partition, enclosures)


def measure_lp(problem: Problem, variant: Variant) -> MeasureLP:
    try:
        lp = formulate(problem, partition_of(problem, variant)[0])
    except MomentError:
        require(variant.segments == 1, "it is for a different problem, whose horizon can be split")
        raise
    if variant.fading is None:
        return lifted(lp, None)
    is_open_peak = isinstance(problem, DynamicProblem) and problem.goal is Goal.PEAK and not problem.horizon.length
    require(is_open_peak and variant.fading > 0, "only a peak over a free horizon may fade, and at a positive rate")
    return lifted(with_fading_past(lp, variant.fading), None)


def denominators(problem: Problem) -> list[Polynomial]:
    return [ratio.denominator for ratio in problem.ratios] if isinstance(problem, StaticProblem) else []


def scope_of(problem: Problem) -> str:
    """The words that say for what a bound holds."""
    if not isinstance(problem, DynamicProblem):
        return " wherever no denominator is zero" if denominators(problem) else ""
    if problem.noise:
        return " in the mean, for the processes that keep to the stated constraints and have finite moments"
    return f" for the {'bounded ' * (problem.goal is Goal.AVERAGE)}trajectories that keep to the stated constraints"


def statement(problem: Problem, lp: MeasureLP) -> dict[str, Any]:
    return {
        "variables": list(lp.names),
        "sense": lp.sense.value,
        "rounded": {label: str(value) for label, value in problem.rounded.items()},
        "objective": _integrals(lp.objective),
        "denominators": list(map(terms, denominators(problem))),
        "measures": list(map(_measure, lp.measures)),
        "constraints": [{"form": _integrals(each.form), "relation": each.relation.value} for each in lp.constraints],
        "families": list(map(_family, lp.families)),
    }


def terms(p: Polynomial) -> list[Any]:
    return [[str(p.terms[monomial]), list(monomial)] for monomial in sorted(p.terms)]


def _integrals(form: Integrals) -> dict[str, Any]:
    return {"constant": str(form.constant), "integrands": {name: terms(p) for name, p in form.integrands.items() if p}}


def _measure(measure: Measure) -> dict[str, Any]:
    ranges = [
        [variable, *(None if end is None else str(end) for end in (side.lower, side.upper))]
        for variable, side in sorted(measure.box.items())
    ]
    return {
        "name": measure.name,
        "given": measure.given,
        "ranges": ranges,
        "integers": sorted(measure.integers),
        "spins": sorted(measure.spins),
        "inequalities": list(map(terms, measure.support.inequalities)),
        "equalities": list(map(terms, measure.support.equalities)),
        "matrices": [
            {
                "size": matrix.size,
                "entries": [[*place, terms(matrix.entries[place])] for place in sorted(matrix.entries)],
            }
            for matrix in measure.support.matrices
        ],
    }


def _family(family: Family) -> dict[str, Any]:
    return {
        "variables": list(family.variables),
        "terms": [
            {"measure": term.measure, "coefficient": terms(term.coefficient), "derivative": list(term.derivative)}
            | ({"image": [[v, terms(term.image[v])] for v in sorted(term.image)]} if term.image else {})
            for term in family.terms
        ],
        "rest": _integrals(family.rest),
        "relation": family.relation.value,
    }
