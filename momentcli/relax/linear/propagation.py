"""Interval propagation through a factorable problem, with outward rounding, for many boxes at once."""

import numpy as np

from momentcli.algebra.arrays import EPSILON, Floats, Integers, Mask
from momentcli.algebra.curves import TINY, outward
from momentcli.relax.linear.factorable import Factorable

PROGRESS = 0.95  # another round follows if a range shrank below this share


class _Scatter:
    """Intersects columns with ranges, of which several may be for one column."""

    def __init__(self, columns: Integers) -> None:
        self._order = np.argsort(columns, kind="stable")
        self._columns, self._starts = np.unique(columns[self._order], return_index=True)

    def __call__(self, lower: Floats, upper: Floats, least: Floats, most: Floats) -> None:
        if len(columns := self._columns):
            for ends, found, tighter in ((lower, least, np.fmax), (upper, most, np.fmin)):
                tightest = tighter.reduceat(found[:, self._order], self._starts, axis=1)
                ends[:, columns] = tighter(ends[:, columns], tightest)


class Propagation:
    """A box is a row of `lower` and of `upper`."""

    def __init__(self, form: Factorable) -> None:
        self._form, rows = form, form.rows
        lengths = np.diff(rows.indptr)
        self._filled = np.flatnonzero(lengths)
        self._row_of = np.repeat(np.arange(len(self._filled)), lengths[self._filled])
        self._roundings = (lengths[self._filled] + 4) * EPSILON
        self._in_rows, self._in_products = _Scatter(rows.indices), _Scatter(form.products.T.ravel())
        self._in_graphs = [_Scatter(each.arguments) for each in form.graphs]
        self._is_void = bool(((lengths == 0) & ((form.row_lower > 0) | (form.row_upper < 0))).any())
        self.round_work = 1.2e-4 * (3 + 1.5 * len(form.graphs))  # in nominal seconds, and for each box:
        self.box_work = 2e-7 * (rows.nnz + 3 * len(form.products) + 2 * len(form.lower))

    def __call__(self, lower: Floats, upper: Floats, cutoff: float, rounds: int) -> tuple[Mask, Floats, float]:
        """Narrows the boxes in place to the points that cost at most `cutoff`.

        Returns which of them may hold such a point, the least cost in each, and the work done.
        """
        form, work = self._form, 0.0
        alive, least = np.full(len(lower), not self._is_void), np.full(len(lower), -np.inf)
        rounding = 4 * EPSILON * (abs(cutoff) + abs(form.constant))
        row_upper = np.append(form.row_upper[:-1], cutoff - form.constant + rounding)
        active = np.flatnonzero(alive)
        for _ in range(rounds):
            if not len(active):
                break
            low, high = lower[active], upper[active]
            widths, open_ends = _extents(low, high)
            self._through_graphs(low, high)
            self._through_products(low, high)
            least[active] = self._through_rows(low, high, row_upper)
            self._to_whole_values(low, high)
            lower[active], upper[active], alive[active] = low, high, (low <= high).all(axis=1)
            work += self.round_work + self.box_work * len(active)
            new_widths, new_open_ends = _extents(low, high)
            has_shrunk = (new_widths < PROGRESS * widths) | (new_open_ends < open_ends)
            active = active[alive[active] & has_shrunk.any(axis=1)]
        return alive, least, work

    def _through_graphs(self, lower: Floats, upper: Floats) -> None:
        for each, scatter in zip(self._form.graphs, self._in_graphs, strict=True):
            low, high = lower[:, each.arguments], upper[:, each.arguments]
            least, most = each.curve.offsets(low, high, np.zeros(1))
            lower[:, each.values] = least = np.fmax(lower[:, each.values], least)
            upper[:, each.values] = most = np.fmin(upper[:, each.values], most)
            if each.curve.exponent < 0 or each.curve.function == "log":  # undefined at 0
                low = np.where((low == 0) & (high == 0), np.inf, low)
            scatter(lower, upper, *each.curve.preimage(low, high, least, most))

    def _through_products(self, lower: Floats, upper: Floats) -> None:
        if len(self._form.products):
            w, u, v = ((lower[:, columns], upper[:, columns]) for columns in self._form.products.T)
            found = _times(u, v), _divided(w, v), _divided(w, u)
            self._in_products(lower, upper, *(np.hstack(ends) for ends in zip(*found, strict=True)))

    def _through_rows(self, lower: Floats, upper: Floats, row_upper: Floats) -> Floats:
        """A term is at most its row's upper end less the least of the other terms, and likewise from below."""
        form, rows = self._form, self._form.rows
        if not rows.nnz:
            return np.full(len(lower), form.constant)
        starts, is_positive = rows.indptr[self._filled], rows.data > 0
        ends = rows.data * lower[:, rows.indices], rows.data * upper[:, rows.indices]
        limits, least = [], np.full(len(lower), form.constant)
        for sign, terms, end in (
            (1, np.minimum(*ends), row_upper[self._filled]),
            (-1, np.maximum(*ends), form.row_lower[self._filled]),
        ):
            is_open = ~np.isfinite(terms)
            terms[is_open] = 0.0
            total, open_count = (np.add.reduceat(each, starts, axis=1) for each in (terms, 1 * is_open))
            total -= sign * self._roundings * np.add.reduceat(np.abs(terms), starts, axis=1)
            room = (end + sign * self._roundings * np.abs(end) - total)[:, self._row_of] + terms
            limits.append(np.where(open_count[:, self._row_of] > is_open, np.nan, room / rows.data))
            if sign > 0 and self._filled[-1] == rows.shape[0] - 1:
                least = total[:, -1] + form.constant - 2 * EPSILON * abs(form.constant)
                least[open_count[:, -1] > 0] = -np.inf
        below, above = np.where(is_positive, *limits[::-1]), np.where(is_positive, *limits)
        self._in_rows(lower, upper, *outward(below, above, 4 * EPSILON))
        return least

    def _to_whole_values(self, lower: Floats, upper: Floats) -> None:
        whole, spins = self._form.is_integer, self._form.is_spin
        lower[:, whole], upper[:, whole] = np.ceil(lower[:, whole]), np.floor(upper[:, whole])
        if spins.any():
            lower[:, spins] += lower[:, spins] == 0
            upper[:, spins] -= upper[:, spins] == 0


def _extents(lower: Floats, upper: Floats) -> tuple[Floats, Integers]:
    """Each range's width, and the number of its ends that are infinite."""
    return np.minimum(upper - lower, 1e300), np.isinf(lower) + 1 * np.isinf(upper)


def _times(a: tuple[Floats, Floats], b: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    corners = np.array([x * y for x in a for y in b])
    corners[np.isnan(corners)] = 0.0  # zero times an infinite end
    return outward(corners.min(axis=0), corners.max(axis=0), 2 * EPSILON)


def _divided(w: tuple[Floats, Floats], v: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The u with u v = w; NaN where any will do."""
    is_signed = (v[0] > TINY) | (v[1] < -TINY) | (((v[0] >= 0) | (v[1] <= 0)) & ((w[0] > 0) | (w[1] < 0)))
    least, most = _times(w, outward(1 / -(0.0 - v[1]), 1 / (v[0] + 0.0), 2 * EPSILON))
    return np.where(is_signed, least, np.nan), np.where(is_signed, most, np.nan)
