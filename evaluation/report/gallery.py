"""Which pictures the page embeds, and which of them shows each case."""

import base64
import io
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from PIL import Image

from ..tabulation import Case
from .contests import Contest
from .figures import Figure

_MOST_FIGURES = 24  # For each experiment. They are embedded, so a cohort's would swell the page.
_MOST_BYTES = 3_000_000  # Likewise: with many methods, each picture is large.

#: How many of a method's worst cases are named, and get their pictures before any others.
WORST_CASES = 3


class Exhibit(NamedTuple):
    """An embedded picture. anchor: its id in the page. width: in pixels."""

    figure: Figure
    anchor: str
    width: int


class Gallery:
    """One experiment's pictures, those of the worst cases first."""

    def __init__(
        self, name: str, figures: Sequence[Figure], contests: Sequence[Contest], own: Sequence[str]
    ) -> None:
        """name: unique in the page. own: the user's methods, whose worst cases matter most."""
        self._by_subject: dict[str, list[Figure]] = {}
        for figure in figures:
            self._by_subject.setdefault(figure.subject, []).append(figure)
        # The contests take turns, so that each has its worst case near the top.
        turns = zip_longest(*(_worst_first(contest, own) for contest in contests))
        wanted = [self._figure_of(case) for turn in turns for case in turn if case]
        in_order = list(dict.fromkeys([*filter(None, wanted), *figures]))

        self._exhibits: dict[Figure, Exhibit] = {}
        size = 0
        for n, figure in enumerate(in_order[:_MOST_FIGURES], start=1):
            self._exhibits[figure] = Exhibit(figure, f"{name}-picture-{n}", _width(figure))
            size += len(figure.data)
            if size > _MOST_BYTES:
                break
        self.left_out = len(in_order) - len(self._exhibits)

    @property
    def exhibits(self) -> list[Exhibit]:
        return list(self._exhibits.values())

    def anchor_of(self, case: Case) -> str:
        """Of the picture of the case's subject and input; "" if none is embedded."""
        figure = self._figure_of(case)
        return self._exhibits[figure].anchor if figure in self._exhibits else ""

    def _figure_of(self, case: Case) -> Figure | None:
        """At the case's setting, or else the nearest. One that states no input fits any."""
        fitting = [f for f in self._by_subject.get(case.subject, ()) if f.input in (case.input, "")]
        return min(
            fitting, key=lambda f: (not f.input, abs(f.setting - case.setting)), default=None
        )


def focus_of(contest: Contest, own: Sequence[str]) -> str:
    """The method that the page follows: the user's leading one, or else the leading one of all."""
    methods = contest.ranking.methods
    return next((name for name in methods if name in own), contest.ranking.winner or methods[0])


def _worst_first(contest: Contest, own: Sequence[str]) -> list[Case]:
    """The focus's worst cases; then each method's worst, each one's second worst, and so on."""
    ranking = contest.ranking
    methods = sorted(ranking.methods, key=lambda name: name not in own)
    numbers = ranking.worst_cases(focus_of(contest, own))[:WORST_CASES]
    for turn in zip_longest(*map(ranking.worst_cases, methods)):
        numbers += [n for n in turn if n is not None]
    return [ranking.cases[n] for n in dict.fromkeys(numbers)]


def _width(figure: Figure) -> int:
    with Image.open(io.BytesIO(base64.b64decode(figure.data))) as image:
        return image.width
