"""Lemmas that may take a relaxation of their own: the sign of a denominator, and that a support is empty."""

from dataclasses import replace

from momentcli.algebra.polynomial import Polynomial
from momentcli.measure.lp import MeasureLP, unit_integral
from momentcli.problem.model import Integrals
from momentcli.proof.derivation import Derivation, constant_times
from momentcli.proof.identities import solve_and_round
from momentcli.proof.interior import Solver
from momentcli.proof.rounding import Identity
from momentcli.proof.setting import Recipe, set_up
from momentcli.relax.layout import half
from momentcli.verifier.certificate import Lemma, Positivity, Rejected

EXTRA_ORDERS = 2


def show_nonnegative(
    q: Polynomial, derivation: Derivation, names: tuple[str, ...], recipe: Recipe, solver: Solver
) -> bool:
    """By its terms' signs, as a multiple of a constraint, or by relaxations of: minimise q on the support."""
    reduced = derivation.reduced(q)
    alike = {fact: g for fact, g in derivation.inequalities().items() if g and g.variables == reduced.variables}
    for proof in (Positivity(), *(constant_times(fact, reduced.height / g.height) for fact, g in alike.items())):
        try:
            derivation.learn(Lemma(q, proof))
            return True
        except Rejected:
            continue
    measure = derivation.support.measure.with_mass_at_most(1)
    lp = MeasureLP(
        names=names,
        measures=(measure,),
        objective=Integrals({measure.name: q}),
        constraints=(unit_integral([measure.name]),),
        pointwise=True,
    )
    for order in range(max(1, half(reduced.degree)), (recipe.order or 1) + EXTRA_ORDERS + 1):
        setting = set_up(lp, {measure.name: derivation}, replace(recipe, order=order))
        if (found := solve_and_round(setting, solver, at_least=0.0).identity) and found.value >= 0:
            if found.is_ray:
                derivation.learn(emptiness(found))
            derivation.learn(Lemma(q, Positivity() if found.is_ray else found.proofs[measure.name]))
            return True
    return False


def emptiness(ray: Identity) -> Lemma:
    """Of the one support of a pointwise LP."""
    (proof,) = ray.proofs.values()
    return Lemma(Polynomial.constant(-ray.value), proof)
