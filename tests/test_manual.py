"""The manual's links lead somewhere, its commands run, and its worked example is true."""

import math
import re
import runpy
import shlex
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest
from raw_corpus import write_corpus

from mtsys.cli.options import DETAILS
from mtsys.recipe.read import read_recipe, shipped_recipes
from support import ROOT, results, write

# The tutorial comes first, since the other pages go on from it.
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")], key=lambda page: (page.stem != "tutorial", page))
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NOT_RUN = {  # what a line starts with, and why
    r"scripts/(setup|test|demo)|\. \.venv/|pip install": "installs, and then does what CI or the fixture demo_run does",
    r"python scripts/|mtsys run (?!mine/|\w+ --data mine)": "needs the public data",
    r"dask |export OPENBLAS|mtsys run .*--scheduler": "needs a cluster, as test_cluster.py starts one",
}


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", re.sub(r"\]\(.*?\)", "", each)).lower().replace(" ", "-") for each in headings}


def links(page):
    found = re.findall(r'\]\(([^)\s]+)\)|(?:src|href)="([^"]+)"', re.sub("`[^`\n]*`", "", prose(page)))
    targets = (target.partition("#") for target in map("".join, found) if "://" not in target)
    return [((page.parent / name).resolve() if name else page, anchor) for name, _, anchor in targets]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_link_is_dead(page):
    assert [path for path, _ in links(page) if not path.exists()] == []
    assert [f"{path.name}#{anchor}" for path, anchor in links(page) if anchor and anchor not in anchors(path)] == []


def test_the_readme_lists_every_page_and_the_source_names_no_other():
    assert set(PAGES) - {path for path, _ in links(ROOT / "README.md")} == {ROOT / "README.md"}
    files = [path for folder in ("decoder", "mtsys", "recipes", "scripts") for path in (ROOT / folder).rglob("*")]
    source = "".join(path.read_text("utf-8") for path in files if path.suffix in (".py", ".toml", ".jinja", ".html"))
    assert [name for name in set(re.findall(r"\bdocs/[\w-]+\.md", source)) if not (ROOT / name).exists()] == []


def test_commands_in_running_text_have_the_options_that_they_are_given():
    commands = runpy.run_path(str(ROOT / "scripts/manual/reference.py"))["commands"]()
    assert DETAILS.keys() == {name.split()[-1] for name, command in commands.items() if command.epilog}
    for line in re.findall(r"`(mtsys [a-z][^`]*)`", "".join([*map(prose, PAGES), *DETAILS.values()])):
        command = commands.get(" ".join(line.split()[:3])) or commands[" ".join(line.split()[:2])]
        known = {"--help", *(option for parameter in command.params for option in parameter.opts)}
        assert set(re.findall(r"--[\w-]+", line)) <= known, line


def test_the_scripts_recipes_and_systems_that_the_manual_names_are_there():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in re.findall(r"\bscripts/[\w.-]*\w", text) if not (ROOT / name).exists()] == []
    for name, options in re.findall(r"mtsys run ([a-z][\w-]*)(?![\w/.-])([^`\n]*)", text):
        systems = tomllib.loads(shipped_recipes()[name].read_text("utf-8"))["systems"]
        assert isinstance(systems, str) or set(re.findall(r"--only ([\w-]+)", options)) <= set(systems), name


def run_line(line, mtsys):
    """The manual asks no more of a shell than `echo ... |` and `> FILE`."""
    words, stdin, out = shlex.split(line, comments=True), "", None
    if words[0] == "echo":
        _, stdin, _, *words = words
    if ">" in words:
        *words, _, out = words
    assert words[0] == "mtsys", f"run this, or list it in NOT_RUN: {line}"
    printed = mtsys(*words[1:], stdin=stdin).out
    if out:
        Path(out).write_text(printed, encoding="utf-8")
    return printed


@pytest.fixture
def readers_files(tmp_path, monkeypatch):
    """Those that the pages take a reader to have, in the working folder."""
    monkeypatch.chdir(tmp_path)
    write_corpus(tmp_path)
    Path("mine").mkdir()
    for side, other_name in (("de", "text.es"), ("en", "text.en")):
        lines = Path(side).read_text("utf-8").splitlines()
        for name, count in ((f"mine/train.{side}", None), (f"input.{side}", 3), (other_name, 10)):
            write(Path(name), lines[:count])
    write(Path("gold.align"), ["0-0 1-1 2-2 3-3 4-4"])
    write(Path("input.md"), ["# Der Hund sieht **das Buch**."])


def test_every_command_and_example_runs(readers_files, mtsys):
    printed = {}
    for page in PAGES:
        for language, text in BLOCK.findall(page.read_text("utf-8")):
            if language == "sh":
                for line in text.splitlines():
                    if line not in printed and not re.match("|".join(NOT_RUN), line):
                        printed[line] = run_line(line, mtsys)
            elif name := re.match(r"# (\S+\.\w+)\n", text):
                write(Path(name[1]), [text])
            elif page.name == "recipes.md":
                assert read_recipe(write(Path("shown.toml"), [text])).systems
            elif page.name == "api.md":  # test_steps.py runs the architecture's example
                exec(text, {})

    def output(part):
        return next(text for line, text in printed.items() if part in line)

    assert "sampled against ghkm" in output("run compare") and "hound" in output("--glossary")
    assert output("mtsys force").startswith("reachable") and output("mtsys decode").count("\n") == 3
    assert Path("output.md").read_text("utf-8") == "# The dog sees **the book**.\n"
    assert "<h3>Chart" in Path("why.html").read_text("utf-8")
    assert "Your own needs --plugin" in mtsys("run", "mine/links.toml", status=2).err
    assert any(system["verdict"] and system["bleu"] > 20 for system in results(Path("runs/links")).values())


@pytest.fixture(scope="module")
def example():
    script = runpy.run_path(str(ROOT / "scripts/manual/example.py"))
    found = script["worked_example"]()
    return found | {"pages": script["pages"](found)}


def test_the_worked_example_is_what_the_code_gives(example):
    for path, text in example["pages"].items():
        assert path.read_text(encoding="utf-8") == text, "run scripts/manual/example.py"


def test_the_worked_examples_arithmetic_gives_the_samplers_probabilities(example):
    weights = [math.prod(each.probability for each in outcome.factors) for outcome in example["outcomes"]]
    assert [each.probability for each in example["outcomes"]] == pytest.approx([w / sum(weights) for w in weights])


def test_the_worked_example_tells_its_story(example):
    whole = example["written"](example["outcomes"][0].factors[0].rule)
    assert [rule for rule in example["minimal"] if "gelesen" in rule] == [whole]
    likeliest = max(example["outcomes"], key=lambda outcome: outcome.probability)
    assert (likeliest.words, likeliest.factors[1].uses) == (["gelesen"], 2)
    source, target = example["pairs"][0]
    assert example["translations"][0].text == target
    chart = ElementTree.fromstring(example["pictures"]["chart"])
    bold = {text.text.rpartition(" (")[0] for text in chart if text.get("font-weight")}
    assert {f"TOP: {target}", "NP: the book", "VBN: read"} <= bold and not any("they" in text for text in bold)
    assert set(source.split()) <= set(chart.itertext())
