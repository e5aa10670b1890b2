import gzip

import pytest

from decoder.base.files import write_lines
from decoder.lm.load import load_language_model
from decoder.lm.state import sentence_log_prob
from mtsys.corpus.text import Text
from mtsys.lm.kneser_ney import estimate
from support import SlowArpa, shared, write


def test_it_matches_lmplz_on_every_ngram(tmp_path, mtsys):
    (tmp_path / "theirs").write_bytes(gzip.decompress(shared("reference/tanaka.5gram.arpa.gz").read_bytes()))
    mtsys("lm", shared("data/tanaka-ja-en/train.en"), "--order", 5, "--out", tmp_path / "ours")
    ours, theirs = SlowArpa(tmp_path / "ours"), SlowArpa(tmp_path / "theirs")
    for mine, other in ((ours.log_probs, theirs.log_probs), (ours.backoffs, theirs.backoffs)):
        assert mine.keys() == other.keys()
        assert max(abs(value - other[ngram]) for ngram, value in mine.items()) < 1e-4


@pytest.mark.parametrize("order", [1, 2, 3, 6])
def test_every_context_sums_to_one(tmp_path, demo_corpus, order):
    write_lines(tmp_path / "lm", estimate(demo_corpus.target, order).arpa_lines())
    lm = SlowArpa(tmp_path / "lm")
    words = [ngram[0] for ngram in lm.log_probs if len(ngram) == 1 and ngram != ("<s>",)]
    for context in [(), ("<s>",), *list(lm.backoffs)[::1500]]:
        assert sum(10 ** lm.word(context, word) for word in words) == pytest.approx(1, abs=1e-5)


def test_a_tiny_text_falls_back_with_one_warning(tmp_path, mtsys):
    text = write(tmp_path / "text", ["a b", "a", "", "b a"])
    assert mtsys("lm", text, "--order", 6, "--out", tmp_path / "lm").err.count("0.5, 1, 1.5") == 1
    expected = SlowArpa(tmp_path / "lm").sentence(["a", "b"])
    assert sentence_log_prob(load_language_model(tmp_path / "lm"), ["a", "b"]) == pytest.approx(expected, abs=1e-5)


def test_markers_in_the_text_are_ordinary_words(tmp_path):
    scores = []
    for words in (["<s>", "</s>", "<unk>", "\\<s>", "<UNK>"], list("abcde")):
        write_lines(tmp_path / "lm", estimate(Text.of([words, words[::-1], words[:2]]), 3).arpa_lines())
        scores.append(sentence_log_prob(load_language_model(tmp_path / "lm"), words[1:]))
    assert scores[0] == scores[1]
