"""A score that is low for a reason other than the translations says so."""

import pytest

from mtsys.evaluate.diagnosis import mismatch, near_zero

RAW = ["The old dog sees the house, I think.", "Today a woman buys the book!", "We saw him near the river."]
TOKENS = [line.replace(",", " ,")[:-1] + " " + line[-1] for line in RAW]


def split(lines):
    return [line.split() for line in lines]


@pytest.mark.parametrize(
    ("hypotheses", "references", "tokenizer", "cause"),
    [
        (map(str.upper, RAW), RAW, "13a", "100.00 when case is ignored. The translations are in capitals"),
        (RAW, map(str.title, RAW), "13a", "the references in Title Case"),
        (TOKENS, RAW, "none", "100.00 when tokenisation is ignored. The translations are tokenised"),
        (["他 在 家里 看 一本 书 。"], ["他在家里看一本书。"], "13a", "The translations are tokenised"),
        (map(str.upper, TOKENS), RAW, "none", "case and tokenisation are ignored"),
    ],
)
def test_a_mismatch_of_case_or_tokenisation_is_named(hypotheses, references, tokenizer, cause):
    assert cause in mismatch(split(hypotheses), [split(references)], tokenizer)


def test_translations_that_are_only_poor_get_no_such_warning():
    assert mismatch(split(RAW[::-1]), [split(RAW)], "13a") is None
    assert mismatch(split(["彼 は 本 を 読ん だ 。"]), [split(["彼 は 本 を 読ん で いた 。"])], "none") is None


@pytest.mark.parametrize(
    ("source", "reference", "cause"),
    [
        ("A B C D", "w x y z", "differ in case"),
        ("w x y z", "a b c d", "swapped"),
        ("a b c d", "p q r s", "100% of the dev reference words"),
        ("a b c d", "wxyz", "fewer than the 4 tokens"),
        ("a b c d", "w x y z", "may not match"),
    ],
)
def test_a_dev_score_near_zero_gets_its_likely_cause(source, reference, cause):
    arguments = [split([source]), split([reference])], (list("abcd"), list("wxyz")), 5000
    assert cause in near_zero(0.2, *arguments)
    assert near_zero(8.0, *arguments) is None
