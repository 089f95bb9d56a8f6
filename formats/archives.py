"""Zip files, unpacked into a temporary folder."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..core.errors import ReadError
from ..core.limits import check_limit
from ..core.progress import track
from .arrays import reading


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The archive's contents in a folder of its own name, for the length of the block.

    `zipfile` keeps every member inside the folder, and stops one at its declared size.
    """
    with tempfile.TemporaryDirectory(prefix="tomosurf-") as scratch:
        folder = Path(scratch) / path.name
        folder.mkdir()
        with reading(path, "a zip file"), zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            size = sum(member.file_size for member in members)
            check_limit("archive_bytes", size, f"Unpacking {path}")
            if size > shutil.disk_usage(folder).free:
                raise ReadError(f"{path} unpacks to {size:,} bytes. Set TMPDIR to a larger disk.")
            for member in track(members, "Unpacking"):
                archive.extract(member, folder)
        try:
            yield folder
        except ReadError as error:
            error.args = (str(error).replace(str(folder), str(path)),)
            raise
