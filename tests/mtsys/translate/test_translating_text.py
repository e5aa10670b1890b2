"""Raw text through a small model: what must not be translated, layout, tags, capitals, names and the glossary."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from raw_corpus import SUBJECTS, WORD_LIST, write_corpus

import mtsys as api
from mtsys.text.language import Language, Languages
from mtsys.text.prepare import Preparer
from mtsys.text.tags import TagPair, project
from support import results, write


@pytest.mark.parametrize(
    "literal",
    ["https://example.org/das/Buch?x=1&y=2", "kind@example.org", "/das/Haus", "%1$s", "{Haus}", "&amp;", "2", "10:30"]
    + ["5 €", "+49 30 1234", "%d/%d", "👩‍🔧 ❤️", '<img  src="Haus.png"/>', "C++ #Haus", "서울 사람", "東京"],
)
def test_what_must_not_be_translated_moves_with_its_place_in_the_sentence(model, literal):
    assert model.translate(f"Der Hund hat {literal} gekauft.") == f"The dog has bought {literal}."


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("example.org sieht es.", "example.org sees it."),
        ("Der Hund hat „das Buch“ gekauft.", "The dog has bought “the book”."),  # as in the training text
        ("Der Hund hat »das Buch« gekauft.", "The dog has bought »the book«."),
        ("Der Hund hat (das [Buch]) gekauft.", "The dog has bought (the [book])."),
        ("„Der Hund sieht es.“ Die Frau sieht es.", "“The dog sees it.” The woman sees it."),
        ("Anna: „Der Hund sieht es.“", "Anna: “The dog sees it.”"),
        (
            'Der <b>Hund</b> hat <a href="Haus">das <i>Buch</i></a> gekauft.',
            'The <b>dog</b> has bought <a href="Haus">the <i>book</i></a>.',
        ),
        ("Heute <i>sieht</i> <b>der Hund</b> es.", "Today <b>the dog</b> <i>sees</i> it."),
        ("Der <b>H</b>und sieht es.<br/>", "The <b>dog</b> sees it.<br/>"),
        ("<li>Der Hund</li><li>die Frau</li>", "<li>The dog</li><li>The woman</li>"),
        (
            "  - Der Hund sieht es.\r\n\n\t2) Die Frau\tdas Kind\n",
            "  - The dog sees it.\r\n\n\t2) The woman\tThe child\n",
        ),
        ("DER HUND SIEHT example.org.", "THE DOG SEES example.org."),
        ("Der HUND hat das WASSER gekauft.", "The DOG has bought the WATER."),
        ("Der Hund sieht ES.", "The dog sees ES."),  # so short, it may be an acronym
        ("Der Hund sieht das Was\u00adser\u200b .", "The dog sees the water."),
        ("Der Hund sieht Wassermann.", "The dog sees Wassermann."),
        ("Hausmann sieht es.", "Hausmann sees it."),
        ("Der Hund sieht es. 😀 #neu", "The dog sees it. 😀 #neu"),
        ("", ""),
    ],
)
def test_layout_marks_tags_capitals_and_names(model, line, expected):
    assert model.translate(line) == expected


@pytest.mark.parametrize(
    ("line", "later_sentences"),
    [
        ("Er kam. Sie ging! (Gut. Sehr gut.) 7", ["Sie", "("]),
        ("Dr. Mann kam am 3. Mai, z. B. Heute. und ging.", []),
        ("他来了。她走了。", ["她"]),
    ],
)
def test_a_line_is_translated_sentence_by_sentence(line, later_sentences):
    language, _ = Language.learn("de", [line])
    words = Preparer(Languages(language, language)).prepare(line).words
    assert [words[position] for position in getattr(words, "breaks", ())] == later_sentences


def test_a_run_scores_what_translate_gives_and_a_run_folder_is_its_best_model(out, mtsys, tmp_path):
    outcome = mtsys("translate", out, out.parent / "test.de", "-o", tmp_path / "new/test.en")
    assert "the system hiero" in outcome.err and not outcome.out
    assert (tmp_path / "new/test.en").read_bytes() == (out / "systems/hiero/test.hyp").read_bytes()
    assert results(out)["hiero"]["bleu"] > 70
    assert (
        "overwrite" in mtsys("translate", out, tmp_path / "new/test.en", "-o", tmp_path / "new/test.en", status=2).err
    )


def test_of_several_systems_the_best_on_dev_is_taken_and_without_results_they_are_listed(demo_run, mtsys, tmp_path):
    figures = results(demo_run)
    assert f"system {max(figures, key=lambda name: figures[name]['dev_bleu'])}," in mtsys("translate", demo_run).err
    (tmp_path / "systems/mine").mkdir(parents=True)
    assert f"has no {Path(tmp_path, 'systems/mine/model')}" in mtsys("translate", tmp_path, status=2).err
    (tmp_path / "systems/mine/model").mkdir()
    assert "Give one of its models" in mtsys("translate", tmp_path, status=2).err


def test_json_shows_what_morphology_replaced(out, mtsys):
    entry = json.loads(mtsys("translate", out, "--format", "json", stdin="Hausmann sieht das Wasserhaus.").out)
    assert entry["replaced"] == [{"position": 3, "word": "Wasserhaus", "by": ["Wasser", "Haus"]}]
    assert entry["translation"] == "Hausmann sees the water house."


def test_every_translation_in_a_list_obeys_the_glossary(out):
    glossary = {"Hund": "hound", "Buch": "ship's log (no. 2)", "Haus": "Haus", "es": "that"}
    model = api.load_model(out, glossary=glossary, unknown="drop")
    texts = [each.text for each in model.nbest("Der <b>Hund</b> hat das Buch gekauft.", 5)]
    assert texts[0] == "The <b>hound</b> has bought the ship's log (no. 2)." and len(texts) > 1
    assert all("<b>hound</b>" in text.lower() and "ship's log (no. 2)" in text for text in texts)
    assert model.translate(["Es hat das Haus gekauft.", "DER HUND"]) == ["That has bought the Haus.", "THE HOUND"]


def test_a_glossary_file_also_serves_a_model_of_tokenised_text(demo_run, mtsys, tmp_path):
    command = ("translate", demo_run / "systems/ghkm", "--glossary", tmp_path / "terms")
    write(tmp_path / "terms", ["# terms", "本\tpaper back", "", "雑誌 ||| journal"])
    assert "paper back" in mtsys(*command, stdin="私 は 本 を 読み ます 。").out
    for lines, problem in ((["a\tb", "a\tc"], "line 2: 'a' already has"), (["\tb"], "line 1: 'b' has no term")):
        write(tmp_path / "terms", lines)
        assert problem in mtsys(*command, status=2).err


WORDS = st.lists(st.sampled_from([*SUBJECTS, *WORD_LIST, "zzz", *"7.()„“\t"]), min_size=1, max_size=3)
MARKUP = st.recursive(
    WORDS.map(" ".join),
    lambda inner: inner.map("<b>{}</b>".format) | st.lists(inner, min_size=2, max_size=3).map(" ".join),
    max_leaves=6,
)


@settings(max_examples=60, derandomize=True, database=None, deadline=None)
@given(MARKUP)
def test_tags_stay_well_formed_and_no_number_is_lost(model, line):
    text = model.translate(line)
    assert len(list(ElementTree.fromstring(f"<all>{text}</all>").iter("b"))) == line.count("<b>")
    assert text.count("7") == line.count("7")


def test_a_pair_whose_words_lie_around_another_keeps_the_larger_part():
    pairs = [TagPair("<a>", "</a>", 0, 3, None), TagPair("<b>", "</b>", 3, 4, None), TagPair("<c>", "</c>", 4, 5, None)]
    assert project(pairs, [(0, 0), (3, 1), (1, 2), (2, 4)], 5) == [(2, 5), (1, 2), (5, 5)]


def test_a_parser_gets_bare_tokens_and_its_trees_come_back(tmp_path, mtsys):
    recipe = write_corpus(tmp_path)
    lines = mtsys("tokenize", tmp_path / "en", "--bare").out.splitlines()
    own = mtsys("tokenize", tmp_path / "en", "--bare", "--model", recipe, "--side", "target").out.splitlines()
    assert (lines[0], own[0]) == ("The dog sees the book .", "the dog sees the book .")
    write(tmp_path / "trees", ("(S {})".format(" ".join(f"(W {word})" for word in line.split())) for line in lines))
    mtsys(
        "run",
        recipe,
        "--out",
        tmp_path / "out",
        "--set",
        "corpus.train.trees=trees",
        "--set",
        "systems.g.induce=ghkm",
        "--only",
        "g",
    )
    assert results(tmp_path / "out")["g"]["trees"] == "file"
    assert api.load_model(tmp_path / "out").translate("Der Hund sieht das Buch.") == "The dog sees the book."


def test_a_blank_reference_is_a_gap_and_unspaced_text_is_scored_by_character(tmp_path, mtsys):
    def score(*texts):
        return json.loads(
            mtsys("score", *(write(tmp_path / str(n), text) for n, text in enumerate(texts)), "--json").out
        )

    short, full = ["a b c d", "e f g h"], ["a b c d i j k l", "e f g h"]
    alone, with_gap = score(short, full), score(short, full, ["", full[1]])
    assert (
        with_gap["bleu"] == pytest.approx(alone["bleu"]) and alone["bleu"] < 70 and "nrefs:var" in with_gap["signature"]
    )
    for hypothesis, reference, name in (("他在家看书", "他在家读书", "zh"), ("ねこがすき", "ねこはすき", "char")):
        scores = score([hypothesis], [reference])
        assert scores["ter"] == pytest.approx(20) and f"tok:{name}" in scores["signature"]


def test_translate_says_how_many_terms_applied(out, mtsys, tmp_path):
    command = ("translate", out, "--glossary", write(tmp_path / "terms.csv", ["Hund;hound", "Katze;cat"]))
    outcome = mtsys(*command, stdin="Der Hund sieht es.")
    assert outcome.out == "The hound sees it.\n" and "terms read: 2; applied: 1" in outcome.err
    assert "no effect" in mtsys(*command, stdin="Die Frau sieht es.").err and "no effect" not in outcome.err
