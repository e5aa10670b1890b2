import functools
import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest

from decoder.kernel.arrays import Ragged
from decoder.kernel.jit import kernel
from decoder.kernel.stack import with_room
from mtsys.align.alignment import Alignment
from mtsys.align.train import train_aligner
from mtsys.corpus.links import also_in, link_columns, make_links
from mtsys.corpus.trees import NODE
from mtsys.evaluate.aer import score_alignment
from mtsys.importers.corpus import read_corpus
from mtsys.induce.derivations import ONE_LABEL, Derivations
from mtsys.induce.itg.trees import derivations_of, room_for_trees
from mtsys.induce.sampling.posterior import link_shares, links_above
from mtsys.induce.sccm import bispans as listing
from mtsys.induce.sccm import sampler as sccm
from mtsys.induce.sccm.attach import with_attached_words
from mtsys.induce.sccm.chart import begin, fill_inside
from mtsys.induce.sccm.guide import weigh_leaves
from mtsys.induce.sccm.links import tree_links
from mtsys.induce.sccm.moves import VISITED, sweep
from mtsys.induce.sccm.sampler import SccmSampler, SccmSettings, considered_bispans, induce_sccm
from mtsys.machine.workers import Workers
from support import leaves, random_pair, run_of, total_variation, write

TAG_OF = {"a": "P", "b": "P", "c": "Q", "x": "R", "y": "R", "z": "S"}
NOT_ITG = "a b c a b c", "x y z x y z", "0-1 1-2 3-4 4-0 5-3"  # the first "c" lies between its parts


def bispans_of(pair):
    """Those that no link leaves."""
    source, target = (itertools.combinations_with_replacement(range(len(s.split()) + 1), 2) for s in pair[:2])
    links = [tuple(map(int, link.split("-"))) for link in pair[2].split()]
    return {
        (low, high, start, end)
        for (low, high), (start, end) in itertools.product(source, target)
        if (low < high or start < end) and all((low <= i < high) == (start <= j < end) for i, j in links)
    }


def contains(outer, inner):
    return outer != inner and all(outer[n] <= inner[n] and inner[n + 1] <= outer[n + 1] for n in (0, 2))


def trees_of(pair, non_itg="whole"):
    allowed, links = bispans_of(pair), [tuple(map(int, link.split("-"))) for link in pair[2].split()]
    tight = [b for b in allowed if all({b[2 * n], b[2 * n + 1] - 1} <= {k[n] for k in links} for n in (0, 1))]

    @functools.cache
    def trees(bispan):
        low, high, start, end = bispan
        cuts = list(itertools.product(range(low, high + 1), range(start, end + 1)))
        splits = [((low, i, start, j), (i, high, j, end)) for i, j in cuts]
        splits += [((i, high, start, j), (low, i, j, end)) for i, j in cuts]
        splits = [parts for parts in splits if set(parts) <= allowed and max(high - low, end - start) > 1]
        if not splits and non_itg == "split":
            inside = [b for b in tight if contains(bispan, b)]
            splits = [[b for b in inside if not any(contains(other, b) for other in inside)]]
        below = {frozenset().union(*each) for parts in splits for each in itertools.product(*map(trees, parts))}
        return {tree | {bispan} for tree in below or [frozenset()]}

    return sorted(trees((0, len(pair[0].split()), 0, len(pair[1].split()))), key=sorted)


class Twin:
    """The model in plain Python, as docs/sccm.md states it."""

    def __init__(self, pairs, settings):
        self.pairs, self.settings = pairs, settings
        sides = [{word for pair in pairs for word in pair[n].split()} for n in (0, 1)]
        self.tokens = [len(words) * len({TAG_OF[word] for word in words}) for words in sides]
        everything = [self.events(pair, bispan) for pair in pairs for bispan in bispans_of(pair)]
        self.contexts = len({context for _, context in everything})
        self.boundaries = [len({self.boundary(dish, kind) for dish, _ in everything}) for kind in (0, 1)]

    def events(self, pair, bispan):
        sides, spans = [side.split() for side in pair[:2]], (bispan[:2], bispan[2:])
        around = [
            [None, *(side if self.settings.contexts == "words" else map(TAG_OF.get, side)), None] for side in sides
        ]
        dish = tuple(tuple(side[a:b]) for side, (a, b) in zip(sides, spans, strict=True))
        return dish, tuple((side[a], side[b + 1]) for side, (a, b) in zip(around, spans, strict=True))

    def boundary(self, dish, tags):
        left, right = self.settings.left_boundary, self.settings.right_boundary
        kept = [[word for n, word in enumerate(side) if n < left or n >= len(side) - right] for side in dish]
        return tuple(tuple(TAG_OF[word] if tags else word for word in side) for side in kept)

    def dirichlet(self, draws, outcomes):
        tau = self.settings.tau
        return math.prod((draws[:n].count(draw) + tau) / (n + tau * outcomes) for n, draw in enumerate(draws))

    def base(self, dishes):
        """Of the dishes of all the tables."""
        middle = math.prod(
            self.tokens[n] ** (len(self.boundary(dish, 0)[n]) - len(dish[n])) for dish in dishes for n in (0, 1)
        )
        draws = [[self.boundary(dish, kind) for dish in dishes] for kind in (0, 1)]
        return middle * math.prod(map(self.dirichlet, draws, self.boundaries))

    def seatings(self, customers, tables):
        """The total weight of the ways to seat one dish's customers."""
        if not 0 < tables <= customers:
            return float(customers == tables == 0)
        joining = (customers - 1 - self.settings.discount * tables) * self.seatings(customers - 1, tables)
        return joining + self.seatings(customers - 1, tables - 1)

    def kind(self, events, one_table):
        counts, total, discount, strength = Counter(d for d, _ in events), 0.0, *self.process
        for tables in itertools.product(*(range(1, 2 if one_table else n + 1) for n in counts.values())):
            opening = math.prod(strength + discount * n for n in range(sum(tables)))
            dishes = [dish for dish, many in zip(counts, tables, strict=True) for _ in range(many)]
            total += opening * math.prod(map(self.seatings, counts.values(), tables)) * self.base(dishes)
        arrivals = math.prod(strength + n for n in range(len(events)))
        return total / arrivals * self.dirichlet([context for _, context in events], self.contexts)

    @property
    def process(self):
        return self.settings.discount, self.settings.strength

    def log_marginal(self, state):
        both = list(zip(self.pairs, state, strict=True))
        constituents = [self.events(pair, bispan) for pair, tree in both for bispan in tree]
        distituents = [self.events(pair, bispan) for pair, tree in both for bispan in bispans_of(pair) - tree]
        return math.log(self.kind(constituents, False)) + math.log(self.kind(distituents, True))


def corpus_of(folder, pairs):
    texts = [write(folder / name, column) for name, column in zip("stl", zip(*pairs, strict=True), strict=True)]
    tags = [write(folder / f"tags{n}", [" ".join(map(TAG_OF.get, p[n].split())) for p in pairs]) for n in (0, 1)]
    return read_corpus(*texts[:2], None, texts[2], tags[1], tags[0])


def sampler_of(folder, pairs, settings):
    corpus = corpus_of(folder, pairs)
    sampler = SccmSampler(
        corpus, considered_bispans(corpus, corpus.links, settings), settings, np.random.default_rng(0)
    )
    sampler.recount()
    return sampler


def corners(items):
    of_a_node, of_a_bispan = (
        ["low", "high", "start", "end"],
        ["source_start", "source_end", "target_start", "target_end"],
    )
    return items[of_a_node if "low" in items.dtype.names else of_a_bispan].tolist()


def random_pairs(count, longest):
    pairs = (random_pair(random.Random(seed), longest) for seed in range(count))
    return [(source, " ".join(leaves(tree)), links) for source, tree, links in pairs]


@kernel
def record_visits(data, trees, test, done, visits, space):
    """Each tree as a set of bits, one for each of its pair's bispans."""
    counts, work, sentences = space
    for step in range(len(visits)):
        done[VISITED] = 0
        sweep(data, trees, counts, work, sentences, test, done)
        for sentence in sentences:
            root, visits[step, sentence] = trees.starts[sentence], 0
            for node in trees.items[root : root + trees.items[root].size]:
                visits[step, sentence] |= 1 << node.label


def visits_of(sampler, test=True):
    """How often the chain had each tuple of trees."""
    pairs = range(sampler.trees.rows)
    codes = np.zeros((100_000, len(pairs)), np.int64)
    space = sampler.counts(), sampler.work(np.ones(1, np.uint64)), np.array(pairs)
    with_room(space, functools.partial(record_visits, sampler.data, sampler.trees, test, np.zeros(3), codes))
    rows, visits = [corners(sampler.data.rows.row(n)) for n in pairs], Counter()
    for code, count in Counter(map(tuple, codes.tolist())).items():
        trees = (frozenset(b for n, b in enumerate(row) if bits >> n & 1) for row, bits in zip(rows, code, strict=True))
        visits[tuple(trees)] = count
    return visits


@pytest.mark.parametrize(
    ("pairs", "options", "tests"),
    [
        ([("a a a", "x x x", "0-0 1-1 2-2"), ("a", "x x", "")], {}, [True]),  # the proposal is all but exact here
        ([("a a b", "x x", "0-1 1-0"), ("a a", "x", "")], {"left_boundary": 1, "right_boundary": 0}, [True, False]),
        (
            [("a b b", "x y", "0-1 1-0"), ("b a", "y", "")],
            {"contexts": "words", "tau": 2.0, "left_boundary": 1},
            [True],
        ),
        ([("a b c c b a", "z x y z y x", "0-1 1-2 2-3 3-5 4-0 5-4"), ("a", "x x", "")], {"non_itg": "split"}, [True]),
    ],
)
def test_the_chain_is_exact_and_is_not_without_its_accept_or_reject_step(tmp_path, pairs, options, tests):
    settings = SccmSettings(**{"discount": 0.3, "strength": 0.5, "tau": 0.3, **options})
    states = list(itertools.product(*(trees_of(pair, settings.non_itg) for pair in pairs)))
    log_joints, distances = list(map(Twin(pairs, settings).log_marginal, states)), []
    assert max(log_joints) - np.logaddexp.reduce(log_joints) < math.log(0.4)  # the posterior is spread out
    for test in tests:
        visits = visits_of(sampler_of(tmp_path, pairs, settings), test)
        distances.append(total_variation(visits, states, log_joints))
    assert distances[0] < 0.02 and all(distance > 0.05 for distance in distances[1:])
    if settings.contexts == "words":
        by_tags = Twin(pairs, settings.model_copy(update={"contexts": "tags"}))
        assert total_variation(visits, states, list(map(by_tags.log_marginal, states))) > 0.05


def test_the_chain_is_exact_with_the_aligners_prior_on_leaves(tmp_path):
    pairs, settings = [("a a b", "x x", "0-1 1-0"), ("a b", "y", "")], SccmSettings(discount=0.3, strength=0.5, tau=0.3)
    sampler, corpus = sampler_of(tmp_path, pairs, settings), corpus_of(tmp_path, pairs)
    alignment = train_aligner(corpus.source, corpus.target)
    weigh_leaves(sampler.data.rows, alignment)
    tables = [alignment.cell_probabilities(side) for side in (0, 1)]

    def log_prior(n, bispan):
        i, high, j, end = bispan
        if (high - i, end - j) != (1, 1):
            return 0.0
        posterior = {link[1:3]: link[3] for link in alignment.posteriors.row(n).tolist()}.get((i, j), 0.0)
        words = corpus.source.sentences.row(n)[i], corpus.target.sentences.row(n)[j]
        cell = i * len(pairs[n][1].split()) + j
        ratio = math.prod(given.row(n)[cell] / null[word] for (given, null), word in zip(tables, words, strict=True))
        return math.log((posterior + 0.01) / (1.01 - posterior) * ratio**0.75)

    states = list(itertools.product(*map(trees_of, pairs)))
    plain = np.array(list(map(Twin(pairs, settings).log_marginal, states)))
    priors = [sum(log_prior(n, bispan) for n, tree in enumerate(state) for bispan in tree) for state in states]
    visits = visits_of(sampler)
    assert total_variation(visits, states, plain + priors) < 0.02
    assert total_variation(visits, states, plain) > 0.1


@kernel
def log_inside_of_root(chart, bispans):
    root = begin(chart, bispans)
    fill_inside(chart, bispans)
    return math.log(chart.inside[root].factor) + chart.inside[root].scale


@pytest.mark.parametrize("spread", [1, 300])  # the larger gives weights that no float holds
@pytest.mark.parametrize("non_itg", ["whole", "split"])
def test_the_inside_score_is_the_total_weight_of_all_trees(tmp_path, spread, non_itg):
    pairs = [*random_pairs(30, 3), NOT_ITG]
    sampler, generator = sampler_of(tmp_path, pairs, SccmSettings(non_itg=non_itg)), np.random.default_rng(0)
    chart = sampler.work(np.ones(1, np.uint64)).chart
    for pair, bispans in zip(pairs, map(sampler.data.rows.row, range(len(pairs))), strict=True):
        chart.log_weights[: len(bispans)] = generator.normal(0, spread, len(bispans))
        weights = dict(zip(corners(bispans), chart.log_weights.tolist(), strict=False))
        totals = [sum(map(weights.get, tree)) for tree in trees_of(pair, non_itg)]
        assert log_inside_of_root(chart, bispans) == pytest.approx(np.logaddexp.reduce(totals))


def test_the_bispans_are_those_that_no_link_leaves(tmp_path):
    pairs = random_pairs(60, 5)
    rows = sampler_of(tmp_path, pairs, SccmSettings()).data.rows
    assert [sorted(corners(rows.row(n))) for n in range(len(pairs))] == [sorted(bispans_of(pair)) for pair in pairs]


def test_a_piece_that_is_not_itg_stays_whole(tmp_path):
    sampler = sampler_of(tmp_path, [("a b c a b", "x y z x y", "0-1 1-3 2-0 3-2 4-4")], SccmSettings())
    sampler.sweep(np.arange(1), np.ones(1, np.uint64))
    assert corners(sampler.derivations().nodes.items) == [(0, 5, 0, 5), (0, 4, 0, 4), (4, 5, 4, 5)]


def test_a_piece_that_is_not_itg_can_be_split_into_its_largest_parts(tmp_path, monkeypatch):
    texts = [write(tmp_path / str(n), [line]) for n, line in enumerate((*NOT_ITG[:2], f"{NOT_ITG[2]} 2-2"))]
    corpus, settings = read_corpus(*texts[:2], None, texts[2]), SccmSettings(iterations=1, non_itg="split")
    monkeypatch.setattr(Alignment, "links", lambda *_: corpus.links.keep(corpus.links.items["source"] != 2))
    induction = induce_sccm(corpus, settings, run_of(corpus, settings, tmp_path / "run"))
    parts = [(4, 5, 0, 1), (0, 2, 1, 3), (0, 1, 1, 2), (1, 2, 2, 3), (5, 6, 3, 4), (3, 4, 4, 5)]
    assert corners(induction.samples[-1].nodes.items)[-7:] == [(0, 6, 0, 5), *parts]
    assert induction.links.items.tolist() == corpus.links.items.tolist()


def test_a_lone_word_keeps_its_link_only_to_the_leaf_that_is_its_sibling(tmp_path):
    texts = [write(tmp_path / str(n), [line]) for n, line in enumerate(("a b", "w x y z", "0-0 0-1 0-2 1-3"))]
    corpus = read_corpus(*texts[:2], None, texts[2])
    trees = room_for_trees(corpus)  # [[w [x a/y]] b/z]
    nodes = [
        (7, 0, 2, 0, 4),
        (5, 0, 1, 0, 3),
        (1, 0, 0, 0, 1),
        (3, 0, 1, 1, 3),
        (1, 0, 0, 1, 2),
        (1, 0, 1, 2, 3),
        (1, 1, 2, 3, 4),
    ]
    for node, (size, *bispan) in zip(trees.items, nodes, strict=False):
        node["size"], node["low"], node["high"], node["start"], node["end"] = size, *bispan
    without, with_siblings = (tree_links(derivations_of(trees), corpus, each).items["target"] for each in (False, True))
    assert (without.tolist(), with_siblings.tolist()) == ([2, 3], [1, 2, 3])


# Trees of three source words, of which one is lone. A node is (size, low, high, start, end).
FIRST_JOINS_SECOND = [(4, 0, 3, 0, 2), (2, 0, 2, 0, 1), (1, 1, 2, 0, 1), (1, 2, 3, 1, 2)]
SECOND_JOINS_THIRD = [(4, 0, 3, 0, 2), (1, 0, 1, 0, 1), (2, 1, 3, 1, 2), (1, 2, 3, 1, 2)]
SECOND_JOINS_FIRST = [(4, 0, 3, 0, 2), (2, 0, 2, 0, 1), (1, 0, 1, 0, 1), (1, 2, 3, 1, 2)]


def test_a_lone_word_shares_its_neighbours_links_by_attachment_rate_or_in_a_compound(tmp_path):
    before, after, either = [FIRST_JOINS_SECOND] * 2, [SECOND_JOINS_FIRST] * 2, [SECOND_JOINS_FIRST, SECOND_JOINS_THIRD]
    cases = [(f"la n{n} v{n}", f"N{n} V{n}", "1-0 2-1", before, {(0, 0)}) for n in range(10)]
    cases += [(f"m{n} ga w{n}", f"M{n} W{n}", "0-0 2-1", after, {(1, 0)}) for n in range(10)]
    cases += [(f"m{n} de w{n}", f"M{n} W{n}", "0-0 2-1", either, set()) for n in range(10)]
    cases += [(f", n{n} v{n}", f"N{n} V{n}", "1-0 2-1", before, set()) for n in range(10)]
    cases += [(f"la x{n} w{n}", f"of W{n}", "1-0 2-1", before, set()) for n in range(21)]  # "of" is a function word
    cases += [("la n v", "the N", links, before, set()) for links in ("1-1", "0-0 1-1")]  # "the" may be, or is, "la"
    cases += [("the youth football", "het jeugdvoetbal", "0-0 2-1", either, {(1, 1)})]  # a compound
    cases += [("the junior football", "het voetbal", "0-0 2-1", either, set())]
    cases += [("the school football", "het schoolvoetbal", "0-0 2-1", before, set())]  # never its sibling
    sources, targets, links, trees, expected = zip(*cases, strict=True)
    files = [write(tmp_path / name, lines) for name, lines in zip("stl", (sources, targets, links), strict=True)]
    corpus, samples = read_corpus(*files[:2], None, files[2]), []
    for sample in zip(*trees, strict=True):
        nodes = np.zeros(4 * len(cases), NODE)
        nodes["size"], nodes["low"], nodes["high"], nodes["start"], nodes["end"] = np.concatenate(sample).T
        samples.append(Derivations(ONE_LABEL, Ragged.cut(nodes, [4] * len(cases))))
    found = with_attached_words(corpus.links, samples, corpus)
    new = found.keep(~also_in(found, corpus.links))
    assert [{link[:2] for link in new.row(n).tolist()} for n in range(len(cases))] == list(expected)
    assert also_in(corpus.links, found).all()


def test_a_links_share_is_that_of_the_samples_that_have_it():
    generator, rows = np.random.default_rng(0), 5
    samples = [make_links(*generator.integers(0, rows - 1, (3, 30)), rows) for _ in range(4)]
    counts = Counter(link for sample in samples for link in map(tuple, link_columns(sample).T.tolist()))
    shares = link_shares(samples)
    assert shares.rows == rows and (shares.items["sentence"] == shares.owners).all()
    assert {link[:3]: link[3] for link in shares.items.tolist()} == {link: n / 4 for link, n in counts.items()}
    assert len(links_above(shares, 0.5).items) == sum(n > 2 for n in counts.values()) > 0


def test_the_tracked_joint_equals_a_recomputation(tmp_path):
    sampler = sampler_of(tmp_path, random_pairs(40, 6), SccmSettings(discount=0.4, strength=3.0, tau=0.2))
    bispans = sampler.data.rows.items
    bispans["log_prior"] = np.random.default_rng(0).normal(size=len(bispans))
    sampler.recount()
    tracked, rng = sampler.measure()["log_prob"], np.ones(1, np.uint64)
    for _ in range(4):
        tracked += sampler.sweep(np.arange(40), rng)
        sampler.recount()  # would change the seating, and so the joint, if a count were wrong
        assert tracked == pytest.approx(sampler.measure()["log_prob"], abs=1e-4)
        assert 0.3 < sampler.measure()["acceptance"] <= 1


@pytest.mark.parametrize("name", ["discount", "strength", "tau"])
def test_a_hyperparameter_is_drawn_against_the_models_own_joint(tmp_path, monkeypatch, name):
    settings, changes = SccmSettings(**{"discount": 0.4, "strength": 5.0, "tau": 0.7, name: "sample"}), []
    for draw in ("sample_probability", "sample_concentration"):
        monkeypatch.setattr(sccm, draw, lambda joint, now, *_: changes.append(joint(0.15) - joint(now)) or 0.15)
    sampler = sampler_of(tmp_path, random_pairs(40, 6), settings)
    before = sampler.measure()["log_prob"]
    sampler.resample_hyperparameters(np.random.default_rng(0))
    assert sum(changes) == pytest.approx(sampler.measure()["log_prob"] - before)
    assert len(changes) == (6 if name == "tau" else 2) and abs(sum(changes)) > 1


def test_a_pair_with_too_many_bispans_keeps_its_links(tmp_path, caplog):
    length = round((4 * listing.MAX_BISPANS) ** 0.25) + 2
    files = ["a", "a " * length], ["x", "x " * length], ["0-0", "0-0"]
    source, target, links = (write(tmp_path / str(n), lines) for n, lines in enumerate(files))
    corpus, settings = read_corpus(source, target, None, links), SccmSettings(iterations=1)
    induction = induce_sccm(corpus, settings, run_of(corpus, settings, tmp_path / "run"))
    assert induction.samples[-1].nodes.lengths.tolist() == [1, 0]
    assert induction.links.row(1).tolist() == [(0, 0, True)] and "get no tree: 1." in caplog.text


@pytest.mark.parametrize("options", [{}, {"shards": 2}, {"links": "posterior", "chains": 2, "samples": 1}])
def test_a_resumed_chain_equals_an_unbroken_one(tmp_path, demo_corpus, options):
    def run(folder, iterations, jobs):
        settings = SccmSettings(iterations=iterations, **options)
        induction = induce_sccm(
            demo_corpus, settings, run_of(demo_corpus, settings, tmp_path / folder, 0, Workers(jobs))
        )
        return induction.links.items.tolist(), [line["log_prob"] for line in induction.traces[0]]

    run("resumed", 1, 1)
    assert run("resumed", 2, 1) == run("unbroken", 2, 2)


def test_the_mean_is_the_posterior_without_its_attached_words(tmp_path, demo_corpus):
    def links(kind):
        settings = SccmSettings(iterations=2, links=kind, guide=True, non_itg="split")
        return induce_sccm(demo_corpus, settings, run_of(demo_corpus, settings, tmp_path / kind)).links

    mean, posterior = links("mean"), links("posterior")
    assert also_in(mean, posterior).all() and len(mean.items) < len(posterior.items)


def test_sampling_finds_links_that_it_was_not_given(tmp_path, demo_corpus):
    truth = demo_corpus.links
    corpus = demo_corpus.with_links(truth.keep(np.random.default_rng(0).random(len(truth.items)) < 0.7))
    errors = [score_alignment(corpus.links, truth).aer]
    for iterations in (0, 5):
        settings = SccmSettings(iterations=iterations)
        induction = induce_sccm(corpus, settings, run_of(corpus, settings, tmp_path / str(iterations)))
        errors.append(score_alignment(induction.links, truth).aer)
    assert errors[2] < min(errors[:2]) - 5
    assert induction.traces[0][-1]["acceptance"] > 0.7  # any proposal is exact, but a poor one is seldom accepted
