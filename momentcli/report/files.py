"""Files that appear whole or not at all."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from momentcli.errors import MomentError


def check_writable(path: Path) -> None:
    """Refuse now what could not be written after a long solve."""
    if os.path.isdir(path):
        raise MomentError(f"Cannot write {path}: it is a folder; name a file.")
    if not os.path.isdir(path.parent):
        raise MomentError(f"Cannot write {path}: there is no folder {path.parent}; create it first.")
    if not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise MomentError(f"Cannot write {path}: permission denied.")


@contextmanager
def writing(path: Path | str) -> Iterator[None]:
    """Turn the system's refusal to write `path` into a message."""
    try:
        yield
    except (BrokenPipeError, MomentError):
        raise
    except Exception as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, OSError):  # a library may fail again as it cleans up
            cause = cause.__context__
        if not isinstance(cause, OSError):
            raise
        raise MomentError(f"Cannot write {path}: {refusal(cause)}.") from None


def refusal(error: OSError) -> str:
    """The system's reason, with the remedy if that is plain."""
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return f"{error.strerror or error}{'; free some space, or write elsewhere' * is_full}"


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A draft with the same extension, which takes the place of `path` once it is complete."""
    with writing(path):
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            yield path
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".momentcli-{os.urandom(6).hex()}{path.suffix}")
        try:
            yield draft
            with draft.open("ab") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
