"""Each algorithm on the forest must agree with a list of all its derivations."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest

from decoder.constraints import Constrained
from decoder.decode import Decoder
from decoder.forest.consensus import agreement, sampled_paths
from decoder.forest.envelope import envelopes
from decoder.forest.forest import VARIABLE
from decoder.forest.kbest import kbest
from decoder.forest.posteriors import edge_posteriors, pruned
from decoder.forest.reweigh import reweighed
from decoder.interop.cdec_rules import read_grammar
from decoder.kernel.arrays import Ragged
from decoder.lm.load import load_language_model
from decoder.search.settings import SearchSettings
from enumeration import EXACT, random_lm
from support import write

SIDES = ["a ||| x", "a ||| y q", "b ||| y", "b ||| ", "a b ||| u x", "[X,1] b ||| u [1]", "[X,1] [X,2] ||| [2] [1]"]


@pytest.fixture(params=range(8))
def case(request, tmp_path):
    """A decoder, a sentence, and random numbers. Some sentences have a zone, and some two parts."""
    draw, numbers = random.Random(request.param), np.random.default_rng(request.param)
    rules = [f"[X] ||| {sides} ||| F={draw.gauss(0, 1)} G={draw.gauss(0, 1)}" for sides in SIDES]
    grammar, lm = read_grammar([write(tmp_path / "g", rules)]), load_language_model(random_lm(tmp_path, draw, 2))
    decoder = Decoder(grammar, lm, {}, SearchSettings(**EXACT))
    words = ["d", *draw.choices("ab", k=3), "c"]
    words = [words, Constrained(words, breaks=(3,)), Constrained(words, zones=((1, 4),))][request.param % 3]
    return decoder.changed(numbers.normal(size=len(decoder.feature_names))), words, numbers


def derivations(forest, node=None):
    """Each as its edges and its words."""
    nodes, edges, tails = forest.graph
    for number in np.flatnonzero(edges["head"] == (len(nodes) - 1 if node is None else node)):
        below = tails[edges["tails"][number] :][: edges["arity"][number]]
        for parts in itertools.product(*(list(derivations(forest, each)) for each in below)):
            texts, words = (text for _, text in parts), []
            for symbol in forest.targets.row(number):
                words += next(texts) if symbol == VARIABLE else forest.spelt(np.array([symbol]))
            yield [number, *(edge for path, _ in parts for edge in path)], words


def features_of(forest):
    return np.array([forest.features[path].sum(axis=0) for path, _ in derivations(forest)])


def test_every_edge_comes_after_those_into_its_tails(case):
    decoder, words, _ = case
    _, edges, tails = decoder.forest(words).graph
    last_into = {head: number for number, head in enumerate(edges["head"].tolist())}
    for number, edge in enumerate(edges):
        assert all(tail < edge["head"] and last_into[tail] < number for tail in tails[edge["tails"] :][: edge["arity"]])


def test_the_kbest_list_has_each_text_once_with_its_best_score(case):
    decoder, words, _ = case
    forest = decoder.forest(words)
    scored = zip(
        (" ".join(text) for _, text in derivations(forest)), features_of(forest) @ decoder.weights, strict=True
    )
    best, found = dict(sorted(scored, key=lambda each: each[1])), kbest(forest, 10_000)
    assert {each.text: each.score for each in found} == pytest.approx(best) and len(found) == len(best) > 2
    assert found[0].score == pytest.approx(decoder.translate(words)[0].score)


def test_viterbi_under_other_weights_is_what_decoding_with_them_gives(case):
    decoder, words, numbers = case
    forest, before = decoder.forest(words), decoder.translate(words)[0]
    for weights in numbers.normal(size=(5, len(decoder.weights))):
        (found,) = kbest(reweighed(forest, weights), 1)
        assert found.score == pytest.approx(max(features_of(forest) @ weights))
        assert found.score == pytest.approx(decoder.changed(weights).translate(words)[0].score, abs=1e-5)
    assert decoder.translate(words)[0].score == before.score == kbest(forest, 1)[0].score


def test_posteriors_are_the_summed_shares_of_derivations_and_pruning_keeps_the_likely(case):
    decoder, words, _ = case
    forest = decoder.forest(words)
    masses, expected = np.exp(0.7 * features_of(forest) @ decoder.weights), np.zeros(len(forest.features))
    for (path, _), share in zip(derivations(forest), masses / masses.sum(), strict=True):
        expected[path] += share
    assert edge_posteriors(forest.graph, 0.7) == pytest.approx(expected)
    small = pruned(forest, 0.7, 0.05)
    likely = {tuple(text) for path, text in derivations(forest) if expected[path].min() >= 0.05}
    assert likely <= {tuple(text) for _, text in derivations(small)} and len(small.features) < len(forest.features)
    assert kbest(small, 1)[0].text == kbest(forest, 1)[0].text


def test_an_envelope_has_the_winner_at_every_point_of_its_line(case):
    decoder, words, numbers = case
    forest, weights = decoder.forest(words), decoder.weights
    lines = 3 * numbers.normal(size=(20, len(weights)))  # more ends than one pass takes
    found, everything = forest.translations(envelopes(forest, weights, lines)), features_of(forest)
    listed = np.array([each.features for each in found])
    assert [each.score for each in found] == pytest.approx(listed @ weights)
    alone = [forest.translations(envelopes(forest, weights, line[None])) for line in lines]
    assert [each.text for each in found] == [each.text for own in alone for each in own]
    for line, own in zip(lines, alone, strict=True):
        points = (weights + np.linspace(-1, 1, 201)[:, None] * line).T
        best = (np.array([each.features for each in own]) @ points).max(axis=0)
        assert best == pytest.approx((everything @ points).max(axis=0)) and len(own) < len(everything)
        ends = np.array([each.features for each in own]) @ points[:, [0, -1]]
        assert len(np.unique(ends.round(6), axis=0)) >= len(own) - 1  # only one that wins at both ends comes twice


@pytest.mark.parametrize("beam", [0.01, 1.0, 4.0])
def test_a_beam_keeps_just_the_edges_of_the_derivations_within_it(case, beam, monkeypatch):
    decoder, words, _ = case
    forest = decoder.forest(words)
    scores = features_of(forest) @ decoder.weights
    within = [each for each, score in zip(derivations(forest), scores, strict=True) if score >= scores.max() - beam]
    assert len(decoder.forest(words, beam).features) == len(forest.features)  # so small a forest stays whole
    monkeypatch.setattr("decoder.search.finish._FEWEST_EDGES", 0)
    narrow = decoder.forest(words, beam)
    assert len(narrow.features) == len({edge for path, _ in within for edge in path})
    assert {tuple(text) for _, text in within} <= {tuple(text) for _, text in derivations(narrow)}


def test_the_posteriors_of_a_very_long_line_do_not_overflow(tmp_path):
    rules = write(tmp_path / "g", [f"[X] ||| a ||| {word}" for word in "uvwxy"])
    lm = load_language_model(random_lm(tmp_path, random.Random(0), 2))
    forest = Decoder(read_grammar([rules]), lm, {}, SearchSettings()).forest(["a"] * 1000)
    words = forest.targets.sums(forest.targets.items != VARIABLE)
    assert (edge_posteriors(forest.graph, 1.0) * words).sum() == pytest.approx(1000)


def test_samples_follow_the_posteriors(case):
    decoder, words, _ = case
    graph = decoder.forest(words).graph
    uses = np.bincount(sampled_paths(graph, 0.7, 20_000).items, minlength=len(graph.edges))
    assert uses / 20_000 == pytest.approx(edge_posteriors(graph, 0.7), abs=0.015)


@pytest.mark.parametrize("seed", range(5))
def test_agreement_is_bleu_against_the_mean_counts(seed):
    draw = random.Random(seed)
    candidates, samples = ([draw.choices(range(3), k=draw.randint(0, 7)) for _ in range(6)] for _ in range(2))

    def ngrams(texts, order):
        return Counter(tuple(text[n : n + order]) for text in texts for n in range(len(text) - order + 1))

    def slow(text):
        total = min(1 - np.mean(list(map(len, samples))) / max(len(text), 1), 0)
        for order in (1, 2, 3, 4):
            own, theirs = ngrams([text], order), ngrams(samples, order)
            matches = sum(min(count, theirs[ngram] / len(samples)) for ngram, count in own.items())
            total += np.log((matches + 0.1) / (own.total() + 0.1)) / 4
        return total

    assert agreement(Ragged.of(candidates), Ragged.of(samples)) == pytest.approx(list(map(slow, candidates)))


def test_consensus_prefers_what_many_derivations_give_to_the_best_one(tmp_path):
    rules = ["[X] ||| a ||| u v ||| F=0.1", *(f"[X] ||| a ||| x y ||| F=-0.0{n}" for n in range(5))]
    grammar, lm = (
        read_grammar([write(tmp_path / "g", rules)]),
        load_language_model(random_lm(tmp_path, random.Random(0), 2)),
    )
    plain, agreed = (Decoder(grammar, lm, {"F": 1}, SearchSettings(consensus=on)) for on in (False, True))
    assert [[each.text for each in decoder.translate(["a"], 2)] for decoder in (plain, agreed)] == [
        ["u v", "x y"],
        ["x y", "u v"],
    ]
    assert agreed.translate([])[0].words == [] and agreed.by_score().translate(["a"])[0].text == "u v"
