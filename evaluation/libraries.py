"""Importing the libraries that jobs need, before several threads do so at once."""

import threading
from importlib import import_module

# Each is imported where it is first used. If two threads enter one whose modules import each other,
# one of them can be given a module that is only half made, and its job fails.
_LIBRARIES = (
    "tomosurf.formats",  # It makes pydicom safe to import.
    "pydicom",
    "nibabel",
    "highdicom",
    "nrrd",
    "tifffile",
    "trimesh",
    "shapely",
    "PIL.Image",
    "matplotlib.figure",
    "scipy.ndimage",
    "scipy.sparse.linalg",
    "scipy.sparse.csgraph",
    "scipy.spatial",
    "skimage.color",
    "skimage.feature",
    "skimage.filters",
)

_lock = threading.Lock()


def import_libraries_for_threads() -> None:
    """To be called before a job. In the main thread, where jobs run in turn, it does nothing."""
    if threading.current_thread() is not threading.main_thread():
        with _lock:
            for library in _LIBRARIES:
                import_module(library)
