"""What follows `phantom:` in a command or a list of subjects: a name, or a mesh file."""

from pathlib import Path

from ..core.errors import InputError
from ..core.text import printable
from ..formats.files import is_mesh_file, load_mesh
from ..phantoms import PHANTOMS, Phantom, from_mesh, named


def phantom_called(text: str) -> Phantom:
    """A built-in phantom; or a mesh file's, which gets the file's name without its folders."""
    path = Path(text).expanduser()
    if is_mesh_file(path):
        mesh = load_mesh(path)
        try:
            return from_mesh(mesh, path.name)
        except InputError as error:
            raise InputError(f"{printable(path.name)} cannot be a phantom. {error}") from error
    if text not in PHANTOMS:
        raise InputError(
            f"There is no phantom called {text!r}. Choose from: {', '.join(PHANTOMS)}. "
            "Or give a closed mesh, as in phantom:liver.stl."
        )
    return named(text)
