"""Several methods' scores of one cohort, as contests for the statistics and the report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...core.errors import InputError, warn
from ...core.text import counted, some_of
from ..ranking import rank
from ..report.contests import Contest
from ..rows import Row
from ..tabulation import Case
from ..units import Units
from .label_sets import UNLABELLED_NAME
from .layouts import case_key
from .pairing import LABEL_ONE
from .scores import Scores, is_absent, perfect
from .summaries import LESION_COUNTS, Figures, in_order, name_for_all
from .tables import remarks_on_cases

#: A method's measures, by case and by label.
Cases = dict[str, dict[str, Figures]]


@dataclass(frozen=True)
class LabelContest(Contest):
    """The methods on one label, or on several together. `experiment` is its name."""

    @property
    def title(self) -> str:
        return self.experiment

    @property
    def sample(self) -> str:
        return self.counted_units(len({case.subject for case in self.ranking.cases}))

    def counted_units(self, count: int) -> str:
        return counted(count, "case")

    def name_of(self, case: Case) -> str:
        return case.subject if case.input == self.experiment else f"{case.subject}, {case.input}"


def paired_rows(methods: Mapping[str, Scores]) -> list[Row]:
    """A row for each method, case and label: its subject is the case, and its input the label.

    Where one method invents a label, those that rightly leave it out get the best figures. Else
    the pair would be dropped, and the invention would cost nothing.
    """
    _check_settings(methods)
    cases = _under_common_names(methods)
    templates = {
        (case, label): dict.fromkeys(figures, math.nan)
        for own in cases.values()
        for case, labels in own.items()
        for label, figures in labels.items()
        if not is_absent(figures)
    }
    rows = []
    for method, own in cases.items():
        # A result that is missing or unusable has left nothing out on purpose.
        unearned = set(map(case_key, remarks_on_cases(methods[method])))
        for (case, label), template in templates.items():
            if case not in own:
                continue
            figures = own[case].get(label, template)
            if is_absent(figures) and case_key(case) in unearned:
                continue
            if is_absent(figures):
                counts = {name: 0.0 for name in LESION_COUNTS if name in template}
                figures = perfect(template | counts)
            defined = {name: value for name, value in figures.items() if not math.isnan(value)}
            rows.append(Row("score", case, label, 0, method, defined))
    return rows


def units_of(rows: Sequence[Row], groups: Mapping[str, object]) -> Units:
    """Each case is a unit, unless it is in one of the caller's groups."""
    return Units(groups={row.subject: groups.get(row.subject, row.subject) for row in rows})


def label_contests(
    rows: Sequence[Row], metrics: Sequence[str], units: Units, test: str
) -> list[LabelContest]:
    """Of all labels together if there are several, and then of each."""
    by_label: dict[str, list[Row]] = {label: [] for label in in_order([r.input for r in rows])}
    for row in rows:
        if metrics[0] in row.scores:
            by_label[row.input].append(row)
    if len(by_label) > 1:
        together = [row for own in by_label.values() for row in own]
        by_label = {name_for_all(list(by_label)): together} | by_label
    return [
        LabelContest(label, "", rank(own, metrics, units, test))
        for label, own in by_label.items()
        if own
    ]


def _check_settings(methods: Mapping[str, Scores]) -> None:
    (first, reference), *others = methods.items()
    for name, scores in others:
        differing = [
            setting
            for setting in scores.settings | reference.settings
            if scores.settings.get(setting) != reference.settings.get(setting)
        ]
        shared = scores.tolerances.keys() & reference.tolerances.keys()
        if (
            scores.tolerance != reference.tolerance
            or bool(scores.tolerances) != bool(reference.tolerances)
            or any(scores.tolerances[label] != reference.tolerances[label] for label in shared)
        ):
            differing.append("tolerance")
        if differing:
            warn(f"{first} and {name} were scored with different settings: {some_of(differing)}.")


def _under_common_names(methods: Mapping[str, Scores]) -> dict[str, Cases]:
    """One method's files may have had the truth's marks, or only one label, and another's not."""
    cases = {
        method: dict(scores) if scores.is_cohort else {"the only case": dict(scores)}
        for method, scores in methods.items()
    }
    names = {case for own in cases.values() for case in own}
    if len({case_key(case) for case in names}) < len(names) and all(
        len(set(map(case_key, own))) == len(own) for own in cases.values()
    ):
        cases = {
            m: {case_key(case): rows for case, rows in own.items()} for m, own in cases.items()
        }
    if not set.intersection(*map(set, cases.values())):
        raise InputError(f"{some_of(methods)} have no case in common. Score them on one truth.")

    labels = {m: {label for rows in own.values() for label in rows} for m, own in cases.items()}
    of_masks = [method for method, own in labels.items() if UNLABELLED_NAME in own]
    if 0 < len(of_masks) < len(methods):
        for method in of_masks:
            _rename_masks(method, cases, [name for name in methods if name not in of_masks])
    return cases


def _rename_masks(method: str, cases: dict[str, Cases], with_labels: Sequence[str]) -> None:
    """A mask is label 1 if the truth has no other label, which then shows as only ever invented."""
    true_labels = {
        label
        for other in with_labels
        for rows in cases[other].values()
        for label, figures in rows.items()
        if math.isfinite(figures["volume_error"])
    }
    if true_labels - {LABEL_ONE}:
        raise InputError(
            f"{method} was scored as one mask, and {with_labels[0]} label by label. Score both "
            "with the same `--label` or `--region`."
        )
    cases[method] = {
        case: {LABEL_ONE if label == UNLABELLED_NAME else label: own for label, own in rows.items()}
        for case, rows in cases[method].items()
    }
