"""The real scans, which live outside the project in the folder named by TOMOSURF_DATA."""

import os
import shutil
import tarfile
import tempfile
from pathlib import Path

import pytest


def data_folder():
    if not (folder := os.environ.get("TOMOSURF_DATA")):
        pytest.skip("needs the real scans: set TOMOSURF_DATA to their folder")
    return Path(folder)


def chest_folder():
    """The DICOM folder of ct-chest, unpacked once into the system's temporary folder."""
    archive = data_folder() / "ct-chest" / "dicom.tar.xz"
    unpacked = Path(tempfile.gettempdir()) / f"tomosurf-ct-chest-{archive.stat().st_size}"
    if not unpacked.exists():
        partial = Path(tempfile.mkdtemp())
        with tarfile.open(archive) as tar:
            tar.extractall(partial, filter="data")
        try:
            partial.rename(unpacked)
        except OSError:  # Another process finished first.
            shutil.rmtree(partial)
    return unpacked / "dicom"
