"""`compare`: methods across, views or slice spacings down, the reference first."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..algorithms.fusion import FUSIONS
from ..algorithms.interpolation import INTERPOLATIONS
from ..algorithms.interpolation.positions import thick_first
from ..algorithms.pipeline.fusing import fuse
from ..algorithms.pipeline.meshing import surface
from ..algorithms.pipeline.segmenting import as_structure, segmented_from
from ..algorithms.pipeline.selecting import select
from ..algorithms.pipeline.selection import Level, Role, Selection
from ..algorithms.segmentation.labels import Label
from ..algorithms.surface import SURFACES
from ..core.arrays import Array, whole_number
from ..core.colors import IVORY
from ..core.errors import InputError, choose, several
from ..core.image.structure import Structure
from ..core.image.volume import Volume
from ..core.limits import check_limit
from ..core.mesh.mesh import Mesh
from ..core.pictures import Picture
from ..core.progress import track
from ..phantoms import Phantom, Scanner
from ..renderer import DISPLAYS
from ..renderer.camera import Camera, Direction, Size
from ..renderer.rasterizer.scenes import mesh_scene
from ..renderer.scene import RenderOptions, Scene, render_scene, rgba
from ..renderer.sheets import labelled_grid
from .exact import exact_scene
from .experiments.error_maps import ERROR_RANGE_IN_GAPS
from .experiments.painted import painted_by_error
from .experiments.surfaces import reference_for
from .experiments.thick import BASELINE
from .sampling import averaged, crossed_scans, every_nth, zoomed

_OBLIQUE = (35.0, 15.0)
_ALONE = ("first scan alone", "second scan alone")


@dataclass(frozen=True)
class _Comparison:
    """result: one method's mesh or scene from a structure, of which every nth slice is kept.
    views, every: the rows, unless the caller chooses others.
    scanner: for a phantom.
    shading: flat shows the terraces that a 3D print would have, which borrowed normals would hide.
    """

    methods: Sequence[str]
    result: Callable[[str, Structure, int], Mesh | Scene]
    views: Sequence[Direction]
    every: Sequence[int]
    scanner: Scanner
    shading: str = "flat"


def _scene(result: Mesh | Scene, shading: str) -> Scene:
    return (
        mesh_scene([result], [rgba(IVORY)[None]], shading) if isinstance(result, Mesh) else result
    )


def _display(method: str, whole: Structure, nth: int) -> Scene:
    return choose(DISPLAYS, method, "display")(every_nth(whole, nth), rgba(IVORY))


def _interpolation(method: str, whole: Structure, nth: int) -> Mesh:
    return surface(every_nth(whole, nth), None, "marching-cubes", method)


def _surface(method: str, whole: Structure, nth: int) -> Mesh:
    return surface(every_nth(whole, nth), None, method, None)


def _thick(method: str, whole: Structure, nth: int) -> Mesh:
    selected = select(whole, Selection())
    if not selected.is_gray:
        raise InputError("Only gray values can be averaged into thick slices. Give a scan.")
    scan, chosen = selected.values, partial(segmented_from, selected)
    thin = scan.measured().transposed(thick_first(scan))
    slabs = averaged(thin := thin[: max(thin.shape[0] // nth, 1) * nth], nth, "box")
    if method == BASELINE:
        return surface(chosen(zoomed(slabs, thin)), None, "marching-cubes", None)
    return surface(chosen(slabs), None, method, None)


def _fusion(method: str, whole: Structure, nth: int) -> Mesh:
    scans = crossed_scans(whole, nth)
    if method in _ALONE:
        return surface(scans[_ALONE.index(method)])
    return fuse(scans, method, register=False).mesh


_FINE = Scanner(0.5, 1.0, blur=0.3)
_COMPARISONS = {
    "displays": _Comparison(
        list(DISPLAYS), _display, ("anterior", _OBLIQUE), (1,), Scanner(1, 1, blur=0.6)
    ),
    "interpolation": _Comparison(
        list(INTERPOLATIONS), _interpolation, (_OBLIQUE,), (2, 5), _FINE, "smooth"
    ),
    "surfaces": _Comparison(list(SURFACES), _surface, (_OBLIQUE,), (2, 4), _FINE),
    "thick": _Comparison(
        ("marching-cubes", BASELINE, "reconstruct"), _thick, (_OBLIQUE,), (3, 5), _FINE
    ),
    "fusion": _Comparison(
        [*_ALONE, *FUSIONS], _fusion, (_OBLIQUE,), (4,), Scanner(0.7, 0.7, blur=0.4)
    ),
}


def compare(
    subject: Volume | Structure | Phantom,
    what: str = "displays",
    level: Level = None,
    *,
    label: Label = None,
    methods: Sequence[str] | None = None,
    views: Sequence[Direction] | None = None,
    every: Sequence[int] | None = None,
    size: Size = 400,
    zoom: float = 1.0,
    errors: bool = False,
    **options: Any,
) -> Picture:
    """A labelled grid with a column for each method, all under one camera and one light.

    The first column is the reference, if there is one: a phantom's exact picture, or the surface
    from all of a scan's slices when the methods are given fewer.

    what: "displays", "interpolation" or "surfaces"; "thick", which averages slices as a scanner
        does; "fusion", which cuts the subject into two thick scans across each other; or "stages",
        a figure of the steps of the method "fast-triangulation".
    level, label: for a scan, as for `segment`.
    methods: the columns. By default, every method of that kind.
    views, every: there is a row for each view and each n, in which every nth slice is kept.
    size, zoom: of each picture.
    errors: under each row, another in which color shows the distance from the reference.
    options: for a scan, those of `segment`, such as `largest`.
    """
    kind = choose({**_COMPARISONS, "stages": _COMPARISONS["surfaces"]}, what, "comparison")
    chosen, methods = methods, several(methods or kind.methods)
    factors = [whole_number(nth, "every") for nth in several(every or kind.every)]
    cameras = [Camera(view, size, zoom=zoom) for view in several(views or kind.views)]
    height, width = cameras[0].shape
    check_limit("pixels", height * width * len(cameras) * len(factors) * len(methods), "The grid")
    selection = Selection(level, label=label, **options)
    if isinstance(subject, Phantom):
        if options := selection.without(Role.CHOOSES).given():
            raise InputError(f"A phantom is exact as it is, and takes no {', '.join(options)}.")
        whole = Structure(kind.scanner.scan(subject), kind.scanner.level_for(subject))
    else:
        whole = as_structure(subject, selection)
    if not chosen and whole.is_mask:  # From a mask it would be `smooth` again.
        methods = [name for name in methods if name != "reconstruct"]
    if what == "stages":
        from .stages import stage_figure

        return stage_figure(every_nth(whole, factors[0] if every else 1), height)
    if isinstance(subject, Phantom):
        reference, headings = exact_scene(subject), ["exact", *methods]
    else:
        reference = _scene(surface(whole, None, "marching-cubes", None), "smooth")
        headings = ["all slices", *methods] if max(factors) > 1 else methods

    finish = RenderOptions(antialias=True)
    cameras = [camera.framing(reference.extent()) for camera in cameras]
    truth = reference_for(subject if isinstance(subject, Phantom) else whole) if errors else None
    rows: dict[str, list[Array]] = {}
    for nth in dict.fromkeys(factors):
        worst = ERROR_RANGE_IN_GAPS * max(every_nth(whole, nth).volume.spacing)
        for heading in track(headings, "Drawing"):
            is_method = heading in methods
            scene = (
                _scene(kind.result(heading, whole, nth), kind.shading) if is_method else reference
            )
            for camera in cameras:
                caption = _caption(whole, nth, camera.view, len(cameras) > 1, what == "thick")
                rows.setdefault(caption, []).append(render_scene(scene, camera, finish).image)
                if truth is not None:
                    has_bar = heading == headings[0]
                    image = painted_by_error(scene, truth, camera, worst, color_bar=has_bar)
                    rows.setdefault(f"error; {caption}", []).append(image)
    return labelled_grid(list(rows.values()), headings, list(rows))


def _caption(whole: Structure, nth: int, view: Direction, name_view: bool, is_mean: bool) -> str:
    gap = max(every_nth(whole, nth).volume.spacing)
    slices = f"{gap:.3g} mm slices" + (f" (mean of {nth})" if is_mean else f" (1 in {nth})") * (
        nth > 1
    )
    name = view if isinstance(view, str) else "azimuth {:g}, elevation {:g}".format(*view)
    return f"{name}; {slices}" if name_view else slices
