"""Corpora from known grammars, their noise, and the measure of closeness."""

from collections import Counter
from itertools import islice
from random import Random

import pytest

from mtsys.demo.closeness import closeness, rule_counts
from mtsys.demo.known import KNOWN, known_grammar, write_known
from mtsys.demo.noise import noisy_links, noisy_tree
from mtsys.demo.synchronous import KnownGrammar, nodes_of
from mtsys.importers.corpus import read_corpus

RULES = ["1 (NP [N] (PP (IN of) [M])) ||| #2 的 #1", "1 (N tax) ||| 税", "1 (M (A hong) (B kong)) ||| 香港"]


def test_a_pair_has_its_tree_its_links_and_the_rules_that_drew_it():
    pair = next(KnownGrammar(RULES).pairs(Random(0), 4))
    assert (pair.source, pair.target) == (["香港", "的", "税"], ["tax", "of", "hong", "kong"])
    assert str(pair.tree) == "(NP (N tax) (PP (IN of) (M (A hong) (B kong))))"
    assert [node.span for node in nodes_of(pair.tree)] == [(0, 3), (2, 3), None, None, (0, 1), None, None]
    assert pair.links == [(0, 2), (0, 3), (1, 1), (2, 0)]
    expected = Counter(["#2 的 #1 ||| #1 of #2", "税 ||| tax", "香港 ||| hong kong"])
    assert rule_counts([(pair.tree, pair.source)]) == expected


def test_closeness_is_the_probability_that_is_shared():
    true = Counter(a=3, b=1)
    assert [closeness(Counter(found), true) for found in ("aaab", "aaaaaabb", "ab", "c")] == [100, 100, 75, 0]


def test_noise_spoils_about_its_share_of_the_words_and_none_without_any():
    random = Random(0)
    pairs = list(islice(known_grammar("sccm").pairs(random, 12), 200))
    assert all(noisy_links(pair, 0, random) == pair.links for pair in pairs)
    wrong = sum(len(set(pair.links) - set(noisy_links(pair, 0.1, random))) for pair in pairs)
    assert 0.08 < wrong / sum(len(pair.links) for pair in pairs) < 0.16  # a trade spoils two
    assert all(str(noisy_tree(pair.tree, 0, random)) == str(pair.tree) for pair in pairs)
    assert all(str(noisy_tree(pair.tree, 1, random)) != str(pair.tree) for pair in pairs)


@pytest.mark.parametrize("name", KNOWN)
def test_a_corpus_can_be_read_and_its_test_set_is_unseen(tmp_path, name):
    pairs = write_known(tmp_path, name, 30, 10)
    source, target, trees, links = (tmp_path / f"train.{end}" for end in ("source", "target", "tree", "align"))
    corpus = read_corpus(source, target, None if name in ("pyp-scfg", "mdl-itg") else trees, links)  # with no labels
    assert [corpus.target.sentence(row) for row in range(30)] == [pair.target for pair in pairs]
    train, test = (set((tmp_path / f"{part}.source").read_text("utf-8").splitlines()) for part in ("train", "test"))
    assert len(test) == 10 and not train & test
