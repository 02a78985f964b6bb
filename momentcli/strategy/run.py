"""The ways into the pipeline: solve a problem, or only build its first relaxation."""

import time
from dataclasses import replace

import numpy as np

from momentcli.backends.interface import Progress, silent
from momentcli.kinds import load
from momentcli.problem.model import Problem
from momentcli.relax.relaxation import Relaxation
from momentcli.result import Result
from momentcli.settings.options import Options
from momentcli.strategy.advice import advised
from momentcli.strategy.loop import Strategy


def solve(problem: Problem, options: Options, progress: Progress = silent, started: float | None = None) -> Result:
    """At the order that the options or the file give, or else by climbing. A time limit counts from `started`."""
    start = time.perf_counter()
    with np.errstate(all="ignore"):  # overflow in a trial point or a diverging iterate is noticed by its result
        strategy = strategy_for(problem, options, progress, started)
        step = strategy.run()
        result = advised(problem, options, step.result)
        if options.certify or options.digits or options.algebraic:
            from momentcli.strategy.exact import with_exact_results

            result = with_exact_results(strategy, replace(step, result=result))
    return replace(result, seconds=replace(result.seconds, total=time.perf_counter() - start))


def build(problem: Problem, options: Options, monomials: bool = False) -> Relaxation:
    """The first relaxation that `solve` would hand to a solver; `monomials` rules out the Chebyshev basis."""
    with np.errstate(all="ignore"):
        strategy = strategy_for(problem, options)
        order = strategy.stated_order or strategy.hierarchy.smallest_order
        return strategy.hierarchy.relaxation(order, monomials=monomials)


def strategy_for(
    problem: Problem, options: Options, progress: Progress = silent, started: float | None = None
) -> Strategy:
    strategy: Strategy = load(problem.row.strategy)(problem, options, progress, started)
    return strategy
