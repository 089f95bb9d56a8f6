"""The same text chooses the same things from a label map, a mesh file and a structure set."""

from dataclasses import replace

import numpy as np
import pytest

import tomosurf as ts
from tomosurf.algorithms.segmentation.labels import chosen_labels
from tomosurf.core.labels.frames import Loop, join_frames
from tomosurf.core.labels.naming import chosen_parts

NAMES = {
    2: "liver",
    3: "Liver",
    5: "Rib_1",
    6: "rib_2",
    9: "lobe, upper",
    11: "5-6",
    12: "[a]",
    14: "label 14",
    20: "40",
    70_000: "far",
}
NUMBERS = {name: number for number, name in NAMES.items()}


def label_map(names=NAMES, values=NAMES):
    data = np.zeros((2, 3, len(values) + 1), np.int32)
    data[1, 1, 1:] = list(values)
    return replace(ts.Volume.from_array(data), label_names=names)


def from_label_map(label):
    return list(chosen_labels(label_map({n: s for n, s in NAMES.items() if n != 14}), label))


def from_regions(label):
    return list(chosen_parts(NUMBERS, label, NUMBERS))


CHOICES = [
    ("liver", [2]),
    ("Liver", [3]),
    ("RIB_1", [5]),
    ("rib_*", [5, 6]),
    ("?ib_[2-9]", [6]),
    ("lobe, upper", [9]),
    ("5-6", [11]),
    ("5-9", [5, 6, 9]),
    ("[a]", [12]),
    ("label 14", [14]),
    (" far ", [70_000]),
    ("6, liver,,", [6, 2]),
    ("06", [6]),
    (np.uint8(6), [6]),
    (40, [20]),
    ([9, "rib_2,9", 6], [9, 6]),
    ([2, 99, "100-200"], [2]),
    ("15-1000000", [20, 70_000]),
    ("*", list(NAMES)),
]


@pytest.mark.parametrize("choose", [from_label_map, from_regions])
@pytest.mark.parametrize(("label", "numbers"), CHOICES)
def test_a_choice_means_the_same_everywhere(choose, label, numbers):
    assert choose(label) == [NAMES[number] for number in numbers]


@pytest.mark.parametrize("choose", [from_label_map, from_regions])
@pytest.mark.parametrize("label", ["lung", "liver,lung", "x*", 99, "100-200", "9-5", "", 2.5, True])
def test_a_mistake_is_refused_everywhere(choose, label):
    with pytest.raises(ts.InputError):
        choose(label)


def test_a_number_goes_before_a_name_only_when_it_is_no_text():
    names = {1: "2", 2: "1"}
    numbers = {"2": 1, "1": 2}
    for label, name in (1, "2"), ("1", "1"):
        assert list(chosen_labels(label_map(names, names), label)) == [name]
        assert list(chosen_parts(numbers, label, numbers)) == [name]


def test_a_name_unites_its_numbers_and_a_wildcard_keeps_them_apart():
    scan = label_map({4: "rib", 7: "rib", 8: "ribbon"}, [4, 7])
    assert chosen_labels(scan, "RIB") == {"rib": [4, 7]}
    assert chosen_labels(scan, "*") == {"rib": [4], "rib (7)": [7]}
    assert chosen_labels(scan, "0-4") == {"label 0": [0], "rib": [4]}
    assert chosen_labels(scan, "ribbon,7", lenient=True) == {"rib": [7]}
    with pytest.raises(ts.InputError, match="listed, but empty"):
        chosen_labels(scan, "ribbon,7")


def test_parts_without_numbers_have_those_in_their_names():
    parts = dict.fromkeys(["label 3", "liver", "07", "label 12"])
    assert list(chosen_parts(parts, "1-7")) == ["label 3", "07"]
    assert list(chosen_parts(parts, "lung,12", lenient=True)) == ["label 12"]


def test_a_label_is_chosen_in_every_frame():
    parts = join_frames(
        [{"liver": 0, "label 5": 1}, {"liver": 2}, {"label 5": 3}], Loop.even(3, 1.0)
    )
    assert list(chosen_parts(parts, "Liver")) == ["liver-0", "liver-1"]
    assert list(chosen_parts(parts, 5)) == ["label 5-0", "label 5-2"]
    assert list(chosen_parts(parts, "*ver,label 5-2")) == ["liver-0", "liver-1", "label 5-2"]
