import re
from dataclasses import asdict

import pytest

from decoder.translation import Tree
from mtsys.evaluate.bleu import References
from mtsys.evaluate.breakdown import bleu_by_length, order_by_distance, words_by_frequency
from mtsys.report.plots import Scale, distinct_colours
from mtsys.report.usage import rule_usage
from mtsys.rules.display import RuleWriter
from support import write


def test_word_accuracy_by_frequency_by_hand():
    buckets = words_by_frequency([["a", "a", "b", "new"]], [["a", "b", "c", "odd"]], {"a": 2000, "b": 3, "c": 4})
    assert buckets == [("0", 1, 0), ("1–4", 2, pytest.approx(200 / 3)), ("1000+", 1, pytest.approx(200 / 3))]


def test_order_by_distance_by_hand():
    # Of the neighbours, "a b" is swapped, "b c" is kept, and "c d" cannot be judged.
    assert order_by_distance([["b", "a", "c"]], [["a", "b", "c", "d"]]) == [("1", 3, 50), ("2–3", 3, 100)]


def test_bleu_by_length_keeps_sentences_apart():
    reference = [list("abcde"), list("abcdefghi")]
    statistics = References([reference]).statistics([list("abcde"), list("zzzzzzzzz")])
    assert bleu_by_length(statistics, reference) == [("0–7", 1, 100), ("8–11", 1, 0)]


def test_used_rules_are_read_back_from_a_tree():
    inverted = Tree("NP", (0, 3), [Tree("N", (2, 3), ["book"]), Tree("PP", None, ["of", Tree("N", (0, 1), ["cats"])])])
    glued = Tree("GLUE", None, [inverted, Tree(".", (3, 4), ["."])])
    usage = rule_usage([{"tree": asdict(glued), "links": []}], [["猫", "の", "本", "。"]], RuleWriter({}))
    assert usage.top[0] == (1, "x1 の x2 → (NP x2:N (PP of x1:N))")
    assert list(usage.means.values()) == [4, 2, 1, 25]


def test_the_report_has_the_answer_first_and_the_diagnostics_folded_last(demo_run):
    page = (demo_run / "report.html").read_text("utf-8")
    parts = (
        'href="#comparison-2">sampled ',
        "Differences in BLEU",
        "<table",
        "Word F-measure",
        "<summary>Training",
    )
    assert sorted(map(page.index, parts)) == list(map(page.index, parts))
    assert "<details open" not in page[page.index('id="diagnostics"') :]


def test_every_link_in_the_report_leads_to_its_own_part(demo_run):
    page = (demo_run / "report.html").read_text("utf-8")
    links = re.findall(r'<a [^>]*href="#([\w-]+)">(.*?)</a>', page)
    assert {"curves", "sizes", "comparison-2"} <= dict(links).keys()
    for anchor, text in links:
        before, _ = page.split(f' id="{anchor}"')
        if anchor.startswith("comparison"):
            assert f"</span>{text.split()[0]}</span> against" in before.rpartition("<summary>")[2]


def test_no_two_of_many_systems_share_a_colour():
    assert len(set(distinct_colours(50))) == 50


@pytest.mark.parametrize("ends", [[0, 0], [0.4, 14.4], [-44.9, -20.9], [-100, 100]])
def test_the_axis_of_differences_has_zero_and_room_for_every_interval(ends):
    scale = Scale.around(ends)
    assert 0 in scale.ticks and all(5 < float(scale.place(end).rstrip("%")) < 95 for end in ends)


def test_examples_list_each_reference_once_and_an_untuned_system_has_no_curve(recipe, run, tmp_path):
    write(tmp_path / "blank.en", [""] * 15)
    write(tmp_path / "other.en", ["another way"] * 15)
    references = ["blank.en", "test.en", "other.en", "test.en", "other.en"]
    run("--only", "ghkm", "--set", "tune.iterations=0", "--set", f"corpus.test.references={references}")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert f"Reference: <bdi>{(tmp_path / 'test.en').read_text('utf-8').splitlines()[0]}</bdi>" in page
    assert page.count("Other references: 1<") == page.count("<li><bdi>another way") == 4
    assert "Training curves" not in page
