"""Errors that know their place in a file."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import PurePath

from momentcli.errors import MomentError


@dataclass(frozen=True)
class Diagnostic:
    file: str
    line: int  # from 1
    column: int  # from 1, in characters
    message: str
    source_line: str = ""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}: {self.message}"


@dataclass(frozen=True)
class Slip:
    """What is probably not meant, in a problem that is well formed."""

    message: str
    about: int | str  # a variable's number, or a key of the file
    is_certain: bool = False  # so it is an error, and not a warning


class ProblemError(MomentError):
    """Everything that is wrong with a problem, one `FILE:LINE:COLUMN: message` a line."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


class Fault(Exception):
    """An error inside one piece of text, raised by code that does not know where the text came from."""

    def __init__(self, message: str, token: int | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.token = token  # the number of the offending token in an expression

    def at(self, token: int) -> Fault:
        """This fault, pointing to `token` unless it has a more exact place already."""
        self.token = token if self.token is None else self.token
        return self


class LimitFault(Fault):
    """A stated limit was passed, so reading stops at once."""


@dataclass(frozen=True)
class FileText:
    name: str
    text: str
    guessed_code_page: bool = False

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    @property
    def stem(self) -> str:
        """The default name of the problem."""
        return "problem" if self.name == "-" else PurePath(self.name.removesuffix(".gz")).stem.strip("<>") or "problem"

    def diagnostic(self, line: int, column: int, message: str) -> Diagnostic:
        """A message about a place, whose line and column count from 0."""
        lines = self.lines if line else [self.text.partition("\n")[0]]  # a huge file is refused at its first line
        shown = lines[line] if line < len(lines) else ""
        if self.guessed_code_page and not shown.isascii() and "UTF-8" not in message:
            message += " (the file is not UTF-8, so this line may be misread; save it as UTF-8)"
        return Diagnostic(self.name, line + 1, column + 1, message, shown)

    def position(self, offset: int) -> tuple[int, int]:
        return self.text.count("\n", 0, offset), offset - self.text.rfind("\n", 0, offset) - 1

    def error(self, line: int, column: int, message: str) -> ProblemError:
        return ProblemError([self.diagnostic(line, column, message)])

    def error_at(self, offset: int, message: str) -> ProblemError:
        return self.error(*self.position(offset), message)


def shorten(text: str, width: int = 60) -> str:
    """File text made fit for a message: short, on one line, with no control characters."""
    brief = " ".join(text[: 4 * width].split())
    if len(brief) > width:
        brief = brief[: width - 3] + "..."
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in brief)


def quote(text: str) -> str:
    return f"`{shorten(text)}`"


def listing(names: Iterable[str], most: int = 12) -> str:
    shown = [shorten(name) for name in islice(names, most + 1)]
    return ", ".join([*shown[:most], "..."] if len(shown) > most else shown)


def did_you_mean(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """The clause "; did you mean ...?" for the closest known word, or nothing."""
    from difflib import get_close_matches

    spellings = {name[:60].lower(): name for name in islice(known, 2000)}
    close = get_close_matches(word[:60].lower(), spellings, n=1, cutoff=cutoff)
    return f"; did you mean {quote(spellings[close[0]])}?" if close else ""
