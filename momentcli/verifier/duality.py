"""Weak duality for the measure LP: objective - Σ multiplier * constraint = constant + Σ ∫ L dμ, with every L >= 0."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

from flint import fmpq

from momentcli.algebra.polynomial import ZERO, Polynomial
from momentcli.algebra.sets import Range
from momentcli.measure.given import mean
from momentcli.measure.lp import MeasureLP
from momentcli.problem.model import Integrals, Problem, Relation
from momentcli.verifier.certificate import DualProof, Positivity, Rejected, SupportProof, require
from momentcli.verifier.limits import product, substituted
from momentcli.verifier.statement import denominators
from momentcli.verifier.support import Support


def check_dual(problem: Problem, lp: MeasureLP, dual: DualProof, bound: fmpq | None) -> None:
    """That no solution of the LP costs less than `bound`, or with None that there is no solution."""
    counts = [len(dual.multipliers), len(dual.test_functions), len(dual.supports)]
    require(counts == [len(lp.constraints), len(lp.families), len(lp.unknowns)], "it has too many or too few parts")
    form = lagrangian(lp, Integrals() if bound is None else lp.objective, dual.multipliers, dual.test_functions)
    if bound is None:
        require(form.constant > 0, "its multipliers give no contradiction")
    else:
        require(form.constant >= bound, "its multipliers give a weaker bound than it claims")

    below_cutoff = None
    if dual.cutoff is not None:  # a point that costs more than the cutoff costs more than the bound
        require(lp.pointwise and not denominators(problem), "a ceiling needs a polynomial objective")
        require(bound is not None and bound <= dual.cutoff, "it claims more than its ceiling allows")
        below_cutoff = dual.cutoff - lp.objective.constant - Polynomial.sum(lp.objective.integrands.values())

    for number, (measure, steps) in enumerate(zip(lp.unknowns, dual.supports, strict=True)):
        support = Support(measure, below_cutoff)
        check_support(support, form.integrands.get(measure.name, ZERO), steps, f".supports[{number}]")
        if number == 0:  # a point x gives the measure δ_x / q(x), which must not be negative
            require(set(denominators(problem)) <= set(support.lemmas), "no lemma gives the sign of a denominator")


def check_support(support: Support, p: Polynomial, steps: SupportProof, path: str) -> None:
    place = f"{path}.eliminate"
    try:
        for elimination in steps.eliminate:
            support.eliminate(elimination)
        for number, lemma in enumerate(steps.lemmas):
            place = f"{path}.lemmas[{number}]"
            support.learn(lemma)
        place, proof = f"{path}.proof", steps.proof
        if isinstance(proof, Positivity):
            support.check(p, proof)
            return
        below, above = (support.part(proof.variable, side) for side in (Range(None, proof.at), Range(proof.at, None)))
    except Rejected as failure:
        raise Rejected(f"at {place}, {failure}") from None
    check_support(below, p, proof.below, f"{place}.below")
    check_support(above, p, proof.above, f"{place}.above")


def lagrangian(
    lp: MeasureLP, objective: Integrals, multipliers: Sequence[fmpq], test_functions: Sequence[Polynomial]
) -> Integrals:
    """At most `objective` for every solution of the LP. The integrals against given measures are in its constant."""
    weighted = [(fmpq(1), objective)]
    for constraint, multiplier in zip(lp.constraints, multipliers, strict=True):
        require(constraint.relation is Relation.ZERO or multiplier >= 0, "an inequality has a negative multiplier")
        weighted.append((-multiplier, constraint.form))
    for family, v in zip(lp.families, test_functions, strict=True):
        # v combines the family's constraints, one for each monomial, and each of them includes `rest`.
        require(v.variables <= set(family.variables), "a test function uses a variable outside its family")
        signed = family.relation is Relation.ZERO or all(c >= 0 for c in v.terms.values())
        require(signed, "the test function of an inequality has a negative coefficient")
        weighted.append((-sum(v.terms.values(), fmpq(0)), family.rest))
        for term in family.terms:
            integrand = product(term.coefficient, substituted(reduce(Polynomial.diff, term.derivative, v), term.image))
            weighted.append((fmpq(-1), Integrals({term.measure: integrand})))

    constant, parts = fmpq(0), defaultdict(list)
    for weight, form in weighted:
        constant += weight * form.constant
        for name, integrand in form.integrands.items():
            parts[name].append(integrand * weight)
    integrands = {name: Polynomial.sum(each) for name, each in parts.items()}
    for measure in lp.measures:
        integrand = integrands.get(measure.name, ZERO)
        require(integrand.variables <= set(measure.box), "an integrand uses a variable that its measure lacks")
        if measure.given:
            constant += mean(integrands.pop(measure.name, ZERO), measure.box)
    return Integrals(integrands, constant)
