"""Unlinked words joined to their neighbours, against the rule as it is stated."""

import random

import pytest

from decoder.grammar.cdec import format_sides
from mtsys.corpus.links import link_columns
from mtsys.rules.dense import joined_to_neighbours
from mtsys.rules.extract import RuleSettings, extract_grammar
from support import corpus_of, random_pair


@pytest.mark.parametrize(("neighbour", "step"), [("previous", -1), ("next", 1)])
def test_an_unlinked_word_takes_its_neighbours_links(tmp_path, neighbour, step):
    corpus = corpus_of(tmp_path, [random_pair(random.Random(seed)) for seed in range(50)])
    source, before = corpus.source.sentences, link_columns(corpus.links).T.tolist()
    expected = set(map(tuple, before))
    for row in range(len(corpus)):
        own = [(i, j) for sentence, i, j in before if sentence == row]
        for word in set(range(source.lengths[row])) - {i for i, _ in own}:
            expected |= {(row, word, j) for i, j in own if i == word + step}
    found = link_columns(joined_to_neighbours(corpus.links, source, neighbour))
    assert set(map(tuple, found.T.tolist())) == expected and len(expected) > len(before)


def test_a_joined_word_is_in_every_rule_that_has_its_neighbour(tmp_path):
    corpus = corpus_of(tmp_path, [("neko ga naku", ("TOP", ("N", "cats"), ("V", "mew")), "0-0 2-1")])
    (rules,) = extract_grammar(corpus, None, RuleSettings(rules="phrases", join_source="previous")).in_blocks()
    sources = {format_sides(rules, rule).split(" ||| ")[1] for rule in range(len(rules))}
    assert {source for source in sources if "[" not in source} == {"neko ga", "naku", "neko ga naku"}
