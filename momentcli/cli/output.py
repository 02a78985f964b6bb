"""Standard output is for results. Errors, notes and progress go to standard error."""

import io
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from momentcli.errors import MomentError
from momentcli.report.figures import printable
from momentcli.report.files import atomic_path, check_writable, writing
from momentcli.report.record import json_line
from momentcli.result import Result

if TYPE_CHECKING:
    from momentcli.problem.diagnostics import Diagnostic

EXCERPT = 45  # characters shown on each side of an error's column
PLOT_FORMATS = (".png", ".svg", ".pdf")
_UTF8: dict[str, Any] = {"encoding": "utf-8", "errors": "backslashreplace"}


def emit(text: str) -> None:
    with writing("to standard output"):
        sys.stdout.write(text)
        sys.stdout.flush()


def complain(message: str) -> None:
    with suppress(OSError):  # a log that cannot be written must not cost the result
        print(printable(message, keep="\n"), file=sys.stderr, flush=True)


def report_error(result: Result, as_json: bool, error: Exception | None = None) -> None:
    diagnostics = getattr(error, "diagnostics", ())
    complain("\n".join(map(annotated, diagnostics)) or f"Error: {result.message}")
    if as_json:
        with suppress(MomentError):  # standard output may be what failed
            emit(json_line(result))


def annotated(diagnostic: "Diagnostic") -> str:
    """The message, then its line, or the part of it around the column, with a caret under the place."""
    line, at = diagnostic.source_line.rstrip().replace("\t", " "), diagnostic.column - 1
    if not line:
        return printable(str(diagnostic))
    start = max(0, min(at - EXCERPT, len(line) - 2 * EXCERPT))
    end = start + 2 * EXCERPT
    before = "..." * (start > 0) + printable(line[start:at])
    after = printable(line[at:end]) + "..." * (len(line) > end)
    return f"{printable(str(diagnostic))}\n    {before}{after}\n    {' ' * len(before)}^"


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[str], plot: Path | None = None) -> None:
    """Refuse, before any work, an output that cannot be written or that would destroy another file of the command."""
    taken = {os.path.realpath(name) for name in inputs}
    for path in filter(None, (plot, *outputs)):
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise MomentError(f"Cannot write {path}: this command also reads or writes it; choose another name.")
        taken.add(os.path.realpath(path))
    if plot and plot.suffix.lower() not in PLOT_FORMATS:
        raise MomentError(f"Cannot plot to {plot}; its name must end in one of {', '.join(PLOT_FORMATS)}.")
    if plot and not find_spec("matplotlib"):
        raise MomentError("--plot needs Matplotlib; run `pip install matplotlib`.")


@contextmanager
def file_output(path: Path) -> Iterator[Path]:
    """A draft that becomes the file. Says that it was written, and above all that one was replaced."""
    verb = "Replaced" if os.path.isfile(path) else "Wrote"
    with atomic_path(path) as draft:
        yield draft
    complain(f"{verb} {path}")


@contextmanager
def text_output(path: Path | None) -> Iterator[TextIO]:
    """A file, or else standard output, which is then UTF-8 as a file would be, whatever the locale."""
    if path:
        with (
            file_output(path) as draft,
            draft.open("w", newline="", **_UTF8) as file,
        ):
            yield file
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(**_UTF8)
    yield sys.stdout


def save_text(path: Path, text: str) -> None:
    with text_output(path) as stream:
        stream.write(text)


@contextmanager
def solving(quiet: bool) -> Iterator[Callable[[str], None]]:
    """Gives the function that takes lines of progress. What a library prints meanwhile goes to standard error."""
    latest, finished = deque(["starting"], maxlen=1), threading.Event()
    thread = threading.Thread(target=None if quiet else _show_progress, args=(latest, finished), daemon=True)
    thread.start()
    try:
        with redirect_stdout(sys.stderr):
            yield latest.append
    finally:
        finished.set()
        thread.join()


def _show_progress(latest: deque[str], finished: threading.Event) -> None:
    """One line that is redrawn on a terminal, and a line now and then in a log."""
    start, drawn, redraws = time.monotonic(), 0, sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    pause, later_pause = (1.0, 0.25) if redraws else (3.0, 10.0)
    with suppress(OSError):  # nobody is listening
        while not finished.wait(pause):
            line, pause = printable(f"[{time.monotonic() - start:.0f} s] {latest[0]}"), later_pause
            if redraws:
                line = line[: _columns() - 1]
                print("\r" + line.ljust(drawn), end="", file=sys.stderr, flush=True)
                drawn = len(line)
            else:
                complain(line)
        if drawn:
            print("\r" + " " * drawn + "\r", end="", file=sys.stderr, flush=True)


def _columns() -> int:
    stated = os.environ.get("COLUMNS", "")
    return (int(stated) if stated.isdecimal() else os.get_terminal_size(sys.stderr.fileno()).columns) or 80
