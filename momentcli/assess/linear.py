"""Linear programs on a box, solved by HiGHS, with a safeguarded bound (Neumaier and Shcherbina 2004).

For any λ,  c'x = λ'Ax + (c - A'λ)'x,  and each term on the right is bounded by a row's end or by the box.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from momentcli.algebra.arrays import EPSILON, Floats, Mask
from momentcli.relax.linear.envelopes import SparseRows
from momentcli.settings.budget import Budget
from momentcli.settings.tolerances import CANCELLED

FAR = 1e15  # in scaled units, HiGHS takes an end past this for none
_OPTIONS = {"presolve": "off", "simplex_scale_strategy": 0, "simplex_iteration_limit": 5000}


@dataclass(frozen=True, eq=False)
class LinearAnswer:
    bound: float  # infinite if the rows cannot hold in the box
    is_safeguarded: bool = True  # else a reduced cost that is only rounding was dropped on an open range
    x: Floats | None = None
    reduced_costs: Floats | None = None
    multipliers: Floats | None = None


def new_highs(options: Mapping[str, object]) -> Any:
    """Silent, and on one thread."""
    highs: Any = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def pass_model(highs: Any, cost: Floats, rows: SparseRows, lower: Floats, upper: Floats, is_integer: Mask) -> None:
    sizes, matrix = (len(cost), len(rows.lower), len(rows.values)), (rows.starts[:-1], rows.columns, rows.values)
    form = 2, 1, 0.0  # stored by rows, minimised, and with no constant
    highs.passModel(*sizes, *form, cost, lower, upper, rows.lower, rows.upper, *matrix, is_integer.astype(np.int32))


class LinearProgram:
    """It is handed to HiGHS with the box scaled to unit size, so that the solver's tolerances shrink with the box."""

    def __init__(self) -> None:
        self._highs, self.iterations = new_highs(_OPTIONS), 0

    def load(self, rows: SparseRows, lower: Floats, upper: Floats, near: Floats, basis: Any = None) -> None:
        """`near` is a point that scales the open ranges."""
        self.rows, self._lower, self._upper = rows, lower, upper
        is_boxed = upper - lower < FAR * np.abs(near) + 1e6
        self._centre = np.where(is_boxed, (lower + upper) / 2, np.clip(near, lower, upper))
        self._radius = np.where(is_boxed, (upper - lower) / 2, np.abs(self._centre) + (self._centre == 0))
        scaled, self._units = self._scaled(rows)
        radius, zeros = np.where(self._radius > 0, self._radius, 1.0), np.zeros(len(lower))
        low, high = (np.clip((end - self._centre) / radius, -1e30, 1e30) for end in (lower, upper))
        pass_model(self._highs, zeros, scaled, low, high, zeros)
        if basis is not None:
            self._highs.setBasis(basis)

    def add(self, rows: SparseRows) -> None:
        new, units = self._scaled(rows)
        self._highs.addRows(len(units), new.lower, new.upper, len(new.values), new.starts[:-1], new.columns, new.values)
        self.rows, self._units = SparseRows.stack([self.rows, rows]), np.append(self._units, units)

    @property
    def basis(self) -> Any:
        return self._highs.getBasis()

    def minimise(self, cost: Floats, budget: Budget) -> LinearAnswer:
        highs, scaled = self._highs, cost * self._radius
        unit = np.abs(scaled).max() or 1.0
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), scaled / unit)
        highs.run()
        self.iterations += (pivots := max(highs.getInfoValue("simplex_iteration_count")[1], 0))
        budget.spend(5e-4 + 4e-7 * len(self.rows.columns) + pivots * (1e-5 + 2e-8 * len(self.rows.columns)))
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            _, has_ray, ray = highs.getDualRay()
            found = self._bound(0 * cost, ray / self._units) if has_ray else LinearAnswer(-np.inf)
            return LinearAnswer(np.inf if found.bound > 0 else -np.inf, found.is_safeguarded)
        if status != highspy.HighsModelStatus.kOptimal:
            return LinearAnswer(-np.inf)
        solution = highs.getSolution()
        x = np.clip(self._centre + self._radius * np.array(solution.col_value), self._lower, self._upper)
        return self._bound(cost, unit * np.array(solution.row_dual) / self._units, x)

    def _scaled(self, rows: SparseRows) -> tuple[SparseRows, Floats]:
        """In the scaled box, with each row divided by a unit, which is returned too."""
        values, at_centre = rows.values * self._radius[rows.columns], rows.values * self._centre[rows.columns]
        owners, count = rows.owners, len(rows.lower)
        shift, sizes, terms = (np.bincount(owners, each, count) for each in (at_centre, abs(values), abs(at_centre)))
        units = np.maximum(sizes, 1e6 * 16 * EPSILON * terms) + 1e-300
        least, most = (rows.lower - shift) / units, (rows.upper - shift) / units
        least = np.where(least < -FAR, -np.inf, np.minimum(least, FAR))
        most = np.where(most > FAR, np.inf, np.maximum(most, -FAR))
        return SparseRows(rows.starts, rows.columns, values / units[owners], least, most), units

    def _bound(self, cost: Floats, multipliers: Floats, x: Floats | None = None) -> LinearAnswer:
        rows = self.rows
        ends = np.where(multipliers > 0, rows.lower, rows.upper)
        multipliers = np.where(np.isfinite(ends) & np.isfinite(multipliers), multipliers, 0.0)
        from_rows = multipliers * np.where(multipliers == 0, 0.0, ends)
        terms = rows.values * np.repeat(multipliers, np.diff(rows.starts))
        reduced = cost - np.bincount(rows.columns, terms, len(cost))
        sizes = np.abs(cost) + np.bincount(rows.columns, np.abs(terms), len(cost))
        error = (np.bincount(rows.columns, terms != 0, len(cost)) + 4) * EPSILON * sizes
        corners = np.array([(reduced + e) * end for e in (-error, error) for end in (self._lower, self._upper)])
        corners[np.isnan(corners)] = 0.0
        from_box = corners.min(axis=0)
        is_dropped = np.isinf(from_box) & (np.abs(reduced) <= CANCELLED * sizes)
        from_box[is_dropped] = -(CANCELLED * sizes * (np.abs(self._centre if x is None else x)))[is_dropped]
        total = np.append(from_rows, from_box)
        bound = float(total.sum() - (np.log2(len(total)) + 20) * EPSILON * np.abs(total).sum())
        firm = np.where(np.abs(reduced) > 1e3 * error, reduced, 0.0)
        return LinearAnswer(-np.inf if np.isnan(bound) else bound, not is_dropped.any(), x, firm, multipliers)
