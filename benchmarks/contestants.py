"""Times one solver on one case, in a process of its own."""

import json
import os
import re
import shutil
import sys
import tempfile
import time
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from cases import Case, Table
from processes import Measurement, Run, run, stolen_seconds

WORKER = Path(__file__).with_name("worker.py")
OURS = "momentcli"
PEERS = {Table.PEERS: ["CSDP", "SDPA", "SCS", "Clarabel"], Table.GROWTH: [], Table.COMMANDS: ["ncpol2sdpa"]}
LIMITS = {OURS: 600.0, "CSDP": 30.0, "SDPA": 30.0, "SCS": 15.0, "Clarabel": 15.0, "ncpol2sdpa": 60.0}  # seconds
HELD = {f"{OURS}-avx2": "avx2", f"{OURS}-numpy": "numpy"}  # the same, held to these kernels
LIMITS |= dict.fromkeys(HELD, LIMITS[OURS])
MONOMIALS = "-monomials"
LIMITS |= {name + MONOMIALS: LIMITS[name] for name in ("CSDP", "SDPA")}
CHEBYSHEV_ORDER = 4  # from here on the cases are in a Chebyshev basis
START_UP = 2.0  # seconds that a peer in Python gets beyond its limit, for imports and building
REPEAT_SECONDS = 2.5  # a run is repeated, up to three times in all, until this much time is spent
STOLEN_SHARE = 0.05  # and for three times as long if the host took more than this share of a core


def peers_of(case: Case) -> list[str]:
    """Where the relaxation is in a Chebyshev basis, CSDP and SDPA also get it in monomials, which is sparser."""
    again = [
        name + MONOMIALS for name in ("CSDP", "SDPA") if name in PEERS[case.table] and case.order >= CHEBYSHEV_ORDER
    ]
    return PEERS[case.table] + again


def ours_on(case: Case) -> list[str]:
    return [OURS, *HELD] if case.table == Table.PEERS else [OURS]


def measure(name: str, case: Case) -> Measurement:
    """The fastest of a few runs."""
    with tempfile.TemporaryDirectory() as folder:
        if name.startswith(("CSDP", "SDPA")):
            path = _export(case, Path(folder), ["--monomials"] * name.endswith(MONOMIALS))
            once = partial(csdp if name.startswith("CSDP") else sdpa, path, LIMITS[name])
        elif name == OURS and case.table != Table.PEERS:
            once = partial(_command, case)
        else:
            once = partial(_in_python, name, case)
        runs: list[Measurement] = []
        while len(runs) < 3:
            stolen, start = stolen_seconds(), time.monotonic()
            runs.append(once())
            was_disturbed = stolen_seconds() - stolen > STOLEN_SHARE * (time.monotonic() - start)
            if sum(each.seconds for each in runs) >= REPEAT_SECONDS * (3 if was_disturbed else 1):
                break
    return min(runs, key=lambda each: each.seconds)


def _in_python(name: str, case: Case) -> Measurement:
    done = run([sys.executable, WORKER, name, json.dumps(asdict(case))], LIMITS[name] + START_UP)
    if found := _record(done):
        seconds = done.seconds if case.table == Table.COMMANDS else found["seconds"]
        return Measurement(**{**found, "seconds": seconds}, megabytes=done.megabytes)
    if "Traceback" in done.output:
        raise SystemExit(f"{name} failed on {case.name}:\n{done.output}")
    return Measurement(min(done.seconds, LIMITS[name]), done.megabytes, timed_out=done.timed_out)


def _command(case: Case) -> Measurement:
    done = run([sys.executable, "-m", "momentcli", "solve", *case.arguments, "--json"], LIMITS[OURS])
    if not (result := _record(done)) or result["bound"] is None:
        return Measurement(done.seconds, done.megabytes, timed_out=done.timed_out)
    return Measurement(
        done.seconds,
        done.megabytes,
        result["bound"],
        gap=abs(result["solver"]["primal_objective"] - result["bound"]) / (1 + abs(result["bound"])),
        build_seconds=result["seconds"]["build"],
        solver=result["solver"]["name"],
        moments=result["size"]["moments"],
        largest_block=max(result["size"]["blocks"]),
        status=result["status"],
    )


def _record(done: Run) -> Any:
    found = re.search(r"^\{.*\}$", done.output, re.MULTILINE)
    return found and json.loads(found[0])


def _export(case: Case, folder: Path, flags: list[str]) -> Path:
    path = folder / "relaxation.dat-s"
    done = run([sys.executable, "-m", "momentcli", "export", *case.arguments, *flags, f"--output={path}"], limit=300)
    if not path.exists():
        raise SystemExit(f"Exporting {case.name} failed:\n{done.output}")
    return path


def csdp(path: Path, limit: float) -> Measurement:
    done = run([_program("csdp"), path.name], limit, path.parent)
    return _measurement(done, done.seconds, _figure(done, "Primal objective value:"), path)


def sdpa(path: Path, limit: float) -> Measurement:
    # By default SDPA stops once the objective passes 1e5, and spends its time printing the solution.
    parameters = [100, 1e-7, 1e2, 2.0, -1e30, 1e30, 0.1, 0.2, 0.9, 1e-7, "NOPRINT", "NOPRINT", "NOPRINT", "%+10.16e"]
    path.with_name("param.sdpa").write_text("".join(f"{value}\n" for value in parameters))
    command = [_program("sdpa"), "-ds", path.name, "-o", "sdpa.out", "-p", "param.sdpa"]
    done = run([*command, "-numThreads", str(os.cpu_count())], limit, path.parent)
    return _measurement(done, _figure(done, "main loop time =") or done.seconds, _figure(done, "objValDual   ="), path)


def _program(name: str) -> str:
    if not (path := shutil.which(name)):
        raise SystemExit(f"{name} is not installed; on Debian, install coinor-csdp, sdpa and libopenblas0-pthread.")
    return path


def _figure(done: Run, label: str) -> float | None:
    found = re.search(re.escape(label) + r"\s*([-+]?\d[-+.\de]*)", done.output)
    return float(found[1]) if found else None


def _measurement(done: Run, seconds: float, value: float | None, path: Path) -> Measurement:
    with path.open() as file:
        sign = -1 if "minus" in file.readline() else 1
    return Measurement(seconds, done.megabytes, None if value is None else sign * value, done.timed_out)
