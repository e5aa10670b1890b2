"""Aligning another tool's words with our tokens."""

import functools
import random

import pytest

from mtsys.corpus.text import Text
from mtsys.text.fitting import fit, fit_rows, share_out


def text_of(*lines):
    return Text.of_lines(lines)


@pytest.mark.parametrize(
    ("words", "tokens", "owners"),
    [
        ("I can not go", "i cannot go", [0, 1, 3]),
        ("er geht zu dem Arzt", "er geht zum Arzt", [0, 1, 2, 4]),
        ("il va à le marché", "il va au marché", [0, 1, 2, 4]),
        ("does n't", "doesn ￭’￭ t", [0, 1, 1]),
        ("`` f-LRB-x-RRB- '' -- 1\\/2", "“￭ f ￭(￭ x ￭) ￭” — 1/2", [0, 1, 1, 1, 1, 2, 3, 4]),
        ("it &apos;s well @-@ known", "it ￭'￭ s well-known", [0, 1, 1, 4]),
        ("the color red", "the colour red", [0, 1, 2]),
        ("你好 世界", "你 好 ▁ 世 界", [0, 0, 0, 1, 1]),
        ("no marks at all", "( no marks , at all )", [0, 0, 1, 1, 2, 3, 3]),
    ],
)
def test_each_token_goes_to_the_word_with_most_of_its_letters(words, tokens, owners):
    (found,) = fit_rows(text_of(words), text_of(tokens))
    assert found.owners.tolist() == owners


@functools.cache
def edit_distance(left, right):
    if not left or not right:
        return len(left + right)
    paired = edit_distance(left[1:], right[1:]) + (left[0] != right[0])
    return min(paired, edit_distance(left[1:], right) + 1, edit_distance(left, right[1:]) + 1)


def divided(letters, draw):
    return "".join(letter + " " * (draw.random() < 0.4) for letter in letters).strip() + " "


def test_lines_fit_if_a_quarter_of_their_letters_differ_at_most():
    draw, outcomes = random.Random(0), set()
    for _ in range(300):
        left = "".join(draw.choices("abc", k=draw.randint(1, 12)))
        right = "".join(draw.choice([letter] * 9 + ["", "a", letter + "b"]) for letter in left) or "a"
        is_near = 4 * edit_distance(left, right) <= max(len(left), len(right))
        assert (fit(divided(left, draw), divided(right, draw)) is not None) == is_near
        outcomes.add(is_near)
    assert outcomes == {True, False}


def test_the_same_letters_divided_otherwise_overlap_by_their_offsets():
    draw = random.Random(0)
    for _ in range(200):
        letters = draw.choices("ab", k=draw.randint(1, 15))
        words, tokens = divided(letters, draw), divided(letters, draw)
        by_letter = ([n for n, each in enumerate(line.split()) for _ in each] for line in (words, tokens))
        pairs = list(zip(*by_letter, strict=True))
        words_of = [[word for word, token in pairs if token == n] for n in range(len(tokens.split()))]
        tokens_of = [[token for word, token in pairs if word == n] for n in range(len(words.split()))]
        found = fit(words, tokens)
        assert found.owners.tolist() == [max(own, key=own.count) for own in words_of]
        assert found.spans.tolist() == [[own[0], own[-1] + 1] for own in tokens_of]


@pytest.mark.parametrize(
    ("sentences", "lines", "runs"),
    [
        ("one .|two .|three", "one. two.|three", [[0, 1], [2]]),
        ("the color|of it|three", "|the colour of it||three", [[], [0, 1], [], [2]]),
        ("one|three", "one|two|three", [[0], [], [1]]),
        ("one|stray|two", "one|two", [[0], [2]]),
        ("alpha omega|the color|four", "alpha|omega|four", [[], [], [2]]),
        ("other words|the color|four", "one|the colour|four", [[], [1], [2]]),
        ("|same|same", "same|same|same", [[0], [1], [2]]),
        ("a man in a red hat", "a man in a red cap|a man in a red hat", [[], [0]]),
    ],
)
def test_sentences_are_shared_out_among_the_lines(sentences, lines, runs):
    assert list(map(list, share_out(text_of(*sentences.split("|")), text_of(*lines.split("|"))))) == runs
