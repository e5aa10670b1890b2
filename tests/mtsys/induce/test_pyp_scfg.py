"""The compiled sampler against a plain-Python statement of Levenberg, Dyer and Blunsom's model."""

import functools
import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest

from decoder.kernel.jit import kernel
from decoder.kernel.stack import Stack
from mtsys.align.aligner import AlignerSettings
from mtsys.align.train import train_aligner
from mtsys.corpus.links import link_columns
from mtsys.importers.corpus import read_corpus
from mtsys.induce.derivations import StoredDerivations, implied_links, without_spare_room
from mtsys.induce.pyp_scfg import sampler as pyp
from mtsys.induce.pyp_scfg.one_sided import SENTENCES, sweep
from mtsys.induce.pyp_scfg.sampler import PypSampler, PypSettings, induce_pyp_scfg
from mtsys.induce.pyp_scfg.trees import links_within_rules, starting_trees
from mtsys.induce.sampling.pitman_yor import PitmanYor, counts_of, log_old_and_new
from mtsys.machine.workers import Workers
from support import leaves, random_pair, run_of, total_variation, write


def contains(outer, inner):
    return all(outer[n] <= inner[n] and inner[n + 1] <= outer[n + 1] for n in (0, 2))


def states_of(pair):
    """Every set of bispans (low, high, start, end) with the whole pair, in which any two nest or are apart."""
    lengths = [len(side.split()) for side in pair[:2]]
    spans = [itertools.combinations(range(length + 1), 2) for length in lengths]
    states = [frozenset([root := (0, lengths[0], 0, lengths[1])])]

    def compatible(a, b):
        return contains(a, b) or contains(b, a) or all(a[n + 1] <= b[n] or b[n + 1] <= a[n] for n in (0, 2))

    for new in {source + target for source, target in itertools.product(*spans)} - {root}:
        states += [state | {new} for state in states if all(compatible(new, old) for old in state)]
    return states


def rules_of(pair, state):
    for parent in state:
        below = [span for span in state if span != parent and contains(parent, span)]
        children = sorted(a for a in below if not any(a != b and contains(b, a) for b in below))
        sides = []
        for words, n in ((pair[0].split(), 0), (pair[1].split(), 2)):
            symbols = [next((c for c in children if c[n] <= p < c[n + 1]), p) for p in range(parent[n], parent[n + 1])]
            sides.append(tuple(children.index(s) if s in children else words[s] for s in dict.fromkeys(symbols)))
        yield tuple(sides)


def poisson(count, mean):
    return math.exp(-mean) * mean**count / math.factorial(count)


class SlowModel:
    def __init__(self, corpus, aligner, pairs, discount, strength, phi, lambda0):
        self.pairs, self.d, self.theta, self.phi, self.lambda0 = pairs, discount, strength, phi, lambda0
        self.corpus, self.words = corpus, (corpus.source.words, corpus.target.words)
        named = [(self.words[0][f], self.words[1][e]) for f, e in zip(*aligner.pairs, strict=True)]
        self.tables = [
            dict(zip((pair[:: 1 - 2 * n] for pair in named), aligner.model[n].pairs, strict=True)) for n in (0, 1)
        ]
        for n in (0, 1):
            self.tables[n] |= {(word, None): p for word, p in zip(self.words[n], aligner.model[n].null, strict=True)}
        self.g0 = functools.cache(self.base)

    def base(self, rule):
        words = [[symbol for symbol in side if isinstance(symbol, str)] for side in rule]
        length, arity = len(rule[0]), len(rule[0]) - len(words[0])
        probability = poisson(length, 1) * (self.phi**length) ** len(words[0]) * (1 - self.phi**length) ** arity
        probability *= poisson(len(words[1]), len(words[0]) + self.lambda0)
        for position, symbol in enumerate(rule[1]):  # drawn from a bag
            left = rule[1][position:]
            probability *= (sum(isinstance(s, str) for s in left) if isinstance(symbol, str) else 1) / len(left)

        def model1(n):
            given = [None, *words[1 - n]]
            generated = math.prod(sum(self.tables[n][word, other] for other in given) / len(given) for word in words[n])
            return generated / len(self.words[1 - n]) ** len(words[1 - n])

        return probability * (model1(0) + model1(1)) / 2

    def log_marginal(self, state, corrected=True):
        return self.log_of_rules([rules_of(*each) for each in zip(self.pairs, state, strict=True)], corrected)

    def log_of_rules(self, derivations, corrected=True):
        """Sums over all seatings. Uncorrected, a rule never joins a table of its own sentence pair."""
        rules = [(n, rule) for n, derivation in enumerate(derivations) for rule in derivation]

        def seat(n, tables):
            if n == len(rules):
                return 1.0
            pair, rule = rules[n]
            total = (self.theta + self.d * len(tables)) * self.g0(rule) * seat(n + 1, [*tables, rules[n]])
            customers, own = (
                sum(r == rule and (corrected or p != pair) for p, r in seen) for seen in (rules[:n], tables)
            )
            if own:
                total += (customers - self.d * own) * seat(n + 1, tables)
            return total / (self.theta + n)

        return math.log(seat(0, []))


def sampler_and_twin(folder, pairs, empty_sides=False, **values):
    files = [write(folder / str(n), column) for n, column in enumerate(zip(*pairs, strict=True))]
    corpus = read_corpus(files[0], files[1], None, files[2])
    alignment = train_aligner(corpus.source, corpus.target, AlignerSettings(hmm_iterations=0))
    sampler = PypSampler(corpus, alignment, corpus.links, PypSettings(empty_sides=empty_sides, **values))
    sampler.recount()
    return sampler, SlowModel(corpus, alignment.aligner, pairs, **values)


def state_of(sampler):
    nodes = sampler.derivations().nodes
    return tuple(frozenset(nodes.row(n)[["low", "high", "start", "end"]].tolist()) for n in range(nodes.rows))


@kernel
def record_sweeps(nodes, sides, base, work, model, order, done, spans):
    for visit in spans:
        done[SENTENCES] = 0
        sweep(nodes, sides, base, work, model, order, done)
        for first in nodes.starts[:-1]:
            for number in range(first, first + nodes.items[first].size):
                node = nodes.items[number]
                visit[number] = (((-min(node.label, 0) * 8 + node.low) * 8 + node.high) * 8 + node.start) * 8 + node.end


def visits_of(sampler, sweeps):
    """How often the chain had each tuple of trees. A tree is a set of bispans, each with 1 + its empty side, or 0."""
    model = sampler.restaurant()
    model.numbers.fill.wanted = 1 << 13
    model = PitmanYor(
        model.numbers.enlarged(), *(Stack(np.resize(s.items, 4000), s.fill) for s in model[1:3]), model.process
    )
    spans, work = np.zeros((sweeps, len(sampler.nodes.items)), np.uint16), sampler.work(np.ones(1, np.uint64))
    record_sweeps(sampler.nodes, sampler.sides, sampler.base, work, model, np.arange(2), np.zeros(2, np.int64), spans)
    visits = Counter()
    for key, count in Counter(map(bytes, spans)).items():
        rows = np.split(np.frombuffer(key, np.uint16), sampler.nodes.starts[1:-1])
        trees = ({((s >> 9 & 7, s >> 6 & 7, s >> 3 & 7, s & 7), s >> 12) for s in row.tolist() if s} for row in rows)
        visits[tuple(map(frozenset, trees))] += count
    return visits


@pytest.mark.parametrize(
    ("pairs", "strength"),
    [
        ([("a b a", "x y x", "0-0 1-1 2-2"), ("b", "y", "0-0")], 0.6),
        ([("a a a", "x x", "0-0 2-1"), ("a a", "x x", "")], 0.5),
    ],
)
def test_the_chain_samples_the_exact_posterior(tmp_path, pairs, strength):
    sampler, twin = sampler_and_twin(tmp_path, pairs, discount=0.3, strength=strength, phi=0.5, lambda0=0.8)
    visits = Counter(
        {tuple(frozenset(dict(tree)) for tree in trees): n for trees, n in visits_of(sampler, 400_000).items()}
    )
    states = list(itertools.product(*map(states_of, pairs)))
    assert max(visits.values()) < 0.4 * visits.total()
    assert total_variation(visits, states, [twin.log_marginal(state) for state in states]) < 0.02
    assert total_variation(visits, states, [twin.log_marginal(state, corrected=False) for state in states]) > 0.1
    rules = Counter()
    for state, count in visits.items():
        rules.update(dict.fromkeys(rules_of(pairs[0], state[0]), count))
    assert sum(n for (source, _), n in rules.items() if source == ("a", 0, "a")) > 500  # discontiguous
    assert (
        sum(
            n
            for state, n in visits.items()
            if any(
                contains(a, b)
                for a, b in itertools.permutations(sorted(state[0], key=lambda s: s[0] - s[1] + s[2] - s[3])[1:], 2)
            )
        )
        > 500
    )


def layouts(words, empties):
    """Each way to read words as terminals and as variables over runs of them, of which at most so many are empty."""
    if not words:
        yield ()
    for size in range(0 if empties else 1, len(words) + 1):
        for rest in layouts(words[size:], empties - (size == 0)):
            yield from [(words[:size], *rest), *[(*words[:1], *rest)] * (size == 1)]


@functools.cache
def derivations_with_empty_sides(source, target):
    """Every derivation under section 3.3, as its rules in source preorder."""
    found = []
    for sides in itertools.product(layouts(source, len(target)), layouts(target, len(source))):
        runs = [[symbol for symbol in side if isinstance(symbol, tuple)] for side in sides]
        for order in itertools.permutations(range(len(runs[0]))) if len(runs[0]) == len(runs[1]) else ():
            numbers = iter(range(len(order))), iter(order)
            rule = tuple(tuple(s if isinstance(s, str) else next(numbers[n]) for s in sides[n]) for n in (0, 1))
            children = [(run, runs[1][order.index(n)]) for n, run in enumerate(runs[0])]
            if ((), ()) not in children and (source, target) not in children:
                below = itertools.product(*(derivations_with_empty_sides(*child) for child in children))
                found += [(rule, *itertools.chain(*each)) for each in below]
    return found


def rules_around_placeholders(pair, tree):
    sides = [side.split() for side in pair[:2]]
    for bispan, empty in sorted(tree, key=lambda node: node[0][2 * node[1] - 2]):
        if empty:
            sides[empty - 1].insert(bispan[2 * empty - 2], "-")
    preorder = sorted(dict(tree), key=lambda bispan: (bispan[0], -bispan[1], bispan[2] - bispan[3]))
    rules = rules_of(list(map(" ".join, sides)), preorder)
    return tuple(tuple(tuple(symbol for symbol in side if symbol != "-") for side in rule) for rule in rules)


def test_the_chain_is_exact_with_empty_sides(tmp_path):
    pairs = [("a a", "x", "0-0"), ("a", "x", "")]
    sampler, twin = sampler_and_twin(tmp_path, pairs, True, discount=0.3, strength=0.5, phi=0.4, lambda0=0.8)
    visits = Counter()
    for trees, count in visits_of(sampler, 200_000).items():
        visits[tuple(map(rules_around_placeholders, pairs, trees))] += count
    each = [derivations_with_empty_sides(*(tuple(side.split()) for side in pair[:2])) for pair in pairs]
    states = list(itertools.product(*each))
    assert max(visits.values()) < 0.4 * visits.total()
    assert total_variation(visits, states, list(map(twin.log_of_rules, states))) < 0.02
    assert total_variation(visits, states, [twin.log_of_rules(state, corrected=False) for state in states]) > 0.05
    assert all(sum(n for state, n in visits.items() if any(not r[side] for r in state[0])) > 5000 for side in (0, 1))


def test_with_empty_sides_the_counts_links_and_tracked_joint_equal_a_recomputation(tmp_path):
    pairs = random_pairs(40)
    sampler, twin = sampler_and_twin(tmp_path, pairs, True, discount=0.4, strength=5.0, phi=0.7, lambda0=0.8)
    tracked = sampler.measure()["log_prob"] + sampler.sweep(np.tile(np.arange(40), 5), np.ones(1, np.uint64))
    sampler.recount()
    assert tracked == pytest.approx(sampler.measure()["log_prob"], abs=1e-6)
    rows, links, counts = without_spare_room(sampler.nodes), links_within_rules(sampler.nodes, twin.corpus), Counter()
    for n, pair in enumerate(pairs):
        tree = {((low, high, start, end), -min(label, 0)) for label, start, end, _, low, high in rows.row(n).tolist()}
        counts.update(rules_around_placeholders(pair, tree))
        positions = [" ".join(map(str, range(len(side.split())))) for side in pair[:2]]
        words = [
            [[int(s) for s in side if isinstance(s, str)] for side in r]
            for r in rules_around_placeholders(positions, tree)
        ]
        assert [link[:2] for link in links.row(n).tolist()] == sorted(k for w in words for k in itertools.product(*w))
    assert all(any(not rule[side] for rule in counts) for side in (0, 1))
    expected = sorted((count, math.log(twin.g0(rule))) for rule, count in counts.items())
    assert np.array(sorted(sampler.types[["count", "log_base"]].tolist())) == pytest.approx(
        np.array(expected), abs=1e-4
    )


def test_the_long_start_has_no_constituent_with_a_one_word_side(tmp_path):
    files = [write(tmp_path / str(n), [line]) for n, line in enumerate(("a b c d e", "v w x y", "0-2 1-3 2-0 3-0 4-1"))]
    corpus = read_corpus(*files[:2], None, files[2])
    trees = without_spare_room(starting_trees(corpus, corpus.links, 2, False))
    assert trees.items[["low", "high", "start", "end"]].tolist() == [(0, 5, 0, 4), (2, 5, 0, 2), (0, 2, 2, 4)]


def random_pairs(count):
    return [
        (s, " ".join(leaves(t)), links)
        for s, t, links in (random_pair(random.Random(seed), 8) for seed in range(count))
    ]


def test_counts_bases_and_the_tracked_joint_equal_a_recomputation(tmp_path):
    pairs = random_pairs(40)
    sampler, twin = sampler_and_twin(tmp_path, pairs, discount=0.4, strength=5.0, phi=0.7, lambda0=0.8)
    tracked, rng = sampler.measure()["log_prob"], np.ones(1, np.uint64)
    for _ in range(4):
        tracked += sampler.sweep(np.tile(np.arange(40), 2), rng)
        sampler.recount()  # would change the seating, and so the joint, if a count were wrong
        assert tracked == pytest.approx(sampler.measure()["log_prob"], abs=1e-6)
        counts = Counter(rule for each in zip(pairs, state_of(sampler), strict=True) for rule in rules_of(*each))
        expected = sorted((count, math.log(twin.g0(rule))) for rule, count in counts.items())
        found = sorted(sampler.types[["count", "log_base"]].tolist())
        assert np.array(found) == pytest.approx(np.array(expected), abs=1e-4)


@kernel
def predictive_weight(model, key, log_base):
    customers, tables = counts_of(model, key)
    old, new = log_old_and_new(model.process, customers, tables, log_base, 0)
    return (math.exp(old) + math.exp(new)) / (model.process.strength + model.process.customers)


def test_predictions_sum_to_one(tmp_path):
    sampler, _ = sampler_and_twin(tmp_path, random_pairs(40), discount=0.4, strength=5.0, phi=0.7, lambda0=0.8)
    keys = [*sampler.types["key"], np.uint64(1)]  # and one that stands for all unseen rules
    assert sum(predictive_weight(sampler.model, key, -math.log(len(keys))) for key in keys) == pytest.approx(1)


@pytest.mark.parametrize("options", [{}, {"shards": 2}, {"shards": 2, "empty_sides": True, "links": "all"}])
def test_a_resumed_chain_equals_an_unbroken_one_on_any_number_of_threads(tmp_path, demo_corpus, options, caplog):
    def run(folder, iterations, jobs):
        settings = PypSettings(iterations=iterations, **options)
        induction = induce_pyp_scfg(
            demo_corpus, settings, run_of(demo_corpus, settings, tmp_path / folder, 0, Workers(jobs))
        )
        return induction.links.items.tolist(), [line["log_prob"] for line in induction.traces[0]]

    run("resumed", 3, 1)
    with caplog.at_level("INFO", "mtsys"):
        assert run("resumed", 7, 1) == run("unbroken", 7, 2)
    assert caplog.messages == ["Resuming after iteration 3."]


def test_posterior_links_join_the_words_that_share_a_rule_in_the_samples_of_all_chains(tmp_path, demo_corpus):
    settings = PypSettings(links="posterior", iterations=3, samples=2, chains=2)
    induction = induce_pyp_scfg(demo_corpus, settings, run_of(demo_corpus, settings, tmp_path))
    samples = StoredDerivations(sorted(tmp_path.glob("**/iteration*")))
    each = [set(map(tuple, link_columns(implied_links(sample, demo_corpus)).T.tolist())) for sample in samples]
    found = set(map(tuple, link_columns(induction.links).T.tolist()))
    assert found == {link for link, count in Counter(itertools.chain(*each)).items() if count >= 2}
    assert len(each) == 4 and found not in each
    assert induction.traces[0][0]["log_prob"] != induction.traces[1][0]["log_prob"]


@pytest.mark.parametrize("name", ["discount", "strength", "phi"])
def test_a_hyperparameter_is_drawn_against_the_models_own_joint(tmp_path, demo_corpus, monkeypatch, name):
    settings, changes = PypSettings(**{"discount": 0.4, "strength": 5.0, "phi": 0.7, name: "sample"}), []
    for draw in ("sample_probability", "sample_concentration"):
        monkeypatch.setattr(pyp, draw, lambda joint, now, *_: changes.append(joint(0.15) - joint(now)) or 0.15)
    sampler = PypSampler(
        demo_corpus, train_aligner(demo_corpus.source, demo_corpus.target), demo_corpus.links, settings
    )
    sampler.recount()
    before = sampler.measure()["log_prob"]
    sampler.resample_hyperparameters(np.random.default_rng(0))
    assert changes == [pytest.approx(sampler.measure()["log_prob"] - before)]
    assert abs(changes[0]) > 1


def test_rules_that_fall_out_of_use_leave_the_restaurant(tmp_path):
    sampler, _ = sampler_and_twin(tmp_path, random_pairs(10), discount=0.4, strength=1e6, phi=0.7, lambda0=0.8)
    rng, keys = np.ones(1, np.uint64), set()
    for _ in range(1000):
        sampler.sweep(np.arange(10), rng)
        sampler.recount()
        dishes, bins = sampler.model.seating
        keys |= set(dishes["key"].tolist())
        assert dishes["customers"].all() and bins["tables"].all()
    assert len(keys) > 10 * len(dishes)
