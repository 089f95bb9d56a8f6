"""Whether a map that holds one value is a label map with one label, or a plain mask.

Any value but 1 and white is a label. For those two, one file cannot tell, so the decision is made
for each side of a cohort as a whole, from what all its maps hold. A pair is a cohort of one.

    this side holds       the other side holds   this side is read as
    some label maps       anything               labels
    only 1 or white       no label maps          label 1, so that 1 and 255 match
    only 1                label maps             label 1; with a level, a mask
    only white            label maps             a mask, unless white is one of their labels
    probabilities, meshes anything               a mask

Where neither side has label maps, probabilities and meshes are label 1 too if the request needs a
number for them.
"""

from collections.abc import Collection
from enum import StrEnum, auto
from typing import NamedTuple

from .label_sets import WHITES, Labelling, LabelSet
from .request import Request


class Content(StrEnum):
    """What one input holds."""

    NOTHING = auto()
    UNLABELLED = auto()
    ONES = auto()
    WHITE = auto()
    LABELS = auto()
    LABELS_WITH_WHITE = auto()
    NAMES_WITHOUT_NUMBERS = auto()


class Treatment(StrEnum):
    """How one side's empty and plain maps are read."""

    AS_STORED = auto()
    AS_LABEL_ONE = auto()
    AS_MASK = auto()


class Reading(NamedTuple):
    found: Treatment
    truth: Treatment


#: What only a label map can hold.
LABELLED = frozenset((Content.LABELS, Content.LABELS_WITH_WHITE, Content.NAMES_WITHOUT_NUMBERS))


def content_of(labels: LabelSet) -> Content:
    numbers = labels.present_numbers
    if not labels.present:
        return Content.NOTHING
    if labels.labelling is Labelling.UNLABELLED:
        return Content.UNLABELLED
    if not numbers:
        return Content.NAMES_WITHOUT_NUMBERS
    if labels.labelling is Labelling.NUMBERED and numbers == {1}:
        return Content.ONES
    if labels.labelling is Labelling.NUMBERED and len(numbers) == 1 and numbers <= WHITES:
        return Content.WHITE
    return Content.LABELS if numbers.isdisjoint(WHITES) else Content.LABELS_WITH_WHITE


def reading_of(found: Collection[Content], truth: Collection[Content], request: Request) -> Reading:
    """found, truth: what the inputs on each side hold."""
    ours = set(found)
    theirs = set(truth)
    return Reading(_treatment(ours, theirs, request), _treatment(theirs, ours, request))


def effect_on(content: Content, treatment: Treatment) -> Treatment:
    """The treatment, or `AS_STORED` where it would change nothing."""
    if treatment is Treatment.AS_MASK and content in (Content.NOTHING, Content.ONES):
        return treatment
    if treatment is Treatment.AS_LABEL_ONE and content is Content.UNLABELLED:
        return treatment
    return treatment if content is Content.WHITE else Treatment.AS_STORED


def treated(labels: LabelSet, treatment: Treatment) -> LabelSet:
    match effect_on(content := content_of(labels), treatment):
        case Treatment.AS_MASK:
            return labels.as_mask()
        case Treatment.AS_LABEL_ONE:
            return labels.as_label(1)
        case Treatment.AS_STORED:
            # Nothing is nothing, whether it was stored as bool, as probabilities or as labels.
            is_bare = content is Content.NOTHING and labels.labelling is Labelling.UNLABELLED
            return LabelSet.empty() if is_bare else labels


def _treatment(own: set[Content], other: set[Content], request: Request) -> Treatment:
    white_is_label = (
        not WHITES.isdisjoint(request.listed_numbers) or Content.LABELS_WITH_WHITE in other
    )
    if own & LABELLED:
        return Treatment.AS_STORED
    if Content.UNLABELLED in own:
        return Treatment.AS_LABEL_ONE if _needs_a_number(other, request) else Treatment.AS_MASK
    if not other & LABELLED:
        return Treatment.AS_STORED if white_is_label else Treatment.AS_LABEL_ONE
    if Content.ONES in own:
        has_no_numbers = other & LABELLED == {Content.NAMES_WITHOUT_NUMBERS}
        is_mask = request.level is not None or has_no_numbers
    else:
        is_mask = Content.WHITE in own and not white_is_label
    return Treatment.AS_MASK if is_mask else Treatment.AS_STORED


def _needs_a_number(other: set[Content], request: Request) -> bool:
    """Whether the request makes no sense of a mask without a label, given the other side."""
    if other & LABELLED:
        return False
    if Content.UNLABELLED not in other:
        return len(request.regions) > 1
    numbers = request.chosen_numbers
    return bool(request.regions) or (bool(numbers) and numbers.isdisjoint({1, *WHITES}))
