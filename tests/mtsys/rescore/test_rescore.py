import math
import random

import numpy as np
import pytest

from decoder.kernel.arrays import Ragged
from decoder.model import Model
from mtsys import load_model
from mtsys.corpus.links import make_links
from mtsys.rescore.joint import AFTER, BEFORE, CLOSING, HISTORY, OPENING, REACH, events
from mtsys.rescore.network import Network, _adagrad, gradients, train_network


def slow_events(kind, source, target, links, offset, ends):
    given = target if "source" in kind else source
    opening, closing = (given + [AFTER] * OPENING)[:OPENING], ([BEFORE] * CLOSING + given)[-CLOSING:]
    if kind.endswith("backward"):
        source, target, links = (
            source[::-1],
            target[::-1],
            [(len(source) - 1 - i, len(target) - 1 - j) for i, j in links],
        )
    own, other, links = (source, target, links) if "source" in kind else (target, source, [(j, i) for i, j in links])

    def word(words, position):
        return BEFORE if position < 0 else words[position] if position < len(words) else AFTER

    def affiliate(position):
        linked = [j for i, j in links if i == position] if position < len(own) else [len(other)]
        return sum(linked) // len(linked) if linked else affiliate(position + 1)

    for position in range(len(own) + 1):
        history = [word(own, position - back) for back in range(1, HISTORY + 1)]
        window = [word(other, affiliate(position) + n) for n in range(-REACH, REACH + 1)]
        window += opening + closing if ends else []
        yield history + [each + offset for each in window], word(own, position)


@pytest.mark.parametrize("ends", [False, True])
@pytest.mark.parametrize("kind", ["target", "target-backward", "source", "source-backward"])
def test_the_joint_models_events_equal_their_definition(kind, ends):
    draw = random.Random(0)
    sides = [[draw.choices(range(3, 30), k=draw.randint(0, 9)) for _ in range(30)] for _ in range(2)]
    links = [
        [(i, j) for i in range(len(s)) for j in range(len(t)) if draw.random() < 0.15]
        for s, t in zip(*sides, strict=True)
    ]
    columns = np.array([(row, i, j) for row, own in enumerate(links) for i, j in own]).T
    contexts, words = events(kind, *map(Ragged.of, sides), make_links(*columns, 30), 100, ends)
    expected = [event for pair in zip(*sides, links, strict=True) for event in slow_events(kind, *pair, 100, ends)]
    assert list(zip(contexts.tolist(), words.items.tolist(), strict=True)) == expected


def test_the_gradients_are_those_of_the_contrastive_loss():
    draw = np.random.default_rng(0)
    inputs, hidden, outputs, log_noise = (draw.normal(size=shape) for shape in ((3, 4), (5, 6), (7, 7), 7))
    words, noise = np.array([0, 1, 2]), np.array([3, 4, 5, 6])

    def loss():
        scores = np.maximum(inputs @ hidden[:-1] + hidden[-1], 0) @ outputs[:, :-1].T + outputs[:, -1] - log_noise
        return np.log1p(np.exp(-scores[range(3), words])).sum() + np.log1p(np.exp(scores[:, noise])).sum()

    found = gradients(Network(None, hidden, outputs), inputs, words, noise, log_noise)
    for values, gradient in zip((inputs, hidden, outputs), found, strict=True):
        for place in np.ndindex(values.shape):
            before = loss()
            values[place] += 1e-6
            assert (loss() - before) / 1e-6 == pytest.approx(gradient[place], abs=1e-3)
            values[place] -= 1e-6


def test_adagrad_takes_its_steps_in_turn():
    weights, squares, steps = np.zeros((2, 2), np.float32), np.zeros(2), np.array([[3, 4], [6, 8]], np.float32)
    _adagrad(weights, squares, np.array([1, 1]), steps, (steps**2).sum(axis=1), 0.5)
    assert weights == pytest.approx(
        -0.5 * np.array([[0, 0], steps[0] / math.sqrt(25 / 2) + steps[1] / math.sqrt(125 / 2)])
    )


def test_a_trained_network_predicts_and_is_nearly_normalised():
    draw = np.random.default_rng(0)
    contexts = draw.integers(10, size=(6000, 2)).astype(np.int32)
    network = train_network(contexts, contexts[:, 1], (10, 10), 12, draw)
    for context in contexts[:10]:
        probabilities = np.exp(network.log_probs(np.tile(context, (10, 1)), np.arange(10)))
        assert probabilities[context[1]] > 0.7 * probabilities.sum() and 0.5 < probabilities.sum() < 2


def test_a_rescored_model_translates_as_its_run_did_and_can_be_retuned(run, tmp_path, mtsys):
    settings = "rescore={classes=[5], joint=['target', 'source-backward'], ends=true, epochs=1, nbest=8}"
    run("--only", "ghkm", "--set", settings, "--set", "rescore.attention=true")
    model = tmp_path / "out/systems/ghkm/model"
    assert mtsys("translate", model, tmp_path / "test.ja").out == (model.parent / "test.hyp").read_text("utf-8")
    weights = Model.open(model).rescoring_weights
    for each in load_model(model).nbest("私 は 本 を 読み ます 。", 3):
        for name in ("ClassModel5", "JointTarget", "JointSourceBackward", "AttentionModel"):
            assert each.features[name] < 0
        assert each.score == pytest.approx(sum(weights[name] * value for name, value in each.features.items()))
    mtsys("tune", model, tmp_path / "test.ja", tmp_path / "test.en", "--iterations", 1)
    assert Model.open(model).rescoring_weights not in ({}, weights)
