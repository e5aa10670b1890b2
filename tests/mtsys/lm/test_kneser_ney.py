import gzip
import random
from collections import Counter, defaultdict

import pytest

from decoder.errors import UserError
from decoder.io import reading
from decoder.lm.convert import write_binary_from_arpa
from decoder.lm.load import load_language_model
from decoder.lm.state import sentence_log_prob
from mtsys.corpus.text import Text
from mtsys.importers.sides import read_monolingual
from mtsys.lm import counts
from mtsys.lm.kneser_ney import estimate
from mtsys.machine.workers import Workers
from mtsys.recipe.schema import LmSettings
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
    estimate(demo_corpus.target, order).write(tmp_path / "lm")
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
        estimate(Text.of([words, words[::-1], words[:2]]), 3).write(tmp_path / "lm")
        scores.append(sentence_log_prob(load_language_model(tmp_path / "lm"), words[1:]))
    assert scores[0] == scores[1]


def random_sentences(seed):
    draw = random.Random(seed)
    return [[f"w{int(draw.paretovariate(0.5))}" for _ in range(draw.randint(0, 8))] for _ in range(400)]


def slow_kneser_ney(sentences, order, thresholds):
    """The probabilities and back-offs, from the definition."""
    marked = [("<s>", *words, "</s>") for words in sentences]
    seen = Counter(words[i : i + n] for words in marked for n in range(1, order + 1) for i in range(len(words) - n + 1))
    seen["<s>",] = seen["<unk>",] = 0
    words_before = Counter(ngram[1:] for ngram in seen)
    count = {ngram: seen[ngram] if len(ngram) == order or ngram[0] == "<s>" else words_before[ngram] for ngram in seen}
    kept = {ngram for ngram in seen if seen[ngram] > thresholds[len(ngram) - 1]} | {("<s>",), ("</s>",), ("<unk>",)}
    probabilities, backoffs = {(): 1 / (sum(len(ngram) == 1 for ngram in kept) - 1)}, {}
    for length in range(1, order + 1):
        n, by_context = Counter(count[ngram] for ngram in seen if len(ngram) == length), defaultdict(list)
        discounts = [k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k] if n[k] else 0 for k in (1, 2, 3)]
        discounts = [0, *discounts] if min(discounts) > 0 else [0, 0.5, 1, 1.5]
        for ngram in (ngram for ngram in seen if len(ngram) == length):
            by_context[ngram[:-1]].append(ngram)
        for context, ngrams in by_context.items():
            total = sum(count[ngram] for ngram in ngrams)
            own = {ngram: (count[ngram] - discounts[min(count[ngram], 3)]) / total for ngram in kept & set(ngrams)}
            backoffs[context] = 1 - sum(own.values())
            probabilities |= {ngram: own[ngram] + backoffs[context] * probabilities[ngram[1:]] for ngram in own}
    return {ngram: probabilities[ngram] for ngram in kept}, backoffs


@pytest.fixture
def small_shards(monkeypatch):
    monkeypatch.setattr(counts, "_SHARD", 100)
    monkeypatch.setattr(counts, "LARGEST_IN_MEMORY", 1000)


@pytest.mark.parametrize("thresholds", [[0], [2], [0, 0, 0], [0, 0, 1, 1], [1, 1, 2], [0, 500], [0] * 6])
def test_it_equals_the_definition_in_either_format(tmp_path, small_shards, thresholds):
    sentences, order = random_sentences(len(thresholds)), len(thresholds)
    model = estimate(Text.of(sentences), order, quiet=True, prune=thresholds, workers=Workers(2, tmp_path))
    for name in ("lm.arpa", "lm.klm"):
        model.write(tmp_path / name)
    written, (probabilities, backoffs) = SlowArpa(tmp_path / "lm.arpa"), slow_kneser_ney(sentences, order, thresholds)
    assert {ngram: 10**value for ngram, value in written.log_probs.items()} == pytest.approx(probabilities, rel=3e-6)
    expected = {ngram: backoffs.get(ngram, 1) for ngram in probabilities if len(ngram) < order}
    assert {ngram: 10**value for ngram, value in written.backoffs.items()} == pytest.approx(expected, rel=3e-6)

    write_binary_from_arpa(tmp_path / "lm.arpa", tmp_path / "converted")
    assert (tmp_path / "converted").read_bytes() == (tmp_path / "lm.klm").read_bytes()
    lm = load_language_model(tmp_path / "lm.klm")
    for words in random_sentences(9)[:20]:
        assert sentence_log_prob(lm, words) == pytest.approx(written.sentence(words), abs=1e-5)


def test_the_command_prunes_and_gives_the_same_on_any_number_of_threads(tmp_path, small_shards, mtsys):
    text = write(tmp_path / "text", map(" ".join, random_sentences(0)))
    estimate(Text.of(random_sentences(0)), 4, prune=[0, 1, 1, 1]).write(tmp_path / "expected")
    expected = (tmp_path / "expected").read_text(encoding="utf-8")
    assert mtsys("lm", text, "--order", 4, "--prune", "0,1", "--jobs", 1).out == expected
    mtsys("lm", text, "--order", 4, "--prune", "0 1", "--jobs", 3, "--out", tmp_path / "lm.gz")
    assert gzip.decompress((tmp_path / "lm.gz").read_bytes()).decode() == expected


@pytest.mark.parametrize(
    ("prune", "message"), [("1,0", "never fall"), ("-1", "from 0 up"), ("0,0,0,1", "4 thresholds"), ("x", "0,0,1")]
)
def test_bad_thresholds_are_refused(tmp_path, mtsys, prune, message):
    assert message in mtsys("lm", write(tmp_path / "text", ["a"]), "--order", 3, f"--prune={prune}", status=2).err


@pytest.mark.parametrize("settings", [{"prune": [1, 0]}, {"prune": [1], "file": "lm.bin"}])
def test_bad_thresholds_in_a_recipe_are_refused(settings):
    with pytest.raises(UserError, match=r"\[lm\]: .*prune"):
        LmSettings.parse(settings, "[lm]")


def test_a_binary_given_as_text_is_refused_with_the_way_to_arpa(tmp_path, mtsys):
    mtsys("lm", write(tmp_path / "text", ["a b"]), "--out", tmp_path / "lm.binary")
    assert "--out lm.arpa" in mtsys("lm", tmp_path / "lm.binary", status=2).err


def test_text_that_is_streamed_is_read_as_a_corpus_is(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_BLOCK", 16)
    (path := tmp_path / "text").write_bytes(("\ufeffa b\r\n" + "e\u0301 猫\u3000x\ry\n\n" * 20 + "the end").encode())
    text = Text.of_lines(read_monolingual(path))
    assert list(map(text.sentence, range(len(text)))) == [line.split() for line in read_monolingual(path)]
    path.write_bytes(path.read_bytes() + b"\n\xff\n")
    with pytest.raises(UserError, match="line 43: this is not valid"):
        Text.of_lines(read_monolingual(path))
