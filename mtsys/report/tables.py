"""The results of one or more runs as a paper's table, in LaTeX or Markdown, or as CSV."""

import csv
import io
import json
import os
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from tabulate import tabulate

from decoder.errors import UserError
from decoder.io.files import damage_reported
from mtsys.pipeline.results import VERSION, Results
from mtsys.report.summary import by_test_set

_MARKS = {"better": "†", "worse": "‡"}
_LATEX = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*`"},  # a row that begins with [ or * would be an option of the \\ before it
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "±": r"$\pm$",
    "−": "$-$",
}
_PART_OF_WORD = re.compile(r".{15,29}?[|/_.,=@]|.{1,30}")
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NOT_TEXT = re.compile(rf"[\W\d]|(true|false)$|({_MONTH})[a-z]*[\W\d]*\d$", re.IGNORECASE)  # to a spreadsheet
_ONLY_IF_THEY_DIFFER = ("Run", "Test set", "Training pairs")
_TEXT_COLUMNS = ("Run", "Test set", "System", "Trees", "Against", "Also differs in")
_FIGURES = ("bleu_spread", "chrf", "ter", "nist", "length_ratio", "dev_bleu", "rules", "baseline", "difference")


class Row(NamedTuple):
    run: str
    test: str
    system: str
    figures: Results  # those of an earlier release lack some keys

    @property
    def bleu(self) -> float:
        return float(self.figures["bleu_mean" if "bleu_mean" in self.figures else "bleu"])


def _rows(runs: Mapping[str, Results]) -> list[Row]:
    return [
        Row(run, test, system, figures)
        for run, results in runs.items()
        for test, own in by_test_set(results).items()
        for system, figures in own["systems"].items()
    ]


def read_runs(paths: Sequence[Path]) -> dict[str, Results]:
    """Read the results of runs, from their folders or their results.json.

    Each is named by as much of its path as tells it from the others.
    """
    files = list(dict.fromkeys((path if path.is_file() else path / "results.json").resolve() for path in paths))
    places = [file.parent if file.name == "results.json" else file.with_suffix("") for file in files]
    shared = os.path.commonpath([place.parent for place in places])
    runs = {}
    for file, place in zip(files, places, strict=True):
        if not file.is_file():
            raise UserError(f"{place} has no results.json. Name a run folder that `mtsys run` has finished.")
        with damage_reported(file):
            results = json.loads(file.read_bytes())
            if results["version"] > VERSION:
                raise UserError(f"{file} has version {results['version']}; this mtsys reads up to {VERSION}. Upgrade.")
            if not results["systems"]:
                raise UserError(f"{file} has no systems. Name a run folder that `mtsys run` has finished.")
            format_table({"": results}, "markdown")  # so that a figure which is missing is laid to this file
        runs[place.relative_to(shared).as_posix()] = results
    return runs


def _number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form).replace("-", "−")


def _bleu(row: Row) -> str:
    spread = row.figures.get("bleu_spread")
    return (
        f"{row.bleu:.2f}{'' if spread is None else f' ± {spread:.2f}'}{_MARKS.get(row.figures.get('verdict', ''), '')}"
    )


def _difference(row: Row) -> str:
    if not row.figures.get("verdict"):
        return ""
    low, high = (_number(end, "+.2f") for end in row.figures["difference_interval"])
    return f"{_number(row.figures['difference'], '+.2f')} ({low} to {high})"


def _columns(rows: Sequence[Row]) -> dict[str, list[str]]:
    """Return the cells by their heading. Columns that would say nothing are left out."""
    columns: dict[str, Callable[[Row], str]] = {
        "Run": lambda row: row.run,
        "Test set": lambda row: row.test,
        "System": lambda row: row.system,
        "Training pairs": lambda row: _number(row.figures.get("train_pairs"), ","),
        "Trees": lambda row: row.figures.get("trees") or "",
        "BLEU": _bleu,
        "Unseen": lambda row: _number(row.figures["bleu_unseen"], ".2f") if row.figures.get("seen") else "",
        "Against": lambda row: row.figures.get("verdict") and row.figures["baseline"] or "",
        "Difference": _difference,
        "Also differs in": lambda row: ", ".join(row.figures.get("also_differs_in") or ()),
        "chrF": lambda row: _number(row.figures.get("chrf"), ".1f"),
        "TER": lambda row: _number(row.figures.get("ter"), ".1f"),
        "Rules": lambda row: _number(row.figures.get("rules"), ","),
    }
    filled = {heading: [" ".join(show(row).split()) for row in rows] for heading, show in columns.items()}
    if "induced" not in filled["Trees"]:
        del filled["Trees"]
    return {
        heading: cells
        for heading, cells in filled.items()
        if any(cells) and (heading not in _ONLY_IF_THEY_DIFFER or len(set(cells) - {""}) > 1)
    }


def _notes(rows: Sequence[Row]) -> list[str]:
    notes = []
    signatures = dict[str, list[str]]()
    if any(row.figures.get("bleu_spread") is not None for row in rows):
        notes.append("BLEU is the mean over runs, ± their standard deviation.")
    if any(row.figures.get("seen") for row in rows):
        notes.append("Unseen is BLEU without the test sentences that are in training or dev. Differences are of that.")
    if any(row.figures.get("verdict") for row in rows):
        method = "paired bootstrap, 95% intervals, with Bonferroni's correction within each run and test set"
        notes.append(f"† marks a system that is significantly better than its baseline, and ‡ worse ({method}).")
    for row in rows:
        signatures.setdefault(row.figures["signature"], []).append(f"{row.run}, {row.test}")
    for signature, users in signatures.items():
        whose = f" for {'; '.join(dict.fromkeys(users))}" if len(signatures) > 1 else ""
        notes.append(f"sacreBLEU signature{whose}: {signature}")
    return notes


def _laid_out(columns: Mapping[str, list[str]], form: str, escaped: Callable[[str], str]) -> list[str]:
    """Return the lines of the table in one of tabulate's formats. Every cell stays the text that it is."""
    table = {heading: list(map(escaped, cells)) for heading, cells in columns.items()}
    alignment = ["left" if heading in _TEXT_COLUMNS else "right" for heading in columns]
    return tabulate(table, "keys", form, colalign=alignment, disable_numparse=True).splitlines()


def _in_latex(text: str) -> str:
    """Escape a text, so that LaTeX prints it as it is."""
    return re.sub("-(?=-)", "-{}", text.translate(str.maketrans(_LATEX)))


def _caption(rows: Sequence[Row]) -> str:
    """Write the notes in LaTeX, with places to break a long word. Lists of settings are too wide for a column."""
    differences = dict.fromkeys(
        f"{row.system} also differs from {row.figures['baseline']} in {', '.join(keys)}."
        for row in rows
        if (keys := row.figures.get("also_differs_in"))
    )
    words = " ".join([*differences, *_notes(rows)]).split()
    return " ".join(r"\allowbreak{}".join(map(_in_latex, _PART_OF_WORD.findall(word))) for word in words)


def _latex(rows: Sequence[Row]) -> list[str]:
    """Return a table for booktabs, with a rule before each run and test set. It shrinks if the line is too short."""
    columns = _columns(rows)
    columns.pop("Also differs in", None)
    # The format latex_booktabs would escape the cells again, and by rules that miss [, * and |.
    begin, _, header, _, *body, _, end = _laid_out(columns, "latex_raw", _in_latex)
    table = [begin, r"\toprule", " ".join(header.split())]
    for _, group in groupby(zip(rows, body, strict=True), lambda each: (each[0].run, each[0].test)):
        table += [r"\midrule", *(" ".join(line.split()) for _, line in group)]
    return [
        r"% \usepackage{booktabs,graphicx}",
        r"\begin{table}",
        r"\centering\small\setlength{\tabcolsep}{3pt}",
        r"\providecommand{\resizebox}[3]{#3}% without graphicx, the table keeps its size",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        *table,
        r"\bottomrule",
        end + "}",
        rf"\caption{{{_caption(rows)}}}",
        r"\end{table}",
    ]


def _markdown(rows: Sequence[Row]) -> list[str]:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*\[\]<>|~&$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)

    notes = (" ".join(note.split()).partition(": ") for note in _notes(rows))
    table = _laid_out(_columns(rows), "pipe", escaped)
    return [*table, "", *(escaped(note) + (code and f": `{code}`") for note, _, code in notes)]


def _as_text(value: object) -> object:
    """Put an apostrophe before a text that a spreadsheet would take for a formula, a number or a date."""
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.match(value) else value


def _csv(rows: Sequence[Row]) -> list[str]:
    """Write the rows as CSV, with every figure in a column of its own, unrounded."""
    records = []
    for row in rows:
        figures = row.figures
        record = {"run": row.run, "test": row.test, "system": row.system, "bleu": row.bleu}
        record |= {key: figures.get(key) for key in _FIGURES}
        for measure in ("bleu", "difference"):
            record[f"{measure}_low"], record[f"{measure}_high"] = figures.get(f"{measure}_interval") or (None, None)
        record |= {key: figures.get(key) for key in ("p_value", "verdict", "signature")}
        record["also_differs_in"] = " ".join(figures.get("also_differs_in") or ())
        records.append(record | {key: figures.get(key) for key in ("bleu_unseen", "seen", "train_pairs", "trees")})
    writer = csv.writer(buffer := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([list(records[0]), *(map(_as_text, record.values()) for record in records)])
    return buffer.getvalue().removesuffix("\n").split("\n")


def format_table(runs: Mapping[str, Results], form: str) -> list[str]:
    return {"latex": _latex, "markdown": _markdown, "csv": _csv}[form](_rows(runs))
