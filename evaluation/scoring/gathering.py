"""From the outcomes of the cases to `Scores`: one name for each label, and what must be said."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Literal, get_args

from ...core.errors import InputError, log, warn
from ...core.labels.grammar import choose_entries
from ...core.text import some_of
from .cases import Figures, Outcome
from .label_sets import UNLABELLED_NAME
from .measures import measures
from .pairing import LABEL_ONE
from .plain_masks import LABELLED, Content, Reading, Treatment
from .request import Request
from .scores import Scores, is_absent, perfect

#: What a label counts as in a case where neither the result nor the truth has it.
BothEmpty = Literal["skip", "perfect"]
BOTH_EMPTY: tuple[BothEmpty, ...] = get_args(BothEmpty)

_MOST_NAMED_CASES = 10  # In one message.


def gathered(
    outcomes: Mapping[str, Outcome],
    reading: Reading,
    request: Request,
    both_empty: BothEmpty,
    without_result: Collection[str],
) -> tuple[Scores, dict[str, str]]:
    """The scores; and the name in them of each row that its case called otherwise.

    outcomes: by case. Outside a cohort there is one, called "".
    """
    problems = {name: each.problem for name, each in outcomes.items() if each.problem}
    scored = {name: each for name, each in outcomes.items() if each.rows is not None}
    if not scored.keys() - problems.keys() - {*without_result}:
        case, problem = next(iter(problems.items()))
        raise InputError(f"No case could be scored. The first is {case}: {problem}")
    _check_names(scored.values(), request)

    is_of_masks = _is_of_masks(scored.values(), request)
    renamed = {LABEL_ONE: UNLABELLED_NAME} if is_of_masks else _names_of_numbers(scored.values())
    cases = {
        case: {renamed.get(name, name): _canonical(own) for name, own in (each.rows or {}).items()}
        for case, each in scored.items()
    }
    absent = _canonical(measures(None, None, request.tolerance, lesions=request.lesions))
    if is_of_masks:
        cases = {case: rows or {UNLABELLED_NAME: dict(absent)} for case, rows in cases.items()}
    if not any(cases.values()):
        raise InputError("There is nothing to score: neither has any label that was asked for.")
    if all(is_absent(figures) for rows in cases.values() for figures in rows.values()):
        warn("Both the result and the truth are empty, or neither has that label.")
    settings = request.settings()
    if both_empty == "perfect":
        settings["both_empty"] = both_empty
        _reward_agreement(cases, absent, unearned={*problems, *without_result})

    _pass_on_warnings(outcomes)
    _warn_of_stray_masks(scored, cases)
    scores = Scores(cases.get("", cases), request.tolerance, is_cohort="" not in cases)
    scores.tolerances = {
        renamed.get(name, name): tolerance
        for each in scored.values()
        for name, tolerance in each.tolerances.items()
    }
    scores.problems = problems
    scores.settings = settings
    scores.notes = _notes_on_masks(scored, reading, request)
    scores.warnings = {case: each.warnings for case, each in outcomes.items() if each.warnings}
    return scores, renamed


def _canonical(figures: Figures) -> Figures:
    """With the one `math.nan`, so that dicts that hold it are equal wherever they were made."""
    return {name: math.nan if math.isnan(value) else value for name, value in figures.items()}


def _is_of_masks(outcomes: Collection[Outcome], request: Request) -> bool:
    contents = {content for each in outcomes for content in (each.found, each.truth)}
    return contents.isdisjoint(LABELLED) and not request.names_its_rows


def _names_of_numbers(outcomes: Collection[Outcome]) -> dict[str, str]:
    """A file that lacks a label often lacks its name too. It takes that of the other cases."""
    names = defaultdict(set)
    for outcome in outcomes:
        for name, number in outcome.numbers.items():
            if name not in (f"label {number}", UNLABELLED_NAME):
                names[f"label {number}"].add(name)
    only = {bare: min(own) for bare, own in names.items() if len(own) == 1}
    return {
        bare: name
        for bare, name in only.items()
        if list(only.values()).count(name) == 1
        and not any(bare in each.numbers and name in (each.rows or ()) for each in outcomes)
    }


def _check_names(outcomes: Collection[Outcome], request: Request) -> None:
    """A name that some cases lack is no mistake. One that all of them lack is."""
    unknown = set.intersection(*(set(each.unknown) for each in outcomes))
    rows = dict.fromkeys(name for each in outcomes for name in each.rows or ())
    for name, members in request.regions.items():
        terms = choose_entries((), members).absent
        if lacking := [term.given for term in terms if term.given in unknown]:
            raise InputError(
                f"The region {name} names {some_of(lacking)}, but no label is so called."
            )
    if unknown and not rows:
        listed = dict.fromkeys((*request.dataset.regions, *request.dataset.names.values()))
        advice = f"dataset.json has: {some_of(listed, 20)}" if listed else "Give its number"
        raise InputError(
            f"There is nothing to score: no label is called {some_of(sorted(unknown))}. {advice}."
        )
    if unknown:
        warn(f"No label is called {some_of(sorted(unknown))}. There are: {some_of(rows, 20)}.")


def _reward_agreement(
    cases: Mapping[str, dict[str, Figures]], absent: Figures, unearned: Collection[str]
) -> None:
    """Each of the cohort's labels that a case rightly lacks gets the best figures."""
    labels = dict.fromkeys(name for rows in cases.values() for name in rows)
    for case, rows in cases.items():
        for name in () if case in unearned else labels:
            if is_absent(rows.get(name, absent)):
                rows[name] = perfect(absent)


def _pass_on_warnings(outcomes: Mapping[str, Outcome]) -> None:
    """Each once, with the cases that it is about."""
    cases_of = defaultdict(list)
    for case, outcome in outcomes.items():
        for message in outcome.warnings:
            cases_of[message].append(case)
    for message, cases in cases_of.items():
        warn(f"{some_of(cases, _MOST_NAMED_CASES)}: {message}")
    for case, outcome in outcomes.items():
        if outcome.problem:
            fate = "was not scored" if outcome.rows is None else "counts as a miss"
            warn(f"{case} {fate}. {outcome.problem}")


def _warn_of_stray_masks(
    outcomes: Mapping[str, Outcome], cases: Mapping[str, Mapping[str, Figures]]
) -> None:
    """An input without labels has one row, so its case is missing from the labels' means."""
    strays = [
        case
        for case, each in outcomes.items()
        if Content.UNLABELLED in (each.found, each.truth) and UNLABELLED_NAME in cases[case]
    ]
    if strays and any(rows.keys() - {UNLABELLED_NAME} for rows in cases.values()):
        warn(
            f"{some_of(strays, _MOST_NAMED_CASES)}: A mask, probability map or mesh without labels "
            f"is scored in the row `{UNLABELLED_NAME}`, and counts in no label's mean. Store it as "
            "a label map, or give one `--label` or `--region`."
        )


def _notes_on_masks(
    outcomes: Mapping[str, Outcome], reading: Reading, request: Request
) -> list[str]:
    """How maps of one value were read, wherever that was not simply by their number."""
    found = {each.found for each in outcomes.values()}
    truth = {each.truth for each in outcomes.values()}
    notes = []
    sides = ("result", found, reading.found, truth), ("truth", truth, reading.truth, found)
    for side, own, treatment, other in sides:
        is_plain = bool(own & {Content.ONES, Content.WHITE})
        if treatment is Treatment.AS_MASK and is_plain and other & LABELLED:
            notes.append(f"No {side} holds more than one value, so each is read as a plain mask.")
        elif treatment is Treatment.AS_LABEL_ONE and Content.UNLABELLED in own:
            notes.append("Neither side has label maps, so a mask is read as label 1.")
        elif treatment is Treatment.AS_LABEL_ONE and Content.WHITE in own:
            if Content.ONES in own | other or request.names_its_rows:
                notes.append("All maps are plain masks, so the value 255 is matched with 1.")
        elif treatment is Treatment.AS_STORED and Content.WHITE in own:
            notes += _on_white_as_a_label(outcomes)
        elif Content.ONES in own and not own & LABELLED and other & LABELLED:
            _warn_if_meant_as_a_mask(side, outcomes.values())
    notes = list(dict.fromkeys(notes))
    for note in notes:
        log.info("%s", note)
    return notes


def _on_white_as_a_label(outcomes: Mapping[str, Outcome]) -> list[str]:
    maps = [case for case, each in outcomes.items() if LABELLED & {each.found, each.truth}]
    if not any(maps):
        return []
    return [f"There are label maps, as in {some_of(maps, 3)}, so 255 is a label like any other."]


def _warn_if_meant_as_a_mask(side: str, outcomes: Collection[Outcome]) -> None:
    """It is likely if the value 1 never met a partner."""
    for outcome in outcomes:
        for name, figures in (outcome.rows or {}).items():
            if outcome.numbers.get(name) in (1, None) and figures["dice"] > 0:
                return
    warn(
        f"The {side} holds only the value 1, which is label 1 and no other. To score it as a plain "
        "mask against other labels, give `--level 0.5` or `level=0.5`."
    )
