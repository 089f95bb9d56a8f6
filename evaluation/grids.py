"""`compare`: methods across, views or slice spacings down, the reference first."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..algorithms.fusion import FUSIONS
from ..algorithms.fusion.fusing import fuse
from ..algorithms.interpolation import INTERPOLATIONS
from ..algorithms.segmentation import Label, Level, as_structure
from ..algorithms.surface import SURFACES
from ..algorithms.surface.meshing import surface
from ..core.arrays import whole_number
from ..core.colors import IVORY
from ..core.errors import choose, several
from ..core.limits import check_limit
from ..core.mesh import Mesh
from ..core.pictures import Picture
from ..core.progress import track
from ..core.structure import Structure
from ..core.volume import Volume
from ..phantoms import Phantom, Scanner
from ..renderer import DISPLAYS
from ..renderer.camera import Camera, Direction, Size
from ..renderer.rasterizer.scenes import mesh_scene
from ..renderer.scene import Finish, Scene, photograph, rgba
from ..renderer.sheets import labelled_grid
from .exact import exact_scene
from .sampling import crossed_scans, every_nth

_OBLIQUE = (35.0, 15.0)
_ALONE = ("first scan alone", "second scan alone")


@dataclass(frozen=True)
class _Comparison:
    """scene: draws one method's result from a structure, of which every nth slice is kept.
    views, every: the rows, unless the caller chooses others.
    scanner: for a phantom.
    """

    methods: Sequence[str]
    scene: Callable[[str, Structure, int], Scene]
    views: Sequence[Direction]
    every: Sequence[int]
    scanner: Scanner


def _plain(mesh: Mesh) -> Scene:
    return mesh_scene([mesh], [rgba(IVORY)[None]], "smooth")


def _display(method: str, whole: Structure, nth: int) -> Scene:
    return choose(DISPLAYS, method, "display")(every_nth(whole, nth), rgba(IVORY))


def _interpolation(method: str, whole: Structure, nth: int) -> Scene:
    return _plain(surface(every_nth(whole, nth), None, "marching-cubes", method))


def _surface(method: str, whole: Structure, nth: int) -> Scene:
    return _faceted(surface(every_nth(whole, nth), None, method, None))


def _fusion(method: str, whole: Structure, nth: int) -> Scene:
    scans = crossed_scans(whole, nth)
    if method in _ALONE:
        return _faceted(surface(scans[_ALONE.index(method)], None, "surface-nets", None))
    return _faceted(fuse(scans, method, register=False).mesh)


def _faceted(mesh: Mesh) -> Scene:
    """Borrowed normals would hide the terraces that a 3D print would have."""
    return mesh_scene([mesh], [rgba(IVORY)[None]], "flat")


_FINE = Scanner(0.5, 1.0, blur=0.3)
_COMPARISONS = {
    "displays": _Comparison(
        list(DISPLAYS), _display, ("anterior", _OBLIQUE), (1,), Scanner(1, 1, blur=0.6)
    ),
    "interpolation": _Comparison(list(INTERPOLATIONS), _interpolation, (_OBLIQUE,), (2, 5), _FINE),
    "surfaces": _Comparison(list(SURFACES), _surface, (_OBLIQUE,), (2, 4), _FINE),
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
) -> Picture:
    """A labelled grid with a column for each method, all under one camera and one light.

    The first column is the reference, if there is one: a phantom's exact picture, or the surface
    from all of a scan's slices when the methods are given fewer.

    what: "displays", "interpolation" or "surfaces"; "fusion", which cuts the subject into two thick
        scans across each other; or "stages", a figure of the steps of the method "contours".
    level, label: for a scan, as for `segment`.
    methods: the columns. By default, every method of that kind.
    views, every: there is a row for each view and each n, in which every nth slice is kept.
    size, zoom: of each picture.
    """
    kind = choose({**_COMPARISONS, "stages": _COMPARISONS["surfaces"]}, what, "comparison")
    methods = several(methods or kind.methods)
    factors = [whole_number(nth, "every") for nth in several(every or kind.every)]
    cameras = [Camera(view, size, zoom=zoom) for view in several(views or kind.views)]
    height, width = cameras[0].shape
    check_limit("pixels", height * width * len(cameras) * len(factors) * len(methods), "The grid")
    if isinstance(subject, Phantom):
        whole = Structure(kind.scanner.scan(subject), kind.scanner.level)
    else:
        whole = as_structure(subject, level, label)
    if what == "stages":
        from .stages import stage_figure

        return stage_figure(every_nth(whole, factors[0] if every else 1), height)
    if isinstance(subject, Phantom):
        reference, headings = exact_scene(subject), ["exact", *methods]
    else:
        reference = _plain(surface(whole, None, "marching-cubes", None))
        headings = ["all slices", *methods] if max(factors) > 1 else methods

    finish = Finish(antialias=True)
    cameras = [camera.framing(reference.extent()) for camera in cameras]
    first = [
        [photograph(reference, camera, finish).image] if len(headings) > len(methods) else []
        for camera in cameras
    ]
    rows = {(nth, n): list(first[n]) for nth in factors for n in range(len(cameras))}
    for nth, method in track([(n, m) for n in dict.fromkeys(factors) for m in methods], "Drawing"):
        scene = kind.scene(method, whole, nth)
        for n, camera in enumerate(cameras):
            rows[nth, n].append(photograph(scene, camera, finish).image)
    captions = [_caption(whole, nth, cameras[n].view, len(cameras) > 1) for nth, n in rows]
    return labelled_grid(list(rows.values()), headings, captions)


def _caption(whole: Structure, nth: int, view: Direction, name_view: bool) -> str:
    gap = max(every_nth(whole, nth).volume.spacing)
    slices = f"{gap:.3g} mm slices" + f" (1 in {nth})" * (nth > 1)
    name = view if isinstance(view, str) else "azimuth {:g}, elevation {:g}".format(*view)
    return f"{name}; {slices}" if name_view else slices
