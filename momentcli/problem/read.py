"""Read a problem from a file, from bytes, or from a Python mapping."""

import gc
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import Any

from momentcli.kinds import KINDS, load
from momentcli.problem.context import Context, Stop
from momentcli.problem.decoding import decode, without_json_comments
from momentcli.problem.diagnostics import FileText, ProblemError
from momentcli.problem.lint import find_slips
from momentcli.problem.markup.from_yaml import compose
from momentcli.problem.markup.nodes import Node
from momentcli.problem.markup.sympy_assumptions import Assumptions
from momentcli.problem.model import DynamicProblem, Problem
from momentcli.problem.sections.declarations import check_overrides
from momentcli.problem.sections.top_level import TopLevel
from momentcli.problem.sources import Source

Overrides = Mapping[str, str] | None
_SDPA = re.compile(r'(?:["*].*\n|\s)*+[0-9]+\b.*\n\s*+[0-9]+\b.*\n')


def read_file(path: str | os.PathLike[str], overrides: Overrides = None) -> Problem:
    """Read any supported format. `overrides` replaces the text of parameters, as `--set` does."""
    return Source.of_file(os.fspath(path)).read(overrides or {})


def read_bytes(data: bytes, filename: str, overrides: Overrides = None) -> Problem:
    """Read a file's content. `filename` chooses the format, and names the file in messages."""
    source = without_json_comments(decode(data, filename))
    if not (foreign := _foreign_reader(source)):
        return _read_tree(lambda _: compose(source), overrides or {}, source)

    def read(context: Context) -> Problem:
        check_overrides(context, overrides or {}, [])
        return load(f"problem.formats.{foreign}")(context, source)

    return _run(read, source)


def read_mapping(mapping: Mapping[str, Any], overrides: Overrides = None) -> Problem:
    """Read a mapping with the keys of a problem file. Expressions are strings, numbers or sympy expressions."""
    from momentcli.problem.markup.from_python import Entry, from_python

    return _read_tree(partial(from_python, mapping), overrides or {}, Entry("problem", ""))


def _foreign_reader(source: FileText) -> str | None:
    """By the extension; or by the content, for JSON and for a name (as of standard input) that does not tell."""
    name, text = source.name.lower().removesuffix(".gz"), source.text
    is_json = name.endswith(".json") or text.lstrip()[:1] == "{"
    if is_json and re.search(r'(?i)"type"\s*:', text) and not re.search(r'(?i)"kind"\s*:', text):
        is_ours = re.search(r'"(minimi[sz]e|maximi[sz]e|subject_to|states)"\s*:', text)
        return None if is_ours else "poema.read_poema"
    untold = not name.endswith((".yaml", ".yml", ".json", ".gms", ".dat-s")) and not re.search(r"(?i)\bkind\W?:", text)
    if name.endswith(".gms") or (untold and re.search("(?i)=[elg]=", text)):
        return "gams.read_gams"
    if name.endswith(".dat-s") or (untold and _SDPA.match(text)):
        return "sdpa_sparse.read_sdpa"
    return None


def _read_tree(make_tree: Callable[[Assumptions], Node], overrides: Mapping[str, str], source: FileText) -> Problem:
    tree = cache(make_tree)  # a mapping may hold generators, which can be read only once

    def read(context: Context) -> Problem:
        top = TopLevel(context, tree(context.assumptions), overrides)
        return load(KINDS[top.kind].reader)(top)

    return _run(read, source)


def _texts(problem: Problem) -> list[str]:
    """What a wrong code page would garble."""
    cells = problem.cells if isinstance(problem, DynamicProblem) else ()
    return [problem.name, problem.description, *problem.names, *problem.parameters, *(cell.name for cell in cells)]


def _run(read: Callable[[Context], Problem], source: FileText) -> Problem:
    """Divisions are first read as ratios. If the model proves more than a sum of those, they become symbols."""
    context = Context(Assumptions(), tries_ratios=True)
    collecting = gc.isenabled()
    gc.disable()  # reading makes millions of objects and no cycles, so collections would only cost time
    try:
        problem = _attempt(read, source, context)
        if context.scope.arithmetic.has_ratios and (problem is None or problem.definitions):
            context = Context(context.assumptions, tries_ratios=False)
            problem = _attempt(read, source, context)
    finally:
        if collecting:
            gc.enable()
    if problem is None:
        raise ProblemError(sorted(dict.fromkeys(context.errors), key=lambda error: (error.line, error.column)))
    return problem


def _attempt(read: Callable[[Context], Problem], source: FileText, context: Context) -> Problem | None:
    start = Node(source, 0, 0)
    with suppress(Stop), context.checking(start):
        problem = read(context)
        context.assumptions.check_shapes(context.scope.names)
        if not context.errors:
            problem = context.scope.symbols.settled(problem)
            if source.guessed_code_page and not all(map(str.isascii, _texts(problem))):
                context.warn(start, "the file is not UTF-8, so its text was read as Windows-1252; save it as UTF-8")
            places: dict[int | str, Node] = dict(chain(context.sections.items(), enumerate(context.declared_at)))
            for slip in find_slips(problem):
                (context.report if slip.is_certain else context.warn)(places.get(slip.about, start), slip.message)
            return None if context.errors else replace(problem, warnings=tuple(context.warnings))
    return None
