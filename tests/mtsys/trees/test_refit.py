"""Trees as parsers write them come to be trees over our tokens, with their syntax."""

import random

import pytest

from decoder.errors import UserError
from mtsys.corpus import text as corpus_text
from mtsys.corpus.text import Text
from mtsys.importers.annotations import read_trees
from mtsys.trees.penn import format_trees
from support import brackets, leaves, random_tree, write


def fitted(folder, trees, *lines):
    text = Text.of_lines(lines)
    return [
        tree[5:-1] for tree in format_trees(read_trees(write(folder / "trees", trees), text, folder / "text"), text)
    ]


def columns(layout, *words):
    """Each word is its form, tag, head and relation."""
    return [layout.replace(" ", "\t").format(n, *word.split()) for n, word in enumerate(words, 1)]


@pytest.mark.parametrize(
    ("tree", "line", "expected"),
    [
        ("(NP (DT the) (NN color))", "the colour", "(NP (DT the) (NN colour))"),
        ("(S (`` `) (UH yes) ('' '))", "' yes '", "(S (`` ') (UH yes) ('' '))"),
        ("(VP (MD can) (RB not) (VP (VB go)))", "cannot go", "(VP (MD cannot) (VP (VB go)))"),
        ("(VP (VBZ does) (RB n't))", "doesn ￭'￭ t", "(VP (VBZ doesn) (RB (RB ￭'￭) (RB t)))"),
        ("(NP (NP (NN sister)) (PP (H -) (IN in) (H -) (NP (NN law))))", "sister-in-law", "(NP (NN sister-in-law))"),
        ("(PRN (( () (NP (NNP rex)) () )))", "( rex )", "(PRN (-LRB- -LRB-) (NP (NNP rex)) (-RRB- -RRB-))"),
        ('(S ($( ") (NE rex) ($( ())', '" rex (', '(S ($-LRB- ") (NE rex) ($-LRB- -LRB-))'),
        (r"(S[a=b,c=d] (NP[c=e] x) (S[dcl]\NP[c=e] y))", "x y", r"(S (NP x) (S\NP y))"),
        ("(NP-SB (NN##lem=x|cas=nom## x) ($.##_## .) (ADJ__Case=Nom y))", "x . y", "(NP (NN x) ($. .) (ADJ y))"),
    ],
)
def test_a_tree_is_fitted_and_keeps_its_labels(tmp_path, tree, line, expected):
    assert fitted(tmp_path, [tree], line) == [expected]


def test_the_trees_of_one_line_are_joined_and_a_line_with_none_is_counted(tmp_path, caplog):
    trees = ["(ROOT (S (P it) (V rains)))", "(ROOT (S (P we) (V stay)))", "(S (N nonsense))", "(S (P she) (V reads))"]
    found = fitted(tmp_path, trees, "it rains we stay", "he sleeps", "she reads")
    assert found == ["(S (P it) (V rains)) (S (P we) (V stay))", "", "(S (P she) (V reads))"]
    assert "failed parses: 1, the first on line 2" in caplog.text and "belong to no line: 1" in caplog.text


@pytest.mark.parametrize(
    ("trees", "message"),
    [
        (["(S (N one))", "(S (N five))", "(S (N six))"], "line 2: .* has 'five' but .* No tree fits 2 of the 3 lines"),
        (["(S (N one))"], "has 3 lines but .* has 1 trees"),
        ([], "has 3 lines but .* has 0 trees"),
        ([f"(X (X {word}))" for word in ("one", "two", "three")], "100% of the phrases have no label"),
    ],
)
def test_trees_of_other_text_or_with_no_syntax_are_refused(tmp_path, trees, message):
    with pytest.raises(UserError, match=message):
        fitted(tmp_path, trees, "one", "two", "three")


@pytest.mark.parametrize(
    "layout", ["{} {} _ _ {} _ {} {} _ _", "{} {} _ {} _ _ {} {} 0 ROOT", "{} {} _ _ {} _ {} {}", "{} {} _ {} O {} {}"]
)
def test_phrases_come_from_penn_tags_in_any_layout_of_columns(tmp_path, layout):
    words = "dogs NNS 2 nsubj", "sleep VBP 0 root", "in IN 5 case", "the DT 5 det", "garden NN 2 obl"
    tree = "(S (NP (NNS dogs)) (VP (VBP sleep) (PP (IN in) (NP (DT the) (NN garden)))))"
    assert fitted(tmp_path, columns(layout, *words), "dogs sleep in the garden") == [tree]


def test_dependencies_with_unknown_tags_are_refused(tmp_path):
    with pytest.raises(UserError, match="phrases have no label"):
        fitted(tmp_path, columns("{} {} _ _ {} _ {} {} _ _", "psi N1 2 nsubj", "spí V3 0 root"), "psi spí")


def test_stanfords_relations_are_read(tmp_path):
    words = "school NN 2 nn", "buses NNS 4 nsubj", "are VBP 4 cop", "full JJ 0 ROOT", "of IN 4 prep", "us PRP 5 pobj"
    tree = "(S (NP (NN school) (NNS buses)) (VP (VBP are) (ADJP (JJ full) (PP (IN of) (NP (PRP us))))))"
    assert fitted(tmp_path, columns("{} {} _ _ {} _ {} {} _ _", *words), "school buses are full of us") == [tree]


def check_nested(nodes, number=0):
    """A node's children tile its span, and one with none has a single token."""
    start, end, size = nodes[["start", "end", "size"]][number].tolist()
    child, edge = number + 1, start + (size == 1)
    while child < number + size:
        assert nodes["start"][child] == edge
        check_nested(nodes, child)
        child, edge = child + nodes["size"][child], nodes["end"][child]
    assert (child, edge) == (number + size, end)


@pytest.mark.parametrize("seed", range(3))
def test_leaves_equal_the_tokens_and_brackets_stay_nested(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(corpus_text, "LINES_A_BATCH", 16)
    draw, trees, lines = random.Random(seed), [], []
    words = ["".join(draw.choices("abcdefgh", k=draw.randint(3, 6))) for _ in range(500)]
    for _ in range(100):
        own = [random_tree(draw, draw.randint(3, 8), words=words) for _ in range(draw.choice([1, 1, 2, 3]))]
        letters = list("".join(word for tree in own for word in leaves(tree)))
        letters[draw.randrange(len(letters))] = draw.choice(["", "z", "zz"])
        trees += map(brackets, own)
        lines.append("".join(letter + " " * (draw.random() < 0.25) for letter in letters))
    text = Text.of_lines(lines)
    found = read_trees(write(tmp_path / "trees", trees), text, tmp_path / "text")
    for row, written in enumerate(format_trees(found, text)):
        nodes = found.nodes.row(row)
        assert nodes[["start", "end", "size"]][0].tolist() == (0, len(text[row]), len(nodes))
        assert [part.rstrip(")") for part in written.split() if part[0] != "("] == text[row]
        check_nested(nodes)
