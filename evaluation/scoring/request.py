"""What `score` was asked, checked once and the same for every case."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from numbers import Real
from typing import Any

from numpy.typing import ArrayLike

from ...core.arrays import finite_number
from ...core.errors import InputError, several
from ...core.labels.grammar import choose_entries
from .dataset import Dataset
from .lesions import LesionRules
from .measures import Surface

#: One item of the grammar in `core/labels/grammar.py`.
Item = int | str

#: In mm, for a label that is given none of its own.
USUAL_TOLERANCE = 1.0

#: As a key among the tolerances: every label that no other key names.
OTHER_LABELS = "*"


@dataclass(frozen=True)
class Request:
    """tolerance: in mm, for the rows that `tolerances` does not name.
    label: the chosen labels, or None for no choice.
    regions: the caller's, by name. They replace the dataset's.
    spacing: (slice, row, column) or (row, column), in mm.
    """

    tolerance: float = USUAL_TOLERANCE
    tolerances: Mapping[Item, float] = field(default_factory=dict)
    label: tuple[Item, ...] | None = None
    regions: Mapping[str, tuple[Item, ...]] = field(default_factory=dict)
    dataset: Dataset = field(default_factory=Dataset)
    ignore: int | None = None
    level: float | None = None
    spacing: tuple[float, ...] | None = None
    channel: int | None = None
    surface: Surface = "voxels"
    lesions: LesionRules | None = None

    @property
    def chosen_numbers(self) -> set[int]:
        """The labels that the caller gives by number."""
        members = (item for region in self.regions.values() for item in region)
        return _numbers_in([*(self.label or ()), *members])

    @property
    def listed_numbers(self) -> set[int]:
        """Those, and the dataset's."""
        return self.chosen_numbers | self.dataset.numbers

    @property
    def names_its_rows(self) -> bool:
        return bool(self.label or self.regions or self.dataset.numbers)

    def settings(self) -> dict[str, Any]:
        """Those that bear on the figures and are not at their defaults, as JSON can hold them."""
        regions = self.regions or self.dataset.regions
        chosen = {
            "regions": {name: list(members) for name, members in regions.items()} or None,
            "ignore": self.ignore,
            "level": self.level,
            "spacing": self.spacing and list(self.spacing),
            "surface": None if self.surface == "voxels" else self.surface,
            "lesions": self.lesions and _plain_rules(self.lesions),
        }
        return {name: value for name, value in chosen.items() if value is not None}


def checked_tolerances(given: float | Mapping[Any, float]) -> tuple[float, dict[Item, float]]:
    """That of most labels, and those of single ones."""
    table = given if isinstance(given, Mapping) else {OTHER_LABELS: given}
    tolerances = {}
    for key, value in table.items():
        tolerance = finite_number(value, "The tolerance")
        if tolerance < 0:
            raise InputError(f"The tolerance must not be negative, not {tolerance:g}.")
        tolerances[_item(key)] = tolerance
    return tolerances.pop(OTHER_LABELS, USUAL_TOLERANCE), tolerances


def checked_labels(given: object, whose: str) -> tuple[Item, ...]:
    items = tuple(map(_item, several(given)))
    if not items:
        raise InputError(f"{whose} names no label. Give numbers or names, as in [1, 2].")
    if min(_numbers_in(list(items)), default=1) < 1:
        raise InputError(f"{whose} must be of labels from 1 up. 0 is the background.")
    return items


def checked_regions(given: Mapping[str, Any] | None) -> dict[str, tuple[Item, ...]]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and name for name in given):
        raise InputError('Give the regions as a dict of names, such as {"whole": [1, 2]}.')
    return {name: checked_labels(each, f"The region {name!r}") for name, each in given.items()}


def checked_lesions(given: bool | LesionRules | Mapping[str, Any] | None) -> LesionRules | None:
    if given is None or isinstance(given, LesionRules):
        return given
    if isinstance(given, bool):
        return LesionRules() if given else None
    known = asdict(LesionRules())
    if not isinstance(given, Mapping) or not given.keys() <= known.keys():
        raise InputError(
            f"`lesions` is True, or a dict with some of: {', '.join(known)}; not {given!r}."
        )
    return LesionRules(**given)


def checked_steps(spacing: ArrayLike | None) -> tuple[float, ...] | None:
    if spacing is None:
        return None
    steps = tuple(finite_number(step, "Each spacing") for step in several(spacing))
    if len(steps) not in (2, 3) or min(steps) <= 0:
        raise InputError(
            "The spacing is (slice, row, column), or (row, column) for 2D images, each greater "
            f"than zero; not {steps}."
        )
    return steps


def _item(given: object) -> Item:
    if isinstance(given, str):
        return given
    if isinstance(given, Real) and not isinstance(given, bool) and float(given).is_integer():
        return int(float(given))
    raise InputError(f"A label is a whole number or a name, not {given!r}.")


def _numbers_in(items: list[Item]) -> set[int]:
    terms = choose_entries((), items).absent
    return {term.given for term in terms if isinstance(term.given, int)}


def _plain_rules(rules: LesionRules) -> dict[str, Any]:
    """Without NumPy's numbers, which JSON does not take."""
    return {
        "matching": rules.matching,
        "threshold": float(rules.least_iou),
        "connectivity": int(rules.connectivity),
        "min_volume": float(rules.min_volume),
    }
