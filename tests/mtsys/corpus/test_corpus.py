import random

import pytest

from decoder.errors import UserError
from mtsys.corpus.links import format_links
from mtsys.importers.corpus import read_corpus
from mtsys.trees.binarise import binarise
from support import corpus_of, random_pair, write

TREE = ("TOP", ("S", ("NP", ("DT", "the"), ("NN", "cat")), ("VP", ("VBD", "sat"))))


def nested(trees, corpus, row=0):
    nodes, words = trees.nodes.row(row), corpus.target.sentence(row)

    def build(number):
        children, below = [], number + 1
        while below < number + nodes["size"][number]:
            children.append(build(below))
            below += nodes["size"][below]
        return (
            trees.labels[nodes["label"][number]],
            *(children or words[nodes["start"][number] : nodes["end"][number]]),
        )

    return build(0)


def read(folder, target, trees=None, links=None, source=None):
    files = {"source": source or ["a b"] * len(target), "target": target, "trees": trees, "links": links}
    return read_corpus(*(None if lines is None else write(folder / name, lines) for name, lines in files.items()))


@pytest.mark.parametrize(
    "written",
    [
        "(TOP (S (NP (DT the) (NN cat)) (VP (VBD sat))))",
        "( (S (NP (DT the) (NN cat)) (VP (VBD sat))) )",
        "(S (NP (DT The) (NN CAT)) (VP (VBD sat)))",
        "(ROOT\n  (S\n    (NP (DT the) (NN cat))\n    (VP (VBD sat))))\n",
        "((S(NP-SBJ-1(DT the)(NN cat))(VP=2 (VBD sat) (NP (-NONE- *T*-1)))))",
    ],
)
def test_ways_to_write_a_tree(tmp_path, written):
    corpus = read(tmp_path, ["the cat sat"] * 2, [written] * 2)
    assert nested(corpus.trees, corpus, 1) == TREE


@pytest.mark.parametrize(
    "leaves", ["(-LRB- -LRB-) (NN f-LRB-x-RRB-) (-RRB- -RRB-)", "(-LRB- () (NN f-lrb-x-rrb-) (-RRB- ))"]
)
def test_brackets_as_words(tmp_path, leaves):
    corpus = read(tmp_path, ["( f(x) )"], [f"(TOP {leaves})"])
    assert nested(corpus.trees, corpus) == ("TOP", ("-LRB-", "("), ("NN", "f(x)"), ("-RRB-", ")"))


def test_failed_parses_are_counted(tmp_path):
    corpus = read(tmp_path, ["x"] * 5, ["(())", "()", "", "(ROOT ())", "(NN x)"])
    assert corpus.trees.nodes.lengths.tolist() == [0, 0, 0, 0, 2]
    assert list(corpus.left_out.values()) == [4]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"source": ["a"]}, "source has 1 lines but .*target has 2"),
        ({"trees": ["(S (A x) (B y))", "(S (A x) (B y)"]}, "line 2: the tree is cut off"),
        ({"trees": ["(S (A x) (B y)))", ""]}, "line 1: .* outside any tree"),
        ({"trees": ["", "(S (A x) (B z))"]}, "line 2: at word 2 the tree has 'z' but sentence 2 has 'y'"),
        ({"trees": ["", "(S " * 600]}, "deeper than the limit"),
        ({"links": ["0-0", "0:1"]}, "line 2: '0:1' is not a link"),
        ({"links": ["1-1", "2-2"]}, "line 2.*counted from 1"),
        ({"links": ["0-0", "0-2"], "source": ["a", "a b c"]}, "line 2.*reversed"),
        ({"links": ["0-0"]}, "links has 1 lines"),
    ],
)
def test_mistakes_are_named(tmp_path, files, message):
    with pytest.raises(UserError, match=message):
        read(tmp_path, ["x y"] * 2, **files)


def test_unfit_pairs_are_counted_and_keep_their_lines(tmp_path):
    corpus = read(tmp_path, ["x", "", "x " * 101, "x " * 19, "x y"], links=["0-0", "", "0-0", "0-0", "1p1 0?0 1-1"])
    assert list(corpus.left_out.values()) == [1, 1, 1]
    assert list(corpus.by_line(format_links(corpus.links))) == ["0-0", "", "", "", "0?0 1-1"]


@pytest.mark.parametrize(
    "lines",
    [
        ['a b\t"x ""y"', "c\tz"],
        ["source\ttarget", 'a b\tx "y', "c\tz\t"],
        ['a b ||| x "y', "c ||| z"],
        [
            '<?xml version="1.0" encoding="UTF-16"?><tmx><header srclang="de-DE"/><body>',
            '<tu><tuv xml:lang="en"><seg>x &quot;y</seg></tuv><tuv xml:lang="de"><seg>a <ph>{1}</ph>b</seg></tuv></tu>',
            '<tu><tuv xml:lang="de"><seg>c</seg></tuv><tuv xml:lang="en-GB"><seg>z</seg></tuv></tu></body></tmx>',
        ],
    ],
)
def test_one_file_with_both_sides(tmp_path, lines):
    corpus = read_corpus(write(tmp_path / "pairs", lines))
    pairs = [(corpus.source.sentence(n), corpus.target.sentence(n)) for n in range(len(corpus))]
    assert pairs == [(["a", "b"], ["x", '"y']), (["c"], ["z"])]


def test_xml_entities_are_refused(tmp_path):
    with pytest.raises(UserError, match="entities"):
        read_corpus(write(tmp_path / "pairs", ['<!DOCTYPE tmx [<!ENTITY a "b">]><tmx/>']))


def slow_binarise(tree, method):
    label, *children = tree
    children = [child if isinstance(child, str) else slow_binarise(child, method) for child in children]
    while len(children) > 2:
        children[slice(0, 2) if method == "left" else slice(-2, None)] = [
            ("@" + label, *(children[:2] if method == "left" else children[-2:]))
        ]
    return (label, *children)


@pytest.mark.parametrize("method", ["left", "right"])
def test_binarisation_equals_its_recursive_twin(tmp_path, method):
    pairs = [random_pair(random.Random(seed), 9) for seed in range(100)]
    corpus = corpus_of(tmp_path, pairs)
    trees = binarise(corpus.trees, method)
    assert [nested(trees, corpus, row) for row in range(100)] == [slow_binarise(tree, method) for _, tree, _ in pairs]


def test_head_binarisation_grows_from_the_head(tmp_path):
    often, gave, it, away = ("RB", "often"), ("VBD", "gave"), ("NP", ("PRP", "it")), ("RP", "away")
    corpus = corpus_of(tmp_path, [("a", ("TOP", ("VP", often, gave, it, away)), "")])
    assert nested(binarise(corpus.trees, "head"), corpus) == ("TOP", ("VP", often, ("@VP", ("@VP", gave, it), away)))
