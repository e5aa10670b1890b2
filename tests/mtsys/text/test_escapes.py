"""Undoing what other tools do to a text."""

import pytest

from mtsys.text.escapes import is_escaped, is_in_subwords, unescape_raw, unescape_tokens
from mtsys.text.prepare import Preparer


@pytest.mark.parametrize(
    ("escaped", "plain"),
    [
        ("Tom&apos;s &amp;quot;dog&amp;quot;", 'Tom\'s "dog"'),
        ("a & quot ; b", 'a " b'),
        ("&#91;dog&#x5D;&nbsp;runs", "[dog] runs"),
        ('caf\\u00e9 \\"\\ud83d\\ude00\\"', 'café "😀"'),
        ("-LRB- dog -RRB-", "( dog )"),
        ("do@@ g @-@ like", "dog-like"),
        ("▁The ▁do g", "The dog"),
        ("R&D; a & b, C:\\users me@home", "R&D; a & b, C:\\users me@home"),
    ],
)
def test_raw_text_is_given_back_as_it_was_written(escaped, plain):
    assert unescape_raw(escaped) == plain


def test_tokens_keep_their_places():
    assert unescape_tokens("dog &apos;s a&nbsp;b -LRB- do@@ g @-@") == "dog 's a&nbsp;b -LRB- do@@ g @-@"


def test_the_word_amp_alone_does_not_make_a_text_an_escaped_one():
    assert not is_escaped(["a &amp; b"], unescape_raw) and is_escaped(["a &amp; b", "it &apos;s"], unescape_tokens)


def test_one_odd_line_does_not_make_a_text_one_of_subwords():
    assert is_in_subwords(["do@@ g", "cat"]) and not is_in_subwords(["do@@ g", *["cat"] * 99])


def test_escaped_input_is_spelt_as_a_tokenised_model_knows_it():
    preparer = Preparer(vocabularies=(["'s", "&quot;", '"'], []))
    assert list(preparer.prepare("&apos;s &quot; &lt;").words) == ["'s", "&quot;", "&lt;"]
