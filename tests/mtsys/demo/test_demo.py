"""The demo's corpus, its true grammar, and what the demo shows with them."""

import json
import re
import runpy
from collections import Counter

import pytest

from decoder.io.reading import read_lines
from decoder.translation import Tree
from mtsys.demo.closeness import rule_counts, wrong_rules
from mtsys.demo.corpus import true_pairs, write_noisy_demo
from mtsys.demo.synchronous import nodes_of
from support import ROOT, results

RELEASED_SYSTEMS = {"ghkm", "composed", "sampled", "widened", "utrees", "pyp", "mdl", "sccm", "hiero", "phrases"}


def test_no_held_out_sentence_is_seen_and_the_noise_is_in_the_trees_alone(demo_files, tmp_path):
    write_noisy_demo(tmp_path)
    sources = [line for part in ("train", "dev", "test") for line in read_lines(tmp_path / f"{part}.ja")]
    assert len(set(sources)) == len(sources) == 2150
    changed = {path.name for path in demo_files.iterdir() if path.read_bytes() != (tmp_path / path.name).read_bytes()}
    assert changed == {"train.en.tree", "test.ja", "test.en"}


def test_a_true_derivation_gives_a_particle_to_the_verb_phrase_and_a_dropped_subject_to_the_sentence():
    pair = next(pair for pair in true_pairs() if " ".join(pair.target) == "did we read a new book ?")
    assert " ".join(pair.source) == "新しい 本 を 読み まし た か 。"
    structure = ["#1 #2 ||| #1 #2", "#2 #1 ||| #1 we #2", "#2 を #1 ||| #1 #2", "#1 #2 ||| a #1 #2"]
    words = ["まし た ||| did", "読み ||| read", "新しい ||| new", "本 ||| book", "か 。 ||| ?"]
    assert rule_counts([(pair.tree, pair.source)]) == Counter(structure + words)


def test_the_true_derivations_have_no_wrong_rule():
    for pair in true_pairs():
        assert wrong_rules(pair.tree, pair.links) == [False for node in nodes_of(pair.tree) if node.span]


@pytest.mark.parametrize(
    ("article", "noun", "wrong"),
    [
        (None, (0, 1), [False, False]),  # the true rules
        (None, (0, 2), [False, False]),  # the noun takes in the particle
        (None, None, [False]),  # one rule for all
        ((1, 2), (0, 1), [True, True, False]),  # two words with no partner are paired
        ((0, 1), None, [True, True]),  # the article has the noun's translation
        (None, (1, 2), [True, True]),  # the noun has lost it
    ],
)
def test_a_rule_is_wrong_if_it_or_a_variable_is_no_true_phrase_pair(article, noun, wrong):
    """Of 本 を and "a book"."""
    tree = Tree("NP", (0, 2), [Tree("DT", article, ["a"]), Tree("NN", noun, ["book"])])
    assert wrong_rules(tree, [(0, 1)]) == wrong


def test_the_defects_are_about_as_common_as_in_real_text():
    """The bounds are the least and the most that the script finds in the four languages of XL-WA."""
    script = runpy.run_path(str(ROOT / "scripts/experiments/defects.py"))
    wrong_links, _, source_alone, target_alone, crossing, _ = script["demo_defects"]()
    assert 5 < wrong_links < 27 and 3 < target_alone < 21 and 9 < crossing < 28
    assert 20 < source_alone < 31  # Japanese has more: the upper bound is Tanaka's


def test_the_demo_warns_of_nothing_and_its_samplers_halve_the_wrong_rules(demo_run):
    found = json.loads((demo_run / "results.json").read_bytes())
    assert found["warnings"] == found["notes"] == []
    wrong = {name: figures["wrong_rules"] for name, figures in found["truth"].items()}
    assert wrong.keys() == {"ghkm", "stsg", "composed", "sampled", "the truth"}
    assert wrong["the truth"] == 0 < wrong["stsg"] < wrong["ghkm"] / 2 and wrong["sampled"] < wrong["composed"] / 2
    assert found["systems"]["sampled"]["difference"] > 0  # whether the test set can show it depends on the seed
    assert [found["systems"][name]["also_differs_in"] for name in ("stsg", "sampled")] == [[], []]


def test_the_report_shows_wrong_rules_and_those_that_replace_them(demo_run):
    page = (demo_run / "report.html").read_text("utf-8")
    assert page.index("This corpus is made to show") < page.index("Differences in BLEU")
    heuristic, sampled, true = re.findall(r'<figure class="derivation">.*?</figure>', page, re.DOTALL)
    assert heuristic.count('class="worse"') > sampled.count('class="worse"') >= true.count('class="worse"') == 0
    line, source = int(re.search(r"Line (\d+) is the short", page)[1]), re.search("rules: <bdi>(.*?)<", page)[1]
    assert read_lines(demo_run / "corpus/train.ja")[line - 1] == source
    for figure in (heuristic, sampled, true):
        words = " ".join(re.findall(r">([^<>]*) → ", figure)).split()
        assert sorted(word for word in words if not re.fullmatch(r"x\d", word)) == sorted(source.split())


def test_every_released_system_is_still_built_and_other_data_is_not_judged_by_the_truth(every_system):
    figures = results(every_system)
    assert figures.keys() >= RELEASED_SYSTEMS and all(each["bleu"] > 10 for each in figures.values())
    assert "truth" not in (every_system / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_only_builds_systems_that_the_demo_leaves_out(mtsys, tmp_path, monkeypatch):
    for size, pairs in {"_TRAIN": 60, "_DEV": 5, "_LARGE_TEST": 5}.items():
        monkeypatch.setattr(f"mtsys.demo.corpus.{size}", pairs)
    names = ["utrees", "pyp", "mdl", "sccm", "phrases"]
    assert "This corpus is made" in mtsys("demo", "--out", tmp_path, *(f"--only={name}" for name in names)).out
    found = json.loads((tmp_path / "results.json").read_bytes())
    assert list(found["systems"]) == names and list(found["truth"]) == [*names[:-1], "the truth"]
    assert all(0 < found["truth"][name]["wrong_rules"] < 100 for name in names[:-1])
