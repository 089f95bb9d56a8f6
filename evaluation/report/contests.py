"""Dividing results into contests, which every output shows alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ...core.text import counted
from ..metrics.table import Metric
from ..ranking import Ranking, rank, rankable
from ..rows import Row, grouped
from ..subject_records import SubjectRecord
from ..tabulation import Case, metric_named, metrics_in
from ..units import Kind, Units
from . import wording


class Findings(Protocol):
    """What the outputs show of a `Results`."""

    @property
    def rows(self) -> Sequence[Row]: ...

    @property
    def problems(self) -> Mapping[str, str]: ...

    @property
    def settings(self) -> Mapping[str, Any]: ...

    @property
    def versions(self) -> Mapping[str, str]: ...

    @property
    def subjects(self) -> Mapping[str, SubjectRecord]: ...


@dataclass(frozen=True)
class Contest:
    """The methods of one experiment on one kind of input. Its tests are one family."""

    experiment: str
    input: str
    ranking: Ranking

    @property
    def text(self) -> wording.Section:
        return wording.section_of(self.experiment)

    @property
    def source(self) -> str:
        """As "from gray values"."""
        return f"from {wording.INPUTS.get(self.input, self.input)}"

    @property
    def title(self) -> str:
        return f"{self.text.title}, {self.source}"

    @property
    def metric(self) -> Metric:
        """The one that ranks."""
        return metric_named(self.ranking.metrics[0])

    @property
    def tails(self) -> list[str]:
        return [name for name in self.ranking.metrics[1:] if name in wording.TAILS + wording.PIECES]

    @property
    def sample(self) -> str:
        """As "4 phantoms (12 cases)"."""
        cases = self.ranking.cases
        units = self.ranking.units.counted(case.subject for case in cases)
        return f"{units} ({counted(len(cases), 'case')})"

    def counted_units(self, count: int) -> str:
        """As "4 phantoms", for some of its units."""
        kinds = set(map(self.kind_of, self.ranking.cases))
        if len(kinds) == 1:
            return counted(count, kinds.pop())
        return counted(count, "scan or phantom", "scans and phantoms")

    def kind_of(self, case: Case) -> Kind:
        return self.ranking.units.kind_of(case.subject)

    def setting_name(self, kind: Kind) -> str:
        return (kind == "scan" and self.text.scan_setting) or self.text.setting

    def setting_of(self, case: Case) -> str:
        """As "4 mm gap" or "1 slice in 4"."""
        name = self.setting_name(self.kind_of(case))
        if name in wording.SETTING_FORMS:
            return wording.SETTING_FORMS[name].format(case.setting)
        return f"{name[:1].lower()}{name[1:]} {case.setting:g}"

    def name_of(self, case: Case) -> str:
        return f"{case.subject}, {self.setting_of(case)}"


def contests_of(
    rows: Sequence[Row], units: Units, metrics: Sequence[str] = (), test: str = "t"
) -> list[Contest]:
    """In the order of the report. metrics: by default, those that suit each experiment."""
    by_experiment = grouped(rankable(rows), lambda row: row.experiment)
    contests = []
    for experiment in dict.fromkeys([*wording.SECTIONS, *by_experiment]):
        for given, own in grouped(by_experiment.get(experiment, ()), lambda r: r.input).items():
            columns = metrics or _columns(experiment, own)
            contests.append(Contest(experiment, given, rank(own, columns, units, test)))
    return contests


def own_methods(settings: Mapping[str, Any]) -> list[str]:
    """The methods that the user brought, and not Tomosurf's or the peers that `--peers` adds."""
    if "outside_methods" not in settings:  # As in the files of the first release.
        return [name for name in settings.get("methods") or () if name not in wording.METHODS]
    outside = list(settings["outside_methods"])
    has_peers = set(wording.PEERS) <= set(outside)
    return [name for name in outside if not (has_peers and name in wording.PEERS)]


def _columns(experiment: str, rows: Sequence[Row]) -> list[str]:
    """The metric that ranks, the tails, the section's other metrics, and any unlisted ones."""
    usual = wording.section_of(experiment).metrics
    present = metrics_in(rows)
    if not present:
        return [usual[0] if usual else "score"]
    unlisted = [name for name in present if not metric_named(name).meaning]
    others = [name for name in usual if name in present] or present
    deciding = next((name for name in others if metric_named(name).better), others[0])
    tails = [name for name in wording.TAILS if name in present]
    scored = [row for row in rows if not row.error]
    pieces = [name for name in wording.PIECES if all(name in row.scores for row in scored)][:1]
    return list(dict.fromkeys([deciding, *tails, *pieces, *others, *unlisted]))
