"""A result as strict JSON, as schemas/result.schema.json describes it."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any

from momentcli.result import UNWRITTEN, Guarantee, MeasureSummary, Result, Seconds, Size, SolverReport, Status

FORMAT = "momentcli-result/1"


def plain(value: Any) -> Any:
    """`value` in JSON's types. A number that is not finite becomes None."""
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if is_dataclass(value):
        return _object(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars
        return plain(value.tolist())
    return _rational(int(value.numerator), int(value.denominator))


def _object(value: Any) -> dict[str, Any]:
    items = {field.name: plain(getattr(value, field.name)) for field in fields(value) if field.name not in UNWRITTEN}
    if isinstance(value, MeasureSummary) and value.moments is None:
        del items["moments"]
    return {"format": FORMAT, **items} if isinstance(value, Result) else items


def _rational(numerator: int, denominator: int) -> int | float | None:
    try:
        rounded = numerator / denominator
    except OverflowError:
        return None
    return numerator if denominator == 1 else rounded


def json_line(value: Any) -> str:
    """One line of ASCII, so that no reader's encoding and no terminal can misread it."""
    return json.dumps(plain(value), allow_nan=False) + "\n"


def summary_of(record: Mapping[str, Any]) -> Result:
    """The part of a stored result that tables and requirements use."""
    copied = ("problem", "kind", "sense", "order", "message", "parameters", "bound", "feasible_value", "gap")
    size, measures = record["size"], record["measures"]
    return Result(
        **{key: record[key] for key in copied},
        status=Status(record["status"]),
        warnings=tuple(record["warnings"]),
        guarantee=record["guarantee"] and Guarantee(record["guarantee"]),
        measures={name: MeasureSummary(each["mass"], tuple(each["ranks"])) for name, each in measures.items()},
        size=size and Size(size["moments"], tuple(size["blocks"]), size["equalities"]),
        solver=record["solver"] and _known_fields(SolverReport, record["solver"]),
        seconds=_known_fields(Seconds, record["seconds"]),
    )


def _known_fields(kind: Any, record: Mapping[str, Any]) -> Any:
    """Another version may have written more."""
    return kind(**{field.name: record[field.name] for field in fields(kind) if field.name in record})
