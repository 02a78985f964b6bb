"""The goals of a dynamic problem: a cost, a peak, or a long-time average."""

from dataclasses import replace

from momentcli.algebra.polynomial import Polynomial
from momentcli.errors import MomentError
from momentcli.measure.liouville import formulate_trajectories
from momentcli.measure.lp import MeasureLP
from momentcli.measure.partition import Partition
from momentcli.measure.peak import stopped_at_will
from momentcli.measure.supports import uses_time
from momentcli.problem.model import DynamicProblem, Goal
from momentcli.problem.parts import polynomials_in

MANY_STATES = 6  # with fewer, dense test functions are affordable, and far stronger


def formulate_dynamic(problem: DynamicProblem, partition: Partition) -> MeasureLP:
    if problem.goal is Goal.AVERAGE and uses_time(problem):
        raise MomentError("A long-time average cannot depend on t; model a periodic input with two more states.")
    lp = formulate_trajectories(stopped_at_will(problem), partition)
    return replace(lp, couplings=_couplings(problem))


def _couplings(problem: DynamicProblem) -> tuple[frozenset[int], ...]:
    """The largest groups of states that meet in one equation, constraint or term of a cost, or that share a control.

    Each has the time too. With weak coupling, the value function is nearly a sum over them (Schlosser and Korda 2020).
    """
    if problem.state_count < MANY_STATES or problem.is_discrete:  # v∘F mixes the groups
        return ()
    drivers = [{v} | problem.variables_in(*(cell.dynamics[v] for cell in problem.cells)) for v in problem.states]
    terms = [Polynomial({m: c}) for p in polynomials_in(problem.functionals) for m, c in p.terms.items()]
    sets = problem.path & problem.final.constraints & problem.initial.constraints
    groups = drivers + [problem.variables_in(p) for p in (*terms, *sets.polynomials())]
    groups += [{v for v in problem.states if u in drivers[v]} for u in problem.controls]
    distinct = dict.fromkeys(frozenset(group & set(problem.states) | {problem.time}) for group in groups)
    largest = tuple(group for group in distinct if not any(group < other for other in distinct))
    return largest if len(largest) > 1 else ()
