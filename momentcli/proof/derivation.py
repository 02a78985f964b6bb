"""The steps of a proof about one support that need no solver: eliminations, and ranges by interval propagation."""

from dataclasses import replace
from itertools import product

from flint import fmpq

from momentcli.algebra.polynomial import ONE, Polynomial
from momentcli.algebra.propagation import is_much_narrower, others_at_most, shortened
from momentcli.algebra.sets import Constraints, Range
from momentcli.measure.facts import Fact, FactType
from momentcli.measure.lp import Measure
from momentcli.settings.budget import Budget
from momentcli.verifier.certificate import Elimination, Lemma, Multiple, Positivity, Split, Squares, SupportProof
from momentcli.verifier.support import Support

ROUNDS = 12
GAIN = fmpq(1, 10_000)  # the least share of a range's width that is worth a lemma


def constant_times(fact: Fact, weight: fmpq) -> Positivity:
    return Positivity(squares=(Squares((fact,), ((),), [[weight]]),))


class Derivation:
    """A support as the verifier will know it, with the steps that take the verifier there."""

    def __init__(self, support: Support) -> None:
        self.support = support
        self.eliminations: list[Elimination] = []
        self.lemmas: list[Lemma] = []

    def steps(self, proof: Positivity | Split) -> SupportProof:
        return SupportProof(tuple(self.eliminations), tuple(self.lemmas), proof)

    def learn(self, lemma: Lemma) -> None:
        self.support.learn(lemma)
        self.lemmas.append(lemma)

    @property
    def box(self) -> dict[int, Range]:
        """Of the variables that are left."""
        return {v: side for v, side in self.support.box.items() if v not in self.support.images and not side.is_point}

    def reduced(self, p: Polynomial) -> Polynomial:
        """Without the variables that are eliminated or fixed."""
        return self.support.framed(p, {})

    def inequalities(self, with_cutoff: bool = False) -> dict[Fact, Polynomial]:
        """The stated ones, and the ranges of the variables that are eliminated."""
        facts = [Fact(FactType.INEQUALITY, k) for k in range(len(self.support.measure.support.inequalities))]
        for variable in self.support.images:
            side = self.support.box[variable]
            ends = {FactType.LOWER: side.lower, FactType.UPPER: side.upper}
            facts += [Fact(which, variable) for which, end in ends.items() if end is not None]
        if with_cutoff and self.support.below_cutoff is not None:
            facts.append(Fact(FactType.CUTOFF))
        return {fact: self.reduced(self.support.nonnegative(fact)) for fact in facts}

    def equalities(self) -> dict[Fact, Polynomial]:
        stated = enumerate(self.support.measure.support.equalities)
        return {Fact(FactType.EQUALITY, k): reduced for k, h in stated if (reduced := self.reduced(h))}

    def measure(self) -> Measure:
        """As presolve's reductions would leave it, but with only what is derived here, and with the origins of that."""
        stated, box = self.support.measure, self.box
        inequalities, equalities = self.inequalities(), self.equalities()
        matrices = tuple(matrix.map(self.reduced) for matrix in stated.support.matrices)
        two_valued = {v for v in stated.integers & box.keys() if box[v].is_finite and box[v].width == 1}
        return replace(
            stated,
            variables=tuple(sorted(box)),
            box=box,
            chart={v: self.reduced(x) for v, x in stated.chart.items()},
            support=Constraints(tuple(inequalities.values()), tuple(equalities.values()), matrices).without_trivial(),
            spins=frozenset(stated.spins & box.keys() | two_valued),
            origins={p: (fact,) for fact, p in (inequalities | equalities).items()},
        )

    def eliminate(self, variables: set[int]) -> None:
        """As many of these as equalities give, by the shortest equalities of the lowest degree first."""
        equalities = self.support.measure.support.equalities
        variables = {v for v in variables - self.support.measure.integers if not self.support.box[v].is_point}
        for number in sorted(range(len(equalities)), key=lambda k: (equalities[k].degree, len(equalities[k].terms))):
            h = equalities[number].substitute(self.support.images)
            nonlinear = {variable for monomial in h.terms if len(monomial) > 1 for variable in monomial}
            if choices := (h.variables & variables) - nonlinear:
                self.eliminations.append(Elimination(number, max(choices, key=lambda v: abs(h.coefficient((v,))))))
                self.support.eliminate(self.eliminations[-1])

    def propagate(self, budget: Budget) -> None:
        """Narrow ranges through the constraints that a variable enters linearly.

        algebra/propagation.py finds narrower ones, but by steps that a certificate cannot state.
        """
        for _ in range(ROUNDS):
            before = self.box
            rules = [(g, constant_times(fact, fmpq(1))) for fact, g in self.inequalities(with_cutoff=True).items()]
            for (fact, h), sign in product(self.equalities().items(), (ONE, -ONE)):
                rules.append((h * sign, Positivity(multiples=(Multiple(fact, sign),))))
            for g, proof in rules:
                if self.support.is_empty or budget.passed:
                    return
                self._narrow(self.reduced(g), proof)
            if not any(is_much_narrower(self.support.box[v], side) for v, side in before.items()):
                return

    def _narrow(self, g: Polynomial, proof: Positivity) -> None:
        """g = c x + rest >= 0 gives c x + max(rest) >= 0, by the same proof."""
        others = others_at_most(g, self.support.box)
        if () in others and (total := others[()] + g.coefficient()) < 0:
            self.learn(Lemma(Polynomial.constant(total), proof))
            return
        for monomial in (m for m in others if len(m) == 1):
            slope, old = g.terms[monomial], self.support.box[monomial[0]]
            end = shortened(others[monomial] / abs(slope), 1)  # ±x >= -end
            new = old & (Range(-end, None) if slope > 0 else Range(None, end))
            if new.width < (1 - GAIN) * old.width if old.is_finite else new != old:
                self.learn(Lemma(Polynomial({monomial: slope, (): abs(slope) * end}), proof))
