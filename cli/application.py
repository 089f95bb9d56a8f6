"""The `tomosurf` program: its commands, in the order of its help, and its entry point."""

import atexit
import gc
import os
from typing import Annotated

import typer

import tomosurf

from . import (
    compare,
    demo,
    evaluate,
    fuse,
    info,
    interpolate,
    mesh,
    reconstruct,
    render,
    score,
    simplify,
    slices,
    voxelize,
)
from .console import reporting
from .options import with_groups

app = typer.Typer(
    help="Accurate 3D surfaces and pictures from CT and MR slices. For research only.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    demo.demo,
    info.info,
    mesh.mesh,
    interpolate.interpolate,
    reconstruct.reconstruct,
    fuse.fuse,
    simplify.simplify,
    voxelize.voxelize,
    render.render,
    slices.slice,
    compare.compare,
    score.score,
    evaluate.evaluate,
):
    app.command()(reporting(with_groups(_command)))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"tomosurf {getattr(tomosurf, '__version__', '')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit 0 on success, 1 for a failed comparison, 2 for refused input and 130 after Ctrl-C."""
    # Importing Numba makes so many objects that collecting them costs a tenth of the main job.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # After each small product, OpenBLAS's threads would spin on the cores that ours are using.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    app(prog_name="tomosurf")
