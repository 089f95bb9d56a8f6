"""Which region of a result is scored against which region of the truth.

the two inputs            partners are
both unlabelled           their two regions
both with labels          those of one name, if both have names and share any; else of one number
a mask, and labels        the mask, and the chosen labels together; with none chosen, the label of
                          the mask's value if there is one among several, or else all together
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...algorithms.segmentation.labels import Label, chosen_labels
from ...core.errors import log, several, warn
from ...core.image.volume import Volume
from ...core.text import some_of
from .regions import UNLABELLED_NAME, Given, Labelling, Region, RegionSet, regions_of, union_of


class Pair(NamedTuple):
    """One label's region in each input, or None where it is missing."""

    found: Region | None
    truth: Region | None


def paired_regions(
    found: Given | None, truth: Given, label: Label, level: float | None
) -> dict[str, Pair]:
    """A pair for each label that has a region in either input, in the order of their numbers."""
    found_set = regions_of(found, level)
    truth_set = regions_of(truth, level)
    if _is_mask_against_labels(found_set, truth_set):
        found_set, truth_set = _reconcile(found_set, truth_set, truth, label)
    elif _is_mask_against_labels(truth_set, found_set):
        truth_set, found_set = _reconcile(truth_set, found_set, found, label)

    pairs = _match(found_set, truth_set)
    numbers = {**found_set.numbers, **truth_set.numbers}
    names = list(pairs)
    if label is not None and not _are_both(Labelling.UNLABELLED, found_set, truth_set):
        names = _chosen_names(label, names, numbers)
    names.sort(key=lambda name: numbers.get(name, 0))
    return {name: pairs[name] for name in names if pairs[name] != Pair(None, None)}


def _are_both(labelling: Labelling, first: RegionSet, second: RegionSet) -> bool:
    return first.labelling is labelling and second.labelling is labelling


def _is_mask_against_labels(mask: RegionSet, labels: RegionSet) -> bool:
    has_labels = labels.labelling is not Labelling.UNLABELLED and bool(labels.regions)
    return mask.labelling is Labelling.UNLABELLED and has_labels


def _reconcile(
    mask: RegionSet, labels: RegionSet, labelled_input: Given | None, label: Label
) -> tuple[RegionSet, RegionSet]:
    """The mask and the labels, made over so that `_match` pairs them."""
    region = mask.regions[UNLABELLED_NAME]
    value = mask.numbers.get(UNLABELLED_NAME)
    names = [name for name, each in labels.regions.items() if each is not None]

    if label is not None:
        names = _chosen_names(label, names, labels.numbers)
    elif region is None:
        # An empty mask misses every label.
        return RegionSet.empty(), labels
    elif len(names) > 1 and value is not None and value in labels.numbers.values():
        # It is a label map of which only one label was found.
        warn(
            f"A mask of the value {value} is scored as label {value} of a label map. To score it "
            "against other labels, name them with `--label` or `label=`."
        )
        name = f"label {value}"
        return RegionSet({name: region}, {name: value}, Labelling.NUMBERED), labels

    # The mask stands for one label, and takes its name.
    if len(names) == 1:
        (name,) = names
        return (
            RegionSet({name: region}, {}, Labelling.NAMED),
            RegionSet({name: labels.regions[name]}, labels.numbers, Labelling.NAMED),
        )

    # It stands for several.
    log.info("One mask is scored against these labels together: %s.", some_of(names))
    return mask, RegionSet.unlabelled(union_of(labelled_input, labels, names))


def _match(found: RegionSet, truth: RegionSet) -> dict[str, Pair]:
    """Each pair goes by the truth's name for it, unless only the result has names."""
    truth_by_name = {name.casefold(): name for name in truth.regions}
    truth_by_number = {number: name for name, number in truth.numbers.items()}
    share_a_name = any(name.casefold() in truth_by_name for name in found.regions)
    names_decide = _are_both(Labelling.UNLABELLED, found, truth) or (
        _are_both(Labelling.NAMED, found, truth) and share_a_name
    )
    only_found_is_named = (
        found.labelling is Labelling.NAMED and truth.labelling is not Labelling.NAMED
    )

    # Every true region is a miss until a found one claims it.
    pairs = {name: Pair(None, region) for name, region in truth.regions.items()}
    for name, region in found.regions.items():
        partner = truth_by_name.get(name.casefold())
        if not names_decide and name in found.numbers:
            partner = truth_by_number.get(found.numbers[name], partner)
        claimed = pairs.pop(partner or name, Pair(None, None))
        title = partner if partner and not only_found_is_named else name
        pairs[title] = Pair(region, claimed.truth)
    return pairs


def _chosen_names(label: Label, names: Sequence[str], numbers: Mapping[str, int]) -> list[str]:
    """Those of `names` that `label` picks, by the rules of `segment`."""
    if not names:
        return []
    # Those rules work on a label map, so they are given one with a voxel for each name.
    first_spare = max(numbers.values(), default=0) + 1
    label_names = {numbers.get(name, first_spare + n): name for n, name in enumerate(names)}
    voxels = Volume.from_array(np.array([list(label_names)]))
    label_map = Volume(voxels.data, voxels.geometry, label_names=label_names)
    chosen = chosen_labels(label_map, several(label), lenient=True)
    return [name for name in names if name in chosen]
