"""The parses were written for these tests, and are model-labelled after the schemes' guidelines."""

import random
import re
import sys
from types import SimpleNamespace

import pytest

from decoder.errors import UserError
from mtsys.trees.dependencies import load_parser
from mtsys.trees.phrase_structure import phrase_structure
from mtsys.trees.schemes import ParsedWord


def tree_of(parse):
    words = [ParsedWord(text, "T", *kinds, int(head)) for text, *kinds, head in (w.split("/") for w in parse.split())]
    return re.sub(r"\(T (\S+?)\)", r"\1", phrase_structure(words))[len("(TOP ") : -1]


@pytest.mark.parametrize(
    ("parse", "tree"),
    [
        (
            "le/DET/det/1 chat/NOUN/nsubj/3 est/AUX/cop/3 noir/ADJ/ROOT/3 ./PUNCT/punct/3",
            "(S (NP le chat) (VP est (ADJP noir)) .)",
        ),
        (
            "il/PRON/nsubj/4 est/AUX/cop/4 dans/ADP/case/4 la/DET/det/4 rue/NOUN/ROOT/4",
            "(S (NP il) (VP est (PP dans (NP la rue))))",
        ),
        (
            "je/PRON/nsubj/1 sais/VERB/ROOT/1 que/SCONJ/mark/5 Jo/PROPN/nsubj:pass/5 a/AUX/aux:tense/5 ri/VERB/ccomp/1",
            "(S (NP je) (VP sais (SBAR que (S (NP Jo) (VP a ri)))))",
        ),
        (
            "猫/NOUN/nsubj/4 が/ADP/case/0 魚/NOUN/obj/4 を/ADP/case/2 食べ/VERB/ROOT/4 た/AUX/aux/4 。/PUNCT/punct/4",
            "(S (PP (NP 猫) が) (VP (PP (NP 魚) を) 食べ た) 。)",
        ),
        (
            "東京/PROPN/obl/3 に/ADP/case/0 は/ADP/case/0 行く/VERB/ROOT/3 ので/SCONJ/mark/3",
            "(SBAR (VP (PP (PP (NP 東京) に) は) 行く) ので)",
        ),
        (
            "der/DET/nk/2 alte/ADJ/nk/2 Mann/NOUN/sb/3 hat/AUX/ROOT/3 in/ADP/mo/6 Rom/PROPN/nk/4 gelebt/VERB/oc/3",
            "(S (NP der alte Mann) (VP hat (VP (PP in (NP Rom)) gelebt)))",
        ),
        (
            "dass/SCONJ/cp/5 er/PRON/sb/5 Brot/NOUN/oa/5 und/CCONJ/cd/2 Salz/NOUN/cj/3 isst/VERB/ROOT/5",
            "(SBAR dass (S (NP er) (VP (NP (NP Brot) und (NP Salz)) isst)))",
        ),
    ],
)
def test_universal_dependencies_and_tiger_give_their_phrases(parse, tree):
    assert tree_of(parse) == tree


def test_any_parse_keeps_its_words_in_order():
    draw, relations = random.Random(0), ["cop", "case", "mark", "cj", "cd", "nk", "nsubj", "obj", "punct"]
    for _ in range(500):
        order = draw.sample(range(7), 7)
        heads = {word: draw.choice(order[:place] or [word]) for place, word in enumerate(order)}
        parse = (f"{n}/{draw.choice(['ADP', 'NOUN', 'VERB'])}/{draw.choice(relations)}/{heads[n]}" for n in range(7))
        assert re.findall(r"\d", tree_of(" ".join(parse))) == list("0123456")


def test_a_model_with_relations_of_another_scheme_is_refused(monkeypatch):
    parser = SimpleNamespace(pipe_names=["parser"], pipe_labels={"parser": ["ROOT", "nmod:poss", "k1", "k2"]})
    monkeypatch.setitem(sys.modules, "spacy", SimpleNamespace(load=lambda *_, **__: parser, __spec__=True))
    with pytest.raises(UserError, match="Universal Dependencies: k1, k2"):
        load_parser("xx_own")
