"""The report on one or more results folders."""

import os
from functools import cached_property
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from bendersbench.errors import InputError
from bendersbench.harness.reports import drawing, findings, latex, measures
from bendersbench.harness.reports.charts.catalogue import make_charts
from bendersbench.harness.reports.charts.chart import Chart, to_pgfplots
from bendersbench.harness.reports.folder import replace_files
from bendersbench.harness.reports.page import to_html
from bendersbench.harness.reports.race import Race
from bendersbench.harness.reports.table import Table, to_csv, to_markdown
from bendersbench.harness.reports.tables import make_tables
from bendersbench.harness.store import read_results


class Report:
    """Tables and figures from stored results, merged if there are several folders.

    `baseline` is the method that speed-ups are over: `bd` where it ran, or else the first of those on the most
    instances. `shift` is that of the geometric means, in seconds. `runs` has a row for each finished run, and
    `warnings` says what a reader must know before trusting the numbers.
    """

    def __init__(self, *folders: str | os.PathLike[str], baseline: str | None = None, shift: float = 1.0) -> None:
        if not folders:
            raise InputError("a report needs a results folder.")
        results = read_results(*folders)
        self._race = Race(results, baseline, shift)
        self._caveats = findings.caveats(self._race)
        self.runs = results.runs
        self.baseline = self._race.baseline
        self.warnings = self._caveats + findings.coverage(self._race)

    @property
    def summary(self) -> Table:
        """The summary table as it is shown."""
        return self._tables[0]["summary"]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The unrounded numbers of each table, as in its CSV file."""
        frames = {name: table.data.copy() for name, table in self._tables[0].items()}
        return frames | {"failures": measures.failures(self._race)}

    def figures(self) -> dict[str, Figure]:
        """New figures, which the caller may change and save."""
        looks = drawing.looks(list(self._race.planned["method"].unique()))
        return {name: drawing.draw(chart, looks) for name, chart in self._charts[0].items()}

    def captions(self) -> dict[str, str]:
        """What each figure shows, and on which instances. The main figure is first."""
        return {name: chart.caption for name, chart in self._charts[0].items()}

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Write every table and figure into `folder`, in place of an earlier report. Returns the page's path."""
        (tables, no_tables), (charts, no_charts) = self._tables, self._charts
        files = {f"{name}.csv": to_csv(data) for name, data in self.tables().items()}
        for name, figure in self.figures().items():
            files |= {f"figures/{name}.{ending}": drawing.render(figure, ending) for ending in drawing.FORMATS}
            files[f"figures/{name}.csv"] = to_pgfplots(charts[name])
        found = list(findings.findings(self._race, tables))
        texts = {
            **{f"{name}.tex": latex.to_latex(name, table) for name, table in tables.items()},
            **{f"{name}.md": to_markdown(table) for name, table in tables.items()},
            "macros.tex": findings.headline_macros(self._race, self.summary.data, self.warnings),
            "report.tex": latex.document(found, self.warnings, tables, self.captions()),
            "index.html": to_html(
                self._race,
                {name: files[f"figures/{name}.svg"] for name in charts},
                findings=found,
                warnings=self.warnings,
                tables=tables,
                charts=charts,
                left_out=no_tables | no_charts,
            ),
        }
        replace_files(Path(folder), files | {name: text.encode() for name, text in texts.items()})
        return Path(folder) / "index.html"

    @cached_property
    def _tables(self) -> tuple[dict[str, Table], dict[str, str]]:
        return make_tables(self._race, self._caveats)

    @cached_property
    def _charts(self) -> tuple[dict[str, Chart], dict[str, str]]:
        return make_charts(self._race, self._caveats)
