"""The rows of a case: which labels of a result are scored against which labels of the truth.

the two inputs      partners are
both unlabelled     their two regions
both with labels    those of one name, if both have names and share any; else of one number
a mask, and labels  the mask, and the chosen labels together; with none chosen, all together
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...core.errors import InputError, log, warn
from ...core.labels.grammar import Entry, Kind, Term, choose_entries
from ...core.text import some_of
from .label_sets import UNLABELLED_NAME, Labelling, LabelSet
from .request import Item, Request

#: The row of a plain mask that is stored as 1, until the whole cohort is known to be of masks.
LABEL_ONE = "label 1"


@dataclass(frozen=True)
class Target:
    """One row.

    number: the label's, if the row is of one label that has a number.
    found, truth: the names of the labels in each input that make up its region there.
    is_asked: it was asked for by name or number, so it is a row even if both regions are empty.
    """

    name: str
    number: int | None
    found: tuple[str, ...] = ()
    truth: tuple[str, ...] = ()
    is_asked: bool = False

    @property
    def entry(self) -> Entry:
        alias = UNLABELLED_NAME if self.name == LABEL_ONE else None
        return Entry(self.name, self.number, alias=alias)


class Pairing(NamedTuple):
    """tolerances: in mm, for the rows that have their own.
    unknown: the request's names and patterns that fit nothing in this case.
    """

    targets: list[Target]
    tolerances: dict[str, float]
    unknown: list[str]


def paired_labels(found: LabelSet, truth: LabelSet, request: Request) -> Pairing:
    """The regions in their own order, and then the labels in the order of their numbers."""
    unknown: list[str] = []
    found_is_mask = found.labelling is Labelling.UNLABELLED
    truth_is_mask = truth.labelling is Labelling.UNLABELLED
    if found_is_mask and truth_is_mask:
        if request.regions:
            raise InputError("Regions are unions of labels, and neither of the two has labels.")
        targets = [Target(UNLABELLED_NAME, 1, (UNLABELLED_NAME,), (UNLABELLED_NAME,))]
        labels = targets
    elif found_is_mask:
        labels = _matched(LabelSet.empty(), truth)
        targets = [replace(_for_a_mask(labels, request, unknown), found=(UNLABELLED_NAME,))]
    elif truth_is_mask:
        labels = _matched(found, LabelSet.empty())
        targets = [replace(_for_a_mask(labels, request, unknown), truth=(UNLABELLED_NAME,))]
    else:
        labels = _matched(found, truth)
        targets = _chosen(labels, request, unknown)

    tolerances = _tolerances(targets, labels, request, unknown)
    rows = [
        each
        for each in targets
        if each.is_asked or found.present & {*each.found} or truth.present & {*each.truth}
    ]
    return Pairing(rows, tolerances, unknown)


def _matched(found: LabelSet, truth: LabelSet) -> list[Target]:
    """Each pair goes by the truth's name for it, unless only the result has names."""
    truth_by_name = {name.casefold(): name for name in truth.numbers}
    truth_by_number = {number: name for name, number in truth.numbers.items()}
    are_named = found.labelling is truth.labelling is Labelling.NAMED
    names_decide = are_named and any(name.casefold() in truth_by_name for name in found.numbers)
    only_found_is_named = found.labelling is Labelling.NAMED and not are_named

    # Every true label is a miss until a found one claims it.
    targets = {name: Target(name, n, truth=(name,)) for name, n in truth.numbers.items()}
    for name, number in found.numbers.items():
        partner = name if name in truth.numbers else truth_by_name.get(name.casefold())
        if not names_decide and number is not None:
            partner = truth_by_number.get(number, partner)
        if partner is None:
            targets[name] = Target(name, number, found=(name,))
            continue
        title = name if only_found_is_named else partner
        claimed = targets[partner]
        targets[partner] = replace(claimed, name=title, found=(*claimed.found, name))

    strangers = [each for each in targets.values() if each.found and each.truth]
    if are_named and not names_decide and strangers:
        pairs = (f"{each.found[0]} with {each.truth[0]}" for each in strangers)
        warn(f"The two share no name, so labels are matched by number: {some_of(pairs, 3)}.")
    return sorted(targets.values(), key=lambda each: each.number or 0)


def _chosen(labels: Sequence[Target], request: Request, unknown: list[str]) -> list[Target]:
    """The rows that the request asks for, of all the labels that the case has or lists."""
    listed = _unions(request.dataset.regions, labels, unknown)
    if request.label is None and not request.regions:
        declared = request.dataset.names.keys()
        return listed or [replace(each, is_asked=each.number in declared) for each in labels]

    # The dataset's regions can be named like labels. One of a single label is that label.
    names = {each.name for each in labels}
    choices = [*(each for each in listed if each.name not in names), *labels]
    regions = _unions(request.regions, choices, unknown)
    picked = _picked(request.label or (), choices, unknown)
    picked.sort(key=lambda each: each.number or 0)
    if clashes := [each.name for each in picked if each.name in request.regions]:
        raise InputError(f"A region and a chosen label are both called {clashes[0]}. Rename one.")
    return [*regions, *picked]


def _unions(
    regions: Mapping[str, Sequence[Item]], labels: Sequence[Target], unknown: list[str]
) -> list[Target]:
    unions = []
    for name, items in regions.items():
        members = _picked(items, labels, unknown)
        is_one_label = len(items) == 1 and isinstance(items[0], int)
        unions.append(
            replace(_union(name, members), number=members[0].number if is_one_label else None)
        )
    return unions


def _union(name: str, members: Sequence[Target]) -> Target:
    found = tuple(label for each in members for label in each.found)
    truth = tuple(label for each in members for label in each.truth)
    return Target(name, None, found, truth, is_asked=True)


def _picked(items: Sequence[Item], choices: Sequence[Target], unknown: list[str]) -> list[Target]:
    """A number that no label has gives an empty one."""
    by_name = {each.name: each for each in choices}
    picked: dict[str, Target] = {}
    for term in _terms(items, choices):
        is_asked = _is_specific(term)
        for entry in term.entries:
            if is_asked or entry.name not in picked:
                picked[entry.name] = replace(by_name[entry.name], is_asked=is_asked)
        if not term.entries and isinstance(term.given, int):
            name = f"label {term.given}"
            picked.setdefault(name, Target(name, term.given, is_asked=True))
        elif not term.entries and term.kind is not Kind.NUMBERS:
            unknown.append(str(term.given))
    return list(picked.values())


def _terms(items: Iterable[Item], choices: Iterable[Target]) -> list[Term]:
    choice = choose_entries((each.entry for each in choices), list(items))
    return [*choice.found, *choice.absent]


def _is_specific(term: Term) -> bool:
    """Whether it is one name or one number, and no range or pattern."""
    return term.kind is Kind.NAME or isinstance(term.given, int)


def _for_a_mask(labels: Sequence[Target], request: Request, unknown: list[str]) -> Target:
    """The one row in which a mask meets some labels.

    Its name follows from the request and never from which labels happen to be present, or the
    cases of a cohort would fall under different names.
    """
    if request.regions:
        rows = _chosen(labels, request, unknown)
        if len(rows) > 1:
            raise InputError(
                f"One of the two is a mask without labels, which cannot stand for each of "
                f"{some_of(each.name for each in rows)}. Give one region."
            )
        return rows[0]
    if request.label is None:
        members = list(labels)
        takes_a_name = len(members) == 1 and members[0].name != f"label {members[0].number}"
    else:
        members = _chosen(labels, request, unknown)
        terms = _terms(request.label, members)
        takes_a_name = len(members) == len(terms) == 1 and _is_specific(terms[0])
    if takes_a_name:
        return replace(members[0], is_asked=True)
    if len(members) > 1:
        names = some_of(each.name for each in members)
        log.info("One mask is scored against these labels together: %s.", names)
    return replace(_union(UNLABELLED_NAME, members), number=1)


def _tolerances(
    targets: Sequence[Target], labels: Sequence[Target], request: Request, unknown: list[str]
) -> dict[str, float]:
    """A name or a number wins over a range or a pattern, and among equals the last one does."""
    rows = {each.name for each in targets}
    choices = [*targets, *(each for each in labels if each.name not in rows)]
    broad: dict[str, float] = {}
    specific: dict[str, float] = {}
    for item, tolerance in request.tolerances.items():
        for term in _terms([item], choices):
            chosen = {entry.name: tolerance for entry in term.entries if entry.name in rows}
            if _is_specific(term):
                specific |= chosen
            else:
                broad |= chosen
            if not term.entries and term.kind is not Kind.NUMBERS:
                unknown.append(str(term.given))
    return broad | specific
