"""Rows in new binary columns that make a product or a function exact where an operand takes a few whole values."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from momentcli.algebra.arrays import Floats, Mask
from momentcli.algebra.curves import Curve
from momentcli.algebra.functions import Function
from momentcli.relax.linear.envelopes import SparseRows
from momentcli.relax.linear.factorable import Factorable

MOST_FACTOR_VALUES = 256
MOST_ARGUMENT_VALUES = 24


@dataclass(frozen=True, eq=False)
class MixedProgram:
    cost: Floats
    rows: SparseRows
    lower: Floats
    upper: Floats
    is_integer: Mask


def mixed_program(form: Factorable, rows: SparseRows, lower: Floats, upper: Floats) -> MixedProgram:
    """With these rows and the exact ones. Its columns are the form's, and then the new ones."""
    return _Expansion(form, lower, upper).build(rows)


class _Expansion:
    def __init__(self, form: Factorable, lower: Floats, upper: Floats) -> None:
        self._form, is_whole = form, _whole_columns(form)
        lower, upper = np.where(is_whole, np.ceil(lower), lower), np.where(is_whole, np.floor(upper), upper)
        self._steps = 1.0 + form.is_spin
        self._counts = np.where(is_whole, (upper - lower) / self._steps + 1, np.inf)  # of each column's values
        self._columns = list(zip(lower.tolist(), upper.tolist(), form.is_integer.tolist(), strict=True))
        self._rows: list[tuple[dict[int, float], float, float]] = []
        self._bits: dict[int, dict[int, float]] = {}

    def build(self, given: SparseRows) -> MixedProgram:
        form, counts = self._form, self._counts
        for spin in np.flatnonzero(form.is_spin).tolist():
            self._bits_of(spin)
        uses = Counter(form.products[:, 1:].ravel().tolist())
        for w, *factors in form.products.tolist():
            u, v = sorted(factors, key=lambda column: (counts[column], -uses[column]))
            if 2 < counts[u] <= MOST_FACTOR_VALUES and np.isfinite(self._columns[v][:2]).all():  # 2 needs no more rows
                self._product(w, u, v)
        for each in form.graphs:
            for value, argument in zip(each.values.tolist(), each.arguments.tolist(), strict=True):
                if 2 < counts[argument] <= MOST_ARGUMENT_VALUES:
                    self._table(each.curve, value, argument)
        rows = SparseRows(
            np.cumsum([0, *(len(row[0]) for row in self._rows)]),
            np.array([column for row in self._rows for column in row[0]], dtype=np.intp),
            np.array([weight for row in self._rows for weight in row[0].values()]),
            *(np.array([row[end] for row in self._rows]) for end in (1, 2)),
        )
        cost = np.pad(form.cost, (0, len(self._columns) - len(form.cost)))
        return MixedProgram(cost, SparseRows.stack([given, rows]), *map(np.array, zip(*self._columns, strict=True)))

    def _new(self, lower: float = 0.0, upper: float = 1.0, is_integer: bool = True) -> int:
        self._columns.append((lower, upper, is_integer))
        return len(self._columns) - 1

    def _bits_of(self, u: int) -> dict[int, float]:
        """u is its lower end plus these multiples of binary columns."""
        if u not in self._bits:
            self._bits[u] = {self._new(): self._steps[u] * 2**k for k in range(int(self._counts[u] - 1).bit_length())}
            self._rows.append(({**self._bits[u], u: -1.0}, -self._columns[u][0], -self._columns[u][0]))
        return self._bits[u]

    def _product(self, w: int, u: int, v: int) -> None:
        """McCormick's rows for z = b v are exact for a binary b (Glover 1975)."""
        low, high, _ = self._columns[v]
        total = {w: -1.0, v: self._columns[u][0]}
        for b, weight in self._bits_of(u).items():
            total[z := self._new(min(low, 0.0), max(high, 0.0), False)] = weight
            self._rows += [
                ({z: 1.0, b: -low}, 0.0, np.inf),
                ({z: 1.0, b: -high}, -np.inf, 0.0),
                ({z: 1.0, v: -1.0, b: -high}, -high, np.inf),
                ({z: 1.0, v: -1.0, b: -low}, -np.inf, -low),
            ]
        self._rows.append((total, 0.0, 0.0))

    def _table(self, curve: Curve, value: int, argument: int) -> None:
        """One binary column for each argument."""
        places = self._columns[argument][0] + self._steps[argument] * np.arange(self._counts[argument])
        if np.isfinite(heights := curve(places)).all():
            chosen = [self._new() for _ in places]
            self._rows.append((dict.fromkeys(chosen, 1.0), 1.0, 1.0))
            for column, weights in ((argument, places), (value, heights)):
                self._rows.append(({**dict(zip(chosen, weights.tolist(), strict=True)), column: -1.0}, 0.0, 0.0))


def _whole_columns(form: Factorable) -> Mask:
    """Integers, and their products and powers."""
    is_whole = form.is_integer.copy()
    powers = [each for each in form.graphs if each.curve.function is Function.POWER and each.curve.exponent > 0]
    results = {*form.products[:, 0], *(k for each in powers if not each.curve.is_one_sided for k in each.values)}
    for column in sorted(results):
        is_whole[column] = is_whole[list(form.operands[column])].all()
    return is_whole
