"""`compare`: its arguments become a table of panels and a style, and those a figure."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Literal

from ...algorithms.pipeline.selection import Level, Selection
from ...algorithms.segmentation.labels import Label
from ...core.arrays import finite_array, positive_number, whole_number
from ...core.errors import InputError, choose
from ...core.image.structure import Structure
from ...core.image.volume import TimeSeries, Volume
from ...core.mesh.mesh import Mesh, join
from ...core.pages import PRINT_DPI
from ...core.pictures import Picture
from ...phantoms import Phantom
from ...renderer.camera import Camera, Direction, Size
from ...renderer.scene import BACKGROUND, Color
from ...renderer.typeface import Typeface
from ...renderer.volume.transfer import Window
from ..sampling import every_nth
from .calls import Calls
from .captions import checked_scores
from .figure import figure_of_table
from .inputs import PanelReader, is_vertices_and_faces, opened
from .methods import (
    COMPARISONS,
    OBLIQUE,
    comparison_for,
    factors_of,
    named_methods,
    subject_of,
    table_of_methods,
)
from .named import default_names, table_of_things
from .style import Maps, Palette, Style, cameras_of, cuts_of, maps_of


class _Default(str):
    """A default that can be told from the same word given by the caller."""


_DEFAULT_WHAT = _Default("displays")
_INSET_ZOOM = 4.0

# More columns than these wrap, since each would be too small on a page.
_COLUMNS_OF_METHODS = 5  # Our own tables have six or seven, which make two even bands.
_COLUMNS_OF_THINGS = 8


def compare(
    subject: Any,
    what: str = _DEFAULT_WHAT,
    level: Level = None,
    *,
    label: Label = None,
    reference: Any = None,
    errors: bool | Literal["only"] = False,
    error_range: float | tuple[float, float] | None = None,
    scores: Sequence[str] | str | bool | None = None,
    methods: Any = None,
    every: Sequence[int] | None = None,
    timeout: float | None = None,
    scan: Any = None,
    views: Sequence[Direction | Camera] | Direction | Camera | None = None,
    slices: Any = None,
    window: Window = None,
    inset: Any = None,
    inset_zoom: float = _INSET_ZOOM,
    zoom: float = 1.0,
    same_scale: bool = True,
    scale_bar: bool = True,
    shading: str | None = None,
    occlusion: bool = False,
    color: Color | None = None,
    background: Color | None = None,
    size: Size = 400,
    width_mm: float | None = None,
    dpi: float = PRINT_DPI,
    columns: int | None = None,
    font: str | Path | None = None,
    font_size: float | None = None,
    **options: Any,
) -> Picture:
    """A figure of meshes, volumes, pictures or methods, under one camera, scale and lighting.

    Parameters
    ----------
    subject
        What stands side by side: a dict of names to things, a dict of such rows, or a list. A
        thing is a mesh (also trimesh's, PyVista's or `(vertices, faces)`), several meshes, a
        volume, a `Structure`, a phantom, a picture, a path, a method, or None for an empty cell.
        Or one scan, phantom or mesh, on which `methods` are run. Given only a `reference`, it is
        drawn beside that.
    what
        For one subject: "displays", "interpolation" or "surfaces"; "thick", which averages slices
        as a scanner does; "fusion", which cuts the subject into two thick scans across each other;
        "simplification"; or "stages", the steps of the method "fast-triangulation". The default
        gives way to the first that takes all the `methods`.
    level, label, options
        As for `segment`. A level applies to every gray scan, and a label to every label map.
    reference
        The truth, drawn first: a mesh, volume, phantom or picture, or the name of a column. For
        rows that are different subjects, a dict with one for each. One subject has its own.
    errors
        Add maps of the signed distance from the reference: red outside it, blue inside, and yellow
        for what a mesh lacks. With "only", they replace the shaded pictures.
    error_range
        The mm at either end of the color bar. By default it covers 98% of each mesh.
    scores
        Names of metrics to print under each panel, such as "p95_distance", "dice" or "triangles";
        or False. By default the mean and greatest distance, given a reference or `errors`.
    methods
        For one subject, the columns: our names, `Method`s, functions, sweeps and
        "file.py:function"; or a dict of headings to those. One that fails is a panel that says so.
    every
        For one subject, a row for each n, in which one slice, or triangle, in n is kept.
    timeout
        The seconds that one call of a method of your own may take, as for `evaluate`.
    scan
        For named things: the gray values behind slices, and what a method among them runs on. Or
        a dict with one for each row.
    views
        Names, (azimuth, elevation) or orthographic `Camera`s. Each row is drawn from each.
    slices
        Planes in which outlines are drawn: "axial", "coronal" or "sagittal", or (name, mm).
    window
        Of the gray values in slices, as for `render_slice`.
    inset
        Up to three places to magnify `inset_zoom` times: True or "worst", a world point, or two
        fractions of the panel. Or a dict with those of each row.
    zoom
        Magnifies every panel about its middle.
    same_scale
        False lets each subject and view fill its panels, with a scale bar of its own.
    shading
        "flat", which shows the facets, or "smooth".
    occlusion
        Darken the hollows of shaded pictures.
    color, background
        Of meshes and of the page, which is white for named things and dark for one subject.
    size
        A panel's pixels, as one number or (width, height). With `width_mm`, only its shape counts.
    width_mm, dpi
        The figure's width on paper, and its pixels to the inch.
    columns
        How many stand side by side before they wrap.
    font, font_size
        An installed family or a .ttf file; and points, which are 8 with `width_mm`.

    Returns
    -------
    Picture
        `save` writes it as .png, .jpg or .webp; or as .pdf or .svg, whose text stays text.

    Raises
    ------
    InputError
        If a thing cannot be drawn, or an option lacks what it needs, such as a reference.

    Examples
    --------
    >>> import tomosurf as ts
    >>> ring = ts.phantoms.torus()
    >>> mask = ts.phantoms.Scanner(1, 3).mask(ring)
    >>> meshes = {name: ts.surface(mask, method=name) for name in ("marching-cubes", "smooth")}
    >>> ts.save(ts.compare(meshes, reference=ring, errors=True, width_mm=120), "grid.pdf")
    """
    selection = _selection(level, label, options)
    calls = Calls(_positive_or_none(timeout, "timeout"))
    chosen = {} if methods is None else named_methods(methods, calls)
    is_chosen = what is not _DEFAULT_WHAT
    wants_methods = is_chosen or bool(chosen) or every is not None
    things, subject = _things_or_subject(subject, wants_methods, reference is not None)
    if things is None:
        what = comparison_for(what if is_chosen else None, list(chosen.values()))
        _refuse_for("one subject, which is the scan itself", scan=scan)
    else:
        _refuse_for(
            "named things, but to one scan, phantom or mesh",
            what=what if is_chosen else None,
            methods=methods,
            every=every,
        )
    is_named = things is not None

    maps = maps_of(errors)
    cuts = cuts_of(slices)
    cameras = cameras_of(OBLIQUE if views is None else views)
    if views is None or not (cameras or cuts):
        cameras = cameras_of(OBLIQUE if is_named or what == "stages" else COMPARISONS[what].views)
    if maps is Maps.SHADED:
        _refuse_for("a grid without error maps", error_range=error_range)
    if not cuts:
        _refuse_for("a grid without slices", window=window)
    if shading is not None:
        choose(dict.fromkeys(("flat", "smooth")), shading, "shading")
    if scores is None and reference is None and maps is Maps.SHADED:
        scores = False
    if background is None:
        background = "white" if is_named else BACKGROUND
    if columns is None:
        columns = _COLUMNS_OF_THINGS if is_named else _COLUMNS_OF_METHODS
    panel = Camera(size=size, zoom=zoom)
    style = Style(
        views=cameras,
        cuts=cuts,
        size=size,
        fits_height=(is_named or width_mm is not None) and not isinstance(size, tuple | list),
        zoom=panel.zoom,
        same_scale=same_scale,
        maps=maps,
        error_range=_half_range(error_range),
        scores=checked_scores(scores),
        inset=inset,
        inset_zoom=_magnification(inset_zoom),
        window=window,
        shading=shading,
        occlusion=occlusion,
        scale_bar=scale_bar,
        palette=Palette.on(background, color),
        columns=whole_number(columns, "columns"),
        width_mm=_positive_or_none(width_mm, "width_mm"),
        dpi=positive_number(dpi, "dpi"),
        typeface=Typeface.find(font),
        font_size=_positive_or_none(font_size, "font_size"),
    )

    if what == "stages":
        _refuse_for(
            "the figure of stages",
            reference=reference,
            slices=slices,
            inset=inset,
            width_mm=width_mm,
        )
        from .stages import stage_figure

        whole = subject_of(subject, what, selection).whole
        return stage_figure(every_nth(whole, factors_of(every, [1])[0]), panel.shape[0])

    with closing(calls):
        if things is None:
            table = table_of_methods(subject, what, chosen, every, reference, selection, calls)
        else:
            reader = PanelReader(selection)
            table = table_of_things(things, reference, scan, reader, calls.panel_for_a_cell)
        return figure_of_table(table, style)


def _things_or_subject(given: Any, wants_methods: bool, has_reference: bool) -> tuple[Any, Any]:
    """Named things and None; or None and the one subject that methods are run on."""
    if isinstance(given, Mapping | list | tuple) and not is_vertices_and_faces(given):
        return given, None
    subject = opened(given)
    is_scannable = isinstance(subject, Volume | Structure | TimeSeries | Phantom)
    if is_scannable and (wants_methods or not has_reference):
        return None, subject
    if wants_methods and isinstance(subject, Mesh | dict):
        return None, join(list(subject.values())) if isinstance(subject, dict) else subject
    heading = default_names([given])[0] if isinstance(given, str | os.PathLike) else ""
    return {"": {heading: subject}}, None


def _selection(level: Level, label: Label, options: Mapping[str, Any]) -> Selection:
    selection, unknown = Selection.split(options, level=level, label=label)
    if unknown:
        raise InputError(f"`compare` has no option {next(iter(unknown))!r}. See its `help`.")
    return selection


def _refuse_for(figure: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"`{name}` does not apply to {figure}. Leave it out.")


def _positive_or_none(value: float | None, name: str) -> float | None:
    return None if value is None else positive_number(value, name)


def _half_range(given: Any) -> float | None:
    """From a number, or from the two ends."""
    if isinstance(given, tuple | list):
        low, given = finite_array(given, (2,), "error_range")
        if low != -given:
            raise InputError("Gray stands for no error, so error_range must be symmetric about 0.")
    return _positive_or_none(given, "error_range")


def _magnification(factor: float) -> float:
    if positive_number(factor, "inset_zoom") < 1:
        raise InputError(f"An inset magnifies, so inset_zoom must be at least 1, not {factor:g}.")
    return float(factor)
