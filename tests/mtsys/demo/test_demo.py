"""The generated corpus."""

import re
from itertools import pairwise

import pytest

from mtsys.demo.grammar import Generator, indefinite_article

# Every noun and adjective of the lexicon that begins with a vowel sound.
AFTER_AN = "airport apple article author egg essay expensive interesting office officer old onion orange umbrella"


@pytest.mark.parametrize(
    "phrase",
    [
        "an umbrella",
        "an uncle",
        "an onion",
        "an hour",
        "an honest",
        "a university",
        "a useful",
        "a european",
        "a hotel",
    ],
)
def test_an_article_goes_by_sound(phrase):
    article, word = phrase.split()
    assert indefinite_article(word) == article


def test_generated_sentences_and_their_trees_have_the_right_articles():
    generator, following = Generator(seed=2), {"a": set(), "an": set()}
    for _ in range(4000):
        pair = generator.sentence()
        words = [word.text for word in pair.english]
        assert re.findall(r"([^\s()]+)\)", pair.tree) == words
        for article, word in pairwise(words):
            following.get(article, set()).add(word)
    assert "umbrella" in following["an"] and "university" in following["a"]
    assert following["an"] <= set(AFTER_AN.split()) and following["a"].isdisjoint(AFTER_AN.split())
