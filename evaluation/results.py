"""What an evaluation found, and the files that hold it."""

from __future__ import annotations

import csv
import io
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ..core.errors import InputError, ReadError
from ..core.text import some_of
from ..formats.arrays import reading
from .metrics import METRICS
from .report.spreadsheet import inert
from .rows import Row, row_from_json
from .subject_records import SubjectRecord
from .units import Units

if TYPE_CHECKING:
    from .convergence import Order
    from .statistics import Comparison

#: Raised when a change to `results.json` would mislead an older reader. Old files must still open.
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Results:
    """rows: every score.
    problems: for each subject that could not be scored at all, the reason.
    settings, versions: what was run, and with which libraries.
    subjects: a record of each subject of the rows. Results of earlier releases have none.
    """

    rows: list[Row]
    problems: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    subjects: dict[str, SubjectRecord] = field(default_factory=dict)

    def __repr__(self) -> str:
        failures = sum(bool(row.error) for row in self.rows)
        return f"<Results: {len(self.rows)} rows, {failures} failed, {len(self.problems)} problems>"

    def _repr_html_(self) -> str:
        from .report.page import summary_html

        return summary_html(self)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Results:
        """Read a `results.json`, or the one in a folder."""
        file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
        with reading(file, "results"):
            stored = json.loads(file.read_bytes())
            if stored["format_version"] != FORMAT_VERSION:
                raise ReadError(
                    f"{file} has format version {stored['format_version']!r}, and this Tomosurf "
                    f"reads up to {FORMAT_VERSION}. Upgrade Tomosurf."
                )
            rows = [row_from_json(row) for row in stored["rows"]]
            subjects = {
                name: SubjectRecord(**record) for name, record in stored.get("subjects", {}).items()
            }
            return cls(rows, stored["problems"], stored["settings"], stored["versions"], subjects)

    def paired(
        self,
        first: str,
        second: str,
        metric: str,
        *,
        experiment: str | Sequence[str] | None = None,
        input: str | Sequence[str] | None = None,
        setting: float | Sequence[float] | None = None,
        test: Literal["t", "wilcoxon"] = "t",
        confidence: float = 0.95,
        failures: Literal["count", "omit"] = "count",
        units: Mapping[str, object] | None = None,
    ) -> Comparison:
        """Test whether two methods differ, with the scan or phantom as the unit.

        The differences on the cases that both methods have are first averaged within each unit,
        since the gaps, labels and poses of one scan are not independent of each other.

        Parameters
        ----------
        first, second
            The methods' names, as in the rows.
        metric
            A key of the rows' scores, such as "mean_distance"; or "seconds".
        experiment, input, setting
            Use only the rows with this value, or with one of these. By default, all.
        test
            "t" is the paired t-test, with the mean difference and its t interval. "wilcoxon" is
            the signed-rank test, for skewed differences, with the Hodges-Lehmann estimate and its
            interval. It leaves out units that tie, and needs six others to reject at 95%.
        confidence
            Of the interval. The test rejects at one minus this.
        failures
            With "count", a failure scores 0 on an overlap. On an error such as a distance it has
            no figure: "wilcoxon" ranks it as worst, and "t" refuses. With "omit", only the cases
            that both methods finished are compared.
        units
            Your own unit for some subjects or scans, by name, such as each scan's patient.

        Returns
        -------
        Comparison
            `difference` is first minus second, `interval` its (low, high), and `p_value` two-sided
            and not corrected for other tests. `better` names a method only if the test rejects.
            `units`, `cases` and `failures` count what was compared, and `differences` has each
            unit's. One unit gives its difference, an infinite interval and a p-value of 1.

        Raises
        ------
        InputError
            If a name is not in the rows, the methods share no case, or a failure cannot be counted.

        Examples
        --------
        >>> import tomosurf as ts
        >>> shapes = ["phantom:sphere", "phantom:torus", "phantom:tube"]
        >>> results = ts.evaluate(shapes, methods=["nearest", "guided"], experiments=["slices"])
        >>> results.paired("guided", "nearest", "dice", input="mask").units
        3

        References
        ----------
        Wilcoxon, Individual comparisons by ranking methods, 1945. doi:10.2307/3001968
        """
        from .paired import paired, rows_where

        return paired(
            rows_where(self.rows, experiment=experiment, input=input, setting=setting),
            first,
            second,
            metric,
            self._units(units),
            test=test,
            confidence=confidence,
            failures=failures,
        )

    def order(
        self,
        method: str,
        subject: str | None = None,
        *,
        input: Literal["gray", "mask"] = "gray",
        metric: str = "mean_distance",
    ) -> Order:
        """A surface method's order of convergence on one phantom, with its 95% interval.

        It comes from the experiment "convergence", which refines every length of a scan together.
        It is fitted where the error is above its floor, and the scan fine enough to resolve the
        shape. Phantoms are not pooled, since a crease or a thin wall changes the order.

        Parameters
        ----------
        method, subject
            Their names, as in the rows. The subject may be left out if there is only one.
        input
            Whether the method was given gray values or masks.
        metric
            "mean_distance", "p95_distance", "max_distance", "normal_error" or "volume_error".

        Returns
        -------
        Order
            `order` is p in error = c * gap ** p, and `interval` its (low, high). Both are None if
            there is no order, and `reason` then says why.

        Raises
        ------
        InputError
            If the experiment was not run, or a name is not in its rows.

        Examples
        --------
        >>> import tomosurf as ts
        >>> ball = ts.phantoms.sphere(12)
        >>> results = ts.evaluate(ball, methods=["cuberille"], experiments=["convergence"])
        >>> round(results.order("cuberille", input="mask").order, 1)
        1.0
        """
        from .convergence import order_of

        return order_of(self.rows, self.subjects, method, subject, input, metric)

    def to_table(
        self,
        format: Literal["markdown", "latex", "csv"] = "markdown",
        *,
        of: Literal["summary", "comparisons"] = "summary",
        experiment: str | Sequence[str] | None = None,
        input: str | Sequence[str] | None = None,
        setting: float | Sequence[float] | None = None,
        methods: Sequence[str] | None = None,
        metrics: str | Sequence[str] | None = None,
        test: Literal["t", "wilcoxon"] = "t",
        units: Mapping[str, object] | None = None,
    ) -> str:
        """The report's tables as text, one for each experiment and input.

        Parameters
        ----------
        format
            "latex" needs the package booktabs. "csv" is a single table with unrounded figures.
        of
            "summary" has each method's rank, means with intervals, and tails. "comparisons" has
            the paired test of every two methods, with Holm's correction within each table.
        experiment, input, setting, test, units
            As for `paired`.
        methods
            Only these are shown, ranked and corrected for. By default, all.
        metrics
            The columns, of which the first ranks and is tested. By default, the report's.
            An experiment that lacks the first is left out.

        Returns
        -------
        str
            A figure is bold only if its method tests better than each of the others.

        Raises
        ------
        InputError
            If a name is not in the rows.

        Examples
        --------
        >>> import tomosurf as ts
        >>> results = ts.evaluate("phantom:tube", experiments=["slices"], every=[4])
        >>> "toprule" in results.to_table("latex", input="mask")
        True
        """
        from .paired import rows_where
        from .report.export import export_tables

        rows = rows_where(
            self.rows, experiment=experiment, input=input, setting=setting, method=methods
        )
        return export_tables(rows, self._units(units), of, format, metrics, test)

    def _units(self, groups: Mapping[str, object] | None) -> Units:
        if groups is not None and not isinstance(groups, Mapping):
            raise InputError('Give `units` as a dict, such as {"a.nii": "patient 1"}.')
        units = Units(self.subjects, groups or {})
        subjects = dict.fromkeys(row.subject for row in self.rows)
        known = subjects | dict.fromkeys(map(units.source_of, subjects))
        if unknown := [name for name in units.groups if name not in known]:
            raise InputError(
                f"`units` names {some_of(unknown)}, but the subjects are {some_of(subjects)}."
            )
        return units

    def to_json(self) -> str:
        """One row a line, so that a baseline's changes read well in a diff."""
        head = {
            "format_version": FORMAT_VERSION,
            "problems": self.problems,
            "settings": self.settings,
            "versions": self.versions,
        }
        subjects = ",\n".join(
            f"  {json.dumps(name)}: {json.dumps(asdict(record))}"
            for name, record in self.subjects.items()
        )
        rows = ",\n".join(f"  {json.dumps(asdict(row), allow_nan=False)}" for row in self.rows)
        opening = json.dumps(head, indent=1).removesuffix("\n}")
        return f'{opening},\n "subjects": {{\n{subjects}\n }},\n "rows": [\n{rows}\n ]\n}}\n'

    def to_csv(self) -> str:
        """A column for each metric that occurs. No text can be taken for a formula."""
        metrics = [name for name in METRICS if any(name in row.scores for row in self.rows)]
        writer = csv.writer(text := io.StringIO())
        writer.writerow(
            ("experiment", "subject", "input", "setting", "method", *metrics, "seconds", "error")
        )
        for row in self.rows:
            cells = (
                *row.key,
                *(row.scores.get(name, "") for name in metrics),
                row.seconds,
                row.error,
            )
            writer.writerow(inert(cell) if isinstance(cell, str) else cell for cell in cells)
        for subject, problem in self.problems.items():
            writer.writerow(("", inert(subject), *[""] * (len(metrics) + 4), inert(problem)))
        return text.getvalue()
