"""`mesh_scans` and `render_scans`."""

from collections.abc import Iterable
from inspect import Parameter, signature
from typing import Any

from ...algorithms.interpolation import INTERPOLATIONS
from ...algorithms.pipeline.choices import Meshing, method_with
from ...algorithms.surface import SURFACES
from ...core.errors import InputError, choose
from ...formats.files import PathLike
from ..recipes.mesh_recipe import MeshRecipe
from ..recipes.render_recipe import RenderRecipe
from .batch import Batch
from .destinations import Destinations
from .running import run_batch


def mesh_scans(
    scans: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    preview: PathLike | None = None,
    table: PathLike | None = None,
    sheet: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = True,
    **options: Any,
) -> Batch:
    """Mesh each of many scans into its own file, and write a table and a contact sheet of them.

    Each file is the one that `tomosurf mesh` writes for that scan alone. A scan that fails is a
    row that says so and a `TomosurfWarning`, and the rest go on.

    Parameters
    ----------
    scans : path or list of paths
        Scans, label maps, time series or structure sets. A folder that is given alone stands for
        the volumes and subfolders in it, unless it is itself a DICOM series or a stack of pictures.
    output : path
        With "{name}" where each scan's name goes, as in "meshes/{name}.stl". Folders are made.
    preview : path, optional
        Also a picture of each mesh, with "{name}" likewise.
    table, sheet : path, optional
        The CSV file and the contact sheet. For the output above, they are by default
        "meshes/batch-stl.csv" and "meshes/batch-stl-sheet.png".
    workers : int, optional
        Local processes; by default one for each core. With 1, all runs in this process.
    scheduler : str, optional
        The address of a Dask cluster to use instead. Its workers must see the same paths.
    resume : bool
        Skip each scan whose files, options and code are unchanged, and whose outputs are as they
        were written.
    **options
        Those of `surface` and `segment`, such as `level`, `label`, `method` and `largest`; of
        `load`, such as `series`; `tolerance` and `triangles`, as for `simplify`; `space`, as for
        `save`; and these:

        - `frame`: one frame of a time series, from 0.
        - `split`: a file for each label or region. A .glb or .3mf has a part for each anyway.
        - `uncertainty`: for thick gray slices, store at each vertex how many mm are a guess.
        - `view`: for the preview and the contact sheet, as for `render`.

    Returns
    -------
    Batch
        A row for each mesh, the failures, and the paths of the table and the sheet.

    Raises
    ------
    InputError
        Before any work, for an option that suits no scan, or an output without "{name}".
    WriteError
        Before any work, if an output would replace an input or another output.

    Examples
    --------
    >>> batch = ts.mesh_scans("patients/", "meshes/{name}.stl", level="bone")  # doctest: +SKIP
    >>> volumes = {row["scan"]: row["volume_mm3"] for row in batch.rows}  # doctest: +SKIP
    """
    recipe = MeshRecipe.from_keywords(**options)
    _check_meshing(recipe.meshing)
    choose(dict.fromkeys(("LPS", "RAS")), str(recipe.space).upper(), "space")
    destinations = Destinations.of(output, preview, table, sheet, usual_ending=".stl")
    return run_batch(scans, recipe, destinations, workers, scheduler, resume)


def render_scans(
    scans: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    table: PathLike | None = None,
    sheet: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = True,
    **options: Any,
) -> Batch:
    """Draw each of many scans or mesh files, and write a table and a contact sheet of them.

    Each picture is the one that `tomosurf render` writes for that scan alone. A scan that fails is
    a row that says so and a `TomosurfWarning`, and the rest go on.

    Parameters
    ----------
    scans : path or list of paths
        As for `mesh_scans`, or mesh files. A folder with no scan stands for the meshes in it.
    output : path
        With "{name}" where each scan's name goes, as in "pictures/{name}.png". A .gif moves.
    table, sheet, workers, scheduler, resume
        As for `mesh_scans`.
    **options
        Those of `render`, but with `antialias` on by default; of `segment`; of `load`; and these:

        - `frame`: one frame of a time series, from 0.
        - `turntable`: animate one full turn, as .gif or .webp, in `frames` pictures.

    Returns
    -------
    Batch
        A row for each scan, the failures, and the paths of the table and the sheet.

    Raises
    ------
    InputError, WriteError
        As for `mesh_scans`.

    Examples
    --------
    >>> ts.render_scans(["a.nii.gz", "b/"], "mip/{name}.png", display="mip")  # doctest: +SKIP
    """
    destinations = Destinations.of(output, None, table, sheet, usual_ending=".png")
    recipe = RenderRecipe.from_keywords(destinations.output.suffix, **options)
    return run_batch(scans, recipe, destinations, workers, scheduler, resume)


def _check_meshing(meshing: Meshing) -> None:
    """A misspelt name is refused once, and not for every scan after reading it."""
    if meshing.method is not None:
        choose(dict.fromkeys(SURFACES), meshing.method, "surface method")
    if meshing.interpolation not in (None, "auto", "none"):
        choose(dict.fromkeys(INTERPOLATIONS), meshing.interpolation, "interpolation")
    for name in meshing.options:
        if not method_with([name]) and not any(_takes(method, name) for method in SURFACES):
            raise InputError(f"There is no option {name!r}, nor has any surface method one.")


def _takes(method: str, option: str) -> bool:
    parameter = signature(SURFACES[method]).parameters.get(option)
    return parameter is not None and parameter.kind is Parameter.KEYWORD_ONLY
