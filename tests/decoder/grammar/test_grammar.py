import random

import numpy as np
import pytest

from decoder.errors import UserError
from decoder.grammar.trie import NO_NODE, ROOT, build_trie, child, rules_at
from decoder.interop.cdec_rules import format_grammar, read_grammar, read_weights
from decoder.kernel.arrays import Ragged
from decoder.kernel.packed import unpack
from support import write


def test_the_trie_finds_exactly_the_rules_of_each_source_side():
    draw = random.Random(0)
    sides = [[draw.randint(-3, 3) for _ in range(draw.randint(1, 4))] for _ in range(600)]
    trie = build_trie(Ragged.of(sides[:300])).compact(np.arange(300))
    trie = trie._replace(nodes=trie.nodes.view(np.recarray))
    for side in sides:
        node = ROOT
        for symbol in side:
            node = child(trie, node, symbol) if node != NO_NODE else node
        first, end = rules_at(trie, node) if node != NO_NODE else (0, 0)
        assert unpack(trie.rules, np.arange(first, end)).tolist() == [
            number for number in range(300) if sides[number] == side
        ]


def test_spellings_of_a_rule(tmp_path):
    lines = ["[X] ||| [X,2] no [Y,1] ||| [1] of [X,2] ||| 0.5 A=2 ||| 1-1", "", "[X] ||| [Y] [foo] ||| [1] [bar]"]
    assert list(format_grammar(read_grammar([write(tmp_path / "g", lines)]))) == [
        "[X] ||| [X,1] no [Y,2] ||| [Y,2] of [X,1] ||| PhraseModel_0=0.5 A=2 ||| 1-1",
        "[X] ||| [Y,1] \\[foo] ||| [Y,1] \\[bar] |||  |||",
    ]


@pytest.mark.parametrize(
    ("line", "read"),
    [
        ("a ||| b ||| P=3;Q=1; 5;P=2", "a ||| b ||| P=2 Q=1 PhraseModel_2=5 |||"),
        ("[1] [a,b] ||| [0] [1] [2010]", r"[1,1] \[a,b] ||| \[0] [1,1] \[2010] |||  |||"),
        ("[1,2,3] ||| [1,2,3]", r"\[1,2,3] ||| \[1,2,3] |||  |||"),
        ("e\u0301 ||| e\u0301 1\xa0000 \u3000", "é ||| e\u0301 1\xa0000 \u3000 |||  |||"),
        ("a ||| <unk> ||| ||| 0-0 ||| (X b)", r"a ||| \<unk> |||  ||| 0-0"),
    ],
)
def test_cdecs_lexer(tmp_path, line, read):
    assert list(format_grammar(read_grammar([write(tmp_path / "g", [f"[X] ||| {line}"])]))) == [f"[X] ||| {read}"]


def test_words_that_look_like_markup_survive_export(tmp_path):
    line = r"[,] ||| \||| \[X,1] [,,1] \\[1] ||| \[1] [,,1] | ||| A=1 |||"
    grammar = read_grammar([write(tmp_path / "g", [line])])
    assert grammar.rules.source_words == ["|||", "[X,1]", r"\[1]"]
    assert list(format_grammar(grammar)) == [line]


@pytest.mark.parametrize(
    "line",
    [
        "[X] ||| a",
        "X ||| a ||| b",
        "[X] ||| [X,1] ||| [2]",
        "[X] ||| [X,1] a ||| b",
        "[X] ||| [X,1] a ||| [1] [1]",
        "[X] ||| a ||| b ||| F=nan",
        "[X] ||| a ||| b ||| F= ",
        "[X] ||| a ||| b ||| F=1 ||| 0-1",
        "[X] ||| a ||| b ||| F=1G=2",
        "[X] ||| a ||| b ||| F=1_0",
        " [Y] ||| a ||| b",
    ],
)
def test_a_broken_rule_is_refused_with_its_line(tmp_path, line):
    with pytest.raises(UserError, match="g, line 2"):
        read_grammar([write(tmp_path / "g", ["[X] ||| a ||| b", line])])


def test_rules_with_no_source_are_counted(tmp_path, caplog):
    assert read_grammar([write(tmp_path / "g", ["[X] ||| a ||| b", "[X] ||| ||| c"])]).size == 1
    assert "nothing: 1, the first on line 2" in caplog.text


@pytest.mark.parametrize(("pairs", "length"), [([], 0), (["AB", "BC", "AC", "CD"], 3), (["AB", "BC", "CB"], None)])
def test_the_longest_unary_chain(tmp_path, pairs, length):
    lines = [f"[{above}] ||| [{below},1] ||| [1]" for below, above in pairs]
    assert read_grammar([write(tmp_path / "g", lines)]).longest_unary_chain() == length


def test_weights(tmp_path):
    assert read_weights(write(tmp_path / "w", ["# note", "A 1", "B=-2e-1", "C= 3"])) == {"A": 1, "B": -0.2, "C": 3}
    with pytest.raises(UserError, match="line 2"):
        read_weights(write(tmp_path / "w", ["A 1", "B 0,5"]))
