"""Kind `polynomial`: find points that meet the bound, and use the best one to narrow and split the box."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from momentcli.algebra.intervals import Box
from momentcli.algebra.polynomial import exact
from momentcli.assess.feasibility import FeasiblePoint
from momentcli.lift.graphs import is_algebraic
from momentcli.lift.points import Lifted, lift_points
from momentcli.lift.rewriting import without_ratios
from momentcli.measure.lp import MeasureLP
from momentcli.measure.points import MEASURE, formulate_lifted
from momentcli.problem.model import Domain, StaticProblem
from momentcli.recover.points.local import LocalProblem
from momentcli.recover.points.multistart import Multistart
from momentcli.relax.layout import half
from momentcli.result import Certificate, CertificateType, Guarantee, Result, Status
from momentcli.settings.options import Options
from momentcli.settings.tolerances import GAP_TOLERANCE, RANK_GAP_TOLERANCE
from momentcli.strategy.advice import with_lacking_ranges
from momentcli.strategy.hierarchy import Hierarchy
from momentcli.strategy.loop import Strategy
from momentcli.strategy.messages import UNPROVED
from momentcli.strategy.static.denominators import oriented
from momentcli.strategy.static.linear_tree import LinearTree
from momentcli.strategy.static.splitting import MET_BY_PARTS, Forest
from momentcli.strategy.static.tightening import has_shrunk, tightened_box
from momentcli.strategy.static.tree import Target
from momentcli.strategy.static.weighted import MET_WITH_WEIGHT, weighted_bounds
from momentcli.strategy.step import Solved, Step

STARTS = 12  # of a local search
SCALING_STARTS = 3  # of one that only sets the scale
POINTS_SHOWN, OPTIMISERS_SHOWN = 8, 32  # unless they are the atoms of a flat matrix, which are all shown
CUTOFF_MARGIN = 1e-5  # keeps the optimisers inside what the cutoff leaves
NARROWINGS = 12
FEW_MOMENTS = 15
RUNAWAY = 1e6
# In nominal seconds, the work of an order:
NARROWING_WORK = 0.3  # from which the box is narrowed to avoid it
SPLITTING_WORK = 1.0  # and split
COSTLY_WORK = 3.0  # from which a climb starts below it
ALL_SOLUTIONS_WORK = 2.0  # up to which it is solved to find the other solutions of a system
SPLITTING_PREFERENCE = 5  # splitting gets this much more where higher orders help little: integers, and lost accuracy
FIRST_SPLITTING_WORK = 8.0  # before any order
MIDDLING = range(11, 200)  # numbers of variables
MOST_LINEAR_TERMS = 4000


class PointStrategy(Strategy):
    problem: StaticProblem
    _unscaled: LocalProblem | None = None  # of an open set, scaled by its coefficients alone

    @cached_property
    def symbolic(self) -> StaticProblem:
        """With its ratios as functions."""
        return without_ratios(self.problem)

    @cached_property
    def lifted(self) -> Lifted:
        """Ratios stay as they are only if every denominator has a sign."""
        ratios = [oriented(self.problem, ratio, self._minimise, self.budget) for ratio in self.problem.ratios]
        problem = replace(self.problem, ratios=tuple(filter(None, ratios))) if all(ratios) else self.symbolic
        if not problem.definitions or self._is_to_prove:
            return lift_points(problem)
        tree = self._linear_tree({})
        if not tree.work and not self.options.plain:
            tree.grow(self.budget.share(0.2), 1e-9)  # narrows the whole box, on which the fits depend
        return lift_points(problem, tree.box)

    @cached_property
    def multistart(self) -> Multistart:
        return Multistart(self.problem)

    @cached_property
    def forest(self) -> Forest:
        return Forest(self.multistart, self._target)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        """Where the constraints give no box, a local solution sets the scale, and its cost may give one."""
        options, lifted = self.options, self.lifted
        hierarchy = Hierarchy(formulate_lifted(lifted), options)
        if (tree := self.forest.linear) and not options.plain:  # keep to the points that the tree has not cut off
            hierarchy = self._informed(hierarchy if lifted.notes else hierarchy.within(tree.variable_box))
        elif not hierarchy.presolved.measures[0].is_compact:
            local = self._unscaled = self._local(hierarchy.presolved)
            starts = self.multistart.scattered(local, SCALING_STARTS if options.plain else STARTS)
            self.multistart.descend(local, starts, self.budget.share(0.1, 5.0))
            hierarchy = self._informed(hierarchy)
        if self.climbs and options.max_order is None and not (options.plain or options.certify or self.problem.ratios):
            least = hierarchy.smallest_order or 1  # constraints of high degree are often not active
            if hierarchy.predicted_work(least) > COSTLY_WORK or hierarchy.layout(least)[1].term_sparse:
                return hierarchy.omitting()
        return hierarchy

    def refinements(self) -> Iterator[Step]:
        if work := self._work_before_orders():
            yield from self._split_linearly(work)
            if self.stop_reason:
                return
            if self._has_symbols and self._first_work > self.budget.remaining / 10:
                yield from self._split_linearly(math.inf)
                self.stop_reason = self.stop_reason or "splitting the box brought no more"
                return
        for order in self.orders():
            assert order is not None
            yield self.bound(order)
            if self.stop_reason or self.at(order).solved is None:  # it did not fit, but splitting may
                yield from self._split_linearly(math.inf) if self.forest.linear and self._may_split else ()
                continue
            if self._runs_away():
                self.stop_reason = "ever better feasible points run off to infinity" * (len(self.table) > 1)
                continue
            yield from weighted_bounds(self, order)
            yield from self._recentred(order)
            yield from self._tried_linearly(order)
            yield from self._narrowed(order)
            if self.best.result.status is Status.OPTIMAL:
                if not self._lacks_solutions():
                    return
            elif self._may_split:
                yield from self._split(order)

    def is_finished(self) -> bool:
        return self.meets_gap(self.best) or (self._is_settled(self.best) and not self._lacks_solutions())

    def search(self, step: Step, solved: Solved) -> Step:
        measure, result, found = solved.relaxation.lp.measures[0], step.result, self.multistart
        local = self._local(solved.relaxation.lp)
        if result.guarantee is Guarantee.NUMERICAL and not local.measure.is_compact:
            found.descend(local, found.distant(local), self.budget.share(0.1, 0.3))
        budget, extraction = self.budget.share(0.2, max(2.0, solved.work)), solved.extractions.get(MEASURE)
        enough = -np.inf if result.bound is None else step.sign * result.bound + self.tolerance(result.bound)
        if extraction is not None:
            atoms = [] if (extracted := extraction.atoms()) is None else local.starts_from(measure, extracted.points)
            polished = [found.polish(local, z, budget) for z in atoms]
            if polished and all(polished) and (flat := self._by_rank(step, solved, list(filter(None, polished)))):
                return flat
            samples = local.starts_from(measure, extraction.samples(STARTS, found.generator))
            if not found.points:
                found.polish(local, samples[0], budget)
            # Most small problems are flat at their second order, and loading the local optimiser takes longer.
            is_small = solved.relaxation.sdp.moment_count <= FEW_MOMENTS and not local.measure.integers
            if is_small and self.climbs and not self.table and result.order != self.options.max_order:
                return step
            found.descend(local, [*atoms, *samples], budget, enough)
            if found.least_cost <= enough and sum(map(bool, polished)) < 2 and local.chart.width <= 20:
                found.descend(local, samples, budget.share(1.0, 0.3))  # other optimisers, if they come cheaply
        if result.status is not Status.INFEASIBLE or result.guarantee is not Guarantee.SAFEGUARDED:
            found.descend(local, found.scattered(local, STARTS), budget, enough)
        return step

    def with_best_solution(self, step: Step) -> Step:
        if step.result.certificate or not self.multistart.points:
            return step
        points = self.multistart.distinct(self.multistart.points, OPTIMISERS_SHOWN)
        return self._with_points(step, points, Certificate(CertificateType.GAP, 0.0, self.tolerance(points[0].cost)))

    def conclude(self, step: Step) -> Step:
        result = step.result
        if self.symbolic.definitions and result.status in (Status.UNBOUNDED, Status.INACCURATE, Status.BOUND):
            step = with_lacking_ranges(step, self.symbolic, self._linear_tree({}).box)
        if result.status is Status.OPTIMAL and step.solved is None:
            return step.changed(message=MET_WITH_WEIGHT if step.solution else MET_BY_PARTS)
        if result.status is not Status.BOUND or result.bound is None:
            return step
        enough = step.sign * result.bound + self.tolerance(result.bound, RANK_GAP_TOLERANCE)
        return step.changed(message=UNPROVED) if self.multistart.unproved_cost <= enough else step

    def _by_rank(self, step: Step, solved: Solved, atoms: list[FeasiblePoint]) -> Step | None:
        """Optimal, if the matrix is flat and all its atoms attain the bound."""
        lp, bound, flat_at = solved.relaxation.lp, step.result.bound, solved.extractions[MEASURE].flat_at
        if bound is None or not flat_at or flat_at < half(lp.objective.integrands[MEASURE].degree):
            return None
        points, tolerance = self.multistart.distinct(atoms, len(atoms)), self.tolerance(bound, RANK_GAP_TOLERANCE)
        is_beaten = points[0].cost > self.multistart.least_cost + self.tolerance(bound)
        if is_beaten or points[-1].cost > step.sign * bound + tolerance:
            return None
        return self._with_points(step, points, Certificate(CertificateType.RANK, 0.0, tolerance, len(points), flat_at))

    def _with_points(self, step: Step, points: list[FeasiblePoint], certificate: Certificate) -> Step:
        step = step.with_value(step.sign * points[0].cost, certificate)
        if step.result.status is Status.OPTIMAL:
            points = [point for point in points if point.cost <= points[0].cost + certificate.tolerance]
        else:
            points = points[:POINTS_SHOWN]
        return step.changed(points=tuple(dict(zip(self.problem.names, p.x.tolist(), strict=True)) for p in points))

    def _recentred(self, order: int) -> Iterator[Step]:
        """Scale about the best point, if the solver lost accuracy."""
        if self._is_settled(self.at(order)) or not self._lost_accuracy(order) or self.multistart.best is None:
            return
        focused = replace(self.hierarchy.hints, focus=self._focus)
        centred = self.hierarchy.with_hints(replace(focused, is_centred=True))
        if centred.presolved.measures[0].chart != self.hierarchy.presolved.measures[0].chart:
            self.hierarchy = centred
            yield self.bound(order)
            if not self._is_settled(self.at(order)):
                self.hierarchy = centred.with_hints(focused)

    def _narrowed(self, order: int) -> Iterator[Step]:
        """Shrink the box to the points that could beat the best one, for as long as that gains much."""
        is_at_pole = not self.lifted.is_total and self.at(order).result.bound is None
        if self.options.plain or self.lifted.problem.ratios or is_at_pole:
            return
        budget = self.budget.share(0.5, 30.0)
        if self.climbs and self.at(order).result.status is Status.BOUND and not self._lost_accuracy(order):
            if self.work_after(order) < NARROWING_WORK:
                return
            budget = self.budget.share(0.15, self.work_after(order) / 2)
        for _ in range(NARROWINGS):
            step, old = self.at(order), self.hierarchy.presolved.measures[0]
            is_due = self.climbs or self._lost_accuracy(order) or step.result.status is Status.OPTIMAL
            if self._is_settled(step) or budget.passed or not is_due:
                return
            informed = self._informed(self.hierarchy)
            self.hierarchy = informed.within(tightened_box(informed.presolved, order, budget))
            if not has_shrunk(self.hierarchy.presolved.measures[0], old):
                return
            yield self.bound(order)

    @property
    def _has_symbols(self) -> bool:
        return bool(self.problem.definitions or (self.problem.ratios and not self.lifted.problem.ratios))

    @property
    def _is_to_prove(self) -> bool:
        return bool(self.options.certify) and all(map(is_algebraic, self.problem.definitions))

    @property
    def _first_work(self) -> float:
        return self.hierarchy.predicted_work(self.hierarchy.smallest_order or 1)

    @property
    def _may_split(self) -> bool:
        return self.climbs and self.options.max_order is None and not self.options.plain

    @cached_property
    def _may_split_linearly(self) -> bool:
        """A proof follows the moment relaxations."""
        problem = self.symbolic
        terms = {m for p in (problem.objective, *problem.constraints.polynomials()) for m in p.terms}
        is_short = len(terms) <= MOST_LINEAR_TERMS or bool(self.problem.definitions)
        return self._may_split and is_short and not self._is_to_prove

    def _work_before_orders(self) -> float:
        """For linear relaxations, where moments are weak or costly: with functions, integers or high degrees."""
        problem = self.problem
        if not self._may_split_linearly or (not self._has_symbols and len(problem.variables) not in MIDDLING):
            return 0.0
        is_mixed = problem.constraints and any(each.domain is not Domain.REAL for each in problem.variables)
        if self._has_symbols or is_mixed:
            return FIRST_SPLITTING_WORK
        return min(self._first_work, self.budget.remaining / 2) if self._first_work > SPLITTING_WORK else 0.0

    def _tried_linearly(self, order: int) -> Iterator[Step]:
        """With many variables the next order is costly, so linear relaxations get a trial, and more if they lead."""
        step, is_middling = self.at(order), len(self.problem.variables) in MIDDLING
        if self._may_split_linearly and is_middling and not self.forest.linear and not self._is_settled(step):
            tree = self._linear_tree(self._box_of(self.hierarchy.presolved))
            yield from self._grown(step, SPLITTING_WORK)
            if step.result.bound is None or tree.least_cost > step.sign * step.result.bound:
                yield from self._grown(step, FIRST_SPLITTING_WORK)

    def _box_of(self, lp: MeasureLP) -> Box:
        """In the user's variables. It holds the points that could beat the best one."""
        return {v: lp.measures[0].user_range(v) for v in range(len(self.problem.variables))}

    def _split(self, order: int) -> Iterator[Step]:
        """Branch and bound, for about the work that the next order would take."""
        measure, work = self.hierarchy.presolved.measures[0], math.inf
        if not self.why_stop_after(order):
            is_preferred = measure.integers or self._lost_accuracy(order) or self.problem.definitions
            work = self.work_after(order) * (SPLITTING_PREFERENCE if is_preferred else 1)
            work = min(work, self.budget.remaining / 2) if work >= SPLITTING_WORK else 0.0
        if not self.symbolic.definitions:
            solved = {r: each.solved for (r, _), each in self.table.items() if r and each.solved}
            self.forest.plant_moment(lambda: self._informed(self.hierarchy), solved, min(work, self.budget.remaining))
        if work and self._may_split_linearly:
            self._linear_tree(self._box_of(self.hierarchy.presolved))
        yield from self._grown(self.at(order), work)

    def _split_linearly(self, work: float) -> Iterator[Step]:
        """Before any order, or in place of all."""
        tree, blank = self._linear_tree({}), Step(self.blank(1), row=1)
        for step in self._grown(blank, work):
            yield step.changed(size=tree.size, solver=tree.report)
        if not self.table:
            status = Status.UNBOUNDED if tree.has_pole else Status.INACCURATE
            yield blank.changed(status=status, message="No part of the box has a bound yet.")
        if tree.has_pole and all(side.is_finite for side in tree.variable_box.values()):
            self.stop_reason = "no splitting can give one"

    def _grown(self, step: Step, work: float) -> Iterator[Step]:
        if work:
            self.progress("splitting the box")
            budget = self.budget if work == math.inf else self.budget.share(1.0, work)
            yield from filter(None, [self.forest.grown(step, budget, self.gap is not None)])

    def _linear_tree(self, box: Box) -> LinearTree:
        """Planted in this box, if it is not there yet."""
        tree = self.forest.linear or self.forest.plant_linear(self.symbolic, box)
        self.set_unit(tree.objective_range)
        return tree

    def _target(self) -> Target:
        if (best := self.multistart.least_cost) == math.inf:
            return Target(best, best)
        enough = best - max(self.tolerance(best, GAP_TOLERANCE / 2), 0.98 * (self.gap or 0.0) * abs(best))
        return Target(enough, best + self.tolerance(best, CUTOFF_MARGIN))

    def _local(self, lp: MeasureLP) -> LocalProblem:
        if not self.symbolic.definitions:
            return LocalProblem.of_presolved(lp)
        best = self.multistart.best
        return LocalProblem.of_stated(self.symbolic, self._box_of(lp), None if best is None else best.x)

    def _informed(self, hierarchy: Hierarchy) -> Hierarchy:
        """Scaled by the best point, and kept to the points that could beat it."""
        if self.multistart.best is None:
            return hierarchy
        may_cut = hierarchy.lp.pointwise and not self.options.plain and self.lifted.problem.objective.degree > 0
        cutoff = exact(self._target().cutoff) if may_cut else None
        return hierarchy.with_hints(replace(hierarchy.hints, focus=self._focus, is_centred=False, cutoff=cutoff))

    @property
    def _focus(self) -> dict[int, float]:
        best = self.multistart.best
        return {} if best is None else dict(enumerate(best.x.tolist()))

    def _is_settled(self, step: Step) -> bool:
        """A flat matrix allows a wider gap, which is narrowed if that comes cheaply."""
        result = step.result
        if result.status is Status.OPTIMAL:
            is_narrow = (result.gap or 0.0) <= self.tolerance(result.bound or 0.0, GAP_TOLERANCE / 2)
            return is_narrow or (step.solved is not None and step.solved.work > COSTLY_WORK)
        return result.status is Status.INFEASIBLE

    def _lacks_solutions(self) -> bool:
        """Of a system of equations, users want all the solutions, which takes a flat matrix."""
        problem, certificate, order = self.problem, self.best.result.certificate, list(self.table)[-1][0]
        is_system = problem.objective.is_constant and not self.symbolic.definitions
        if not (self.climbs and order and is_system and certificate and certificate.type is CertificateType.GAP):
            return False
        is_square = len(problem.constraints.equalities) >= len(problem.variables)
        return is_square and self.work_after(order) < ALL_SOLUTIONS_WORK

    def _lost_accuracy(self, order: int) -> bool:
        step = self.at(order)
        if step.solved is None or step.result.status is Status.UNBOUNDED:
            return False
        return step.solved.answer.loss > max(GAP_TOLERANCE / 10, 100 * self.options.tolerance)

    def _runs_away(self) -> bool:
        best, local = self.multistart.best, self._unscaled
        if self.best.result.bound is not None or best is None or local is None or best.cost > -RUNAWAY:
            return False
        return bool(np.abs(local.coordinates(best.x)).max(initial=0.0) > RUNAWAY)

    def _minimise(self, problem: StaticProblem) -> Result:
        strategy = PointStrategy(problem, Options(solver=self.options.solver), self.progress)
        strategy.budget = self.budget.share(0.2, 5.0)
        return strategy.run().result
