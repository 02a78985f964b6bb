"""The volume of a set: the largest mass of a measure on it that Lebesgue measure on the box dominates."""

from collections.abc import Mapping
from dataclasses import replace
from math import prod

from momentcli.algebra.polynomial import ONE, Polynomial
from momentcli.algebra.propagation import implied_box
from momentcli.algebra.sets import Constraints, Range
from momentcli.errors import MomentError
from momentcli.lift.ranges import declared_box
from momentcli.measure.given import box_volume, uniform_measure
from momentcli.measure.lp import Measure, MeasureLP
from momentcli.measure.partition import Partition
from momentcli.problem.model import Family, FamilyTerm, Integrals, Sense, StaticProblem

INSIDE, REST, LEBESGUE = "inside", "rest", "lebesgue"
LARGEST_DETERMINANT = 5


def dominated(lp: MeasureLP, name: str, box: Mapping[int, Range]) -> MeasureLP:
    """Maximise the mass of measure `name`, given that it and one more add up to Lebesgue measure on `box`.

    Each of its parts is dominated on its own box. All measures are taken in units of the whole box's volume.
    """
    if flat := [lp.names[v] for v, side in box.items() if not side.is_finite or side.is_point]:
        raise MomentError(f"A volume is measured inside a box; give {', '.join(flat)} a range such as [-1, 1].")
    volume, parts = box_volume(box), lp.parts(name)
    measures, families = [replace(measure, weight=volume) for measure in lp.measures], list(lp.families)
    for part in parts:
        own, label = {v: part.box[v] for v in box}, part.name.removeprefix(name)
        share = box_volume(own) / volume
        rest = replace(Measure.on(REST + label, own), weight=volume, order=part.order, part_of=part.part_of and REST)
        lebesgue = replace(
            uniform_measure(LEBESGUE + label, own), weight=volume * share, part_of=part.part_of and LEBESGUE
        )
        measures += [rest.with_mass_at_most(share), lebesgue]
        terms = FamilyTerm(part.name, ONE), FamilyTerm(rest.name, ONE), FamilyTerm(lebesgue.name, ONE * -share)
        families.append(Family(tuple(box), terms, is_truncated=bool(part.order)))
    objective = Integrals({part.name: ONE * -volume for part in parts})
    return replace(lp, measures=tuple(measures), objective=objective, families=tuple(families), sense=Sense.MAXIMIZE)


def formulate_volume(problem: StaticProblem, _partition: Partition) -> MeasureLP:
    box = declared_box(problem)
    inside = Measure.on(INSIDE, box, problem.constraints).with_mass_at_most(1)
    lp = dominated(MeasureLP(names=problem.names, measures=(inside,)), INSIDE, box)
    if problem.definitions or any(matrix.size > LARGEST_DETERMINANT for matrix in problem.constraints.matrices):
        return lp
    return replace(lp, families=(*lp.families, *(_stokes(problem.constraints, box, variable) for variable in box)))


def _stokes(constraints: Constraints, box: Mapping[int, Range], variable: int) -> Family:
    """∫ ∂(g v)/∂x = 0 over the set, if g vanishes wherever a line along x leaves it (Lasserre 2017)."""
    x = Polynomial.variable(variable)
    lower, upper = box[variable].ends()
    reach = implied_box(constraints, {**box, variable: Range()})[variable]
    walls = [*constraints.inequalities, *(matrix.determinant() for matrix in constraints.matrices)]
    if reach.lower is None or reach.lower < lower:
        walls.append(x - lower)
    if reach.upper is None or reach.upper > upper:
        walls.append(upper - x)
    g = prod((wall for wall in walls if variable in wall.variables or not wall), start=ONE)
    return Family(tuple(box), (FamilyTerm(INSIDE, g.diff(variable)), FamilyTerm(INSIDE, g, (variable,))), is_cut=True)
