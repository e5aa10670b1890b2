import json
import pickle
from itertools import count

import numpy as np
import pytest

from decoder.io.reading import read_lines
from decoder.model import Model
from mtsys import load_model
from mtsys.evaluate.bleu import References, bleu
from mtsys.evaluate.confidence import Evidence, calibrate, confidence
from support import FIXTURES


def test_calibration_finds_how_often_words_are_right():
    draw, names = np.random.default_rng(0), map(str, count())
    posteriors = draw.random((400, 8))
    chances = 1 / (1 + np.exp(2 - 5 * posteriors))
    outputs = [[next(names) for _ in row] for row in posteriors]
    references = np.where(draw.random(chances.shape) < chances, outputs, "wrong").tolist()
    found = [
        Evidence(np.array([1, row.mean(), 0, 0, 0, 0]), np.column_stack([np.ones(8), row, np.zeros((8, 2))]))
        for row in posteriors
    ]
    calibration = calibrate(found, outputs, [references])
    assert np.array([confidence(each, calibration).words for each in found]) == pytest.approx(chances, abs=0.04)


def test_the_confident_half_of_a_test_set_scores_far_more(demo_run, mtsys):
    model, corpus = demo_run / "systems/ghkm", demo_run / "corpus"
    rows = [line.split("\t") for line in mtsys("translate", model, corpus / "test.ja", "--confidence").out.splitlines()]
    assert [text for text, _ in rows] == read_lines(model / "test.hyp") and Model.open(model).calibration
    values = np.array([float(value) for _, value in rows])
    references = References([[line.split() for line in read_lines(corpus / "test.en")]])
    low, high = np.array_split(references.statistics([text.split() for text, _ in rows])[np.argsort(values)], 2)
    assert values.min() >= 0 and values.max() <= 1 and bleu(high.sum(axis=0)) > bleu(low.sum(axis=0)) + 5


def test_each_word_has_a_confidence_also_in_a_model_that_was_never_calibrated(mtsys):
    folder = FIXTURES / "version3/run"
    line = read_lines(folder.parent / "train.ja")[0] + " zzz"
    best = pickle.loads(pickle.dumps(load_model(folder).nbest(line, 2)[0]))
    assert len(best.word_confidences) == len(best.derivation.target) and 0 < best.confidence < 1
    assert best.word_confidences[best.derivation.target.index("zzz")] < np.median(best.word_confidences)
    printed = json.loads(mtsys("translate", folder, "--confidence", "--format", "json", stdin=line).out)
    assert (printed["confidence"], printed["word_confidences"]) == (best.confidence, best.word_confidences)
