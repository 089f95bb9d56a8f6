"""Cleaning and shaping, in their one order: for a structure and for touching labels alike."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, log
from ...core.image.volume import Volume, depth_within
from ...core.mesh.mesh import Mesh
from ...core.progress import track
from ..morphology.solids import Solids
from ..segmentation import regions
from .selection import Selection

# A seed may lie this far beyond a scan, since one seed serves all the scans of a fusion.
_SEED_SLACK_MM = 25.0


class Stage(NamedTuple):
    """option: the field of `Selection` that asks for it.
    run: takes the solids, the option's value, and the whole record for options that cooperate.
    words: for the summary, with a place for the value.
    """

    option: str
    run: Callable[[Solids, Any, Selection], Solids]
    words: str = ""


def clean_and_shape(solids: Solids, selections: Iterable[Selection]) -> Solids:
    """Run the stages of the options that are set. If none has anything to do, return `solids`."""
    stages = list(_asked_for(selections))
    is_slow = any(selection.shapes for _, _, selection in stages)
    for stage, value, selection in track(stages, "Shaping" if is_slow else None):
        solids = stage.run(solids, value, selection)
    return solids


def final_meshes(solids: Solids, selections: Sequence[Selection]) -> list[Mesh]:
    """The meshes of what `clean_and_shape` gave, with no more pieces than were asked for."""
    last = selections[-1] if selections else Selection()
    if last.largest is None or last.hollow is not None:  # A cavity's wall is a piece of its own.
        return solids.meshes
    from ..morphology.pieces import with_largest_pieces

    return [with_largest_pieces(mesh, last.largest) for mesh in solids.meshes]


def described(description: str, selections: Iterable[Selection]) -> str:
    """A structure's description, followed by what is done to it."""
    done = [stage.words.format(value) for stage, value, _ in _asked_for(selections)]
    return ", ".join(filter(None, [description, *done]))


def _asked_for(selections: Iterable[Selection]) -> Iterator[tuple[Stage, Any, Selection]]:
    for selection in selections:
        given = selection.given()
        yield from (
            (each, given[each.option], selection) for each in STAGES if each.option in given
        )


def _crop(solids: Solids, corners: tuple[float, ...], _: Selection) -> Solids:
    from ..morphology.operations import crop_to_box

    box, extent = np.reshape(corners, (2, 3)), _extent(solids.scan)
    if (np.minimum(box[1], extent[1]) <= np.maximum(box[0], extent[0])).any():
        raise InputError(
            "The crop box holds none of the scan. Give two corners in mm (LPS), not as indices: "
            f"{_in_words(extent)}."
        )
    return crop_to_box(solids, box)


def _closing(solids: Solids, radius: float, _: Selection) -> Solids:
    from ..morphology.operations import close

    return close(solids, radius)


def _fill_holes(solids: Solids, kind: bool | str, _: Selection) -> Solids:
    across = solids.labels_slice_axis if kind == "slices" else None
    return _each_label(solids, lambda mask: regions.fill_holes(mask.data, across))


def _opening(solids: Solids, radius: float, selection: Selection) -> Solids:
    from ..morphology.operations import open_up

    return open_up(solids, radius, _choice_of_pieces(selection))


def _choice_of_pieces(selection: Selection) -> Callable[[Volume], Array] | None:
    if selection.seed is not None:
        return lambda mask: regions.nearest_piece(mask, np.asarray(selection.seed))[0]
    if selection.largest is not None:
        return partial(regions.largest_pieces, count=selection.largest)
    return None


def _seed(solids: Solids, seed: tuple[float, ...], _: Selection) -> Solids:
    if depth_within(solids.scan, np.array(seed)) < -_SEED_SLACK_MM:
        raise InputError(
            f"The seed {seed} lies outside the scan. Give it in mm (LPS), not as indices: "
            f"{_in_words(_extent(solids.scan))}."
        )

    def piece_at_seed(mask: Volume) -> Array:
        piece, apart = regions.nearest_piece(mask, np.array(seed))
        if solids.count == 1 and max(solids.scan.spacing) < apart < np.inf:
            log.info("Nothing is inside at the seed. Took the nearest piece, %.1f mm away.", apart)
        return piece

    return _each_label(solids, piece_at_seed)


def _largest(solids: Solids, count: int, _: Selection) -> Solids:
    return _each_label(solids, partial(regions.largest_pieces, count=count))


def _margin(solids: Solids, margin: float, selection: Selection) -> Solids:
    from ..morphology.operations import with_margin

    solids = with_margin(solids, margin)
    choose = _choice_of_pieces(selection)
    return solids if choose is None else _each_label(solids, choose)  # A piece may have split.


def _fill_new_holes(solids: Solids, kind: bool | str, selection: Selection) -> Solids:
    """A margin may have closed a cavity, and a piece dropped from within a label has left one."""
    if selection.margin or selection.opening or solids.count > 1:
        return _fill_holes(solids, kind, selection)
    return solids


def _min_volume(solids: Solids, least: float, _: Selection) -> Solids:
    solids = _each_label(solids, partial(regions.without_small_pieces, least_mm3=least))
    return _each_label(solids, partial(regions.without_small_cavities, least_mm3=least))


def _hollow(solids: Solids, wall: float, selection: Selection) -> Solids:
    from ..morphology.operations import cores, hollow_out

    cavities = list(cores(solids, wall))
    if selection.min_volume is not None:
        large_enough = partial(regions.without_small_pieces, least_mm3=selection.min_volume)
        cavities = [_each_label(core, large_enough) for core in cavities]
    return hollow_out(solids, cavities, wall)


#: In the order in which they apply.
STAGES = (
    Stage("crop", _crop, "cropped"),
    Stage("closing", _closing, "closed by {:g} mm"),
    Stage("fill_holes", _fill_holes, "holes filled"),
    Stage("opening", _opening, "opened by {:g} mm"),
    Stage("seed", _seed, "the piece at the seed"),
    Stage("largest", _largest, "largest {}"),
    Stage("margin", _margin, "a margin of {:g} mm"),
    Stage("fill_holes", _fill_new_holes),
    Stage("min_volume", _min_volume, "nothing under {:g} mm³"),
    Stage("hollow", _hollow, "hollow, with a wall of {:g} mm"),
)


def _each_label(solids: Solids, edit: Callable[[Volume], Array]) -> Solids:
    """Replace each label's mask with what `edit` makes of it. It can take only background."""
    from scipy.ndimage import find_objects

    labels = solids.labels
    if solids.count == 1:
        edited = edit(labels.with_data(labels.data.astype(np.bool_, copy=False)))
        return solids.with_labels(edited.astype(labels.data.dtype, copy=False))
    data = labels.data.copy()
    # Later labels are smaller. A hole within two nested labels belongs to the inner one.
    for label, box in reversed(list(enumerate(find_objects(data), start=1))):
        if box is not None:
            window = data[box]
            own = window == label
            edited = edit(labels[box].with_data(own))
            window[edited & (window == 0)] = label
            window[own & ~edited] = 0
    return solids.with_labels(data)


def _extent(scan: Volume) -> Array:
    """(2, 3): the low and the high corner of the box round a scan."""
    return np.array((scan.corners.min(axis=0), scan.corners.max(axis=0)))


def _in_words(extent: Array) -> str:
    spans = zip("xyz", *extent, strict=True)
    return ", ".join(f"{axis} runs from {low:.0f} to {high:.0f}" for axis, low, high in spans)
