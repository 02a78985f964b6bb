"""Where to cut a box whose linear relaxation has been solved."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.functions import Function
from momentcli.assess.linear import LinearAnswer
from momentcli.relax.linear.envelopes import SparseRows
from momentcli.relax.linear.factorable import Factorable

FRACTIONAL = 1e-6
NARROWEST = 1e-13  # relative to its ends: a narrower range is not cut
BLAMED = 12  # columns whose errors are traced to the variables
MARGIN = 0.15  # a cut keeps this share of a range from its ends


@dataclass(frozen=True)
class Branch:
    column: int
    below: float  # the first half's upper end
    above: float  # the second half's lower end
    fraction: float = 0.0  # of an integer's value

    def halves(self, lower: Floats, upper: Floats) -> list[tuple[Floats, Floats]]:
        first, second = upper.copy(), lower.copy()
        first[self.column] = min(self.below, upper[self.column])
        second[self.column] = max(self.above, lower[self.column])
        return [(lower, first), (second, upper)]


class Branching:
    def __init__(self, form: Factorable) -> None:
        self._form, count = form, len(form.lower)
        self._is_variable = ~np.isin(np.arange(count), list(form.operands))
        self._results = np.concatenate([form.products[:, 0], *(each.values for each in form.graphs)])
        self._is_result = np.isin(np.arange(count), self._results)
        used = np.concatenate([form.products[:, 1:].ravel(), *(each.arguments for each in form.graphs)])
        used = np.append(used, [v for column in used.tolist() for v in form.operands.get(column, ())]).astype(int)
        self.nonlinear = np.isin(np.arange(count), used) & ~self._is_result
        self._root_widths: Floats | None = None
        # For each side, the sum of the bound's gains for a unit step, and their number:
        self._gains = np.zeros((2, 2, count))

    def fractions(self, x: Floats) -> Floats:
        """How far each integer is above the value below it; 0 if it is at one."""
        steps = np.where(self._form.is_spin, (x + 1) / 2, x)
        fractions = steps - np.floor(steps)
        return np.where(self._form.is_integer & (np.abs(fractions - 0.5) < 0.5 - FRACTIONAL), fractions, 0.0)

    def learn(self, branch: Branch | None, side: int, gain: float) -> None:
        """Pseudocosts (Bénichou et al. 1971)."""
        if branch is not None and branch.fraction and np.isfinite(gain):
            self._gains[side, :, branch.column] += max(gain, 0.0) / abs(side - branch.fraction), 1

    def choose(
        self, lower: Floats, upper: Floats, answer: LinearAnswer, rows: SparseRows, depth: int, best: Floats
    ) -> Branch | None:
        widths = upper - lower
        if self._root_widths is None or depth == 0:
            self._root_widths = widths
        is_wide = np.isinf(widths) | (widths > NARROWEST * np.maximum(np.abs(lower), np.abs(upper)))
        widths = np.where(is_wide, widths, 0.0)
        x = np.clip(best if answer.x is None else answer.x, lower, upper)
        if answer.x is not None and (fractions := self.fractions(x) * (widths > 0)).any():
            return self._on_integer(x, fractions)
        if singular := self._at_singularity(lower, upper, x, answer.x is None, depth):
            return singular
        units = np.where(np.isfinite(self._root_widths), self._root_widths, 1 + np.abs(x))
        shares = np.nan_to_num(widths / units, posinf=10.0)
        scores: dict[int, float] = defaultdict(float)
        errors = self._errors(x, widths, answer, rows)
        for k in np.argsort(-errors)[:BLAMED].tolist():
            self._blame(int(self._results[k]), errors[k], widths, shares, scores)
        fallback = shares * (self._is_variable & (self.nonlinear | self._form.is_integer))
        column = max(scores, key=scores.__getitem__) if scores and depth % 16 != 15 else int(np.argmax(fallback))
        if not (widths[column] > 0 and (scores or fallback.any())):
            return None
        return self._cut(column, lower[column], upper[column], x[column], best[column])

    def _on_integer(self, x: Floats, fractions: Floats) -> Branch:
        sums, counts = self._gains[:, 0], self._gains[:, 1]
        usual = sums.sum() / counts.sum() if sums.any() else 1.0
        down, up = np.where(counts > 0, sums / np.maximum(counts, 1), usual) + 1e-3 * usual
        column = int(np.argmax(down * fractions * up * (1 - fractions)))
        below = -1.0 if self._form.is_spin[column] else np.floor(x[column])
        return Branch(column, below, 1.0 if self._form.is_spin[column] else below + 1, fractions[column])

    def _at_singularity(self, lower: Floats, upper: Floats, x: Floats, is_unbounded: bool, depth: int) -> Branch | None:
        """At a pole or a kink inside an argument's range; or, with no bound, towards a pole at its end."""
        for each in self._form.graphs:
            low, high = lower[each.arguments], upper[each.arguments]
            is_kink = each.curve.function is Function.ABS
            if each.curve.exponent < 0 or is_kink:
                is_wrong = x[each.values] > np.abs(x[each.arguments]) + 1e-3 * (high - low) if is_kink else True
                for column in each.arguments[(low < 0) & (high > 0) & is_wrong][:1].tolist():
                    return Branch(column, 0.0, 0.0)
            ends_at_zero = ((low == 0) != (high == 0)) & np.isfinite(high - low)
            is_open = ends_at_zero & np.isinf(upper[each.values] - lower[each.values])
            for column in each.arguments[is_open][: is_unbounded and depth % 2].tolist():
                return Branch(column, *[(lower[column] + upper[column]) / 16] * 2)
        return None

    def _errors(self, x: Floats, widths: Floats, answer: LinearAnswer, rows: SparseRows) -> Floats:
        """For each product and function, what its error in the relaxation may cost the bound."""
        form, results = self._form, self._results
        if answer.multipliers is None:
            return 1.0 * np.isinf(widths[results]) + 1e-3 * (widths[results] > 0)
        products = x[form.products[:, 1]] * x[form.products[:, 2]]
        true = np.concatenate([products, *(each.curve(x[each.arguments]) for each in form.graphs)])
        errors = np.minimum(np.nan_to_num(np.abs(x[results] - true), nan=np.inf), widths[results]).clip(max=1e100)
        multipliers = np.pad(answer.multipliers, (0, len(rows.lower) - len(answer.multipliers)))  # cuts may be newer
        in_rows = np.bincount(rows.columns, np.abs(rows.values * multipliers[rows.owners]), len(x))
        pulls = in_rows + (0.0 if answer.reduced_costs is None else np.abs(answer.reduced_costs))
        assert self._root_widths is not None
        relative = np.nan_to_num(errors / np.minimum(self._root_widths[results], 1e6 * (1 + np.abs(x[results]))))
        priced = errors * pulls[results]
        return priced / (priced.max(initial=0.0) or 1.0) + 0.1 * relative / (relative.max(initial=0.0) or 1.0)

    def _blame(self, column: int, amount: float, widths: Floats, shares: Floats, scores: dict[int, float]) -> None:
        """A sum passes it on by its terms' widths, and a product by how little its factors have been cut."""
        operands = self._form.operands.get(column)
        if not amount > 1e-4:
            return
        is_sum = not self._is_result[column]
        if operands is None or (is_sum and len(operands) > 3 and self._is_variable[list(operands)].all()):
            scores[column] += amount
            return
        weights = {v: min(abs(c) * widths[v], 1e200) if is_sum else shares[v] for v, c in operands.items() if widths[v]}
        total = sum(weights.values())
        for v, weight in weights.items() if total else ():
            self._blame(v, amount * weight / total, widths, shares, scores)

    def _cut(self, column: int, lower: float, upper: float, x: float, best: float) -> Branch:
        if np.isinf(upper - lower):  # move away from the end, so that the bounded parts grow
            at = x if np.isinf(lower) else max(x, lower + max(1.0, abs(lower)))
            at = at if np.isinf(upper) else min(at, upper - max(1.0, abs(upper)))
        else:
            inner = lower + MARGIN * (upper - lower), upper - MARGIN * (upper - lower)
            at = best if inner[0] < best < inner[1] else float(np.clip((x + (lower + upper) / 2) / 2, *inner))
        if self._form.is_integer[column]:
            return Branch(column, *(np.floor(min(at, upper - 0.5)) + step for step in (0, 1)))
        return Branch(column, at, at)
