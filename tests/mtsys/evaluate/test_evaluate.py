import json
import math
import random

import pytest
import sacrebleu

from mtsys.evaluate.bleu import References, bleu
from mtsys.evaluate.nist import nist
from mtsys.evaluate.ter import edits, ter
from support import write


@pytest.mark.parametrize("seed", range(30))
def test_bleu_equals_sacrebleus(seed):
    draw = random.Random(seed)
    hypotheses, *references = (
        [draw.choices(words, k=draw.randint(0, 8)) for _ in range(6)] for words in ("abcd", "abc", "abe")
    )
    lines = [[" ".join(words) for words in text] for text in (hypotheses, *references)]
    given = [
        [line or (None if one or other else "") for line, one, other in zip(text, *lines[1:], strict=True)]
        for text in lines[1:]
    ]
    expected = sacrebleu.corpus_bleu(lines[0], given, tokenize="none").score
    assert bleu(References(references).statistics(hypotheses).sum(axis=0)) == pytest.approx(expected)


def test_nist_by_hand():
    # Five reference words: a and b carry log2(5/2) bits each, and "a b" one bit. The length is 2 against a mean of 2.5.
    penalty = 0.5 ** (math.log(2 / 2.5) / math.log(2 / 3)) ** 2
    assert nist([["a", "b"]], [[["a", "b"]], [["b", "a", "c"]]]) == pytest.approx((math.log2(2.5) + 1) * penalty)


def test_score_reports_sacrebleu_and_refuses_a_short_reference(tmp_path, mtsys):
    hypotheses, references = ["the cat sat on the mat.", "a dog"], ["the cat sat on a mat.", "the dog"]
    paths = write(tmp_path / "hyp", hypotheses), write(tmp_path / "ref", references)
    scores = json.loads(mtsys("score", *paths, "--json").out)
    assert set(scores) == {"bleu", "chrf", "ter", "nist", "signature"}
    assert scores["bleu"] == sacrebleu.corpus_bleu(hypotheses, [references]).score
    assert "has 2 lines" in mtsys("score", paths[0], write(tmp_path / "short", ["a"]), status=2).err


def test_aer_with_possible_links_over_the_gold_lines(tmp_path, mtsys):
    found, gold = write(tmp_path / "hyp", ["0-0 1-1 2-2 3-3", "5-5"]), write(tmp_path / "gold", ["0-0 1?1 2p2 3-4"])
    assert json.loads(mtsys("aer", found, gold, "--json").out) == pytest.approx(
        {"precision": 75, "recall": 50, "aer": 100 / 3}
    )


def test_compare_tells_noise_from_a_real_difference(tmp_path, mtsys, demo_files):
    reference, draw = demo_files / "test.en", random.Random(0)

    def noisy(name, rate):
        lines = reference.read_text(encoding="utf-8").splitlines()
        return write(
            tmp_path / name, (" ".join(w if draw.random() > rate else "?" for w in line.split()) for line in lines)
        )

    a, like_a, worse = noisy("a", 0.2), noisy("b", 0.2), noisy("c", 0.3)
    same, alike, differs = (
        json.loads(mtsys("compare", a, b, "--ref", reference, reference, "--json").out)["p_value"]
        for b in (a, like_a, worse)
    )
    assert same == 1
    assert "B is worse than A" in mtsys("compare", a, worse, "--ref", reference).out
    assert "smallest difference that this test set could show" in mtsys("compare", a, like_a, "--ref", reference).out
    assert differs < 0.01 and alike > 0.05


@pytest.mark.parametrize(("longest", "vocabulary", "lines"), [(3, 3, 60), (14, 6, 150), (45, 12, 4), (70, 60, 4)])
def test_ter_is_sacrebleus(longest, vocabulary, lines):
    draw, theirs = random.Random(longest), sacrebleu.metrics.TER()

    def line(least):
        return " ".join(
            draw.choice("wW") + str(draw.randrange(vocabulary)) for _ in range(draw.randint(least, longest))
        )

    hypotheses = [line(0) for _ in range(lines)] + ["w1", "w1 w2 " * 30]
    references = [[line(0 if longest < 20 else 30) for _ in range(lines)] + ["w2 " * 110 + "w1", "w2 w1"]]
    references.append([line(1) if draw.random() < 0.3 else None for _ in hypotheses])
    for hypothesis, reference in zip(hypotheses, references[0], strict=True):
        assert (
            edits(*(each.lower().split() for each in (hypothesis, reference)))
            == theirs.sentence_score(hypothesis, [reference]).num_edits
        )
    assert ter(hypotheses, references) == pytest.approx(theirs.corpus_score(hypotheses, references).score)
