"""3MF (core specification 1.3): a zip with named, colored meshes, and a unit."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

import numpy as np

from ..core.arrays import Array
from ..core.colors import Rgb, as_rgb
from ..core.labels.anatomy import part_colors
from ..core.limits import check_limit
from ..core.mesh.mesh import Mesh, join
from ..core.text import printable
from .atomic import atomic_file

_CORE = "http://schemas.microsoft.com/3dmanufacturing/core/2015/02"
_PRODUCTION_PATH = "{http://schemas.microsoft.com/3dmanufacturing/production/2015/06}path"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_MODEL = "3D/3dmodel.model"  # The customary place, where we write it. Reading follows the relation.
_MODEL_RELATION = "http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_RELATIONS_TYPE = "application/vnd.openxmlformats-package.relationships+xml"
_MODEL_TYPE = "application/vnd.ms-package.3dmanufacturing-3dmodel+xml"
_PARTS = {
    "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types">'
    f'<Default Extension="rels" ContentType="{_RELATIONS_TYPE}"/>'
    f'<Default Extension="model" ContentType="{_MODEL_TYPE}"/></Types>',
    "_rels/.rels": f'<Relationships xmlns="{_PACKAGE}/relationships">'
    f'<Relationship Target="/{_MODEL}" Id="model" Type="{_MODEL_RELATION}"/></Relationships>',
}
_MM_PER_UNIT = {
    "micron": 1e-3,
    "millimeter": 1,
    "centimeter": 10,
    "inch": 25.4,
    "foot": 304.8,
    "meter": 1000,
}
_ROWS_AT_ONCE = 50_000  # Formatted in one call, which is fast and keeps the text in memory small.
_DEEPEST = 20  # Components that are nested deeper are taken to contain themselves.


def write_3mf(meshes: Mapping[str, Mesh], path: Path, note: str) -> None:
    with (
        atomic_file(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as archive,
    ):
        is_huge = sum(len(mesh.faces) for mesh in meshes.values()) > 20_000_000
        for name, texts in (*((n, [t]) for n, t in _PARTS.items()), (_MODEL, _model(meshes, note))):
            with io.TextIOWrapper(archive.open(name, "w", force_zip64=is_huge), "utf-8") as part:
                part.writelines((_DECLARATION, *texts) if name in _PARTS else texts)


def _model(meshes: Mapping[str, Mesh], note: str) -> Iterator[str]:
    colors = part_colors(meshes)
    yield f'{_DECLARATION}<model unit="millimeter" xml:lang="en-US" xmlns="{_CORE}">'
    yield f'<metadata name="Description">{note}</metadata><resources><basematerials id="1">'
    for name, color in zip(meshes, colors, strict=True):
        digits = bytes(round(255 * channel) for channel in color).hex().upper()
        yield f'<base name={quoteattr(printable(name))} displaycolor="#{digits}"/>'
    yield "</basematerials>"
    for n, (name, mesh) in enumerate(meshes.items()):
        yield f'<object id="{n + 2}" name={quoteattr(printable(name))} type="model" pid="1" '
        yield f'pindex="{n}"><mesh><vertices>'
        yield from _rows('<vertex x="%.9g" y="%.9g" z="%.9g"/>', mesh.vertices)
        yield "</vertices><triangles>"
        yield from _rows('<triangle v1="%d" v2="%d" v3="%d"/>', mesh.faces)
        yield "</triangles></mesh></object>"
    items = "".join(f'<item objectid="{n + 2}"/>' for n in range(len(meshes)))
    yield f"</resources><build>{items}</build></model>"


def _rows(pattern: str, values: Array) -> Iterator[str]:
    for start in range(0, len(values), _ROWS_AT_ONCE):
        some = values[start : start + _ROWS_AT_ONCE]
        yield pattern * len(some) % tuple(some.ravel().tolist())


def read_3mf(path: Path) -> tuple[list[tuple[str, Mesh]], str]:
    """Each item that is to be built, in mm, with its name; and the file's description."""
    with zipfile.ZipFile(path) as archive:
        check_limit("archive_bytes", sum(each.file_size for each in archive.infolist()), str(path))
        relations = ElementTree.fromstring(archive.read("_rels/.rels"))
        start = next(
            each.attrib["Target"] for each in relations if each.get("Type") == _MODEL_RELATION
        )
        models = {
            f"/{name}": ElementTree.fromstring(archive.read(name))
            for name in archive.namelist()
            if name.endswith(".model")
        }

    def placed(use: ElementTree.Element, file: str, depth: int) -> tuple[str, Mesh]:
        if depth > _DEEPEST:
            raise ValueError("its components contain themselves")
        file = use.get(_PRODUCTION_PATH, file)
        resources = {each.get("id"): each for each in models[file].iterfind("{*}resources/*")}
        thing = resources[use.get("objectid")]
        matrix = np.eye(4)
        inner = [placed(each, file, depth + 1)[1] for each in thing.iterfind("{*}components/*")]
        mesh = join(inner) if inner else _mesh(thing)
        mesh.color = inner[0].color if inner else _color(thing, resources)
        if text := use.get("transform"):
            matrix[:3] = np.array(text.split(), dtype=float).reshape(4, 3).T
        if not depth:
            matrix[:3] *= _MM_PER_UNIT[models[file].get("unit", "millimeter")]
        return thing.get("name", ""), mesh if (matrix == np.eye(4)).all() else mesh.moved(matrix)

    root = models[start := "/" + start.lstrip("/")]
    notes = " ".join(each.text or "" for each in root.iterfind("{*}metadata"))
    return [placed(item, start, 0) for item in root.iterfind("{*}build/*")], notes


def _mesh(thing: ElementTree.Element) -> Mesh:
    vertices = [
        [float(each.attrib[n]) for n in "xyz"] for each in thing.iterfind("{*}mesh/{*}vertices/*")
    ]
    faces = [
        [int(each.attrib[f"v{n}"]) for n in "123"]
        for each in thing.iterfind("{*}mesh/{*}triangles/*")
    ]
    return Mesh(vertices, faces)


def _color(
    thing: ElementTree.Element, resources: Mapping[str | None, ElementTree.Element]
) -> Rgb | None:
    if (group := resources.get(thing.get("pid", ""))) is None:
        return None
    entry = group[int(thing.get("pindex", 0))]
    text = entry.get("displaycolor") or entry.get("color")
    return as_rgb(text[:7]) if text else None
