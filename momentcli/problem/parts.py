"""The polynomials of a problem of any kind, found by walking its fields."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

from momentcli.algebra.polynomial import Polynomial


def polynomials_in(part: Any) -> Iterator[Polynomial]:
    """Of a problem, or of a part of one, including the arguments of its definitions."""
    if isinstance(part, Polynomial):
        yield part
    elif isinstance(part, tuple):
        for item in part:
            yield from polynomials_in(item)
    elif isinstance(part, Mapping):
        yield from polynomials_in(tuple(part.values()))
    elif is_dataclass(part):
        yield from polynomials_in(_members(part))


def used_in(part: Any) -> set[int]:
    """The variables and symbols in its polynomials."""
    return set().union(*(polynomial.variables for polynomial in polynomials_in(part)))


def mapped(part: Any, change: Callable[[Polynomial], Polynomial]) -> Any:
    """A problem, or a part of one, with each of its polynomials changed."""
    if isinstance(part, Polynomial):
        return change(part)
    if isinstance(part, tuple):
        return tuple(mapped(item, change) for item in part)
    if isinstance(part, Mapping):
        return {key: mapped(item, change) for key, item in part.items()}
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **mapped(_members(part), change))
    return part


def _members(part: Any) -> dict[str, Any]:
    """Without the long fields that hold no polynomial."""
    names = (field.name for field in fields(part) if field.name not in ("variables", "parameters", "start"))
    return {name: getattr(part, name) for name in names}
