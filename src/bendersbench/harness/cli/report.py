"""`bendersbench report`."""

from collections.abc import Callable, Sequence
from pathlib import Path

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from bendersbench.harness.reports.report import Report
from bendersbench.harness.reports.table import Table

LOG_WIDTH = 200  # where the output is no terminal, a row stays on one line


def report_command(
    folders: Sequence[Path],
    out: Path | None = None,
    baseline: str | None = None,
    shift: float | None = None,
    layout: Path | None = None,
) -> None:
    report = Report(*folders, baseline=baseline, shift=shift, layout=layout)
    page = report.write(out or Path(folders[0]) / "report")
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = LOG_WIDTH

    def text(words: str, style: str = "") -> Text:
        plain = words if console.encoding.startswith("utf") else words.replace("≥", ">=").replace("≤", "<=")
        return Text(plain.encode(console.encoding, "replace").decode(console.encoding), style)

    console.print(text(report.summary.caption))
    console.print(_terminal_table(report.summary, text))
    console.print(text(" ".join(note for note in report.summary.notes if note not in report.warnings), "dim"))
    for sentence in report.extremes:
        console.print(text(sentence), soft_wrap=True)
    for warning in report.warnings:
        console.print(text(f"warning: {warning}", "yellow"), soft_wrap=True)
    console.print(text(f"\nReport: {page}"), soft_wrap=True)
    for name in list(report.captions())[:1]:
        console.print(text(f"Main figure: {page.parent / 'figures' / name}.pdf (also .svg and .png)"), soft_wrap=True)


def _terminal_table(table: Table, text: Callable[[str, str], Text]) -> rich.table.Table:
    """Only a name folds to fit: a number is never cut short."""
    shown = rich.table.Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 0, 0, 1), show_edge=False)
    heads = [
        "Method",
        "Solved",
        "Time\n(s)",
        "Speed-\nup",
        "95%\ninterval",
        "Solved\nby all",
        "Time on\nthose",
        "Speed-up\non those",
    ]
    for head, column in zip(heads, table.columns, strict=True):
        shown.add_column(head, justify="right" if column.numeric else "left", overflow="fold", no_wrap=column.numeric)
    for section in table.sections:
        for row in section.rows:
            shown.add_row(*(text(cell.text, "bold" if cell.bold else "") for cell in row))
        shown.add_section()
    return shown
