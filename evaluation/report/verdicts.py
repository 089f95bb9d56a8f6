"""What may be said of a contest. Only a corrected test makes a method better or worse."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from ...core.text import counted
from ..ranking import Standing
from ..statistics import Comparison
from ..tabulation import metric_named
from .contests import Contest
from .numbers import FAILED, difference_texts, p_text, score_text

Outcome = Literal["better", "worse", "no clear difference", "differs", "not tested"]

_MOST_NAMES = 4  # In one list within a sentence.
_MOST_LETTERS = 70  # Likewise, since the names of a sweep are long. The first is always given.
_MOST_OWN = 3  # With more of the user's methods, as in a sweep, only the leading one is discussed.


class Verdict(NamedTuple):
    """method: whose it is.
    claim: a sentence for each outcome that it has against its rivals.
    evidence: the figures behind the claim, against the leading rivals.
    rival: the first of those, if there is one.
    outcome: against all its rivals, if that is the same for each.
    """

    method: str
    claim: str
    evidence: list[str]
    rival: str | None = None
    outcome: Outcome | None = None


def outcome_of(pair: Comparison) -> Outcome:
    """For the first of the pair."""
    if not pair.is_tested:
        return "not tested"
    if not pair.is_significant:
        return "no clear difference"
    if pair.better is None:
        return "differs"
    return "better" if pair.better == pair.first else "worse"


def overall_verdict(contest: Contest) -> Verdict:
    """That of the winner or, if there is none, of the method with the leading mean."""
    ranking = contest.ranking
    return _verdict(contest, ranking.winner or ranking.methods[0], ranking.methods)


def own_verdicts(contest: Contest, own: Sequence[str]) -> list[Verdict]:
    """Of the user's methods against the others; or against each other, if there are no others."""
    methods = contest.ranking.methods
    entered = [name for name in methods if name in own]
    rivals = [name for name in methods if name not in own]
    if rivals and len(entered) <= _MOST_OWN:
        return [_verdict(contest, name, rivals) for name in entered]
    if not entered:
        return []
    verdict = _verdict(contest, entered[0], rivals or methods)
    if len(entered) > _MOST_OWN:
        note = f"It has the leading mean of your {len(entered)} methods; the table has the others."
        verdict.evidence.append(note)
    return [verdict]


def shown_verdicts(contest: Contest, own: Sequence[str]) -> list[Verdict]:
    """For a brief summary: those of the user's methods, or else the overall one."""
    return own_verdicts(contest, own) or [overall_verdict(contest)]


def mean_text(standing: Standing, metric: str) -> str:
    mean = standing.means[metric]
    return FAILED if mean is None and standing.failures else score_text(mean, metric_named(metric))


def listed(names: Sequence[str]) -> str:
    """As "a, b and c", cut short if it is long."""
    kept = len(names) if len(names) <= _MOST_NAMES else _MOST_NAMES - 1
    while kept > 1 and sum(map(len, names[:kept])) > _MOST_LETTERS:
        kept -= 1
    if kept < len(names):
        names = [*names[:kept], counted(len(names) - kept, "other")]
    if len(names) == 1:
        return names[0]
    if len(names) > 2 and any("," in name for name in names):
        return f"{'; '.join(names[:-1])}; and {names[-1]}"
    return f"{', '.join(names[:-1])} and {names[-1]}"


def _verdict(contest: Contest, method: str, rivals: Sequence[str]) -> Verdict:
    standing = contest.ranking.standing_of(method)
    pairs = [pair for pair in contest.ranking.comparisons_of(method) if pair.second in rivals]
    by_outcome: dict[Outcome, list[Comparison]] = {
        outcome: found
        for outcome in ("worse", "no clear difference", "differs", "better", "not tested")
        if (found := [pair for pair in pairs if outcome_of(pair) == outcome])
    }
    sentences = []
    if standing.failures:
        cases = counted(standing.cases, "case")
        sentences.append(f"{method} failed in {standing.failures} of {cases}.")
    for outcome, found in by_outcome.items():
        sentences.append(_sentence("It" if sentences else method, outcome, found))
    if not pairs:
        sentences.append(f"Only {method} was scored, so there is nothing to compare.")

    # The figures against the leading rival of each outcome. Wins over lesser rivals need none.
    leading = [found[0] for found in by_outcome.values() if found[0].units]
    quoted = leading[:1] + [pair for pair in leading if outcome_of(pair) == "no clear difference"]
    return Verdict(
        method,
        " ".join(sentences),
        list(dict.fromkeys(_evidence(contest, pair) for pair in quoted)),
        quoted[0].second if quoted else None,
        next(iter(by_outcome)) if len(by_outcome) == 1 else None,
    )


def _sentence(subject: str, outcome: Outcome, pairs: list[Comparison]) -> str:
    others = listed([pair.second for pair in pairs])
    match outcome:
        case "better" | "worse":
            return f"{subject} is {outcome} than {others}."
        case "no clear difference":
            return f"{subject} shows no clear difference from {others}."
        case "differs":
            return f"{subject} differs from {others}, by a score with no known direction."
        case "not tested":
            has_failures = any(pair.failures for pair in pairs)
            reason = "a failure leaves no mean" if has_failures else "they share no case"
            return f"{subject} is not tested against {others}: {reason}."


def _evidence(contest: Contest, pair: Comparison) -> str:
    metric = contest.metric
    difference, interval = difference_texts(pair, metric)
    figure = f"{metric.name}, {pair.first} minus {pair.second}: {difference} {metric.unit}".strip()
    if pair.omitted:
        figure += f" in the {counted(pair.cases - pair.omitted, 'case')} that both finished"
    units = contest.counted_units(pair.units)
    if pair.units == 1:
        return f"{figure}. A test needs more than {units}."
    facts = [f"{pair.confidence:.0%} interval {interval}"]
    if pair.is_tested:
        p_value = p_text(pair.corrected_p_value)
        family = sum(each.is_tested for each in contest.ranking.comparisons)
        correction = f" once corrected for {family} comparisons" if family > 1 else ""
        facts.append(f"p {p_value if '<' in p_value else f'= {p_value}'}{correction}")
    facts.append(f"{'ahead' if pair.direction else 'lower'} on {pair.wins} of {units}")
    return f"{figure} ({'; '.join(facts)})."
