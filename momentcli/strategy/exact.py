"""What `--certify`, `--digits` and `--algebraic` add to a result."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq

from momentcli.algebra.arrays import Floats
from momentcli.algebra.composite import Symbols
from momentcli.algebra.polynomial import exact, float_towards
from momentcli.assess.feasibility import feasible_point
from momentcli.errors import MomentError
from momentcli.lift.graphs import is_algebraic
from momentcli.measure.lp import MeasureLP
from momentcli.presolve.hints import Hints
from momentcli.problem.model import Problem, StaticProblem
from momentcli.proof.document import document, solution_document
from momentcli.proof.enclosures import proved_enclosures
from momentcli.proof.interior import Solver
from momentcli.proof.prover import Guide, NoProof, Prover
from momentcli.proof.setting import Recipe
from momentcli.proof.witness import witness_of
from momentcli.result import Exact, Guarantee, Interrupted, Result, Status
from momentcli.settings.budget import Budget
from momentcli.settings.options import Sparsity
from momentcli.settings.tolerances import PROOF_LOSS, RANK_GAP_TOLERANCE
from momentcli.strategy.digits import with_algebraic_numbers, with_digits
from momentcli.strategy.dynamic.trajectories import TrajectoryStrategy
from momentcli.strategy.loop import Strategy
from momentcli.strategy.messages import compactness_warnings
from momentcli.strategy.static.points import PointStrategy
from momentcli.strategy.step import Solved, Step
from momentcli.verifier.certificate import Enclosure, Proof, Rejected, Variant, Witness
from momentcli.verifier.check import Verdict, accepted, decimal, spelt
from momentcli.verifier.reading import parse
from momentcli.verifier.statement import denominators, measure_lp, statement, subject

WORK = 60.0  # for a proof, unless there is a time limit or the solve took long
SOLVES = 6
ENCLOSING_SHARE = 0.7
DIGITS = 13  # of a claimed value, relative to its value_scale


def with_exact_results(strategy: Strategy, step: Step) -> Result:
    options, result = strategy.options, step.result
    budget = Budget.of(options.time_limit, max(WORK, SOLVES * strategy.budget.spent))
    for wanted, add, lack in (
        (options.digits, with_digits, "No more digits"),
        (options.algebraic, with_algebraic_numbers, "No minimal polynomial"),
        (options.certify, _proved, "No exact proof"),
    ):
        try:
            result = add(strategy, replace(step, result=result), budget) if wanted else result
        except KeyboardInterrupt:
            raise Interrupted(_warned(result, f"{lack}: it was interrupted.")) from None
        except Exception as error:  # the numerical result must outlive any failure here
            result = _warned(result, f"{lack}: {_clause(error)}.")
    return replace(result, warnings=tuple(dict.fromkeys(result.warnings)))


def _warned(result: Result, caution: str) -> Result:
    return replace(result, warnings=(*result.warnings, caution))


def _clause(error: Exception) -> str:
    if isinstance(error, MomentError):
        return str(error)[0].lower() + str(error)[1:].removesuffix(".")
    if isinstance(error, MemoryError):
        return "the machine ran out of memory"
    return f"momentcli met a fault of its own ({type(error).__name__}: {error}); please report it with the problem file"


def _proved(strategy: Strategy, step: Step, budget: Budget) -> Result:
    result, solved = step.result, step.solved
    if step.solution is not None or result.status in (Status.FEASIBLE, Status.UNDECIDED):
        return _proved_solution(strategy.problem, step)
    if result.bound is None and result.status is not Status.INFEASIBLE:
        raise NoProof("there is no bound to prove")
    if fitted := [k for k, each in strategy.problem.defined.items() if not is_algebraic(each)]:
        raise NoProof(
            f"a certificate cannot state {strategy.problem.symbols[fitted[0]]}; the bound stays {result.guarantee}"
        )
    if result.mesh:
        raise NoProof(f"a certificate cannot state a mesh, so the bound stays {result.guarantee}; leave out --gap")
    if solved is None:
        raise NoProof("a certificate cannot state how this result was shown")
    strategy.progress("making the proof")
    lifted = strategy.lifted.problem if isinstance(strategy, PointStrategy) else strategy.problem
    problem, guide = subject(lifted, result.bound is None), _guide(strategy, step, solved)
    solver = Solver(solved.answer.solver, strategy.options, budget)
    variant = Variant(strategy.options.segments, solved.hierarchy.lp.fading, _enclosures(strategy, solver))
    lp = measure_lp(problem, variant)
    prover = Prover(_with_masses(lp, solved.hierarchy.lp), guide, solver)
    for denominator in denominators(problem):
        prover.show_nonnegative(denominator)
    found, sign = prover.run(), lp.sense.sign
    bound = None if found.cost is None else sign * _decimal_below(min(found.cost, exact(guide.cost)), guide.value_scale)
    point = _witness(problem, _vectors(strategy, result), solved, guide.value_scale) if result.points else None
    parameters = {name: spelt(value) for name, value in problem.parameters.items()}
    written = document(Proof(statement(problem, lp), bound, found.dual, point, variant, parameters), problem.name)
    strategy.progress("checking the proof")
    _checked(strategy.problem, written)
    values = Exact(written["bound"], written["point"] and written["point"]["value"])
    result = replace(result, proof=written, exact=values)
    if point is None and result.points:
        caution = "The proof has only the bound: no box around the best point could be shown to hold a feasible one."
        result = _warned(result, caution)
    return _adopted(solved, result, bound, guide.value_scale)


def _proved_solution(problem: Problem, step: Step) -> Result:
    """For a result that rests on the solution of a sum-of-squares program."""
    result = step.result
    if result.status is Status.UNDECIDED:
        raise NoProof("there is no solution to prove")
    if problem.definitions:
        raise NoProof(f"a certificate cannot state {problem.symbols[len(problem.variables)]}")
    if step.solution is None:
        raise NoProof("no sum of squares shows the region; a certificate needs an equilibrium in rational numbers")
    result = replace(result, proof=(written := solution_document(step.solution, problem)))
    if (checked := _checked(problem, written)).exact and checked.bound is not None:
        return replace(result, guarantee=Guarantee.EXACT, exact=Exact(checked.exact["bound"], None))
    if result.bound is None:
        return replace(result, guarantee=Guarantee.EXACT)
    return _warned(result, "The proof has only the solution, and no bound.")


def _checked(problem: Problem, written: dict[str, Any]) -> Verdict:
    """As `verify` would read it from a file."""
    try:
        return accepted(problem, parse(json.dumps(written).encode()))
    except Rejected as failure:
        raise NoProof(f"the one that was made failed its check ({failure}); please report this bug") from None


def _guide(strategy: Strategy, step: Step, solved: Solved) -> Guide:
    relaxation, hints, result = solved.relaxation, solved.hierarchy.hints, step.result
    sparsity = relaxation.layout.sparsity if relaxation.layout else Sparsity.NONE
    cost = math.inf if result.bound is None else strategy.problem.sense.sign * result.bound
    value_scale = strategy.tolerance(result.bound or 0.0, 1.0)
    was_split = cost > solved.answer.least_cost(relaxation.lp)
    recipe = Recipe(result.order, sparsity, Hints(hints.focus, hints.is_centred))
    return Guide(cost, value_scale, relaxation.lp, recipe, hints.cutoff, strategy.budget.spent, was_split)


def _enclosures(strategy: Strategy, solver: Solver) -> tuple[Enclosure, ...]:
    if not (isinstance(strategy, TrajectoryStrategy) and (found := strategy.enclosures)):
        return ()
    solver = replace(solver, budget=solver.budget.share(ENCLOSING_SHARE))
    return proved_enclosures(strategy.problem, found.partition, found.order, solver, strategy.progress)


def _with_masses(lp: MeasureLP, solved: MeasureLP) -> MeasureLP:
    """They only guide the scaling."""
    masses = {measure.name: measure.mass for measure in solved.measures}
    return replace(lp, measures=tuple(replace(m, mass=m.mass or masses.get(m.name)) for m in lp.measures))


def _vectors(strategy: Strategy, result: Result) -> list[Floats]:
    """The points, with the values of their symbols if the problem was lifted."""
    points = [np.array([point[name] for name in strategy.problem.names]) for point in result.points]
    if not isinstance(strategy, PointStrategy) or not strategy.lifted.notes:
        return points
    return list(map(Symbols(strategy.symbolic.defined, range(len(strategy.problem.variables))), points))


def _witness(problem: Problem, points: list[Floats], solved: Solved, value_scale: float) -> Witness | None:
    assert isinstance(problem, StaticProblem)
    sign, measure = problem.sense.sign, solved.relaxation.lp.measures[0]
    scales = np.array([float(measure.radius(v)) for v in range(len(problem.variables))])
    try:
        found = filter(None, (feasible_point(problem, x, scales) for x in points))
        point = next(filter(None, (witness_of(problem, each) for each in found)), None)
    except MomentError:  # past a limit: the bound is still proved
        return None
    if point is None or point.value.height_bits() <= 32:
        return point
    return replace(point, value=-sign * _decimal_below(-sign * point.value, value_scale))


def _adopted(solved: Solved, result: Result, bound: fmpq | None, value_scale: float) -> Result:
    """The proved bound becomes the result's, unless that would give up much or reopen a closed gap."""
    doubts = compactness_warnings(solved.relaxation.lp, solved.answer.assessment)
    certain = replace(result, guarantee=Guarantee.EXACT, warnings=tuple(w for w in result.warnings if w not in doubts))
    if bound is None or result.bound is None:
        return certain
    sign, certificate = solved.relaxation.lp.sense.sign, result.certificate
    proved = float_towards(bound, -sign)
    loss = sign * (result.bound - proved)
    if loss > (PROOF_LOSS if certificate is None else RANK_GAP_TOLERANCE) * value_scale:
        caution = f"The certificate proves only {decimal(bound)}, so the bound shown is the numerical one."
        return _warned(result, caution)
    gap = None if result.gap is None else result.gap + loss
    if certificate is not None:
        certificate = replace(certificate, gap=certificate.gap + loss, tolerance=certificate.tolerance + loss)
    return replace(certain, bound=proved, gap=gap, certificate=certificate)


def _decimal_below(value: fmpq, value_scale: float) -> fmpq:
    unit = fmpq(10) ** (math.floor(math.log10(value_scale)) - DIGITS)
    return (value / unit).floor() * unit
