"""References and gold links in other tools' conventions are read rightly, or the cause is named."""

import json
import random

import pytest

from mtsys.pipeline.inputs import read_inputs
from mtsys.recipe.read import read_recipe
from support import write

FIRST = ["a cat sleeps on the warm stove .", "we met her at the old station .", "it rains all day in the hills ."]
SECOND = ["on the warm stove a cat is asleep .", "at the old station we met her .", ""]
SOURCES = ["eine Katze schläft auf dem Ofen .", "wir trafen sie am Bahnhof .", "es regnet in den Bergen ."]
OURS = [SECOND[0], *FIRST[1:]]


@pytest.fixture
def score(mtsys, tmp_path):
    def run(hypotheses, *references, status=0, name="ref"):
        files = [write(tmp_path / f"{n}{name}", lines) for n, lines in enumerate(references)]
        outcome = mtsys("score", write(tmp_path / "hyp", hypotheses), *files, "--json", status=status)
        return outcome.out and json.loads(outcome.out), outcome.err

    return run


def joined(separator, *columns):
    return [separator.join(row) for row in zip(*columns, strict=True)]


@pytest.mark.parametrize(("separator", "name"), [("\t", "ref"), ("\t", "ref.tsv"), (" ||| ", "ref")])
def test_several_references_in_one_file_are_as_several_files(score, separator, name):
    scores, log = score(OURS, joined(separator, FIRST, SECOND), name=name)
    assert scores == score(OURS, FIRST, SECOND)[0] and scores["bleu"] == pytest.approx(100)
    assert "read as 2 references" in log


@pytest.mark.parametrize("column", [SOURCES, ["1", "2", "3"]])
def test_a_column_that_is_no_reference_is_refused(score, column):
    assert "2 columns, divided by tabs" in score(OURS, joined("\t", column, FIRST), status=2)[1]


def test_a_spreadsheets_quotes_are_no_part_of_the_references(score):
    quoted = [f'"{line}"' for line in joined('"\t"', FIRST, SECOND)]
    assert score(OURS, quoted)[0] == score(OURS, FIRST, SECOND)[0]


def test_tabs_that_are_only_layout_change_nothing(score):
    clean = score(OURS, FIRST)
    assert score(OURS, [FIRST[0].replace(" the", "\tthe"), "\t" + FIRST[1], FIRST[2] + "\t"]) == clean
    assert score(*([line.replace(" ", "\t") for line in text] for text in (OURS, FIRST))) == clean


def test_translations_that_come_with_scores_or_in_another_case_are_pointed_out(score):
    assert "column of numbers" in score(joined("\t", OURS, ["0.9", "0.1", "0.5"]), FIRST, status=2)[1]
    assert "when case is ignored" in score(map(str.upper, OURS), FIRST)[1]


def test_the_references_of_a_recipe_may_be_in_one_file_too(recipe):
    lines = (recipe.parent / "test.en").read_text("utf-8").splitlines()
    write(recipe.parent / "test.en", joined("\t", lines, [f"well , {line}" for line in lines]))
    _, first, second = read_inputs(read_recipe(recipe), [], recipe.parent).tests["test"]
    assert [["well", ",", *words] for words in first] == second


def alignments(count):
    """Gold links, and found ones that are mostly right."""
    draw = random.Random(0)
    gold = [[(i, j, i % 3 < 2) for i, j in enumerate(draw.sample(range(8), 6))] for _ in range(count)]
    return gold, [" ".join(f"{i}-{j if draw.random() < 0.8 else 7 - j}" for i, j, _ in row) for row in gold]


def written(gold, link, separator=" "):
    return [separator.join(link(i, j, "-" if sure else "p") for i, j, sure in row) for row in gold]


def in_shared_task(gold):
    links = [(n, i + 1, j + 1, "S" if sure else "P") for n, row in enumerate(gold, 1) for i, j, sure in row]
    return ["{:04} {} {} {}".format(*link) for link in [*links, (1, 3, 0, "S")]]


@pytest.fixture
def aer(mtsys, tmp_path):
    def run(found, gold):
        outcome = mtsys("aer", write(tmp_path / "found", found), write(tmp_path / "gold", gold), "--json")
        return json.loads(outcome.out), outcome.err

    return run


@pytest.mark.parametrize(
    ("convert", "cause"),
    [
        (lambda gold: written(gold, lambda i, j, mark: f"{i + 1}{mark}{j + 1}"), "gold links count from 1"),
        (lambda gold: written(gold, lambda i, j, mark: f"{j}{mark}{i}"), "opposite orders"),
        (lambda gold: written(gold, lambda i, j, mark: f"{j + 1}{mark}{i + 1}"), "from 1, and the two"),
        (lambda gold: [f"0-2 {row}" for row in written(gold, lambda i, j, m: f"{i + 1}{m}{j + 1}")], "from 1"),
        (lambda gold: written(gold, lambda i, j, mark: f"{i}{mark.replace('-', 's')}{j}", ","), ""),
        (lambda gold: written(gold, lambda i, j, mark: f"{i}-{j}-{'S' if mark == '-' else 'P'}"), ""),
        (lambda gold: [f"a b\tc, d\t{row}" for row in written(gold, lambda i, j, mark: f"{i}{mark}{j}")], ""),
        (in_shared_task, ""),
    ],
)
def test_gold_links_in_another_convention_give_the_same_scores(aer, convert, cause):
    gold, found = alignments(20)
    expected, silence = aer(found, written(gold, lambda i, j, mark: f"{i}{mark}{j}"))
    scores, log = aer(found, convert(gold))
    assert scores == expected and scores["aer"] < 30 and not silence
    assert cause in log and bool(log) == bool(cause)


def test_too_few_lines_to_be_sure_are_read_as_written_and_poor_links_are_only_poor(aer):
    gold, found = alignments(40)
    scores, log = aer(found, written(gold[:3], lambda i, j, mark: f"{j}{mark}{i}"))
    assert scores["aer"] > 60 and "Perhaps the two files have their sides in opposite orders" in log
    assert not aer(found[::-1], written(gold, lambda i, j, mark: f"{i}{mark}{j}"))[1]
