"""Order r shapes a V of degree 2r from the last one, and proves as high a level of it as it can."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.decimals import significant
from momentcli.algebra.polynomial import Polynomial, exact
from momentcli.algebra.sets import Range
from momentcli.errors import OutOfTime, TooLarge
from momentcli.measure.stability import Sublevel, centred, lyapunov_program, monomials
from momentcli.problem.model import StabilityProblem
from momentcli.proof.interior import Solver
from momentcli.result import Guarantee, Status
from momentcli.settings.budget import Budget
from momentcli.settings.options import CLIMB_SECONDS
from momentcli.strategy.loop import Strategy
from momentcli.strategy.stability.linear import LinearPart
from momentcli.strategy.stability.proving import OBSTACLES, Proved, by_splitting, by_squares, largest, solved
from momentcli.strategy.stability.samples import Samples
from momentcli.strategy.stability.shaping import Shaping
from momentcli.strategy.step import Step

MOST_COEFFICIENTS = 300  # of V
MOST_TERMS = 20_000  # that V may have after a step of a map
HIGHEST_ORDER = 8  # of a climb
GAIN = 0.003  # the least share of the volume that is worth another order
PROOFS = 4  # of one V and its repairs
ZOOMS = 30  # of the box, at one order
ZOOM_GAINS = (1.1, 1.5)  # in the volume, that is worth another: at the first two orders, and after
ROOM = 2  # in the plane, the box is this much wider than the last region
FEW_STATES = 4  # with more, samples and boxes are too sparse to do well


class StabilityStrategy(Strategy):
    problem: StabilityProblem
    _samples: Samples  # the latest
    _obstacles: Floats  # states that have kept a level down

    @cached_property
    def system(self) -> StabilityProblem:
        return centred(self.problem)

    @cached_property
    def linear(self) -> LinearPart:
        return LinearPart(self.system)

    @cached_property
    def regions(self) -> dict[int, Proved]:
        """The largest of each order."""
        return {}

    @property
    def best(self) -> Step:
        return max(self.table.values(), key=lambda step: (step.merit, step.result.region_volume or 0.0))

    def refinements(self) -> Iterator[Step]:
        if excess := self._excess(self.stated_order or 1):
            raise TooLarge(f"At order {self.stated_order}, {excess}; try a lower order, or give none.")
        if self.linear.is_unstable():
            message = f"The equilibrium is unstable: its linear part has the eigenvalue {self._eigenvalue}."
            step = self._step(1, None)
            yield step.changed(status=Status.INFEASIBLE, guarantee=Guarantee.SAFEGUARDED, message=message)
            return
        with suppress(OutOfTime):
            if (seed := self.linear.quadratic(self._solver(self.budget))) is not None:
                yield from self._shaped_regions(seed)
            if self.linear.is_exact and not (self.regions or self.system.definitions or self.linear.growth > 0):
                yield from self._flat_region()
        if not self.table:
            yield self._step(1, None)

    def conclude(self, step: Step) -> Step:
        """For --certify, the largest region that sums of squares prove."""
        if not self.options.certify or self.system.definitions or not self.linear.is_exact:
            return step
        solver, best = self._solver(Budget.of(self.options.time_limit, CLIMB_SECONDS)), None
        with suppress(OutOfTime, TooLarge):
            for order, found in self.regions.items():
                self.progress(f"order {order}: making the proof")
                if best is None or found.volume > (1 + GAIN) * best.volume:
                    proved = found if found.solution else by_squares(self.system, found.region, solver)
                    if proved and proved is largest(best, proved):
                        best, step = proved, self._step(order, proved)
        return step

    @property
    def _last_order(self) -> int | None:
        return self.stated_order or self.options.max_order

    @property
    def _volume(self) -> float:
        return max((each.volume for each in self.regions.values()), default=0.0)

    def _shaped_regions(self, seed: Polynomial) -> Iterator[Step]:
        """At each order, V is shaped in a box around the last region, for as long as that enlarges it."""
        system = self.system
        self._samples, self._obstacles = Samples(system, system.box, self.budget), np.zeros((system.state_count, 0))
        if not (level := self._samples.highest_level(seed)) > 0:
            return
        seed = Polynomial({m: significant(c / exact(level), 10) for m, c in seed.terms.items()})
        region = Sublevel(seed, exact(0.9), system.box)
        if system.state_count > FEW_STATES:
            yield from self._kept(1, self._proved(seed, self.budget.share(0.4, CLIMB_SECONDS)))
        for order in range(1, (self._last_order or HIGHEST_ORDER) + 1):
            budget, before = self.budget.share(0.2 if order == 1 else 0.6, 5 * CLIMB_SECONDS), self.budget.spent
            for _ in range(ZOOMS):
                self.progress(f"order {order}: shaping the Lyapunov function")
                old, box = self._volume, self._box_around(region)
                found = self._grown(region, box, seed, order, order > 1, budget)
                if order > 1 and not (budget.passed or (found and found.volume > 0.97 * old)):  # it lost its way
                    found = largest(found, self._grown(region, box, seed, order, False, budget))
                yield from self._kept(order, found)
                if found is None or found.volume < 0.9 * old:
                    break
                region = found.region
                if budget.passed or found.volume < ZOOM_GAINS[order > 2] * old or self._box_around(region) == box:
                    break
            if reason := self._why_stop(order, self.budget.spent - before):
                self.stop_reason = reason * bool(self.regions)
                return

    def _grown(
        self, start: Sublevel, box: dict[int, Range], seed: Polynomial, order: int, is_bold: bool, budget: Budget
    ) -> Proved | None:
        """V is repaired at the states that keep its proved level down."""
        samples = self._samples = Samples(self.system, box, budget, self._samples.number + 1)
        samples.add(self._obstacles)
        shaping, best = Shaping(samples, start, seed, self.linear.laws, 2 * order), None
        shaping.grow(is_bold, budget.share(0.5))
        for left in reversed(range(PROOFS)):
            known = self._obstacles.shape[1]
            best = largest(best, found := self._proved(shaping.v, budget.share(0.7)))
            is_enough = found and float(found.region.level) > 1 - 2 * shaping.slack
            if is_enough or self._obstacles.shape[1] == known or budget.passed or not left:
                break
            samples.add(self._obstacles[:, known:])
            shaping.repair(budget.share(0.3))
        self._obstacles = self._obstacles[:, -4 * OBSTACLES :]
        return best

    def _proved(self, v: Polynomial, budget: Budget) -> Proved | None:
        system, box = self.system, self._samples.box
        if system.state_count > FEW_STATES and not system.definitions:
            region = Sublevel(v, exact(min(1.0, self._samples.highest_level(v))), box)
            if region.level > 0 and (found := by_squares(system, region, self._solver(budget))):
                return found
        found, obstacles = by_splitting(system, v, box, budget)
        self._obstacles = np.hstack([self._obstacles, obstacles])
        return found

    def _box_around(self, region: Sublevel) -> dict[int, Range]:
        samples = self._samples
        lower, upper = samples.extent(region)
        reach = (ROOM ** (2 / max(2, len(lower))) - 1) / 2 * (upper - lower) + 1e-7 * (samples.upper - samples.lower)
        ends = ([significant(exact(end), 2) for end in pair] for pair in zip(lower - reach, upper + reach, strict=True))
        return {v: Range(*pair) & self.system.box[v] for v, pair in enumerate(ends)}

    def _flat_region(self) -> Iterator[Step]:
        """Where the linear part does not decide, V must cancel terms exactly, which takes a sum-of-squares program."""
        system, solver = self.system, self._solver(self.budget.share(1.0, CLIMB_SECONDS))
        for order, flatness, shrink in product((1, 2)[: self._last_order], (1, 2, 3), (1, 4, 32)):
            self.progress(f"order {order}: looking for sums of squares")
            small = {v: Range(*(end / shrink for end in side.ends())) for v, side in system.box.items()}
            if found := solved(lyapunov_program(system, small, 2 * order, flatness), solver):
                v = Polynomial(dict(zip(monomials(system.state_count, 2 * order), found.values, strict=True)))
                for box in (system.box, small):
                    region = Sublevel(v, exact(Samples(system, box, self.budget).highest_level(v)), box)
                    if region.level > 0 and (proved := by_squares(system, region, solver, flatness)):
                        yield from self._kept(order, proved)
                        return

    def _kept(self, order: int, found: Proved | None) -> Iterator[Step]:
        """An order that was asked for stands for the lower ones too."""
        old = self._volume if self.stated_order else self.regions[order].volume if order in self.regions else 0.0
        if found and found.volume > old:
            self.regions[order] = found
            yield self._step(order, found)

    def _why_stop(self, order: int, work: float) -> str:
        volumes = [self.regions[r].volume if r in self.regions else 0.0 for r in range(1, order + 1)]
        if self.budget.passed or (not self._last_order and work > self.budget.remaining):
            return f"order {order + 1} would not fit in {self.budget_name}"
        if order != self._last_order and (excess := self._excess(order + 1)):
            return f"at order {order + 1}, {excess}"
        if self._last_order:
            return ""
        if max(volumes) > (1 - GAIN) * math.prod(float(side.width) for side in self.system.box.values()):
            return "the region fills the ranges"
        if order > 2 and max(volumes[-2:]) <= (1 + GAIN) * max(volumes[:-2]):
            return "the last 2 orders did not enlarge the region"
        return f"there are more than {FEW_STATES} states" * (self.system.state_count > FEW_STATES)

    def _excess(self, order: int) -> str:
        system, n = self.system, self.system.state_count
        if math.comb(n + 2 * order, n) - n - 1 > MOST_COEFFICIENTS:
            return f"V would pass the limit of {MOST_COEFFICIENTS} coefficients"
        laws = [p for cell in system.cells for p in cell.dynamics]
        count, degree = len(set().union(*(p.variables for p in laws))), max(p.degree for p in laws)
        if system.is_discrete and order > 1 and math.comb(count + 2 * order * degree, count) > MOST_TERMS:
            return f"V after a step could pass the limit of {MOST_TERMS:,} terms"
        return ""

    def _solver(self, budget: Budget) -> Solver:
        return Solver(self.options.solver, self.options, budget)

    def _step(self, order: int, found: Proved | None) -> Step:
        blank = self.blank(self.stated_order or order)
        if found is None:
            return Step(replace(blank, status=Status.UNDECIDED, message=self._why_undecided()))
        result = replace(
            blank,
            status=Status.FEASIBLE,
            message="Every state in the region is proved to stay in range and to converge to the equilibrium.",
            guarantee=Guarantee.SAFEGUARDED,
            region=found.region.inequality(self.problem),
            region_volume=found.volume,
            lyapunov=found.region.lyapunov(self.problem),
        )
        return Step(result, solution=found.solution)

    def _why_undecided(self) -> str:
        if self.budget.passed:
            return f"No region was proved before {self.budget_name} ran out; raise --time-limit."
        if self.linear.eigenvalue is None:
            return "No region was proved: the system is not smooth at the equilibrium, and no V was found to suit."
        value = self._eigenvalue
        if self.linear.growth > 0:
            return f"No region was proved, and there may be none: the linear part has the eigenvalue {value}."
        return (
            f"No region was proved, and none is ruled out. The linear part has the eigenvalue {value}; "
            "if that is on the edge of stability then higher terms decide, and otherwise try narrower ranges."
        )

    @property
    def _eigenvalue(self) -> str:
        value = self.linear.eigenvalue or 0j
        return f"{value.real + 0:.6g}" + f" ± {abs(value.imag):.6g}i" * bool(value.imag)
