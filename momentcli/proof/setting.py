"""The relaxation that a proof rounds: the usual one, on the supports as the verifier will know them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from momentcli.measure.lp import MeasureLP
from momentcli.presolve.elimination import remove_fixed
from momentcli.presolve.hints import Hints
from momentcli.presolve.steps import NO_HINTS, strengthen
from momentcli.proof.derivation import Derivation
from momentcli.relax.layout import Layout, lay_out, smallest_order
from momentcli.settings.options import Sparsity


@dataclass(frozen=True)
class Recipe:
    order: int | None
    sparsity: Sparsity = Sparsity.NONE
    hints: Hints = NO_HINTS
    digits: tuple[int, ...] = ()  # to try for the constraints' multipliers, if they are to be printed


@dataclass(frozen=True)
class Setting:
    stated: MeasureLP
    derivations: Mapping[str, Derivation]
    scaled: MeasureLP  # without the measures whose supports are known to be empty
    layout: Layout | None
    digits: tuple[int, ...] = ()


def set_up(stated: MeasureLP, derivations: Mapping[str, Derivation], recipe: Recipe) -> Setting:
    """The order is raised if the integrands need it. Constraints that do not fit it are left out."""
    lp = stated.without([name for name, derivation in derivations.items() if derivation.support.is_empty])
    keeps_origin = recipe.hints.keeps_origin or recipe.sparsity is Sparsity.TERM
    hints = replace(recipe.hints, keeps_origin=keeps_origin, keeps_equilibria=True)
    measures = (
        remove_fixed(m, lp, hints) if m.given else replace(derivations[m.name].measure(), mass=m.mass)
        for m in lp.measures
    )
    lp = strengthen(replace(lp, measures=tuple(measures)).with_integrands(), hints)
    if recipe.order is None:
        return Setting(stated, derivations, lp, None)
    order = max(recipe.order, smallest_order(lp, with_supports=False))
    layout = lay_out(lp, order, recipe.sparsity, monomials=True)  # as a certificate has them
    # A product's mirror image may be missing, and test functions that cancel to rounding leave terms to correct for.
    flips = [] if any(measure.products for measure in lp.unknowns) else layout.flips
    cancelling = all(measure.is_compact and measure.mass for measure in lp.unknowns)
    return Setting(stated, derivations, lp, replace(layout, flips=flips, cancelling=cancelling), recipe.digits)
