"""What a certificate's enclosures say of each segment, and the LPs that its proofs of that are about.

Trajectories are continuous. So if those that start in a guess, and stay in it, never come to its edge, none leaves it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from momentcli.algebra.intervals import Box, polynomial_range
from momentcli.algebra.polynomial import Polynomial
from momentcli.algebra.propagation import implied_box
from momentcli.algebra.sets import Constraints, Range
from momentcli.measure.lifting import lifted
from momentcli.measure.lp import Measure, MeasureLP
from momentcli.measure.partition import Element, Partition
from momentcli.measure.reach import reach_lp, start_after
from momentcli.problem.model import DynamicProblem, Endpoint, Integrals
from momentcli.verifier.certificate import Enclosure, PathBound, require


@dataclass(frozen=True)
class Segment:
    problem: DynamicProblem
    start: Measure
    element: Element

    def lp(self, p: Polynomial, at_end: bool) -> MeasureLP:
        """Minimise p: over the whole segment, or at its end."""
        lp = reach_lp(self.problem, self.start, self.element, at_end)
        require(p.variables <= set(self.problem.states), "an enclosure bounds something other than the states")
        return lifted(replace(lp, objective=Integrals({lp.measures[-1].name: p})), None)

    @property
    def start_box(self) -> Box:
        return implied_box(self.start.support.within(set(self.start.variables)), self.start.box)

    def kept_in(self, guess: Box) -> "Segment":
        box = self.start_box
        require(set(guess) == set(self.problem.states), "a guess must give each state")
        require(all(side & box[v] == box[v] for v, side in guess.items()), "a guess may not hold the start")
        return replace(self, element=replace(self.element, tube=guess))

    def during(self, bounds: Sequence[PathBound]) -> "Segment":
        """With bounds that hold for as long as trajectories stay in the tube, which is so far only a guess."""
        guess, problem = self.element.tube, self.problem
        tube, _ = _narrowed(guess, bounds)
        for v, side in guess.items():
            (low, high), (least, most), given = side.ends(), tube[v].ends(), problem.variables[v].range
            is_clear_below = least > low or (given.lower is not None and low <= given.lower)
            is_clear_above = most < high or (given.upper is not None and high >= given.upper)
            require(is_clear_below and is_clear_above, f"{problem.names[v]} may leave a guess")

        def never_holds(g: Polynomial) -> bool:
            is_bounded = any(each.of == -g and each.at_least > 0 for each in bounds)
            return is_bounded or (g.variables <= set(tube) and polynomial_range(g, tube).ends()[1] < 0)

        unvisited = (k for k, cell in enumerate(problem.cells) if any(map(never_holds, cell.where.inequalities)))
        return replace(self, element=replace(self.element, tube=tube, unvisited=frozenset(unvisited)))

    def ending(self, bounds: Sequence[PathBound]) -> Element:
        box, others = _narrowed(self.element.tube, bounds)
        return replace(self.element, outflow=Endpoint(box, Constraints(others)))


@dataclass(frozen=True)
class Claim:
    place: str
    segment: Segment
    bound: PathBound
    at_end: bool


def enclosed(
    problem: DynamicProblem, partition: Partition, enclosures: Sequence[Enclosure]
) -> tuple[Partition, list[Claim]]:
    """The partition holds every trajectory if the claims are true, and they are not checked here."""
    elements, claims = list(partition.elements), list[Claim]()
    for k, each in enumerate(enclosures):
        start = start_after(problem, elements[k - 1] if k else None)
        guessed = Segment(problem, start, elements[k]).kept_in(each.guess)
        known = guessed.during(each.during)
        elements[k] = known.ending(each.at_end)
        claims += _claims(f".enclosures[{k}].during", guessed, each.during, False)
        claims += _claims(f".enclosures[{k}].at_end", known, each.at_end, True)
    return replace(partition, elements=tuple(elements)), claims


def _claims(place: str, segment: Segment, bounds: Sequence[PathBound], at_end: bool) -> Iterator[Claim]:
    return (Claim(f"{place}[{k}]", segment, bound, at_end) for k, bound in enumerate(bounds))


def _narrowed(box: Box, bounds: Sequence[PathBound]) -> tuple[Box, tuple[Polynomial, ...]]:
    """The box with the bounds on x and on -x, and the other bounds as polynomials that are not negative."""
    box, others = dict(box), []
    for each in bounds:
        if (v := min(each.of.variables, default=-1)) in box and each.of == Polynomial.variable(v):
            box[v] &= Range(each.at_least, None)
        elif v in box and each.of == -Polynomial.variable(v):
            box[v] &= Range(None, -each.at_least)
        else:
            others.append(each.of - each.at_least)
    require(not any(side.is_empty for side in box.values()), "an enclosure is empty")
    return box, tuple(others)
