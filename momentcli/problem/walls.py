"""With noise a constraint must hold on almost every path, so a wall that the noise crosses changes the problem."""

from collections.abc import Iterator

from flint import fmpq

from momentcli.algebra.ideals import exact_quotient, factorise
from momentcli.algebra.intervals import EMPTY, Box, hull, point, polynomial_range
from momentcli.algebra.polynomial import ZERO, Polynomial
from momentcli.algebra.propagation import implied_box
from momentcli.algebra.sets import Constraints, Range
from momentcli.problem.diagnostics import Slip, quote
from momentcli.problem.model import DynamicProblem, Endpoint, HorizonType

MOST_WALLS = 200  # that are looked at
_REMEDY = "remove it, or stop the paths there, with `horizon: free` and the boundary as `final`"
_FIXED_END = (
    "with `noise`, `final` must hold on almost every path, which is seldom possible at a fixed time; "
    "constrain an expectation instead, as in `subject_to: [final(x^2) <= 0.1]`"
)
_DEADLINE = (
    "with `noise`, some paths will not have reached `final` by the end of the horizon, and then there is no solution; "
    "write `horizon: free`, or let them stop at that time T too, as in `final: [(T - t)*(1 - x^2) == 0]`"
)


def find_leaks(problem: DynamicProblem) -> Iterator[Slip]:
    if not problem.noise:
        return
    walls = _Walls(problem)
    for state in problem.states[:MOST_WALLS]:
        yield from walls.of_range(state)
    yield from walls.of_path()
    if walls.final.variables and problem.variables_in(*walls.final.polynomials()) & walls.random:
        length = problem.horizon.length
        if problem.horizon.type is HorizonType.FIXED:
            yield Slip(_FIXED_END, "final")
        elif length is not None and not walls.is_final(length - Polynomial.variable(problem.time)):
            yield Slip(_DEADLINE, "final")


class _Walls:
    def __init__(self, problem: DynamicProblem) -> None:
        self._problem = problem
        self._box = {v: each.range for v, each in enumerate(problem.variables)}
        self._box[problem.time] = Range(fmpq(0), problem.horizon.length)
        self._may_stop = problem.horizon.type in (HorizonType.FREE, HorizonType.BOUNDED)
        self.final = problem.final.as_set
        self.random = {v for v in problem.states if any(problem.noise[v])}  # and those that they drive
        drivers = {v: problem.variables_in(*(cell.dynamics[v] for cell in problem.cells)) for v in problem.states}
        while driven := {v for v in drivers.keys() - self.random if drivers[v] & self.random}:
            self.random |= driven

    def of_range(self, state: int) -> Iterator[Slip]:
        problem, side, x = self._problem, self._box[state], Polynomial.variable(state)
        if side == Range() or state not in self.random:
            return
        kept = implied_box(problem.path.within(set(self._box)), self._box | {state: Range()})[state]
        ends = ((side.lower, (side & kept).lower != kept.lower, 1), (side.upper, (side & kept).upper != kept.upper, -1))
        for end, sign in ((end, sign) for end, binds, sign in ends if binds and end is not None):
            if not self.is_final(x - end) and (self._is_crossed(x - end) or not self._holds(state, end, sign)):
                wall = f"{problem.names[state]} = {float(end):g}"
                yield self._leak(f"the end {quote(wall)} of this range", state, self._is_certain(state, end))
                return

    def of_path(self) -> Iterator[Slip]:
        problem = self._problem
        on_states = problem.path_on_states
        for g in (*on_states.inequalities, *on_states.equalities)[:MOST_WALLS]:
            if any(self._is_crossed(wall) and not self.is_final(wall) for wall, _ in factorise(g)[1]):
                yield self._leak(f"the boundary {quote(g.format(problem.symbols) + ' = 0')}", "subject_to")
                return
        if problem.variables_in(*Constraints(matrices=on_states.matrices).polynomials()) & self.random:
            yield self._leak("the boundary of this matrix inequality", "subject_to")

    def is_final(self, wall: Polynomial) -> bool:
        """Whether `final` names all of the set where a polynomial is zero."""
        final = self.final
        if not (self._may_stop and final) or final.matrices:
            return False
        on_wall = {v: ZERO - wall.coefficient() / wall.coefficient((v,)) for v in wall.variables if wall.degree == 1}
        rests = (g.substitute(on_wall) if len(on_wall) == 1 else g for g in final.inequalities)
        return all(self._vanishes(h, wall) for h in final.equalities) and all(
            self._vanishes(g, wall) or (g.is_constant and g.coefficient() > 0) for g in rests
        )

    def _leak(self, wall: str, about: int | str, is_certain: bool = False) -> Slip:
        if self._may_stop and self._problem.final == Endpoint():
            return Slip(
                f"`noise` can carry a path to {wall}, where it is stopped; if that is not meant, remove it", about
            )
        if is_certain:
            return Slip(f"`noise` carries some paths past {wall}, so there is no solution; {_REMEDY}", about, True)
        effect = "unless the drift keeps almost every path inside, there is no solution"
        remedy = "add that boundary to `final`, or remove it" if self._may_stop else _REMEDY
        return Slip(f"`noise` can carry a path past {wall}, and {effect}; {remedy}", about)

    def _is_crossed(self, wall: Polynomial) -> bool:
        """Whether the noise has a part along the wall's normal."""
        problem = self._problem
        if wall.variables & problem.defined.keys():
            return any(any(problem.noise[v]) for v in problem.variables_in(wall) & set(problem.states))
        slopes = [(wall.diff(v), problem.noise[v]) for v in wall.variables & set(problem.states)]
        normal = (Polynomial.sum(slope * row[k] for slope, row in slopes) for k in range(len(problem.noise[0])))
        return not all(self._vanishes(part, wall) for part in normal)

    def _vanishes(self, p: Polynomial, wall: Polynomial) -> bool:
        zeros: dict[int, Polynomial] = {}
        for symbol, f in self._problem.defined.items():
            if f.range(point(fmpq(0))) == point(fmpq(0)) and _divides(wall, f.argument.substitute(zeros)):
                zeros[symbol] = ZERO
        return _divides(wall, p.substitute(zeros))

    def _holds(self, state: int, end: fmpq, sign: int) -> bool:
        """Whether the drift at an end of a range leads inwards, or is steered."""
        problem, box = self._problem, self._box | {state: point(end)}
        rates = [cell.dynamics[state] * sign for cell in problem.cells]
        least = hull(self._range(rate.substitute({state: ZERO + end}), box) for rate in rates).lower
        return (least is not None and least >= 0) or bool(problem.variables_in(*rates) & set(problem.controls))

    def _is_certain(self, state: int, end: fmpq) -> bool:
        """A drift that is bounded cannot hold back a noise that is nowhere zero between the start and the wall."""
        problem = self._problem
        start = problem.initial.ranges.get(state, Range()) & self._box[state]
        box = self._box | {state: hull([start, point(end)])}
        rates = [cell.dynamics[state] for cell in problem.cells]
        is_strong = any(not self._range(entry, box).contains(0) for entry in problem.noise[state])
        used = problem.variables_in(*rates)
        is_steered_freely = any(not box[u].is_finite for u in used & set(problem.controls))
        symbols = (Polynomial.variable(k) for rate in rates for k in rate.variables & problem.defined.keys())
        is_tame = all(self._range(symbol, box).is_finite for symbol in symbols)
        return is_strong and is_tame and not (is_steered_freely or self._may_stop or start.is_empty)

    def _range(self, p: Polynomial, box: Box) -> Range:
        extended = dict(box)
        for symbol, f in self._problem.defined.items():
            side = f.range(polynomial_range(f.argument, extended))
            extended[symbol] = Range() if side == EMPTY else side
        return polynomial_range(p, extended)


def _divides(wall: Polynomial, p: Polynomial) -> bool:
    return not p or exact_quotient(p, wall) is not None
