"""Prove again, exactly, the sets that a solve found to hold the trajectories in each segment."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from momentcli.algebra.intervals import Box, hull, on_grid, polynomial_range
from momentcli.algebra.polynomial import Polynomial, power_of_two
from momentcli.algebra.sets import Range
from momentcli.backends.interface import Progress
from momentcli.errors import OutOfTime
from momentcli.measure.partition import Element, Partition
from momentcli.measure.reach import start_after
from momentcli.problem.model import DynamicProblem
from momentcli.proof.interior import Solver
from momentcli.proof.prover import Guide, NoProof, Prover
from momentcli.proof.setting import Recipe
from momentcli.verifier.certificate import Enclosure, PathBound, Rejected
from momentcli.verifier.enclosures import Segment

MARGINS = (32, 4)  # a guess is wider than the set that was found, by about its width over one of these
GRID = 4096  # a bound is rounded outwards to about its polynomial's range over this
ANY_BOUND = -1e300  # as a goal, which the first proof meets


def proved_enclosures(
    problem: DynamicProblem, found: Partition, order: int, solver: Solver, progress: Progress
) -> tuple[Enclosure, ...]:
    """Of the segments from the first on, until one fails. `found` only says what to try."""
    enclosures: list[Enclosure] = []
    previous = None
    for number, target in enumerate(found.elements, 1):
        progress(f"proving the enclosure of segment {number} of {len(found.elements)}")
        segment = Segment(problem, start_after(problem, previous), Element(target.box))
        if not target.tube or (proved := _Enclosing(target, order, solver).run(segment)) is None:
            break
        enclosure, previous = proved
        enclosures.append(enclosure)
    return tuple(enclosures)


@dataclass(frozen=True)
class _Enclosing:
    target: Element
    order: int
    solver: Solver

    def run(self, segment: Segment) -> tuple[Enclosure, Element] | None:
        problem, start = segment.problem, segment.start_box
        sides = [sign * Polynomial.variable(v) for v in problem.states for sign in (1, -1)]
        for margin in MARGINS if all(start[v].is_finite for v in problem.states) else ():
            wider = {v: _widened(hull([side, start[v]]), margin) for v, side in self.target.tube.items()}
            guess: Box = {v: side & problem.variables[v].range for v, side in wider.items()}
            try:
                guessed = segment.kept_in(guess)
                during = list(self._bounds(guessed, sides, False))
                during += self._unvisited(guessed, guessed.during(during).element)
                known = guessed.during(during)
                slabs = (g - g.coefficient() for g in self.target.outflow.constraints.inequalities)
                at_end = tuple(self._bounds(known, [*sides, *slabs], True))
                return Enclosure(guess, tuple(during), at_end), known.ending(at_end)
            except Rejected:
                continue
            except OutOfTime:
                break
        return None

    def _unvisited(self, guessed: Segment, known: Element) -> Iterator[PathBound]:
        """For each cell that the tube alone does not rule out, a constraint of it that never holds."""
        for k in sorted(self.target.unvisited - known.unvisited):
            where = guessed.problem.cells[k].where.inequalities
            bounds = self._bounds(guessed, (-g for g in where if g.variables <= set(known.tube)), False)
            if found := next((each for each in bounds if each.at_least > 0), None):
                yield found

    def _bounds(self, segment: Segment, polynomials: Iterable[Polynomial], at_end: bool) -> Iterator[PathBound]:
        """Those that can be proved, and say more than the tube does."""
        for p in polynomials:
            lp, whole = segment.lp(p, at_end), polynomial_range(p, segment.element.tube)
            guide = Guide(ANY_BOUND, 1.0, lp, Recipe(self.order))
            try:
                proved = Prover(lp, guide, self.solver).run()
            except NoProof:
                continue
            step = power_of_two(whole.width) / GRID
            if proved.cost is not None and (least := (proved.cost / step).floor() * step) > whole.ends()[0]:
                yield PathBound(p, least, proved.dual)


def _widened(side: Range, margin: int) -> Range:
    return on_grid(side, power_of_two(side.width) / margin / 2, 1)
