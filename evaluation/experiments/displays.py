"""Crawford's six displays, which that paper ranks by eye, against a phantom's exact picture."""

from functools import partial

from ...core.colors import IVORY
from ...core.pictures import Picture
from ...phantoms import Phantom
from ...renderer.camera import Camera
from ...renderer.scene import RenderOptions, render_scene, rgba
from ..exact import exact_scene
from ..metrics.pictures import score_picture
from ..resuming import Sketch
from .context import PICTURE_SIZE, VIEW, RunContext, Subject, scanned, sketch_of

_PIXEL_MM = 0.8  # As in a CT scan of the trunk.
_GAP_MM = 1.2  # Thin, so that the figures show the display's error more than the slicing's.


def displays(subject: Subject, context: RunContext) -> None:
    under_test = context.under_test
    if not isinstance(subject, Phantom) or not (under_test.displays or under_test.drawers):
        return
    truth = render_scene(exact_scene(subject), Camera(VIEW, PICTURE_SIZE), RenderOptions())
    _, gray = scanned(subject, _PIXEL_MM, _GAP_MM, context.random_seed)

    def draw(name: str) -> Picture:
        if name in under_test.drawers:
            return under_test.drawers[name](gray, truth.camera)
        scene = under_test.displays[name](gray, rgba(IVORY))
        return render_scene(scene, truth.camera, RenderOptions())

    def score(name: str, picture: Picture) -> dict[str, float]:
        scores = score_picture(picture, truth)
        if under_test.own_name(name) == "raycast-depth":  # It shows no normals.
            del scores["normal_error"]
        return scores

    def sketch(picture: Picture) -> Sketch:
        return sketch_of(picture.image)

    group = "displays", "gray", _GAP_MM
    sketches = {
        name: context.trial((*group, name), partial(draw, name), partial(score, name), sketch)
        for name in (*under_test.displays, *under_test.drawers)
    }
    if context.pictures:
        caption = f"Pixels of {_PIXEL_MM} mm, slices {_GAP_MM} mm apart"
        context.show(group, caption, {"exact": sketch(truth), **sketches})
