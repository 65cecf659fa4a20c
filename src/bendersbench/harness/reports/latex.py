"""LaTeX that pdflatex compiles with booktabs and graphicx alone."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

from bendersbench.harness.reports.formatting import SUPERSCRIPTS, wrap
from bendersbench.harness.reports.table import Cell, Column, Table

COLUMNS_A_PART = 11  # a wider table is split between its groups of columns
LINES_A_PART = 40  # and a longer one between its rows, as floats: unlike longtable, they work in two columns
PARTS_A_FLUSH = 8  # LaTeX holds only so many floats

_SYMBOLS = {
    **{character: "\\" + character for character in "_%&#${}"},
    **{character: f"{{{character}}}" for character in "[]*`"},  # else they join a preceding \\, ! or ?
    **{"\\": r"\textbackslash{}", "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    **{"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': r"\texttt{\char34}"},
    **{"≥": r"\ensuremath{\geq}", "≤": r"\ensuremath{\leq}", "×": r"\ensuremath{\times}", "−": r"\ensuremath{-}"},
    **{"–": r"\textendash{}", "—": r"\textemdash{}", "…": r"\dots{}", "’": "'", "ı": r"\i{}"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}"},
    **{"æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}"},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_PLAIN_DIGITS = {raised: plain for plain, raised in SUPERSCRIPTS.items()}
_RAISED = re.compile(f"([{''.join(map(chr, _PLAIN_DIGITS))}]+)")


def escape(text: str) -> str:
    """`text` as ASCII LaTeX. A character that the standard fonts lack is shown by its code point."""
    pieces = _RAISED.split(unicodedata.normalize("NFC", " ".join(text.split())))
    return "".join(
        rf"\ensuremath{{^{{{piece.translate(_PLAIN_DIGITS)}}}}}" if odd % 2 else "".join(map(_character, piece))
        for odd, piece in enumerate(pieces)
    ).replace("--", "-{}-{}")


def to_latex(name: str, table: Table) -> str:
    """One float, or several under one number. Each shrinks if it is wider than the text."""
    parts = [(shown, body) for shown in _column_parts(table.columns) for body in _row_parts(table, shown)]
    lines = [r"% Needs \usepackage{booktabs,graphicx}."]
    for index, (shown, body) in enumerate(parts, 1):
        caption = _prose(table.caption) + (f" Part {index} of {len(parts)}." if len(parts) > 1 else "")
        columns = [table.columns[k] for k in shown]
        lines += [
            r"\begin{table*}[tbp]",
            rf"\caption{{{caption}}}\label{{tab:{name}}}"
            if index == 1
            else rf"\addtocounter{{table}}{{-1}}\caption[]{{{caption}}}",
            r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{3.5pt}",
            r"\sbox0{\begin{tabular}{@{}" + "".join("r" if column.numeric else "l" for column in columns) + "@{}}",
            r"\toprule",
            *_head(columns),
            *body,
            r"\bottomrule",
            r"\end{tabular}}%",
            r"\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi",
            rf"\par\smallskip\parbox{{\linewidth}}{{\scriptsize\raggedright {_prose(' '.join(table.notes))}}}",
            r"\end{table*}",
        ]
        if len(parts) > PARTS_A_FLUSH and (index % PARTS_A_FLUSH == 0 or index == len(parts)):
            lines.append(r"\clearpage")
    return "\n".join(lines) + "\n"


def macros(totals: Mapping[str, str], by_method: Mapping[str, Mapping[str, str]], warnings: Iterable[str]) -> str:
    """`\\BenchName` for each total and `\\BenchName{key}` for each method's number. An unknown key stops LaTeX."""
    lines = [f"% Warning: {escape(warning)}" for warning in warnings]
    lines += [rf"\newcommand{{\Bench{name}}}{{{escape(value)}}}" for name, value in totals.items()]
    for name, values in by_method.items():
        lines.append(
            rf"\newcommand{{\Bench{name}}}[1]{{\ifcsname Bench/{name}/#1\endcsname\csname Bench/{name}/#1\endcsname"
            rf"\else\PackageError{{bendersbench}}{{No {name} for '#1'}}{{See macros.tex.}}\fi}}"
        )
        lines += [
            rf"\expandafter\def\csname Bench/{name}/{key}\endcsname{{{escape(value)}}}" for key, value in values.items()
        ]
    return "\n".join(lines) + "\n"


def document(
    findings: Iterable[str], warnings: Iterable[str], tables: Iterable[str], figures: Mapping[str, str]
) -> str:
    """A document that inputs the named tables and figures. `figures` maps each name to its caption."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage{booktabs,graphicx}",
        r"\IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}",
        r"\input{macros}",
        r"\begin{document}",
        r"\section*{\BenchMethods{} methods on \BenchInstances{} instances}",
        r"{\raggedright\setlength{\parskip}{\smallskipamount}",
        *(rf"{_prose(finding)}\par" for finding in findings),
        *(rf"\textbf{{Warning.}} {_prose(warning)}\par" for warning in warnings),
        "}",
        *(rf"\input{{{name}}}\clearpage" for name in tables),
    ]
    for index, (name, caption) in enumerate(figures.items(), 1):
        lines += [
            rf"\begin{{figure}}[htbp]\centering\includegraphics{{figures/{name}.pdf}}",
            rf"\caption{{{_prose(caption)}}}\label{{fig:{name}}}",
            r"\end{figure}" + (r"\clearpage" if index % PARTS_A_FLUSH == 0 else ""),
        ]
    return "\n".join([*lines, r"\end{document}"]) + "\n"


def _character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if " " <= character <= "~":
        return character
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return rf"\ensuremath{{\{name.capitalize() if character.isupper() else name}}}"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"


def _prose(text: str) -> str:
    """Running text in which a long name may break."""
    words = (r"\allowbreak{}".join(map(escape, wrap(word, 20))) for word in text.split())
    return " ".join(words)


def _column_parts(columns: list[Column]) -> Iterator[list[int]]:
    """The columns of each part. Those before the first group name the row, so every part has them."""
    groups = [list(members) for _, members in groupby(range(len(columns)), lambda k: columns[k].group)]
    shown = groups[0]
    for members in groups[1:]:
        if len(shown) + len(members) > COLUMNS_A_PART and shown != groups[0]:
            yield shown
            shown = groups[0]
        shown = shown + members
    yield shown


def _row_parts(table: Table, shown: list[int]) -> Iterator[list[str]]:
    """The body of each part. Rows and sections that are blank in all its grouped columns are left out."""
    grouped = [k for k in shown if table.columns[k].group] or shown
    body: list[str] = []
    height = 0
    for section in table.sections:
        heading = wrap(section.heading, 80) if section.heading else []
        rows = [row for row in section.rows if any(row[k].text for k in grouped)]
        for index, row in enumerate(rows):
            cells = [[row[k].text] if table.columns[k].numeric else wrap(row[k].text, 32) for k in shown]
            lines = max(map(len, cells))
            needed = lines if index else len(heading) + max(lines, min(len(rows), LINES_A_PART // 2))
            if body and height + needed > LINES_A_PART:
                yield body
                body, height = [], 0
            if not (body and index):
                body.append(r"\midrule")
                body += [rf"\multicolumn{{{len(shown)}}}{{@{{}}l@{{}}}}{{\itshape {escape(t)}}} \\" for t in heading]
                height += len(heading) + 1
            body.append(" & ".join(_cell(row[k], text) for k, text in zip(shown, cells, strict=True)) + r" \\")
            height += lines
    yield body


def _head(columns: list[Column]) -> Iterator[str]:
    if any(column.group for column in columns):
        heads, rules, first = [], "", 1
        for group, members in groupby(columns, lambda column: column.group):
            span = len(list(members))
            heads.append(rf"\multicolumn{{{span}}}{{c}}{{{_stack(wrap(group, max(20, 7 * span)), 'b', 'c')}}}")
            rules += rf"\cmidrule(l){{{first}-{first + span - 1}}}" if group else ""
            first += span
        yield " & ".join(heads) + r" \\"
        yield rules
    yield " & ".join(_stack(wrap(c.head, 10), "b", "r" if c.numeric else "l") for c in columns) + r" \\"


def _cell(cell: Cell, lines: list[str]) -> str:
    text = _stack(lines, "t", "l", r"\\\quad ")
    return rf"\textbf{{{text}}}" if cell.bold else text


def _stack(lines: list[str], anchor: str, side: str, joint: str = r"\\") -> str:
    text = joint.join(map(escape, lines))
    return text if len(lines) == 1 else rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"
