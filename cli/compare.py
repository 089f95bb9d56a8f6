"""`tomosurf compare`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import tomosurf as ts

from . import options
from .compared_files import ComparedFiles
from .options import name_or_pair, numbers, option, parse_size
from .selection import SelectionFlags
from .source import Source

_WHAT = "displays", "interpolation", "surfaces", "thick", "fusion", "simplification", "stages"
_NONE = "none"


@dataclass(frozen=True)
class FigureFlags:
    """The arguments of `compare` that say how the grid is drawn, as typed."""

    errors: Annotated[bool, option("Add signed error maps.", None, "--errors")] = False
    only_errors: Annotated[
        bool, option("Error maps in the place of the shaded pictures.", None, "--only-errors")
    ] = False
    error_range: Annotated[float | None, option("The error at the color bar's ends.", "MM")] = None
    scores: Annotated[
        str | None,
        option("Under each panel, as in mean_distance,dice,triangles; or none.", "NAME,..."),
    ] = None
    view: Annotated[
        list[str] | None, option("A named view, AZIMUTH,ELEVATION or none. May repeat.", "V")
    ] = None
    slice: Annotated[
        list[str] | None,
        option("Outlines in a plane: axial, coronal or sagittal. May repeat.", "PLANE[=MM]"),
    ] = None
    window: options.Window = None
    inset: Annotated[
        list[str] | None,
        option("Magnify a place: worst, X,Y,Z in mm, or two fractions. May repeat.", "PLACE"),
    ] = None
    inset_zoom: Annotated[float, option("By how much an inset magnifies.", "X")] = 4.0
    zoom: options.Zoom = 1.0
    own_scales: Annotated[
        bool, option("Let each subject and view fill its panels.", None, "--own-scales")
    ] = False
    no_scale_bar: Annotated[bool, option("Leave out the scale bar.", None, "--no-scale-bar")] = (
        False
    )
    shading: Annotated[str | None, option("Of meshes.", "S", among=("flat", "smooth"))] = None
    occlusion: Annotated[bool, option("Darken hollows.", None, "--occlusion")] = False
    color: Annotated[str | None, option("Of meshes: a CSS name or #rrggbb.", "C")] = None
    background: Annotated[
        str | None, option("White for files, and dark for one scan or phantom.", "C")
    ] = None
    size: options.Size = "400"
    width_mm: Annotated[float | None, option("The figure's width on paper.", "MM")] = None
    dpi: Annotated[float, option("Pixels to the inch.", "N", "--dpi")] = 300
    columns: Annotated[int | None, option("How many stand side by side.", "N")] = None
    font: Annotated[str | None, option("An installed family, or a .ttf file.", "NAME")] = None
    font_size: Annotated[float | None, option("In points; 8 with --width-mm.", "PT")] = None

    def parsed(self) -> dict[str, Any]:
        views = [name_or_pair(each, "--view") for each in self.view or () if each != _NONE]
        width, height = parse_size(self.size)
        return {
            "errors": "only" if self.only_errors else self.errors,
            "error_range": self.error_range,
            "scores": [] if self.scores == _NONE else self.scores and self.scores.split(","),
            "views": views if self.view else None,
            "slices": self.slice and list(map(_parse_slice, self.slice)),
            "window": self.window and name_or_pair(self.window, "--window"),
            "inset": self.inset and list(map(_parse_inset, self.inset)),
            "inset_zoom": self.inset_zoom,
            "zoom": self.zoom,
            "same_scale": not self.own_scales,
            "scale_bar": not self.no_scale_bar,
            "shading": self.shading,
            "occlusion": self.occlusion,
            "color": self.color,
            "background": self.background,
            "size": width if self.size.isdecimal() else (width, height),
            "width_mm": self.width_mm,
            "dpi": self.dpi,
            "columns": self.columns,
            "font": self.font,
            "font_size": self.font_size,
        }


def compare(
    subjects: Annotated[
        list[str],
        typer.Argument(
            metavar="[[ROW:]NAME=]FILE",
            help="Meshes, volumes or pictures. Or for methods, one scan, mesh or phantom:NAME.",
        ),
    ],
    output: Annotated[Path, options.output("The grid: .png, .pdf, .svg, .jpg or .webp.")],
    what: Annotated[
        str | None, option("For one subject: the kind of methods.", "KIND", among=_WHAT)
    ] = None,
    *,
    reference: Annotated[
        list[str] | None,
        option("The truth: a file, phantom:NAME or a column's name. Or one a row.", "[ROW=]FILE"),
    ] = None,
    scan: Annotated[
        list[str] | None, option("The gray values behind slices. Or one a row.", "[ROW=]SCAN")
    ] = None,
    method: Annotated[
        list[str] | None,
        option("A column: our name or file.py:function. May repeat; by default all.", "M"),
    ] = None,
    every: Annotated[
        str | None, option("Keep every Nth slice: a row for each N, as in 2,5.", "N,...")
    ] = None,
    timeout: Annotated[
        float | None, option("For one call of a method of your own.", "SECONDS")
    ] = None,
    figure: FigureFlags,
    save_errors: Annotated[
        Path | None, option("Also write each mesh with its errors: .ply or .vtp.", "FILE")
    ] = None,
    selection: SelectionFlags,
    source: Source,
) -> None:
    """Draw meshes, volumes, pictures or methods side by side, with their errors and scores."""
    from ..workflows.recipes import steps

    files = ComparedFiles(subjects, reference or [], scan or [])
    steps.check_outputs(files.paths, (output, "picture"), (save_errors, "mesh with values"))
    if save_errors is not None:
        files.check_error_outputs(save_errors)
    arguments = figure.parsed()
    if what is not None:
        arguments["what"] = what
    inputs = files.read(source, selection.parsed(), output)
    grid = ts.compare(
        inputs.subject,
        reference=inputs.reference,
        scan=inputs.scan,
        methods=method,
        every=None if every is None else options.whole_numbers(every, "--every"),
        timeout=timeout,
        **arguments,
        **inputs.options,
    )
    steps.write(grid, output)
    if save_errors is not None:
        files.write_errors(inputs, save_errors)


def _parse_slice(text: str) -> tuple[str, float | None]:
    plane, equals, position = text.partition("=")
    return plane, numbers(position, 1, "--slice")[0] if equals else None


def _parse_inset(text: str) -> str | tuple[float, ...]:
    return text if text[:1].isalpha() else numbers(text, None, "--inset")
