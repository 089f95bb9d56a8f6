"""Crawford's six displays, which that paper ranks by eye, against a phantom's exact picture."""

from functools import partial

from ...core.colors import IVORY
from ...phantoms import Phantom
from ...renderer.camera import Camera
from ...renderer.frame import Frame
from ...renderer.scene import RenderOptions, render_scene, rgba
from ...renderer.sheets import labelled_grid
from ..exact import exact_scene
from ..metrics.pictures import score_frame
from .context import PICTURE_SIZE, VIEW, RunContext, Subject, scanned

_PIXEL_MM = 0.8  # As in a CT scan of the trunk.
_GAP_MM = 1.2  # Thin, so that the figures show the display's error more than the slicing's.


def displays(subject: Subject, context: RunContext) -> None:
    if not isinstance(subject, Phantom) or not context.under_test.displays:
        return
    truth = render_scene(exact_scene(subject), Camera(VIEW, PICTURE_SIZE), RenderOptions())
    _, gray = scanned(subject, _PIXEL_MM, _GAP_MM)

    def draw(name: str) -> Frame:
        return render_scene(
            context.under_test.displays[name](gray, rgba(IVORY)), truth.camera, RenderOptions()
        )

    def score(name: str, frame: Frame) -> dict[str, float]:
        scores = score_frame(frame, truth)
        if name == "raycast-depth":  # It shows no normals.
            del scores["normal_error"]
        return scores

    frames = {"exact": truth}
    for name in context.under_test.displays:
        case = "displays", "gray", _GAP_MM, name
        if frame := context.trial(case, partial(draw, name), partial(score, name)):
            frames[name] = frame
    if context.pictures:
        grid = labelled_grid([[frame.image for frame in frames.values()]], list(frames))
        context.show("displays", f"Pixels of {_PIXEL_MM} mm, slices {_GAP_MM} mm apart", grid)
