"""Find a dual proof that comes close to a numerical result, with more steps only where fewer fall short."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from flint import fmpq

from momentcli.algebra.polynomial import Polynomial, exact, nearest_float
from momentcli.errors import MomentError, OutOfTime, TooLarge
from momentcli.measure.lp import MeasureLP
from momentcli.problem.model import Integrals
from momentcli.proof.cases import Cases
from momentcli.proof.derivation import Derivation
from momentcli.proof.identities import solve_and_round
from momentcli.proof.interior import Solver
from momentcli.proof.lemmas import emptiness, show_nonnegative
from momentcli.proof.setting import Recipe, set_up
from momentcli.relax.layout import estimate, smallest_order
from momentcli.verifier.certificate import DualProof, Positivity, SupportProof
from momentcli.verifier.support import Support

CLOSE = 5e-7  # to the numerical bound, relative to its value_scale
SMALL_MOMENTS = 350  # a relaxation that may be solved many times
LARGE_MOMENTS = 1500  # and one that is worth a try at the next order
WORK_TO_IMPROVE = 10.0  # or as much again as the first proof took


class NoProof(MomentError):
    """The text says why there is no certificate, and what to try."""


@dataclass(frozen=True)
class Guide:
    """What the numerical solve found. It steers the search, and no proof rests on it."""

    cost: float  # its bound on the minimised objective; infinite for an infeasible problem
    value_scale: float
    presolved: MeasureLP
    recipe: Recipe
    cutoff: fmpq | None = None
    work: float = 0.0
    was_split: bool = False  # whether its bound is not that of one relaxation


@dataclass(frozen=True)
class Proved:
    cost: fmpq | None  # None: infeasible
    dual: DualProof


class Prover:
    def __init__(self, lp: MeasureLP, guide: Guide, solver: Solver) -> None:
        self.guide, self.solver, self.is_infeasible = guide, solver, math.isinf(guide.cost)
        self.lp = replace(lp, objective=Integrals()) if self.is_infeasible else lp
        self.cutoff = guide.cutoff if lp.pointwise and not self.is_infeasible else None
        self.goal = math.inf if self.is_infeasible else guide.cost - CLOSE * guide.value_scale
        self.proved = -math.inf  # the best cost that is proved
        self.estimate = -math.inf  # the best that a solver has claimed
        self.derivations: dict[str, Derivation] = {}
        objective = Polynomial.sum(self.lp.objective.integrands.values())
        for measure in lp.unknowns:
            derivation = Derivation(Support(measure, None if self.cutoff is None else self.cutoff - objective))
            if not lp.terms(measure.name):  # test functions need each variable
                derivation.eliminate(set(measure.variables) - set(guide.presolved.measure(measure.name).variables))
            derivation.propagate(solver.budget)
            self.derivations[measure.name] = derivation

    def show_nonnegative(self, denominator: Polynomial) -> None:
        derivation = self.derivations[self.lp.unknowns[0].name]
        if not show_nonnegative(denominator, derivation, self.lp.names, self.guide.recipe, self.solver):
            text = denominator.format(self.lp.names)
            raise NoProof(f"the sign of the denominator {text} could not be proved; add the constraint {text} >= 0")

    def run(self) -> Proved:
        """The first proof that reaches the goal, or else the best. Once there is one, the rest get limited work."""
        best = None
        try:
            for found in filter(None, self._proofs()):
                if found.cost is None or found.cost >= exact(self.goal):
                    return found
                if best is None:
                    allowed = max(WORK_TO_IMPROVE, self.solver.budget.spent, 4 * self.guide.work)
                    self.solver = replace(self.solver, budget=self.solver.budget.share(1.0, allowed))
                if nearest_float(found.cost) > self.proved:
                    best, self.proved = found, nearest_float(found.cost)
        except (OutOfTime, TooLarge):
            if best is None:
                raise
        if best is None:
            self.solver.budget.check("making the proof")
            raise NoProof(self._reason())
        return best

    def _proofs(self) -> Iterator[Proved | None]:
        """As the problem stands; at the next order; by cases."""
        recipe = self.guide.recipe
        yield self._by_relaxation(recipe)
        if recipe.order is None:
            return
        order, whole = recipe.order, smallest_order(set_up(self.lp, self.derivations, recipe).scaled)
        following, least = max(order + 1, whole), min(order, whole)
        if self._moments(recipe, following) <= LARGE_MOMENTS:
            yield self._by_relaxation(replace(recipe, order=following))
        if self.lp.pointwise and (self.guide.was_split or (self._is_compact and self.estimate < self.goal)):
            low = max(r for r in range(least, order + 1) if r == least or self._moments(recipe, r) <= SMALL_MOMENTS)
            goal = None if self.is_infeasible else exact(self.goal)
            (derivation,) = self.derivations.values()
            if steps := Cases(self.lp, replace(recipe, order=low), self.solver, goal).prove(derivation):
                yield self._over_points(goal, steps)

    def _by_relaxation(self, recipe: Recipe) -> Proved | None:
        only = self.derivations[self.lp.measures[0].name] if self.lp.pointwise else None
        if only is None or not only.support.is_empty:
            worthwhile = math.inf if self.is_infeasible else self.proved
            found = solve_and_round(set_up(self.lp, self.derivations, recipe), self.solver, worthwhile)
            self.estimate, identity = max(self.estimate, found.estimate), found.identity
            if identity is not None and identity.is_ray == self.is_infeasible:
                steps = (d.steps(identity.proofs.get(name, Positivity())) for name, d in self.derivations.items())
                dual = DualProof(identity.multipliers, identity.test_functions, tuple(steps))
                return self._under_cutoff(None if identity.is_ray else identity.value, dual)
            if identity is None or only is None or not identity.is_ray:
                return None
            only.learn(emptiness(identity))  # no point is left below the cutoff
        return self._over_points(None if self.is_infeasible else exact(self.guide.cost), only.steps(Positivity()))

    def _over_points(self, cost: fmpq | None, steps: SupportProof) -> Proved:
        return self._under_cutoff(cost, DualProof((fmpq(1) if cost is None else cost,), (), (steps,)))

    def _under_cutoff(self, cost: fmpq | None, dual: DualProof) -> Proved:
        """Only lemmas use the cutoff."""
        is_direct = all(not steps.lemmas and isinstance(steps.proof, Positivity) for steps in dual.supports)
        if cost is None or self.cutoff is None or is_direct:
            return Proved(cost, dual)
        return Proved(min(cost, self.cutoff), replace(dual, cutoff=self.cutoff))

    def _moments(self, recipe: Recipe, order: int) -> float:
        """Of one dense relaxation that would take as long."""
        setting = set_up(self.lp, self.derivations, replace(recipe, order=order))
        return float(estimate(setting.scaled, setting.layout).work ** (1 / 3)) if setting.layout else 0.0

    @property
    def _is_compact(self) -> bool:
        return all(side.is_finite for derivation in self.derivations.values() for side in derivation.box.values())

    def _reason(self) -> str:
        if self.is_infeasible:
            return "no contradiction survived rounding; give the variables ranges, or try a higher order"
        if self.lp.affine:
            return "the dual solution has no interior, so it cannot be rounded; give the variables ranges"
        if not self._is_compact:
            return (
                "the set is not known to be bounded and the Gram matrices have no interior; give the variables ranges"
            )
        if not all(measure.mass for measure in self.guide.presolved.unknowns):
            return "nothing bounds the masses and the Gram matrices have no interior; limit the masses or the horizon"
        return "the solver's answer was too rough to round; try a lower order, or --solver ipm"
