"""What `mesh` and `render` share in taking many scans."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ..core.errors import InputError, ReadError, WriteError
from ..core.text import counted, some_of
from ..workflows.batches.patterns import NAME, as_pattern
from .console import report, say
from .options import option

if TYPE_CHECKING:
    from ..workflows.batches.batch import Batch


@dataclass(frozen=True)
class BatchFlags:
    """Each is None unless it is given."""

    workers: Annotated[
        int | None, option("For a batch: local processes; by default one a core.", "N")
    ] = None
    scheduler: Annotated[str | None, option("For a batch: this Dask cluster.", "ADDRESS")] = None
    resume: Annotated[
        bool | None,
        option("For a batch: skip what is finished, as by default.", None, "--resume/--no-resume"),
    ] = None
    table: Annotated[Path | None, option("For a batch: where its CSV file goes.", "FILE")] = None
    sheet: Annotated[Path | None, option("For a batch: where its contact sheet goes.", "FILE")] = (
        None
    )

    def keywords(self) -> dict[str, Any]:
        """Those that are given, as the library takes them."""
        return {name: value for name, value in asdict(self).items() if value is not None}


def batch_form(output: Path, usual_ending: str) -> str:
    """The sentence that shows how to ask for a batch."""
    example = shlex.quote(str(as_pattern(output, usual_ending)))
    return f"For a file of each scan, put {NAME} in the output: -o {example}"


@contextmanager
def as_one_job(
    paths: Sequence[Path], output: Path, usual_ending: str, flags: BatchFlags
) -> Iterator[None]:
    """Around the work of a call that is no batch. If it looks like one, the error shows how."""
    form = batch_form(output, usual_ending)
    if given := list(flags.keywords()):
        raise InputError(f"--{given[0]} is for a batch. {form}")
    try:
        yield
    except (ReadError, WriteError) as error:
        from ..workflows.batches.scans import holds_several_scans

        is_folder = isinstance(error, WriteError) and not output.suffix
        is_cohort = isinstance(error, ReadError) and any(map(holds_several_scans, paths))
        if is_folder or is_cohort:
            raise InputError(f"{error}\n{form}") from error
        raise


def summarise(batch: "Batch") -> None:
    """The table, and where the files are. If a scan failed, the command ends as it would for it."""
    say(str(batch))
    report("Table", _as_typed(batch.table))
    report("Sheet", some_of(map(_as_typed, batch.sheets), 2))
    if batch.failures:
        failed = counted(len(batch.failures), "scan")
        raise InputError(f"{failed} failed: {some_of(batch.failures)}.")


def _as_typed(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
