"""Mixed-integer linear programs, solved by HiGHS. Its bound cannot be rechecked, so it is only `numerical`."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats
from momentcli.assess.linear import new_highs, pass_model
from momentcli.relax.linear.binary import MixedProgram
from momentcli.relax.linear.envelopes import SparseRows
from momentcli.settings.budget import Budget

NEGLIGIBLE = 1e-7  # of a row's largest entry: HiGHS would drop a smaller one, so the row's ends pay for it
WIDEST = 1e9  # in scaled units; HiGHS is not trusted with a larger finite number
COST_UNITS = 1e-3  # the gap that counts as closed, as HiGHS sees it: far above its own tolerances
_STATUS = highspy.HighsModelStatus


@dataclass(frozen=True, eq=False)
class MixedAnswer:
    bound: float
    solutions: list[Floats]  # best first
    is_complete: bool  # else the budget ended it
    nodes: int


def solve_mixed(program: MixedProgram, near: Floats, cutoff: float, gap: float, budget: Budget) -> MixedAnswer:
    """To within `gap`, among the points that cost at most `cutoff`. `near` scales the open ranges."""
    reach = np.maximum(np.abs(program.lower), np.abs(program.upper))
    scales = np.where(program.is_integer, 1.0, _power_of_two(np.where(reach < 1e6 * (1 + np.abs(near)), reach, near)))
    unit = float(_power_of_two(np.array(max(gap / COST_UNITS, np.abs(program.cost * scales).max() / WIDEST))))
    gaps = {"mip_rel_gap": 0.0, "mip_abs_gap": gap / unit / 2, "objective_bound": cutoff / unit}
    highs = new_highs({**gaps, "mip_improving_solution_save": True, "time_limit": max(budget.seconds_left, 0.01)})
    entries = _load(highs, program, scales, unit)
    start, round_work = budget.spent, 3e-4 + 3e-7 * entries
    budget.spend(0.02 + 5e-5 * entries)

    def interrupt(event: Any) -> None:
        budget.spend(round_work)
        event.data_in.user_interrupt = budget.passed

    highs.cbMipInterrupt.subscribe(interrupt)
    highs.run()
    info, status = highs.getInfo(), highs.getModelStatus()
    budget.spend(max(0.0, info.simplex_iteration_count * round_work / 10 - (budget.spent - start)))
    is_stopped = status in (_STATUS.kInterrupt, _STATUS.kTimeLimit)
    bound = info.mip_dual_bound * unit if is_stopped or status == _STATUS.kOptimal else -np.inf
    found = [each.col_value for each in highs.getSavedMipSolutions()]
    found += [highs.getSolution().col_value] * (status == _STATUS.kOptimal and not found)
    return MixedAnswer(
        min(np.inf if status == _STATUS.kInfeasible else bound, cutoff),
        [np.clip(scales * np.array(x), program.lower, program.upper) for x in found[::-1]],
        not is_stopped,
        max(info.mip_node_count, 1),
    )


def _load(highs: Any, program: MixedProgram, scales: Floats, unit: float) -> int:
    """Scaled by powers of two, which keeps whole rows whole. Returns the number of entries."""
    rows, count = program.rows, len(program.rows.lower)
    owners, values = rows.owners, rows.values * scales[rows.columns]
    largest = np.zeros(count)
    np.maximum.at(largest, owners, np.abs(values))
    units = _power_of_two(largest)
    is_small = (np.abs(values) < NEGLIGIBLE * largest[owners]) & (values != 0)
    ends = [np.where(is_small, rows.values * end[rows.columns], 0.0) for end in (program.lower, program.upper)]
    least = (rows.lower - np.bincount(owners, np.maximum(*ends), count)) / units
    most = (rows.upper - np.bincount(owners, np.minimum(*ends), count)) / units
    values = np.where(is_small, 0.0, values / units[owners])
    matrix = sp.csr_array((values, (owners, rows.columns)), (count, len(scales)))
    matrix.eliminate_zeros()
    scaled = SparseRows(matrix.indptr, matrix.indices, matrix.data, *_widened(least, most))
    lower, upper = _widened(program.lower / scales, program.upper / scales)
    pass_model(highs, program.cost * scales / unit, scaled, lower, upper, program.is_integer)
    return int(matrix.nnz)


def _widened(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return (
        np.where(lower > -WIDEST, np.minimum(lower, WIDEST), -np.inf),
        np.where(upper < WIDEST, np.maximum(upper, -WIDEST), np.inf),
    )


def _power_of_two(sizes: Floats) -> Floats:
    """1 for a size that says nothing."""
    return 2.0 ** np.round(np.log2(np.where(np.abs(sizes) > 1e-200, np.abs(sizes), 1.0)))
