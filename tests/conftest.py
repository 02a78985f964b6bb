import io
import json
import os
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# Commands that the tests start are those of the environment that runs the tests, even if it is not activated.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"
for variable in ("COLUMNS", "NO_COLOR", "FORCE_COLOR"):
    os.environ.pop(variable, None)

# A shell starts a background job with SIGINT ignored. Children inherit that, but a handler is reset to the default.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@dataclass(frozen=True)
class Printed:
    code: int
    out: str
    err: str

    @property
    def rows(self):
        """Standard output as strict JSON, an object a line."""
        return [json.loads(line, parse_constant=pytest.fail) for line in self.out.splitlines()]

    @property
    def json(self):
        (row,) = self.rows
        return row


@pytest.fixture
def problems():
    return ROOT / "problems"


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a command in this process, in an empty folder."""
    from momentcli.cli.app import run

    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        code = run([str(argument) for argument in arguments])
        return Printed(code, *capsys.readouterr())

    return invoke


@pytest.fixture(params=["avx512", "avx2", "numpy"])
def kernels(request, monkeypatch):
    """Run with each build of the compiled kernels, and with none."""
    from momentcli.backends import dispatch, kernels  # noqa: F401  (which loads all that use them)

    chosen = None if request.param == "numpy" else kernels.load(request.param)
    if chosen is None and request.param != "numpy":
        pytest.skip(f"the {request.param} kernels are not built, or cannot run here")
    for name, module in list(sys.modules.items()):
        if name.startswith("momentcli.backends") and hasattr(module, "compiled"):
            monkeypatch.setattr(module, "compiled", chosen)
    if chosen:
        chosen.set_threads(2)
    return chosen
