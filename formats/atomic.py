"""Writing so that nothing is lost: a file appears whole or not at all, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..core.errors import WriteError


def check_destination(path: Path, inputs: Iterable[Path] = (), *, folder: bool = False) -> None:
    """Refuse a path that cannot be written, or that is one of `inputs` under any name."""
    try:
        target = path.resolve()
        if target.exists():
            if any(each.exists() and target.samefile(each) for each in inputs):
                raise WriteError(f"{path} is an input of this job. Choose another output path.")
            if not (target.is_dir() if folder else target.is_file()):
                raise WriteError(f"{path} exists and is no {'folder' if folder else 'plain file'}.")
            if not os.access(target, os.W_OK):
                raise WriteError(f"{path} is read-only. Choose another output path.")
        if not target.parent.is_dir():
            raise WriteError(f"Cannot write {path}: there is no folder {path.parent}.")
        if not os.access(target.parent, os.W_OK) and not (folder and target.exists()):
            raise WriteError(f"Cannot write {path}: the folder {path.parent} is read-only.")
    except (OSError, RuntimeError, ValueError) as error:
        raise WriteError(f"Cannot write {path}: {error}.") from error


def make_folder(path: Path) -> None:
    """Create a folder for outputs, and its parents."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WriteError(f"Cannot make the folder {path}: {error.strerror}.") from error
    check_destination(path, folder=True)


@contextmanager
def staged(path: Path) -> Iterator[tuple[Path, Path]]:
    """A free name beside `path`, and `path` with links followed. What is left there is removed."""
    target = path.resolve()
    partial = target.with_name(f".tomosurf-{secrets.token_hex(6)}.partial")
    try:
        yield partial, target
    except OSError as error:
        raise WriteError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        if partial.is_dir():
            shutil.rmtree(partial)
        elif partial.exists():
            partial.unlink()


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block has ended without error."""
    check_destination(path)
    with staged(path) as (partial, target):
        with partial.open("xb") as file:
            yield file
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 atomically."""
    with atomic_file(path) as file:
        file.write(text.encode(errors="replace"))
