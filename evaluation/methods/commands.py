"""An external program that reads and writes files, as a function of one kind."""

from __future__ import annotations

import json
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.image.geometry import resliced, slices_at
from ...core.image.volume import Volume, on_one_grid
from ...core.jobs.running import how_it_ended
from ...formats.files import is_mesh_file, load, load_mesh, save
from ...renderer.camera import Camera
from .axes import in_axis_order_of
from .kinds import KINDS

# A name in braces, and the ending that chooses a file's format. "/" is a DICOM folder.
_PLACEHOLDER = re.compile(r"\{(\w+)\}((?:\.[A-Za-z]\w*)+|/)?")

_VOLUME_ENDING = ".nii.gz"
_MESH_ENDING = ".ply"
_PICTURE_ENDING = ".png"
_OUTPUT_ENDINGS = {
    "interpolation": _VOLUME_ENDING,
    "surface": _MESH_ENDING,
    "reconstruction": _VOLUME_ENDING,
    "fusion": _MESH_ENDING,
    "simplification": _MESH_ENDING,
    "display": _PICTURE_ENDING,
}

_POSITION_DIGITS = 4  # Of a millimetre. Slices that agree so far are the same slice.


def is_command(function: object) -> bool:
    """Whether this is a command line, whole or as a list of words, and not a function's name."""
    if isinstance(function, str):
        return "{output}" in function or "{input}" in function
    return isinstance(function, list | tuple)


@dataclass(frozen=True)
class Command:
    """words: the program and its arguments, with placeholders. No shell reads them.
    folder: where it is run, so that the relative paths in it hold.
    """

    words: tuple[str, ...]
    kind: str
    folder: str

    @classmethod
    def parsed(cls, line: str | Sequence[Any], kind: str) -> Command:
        try:
            words = shlex.split(line, posix=os.name == "posix") if isinstance(line, str) else line
        except ValueError as error:
            raise InputError(f"Cannot split the command into words: {error}.") from None
        command = cls(tuple(map(str, words)), kind, str(Path.cwd()))
        for needed in "input", "output":
            if needed not in command.placeholders:
                raise InputError(f"The command needs {{{needed}}} where it names that file.")
        if not shutil.which(command.words[0]):
            raise InputError(f"There is no program {command.words[0]!r} that can be run.")
        return command

    @property
    def placeholders(self) -> set[str]:
        return {match[1] for word in self.words for match in _PLACEHOLDER.finditer(word)}

    @property
    def files(self) -> list[Path]:
        """The program, and each file that the command names, such as a script or weights."""
        named = (Path(self.folder, word.rpartition("=")[2]) for word in self.words[1:])
        program = Path(shutil.which(self.words[0]) or self.words[0])
        return [program, *filter(os.path.isfile, named)]

    @property
    def name(self) -> str:
        """That of the script, if the program is given one first; or else the program's."""
        script = Path(self.folder, self.words[1])
        return (script if os.path.isfile(script) else Path(self.words[0])).stem  # noqa: PTH113 (any word will do)

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        given = dict(zip(("input", *KINDS[self.kind].arguments[1:]), arguments, strict=True))
        if self.kind == "interpolation":
            given["like"], wanted = _grid_with(given["input"], given.pop("positions"))
        with tempfile.TemporaryDirectory() as scratch:
            files = _Files(Path(scratch), parameters | given, _OUTPUT_ENDINGS[self.kind])
            self._run([each for word in self.words for each in files.filled_in(word)])
            result = files.read_output()
        if self.kind != "interpolation":
            return result
        if isinstance(result, Volume):
            result = in_axis_order_of(given["like"], result)
        if not isinstance(result, Volume) or not on_one_grid(result, given["like"]):
            raise InputError(f"The command wrote {result}, which is not on the grid of {{like}}.")
        return result.data[wanted]

    def _run(self, words: list[str]) -> None:
        folder = self.folder if Path(self.folder).is_dir() else None  # A cluster may lack it.
        ended = subprocess.run(words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
        if ended.returncode:
            said = (ended.stderr.strip() or ended.stdout.strip()).decode(errors="replace")
            last_line = "".join(f" {line}" for line in said.splitlines()[-1:])
            raise InputError(f"The command {how_it_ended(ended.returncode)}.{last_line}")


@dataclass
class _Files:
    """The files of one run of a command.

    values: what each placeholder but {output} stands for.
    """

    folder: Path
    values: Mapping[str, Any]
    output_ending: str

    def filled_in(self, word: str) -> list[str]:
        """The word, with its files written. One that names several scans is repeated for each."""
        scans = self.values["input"]
        count = len(scans) if isinstance(scans, list) and "{input}" in word else 1
        return [self._filled_in(word, n) for n in range(count)]

    def _filled_in(self, word: str, scan_number: int) -> str:
        return _PLACEHOLDER.sub(lambda match: self._text_for(match, scan_number), word)

    def _text_for(self, match: re.Match[str], scan_number: int) -> str:
        name, ending = match[1], match[2] or ""
        if name == "output":
            self.output_ending = ending or self.output_ending
            return str(self._output)
        if name not in self.values:  # Braces that belong to the command itself.
            return match[0]
        value = self.values[name]
        if isinstance(value, Camera):
            (path := self.folder / "camera.json").write_text(_camera_json(value))
            return str(path)
        if name not in ("input", "like"):
            return f"{value}{ending}"
        if isinstance(value, list):
            name, value = f"{name}-{scan_number + 1}", value[scan_number]
        usual = _VOLUME_ENDING if isinstance(value, Volume) else _MESH_ENDING
        if not (path := self.folder / f"{name}{ending or usual}").exists():
            save(value, path)
        return str(path)

    @property
    def _output(self) -> Path:
        return self.folder / f"output{self.output_ending}"

    def read_output(self) -> Any:
        if not self._output.exists():
            raise InputError(f"The command ended well, but did not write {self._output.name}.")
        if self.output_ending == _PICTURE_ENDING:
            from PIL import Image

            with Image.open(self._output) as picture:
                return np.array(picture.convert("RGBA"))
        if is_mesh_file(self._output):
            return load_mesh(self._output)
        volume = load(self._output)
        if isinstance(volume, Volume):  # A file that is mapped to memory is about to be removed.
            return volume.with_data(np.array(volume.data))
        return volume


def _grid_with(scan: Volume, positions: Array) -> tuple[Volume, Array]:
    """An empty volume with the given and the wanted slices, and the numbers of the wanted ones.

    The wanted ones alone are unevenly spaced, which few formats can hold.
    """
    given, wanted = (np.round(each, _POSITION_DIGITS) for each in (scan.slice_positions, positions))
    every = np.union1d(given, wanted)
    geometry = resliced(scan.geometry, slices_at(scan.geometry, every))
    like = Volume(np.zeros((len(every), *scan.shape[1:]), np.uint8), geometry)
    return like, np.searchsorted(every, wanted)


def _camera_json(camera: Camera) -> str:
    height, width = camera.shape
    right, down, forward = camera.axes.tolist()
    return json.dumps(
        {
            "width": width,
            "height": height,
            "height_mm": (camera.height_mm or 0) / camera.zoom,
            "center": camera.center,
            "distance": camera.distance,
            "right": right,
            "down": down,
            "forward": forward,
        }
    )
