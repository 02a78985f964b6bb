"""Exact numbers: decimals as written, and the nearest double for what is irrational."""

import math
import re
from collections.abc import Callable

from flint import arb, ctx, fmpq, fmpz

from momentcli.algebra.polynomial import exact, midpoint
from momentcli.problem.diagnostics import Fault, LimitFault, quote
from momentcli.problem.input_limits import DIGITS, MAGNITUDE

Number = int | fmpq
MOST_BITS = math.ceil(DIGITS.most * math.log2(10))
_SIGNED = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_PI = exact(math.pi)
_LARGEST = fmpq(10) ** MAGNITUDE.most
_SAFE_BITS = int(MAGNITUDE.most * math.log2(10))
_DOMAINS: dict[str, Callable[[fmpq], bool]] = {
    "sqrt": lambda x: x >= 0,
    **dict.fromkeys(("log", "log2", "log10"), lambda x: x > 0),
    **dict.fromkeys(("asin", "acos"), lambda x: abs(x) <= 1),
}


def decimal(text: str) -> Number:
    """The value of a well-formed decimal."""
    DIGITS.check(len(text))
    if text.isdigit():
        return int(text)
    mantissa, _, exponent = text.lower().replace("−", "-").partition("e")
    whole, _, fraction = mantissa.partition(".")
    shift = int(exponent or 0) - len(fraction)
    DIGITS.check(abs(shift))
    digits = int(whole + fraction)
    return digits * 10**shift if shift >= 0 else fmpq(digits, 10**-shift)


class SignedDecimals(dict[str, fmpq]):
    """The value of each number in a data file, worked out once. Fortran's `1D+2` is allowed."""

    def __missing__(self, text: str) -> fmpq:
        if not _SIGNED.fullmatch(text):
            raise Fault(f"expected a number, but found {quote(text)}")
        size = check_magnitude(fmpq(decimal(text.lstrip("+-").lower().replace("d", "e"))))
        return self.setdefault(text, -size if text[0] == "-" else size)


def comma_doubt(before: str, after: str) -> str:
    return f"{quote(f'{before},{after}')} may be one number or two; write a decimal point, or a space after the comma"


def bits(number: Number) -> int:
    return number.bit_length() if isinstance(number, int) else number.height_bits()


def check_digits(size_in_bits: int) -> None:
    if size_in_bits > MOST_BITS:
        raise LimitFault(DIGITS.message)


def check_magnitude(number: fmpq) -> fmpq:
    """Solvers work in doubles, so a number must neither overflow nor vanish there."""
    if number.height_bits() > _SAFE_BITS and not 1 / _LARGEST <= abs(number) <= _LARGEST:
        raise LimitFault(MAGNITUDE.message)
    return number


def whole(number: Number) -> int | None:
    if isinstance(number, int):
        return number
    return int(number.p) if number.q == 1 else None


def show(number: Number) -> str:
    text = str(number)
    return text if len(text) <= 24 else arb(number).str(15, radius=False)


class Constants:
    """Evaluates functions of numbers, and records each result that had to be rounded."""

    def __init__(self) -> None:
        self.rounded: dict[str, fmpq] = {}

    def pi(self) -> fmpq:
        return self.rounded.setdefault("pi", _PI)

    def apply(self, name: str, argument: Number) -> Number:
        label = f"{name}({argument})"
        if label in self.rounded:
            return self.rounded[label]
        x = fmpq(argument)
        if name in _DOMAINS and not _DOMAINS[name](x):
            raise Fault(f"{name}({show(x)}) is not a real number")
        if name == "sqrt":
            return self.power(x, fmpq(1, 2), label)
        if name in ("log2", "log10"):
            base = int(name[3:])
            power = round(math.log(int(x.p), base) - math.log(int(x.q), base))
            return power if fmpq(base) ** power == x else self._round(label, lambda: arb(x).log_base(base), bits(x))
        if name in ("sin", "cos", "tan") and "pi" in self.rounded and (x / _PI).q < 10**9:
            return self._of_multiple_of_pi(name, x / _PI)
        return self._round(label, lambda: getattr(arb(x), name)(), bits(x))

    def _of_multiple_of_pi(self, name: str, turns: fmpq) -> Number:
        """The argument was written with `pi`, so use the true pi: cos(pi/2) is 0, not 6e-17."""
        label = f"{name}({turns}*pi)"
        if name != "tan":
            return self._round(label, lambda: getattr(arb, f"{name}_pi_fmpq")(turns), bits(turns))
        quarters = whole(4 * turns)
        if quarters is None:
            return self._round(label, lambda: arb.sin_pi_fmpq(turns) / arb.cos_pi_fmpq(turns), bits(turns))
        if quarters % 4 == 2:
            raise Fault(f"{label} is infinite")
        return (0, 1, 0, -1)[quarters % 4]

    def power(self, base: Number, exponent: Number, label: str = "") -> Number:
        if not base and exponent < 0:
            raise Fault("division by zero")
        count = whole(exponent)
        if count is not None:
            if base in (0, 1, -1):
                return base ** (2 - count % 2) if count else 1
            check_digits((bits(base) - 1) * abs(count))
            return base**count if count >= 0 else fmpq(base) ** count
        x, y = fmpq(base), fmpq(exponent)
        if x < 0:
            raise Fault(f"a fractional power of the negative number {show(x)} is not a real number")
        if x in (0, 1):
            return x
        if y.q <= bits(x):
            root = fmpq(fmpz(x.p).root(int(y.q)), fmpz(x.q).root(int(y.q)))
            if root ** int(y.q) == x:
                return self.power(root, int(y.p))
        return self._round(label or f"({x})^({y})", lambda: arb(x) ** arb(y), bits(x) + bits(y))

    def _round(self, label: str, compute: Callable[[], arb], extra_bits: int) -> fmpq:
        with ctx.workprec(128 + 2 * extra_bits):
            ball = compute()
        if ball.is_exact() and ball.is_finite():  # as exp(0) and sin(pi/6) are
            return midpoint(ball)
        value = float(ball) if ball.is_finite() else math.inf
        if not 10.0**-MAGNITUDE.most <= abs(value) <= 10.0**MAGNITUDE.most:
            raise LimitFault(MAGNITUDE.message)
        return self.rounded.setdefault(label, exact(value))
