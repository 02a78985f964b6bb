"""The real process: pipes, signals, terminals and start-up."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from commands import GOLDEN, MOMENTCLI, SLOW, started

NUMERICAL = {"numpy", "scipy", "flint", "sympy", "cvxpy", "scs", "mosek", "matplotlib", "dask", "distributed"}


def imported_by(*arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *MOMENTCLI[1:], *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def on_a_terminal(*arguments, **environment):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    with started(*arguments, stdout=theirs, stderr=theirs, env={**os.environ, "TERM": "xterm", **environment}):
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal:
            try:
                while chunk := terminal.read(4096):
                    shown += chunk
            except OSError:  # how Linux ends a terminal
                pass
    return shown.decode()


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"]])
def test_help_imports_no_numerical_library(arguments):
    assert not imported_by(*arguments) & NUMERICAL


def test_a_small_solve_imports_no_slow_library():
    slow = {"scipy.optimize", "scipy.sparse.linalg", "sympy", "cvxpy", "matplotlib", "dask"}
    assert not imported_by("solve", str(GOLDEN)) & slow


@pytest.mark.parametrize("arguments", [["init"], ["solve", GOLDEN], ["sweep", GOLDEN, "--orders", "1..2", "--json"]])
def test_a_closed_pipe_ends_quietly(arguments):
    with started(*arguments) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)


def test_a_long_solve_shows_progress_and_stops_at_ctrl_c():
    with started("solve", SLOW, "--order", 14, "--solver", "scs", "--json") as process:
        assert process.stderr.readline().startswith("[")
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert process.returncode == 130 and '"status": "error"' in out and "Traceback" not in err


@pytest.mark.parametrize("module", ["typer", "momentcli.result", "numpy"])
def test_ctrl_c_during_an_import_ends_quietly(module):
    script = f"""
import signal, sys

class Finder:
    def find_spec(name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError("what a compiled module makes of it") from None

sys.meta_path.insert(0, Finder)
from momentcli.cli import main
main()
"""
    done = subprocess.run([sys.executable, "-c", script, "solve", GOLDEN], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (130, "") and "Traceback" not in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_tests_started_in_the_background_can_still_send_ctrl_c():
    script = "import conftest, os, sys; os.execv(sys.executable, [sys.executable, '-c', sys.argv[1]])"
    child = "import signal; assert signal.getsignal(signal.SIGINT) is signal.default_int_handler"
    command = ["sh", "-c", '"$@" & wait $!', "sh", sys.executable, "-c", script, child]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True)


def test_a_terminal_gets_colour_and_a_progress_bar():
    shown = on_a_terminal("sweep", GOLDEN, "--orders", "1..2")
    assert "\x1b[32m" in shown and "2/2" in shown


def test_no_color_and_a_narrow_terminal():
    shown = on_a_terminal("solve", GOLDEN, NO_COLOR="1", COLUMNS="36")
    assert "\x1b" not in shown and max(map(len, shown.splitlines())) <= 36
    assert any("-1.61803" in line and "optimal" in line for line in shown.splitlines())


def test_an_ascii_terminal_gets_escapes_and_not_an_error():
    with started("inspect", GOLDEN, env={**os.environ, "PYTHONIOENCODING": "ascii"}) as process:
        assert "x2" in process.stdout.read() and process.wait() == 0


@pytest.mark.parametrize(("words", "completion"), [("sw", "sweep"), ("init golden", "golden-ratio")])
def test_shell_completion(words, completion):
    request = {"COMP_WORDS": f"momentcli {words}", "COMP_CWORD": str(len(words.split()))}
    with started(env={**os.environ, "_MOMENTCLI_COMPLETE": "complete_bash", **request}) as process:
        assert process.stdout.read().split() == [completion]


def test_ctrl_c_is_not_lost_while_scs_factorises():
    script = f"""
import os, signal, threading
import momentcli
from momentcli.strategy import run
from momentcli.settings.options import Options

def progress(line):
    if "factorising" in line:
        threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()

try:
    run.solve(momentcli.load({str(SLOW)!r}), Options(order=10, solver="scs", time_limit=20), progress)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "interrupted\n"
