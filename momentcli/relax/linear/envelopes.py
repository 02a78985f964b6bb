"""Linear rows that hold at every point of a box: McCormick's for products, and supporting lines for functions."""

from dataclasses import dataclass

import numpy as np

from momentcli.algebra.arrays import EPSILON, Floats, Integers
from momentcli.relax.linear.factorable import Factorable

VIOLATED = 1e-7  # of a row's range over the box


@dataclass(frozen=True, eq=False)
class SparseRows:
    """lower <= A x <= upper. Leading axes of the last three run over boxes."""

    starts: Integers
    columns: Integers
    values: Floats
    lower: Floats
    upper: Floats

    @staticmethod
    def stack(parts: "list[SparseRows]") -> "SparseRows":
        offsets = np.cumsum([0, *(part.starts[-1] for part in parts)])
        starts = [part.starts[:-1] + offset for part, offset in zip(parts, offsets, strict=False)]
        names = "columns", "values", "lower", "upper"
        joined = (np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in names)
        return SparseRows(np.concatenate([*starts, offsets[-1:]]), *joined)

    @property
    def owners(self) -> Integers:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def of_box(self, k: int) -> "SparseRows":
        return SparseRows(self.starts, self.columns, self.values[k], self.lower[k], self.upper[k])


def envelopes(form: Factorable, lower: Floats, upper: Floats, anchors: list[Floats]) -> SparseRows:
    """For each box, the form's own rows, of which the objective is the last, and then the others.

    A function gets its secant's slope, and its tangents' at the ends, the middle and each of `anchors`.
    """
    count, rows = len(lower), form.rows
    own = (np.broadcast_to(each, (count, len(each))) for each in (rows.data, form.row_lower, form.row_upper))
    parts = [SparseRows(rows.indptr, rows.indices, *own)]
    w, u, v = form.products.T
    for a, b, sign in ((lower, lower, 1), (upper, upper, 1), (lower, upper, -1), (upper, lower, -1)) if len(w) else ():
        # (u - a)(v - b) has this sign
        is_finite = np.isfinite(a[:, u] * b[:, v])
        at_u, at_v = np.where(is_finite, a[:, u], 0.0), np.where(is_finite, b[:, v], 0.0)
        end = np.where(is_finite, -at_u * at_v - sign * 2 * EPSILON * np.abs(at_u * at_v), -sign * np.inf)
        parts.append(_rows([w, u, v], [1.0, -at_v, -at_u], *(end, np.full_like(end, sign * np.inf))[::sign]))
    for each in form.graphs:
        low, high = lower[:, each.arguments], upper[:, each.arguments]
        anchored = (np.broadcast_to(anchor[..., each.arguments], low.shape) for anchor in anchors)
        places = np.clip([low, high, (low + high) / 2, *anchored], low, high)
        slopes = np.array([(each.curve(high) - each.curve(low)) / (high - low), *each.curve.slope(places)])
        is_usable = np.abs(slopes) < 1e100
        if not is_usable[1:3].all():  # a vertical tangent gives way to a steep one
            inside = np.array([low + (high - low) / 64, high - (high - low) / 64])
            nearby = np.nan_to_num(each.curve.slope(inside), posinf=0.0, neginf=0.0)
            slopes[1:3], is_usable[1:3] = np.where(is_usable[1:3], slopes[1:3], nearby), True
        slopes = np.hstack(list(np.where(is_usable, slopes, 0.0)))
        low, high, values, arguments = (np.tile(a, len(is_usable)) for a in (low, high, each.values, each.arguments))
        parts.append(_rows([values, arguments], [1.0, -slopes], *each.curve.offsets(low, high, slopes)))
    return SparseRows.stack(parts)


def separating_rows(form: Factorable, lower: Floats, upper: Floats, x: Floats) -> SparseRows | None:
    """For one box: the tangents at x, and the rows v'Gv >= 0 of matrices, that cut x off."""
    parts = []
    for each in form.graphs:
        low, high, a = lower[each.arguments], upper[each.arguments], x[each.arguments]
        slopes = each.curve.slope(np.clip(a, low, high))
        slopes[~(np.abs(slopes) < 1e100)] = 0.0
        least, most = each.curve.offsets(low, high, slopes)
        height = x[each.values] - slopes * a
        scale = np.minimum(most - least, np.abs(x[each.values]) + np.abs(slopes * a))
        if (cut := np.maximum(least - height, height - most) > VIOLATED * scale).any():
            parts.append(_rows([each.values[cut], each.arguments[cut]], [1.0, -slopes[cut]], least[cut], most[cut]))
    for matrix in form.matrices:
        values, vectors = np.linalg.eigh(x[matrix])
        columns, places = np.unique(matrix, return_inverse=True)
        for vector in np.round(1024 * vectors[:, values < -VIOLATED * np.abs(values).max()].T):  # so products are exact
            weights = np.bincount(places.ravel(), np.outer(vector, vector).ravel())
            parts.append(SparseRows(np.array([0, len(columns)]), columns, weights, np.zeros(1), np.full(1, np.inf)))
    return SparseRows.stack(parts) if parts else None


def _rows(columns: list[Integers], values: list[float | Floats], lower: Floats, upper: Floats) -> SparseRows:
    stacked = np.stack([np.broadcast_to(each, lower.shape) for each in values], axis=-1)
    starts = len(columns) * np.arange(lower.shape[-1] + 1)
    return SparseRows(starts, np.column_stack(columns).ravel(), stacked.reshape(*lower.shape[:-1], -1), lower, upper)
