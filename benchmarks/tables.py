"""The measurements as Markdown, between the marks in docs/benchmarks.md."""

import math
import os
import platform
import re
import statistics
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from cases import CASES, Case, Table
from contestants import HELD, LIMITS, MONOMIALS, OURS, PEERS, peers_of
from processes import Measurement
from results import Results

from momentcli.problem.read import read_file

PAGE = Path(__file__).resolve().parent.parent / "docs" / "benchmarks.md"
ACCURACY = 1e-5  # relative to 1 + |value|


class Row:
    def __init__(self, results: Results, case: Case) -> None:
        self.case, self.ours = case, results.get(OURS, case)
        self.held = {kernels: results.get(name, case) for name, kernels in HELD.items()}
        self.peers = {name: results.get(name, case) for name in peers_of(case)}

    def error(self, found: Measurement) -> float | None:
        """The distance from our bound, less what that bound may itself be short by."""
        if found.value is None or self.ours.value is None:
            return None
        if found is self.ours:
            return found.gap
        return max(0.0, abs(found.value - self.ours.value) / (1 + abs(self.ours.value)) - self.ours.gap)

    def is_accurate(self, found: Measurement) -> bool:
        return not found.timed_out and (error := self.error(found)) is not None and error <= ACCURACY

    @property
    def rival_seconds(self) -> float | None:
        """Of the fastest accurate peer. One that ran out of time is credited with an answer at its limit."""
        accurate = [found.seconds for found in self.peers.values() if self.is_accurate(found)]
        late = [LIMITS[name] for name, found in self.peers.items() if found.timed_out]
        return min(accurate + late, default=None)

    @property
    def speedup(self) -> float:
        return self.rival_seconds / self.ours.seconds

    def _best_run(self, peer: str) -> str:
        """Its quickest accurate one; failing that, one that might yet have been accurate, or else its nearest."""

        def rank(name: str) -> tuple[int, float]:
            found = self.peers[name]
            if self.is_accurate(found) or found.timed_out:
                return int(found.timed_out), 0.0 if found.timed_out else found.seconds
            return 2, math.inf if found.value is None else self.error(found)

        return min((name for name in (peer, peer + MONOMIALS) if name in self.peers), key=rank)

    def time(self, solver: str) -> str:
        name = OURS if solver == OURS else self._best_run(solver)
        found = self.ours if name == OURS else self.peers[name]
        if found.timed_out:
            return f"over {LIMITS[name]:.0f}"
        seconds = _seconds(found.seconds) + " m" * name.endswith(MONOMIALS)
        if self.is_accurate(found):
            return seconds
        return f"{seconds}, " + ("failed" if found.value is None else f"off {_small(self.error(found))}")

    def ratio(self) -> str:
        if self.rival_seconds is None or not self.is_accurate(self.ours):
            return ""
        is_limit = not any(self.is_accurate(p) and p.seconds == self.rival_seconds for p in self.peers.values())
        return f"{'over ' * is_limit}{self.speedup:.1f}" + " (loss)" * (self.speedup < 1)


def write_page(results: Results) -> Path:
    rows = {table: [Row(results, case) for case in CASES if case.table == table] for table in Table}
    parts = {
        "machine": _machine(),
        "times": _times(rows[Table.PEERS]),
        "memory": _memory(rows[Table.PEERS]),
        "growth": _growth(rows[Table.GROWTH]),
        "commands": _commands(rows[Table.COMMANDS]),
    }
    text = PAGE.read_text("utf-8")
    for name, lines in parts.items():
        before, rest = text.split(f"<!-- begin {name} -->\n")
        text = f"{before}<!-- begin {name} -->\n" + "\n".join(lines) + "\n" + rest[rest.index(f"<!-- end {name} -->") :]
    PAGE.write_text(text, "utf-8")
    return PAGE


def _machine() -> Iterator[str]:
    import numpy  # noqa: F401  (its BLAS is found only once it is loaded)
    from threadpoolctl import threadpool_info

    from momentcli.backends.kernels import variant

    processor = platform.processor()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    kernels = threadpool_info()[0].get("architecture", "default")
    packages = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "SCS", "Clarabel", "ncpol2sdpa"))
    yield f"Machine: {processor}, {os.cpu_count()} cores, with the {kernels} kernels of the BLAS."
    yield f"momentcli's own kernels are those for {variant}."
    yield f"Python {platform.python_version()}, {packages}."


def _times(rows: list[Row]) -> Iterator[str]:
    names = [OURS, *PEERS[Table.PEERS]]
    yield from _table(
        ["relaxation", "moments", "back end", *names, "speed-up"],
        ([row.case.relaxation, row.ours.moments, _backend(row), *map(row.time, names), row.ratio()] for row in rows),
    )
    counted = [row for row in rows if row.case.solver == "auto" and row.ratio()]
    control = [row for row in counted if read_file(row.case.path).row.has_paths and row.ours.moments >= 500]
    yield ""
    yield f"The speed-ups on all {len(counted)} rows with the default back end, short ones included:"
    yield ""

    def summary(kernels: str | None) -> list[object]:
        speedups = {row: row.rival_seconds / row.held.get(kernels, row.ours).seconds for row in counted}
        figures = statistics.geometric_mean(speedups.values()), min(speedups.values()), min(map(speedups.get, control))
        return [f"`{kernels}`" if kernels else "the default", *(f"{figure:.1f}" for figure in figures)]

    least = f"least on the {len(control)} rows of dynamics with 500 moments or more"
    yield from _table(["kernels", "geometric mean", "least", least], map(summary, (None, *HELD.values())))


def _memory(rows: list[Row]) -> Iterator[str]:
    yield from _table(
        ["relaxation", "back end", "bound", "gap", "build, s", "solve, s", "forecast, s", OURS, *PEERS[Table.PEERS]],
        (
            [
                row.case.relaxation,
                _backend(row),
                _value(row.ours),
                _small(row.ours.gap),
                _seconds(row.ours.build_seconds),
            ]
            + [_seconds(row.ours.seconds - row.ours.build_seconds), _seconds(row.ours.forecast_seconds)]
            + [f"{found.megabytes:.0f}" for found in (row.ours, *(row.peers[peer] for peer in PEERS[Table.PEERS]))]
            for row in rows
        ),
    )


def _growth(rows: list[Row]) -> Iterator[str]:
    yield from _table(
        ["relaxation", "moments", "largest block", "back end", "status", "bound", "gap", "seconds", "MB"],
        (
            [row.case.relaxation, ours.moments, ours.largest_block, _backend(row), ours.status, _value(ours)]
            + [_small(ours.gap), _seconds(ours.seconds), f"{ours.megabytes:.0f}"]
            for row in rows
            for ours in [row.ours]
        ),
    )


def _commands(rows: list[Row]) -> Iterator[str]:
    (peer,) = PEERS[Table.COMMANDS]
    yield from _table(
        ["relaxation", OURS, "of which building", peer, "of which building", "speed-up"],
        (
            [
                row.case.relaxation,
                row.time(OURS),
                _seconds(row.ours.build_seconds),
                row.time(peer),
                _seconds(row.peers[peer].build_seconds),
                row.ratio(),
            ]
            for row in rows
        ),
    )


def _table(heads: list[str], rows: Iterable[list[object]]) -> Iterator[str]:
    yield "| " + " | ".join(heads) + " |"
    yield "|---|" + "--:|" * (len(heads) - 1)
    for cells in rows:
        yield "| " + " | ".join(map(str, cells)) + " |"


def _backend(row: Row) -> str:
    return row.ours.solver + " (forced)" * (row.case.solver != "auto")


def _seconds(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{seconds:.2f}" if seconds < 10 else f"{seconds:.1f}"


def _value(found: Measurement) -> str:
    return "none" if found.value is None else f"{found.value:.8g}"


def _small(number: float | None) -> str:
    return "" if number is None else f"{number:.0e}".replace("e-0", "e-")
