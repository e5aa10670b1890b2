import numpy as np
import pytest

from decoder.kernel.arrays import Ragged
from mtsys.corpus.links import make_links
from mtsys.rescore import attention
from mtsys.rescore.attention import EncoderDecoder, log_probs
from mtsys.rescore.attention_training import Batch, _adam, _batches, gradients, train_encoder_decoder
from mtsys.rescore.joint import AFTER, BEFORE


def random_model(draw):
    shapes = (7, 4), (7, 4), 7, (7, 8), (7, 8), (9, 16), (5, 4), (9, 4)
    return EncoderDecoder(*(draw.normal(0, 0.7, shape) for shape in shapes))


def slow_lstm(weights, inputs):
    state = cell = np.zeros(weights.shape[1] // 4)
    for vector in inputs:
        admit, keep, show, content = np.split(np.r_[state, vector, 1] @ weights, 4)
        cell = cell / (1 + np.exp(-keep)) + np.tanh(content) / (1 + np.exp(-admit))
        state = np.tanh(cell) / (1 + np.exp(-show))
        yield state


def log_softmax(scores):
    return scores - np.log(np.exp(scores).sum())


def slow_steps(model, source, target, scale=1):
    """For each target word and the end: the word, every word's score, and the log of the attention."""
    words = scale * model.source_embeddings[[*source, AFTER]]
    leftward = list(slow_lstm(model.leftward, words[::-1]))[::-1]
    memory = words + np.hstack([list(slow_lstm(model.rightward, words)), leftward])
    states = slow_lstm(model.decoder, scale * model.target_embeddings[[BEFORE, *target]])
    for word, state in zip([*target, AFTER], states, strict=True):
        log_attention = log_softmax(memory @ (np.r_[state, 1] @ model.query))
        output = np.tanh(np.r_[scale * state, scale * np.exp(log_attention) @ memory, 1] @ model.hidden)
        yield word, model.target_embeddings @ output + model.biases, log_attention


@pytest.mark.parametrize("source", [[], [3], [4, 0, 6, 4]])
def test_the_scores_equal_their_definition(source, monkeypatch):
    monkeypatch.setattr(attention, "_AT_ONCE", 7)
    draw = np.random.default_rng(0)
    model = random_model(draw)
    translations = [draw.choice([0, 3, 6], draw.integers(6)).tolist() for _ in range(40)]
    expected = [sum(log_softmax(z)[word] for word, z, _ in slow_steps(model, source, each)) for each in translations]
    assert log_probs(model, np.array(source, np.int32), Ragged.of(translations)) == pytest.approx(expected)


def test_the_gradients_are_those_of_the_sampled_and_guided_loss():
    draw = np.random.default_rng(0)
    model, log_chances, words = random_model(draw), -draw.random(7), np.array([0, AFTER, 3, 4, 6])
    sources, targets = [[3, 4, 3], [5, 0, 6]], [[4, 3, 4, 6], [0]]
    links = np.array([(0, 0, 1), (0, 2, 1), (0, 1, 3), (1, 2, 0)])  # pair, source position, target position

    def loss():
        total = 0
        for pair, sides in enumerate(zip(sources, targets, strict=True)):
            for position, (word, scores, log_attention) in enumerate(slow_steps(model, *sides, scale=1.25)):
                total -= log_softmax((scores - log_chances)[words])[list(words).index(word)]
                linked = [i for own, i, j in links if (own, j) == (pair, position)]
                total -= 0.5 * log_attention[linked].mean() if linked else 0
        return total

    batch = Batch.of(Ragged.of(sources), Ragged.of(targets), make_links(*links.T, 2))
    found = gradients(model, batch, words, log_chances, lambda array: np.full_like(array, 1.25), 0.5)
    before = loss()
    for values, gradient in zip(model, found, strict=True):
        for place in np.ndindex(values.shape):
            values[place] += 1e-7
            assert (loss() - before) / 1e-7 == pytest.approx(gradient[place], abs=1e-4)
            values[place] -= 1e-7


def adam_steps(gradient_rows, start):
    """The weights after each step, at a rate of 0.001, and the running means at the end."""
    weights, path = np.array(start, np.float32), []
    means, squares = np.zeros_like(weights), np.zeros_like(weights)
    for gradient in np.array(gradient_rows, np.float32):
        _adam(weights, means, squares, gradient, 0.001)
        path.append(weights.copy())
    return np.array(path), means


def test_adam_descends_at_its_rate_on_any_steady_slope_and_hardly_moves_on_one_that_alternates():
    path, _ = adam_steps([[0.5, 500, -20, 20 * (-1) ** step] for step in range(600)], [0] * 4)
    *steady, alternating = (path[-1] - path[-2]) / 0.001
    assert steady == pytest.approx([-1, -1, 1], abs=0.03) and abs(alternating) < 0.1


def test_adam_shrinks_an_unused_weight_in_proportion_and_keeps_its_mean_a_normal_number():
    path, means = adam_steps([[1, 1]] + [[0, 0]] * 2000, [1, 100])
    kept = path[-1] / path[1000]
    assert 0.9 < kept[0] < 0.99 and kept[1] == pytest.approx(kept[0], rel=1e-3)
    assert means.min() > np.finfo(np.float32).smallest_normal


def test_the_batches_have_each_pair_once_and_sources_of_one_length():
    draw = np.random.default_rng(0)
    source = Ragged.of([3] * length for length in [*draw.integers(4, size=500), 9])
    target = Ragged.of([3] * length for length in [*draw.integers(30, size=500), 2000])
    batches = _batches(source, target, draw)
    assert sorted(np.concatenate(batches)) == list(range(501))
    assert len(batches) > 5 and all(len(set(source.lengths[pairs])) == 1 for pairs in batches)


def test_a_trained_model_prefers_the_right_words_in_the_right_order():
    draw = np.random.default_rng(0)
    sentences = np.array([draw.choice(np.arange(3, 11), 3, replace=False) for _ in range(4000)])
    pairs, positions = np.divmod(np.arange(sentences.size), 3)
    links = make_links(pairs, positions, 2 - positions, len(sentences))
    model = train_encoder_decoder(Ragged.of(sentences), Ragged.of(sentences[:, ::-1]), links, (11, 11), 8, draw)
    for source in sentences[:20]:
        right, unreversed, short = np.exp(log_probs(model, source, Ragged.of([source[::-1], source, source[:0:-1]])))
        assert right > 0.5 and unreversed + short < 0.05
