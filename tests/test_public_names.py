"""What users may write programs against. `make baseline` accepts additions: read the diff."""

import inspect
import os
from pathlib import Path

import typer

import tomosurf as ts
import tomosurf.contours
from tomosurf.cli import app

RELEASED = Path(__file__).with_name("public_names.txt")
NAMES = {
    f"{prefix}{name}": getattr(module, name)
    for prefix, module in (("", ts), ("phantoms.", ts.phantoms), ("contours.", tomosurf.contours))
    for name in module.__all__
}


def parameters(name, function):
    """A line for each, with its place if it can be given by position."""
    for n, each in enumerate(inspect.signature(function).parameters.values()):
        place = f" at {n}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        default = "" if each.default is each.empty else f"={each.default!r}"
        if each.name != "self" and not each.name.startswith("_"):
            yield f"{name}({each.name}{default}){place}"


def offered():
    for name, thing in NAMES.items():
        yield name
        if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
            yield from parameters(name, thing)
        for member in vars(thing) if inspect.isclass(thing) else ():
            if not member.startswith("_"):
                yield f"{name}.{member}"
                if inspect.isfunction(method := getattr(thing, member)) or inspect.ismethod(method):
                    yield from parameters(f"{name}.{member}", method)
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            flags = (*option.opts, *option.secondary_opts)
            yield from (f"tomosurf {name} {flag}" for flag in flags if flag.startswith("-"))


def test_nothing_that_was_released_is_gone_and_nothing_is_added_unawares():
    released, now = set(RELEASED.read_text().splitlines()), set(offered())
    assert released - now == set()
    if os.environ.get("TOMOSURF_ACCEPT"):
        RELEASED.write_text("".join(f"{line}\n" for line in sorted(now)))
    else:
        assert now - released == set()


def test_the_manual_lists_every_name():
    page = (Path(__file__).parent.parent / "docs" / "python.md").read_text()
    assert [name for name in NAMES if f"`{name.rpartition('.')[2]}`" not in page] == []
