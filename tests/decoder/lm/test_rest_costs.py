import random

import kenlm
import numpy as np
import pytest

from decoder.lm import rest_costs as module
from decoder.lm.load import load_language_model
from decoder.lm.rest_costs import rest_costs
from enumeration import random_case, random_lm
from mtsys.corpus.text import Text
from mtsys.lm.kneser_ney import estimate


def slow_rest_costs(arpa, words, size):
    """The same chain, from KenLM's own scores, with its stationary distribution as an eigenvector."""
    model = kenlm.Model(str(arpa))

    def probability(before, word):
        *_, (log_prob, _, _) = model.full_scores(f"{before} {word}".replace("<s>", ""), bos=before == "<s>", eos=False)
        return 10**log_prob

    common = sorted(words, key=lambda word: -probability("", word))[:size]
    rows = [[probability(before, word) for word in [*common, "</s>"]] for before in [*common, "<s>", ""]]
    transitions = np.array([[*row, 1 - sum(row)] for row in rows])
    values, vectors = np.linalg.eig(transitions.T)
    shares = vectors[:, np.argmax(values.real)].real
    costs = np.log10(shares / shares.sum() / transitions[-1]) + module._OFFSET
    return {word: costs[common.index(word) if word in common else -1] for word in words}


@pytest.mark.parametrize("provider", ["builtin", "kenlm"])
@pytest.mark.parametrize("seed", range(3))
def test_rest_costs_equal_their_slow_twin(tmp_path, monkeypatch, provider, seed):
    draw = random.Random(seed)
    words = list("uvwxyz")
    estimate(Text.of(draw.choices(words, range(1, 7), k=draw.randint(1, 6)) for _ in range(40)), 3).write(
        arpa := tmp_path / "lm.arpa"
    )
    lm = load_language_model(arpa, provider=provider)
    alone = sorted(kenlm.Model(str(arpa)).score(word, bos=False, eos=False) for word in words)
    size = next(size for size in (3, 4, 2, 5, 6) if size == 6 or alone[-size] > alone[-size - 1])  # cut no tie
    monkeypatch.setattr(module, "_COMMON_WORDS", size)
    found = rest_costs(lm, lm.word_ids(words)).take(lm.word_ids(words), mode="clip")
    assert dict(zip(words, found, strict=True)) == pytest.approx(slow_rest_costs(arpa, words, size), abs=0.01)


def test_a_word_that_is_common_after_one_context_gains_on_one_that_is_rare_after_many(tmp_path):
    nouns = [f"noun{number}" for number in range(30)]
    lines = [["i", "saw", noun] for noun in nouns] + [["i", "saw", noun, "too"] for noun in nouns[:10]]
    estimate(Text.of(lines), 3).write(tmp_path / "lm.arpa")
    lm = load_language_model(tmp_path / "lm.arpa")
    costs = rest_costs(lm, lm.word_ids(["i", "saw", "too", *nouns]))
    assert costs[lm.word_id("i")] > costs[lm.word_id("too")] + 0.7


def test_a_grammar_with_no_words_has_a_finite_rest_cost(tmp_path):
    lm = load_language_model(random_lm(tmp_path, random.Random(0), 2))
    assert np.isfinite(rest_costs(lm, lm.word_ids([]))).all()


@pytest.mark.parametrize("seed", range(5))
def test_rest_costs_change_no_score_and_may_be_switched_off_and_on(tmp_path, seed):
    decoder, words, _, _ = random_case(tmp_path, seed)
    with_them = [each.score for each in decoder.translate(words, k=50)]
    without = decoder.changed(settings=decoder.settings.changed(rest_costs=False))
    assert [each.score for each in without.translate(words, k=50)] == pytest.approx(with_them, abs=1e-4)
    assert not without._idle[0].search.memory.scorer.rest_costs.any()
    assert decoder._idle[0].search.memory.scorer.rest_costs.any()
