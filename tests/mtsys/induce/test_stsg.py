"""The compiled sampler against a plain-Python statement of Cohn and Blunsom's model."""

import itertools
import math
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from decoder.interop.cdec_rules import format_sides
from decoder.kernel.jit import kernel
from mtsys.align.train import train_aligner
from mtsys.corpus.links import format_links
from mtsys.induce.derivations import Induction, implied_links
from mtsys.induce.ghkm import frontier_derivations
from mtsys.induce.sampling import grammar
from mtsys.induce.sampling.draws import new_rng
from mtsys.induce.sampling.rule import Scratch
from mtsys.induce.stsg.by_type import Block, batches_of, sweep_types
from mtsys.induce.stsg.moves import sweep
from mtsys.induce.stsg.outcomes import Outcomes
from mtsys.induce.stsg.sampler import StsgSampler, StsgSettings, induce_stsg
from mtsys.rules.extract import RuleSettings, extract_grammar
from support import (
    corpus_of,
    leaves,
    random_pair,
    roomy_restaurants,
    run_of,
    seat_in_turn,
    seated,
    stsg_rules,
    total_variation,
)

FIXED = {"p_child": 0.4, "p_expand": 0.3, "p_term": 0.8}


def preorder(tree):
    return [] if isinstance(tree, str) else [tree, *(node for child in tree[1:] for node in preorder(child))]


def states_of(pair):
    length = len(pair[0].split())

    def place(nodes, low, high, taken):
        """Spans for a list of sibling subtrees, each with the source positions that they use up."""
        if not nodes or isinstance(nodes[0], str):
            yield [], taken
            return
        for below, used in place(nodes[0][1:], low, high, taken):
            yield from (([(0, 0), *below, *rest], end) for rest, end in place(nodes[1:], low, high, used))
        for a, b in itertools.combinations(range(low, high + 1), 2):
            for below, _ in place(nodes[0][1:], a, b, set()) if not taken & set(range(a, b)) else []:
                yield from (
                    ([(a, b), *below, *rest], end)
                    for rest, end in place(nodes[1:], low, high, taken | set(range(a, b)))
                )

    return [((0, length), *spans) for spans, _ in place(pair[1][1:], 0, length, set())]


class SlowModel:
    def __init__(self, corpus, pairs, base, alpha, p_child, p_expand, p_term):
        self.pairs, self.base, self.alpha = pairs, base, alpha
        self.p_child, self.p_expand, self.p_term = p_child, p_expand, p_term
        nodes = [node for pair in pairs for node in preorder(pair[1])]
        self.labels, self.productions = Counter(node[0] for node in nodes), Counter(map(self.production, nodes))
        self.source_words, self.target_words = corpus.source.words, corpus.target.words
        aligner = train_aligner(corpus.source, corpus.target).aligner
        table = zip(*aligner.pairs, aligner.model[0].pairs, strict=True)
        self.translation = {(self.source_words[f], self.target_words[e]): p for f, e, p in table}
        self.translation |= {(f, None): p for f, p in zip(self.source_words, aligner.model[0].null, strict=True)}

    @staticmethod
    def production(node):
        return (node[0], *(child if isinstance(child, str) else child[:1] for child in node[1:]))

    def tree(self, node):
        if self.base == "informed":
            probability = self.productions[self.production(node)] / self.labels[node[0]]
        elif isinstance(node[1], str):
            probability = 1 / len(self.target_words)
        else:
            probability = self.p_child * (1 - self.p_child) ** (len(node) - 2) / len(self.labels) ** (len(node) - 1)
        for child in node[1:]:
            if not isinstance(child, str):
                probability *= self.p_expand * self.tree(child) if len(child) > 1 else 1 - self.p_expand
        return probability

    def p0(self, fragment, string):
        words, given = [symbol for symbol in string if isinstance(symbol, str)], [None, *leaves(fragment)]
        probability = self.tree(fragment) * self.p_term * (1 - self.p_term) ** len(words)
        for word in words:
            model1 = sum(self.translation[word, target] for target in given) / len(given)
            probability *= model1 if self.base == "informed" else 1 / len(self.source_words)
        return probability / math.prod(range(len(words) + 1, len(string) + 1))

    def log_joint(self, state, corrected=True):
        derivations = [stsg_rules(*each) for each in zip(self.pairs, state, strict=True)]
        return seat_in_turn(derivations, lambda rule: rule[0][0], self.p0, self.alpha, corrected)


def sampler_and_twin(folder, pairs, base, alpha, swap=True, by_type=False):
    corpus = corpus_of(folder, pairs)
    settings = StsgSettings(base=base, alpha=alpha, swap=swap, by_type=by_type, **FIXED)
    sampler = StsgSampler(
        corpus, frontier_derivations(corpus, settings), settings, train_aligner(corpus.source, corpus.target)
    )
    sampler.recount()
    return sampler, SlowModel(corpus, pairs, base, alpha, **FIXED)


def state_of(sampler):
    nodes = sampler.derivations().nodes
    spans = nodes.items[["low", "high"]].tolist()
    return tuple(tuple(spans[first:end]) for first, end in itertools.pairwise(nodes.starts))


@kernel
def record_sweeps(data, base, model, scratch, outcomes, swap, order, progress, spans):
    for visit in spans:
        progress.visits = 0
        sweep(data, base, scratch, outcomes, swap, model, order, progress)
        for number, node in enumerate(data.nodes.items):
            visit[number] = 4 * node.low + node.high


@kernel
def record_sweeps_by_type(data, base, model, scratch, outcomes, block, batches, order, progress, spans):
    for visit in spans:
        progress.visits = 0
        sweep_types(data, base, scratch, outcomes, block, batches, model, order, progress)
        for number, node in enumerate(data.nodes.items):
            visit[number] = 4 * node.low + node.high


def visits_of(sampler, swap, sweeps, by_type=False):
    """With `by_type`, those are the only moves."""
    data, model = sampler.data, roomy_restaurants(sampler)
    work = (Scratch.of(data), Outcomes.of(data, np.ones(1, np.uint64)))
    spans = np.zeros((sweeps, len(data.nodes.items)), np.uint8)
    if by_type:
        batches = batches_of(data)
        work += Block.of(batches), batches, np.arange(batches.rows)
        record_sweeps_by_type(data, sampler.base, model, *work, grammar.new_progress(), spans)
    else:
        work += swap, np.arange(data.nodes.rows)
        record_sweeps(data, sampler.base, model, *work, grammar.new_progress(), spans)
    bounds, visits = list(itertools.pairwise(data.nodes.starts)), Counter(map(bytes, spans))
    return Counter({tuple(tuple(divmod(s, 4) for s in key[a:b]) for a, b in bounds): n for key, n in visits.items()})


CORPORA = {
    # Sibling rules that are equal, and rules repeated between pairs.
    "siblings": [("a a b", ("TOP", ("A", "x"), ("A", "x"), ("A", "y")), "0-0 1-1"), ("a", ("TOP", ("A", "x")), "0-0")],
    # A rule that equals its own parent, and spans that must hold their descendants.
    "chain": [("a a a", ("TOP", ("A", ("A", ("A", "x")))), "2-0"), ("a", ("TOP", ("A", "x")), "")],
    # Variables that are renumbered when a node between them splits off.
    "nested": [("a b a", ("TOP", ("A", ("A", "x"), ("B", "y")), ("A", "x")), "0-0 1-1 2-2")],
}


@pytest.mark.parametrize(
    ("name", "base", "alpha", "swap"),
    [
        ("siblings", "uniform", 3.0, False),
        ("siblings", "uniform", 3.0, True),
        ("siblings", "informed", 3.0, True),
        ("chain", "uniform", 3.0, False),
        ("nested", "uniform", 2.0, False),
        ("nested", "informed", 2.0, True),
    ],
)
def test_the_chain_samples_the_exact_posterior(tmp_path, name, base, alpha, swap):
    sampler, twin = sampler_and_twin(tmp_path, CORPORA[name], base, alpha, swap)
    states = list(itertools.product(*map(states_of, CORPORA[name])))
    visits = visits_of(sampler, swap, 500_000)
    assert max(visits.values()) < 0.4 * visits.total()
    assert total_variation(visits, states, [twin.log_joint(state) for state in states]) < 0.02
    assert total_variation(visits, states, [twin.log_joint(state, corrected=False) for state in states]) > 0.1


def reachable_by_type(pairs, start):
    """The pairs are copies of one whose tree is a chain. A node can move only while another pair has its type."""

    def without_span(spans, node):
        return (*spans[:node], (0, 0), *spans[node + 1 :])

    def type_of(spans, node):
        roots = [number for number, span in enumerate(without_span(spans, node)) if span != (0, 0)]
        above = max(number for number in roots if number < node)
        rules_from_the_top = stsg_rules(pairs[0], without_span(spans, node))[::-1]
        return rules_from_the_top[roots.index(above)], node - above

    of_one_pair = states_of(pairs[0])
    found = [start]
    for state in found:
        for node in range(1, len(start[0])):
            types = [type_of(spans, node) for spans in state]
            for (pair, spans), moved in itertools.product(enumerate(state), of_one_pair):
                if types.count(types[pair]) > 1 and without_span(moved, node) == without_span(spans, node):
                    following = (*state[:pair], moved, *state[pair + 1 :])
                    found += [following] if following not in found else []
    return found


@pytest.mark.parametrize(
    ("pairs", "base", "alpha"),
    [
        ([("a b", ("TOP", ("A", "x")), "0-0")] * 4, "uniform", 300.0),
        ([("a b a", ("TOP", ("A", "x")), "0-0")] * 3, "informed", 1000.0),  # two outcomes with the same lower rule
        ([("a a", ("TOP", ("A", ("A", ("A", "x")))), "0-0")] * 2, "uniform", 100.0),  # rules that equal their parents
    ],
)
@pytest.mark.slow
def test_moves_by_type_alone_sample_the_exact_posterior(tmp_path, pairs, base, alpha):
    sampler, twin = sampler_and_twin(tmp_path, pairs, base, alpha)
    states = reachable_by_type(pairs, state_of(sampler))
    visits = visits_of(sampler, False, 500_000, by_type=True)
    exact = [twin.log_joint(state) for state in states]
    assert len(states) > 100
    assert total_variation(visits, states, exact) < 0.02
    orders = Counter(tuple(sorted(state)) for state in states)
    uncounted = [joint - math.log(orders[tuple(sorted(state))]) for joint, state in zip(exact, states, strict=True)]
    assert total_variation(visits, states, uncounted) > 0.1  # what a move without the binomial factor tends to


def test_moves_by_type_cross_where_single_nodes_cannot(tmp_path):
    """Thirty pairs cut the wrong way hold each other in place, though one rule fewer would serve them all."""
    pairs = [("a b", ("TOP", ("A", "x")), "0-0")] * 30 + [
        ("a b c", ("TOP", ("A", "x"), ("B", "y")), "0-0 1-0 2-1")
    ] * 30
    gains = []
    for by_type in (False, True):
        sampler, _ = sampler_and_twin(tmp_path, pairs, "uniform", 1e-6, by_type=by_type)
        rng = np.ones(1, np.uint64)
        gains.append(sampler.sweep(np.arange(60), rng))
    assert gains[0] == 0 and gains[1] > 10


def test_chains_by_type_are_pooled_and_resume(tmp_path):
    corpus = corpus_of(tmp_path, [random_pair(random.Random(seed % 10)) for seed in range(30)])
    short, settings = (StsgSettings(by_type=True, chains=3, iterations=n, alpha=1e4) for n in (2, 4))
    induce_stsg(corpus, short, run_of(corpus, short, tmp_path / "a"))
    resumed, whole = (induce_stsg(corpus, settings, run_of(corpus, settings, tmp_path / name)) for name in "ab")
    states = [sample.nodes.items.tobytes() for sample in whole.samples]
    assert len(set(states)) == len(whole.traces) == 3
    assert [sample.nodes.items.tobytes() for sample in resumed.samples] == states


def test_a_corpus_with_no_repeated_production_has_no_moves_by_type(tmp_path):
    sampler, twin = sampler_and_twin(tmp_path, [("a b", ("TOP", ("A", "x")), "0-0")], "uniform", 1.0, by_type=True)
    tracked = sampler.measure()["log_prob"] + sampler.sweep(np.arange(1), np.ones(1, np.uint64))
    assert batches_of(sampler.data).rows == 0 and tracked == pytest.approx(twin.log_joint(state_of(sampler)))


def test_a_batch_has_nodes_with_the_same_productions_and_no_two_of_a_pair(tmp_path):
    pairs = [random_pair(random.Random(seed % 15)) for seed in range(40)]
    sampler, _ = sampler_and_twin(tmp_path, pairs, "uniform", 1.0)
    wanted = {}
    for sentence, (_, tree, _) in enumerate(pairs):
        nodes, seen = preorder(tree), Counter()
        for number, node in enumerate(nodes[1:], 1):
            parent = next(above for above in nodes if any(child is node for child in above[1:]))
            kind = SlowModel.production(node), SlowModel.production(parent)
            wanted.setdefault((kind, seen[kind]), []).append((sentence, number))
            seen[kind] += 1
    batches = batches_of(sampler.data)
    assert sorted(batches.row(n).tolist() for n in range(batches.rows)) == sorted(wanted.values())


def test_moves_by_type_leave_another_shards_pairs_alone(tmp_path):
    pairs = [random_pair(random.Random(seed % 10)) for seed in range(40)]
    sampler, _ = sampler_and_twin(tmp_path, pairs, "uniform", 1e6, by_type=True)
    before = state_of(sampler)
    sampler.sweep(np.arange(20), np.ones(1, np.uint64))
    assert state_of(sampler)[20:] == before[20:] and state_of(sampler)[:20] != before[:20]


@pytest.mark.parametrize(("base", "by_type"), [("uniform", False), ("informed", False), ("informed", True)])
def test_counts_and_the_tracked_joint_equal_a_recomputation(tmp_path, base, by_type):
    pairs = [random_pair(random.Random(seed % 12 if by_type else seed)) for seed in range(40)]
    sampler, twin = sampler_and_twin(tmp_path, pairs, base, 20.0, by_type=by_type)
    tracked, rng = sampler.measure()["log_prob"], new_rng(np.random.default_rng(0))
    for _ in range(5):
        tracked += sampler.sweep(np.tile(np.arange(40), 3), rng)  # repeats rely on the counts that moves keep
        sampler.recount()
        state, figures = state_of(sampler), sampler.measure()
        assert tracked == pytest.approx(twin.log_joint(state), abs=1e-3) == figures["log_prob"]
        assert figures["rule_types"] == len(
            {rule for each in zip(pairs, state, strict=True) for rule in stsg_rules(*each)}
        )


@pytest.mark.parametrize("name", ["alpha", *FIXED])
def test_a_hyperparameter_is_drawn_against_the_models_own_joint(tmp_path, monkeypatch, name):
    pairs = [random_pair(random.Random(seed)) for seed in range(20)]
    corpus, values = corpus_of(tmp_path, pairs), {"alpha": 20.0, **FIXED}
    settings, likelihoods = StsgSettings(base="uniform", **{**values, name: "sample"}), []
    for draw in ("sample_probability", "sample_concentration"):
        monkeypatch.setattr(grammar, draw, lambda likelihood, *_: likelihoods.append(likelihood(0.15)) or 0.15)
    sampler = StsgSampler(corpus, frontier_derivations(corpus, settings), settings)
    sampler.recount()
    sampler.resample_hyperparameters(np.random.default_rng(0))
    expected = SlowModel(corpus, pairs, "uniform", **{**values, name: 0.15}).log_joint(state_of(sampler))
    assert [*likelihoods, sampler.measure()["log_prob"]] == pytest.approx([expected, expected])


def test_swap_crosses_where_expand_cannot(tmp_path):
    """Every way from the wrong links to the right ones through EXPAND needs a new rule, which alpha all but forbids."""
    tree = ("TOP", ("A", "x"), ("A", "y"))
    pairs = [("a b", tree, "0-1 1-0")] * 2 + [("a b", tree, "0-0 1-1")] * 20
    for swap in (False, True):
        sampler, _ = sampler_and_twin(tmp_path, pairs, "uniform", 1e-3, swap)
        sampler.sweep(np.zeros(1, np.int64), np.ones(1, np.uint64))
        assert (state_of(sampler)[0] == state_of(sampler)[-1]) == swap


@pytest.mark.parametrize("base", ["uniform", "informed"])
def test_the_moves_keep_the_counts_on_awkward_pairs(tmp_path, base):
    flat = ("a " * 100, ("TOP", *[("A", "x")] * 100), " ".join(f"{i}-{i}" for i in range(0, 100, 7)))
    corpus = corpus_of(tmp_path, [flat, *(random_pair(random.Random(seed)) for seed in range(30))])
    nodes = corpus.trees.nodes
    corpus = replace(corpus, trees=replace(corpus.trees, nodes=nodes.keep(~np.isin(nodes.owners, [3, 30]))))  # failed
    settings = StsgSettings(base=base, binarise="head")
    sampler = StsgSampler(
        corpus, frontier_derivations(corpus, settings), settings, train_aligner(corpus.source, corpus.target)
    )
    sampler.recount()
    sampler.moves(np.ones(1, np.uint64))(
        model := roomy_restaurants(sampler), np.tile(np.arange(31), 3), grammar.new_progress()
    )
    sampler.recount()
    assert seated(model) == seated(sampler.restaurants())
    assert implied_links(sampler.derivations(), corpus).row(3).tolist() == corpus.links.row(3).tolist() != []


def test_the_derivation_of_figure_1_gives_the_rules_of_table_1(tmp_path):
    hong_kong, with_fun = ("NP", ("NNP", "Hong"), ("NNP", "Kong")), ("PP", ("IN", "with"), ("NP", ("NN", "fun")))
    subject = ("NP", ("NP", ("DT", "Every"), ("NN", "corner")), ("PP", ("IN", "of"), hong_kong))
    tree = ("TOP", ("S", subject, ("VP", ("VBZ", "is"), ("VP", ("VBN", "filled"), with_fun)), (".", ".")))
    pair, none = ("香港 的 每 一 个 角落 都 充 着 趣 。", tree, ""), (0, 0)
    spans = [(0, 11), (0, 11), none, (2, 6), (2, 3), (3, 6), (0, 2), none, (0, 1), none, none]
    spans += [(6, 10), none, (6, 10), (7, 9), (9, 10), none, none, (9, 10), (10, 11)]
    corpus = corpus_of(tmp_path, [pair])
    derivations = frontier_derivations(corpus, StsgSettings())
    derivations.nodes.items["low"], derivations.nodes.items["high"] = zip(*spans, strict=True)
    extracted = extract_grammar(corpus, Induction([derivations], corpus.links), RuleSettings(unary="keep"))
    assert [format_sides(extracted.rules, rule) for rule in range(1, extracted.size)] == [  # after our TOP -> S
        "[S] ||| [PP,1] [NP,2] [VP,3] [.,4] ||| [NP,2] [PP,1] [VP,3] [.,4]",
        "[NP] ||| [DT,1] [NN,2] ||| [DT,1] [NN,2]",
        "[DT] ||| 每 ||| Every",
        "[NN] ||| 一 个 角落 ||| corner",
        "[PP] ||| [NP,1] 的 ||| of [NP,1]",
        "[NP] ||| 香港 ||| Hong Kong",
        "[VP] ||| [VP,1] ||| is [VP,1]",
        "[VP] ||| 都 [VBN,1] [PP,2] ||| [VBN,1] [PP,2]",
        "[VBN] ||| 充 着 ||| filled",
        "[PP] ||| [NN,1] ||| with [NN,1]",
        "[NN] ||| 趣 ||| fun",
        "[.] ||| 。 ||| .",
    ]
    rules = stsg_rules(pair, spans)
    assert (("PP", ("IN", "with"), ("NP", ("NN",))), (0,)) in rules
    sampler = StsgSampler(corpus, derivations, StsgSettings(base="uniform", alpha=1e6, **FIXED))
    sampler.recount()
    assert sampler.measure()["log_prob"] == pytest.approx(
        SlowModel(corpus, [pair], "uniform", 1e6, **FIXED).log_joint([spans])
    )
    assert list(format_links(implied_links(derivations, corpus))) == ["0-3 0-4 1-2 2-0 3-1 4-1 5-1 7-6 8-6 9-8 10-9"]
