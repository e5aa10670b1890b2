"""CoNLL-U, and derivations as text."""

import pytest

from decoder.errors import UserError
from mtsys.corpus.text import Text
from mtsys.importers.annotations import read_trees
from mtsys.induce.ghkm import GhkmSettings, frontier_derivations
from mtsys.induce.notation import format_derivations, parse_derivations
from mtsys.trees.penn import format_trees
from support import write

SPANISH = [
    "1 viene VERB 0 root",
    "2-3 del _ _ _",
    "2 de ADP 4 case",
    "3 el DET 4 det",
    "4 mar NOUN 1 obl",
    "4.1 x _ _ _",
]


def conllu(*sentences):
    for sentence in sentences:
        yield "# sent_id = 1"
        for index, form, tag, head, relation in map(str.split, sentence):
            yield "\t".join([index, form.replace("~", " "), "_", tag, "_", "_", head, relation, "_", "_"])
        yield ""


def converted(folder, lines, *texts):
    words = [text.split() for text in texts]
    return list(
        format_trees(read_trees(write(folder / "trees", lines), Text.of(words), folder / "text"), Text.of(words))
    )


def test_a_contraction_may_be_one_token_or_its_parts_and_an_empty_line_needs_no_sentence(tmp_path):
    assert converted(tmp_path, conllu(SPANISH, SPANISH), "", "viene de el mar", "", "viene del mar") == [
        "",
        "(TOP (VP (VERB viene) (PP (ADP de) (NP (DET el) (NOUN mar)))))",
        "",
        "(TOP (VP (VERB viene) (PP (ADP del) (NP (NOUN mar)))))",
    ]


def test_a_word_with_a_space_is_several_tokens_and_a_sentence_with_no_words_is_a_failed_parse(tmp_path):
    lines = conllu(["1 học~sinh NOUN 2 nsubj", "2 ( VERB 0 root"], [])
    tree = "(TOP (S (NP (NOUN (NOUN học) (NOUN sinh))) (VP (VERB -LRB-))))"
    assert converted(tmp_path, lines, "học sinh (", "x") == [tree, ""]


@pytest.mark.parametrize(
    ("sentence", "message"),
    [
        (["1 a X 2 dep", "2 b X 1 dep"], "line 5: the words do not form a tree"),
        (["1 a X 3 dep", "2 b X 0 root"], "do not form a tree"),
        (["1 a X _ _", "2 b X _ _"], "line 6: the head is '_'"),
        (["1 a X 0 root", "1 b X 0 root"], "line 7: expected word 2"),
        (["1 a X 0 root", "2 c X 1 dep"], "line 5: at word 2 the tree has 'c' but sentence 2 has 'b'"),
        (["1 a X 0 root", "2 b X 1 Atr"], "relations from outside"),
    ],
)
def test_faults_are_refused_with_their_line(tmp_path, sentence, message):
    with pytest.raises(UserError, match=message):
        converted(tmp_path, conllu(["1 x NOUN 0 root", "2 y X 1 dep"], sentence), "x y", "a b")


def test_derivations_read_back_as_they_were_written(demo_corpus, tmp_path):
    derivations = frontier_derivations(demo_corpus, GhkmSettings(binarise="head"))
    written = list(format_derivations(derivations, demo_corpus.target))
    read = parse_derivations(tmp_path, written, (demo_corpus.source, demo_corpus.target), tmp_path)
    assert list(format_derivations(read, demo_corpus.target)) == written
    assert (read.nodes.items["high"] == derivations.nodes.items["high"]).all()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("(S (A@0:4 a) (B b))", "0:4 is not a part of 0:3"),
        ("(S (A@2:1 a) (B b))", "2:1 is not a part"),
        ("(S@1:3 (A@0:2 a) (B b))", "0:2 is not a part of 1:3"),
        ("(S (A@0:2 a) (C (B@1:3 b)))", "0:2 and 1:3 overlap"),
    ],
)
def test_spans_that_do_not_nest_are_refused(tmp_path, line, message):
    with pytest.raises(UserError, match=message):
        parse_derivations(tmp_path, [line], (Text.of(["xyz"]), Text.of(["ab"])), tmp_path)
