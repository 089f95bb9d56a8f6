"""Calling a user's method for a panel."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...algorithms.pipeline.meshing import surface
from ...core.arrays import Array
from ...core.errors import InputError, log
from ...core.image.structure import Structure
from ...renderer.camera import Camera
from ...renderer.frame import Frame
from ..methods.adapters import ADAPTERS
from ..methods.entrants import Entrant, entrants_from
from ..methods.failures import failure
from ..methods.host import USUAL_TIMEOUT, MethodHost
from ..methods.method import Method
from ..methods.serving import Call, Load
from .table import NotePanel, Panel, RendererPanel, SurfacePanel

#: What a method may end with, and the grid go on. A script's `sys.exit` is among them.
FAILURES = Exception, SystemExit

_RANDOM_SEED = 0  # Of a method's process, so that the same call gives the same figure.


class Calls:
    """The calls of one grid. As in `evaluate`, a `Method` runs in a process of its own.

    timeout: the seconds that one call may take, if the caller has said.
    """

    def __init__(self, timeout: float | None) -> None:
        self._timeout = timeout
        self._host = MethodHost()
        self._entrants: dict[Method, tuple[str, Entrant]] = {}

    def close(self) -> None:
        self._host.close()

    def __call__(self, method: Method, *arguments: Any) -> Any:
        """Its checked result. arguments: those of its kind's adapter."""
        if method not in self._entrants:
            (entrant,) = entrants_from([method], workers=1, has_timeout=False)
            assert isinstance(entrant, Entrant)
            # Methods under different headings may have one name, so the host gets a number.
            self._entrants[method] = str(len(self._entrants)), entrant
        key, entrant = self._entrants[method]
        if entrant.packed is None:
            return ADAPTERS[method.kind](method, *arguments)
        call = Call(key, arguments, _RANDOM_SEED)
        return self._host.call(Load(key, entrant.packed), call, self._timeout or USUAL_TIMEOUT)

    def as_method(self, spec: Any) -> Any:
        """A bare function may share the caller's variables, so only a timeout sends it away."""
        if callable(spec) and not isinstance(spec, Method):
            return Method(spec, isolated=self._timeout is not None)
        return spec

    def panel_for_a_cell(self, function: Any, structure: Structure) -> Panel:
        """For a method that stands among named things, and gets the scan as it is."""
        method = self.as_method(function)
        if method.kind == "display":
            return self.renderer_panel(method, structure)
        if method.kind != "surface":
            raise InputError(
                f"A method of the kind {method.kind!r} needs its input made for it. Use "
                "`compare(scan, methods=[...])`."
            )
        try:
            return SurfacePanel(self(method, structure))
        except FAILURES as error:
            return NotePanel(failure_note(method.name, error))

    def renderer_panel(self, method: Method, structure: Structure) -> RendererPanel:
        def draw(camera: Camera) -> Array | str:
            try:
                picture = self(method, structure, camera)
            except FAILURES as error:
                return failure_note(method.name, error)
            # Where it gives depths, the grid's own background can be put behind it.
            is_shown = np.isfinite(picture.depth) if isinstance(picture, Frame) else True
            opacity = np.broadcast_to(np.uint8(255) * is_shown, camera.shape)
            return np.dstack((picture.image, opacity))

        vertices = surface(structure, None, "marching-cubes", None).vertices
        return RendererPanel(draw, vertices)


def failure_note(name: str, error: BaseException) -> str:
    """What its panel says. The log has it too, since a small panel cuts it short."""
    log.info("%s failed: %s", name, reason := failure(error))
    return f"Failed: {reason}"
