"""momentcli init"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from momentcli.cli.output import check_outputs, emit, save_text
from momentcli.errors import MomentError


def examples() -> dict[str, Path]:
    """A wheel carries the examples inside the package; a checkout has them in problems/."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "problems"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"), key=lambda path: path.stem)}


def _complete(incomplete: str) -> list[str]:
    return [name for name in examples() if name.startswith(incomplete)]


def init(
    example: Annotated[
        str | None, Argument(metavar="EXAMPLE", autocompletion=_complete, help="Leave it out to list them.")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Default: EXAMPLE.yaml. - is standard output.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Copy a bundled example to start from."""
    if example is None:
        _list_examples()
        return
    original = _example_named(example.removesuffix(".yaml"))
    content = original.read_text(encoding="utf-8")
    if output == Path("-"):
        emit(content)
        return
    target = output or Path()
    target = target / original.name if target.is_dir() else target
    check_outputs([target], [])
    if target.exists() and not force:
        raise MomentError(f"{target} exists; add --force to replace it, or name another file with --output.")
    save_text(target, content)


def _example_named(name: str) -> Path:
    from momentcli.problem.diagnostics import did_you_mean

    known = examples()
    if name not in known:
        guess = did_you_mean(name, known) or "."
        raise MomentError(f"There is no example {name!r}{guess} `momentcli init` lists them.")
    return known[name]


def _list_examples() -> None:
    import yaml

    from momentcli.report.terminal import Screen, text

    screen, rows = Screen(), []
    for name, path in examples().items():
        file = yaml.load(path.read_bytes(), yaml.BaseLoader)
        rows.append(
            {"example": text(name, "bold"), **{key: file.get(key, "").strip() for key in ("kind", "description")}}
        )
    screen.table(rows)
    screen.say("Copy one with `momentcli init EXAMPLE`.")
