"""The functions on arrays of floats: values and derivatives, and with outward rounding, ranges and supporting lines."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.functions import Definition, Function

ROUNDING = 2e-14  # relative; many times what the mathematical library and a rounded exponent can lose
TINY = 1e-300
FAR_ANGLE = 1e8  # past it, no double is near enough to a crest to give its height
_PHASES = {Function.SIN: np.pi / 2, Function.COS: 0.0}  # where each is largest
_INVERSES: dict[Function, Any] = {
    Function.EXP: np.log,
    Function.LOG: np.exp,
    Function.TANH: np.arctanh,
    Function.ATAN: np.tan,
}


@dataclass(frozen=True)
class Curve:
    """A power may have any exponent here."""

    function: Function
    exponent: float = 1.0

    @staticmethod
    def of(definition: Definition) -> "Curve":
        return Curve(definition.function, float(definition.exponent))

    @property
    def is_one_sided(self) -> bool:
        return self.function in (Function.LOG, Function.XLOGX) or self.exponent % 1 != 0

    def __call__(self, a: Any) -> Any:
        """It is analytic for complex arguments near the real line, which gives derivatives by a complex step."""
        if self.function is Function.POWER:
            return a ** (self.exponent if self.is_one_sided else int(self.exponent))
        if self.function is Function.ABS:
            return np.where(a.real < 0, -a, a)
        if self.function is Function.XLOGX:
            return a * np.log(np.where(a == 0, 1.0, a))
        return getattr(np, "arctan" if self.function is Function.ATAN else self.function.value)(a)

    def slope(self, a: Floats) -> Floats:
        match self.function:
            case Function.POWER:
                return self.exponent * Curve(Function.POWER, self.exponent - 1)(a)
            case Function.SIN | Function.COS:
                return np.cos(a) if self.function is Function.SIN else -np.sin(a)
            case Function.TAN | Function.TANH:
                return (np.cos(a) if self.function is Function.TAN else np.cosh(a)) ** -2.0
            case Function.LOG | Function.ATAN:
                return 1 / (a if self.function is Function.LOG else 1 + a * a)
            case Function.XLOGX:
                return np.log(a) + 1
        return np.exp(a) if self.function is Function.EXP else np.sign(a)

    def curvature(self, a: Floats) -> Floats:
        """By a complex step."""
        step = 1e-30 * np.maximum(np.abs(a), 1e-100)
        return 0 * a if self.function is Function.ABS else self.slope(a + 1j * step).imag / step

    def offsets(self, lower: Floats, upper: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """The least and the largest of f(a) - slope * a on each range, which must lie in the domain."""
        lower, upper, slope = np.broadcast_arrays(lower + 0.0, -(0.0 - upper), slope)  # zeros get the inner side's sign
        inner = [np.where((lower < a) & (a < upper), a, np.nan) for a in self._stationary(lower, upper, slope)]
        places = np.array([lower, upper, *inner])
        heights = self(places)
        values, pads = heights - slope * places, ROUNDING * (np.abs(heights) + np.abs(slope * places)) + TINY
        if (is_far := np.isinf(places)).any():
            slopes = np.nan_to_num(self.slope(places), posinf=np.inf, neginf=-np.inf)
            growth = np.sign(places) * (slopes - slope) * np.inf
            values = np.where(is_far, np.where(slope == 0, heights, growth), values)
            pads = np.where(is_far, ROUNDING * np.abs(values), pads)
        pads[~np.isfinite(pads)] = 0.0
        least, most = np.fmin.reduce(values - pads), np.fmax.reduce(values + pads)
        if self.function in _PHASES:
            is_whole = (slope == 0) & ~((upper - lower < 2 * np.pi) & (np.abs(lower) < FAR_ANGLE))
            least, most = np.where(is_whole, -1.0, least), np.where(is_whole, 1.0, most)
        has_pole = ~np.isnan(self.pole(lower, upper))
        # An overflow is a value that is only very large.
        least, most = np.minimum(least, 1e300), np.maximum(most, -1e300)
        return np.where(np.isnan(least) | has_pole, -np.inf, least), np.where(np.isnan(most) | has_pole, np.inf, most)

    def pole(self, lower: Floats, upper: Floats) -> Floats:
        """One that may lie inside each range; NaN where there is none."""
        if self.function is Function.TAN:
            slack = ROUNDING * np.maximum(np.abs(lower), 1.0)
            first = np.nan_to_num((np.ceil((lower - slack) / np.pi - 0.5) + 0.5) * np.pi, neginf=-1e300)
            return np.where(~(first > upper + slack), first, np.nan)
        return np.where((self.exponent < 0) & (lower < 0) & (upper > 0), 0.0, np.nan)

    def preimage(self, lower: Floats, upper: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """The part of each range on which the value can be from `least` to `most`, or more than that part."""
        if self.function in _INVERSES:
            limit = np.pi / 2 if self.function is Function.ATAN else np.inf
            inverse = _INVERSES[self.function]
            first, last = (inverse(np.where(np.abs(end) < limit, end, np.nan)) for end in (least, most))
            first, last = outward(first, last, 8 * ROUNDING)
            return np.fmax(lower, first), np.fmin(upper, last)
        if self.function not in (Function.POWER, Function.ABS):
            return lower, upper
        is_odd = self.function is Function.POWER and self.exponent % 2 == 1
        right, left = self._roots(least, most), self._roots(*((-most, -least) if is_odd else (least, most)))
        starts, ends = np.maximum(lower, [right[0], -left[1]]), np.minimum(upper, [right[1], -left[0]])
        is_empty = starts > ends
        return np.where(is_empty, np.inf, starts).min(axis=0), np.where(is_empty, -np.inf, ends).max(axis=0)

    def _roots(self, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """The arguments of 0 or more that give such values."""
        ends = (least, most) if self.exponent > 0 else (most, least)
        first, last = ((np.maximum(end, 0.0) + 0.0) ** (1 / self.exponent) for end in ends)
        first, last = outward(first, last, 8 * ROUNDING)
        has_none = (most < 0) | ((most == 0) & (self.exponent < 0))
        return np.where(has_none, np.inf, np.maximum(first, 0.0)), np.where(most < 0, -np.inf, last)

    def _stationary(self, lower: Floats, upper: Floats, m: Floats) -> list[Floats]:
        """Where f' = m. Of a periodic function's, f - m a is extreme at the first or the last."""
        match self.function:
            case Function.POWER:
                root = np.abs(m / self.exponent) ** np.divide(1, self.exponent - 1)
                return [root] if self.is_one_sided else [root, -root]
            case Function.SIN | Function.COS:
                turns = (_PHASES[self.function] - np.arcsin(m), _PHASES[self.function] + np.pi + np.arcsin(m))
                rounded = ((np.ceil, lower), (np.floor, upper))
                return [a + 2 * np.pi * to((end - a) / (2 * np.pi)) for a in turns for to, end in rounded]
            case Function.TAN:
                centre, offset = np.pi * np.round((lower + upper) / (2 * np.pi)), np.arctan(np.sqrt(m - 1))
                return [centre - offset, centre + offset]
            case Function.TANH | Function.ATAN:
                root = np.arccosh(m**-0.5) if self.function is Function.TANH else np.sqrt(1 / m - 1)
                return [root, -root]
            case Function.EXP | Function.LOG:
                return [np.log(m) if self.function is Function.EXP else 1 / m]
        return [np.exp(m - 1) if self.function is Function.XLOGX else 0 * m]


def outward(lower: Floats, upper: Floats, share: float) -> tuple[Floats, Floats]:
    """Each end moved outwards by a share of its size. A zero may be an underflow, and an infinity an overflow."""
    lower, upper = np.minimum(lower, 1e300), np.maximum(upper, -1e300)
    return lower - share * np.abs(lower) - TINY, upper + share * np.abs(upper) + TINY
