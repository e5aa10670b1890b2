"""The compiled sampler against a plain-Python statement of Zhai et al.'s model."""

import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest

from decoder.kernel.jit import kernel
from mtsys.corpus.text import Text
from mtsys.induce.inducer import Run
from mtsys.induce.sampling.grammar import new_progress
from mtsys.induce.utree.moves import sweep
from mtsys.induce.utree.sampler import UtreeSampler, UtreeSettings, induce_utrees
from mtsys.trees.classes import induce_classes, tags_of
from mtsys.trees.penn import format_trees
from support import (
    brackets,
    corpus_of,
    leaves,
    random_pair,
    roomy_restaurants,
    seat_in_turn,
    seated,
    stsg_rules,
    total_variation,
)

P_EXPAND = 0.45


def shapes(start, end):
    """Every binary tree over the words, as its spans in preorder."""
    splits = (itertools.product(shapes(start, middle), shapes(middle, end)) for middle in range(start + 1, end))
    return [((start, end), *left, *right) for split in splits for left, right in split] or [((start, end),)]


class SlowModel:
    """A word's tag is its upper case."""

    def __init__(self, pairs, alpha, attach="lowest"):
        self.pairs, self.alpha, self.attach = pairs, alpha, attach
        self.source_words, self.target_words = ({word for pair in pairs for word in pair[n].split()} for n in (0, 1))

    @staticmethod
    def tree(words, shape):
        remaining = iter(shape)

        def build():
            start, end = next(remaining)
            first, last = words[start].upper(), words[end - 1].upper()
            if end - start == 1:
                return (first, words[start])
            return (first + ("+" if end - start == 2 else "...") + last, build(), build())

        return ("TOP", build())

    def rules(self, pair, shape):
        length, links = len(pair[0].split()), [tuple(map(int, link.split("-"))) for link in pair[2].split()]
        aligned, spans = {i for i, _ in links}, [(0, length)] * 2
        for start, end in shape[1:]:
            inside = {i for i, j in links if start <= j < end}
            if inside and not any(min(inside) <= i <= max(inside) for i, j in links if not start <= j < end):
                own = [i for i in range(length) if max((a for a in aligned if a <= i), default=min(aligned)) in inside]
                own = own if self.attach == "lowest" else sorted(inside)
                spans.append((own[0], own[-1] + 1))
            else:
                spans.append((0, 0))
        return stsg_rules((pair[0], self.tree(pair[1].split(), shape)), spans)

    def fragment(self, node):
        if isinstance(node[1], str):
            return 1 / len(self.target_words)
        probability, tags = 1.0, len(self.target_words)
        for child in node[1:]:
            if node[0] == "TOP":
                probability /= 3 * tags**2
            elif "..." in node[0]:
                probability /= 3 * (tags if len(child[0]) > 1 else 1)
            probability *= P_EXPAND * self.fragment(child) if len(child) > 1 else 1 - P_EXPAND
        return probability

    def p0(self, fragment, string):
        words = sum(isinstance(symbol, str) for symbol in string)
        poisson, placements = math.exp(-1) / math.factorial(words), math.prod(range(words + 1, len(string) + 1))
        return self.fragment(fragment) * poisson / len(self.source_words) ** words / placements

    def log_joint(self, state, corrected=True):
        derivations = [self.rules(*each) for each in zip(self.pairs, state, strict=True)]
        return seat_in_turn(derivations, lambda rule: rule[0][0], self.p0, self.alpha, corrected)


def sampler_of(folder, pairs, alpha, two_level=True, attach="lowest"):
    corpus = corpus_of(folder, [(s, ("TOP", *((w.upper(), w) for w in t.split())), links) for s, t, links in pairs])
    settings = UtreeSettings(attach=attach, alpha=alpha, p_expand=P_EXPAND, two_level=two_level)
    sampler = UtreeSampler(corpus, tags_of(corpus.trees, corpus.target), settings, np.random.default_rng(0))
    sampler.recount()
    return sampler, corpus


def state_of(sampler):
    nodes = sampler.data.nodes
    return tuple(tuple(nodes.row(n)[["start", "end"]].tolist()[1:]) for n in range(nodes.rows))


@kernel
def record_sweeps(data, targets, base, work, first_operator, model, order, progress, spans):
    for visit in spans:
        progress.visits = 0
        sweep(data, targets, base, work, first_operator, model, order, progress)
        for number, node in enumerate(data.nodes.items):
            visit[number] = 8 * node.start + node.end


CORPORA = {
    # One label for many nodes, so a move makes rules that equal each other.
    "repeated": [("a a a a a", "x x x x x", "0-0 1-1 2-2 3-3 4-4"), ("a a a", "x x x", "0-0 1-1 2-2")],
    # Crossing links and unaligned words, so frontier nodes come and go.
    "crossing": [("a b a a b", "x x y x x", "0-1 2-0 3-3 4-4"), ("a a b a", "x x x x", "0-1 1-0 2-3 3-2")],
}


@pytest.mark.parametrize("two_level", [False, True])
@pytest.mark.parametrize(("name", "alpha"), [("repeated", 20.0), ("crossing", 2.0)])
def test_the_chain_samples_the_exact_posterior(tmp_path, name, alpha, two_level):
    pairs = CORPORA[name]
    (sampler, _), twin = sampler_of(tmp_path, pairs, alpha, two_level), SlowModel(pairs, alpha)
    spans, moves = np.zeros((400_000, len(sampler.data.nodes.items)), np.uint8), sampler.moves(np.ones(1, np.uint64))
    record_sweeps(*moves.args, roomy_restaurants(sampler), np.arange(len(pairs)), new_progress(), spans)
    bounds = list(itertools.pairwise(sampler.data.nodes.starts))
    visits = Counter(
        {
            tuple(tuple(divmod(s, 8) for s in key[a + 1 : b]) for a, b in bounds): n
            for key, n in Counter(map(bytes, spans)).items()
        }
    )
    states = list(itertools.product(*(shapes(0, len(pair[1].split())) for pair in pairs)))
    assert max(visits.values()) < 0.4 * visits.total()
    assert total_variation(visits, states, [twin.log_joint(state) for state in states]) < 0.02
    assert total_variation(visits, states, [twin.log_joint(state, corrected=False) for state in states]) > 0.1


@pytest.mark.parametrize("attach", ["lowest", "highest"])
def test_counts_trees_and_the_tracked_joint_equal_a_recomputation(tmp_path, attach):
    pairs = [
        (s, " ".join(leaves(t)), links) for s, t, links in (random_pair(random.Random(seed), 9) for seed in range(40))
    ]
    pairs[0] = ("a b " * 50, "x y " * 50, " ".join(f"{i}-{i}" for i in range(2, 100, 2)))
    (sampler, corpus), twin = sampler_of(tmp_path, pairs, 0.5, attach=attach), SlowModel(pairs, 0.5, attach)
    model, progress, before = roomy_restaurants(sampler), new_progress(), sampler.measure()["log_prob"]
    sampler.moves(np.ones(1, np.uint64))(model, np.tile(np.arange(40), 5), progress)
    sampler.recount()
    assert seated(model) == seated(sampler.restaurants())
    assert before + progress.change == pytest.approx(twin.log_joint(state_of(sampler))) == sampler.measure()["log_prob"]
    expected = [
        brackets(twin.tree(pair[1].split(), shape)) for pair, shape in zip(pairs, state_of(sampler), strict=True)
    ]
    assert list(format_trees(sampler.derivations(), corpus.target)) == expected


def test_chains_from_different_trees_agree_and_gain_frontier_nodes(tmp_path, demo_corpus):
    traces = induce_utrees(demo_corpus, UtreeSettings(iterations=40, chains=3), Run(tmp_path)).traces
    first, last = ([trace[n]["log_prob"] for trace in traces] for n in (0, -1))
    assert len(set(last)) == 3
    assert max(last) - min(last) < (min(last) - max(first)) / 4
    assert all(trace[-1]["frontier_nodes"] > trace[0]["frontier_nodes"] for trace in traces)


def test_a_finished_chain_is_restored_from_its_checkpoint(tmp_path, demo_corpus, caplog):
    def trees(folder, iterations):
        return induce_utrees(
            demo_corpus, UtreeSettings(iterations=iterations, samples=1, shards=2), Run(tmp_path / folder)
        ).samples[-1]

    trees("resumed", 2)
    with caplog.at_level("INFO", "mtsys"):
        assert trees("resumed", 5).nodes.items.tolist() == trees("unbroken", 5).nodes.items.tolist()
    assert caplog.messages == ["Resuming after iteration 2."]


def class_bigram_log_likelihood(sentences, class_of):
    stream = [-1, *(each for sentence in sentences for each in (*map(class_of.get, sentence), -1))]
    bigrams, unigrams = Counter(itertools.pairwise(stream)), Counter(stream[1:])
    return sum(n * math.log(n) for n in bigrams.values()) - 2 * sum(n * math.log(n) for n in unigrams.values())


def test_no_single_move_improves_the_word_classes():
    draw = random.Random(0)
    sentences = [draw.choices("abcdefghij", range(1, 11), k=draw.randint(1, 7)) for _ in range(60)]
    text = Text.of(sentences)
    classes = induce_classes(text, 3).sentences.items.tolist()
    class_of = dict(zip((word for sentence in sentences for word in sentence), classes, strict=True))
    best = class_bigram_log_likelihood(sentences, class_of)
    for word, other in itertools.product(class_of, range(3)):
        assert class_bigram_log_likelihood(sentences, {**class_of, word: other}) <= best + 1e-5


def test_word_classes_recover_parts_of_speech(demo_corpus):
    tags, classes = tags_of(demo_corpus.trees, demo_corpus.target), induce_classes(demo_corpus.target, 20)
    table = np.zeros((len(classes.words), len(tags.words)))
    np.add.at(table, (classes.sentences.items, tags.sentences.items), 1)
    assert table.max(axis=1).sum() / table.sum() > 0.75
