"""`mtsys report`."""

import csv
import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from support import FIXTURES, write

ODD = r"[a]_b&c%d#e$f$~^{g}|<i>--*"
RISKY = ["=1+1", "+x", "-x", "@x", " =x", "1e3", "TRUE", "mar-1"]
SIGNATURE = "nrefs:1|case:mixed"


def figures(bleu, difference=None, verdict=None, **more):
    interval = difference and [difference - 1, difference + 1]
    scores = {"bleu": bleu, "bleu_mean": bleu, "bleu_interval": [bleu - 2, bleu + 2], "signature": SIGNATURE}
    compared = {"baseline": verdict and "base", "difference": difference, "difference_interval": interval}
    return scores | compared | {"verdict": verdict, "tests": {}, **more}


@pytest.fixture
def runs(tmp_path):
    def swept(value):
        return figures(20 + len(str(value)), dev_bleu=9, sweep={"of": "_s", "values": {"k": value}, "chosen": False})

    first = {"base": figures(30, tests={"news": figures(11)}), ODD: figures(33, 3, "better")}
    second = {name: figures(28, -2, "worse") for name in RISKY} | {"s1": swept("$x^$"), "s2": swept(True)}
    second |= {"close": figures(30.5, 0.5, "undecided", curves={"log_prob": [[1, 2], [2, 3]]})}
    for name, systems in (("one", first), ("two", second)):
        (folder := tmp_path / name / "run").mkdir(parents=True)
        write(
            folder / "results.json", [json.dumps({"version": 1, "corpus": {"tests": {"news": 9}}, "systems": systems})]
        )
    return tmp_path / "one/run", tmp_path / "two/run"


def test_latex_has_booktabs_marks_the_signature_and_escaped_names(mtsys, runs):
    out = mtsys("report", *runs, "--format", "latex").out
    rows = [line for line in out.splitlines() if line.endswith(r"\\")]
    assert {len(re.split(r"(?<!\\)&", row)) for row in rows} == {len(re.search(r"tabular}{(\w+)", out)[1])}
    assert [out.count(rule) for rule in (r"\toprule", r"\midrule", r"\bottomrule")] == [1, 3, 1]
    assert r"{[}a{]}\_b\&c\%d\#e\$f\$\textasciitilde{}\textasciicircum{}\{g\}\textbar{}\textless{}i" in out
    assert r"33.00$^\dagger$" in out and r"28.00$^\ddagger$" in out and "30.50 &" in out and "$-$2.00" in out
    assert r"nrefs:1\textbar{}case:mixed" in out and "one/run & news & base & 11.00" in out and out.isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
@pytest.mark.parametrize(
    ("name", "preamble"),
    [
        ("composed", r"\documentclass{article}\usepackage{booktabs}"),
        ("s@" + "decoder.pop_limit=100," * 5, r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}"),
    ],
)
def test_the_latex_table_fits_the_page(mtsys, tmp_path, name, preamble):
    more = {"chrf": 61.5, "ter": 30.5, "rules": 123456, "signature": "|".join([SIGNATURE] * 5)}
    other = figures(13, -17, "worse", also_differs_in=["decoder.pop_limit", "max_rules", "widen"], **more)
    systems = {"base": figures(30, **more), name: other}
    write(tmp_path / "results.json", [json.dumps({"version": 1, "corpus": {}, "systems": systems})])
    table = mtsys("report", tmp_path, "--format", "latex").out
    write(tmp_path / "a.tex", [preamble, r"\begin{document}", table, r"\end{document}"])
    done = subprocess.run(["pdflatex", "-interaction=batchmode", "a.tex"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0 and b"Overfull" not in (tmp_path / "a.log").read_bytes()
    assert r"also differs from base in decoder.pop\_limit" in table


def test_markdown_keeps_a_name_in_its_cell(mtsys, runs):
    out = mtsys("report", runs[0], "--format", "markdown").out
    rows = [re.split(r"(?<!\\)\|", line)[1:-1] for line in out.splitlines() if line.startswith("|")]
    assert len(set(map(len, rows))) == 1 and "Run" not in out and f"`{SIGNATURE}`" in out
    assert re.sub(r"\\(.)", r"\1", rows[3][1]).strip() == ODD and r"\<i\>" in out


def test_in_csv_text_stays_text_and_numbers_stay_numbers(mtsys, runs):
    rows = list(csv.DictReader(mtsys("report", runs[1], "--format", "csv").out.splitlines()))
    assert [row["system"] for row in rows] == [*(f"'{name}" for name in RISKY), "s1", "s2", "close"]
    assert [float(rows[0][key]) for key in ("bleu", "difference", "difference_low")] == [28, -2, -3]


def test_plots_are_svg_files_that_name_their_systems(mtsys, runs, tmp_path):
    mtsys("report", *runs, "--plots", tmp_path / "new/plots")
    texts = {
        path.stem: "".join(ElementTree.parse(path).getroot().itertext()) for path in tmp_path.glob("new/plots/*.svg")
    }
    assert ODD in texts["one.run.differences"] and "base" in texts["one.run.bleu.news"]
    assert "_s, dev" in texts["two.run.sweep-_s"] and "$x^$" in texts["two.run.sweep-_s"]
    assert "close" in texts["two.run.log-probability"]
    assert {path.stem for path in tmp_path.glob("new/plots/*.pdf") if path.read_bytes()[:4] == b"%PDF"} == set(texts)


def test_the_runs_of_earlier_releases_are_read(mtsys):
    stored = list(FIXTURES.glob("**/results.json"))
    rows = list(csv.DictReader(mtsys("report", *stored, "--format", "csv").out.splitlines()))
    assert len(rows) == sum(len(json.loads(path.read_bytes())["systems"]) for path in stored) > 0


@pytest.mark.parametrize("content", [None, "{", "[]", '{"version": 9}', '{"version": 1, "corpus": {}, "systems": {}}'])
def test_what_is_no_finished_run_is_refused(mtsys, tmp_path, content):
    if content:
        write(tmp_path / "results.json", [content])
    assert "results.json" in mtsys("report", tmp_path, status=2).err
