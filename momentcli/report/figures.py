"""Numbers and names as people read them."""

import math
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import groupby
from typing import Any

BOUND_DIGITS = 9
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Cn", "Zl", "Zp"}  # controls, direction overrides, surrogates, non-characters


def printable(text: str, keep: str = "") -> str:
    """`text` with each character that could drive a terminal or break XML written as its escape."""
    if text.isprintable():
        return text
    return "".join(
        c.encode("unicode_escape").decode() if unicodedata.category(c) in _UNPRINTABLE and c not in keep else c
        for c in text
    )


def safe_bound(bound: float, sense: str | None) -> str:
    """A lower bound rounded down, or an upper bound rounded up, so that what is printed is a bound too."""
    context = Context(prec=BOUND_DIGITS, rounding=ROUND_CEILING if sense == "maximize" else ROUND_FLOOR)
    rounded = context.create_decimal_from_float(bound + 0.0).normalize()
    return format(rounded, "f" if -5 < rounded.adjusted() < BOUND_DIGITS else "e")


def number(value: float | None, digits: int = 8) -> str:
    return "-" if value is None or math.isnan(value) else f"{value + 0.0:.{digits}g}"


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.3g} h"


def count(amount: int, noun: str, plural: str = "") -> str:
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def block_sizes(blocks: Iterable[int], at_most: int = 12) -> str:
    """Sorted sizes, with 3x6 for three blocks of size 6."""
    runs = [(size, len(list(run))) for size, run in groupby(blocks)]
    shown = [str(size) if repeats == 1 else f"{repeats}x{size}" for size, repeats in runs[:at_most]]
    return ", ".join(shown + ["..."] * (len(runs) > at_most)) or "none"


def assignments(values: Mapping[str, Any], at_most: int = 12) -> str:
    shown = [f"{name} = {_value(value)}" for name, value in list(values.items())[:at_most]]
    return ", ".join(shown + [f"and {len(values) - at_most} more"] * (len(values) > at_most))


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join([*map(_value, value[:4]), *['...'] * (len(value) > 4)])}]"
    return value if isinstance(value, str) else number(None if value is None else float(value))
